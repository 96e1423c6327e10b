"""What the bootstrap adds to `estimate --trawl`, from start to JSON: python -m benchmarks.trawl [FOLDER].

FOLDER has a survey's nasc.csv beside its trawl tables. Without one, two simulated surveys are timed.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

REPLICATES, RUNS = 1000, 3


def write_survey(folder: Path, strata: int, transects: int, hauls: int, species: int) -> Path:
    """Transects of 100 intervals in two depth channels, and hauls of 100 fish of each species, by stratum."""
    rng, rows, fish = np.random.default_rng(0), strata * transects * 200, strata * hauls * species * 100
    folder.mkdir()
    row, each = np.arange(rows), np.arange(fish)
    nasc = {
        "interval": row // 2,
        "stratum": row // (transects * 200),
        "transect": row // 200,
        "distance_nmi": 1,
    }
    nasc |= {"depth_top_m": 50 * (row % 2), "depth_bottom_m": 50 + 50 * (row % 2)}
    pd.DataFrame(nasc | {"nasc": rng.lognormal(2, 2, rows)}).to_csv(folder / "nasc.csv", index=False)
    age, haul = rng.integers(1, 13, fish), each // (species * 100)
    length_cm = np.round(2 * (36 * (1 - np.exp(-0.35 * age)) + rng.normal(0, 1.5, fish))) / 2
    individuals = {
        "haul": haul,
        "stratum": haul // hauls,
        "species": each // 100 % species,
        "catch_number": 500,
    }
    individuals |= {
        "length_cm": length_cm,
        "weight_g": 0.007 * length_cm**3,
        "age": np.where(each % 4, np.nan, age),
    }
    pd.DataFrame(individuals).to_csv(folder / "individuals.csv", index=False)
    ts = {"species": range(species), "intercept_db": -68, "depth_slope": -2.3 * (np.arange(species) == 0)}
    pd.DataFrame(ts).to_csv(folder / "ts.csv", index=False)
    pd.DataFrame({"stratum": range(strata), "area_nmi2": 1000}).to_csv(folder / "strata.csv", index=False)
    return folder


def cpu_s(folder: Path, replicates: int, options: list[str]) -> float:
    """The least processor time of a few runs, which other programs disturb less than they do the clock."""
    command = [
        sys.executable,
        "-m",
        "echocount",
        "estimate",
        str(folder / "nasc.csv"),
        "--trawl",
        str(folder),
    ]
    times = []
    for _ in range(RUNS):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(
            [*command, "--replicates", str(replicates), "--json", *options], check=True, capture_output=True
        )
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(times)


def report(name: str, folder: Path, options: list[str]) -> None:
    without, with_them = cpu_s(folder, 0, options), cpu_s(folder, REPLICATES, options)
    print(
        f"{name}: {without:.2f} s, and {with_them:.2f} s with {REPLICATES:,} replicates: "
        f"{with_them / without:.2f} times"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    arguments, options = parser.parse_known_args()
    if arguments.folder:
        return report(arguments.folder.name, arguments.folder, options)
    with tempfile.TemporaryDirectory() as scratch:
        for name, size in {
            "16 transects and 12 hauls": (2, 8, 6, 1),
            "300 transects, 300 hauls and 3 species": (30, 10, 10, 3),
        }.items():
            report(name, write_survey(Path(scratch) / name, *size), ["--species", "0"])


if __name__ == "__main__":
    main()
