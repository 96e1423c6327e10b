"""Time `echocount estimate` on a million intervals, start to finish: python -m benchmarks.estimate.

The baseline is a process that only loads the same file with pandas.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from echocount import estimate

STRATA = 20


def plain_table(rows: int) -> pd.DataFrame:
    """Six columns, 500 intervals to a transect."""
    rng = np.random.default_rng(0)
    line = np.arange(rows) // 500
    return pd.DataFrame(
        {
            "stratum": [f"S{each:02}" for each in line % STRATA],
            "transect": line // STRATA,
            "latitude": rng.uniform(55, 60, rows).round(6),
            "longitude": rng.uniform(-2, 4, rows).round(6),
            "distance_nmi": rng.uniform(0.09, 0.11, rows).round(4),
            "density": rng.lognormal(0, 2, rows).round(5) * (rng.random(rows) < 0.4),
        }
    )


def cruise_table(rows: int) -> pd.DataFrame:
    """As wide as our own intervals.csv."""
    plain, stamp = plain_table(rows), "2026-03-01T10:00:00.000Z"
    density = plain.pop("density")
    head = {"start": stamp, "end": stamp, "channel": "0", "frequency_hz": 50000, "layer": "seabed:0-16"}
    tail = {"seabed_m": 101.25, "pings": 480, "volume_m3": 2345.67}
    for family in ("count", "density", "corrected"):
        tail |= {
            f"{family}_{level}": (density / level).round(0 if family == "count" else 5)
            for level in range(1, 5)
        }
    tail |= {
        "nasc": density,
        "sv_db": -71.25,
        "flags": "",
        "effort_nmi": plain["distance_nmi"],
        "thickness_m": 15.9,
    }
    return pd.DataFrame(head | dict(plain.items()) | tail)


def seconds(*command: object) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *map(str, command)], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        table, strata = Path(folder) / "table.csv", Path(folder) / "strata.csv"
        strata.write_text("stratum,area_nmi2\n" + "".join(f"S{n:02},100\n" for n in range(STRATA)), "utf-8")
        for name, make, separator, decimal, encoding in (
            ("six columns", plain_table, ",", ".", "utf-8"),
            ("the same, in UTF-16 with decimal commas", plain_table, ";", ",", "utf-16"),
            ("intervals.csv", cruise_table, ",", ".", "utf-8"),
        ):
            make(rows).to_csv(table, sep=separator, decimal=decimal, encoding=encoding, index=False)
            load = f"pandas.read_csv({str(table)!r}, sep={separator!r}, {decimal=}, {encoding=})"
            baseline = seconds("-c", f"import pandas; {load}")
            taken = seconds("-m", "echocount", "estimate", table, "--strata", strata, "--json")
            size = table.stat().st_size / 1e6
            print(f"{rows:,} rows, {name} ({size:.0f} MB): {taken:.1f} s, {taken / baseline:.1f} x pandas")
    frame, start = cruise_table(10_000), time.perf_counter()
    estimate(frame, quick=True)
    print(f"10,000 rows in memory, quick: {(time.perf_counter() - start) * 1000:.0f} ms")


if __name__ == "__main__":
    main()
