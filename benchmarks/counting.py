"""The count alone, on steady fish in empty water: `python -m benchmarks.counting`.

It sets `corrected_*` against the emulator's truth in 48 cases, and exits 1 if one misses its bound.
"""

import itertools
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import echocount

MIXES = {"even": (25, 25, 25, 25), "small": (55, 27, 12, 6), "large": (6, 14, 30, 50)}
LENGTHS_CM = [[15, 26], [26, 41], [41, 61], [61, 85]]
PROFILES = {"split": "ek60", "single": "cecs1975"}
LEVEL_BOUND = {"split": 0.10, "single": 0.15}
TOTAL_BOUND, SCHOOL_BOUND = 0.10, 0.15

# By depth: the layer, the sparse fish in it per 1000 m³, and the schools' density and layer.
WATERS = {30: ("seabed:0-16", 5.0, 300.0, "seabed:4-12"), 100: ("seabed:0-30", 0.3, 30.0, "seabed:8-20")}
PINGS = {"split": 40_000, "single": 60_000}


class Case(NamedTuple):
    beam: str
    depth_m: int
    slope_deg: int
    schools: bool
    mix: str

    @property
    def layer(self):
        return WATERS[self.depth_m][0]

    def scene(self):
        layer, density, school_density, school_layer = WATERS[self.depth_m]
        fish = {"lengths_cm": LENGTHS_CM, "shares": MIXES[self.mix]}
        school = {"layer": school_layer, "density": school_density, "radius_m": 25, "repeat_m": [400, 1e6]}
        limits_m = [0.85 * self.depth_m, 1.15 * self.depth_m]
        return {
            "seabed": {"depth_m": self.depth_m, "slope_deg": self.slope_deg, "limits_m": limits_m},
            "sounder": {"range_m": 1.5 * self.depth_m},
            "patch": [{"layer": layer, "density": density, **fish}],
            "school": [school | fish | {"centre_m": [300, 0]}] * self.schools,
        }


class Outcome(NamedTuple):
    case: Case
    echoes: int
    truth: np.ndarray
    counted: np.ndarray
    corrected: np.ndarray

    def misses(self):
        """The bounds that the corrected densities are outside."""
        total = self.corrected.sum() / self.truth.sum() - 1
        found = [] if abs(total) <= (SCHOOL_BOUND if self.case.schools else TOTAL_BOUND) else ["total"]
        for level, (ours, true) in enumerate(zip(self.corrected, self.truth, strict=True), 1):
            judged = not self.case.schools and true >= 0.2 * self.truth.sum()
            if judged and not abs(ours / true - 1) <= LEVEL_BOUND[self.case.beam]:
                found.append(f"level {level}")
        return found + ["echoes"] * (self.echoes < 10_000)


def mean_densities(folder):
    """The echoes counted, and the mean 1975 and corrected densities over all pings."""
    rows = pd.read_csv(Path(folder) / "intervals.csv").query("pings > 0")
    counts, corrected = rows.filter(like="count_").to_numpy(), rows.filter(like="corrected_").to_numpy()
    counted = 1000 * counts.sum(axis=0) / rows.volume_m3.sum()
    return int(counts.sum()), counted, np.average(corrected, axis=0, weights=rows.pings)


def run(case, pings=None, interval="5min"):
    """Sound a case and count it."""
    profile, seed = PROFILES[case.beam], CASES.index(case)
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "sea.raw"), Path(folder, "out")
        sounder = echocount.emulator(profile, case.scene(), seed=seed, pings=pings or PINGS[case.beam])
        with path.open("wb") as file:
            file.writelines(frame[1] for frame in sounder.frames())
        echocount.replay(path, out, profile, layers=case.layer, interval=interval)
        echoes, counted, corrected = mean_densities(out)
    return Outcome(case, echoes, sounder.truth.density(case.layer), counted, corrected)


CASES = [Case(*parts) for parts in itertools.product(PROFILES, WATERS, (0, 5), (False, True), MIXES)]


def table(outcomes):
    def errors(values, truth):
        cells = [f"{100 * (ours / true - 1):+.0f}" for ours, true in zip(values, truth, strict=True)]
        cells = [
            cell if true >= 0.2 * truth.sum() else f"({cell})"
            for cell, true in zip(cells, truth, strict=True)
        ]
        return f"{' '.join(cells)} | **{100 * (values.sum() / truth.sum() - 1):+.0f}**"

    lines = [
        "| Beam | Depth, m | Slope | Fish | Mix | Echoes "
        "| Corrected, levels 1 to 4 | Total | 1975, levels 1 to 4 | Total |",
        "|---|--:|--:|---|---|--:|---|--:|---|--:|",
    ]
    for case, echoes, truth, counted, corrected in outcomes:
        fish = "schools" if case.schools else "sparse"
        setting = f"{case.beam} | {case.depth_m} | {case.slope_deg}° | {fish} | {case.mix}"
        lines.append(f"| {setting} | {echoes:,} | {errors(corrected, truth)} | {errors(counted, truth)} |")
    return "\n".join(lines) + "\n"


def main():
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(run, CASES))
    print(table(outcomes))
    missed = [f"{outcome.case}: {', '.join(outcome.misses())}" for outcome in outcomes if outcome.misses()]
    print("\n".join(missed) or "Every case is within its bounds.")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
