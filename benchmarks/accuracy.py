"""`estimate` against the emulator's truth, on seas with fluctuating fish and plankton.

    python -m benchmarks.accuracy [--write]

`--write` puts the table into docs/accuracy.md.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import echocount
from benchmarks.pages import replace_table

LAYER, PINGS = "surface:40-70", 20_000
PROFILES = {"split": "ek60", "single": "cecs1975"}

_WATER = {"seabed": {"depth_m": 85}, "sounder": {"range_m": 100}}
_MIXED = {"lengths_cm": [[18, 26], [26, 41], [41, 61], [61, 70]], "shares": [20, 50, 27, 3]}
_USUAL = {"gamma": 2, "persistence": 0.4}


def fish(density=0.6, **others):
    return {"layer": "surface:32-78", "density": density, "response_db": "swimbladder", **_MIXED, **others}


def krill(sv_db):
    return {"layer": "surface:45-65", "sv_db": sv_db, "response_db": "krill", "wave_db": 2}


_SCHOOLS = fish(60, **_USUAL) | {"layer": "surface:50-60", "shape": "ellipsoid", "radius_m": 25}
_ORDINARY = {
    "patch": fish(**_USUAL),
    "layer": krill(-72),
    "school": _SCHOOLS | {"centre_m": [2000, 0], "repeat_m": [4000, 1e6]},
    "ship": {"roll_deg": 3, "pitch_deg": 2, "heave_m": 0.7},
}


class Sea(NamedTuple):
    title: str
    beam: str
    scene: dict[str, Any]
    fluctuation: float | None = None


SEAS = [
    Sea("Steady fish", "split", {"patch": fish()}),
    Sea("Rayleigh fish", "split", {"patch": fish(gamma=0)}),
    Sea("Rayleigh fish of 18 to 23 cm", "split", {"patch": fish(gamma=0, lengths_cm=[[18, 23]], shares=[1])}),
    Sea("**An ordinary sea**", "split", _ORDINARY),
    Sea("Krill at −65 dB", "split", {"patch": fish(**_USUAL), "layer": krill(-65)}),
    Sea("Krill at −60 dB", "split", {"patch": fish(**_USUAL), "layer": krill(-60)}),
    Sea("Rayleigh fish, γ given", "single", {"patch": fish(0.2, gamma=0)}, 0),
    Sea("Rayleigh fish, γ assumed", "single", {"patch": fish(0.2, gamma=0)}),
    Sea("Steady fish, γ assumed", "single", {"patch": fish(0.2)}),
    Sea("Krill at −72 dB, γ assumed", "single", {"patch": fish(0.2, **_USUAL), "layer": krill(-72)}),
]


class Outcome(NamedTuple):
    """Each is over the truth. `raw_` ones are with the fluctuation left in."""

    numbers: float
    biomass: float
    levels: np.ndarray
    raw_numbers: float
    raw_biomass: float
    fish_nasc: float
    nasc: float
    covered: bool
    estimate: Any


def run(sea, pings=PINGS, seed=0):
    """Sound a sea, count it and estimate from it."""
    profile = PROFILES[sea.beam]
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "sea.raw"), Path(folder, "out")
        truth = echocount.emulate(profile, path, _WATER | sea.scene, pings=pings, seed=seed)
        echocount.replay(path, out, profile, layers=LAYER, interval="250pings")
        rows = pd.read_csv(out / "intervals.csv").query("pings > 0")
        result, raw = (echocount.estimate(out, fluctuation=gamma) for gamma in (sea.fluctuation, "none"))
    per_m2, grams = truth.density(LAYER) * 30 / 1000, truth.biomass_g_m2(LAYER).sum()

    def ratios(fish):
        return (
            fish.fish_per_m2.estimate / per_m2.sum(),
            fish.levels.fish_per_m2 @ fish.levels.mean_weight_g / grams,
        )

    fish, common = result.abundance, per_m2 >= 0.15 * per_m2.sum()
    return Outcome(
        *ratios(fish),
        fish.levels.fish_per_m2.to_numpy()[common] / per_m2[common],
        *ratios(raw.abundance),
        *(
            np.average(rows[name], weights=rows.pings) / truth.fish_nasc(LAYER)
            for name in ("fish_nasc", "nasc")
        ),
        fish.fish_per_m2.ci_low <= per_m2.sum() <= fish.fish_per_m2.ci_high,
        result,
    )


def line(sea):
    found = run(sea, seed=SEAS.index(sea))
    # The 1975 counter's volts do not go with a fish's backscatter, so it has no true NASC.
    nasc = f"{found.fish_nasc:.2f} | {found.nasc:.2f}" if sea.beam == "split" else " | "
    return (
        f"| {sea.title} | {sea.beam} | **{found.numbers:.2f}** | **{found.biomass:.2f}** "
        f"| {', '.join(f'{level:.2f}' for level in found.levels)} "
        f"| {found.raw_numbers:.2f}, {found.raw_biomass:.2f} | {nasc} |"
    )


def main(write):
    heading = "| Sea | Beam | Numbers | Biomass | Levels | Taken as steady | `fish_nasc` | `nasc` |"
    with ProcessPoolExecutor() as pool:
        lines = [heading, "|---|---|--:|--:|---|---|--:|--:|", *pool.map(line, SEAS)]
    print("\n".join(lines))
    if write:
        replace_table("accuracy", lines)


if __name__ == "__main__":
    main("--write" in sys.argv)
