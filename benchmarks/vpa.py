"""Time a VPA bootstrap of 1,000 replicates, against refitting each replicate on its own with scipy.

The stock is the Cape Cod yellowtail flounder if the reference data are at hand, else a simulated one.
Exits 1 if the bootstrap takes a minute or more.
"""

import json
import os
import sys
import time
import tomllib
from pathlib import Path

import numpy as np

from analysis.assessment import example, fitting
from analysis.assessment.folder import Folder
from analysis.assessment.vpa import diagnostics
from analysis.assessment.vpa.run import calibrate
from echocount.api._vpa_settings import VpaSettings, rules_for

REPLICATES, BASELINE_REPLICATES, LIMIT_S = 1000, 20, 60


def load() -> tuple[str, Folder, VpaSettings]:
    """The stock's name, tables and settings."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "reference"
    survey = Path(os.environ.get("ECHOCOUNT_REFERENCE", beside)) / "survey"
    if not survey.is_dir():
        return (
            "simulated",
            Folder(example.simulate_stock(1)),
            VpaSettings(**tomllib.loads(example.VPA_SETTINGS)),
        )
    case = json.loads((survey / "expected.json").read_text(encoding="utf-8"))["vpa"]["yellowtail_ccgom"]
    return "yellowtail", Folder(survey / case["folder"]), VpaSettings(**case["settings"])


def main() -> int:
    """Print the times, and return the exit status."""
    name, folder, settings = load()
    stock = folder.stock()
    fit, _ = calibrate(stock, rules_for(settings, stock, name), folder.indices(stock))
    model, best = fit.model, fit.solution.parameters

    started = time.perf_counter()
    result = diagnostics.bootstrap(fit, REPLICATES, seed=1)
    together_s = time.perf_counter() - started

    targets = model.weighted(diagnostics.resample_indices(fit, BASELINE_REPLICATES, np.random.default_rng(1)))
    started = time.perf_counter()
    apart = [
        fitting.solve(lambda trial, y=target: y - model.pattern(trial), best, ["survivors"] * best.size, "")
        for target in targets
    ]
    apart_s = (time.perf_counter() - started) * REPLICATES / BASELINE_REPLICATES
    gap = np.abs(fitting.solve_many(model.pattern, targets, best) - [one.parameters for one in apart]).max()

    print(
        f"{name}: {REPLICATES} replicates in {together_s:.1f} s, {result.failed} failed (limit {LIMIT_S} s)"
    )
    print(f"one by one, from {BASELINE_REPLICATES}: {apart_s:.0f} s, ratio {apart_s / together_s:.0f}")
    print(f"largest difference in log survivors between the two: {gap:.1e}")
    return int(together_s >= LIMIT_S)


if __name__ == "__main__":
    sys.exit(main())
