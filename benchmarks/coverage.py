"""How often each method's 95% interval holds the truth: python -m benchmarks.coverage [--surveys N].

Each sea is a grid of 50 intervals on each of 400 possible transects, whose true mean is known exactly.
A new sea is drawn for every ten surveys.
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from analysis.abundance.variance.cluster import Design, Floats, stratified_mean, t_interval
from analysis.abundance.variance.compare import compare_methods

SHAPE = (400, 50)
Sea = Callable[[np.random.Generator], Floats]


def _smooth(grid: Floats, reach: float) -> Floats:
    # Possible transects lie four times closer together than an interval is long.
    return np.asarray(gaussian_filter(grid, (4 * reach, reach), mode="wrap"))


def patches(spread: float, reach: float = 3.0) -> Sea:
    """Poisson counts over a lognormal field, whose log has this SD and is smooth over `reach` intervals."""

    def sea(rng: np.random.Generator) -> Floats:
        field = _smooth(rng.standard_normal(SHAPE), reach)
        return rng.poisson(2 * np.exp(spread * field / field.std())).astype(float)

    return sea


def schools(count: int, spread: float = 1.0, giant: float = 0.0) -> Sea:
    """Small schools of lognormal size in empty water. One more may hold the share `giant` of all fish."""

    def sea(rng: np.random.Generator) -> Floats:
        sizes = rng.lognormal(0, spread, count)
        sizes = np.r_[sizes, sizes.sum() * giant / (1 - giant)]
        centres = np.bincount(rng.integers(np.prod(SHAPE), size=len(sizes)), sizes, np.prod(SHAPE))
        return _smooth(centres.reshape(SHAPE), 0.4)

    return sea


# The sea, the strata, and the transects (or, if negative, single tows) in each.
CASES: dict[str, tuple[Sea, int, int]] = {
    "Mild patches, 20 transects": (patches(0.5), 1, 20),
    "Patches, 20 transects": (patches(1.5), 1, 20),
    "Patches, 4 strata of 5": (patches(1.5), 4, 5),
    "Patches, 60 transects": (patches(1.5), 1, 60),
    "Strong patches, 20 transects": (patches(2.0), 1, 20),
    "200 schools, 20 transects": (schools(200), 1, 20),
    "40 schools, 20 transects": (schools(40), 1, 20),
    "Patches, 100 tows": (patches(1.5), 1, -100),
    "Patches, 5 transects": (patches(1.5), 1, 5),
    "Patches, 3 transects": (patches(1.5), 1, 3),
    "Extreme patches, 20 transects": (patches(3.0), 1, 20),
    "Half the fish in one school, 20 transects": (schools(200, giant=0.5), 1, 20),
}


def coverage(sea: Sea, strata: int, each: int, surveys: int, seed: int, compare: bool = True) -> pd.Series:
    """The percentage of surveys whose interval held the truth, by method."""
    rng = np.random.default_rng(seed)
    stratum = np.repeat(np.arange(strata), abs(each))
    rows = SHAPE[1] if each > 0 else 1
    lines = np.repeat(np.arange(len(stratum)), rows)
    design = Design.of(np.ones(len(lines)), stratum[lines], lines, np.ones(strata))
    held = []
    for survey in range(surveys):
        if survey % 10 == 0:
            grid = sea(rng)
        width = SHAPE[0] // strata
        values = grid[stratum * width + rng.integers(width, size=len(stratum))]
        values = (
            values.ravel()
            if each > 0
            else values[range(len(values)), rng.integers(SHAPE[1], size=len(values))]
        )
        fit = stratified_mean(values, design)
        limits = {"cluster": (fit.low, fit.high), "symmetric t": t_interval(fit.mean, fit.se, fit.df)}
        if compare:
            table, _ = compare_methods(values, design, fit, rng, replicates=1000)
            limits |= {method: (low, high) for method, low, high in table[["low", "high"]].itertuples()}
        truth = grid.mean()
        held.append({method: low <= truth <= high for method, (low, high) in limits.items()})
    return pd.DataFrame(held).mean() * 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    table = pd.DataFrame(
        {name: coverage(*case, options.surveys, options.seed) for name, case in CASES.items()}
    )
    print(f"Percent of {options.surveys} surveys whose 95% interval held the truth")
    print(
        table.T[list(dict.fromkeys(["cluster", "symmetric t", *table.index]))]
        .astype(float)
        .round(1)
        .to_string(na_rep="-")
    )


if __name__ == "__main__":
    main()
