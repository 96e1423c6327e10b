"""Every estimator that suits a sample, side by side."""

import math

import numpy as np
import pandas as pd

from analysis.abundance.tows.skewed import stratified_delta_lognormal
from analysis.abundance.variance.bootstrap import REPLICATES, bootstrap
from analysis.abundance.variance.cluster import (
    Design,
    Floats,
    Stratified,
    skewed_interval,
    stratified_mean,
    t_interval,
)
from analysis.abundance.variance.serial import Series, simple_random
from analysis.abundance.variance.spacing import Lines
from analysis.abundance.variance.systematic import even_mean

METHODS = {
    "cluster": "Cluster estimator",
    "bootstrap": "Stratified bootstrap",
    "finite-cluster": "Cluster estimator, finite population",
    "finite-bootstrap": "Bootstrap, finite population",
    "systematic": "Systematic, by variogram",
    "neighbour-differences": "Neighbour differences",
    "delta-lognormal": "Delta-lognormal",
    "simple-random": "Simple random",
    "bayley-hammersley": "Bayley-Hammersley",
    "successive-differences": "Successive differences",
    "balanced-differences": "Balanced differences",
}
WITHIN_TRANSECT = ("simple-random", "bayley-hammersley", "successive-differences", "balanced-differences")
EVEN_METHODS = {"systematic": True, "neighbour-differences": False}
"""The methods for evenly spaced transects, and whether each uses the variogram along them."""


def compare_methods(
    values: Floats,
    design: Design,
    fit: Stratified,
    rng: np.random.Generator,
    replicates: int = REPLICATES,
    fraction: Floats | None = None,
    lines: list[Lines] | None = None,
) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """A row per method (`mean`, `se`, `low`, `high`), and each stratum's variance by the 1975 methods.

    `lines` are given for an evenly spaced design, and add its methods to both.
    """
    rows = {"cluster": (fit.mean, fit.se, fit.low, fit.high)}
    if replicates:
        rows["bootstrap"] = _percentiles(fit.mean, bootstrap(values, design, fit, rng, replicates))
    if fraction is not None:
        finite = stratified_mean(values, design, fraction)
        rows["finite-cluster"] = (finite.mean, finite.se, finite.low, finite.high)
        if replicates:
            means = bootstrap(values, design, finite, rng, replicates, fraction)
            rows["finite-bootstrap"] = _percentiles(fit.mean, means)
    even = {name: even_mean(values, design, lines, how) for name, how in EVEN_METHODS.items() if lines}
    rows |= {name: (each.mean, each.se, each.low, each.high) for name, each in even.items()}
    variances = {}
    if len(design.stratum) < len(values):
        series = Series(values, design)
        along = series.bayley_hammersley(), series.successive_differences(), series.balanced_differences()
        variances = dict(zip(WITHIN_TRANSECT, (simple_random(values, design), *along), strict=True))
    elif (values >= 0).all() and np.ptp(design.weight) == 0:
        mean, variance = stratified_delta_lognormal(values, design, fit.variances)
        se = math.sqrt(variance)
        rows["delta-lognormal"] = (mean, se, *skewed_interval(mean, se, fit.df))
    for method, by_stratum in variances.items():
        se = math.sqrt(design.share**2 @ np.where(np.isnan(by_stratum), fit.variances, by_stratum))
        low, high = t_interval(fit.mean, se, len(values) - len(design.size))
        rows[method] = (fit.mean, se, max(low, 0) if values.min() >= 0 else low, high)
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="method"), ["mean", "se", "low", "high"])
    return table, variances | {name: each.variances for name, each in even.items()}


def _percentiles(mean: float, replicates: Floats) -> tuple[float, float, float, float]:
    low, high = np.percentile(replicates, [2.5, 97.5])
    return mean, float(replicates.std(ddof=1)), low, high
