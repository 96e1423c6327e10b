"""Krige a simulated survey to a map through the real command: python -m benchmarks.kriging [INTERVALS].

The limits for 10,000 intervals are 30 s and 1 GB. The baseline is exact kriging, with no pooling, of the same
intervals onto every tenth cell; it also shows how much pooling changes the map.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import echocount
from analysis.design.example import example_strata
from analysis.design.patches import Patchiness, Sea
from analysis.design.planner import Effort, Ground, Planner
from analysis.geo import read_polygons
from analysis.spatial.covariance import Covariance
from analysis.spatial.kriging import Kriging

LIMIT_S, LIMIT_MB = 30, 1000
# Beyond this, the baseline's matrix passes a gigabyte.
MOST_FOR_BASELINE = 11_000


def simulate(intervals: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    ground = Ground(read_polygons(example_strata()))
    sea = Sea(ground, Patchiness(patch_nmi=4))
    sea.restock(rng)
    track = Planner(ground, "systematic", Effort(spacing_nmi=4)).draw(rng)
    rows = sea.survey(track, 0.98 * ground.areas.sum() / 4 / intervals)[:intervals]
    longitude, latitude = ground.plane.unproject(rows[["x_nmi", "y_nmi"]].to_numpy()).T
    density = rows["density"] * rng.lognormal(0, 0.7, len(rows))
    return pd.DataFrame({"latitude": latitude, "longitude": longitude, "density": density})


def run(*args: object) -> tuple[dict, float, float]:
    """The command's JSON, its seconds and its peak memory in MB."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, "-m", "echocount", *map(str, args)], stdout=subprocess.PIPE)
    while process.poll() is None:
        try:
            peak = max(peak, process.memory_info().rss)
        except psutil.NoSuchProcess:
            break
        time.sleep(0.01)
    return json.loads(process.communicate()[0]), time.perf_counter() - start, peak / 1e6


def main() -> int:
    intervals = int(sys.argv[1]) if sys.argv[1:] else 10_000
    with tempfile.TemporaryDirectory() as name:
        table, grid, picture = (Path(name) / file for file in ("survey.csv", "grid.csv", "map.png"))
        simulate(intervals).to_csv(table, index=False)
        found, seconds, megabytes = run("spatial", "krige", table, "--out", grid, "--plot", picture, "--json")
        print(f"{found['rows']:,} intervals to {found['cells']:,} cells and a picture:")
        print(f"  {seconds:.1f} s (limit {LIMIT_S}), {megabytes:.0f} MB (limit {LIMIT_MB})")
        if intervals <= MOST_FOR_BASELINE:
            samples, start = echocount.read_samples(table), time.perf_counter()
            exact = Kriging(
                samples.points, samples.values, Covariance(**found["covariance"]), None, intervals
            )
            predictions, _ = exact.predict(samples.locate(grid)[::10])
            baseline = time.perf_counter() - start
            pooled = pd.read_csv(grid)["prediction"][::10]
            error = np.sqrt(np.mean((pooled - predictions) ** 2))
            print(f"  {seconds / baseline:.2f} of exact kriging to every tenth cell ({baseline:.1f} s)")
            print(f"  pooling moves the cells by {error / predictions.std():.1%} of the map's SD (RMS),")
            print(f"  and the map's mean by {pooled.mean() / predictions.mean() - 1:+.2%}")
    return int(seconds > LIMIT_S or megabytes > LIMIT_MB)


if __name__ == "__main__":
    sys.exit(main())
