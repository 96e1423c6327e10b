"""The variance of a mean over evenly spaced transects, which is less than that over random ones.

One systematic sample holds no unbiased estimate of its variance, so each estimator here assumes something.
Both work on the transects' departures e_j = X_j − x̄·L_j, in order across the stratum.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from analysis.abundance.variance.cluster import Design, Floats, Stratified, skewed_interval, stratified_mean
from analysis.abundance.variance.spacing import LEAST_TRANSECTS, Lines

# The variogram needs this many intervals on the usual transect, and intervals shorter than the gap.
_LEAST_INTERVALS = 8
_LAGS, _RANGES, _ALIASES = 12, 8, 30
# Neighbours may differ this much more than the variogram predicts before the rest is added as independent
# error. With 1, chance excesses alone would widen every second interval.
_CHANCE_EXCESS = 1.2


class Parts(NamedTuple):
    """Terms of the variance of a stratum's Σ X_j, and the degrees of freedom of each."""

    variances: tuple[float, ...]
    freedom: tuple[float, ...]


class _Predicted(NamedTuple):
    """What the variogram along the transects implies, if patches are as wide as they are long."""

    error: float
    """The variance of Σ X_j."""
    differences: float
    """The value that `neighbour_variance` should have."""
    freedom: float


def even_mean(values: Floats, design: Design, lines: list[Lines], by_variogram: bool) -> Stratified:
    """The stratified mean, with the error of an even design in each stratum whose `lines` are even.

    Other strata keep the cluster variance. Without `by_variogram`, only neighbours' differences are used.
    """
    fit = stratified_mean(values, design)
    totals, effort = design.by_transect(design.weight * values), design.by_stratum(design.length)
    departures = totals - fit.means[design.stratum] * design.length
    variances, over_freedom = fit.variances.copy(), np.zeros(len(lines))
    for stratum, each in enumerate(lines):
        if each.is_even and len(each.order) >= LEAST_TRANSECTS:
            predicted = _predict(values, design, each) if by_variogram else None
            parts = _parts(departures[each.order], predicted)
            terms = np.array(parts.variances) / effort[stratum] ** 2
            variances[stratum], over_freedom[stratum] = terms.sum(), np.sum(terms**2 / parts.freedom)
        else:
            over_freedom[stratum] = variances[stratum] ** 2 / max(len(each.order) - 1, 1)
    variance, spread = float(design.share**2 @ variances), float(design.share**4 @ over_freedom)
    se, df = math.sqrt(variance), variance**2 / spread if spread > 0 else fit.df
    low, high = skewed_interval(fit.mean, se, df, positive=bool((totals >= 0).all()))
    return replace(fit, se=se, df=df, low=low, high=high, variances=variances)


def neighbour_variance(departures: Floats) -> float:
    """The variance of Σ e_j from second differences (Wolter 1984), which a steady gradient does not raise.

    It is [Σ (e_{j−1} − 2e_j + e_{j+1})² + 3(e_2 − e_1)² + 3(e_t − e_{t−1})²] / 6. The last two terms give the
    outer transects their share, so that it is t·σ² for independent ones. Check: (1, 3, 2, 6) gives 47/3.
    """
    steps = np.diff(departures)
    return float(np.sum(np.diff(steps) ** 2) + 3 * (steps[0] ** 2 + steps[-1] ** 2)) / 6


def _parts(departures: Floats, predicted: _Predicted | None) -> Parts:
    # Moving every transect by one gap swaps the first for one beyond the last, and the random start is
    # uniform over that gap. Differences do not see this error, which is the main one under a gradient.
    ends = float(departures[-1] - departures[0]) ** 2 / 12
    # Second differences overlap, so they hold about half as many degrees of freedom as there are transects.
    seen, freedom = neighbour_variance(departures), len(departures) / 2
    if predicted is None:
        return Parts((ends, seen), (math.inf, freedom))
    unexplained = max(seen - _CHANCE_EXCESS * predicted.differences, 0.0)
    return Parts((ends, unexplained, predicted.error), (math.inf, freedom, predicted.freedom))


def uses_variogram(design: Design, lines: Lines) -> bool:
    """Whether the transects are parallel, and their intervals are short and many enough."""
    if lines.rows is None or len(lines.rows) < _LEAST_INTERVALS * len(lines.order):
        return False
    return 0 < _step(design, lines) <= lines.gap


def _step(design: Design, lines: Lines) -> float:
    """The usual distance from one interval to the next."""
    assert lines.rows is not None and lines.along is not None
    return float(np.median(np.diff(lines.along)[np.diff(design.transect[lines.rows]) == 0]))


def _predict(values: Floats, design: Design, lines: Lines) -> _Predicted | None:
    """Matheron's estimation variance, for a variogram that is a nugget plus Gaussians of ranges r.

    With a gap s, a Gaussian of sill 1 gives the mean of one transect of length ℓ the variance
    √π·erf(z)/z − (1 − exp(−z²))/z², where z = ℓ/r. Of that, only the waves that fit a whole number of times
    into a gap are left in the survey's mean: a share 2√π·(r/s)·Σ_k exp(−(πkr/s)²). With ρ = exp(−(s/r)²),
    a second difference sees the share 1 − 4ρ/3 + ρ⁴/3, and a first difference 1 − ρ.
    """
    if not uses_variogram(design, lines):
        return None
    step, rows = _step(design, lines), design.by_transect()[lines.order]
    gap = lines.gap / step  # from here on, distances are in intervals
    ranges = np.geomspace(0.7, max(2 * gap, 4), _RANGES)
    nugget, sills = _fit_variogram(values, design, lines, step, ranges, min(np.median(rows) / 2, 3 * gap))
    z, r = rows[:, None] / ranges, ranges / gap
    along = design.length[lines.order] ** 2 @ (math.sqrt(math.pi) * erf(z) / z + np.expm1(-(z**2)) / z**2)
    aliased = (
        2 * math.sqrt(math.pi) * r * np.exp(-((np.pi * np.outer(np.arange(1, _ALIASES), r)) ** 2)).sum(0)
    )
    # The sum is cut short, so patches far smaller than the gap take its limit.
    aliased = np.where(r < 0.1, 1 - math.sqrt(math.pi) * r, aliased)
    rho, count = np.exp(-1 / r**2), len(rows)
    seen = ((count - 2) * (1 - 4 * rho / 3 + rho**4 / 3) + 2 * (1 - rho)) / count
    noise = nugget * float(design.by_transect(design.weight**2)[lines.order].sum())
    error, differences = (noise + float(sills @ (along * share)) for share in (aliased, seen))
    return _Predicted(error, differences, _freedom(values, design, lines, step, gap))


def _pairs(values: Floats, design: Design, lines: Lines, step: float, lag: int) -> tuple[Floats, ...]:
    """For rows `lag` apart on a transect: the transect, a weight, and half the squared difference."""
    assert lines.rows is not None and lines.along is not None
    first, second = lines.rows[:-lag], lines.rows[lag:]
    unbroken = (lines.along[lag:] - lines.along[:-lag]) / step < 1.25 * lag + 0.5
    kept = unbroken & (design.transect[first] == design.transect[second])
    first, second = first[kept], second[kept]
    weight = np.minimum(design.weight[first], design.weight[second])
    return design.transect[first].astype(float), weight, (values[first] - values[second]) ** 2 / 2


def _fit_variogram(
    values: Floats, design: Design, lines: Lines, step: float, ranges: Floats, reach: float
) -> tuple[float, Floats]:
    """The nugget and a sill for each range, none negative, by least squares on the relative misfit."""
    from scipy.optimize import nnls  # slow to load

    lags, seen = [], []
    for lag in np.unique(np.geomspace(1, max(reach, 4), _LAGS).round().astype(int)).tolist():
        _, weight, halves = _pairs(values, design, lines, step, lag)
        if weight @ halves > 0:
            lags.append(lag)
            seen.append(weight @ halves / weight.sum())
    if not lags:
        return 0.0, np.zeros(len(ranges))
    shapes = np.column_stack([np.ones(len(lags)), -np.expm1(-((np.array(lags)[:, None] / ranges) ** 2))])
    usual = float(np.mean(seen))
    sills = usual * nnls(shapes * usual / np.array(seen)[:, None], np.ones(len(lags)), maxiter=1000)[0]
    return float(sills[0]), sills[1:]


def _freedom(values: Floats, design: Design, lines: Lines, step: float, gap: float) -> float:
    """2/CV² of the variogram at a quarter of the gap, where it matters most. One rich transect gives 2."""
    transect, weight, halves = _pairs(values, design, lines, step, max(round(gap / 4), 1))
    sums, weights = (
        np.bincount(transect.astype(np.intp), each, len(design.stratum))[lines.order]
        for each in (weight * halves, weight)
    )
    if not sums.any():
        return len(sums) - 1.0
    scatter = np.sum((sums / sums.sum() - weights / weights.sum()) ** 2) * len(sums) / (len(sums) - 1)
    return max(2 / scatter, 2.0) if scatter > 0 else math.inf
