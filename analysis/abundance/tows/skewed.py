"""Models of skewed catches: the delta-lognormal and the negative binomial (Kimura and Somerton 2006)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma, polygamma

from analysis.abundance.variance.cluster import Design, Floats
from analysis.errors import DataError

# Above this, counts cannot be told from Poisson ones.
_MAX_K = 1e6


@dataclass(frozen=True)
class DeltaLognormal:
    """The mean of zeros mixed with lognormal catches."""

    mean: float
    variance: float
    """Of the mean."""
    tow_variance: float
    """Of one tow."""
    tows: int
    positive: int


@dataclass(frozen=True)
class NegativeBinomial:
    """Counts whose variance is μ + μ²/k. A small k means clumped fish; k is infinite for Poisson counts."""

    mean: float
    """Per unit of effort."""
    k: float
    k_se: float


def finney_g(m: int, t: float) -> float:
    """Finney's series, 1 + (m−1)t/m + (m−1)³t²/(2! m²(m+1)) + …. Check: g₂(t) = cosh √t."""
    term, total, j = 1.0, 1.0, 0
    while term > 1e-17 * total:
        term *= (m - 1) ** 2 * t / (m * (m - 1 + 2 * j) * (j + 1))
        total += term
        j += 1
    return total


def delta_lognormal(values: ArrayLike) -> DeltaLognormal:
    """The unbiased mean, (m/n) · e^x̄ · g_m(s²/2), for m positive tows in n, and Pennington's (1983) variance.

    x̄ and s² are those of the logs. In both variances the last argument of g is s²(m − 2)/(m − 1); the
    review prints n − 1 there. Check: (0, 1, 4) gives 5/3, as two positive tows must.
    """
    catches = np.asarray(values, float)
    if not len(catches) or not (catches >= 0).all():
        raise DataError("the delta-lognormal mean needs catches of zero or more, and none missing.")
    logs = np.log(catches[catches > 0])
    n, m = len(catches), len(logs)
    if m < 2:
        only = float(catches.sum())
        return DeltaLognormal(only / n, (only / n) ** 2, only**2 / n, n, m)
    s2, scale = float(logs.var(ddof=1)), math.exp(logs.mean())
    mean = m / n * scale * finney_g(m, s2 / 2)
    mean_squared = m / n * scale**2 * (m - 1) / (n - 1) * finney_g(m, s2 * (m - 2) / (m - 1))
    second_moment = m / n * scale**2 * finney_g(m, 2 * s2)
    return DeltaLognormal(mean, max(mean * mean - mean_squared, 0), second_moment - mean_squared, n, m)


def stratified_delta_lognormal(values: Floats, design: Design, lone_variances: Floats) -> tuple[float, float]:
    """The mean and its variance, by stratum and then by area. A single tow takes its `lone_variances`."""
    order = np.argsort(design.row_stratum, kind="stable")
    fits = [
        delta_lognormal(part)
        for part in np.split(values[order], np.cumsum(np.bincount(design.row_stratum))[:-1])
    ]
    variances = np.where([fit.tows > 1 for fit in fits], [fit.variance for fit in fits], lone_variances)
    return float(design.share @ [fit.mean for fit in fits]), float(design.share**2 @ variances)


def negative_binomial(counts: ArrayLike, effort: ArrayLike | None = None) -> NegativeBinomial:
    """k by maximum likelihood, with each count's mean in proportion to its `effort` (Bissell 1972).

    The shortcut SD(ln X) ≈ √(1/μ + 1/k) is not used: it fails just where fish are most clumped.
    """
    from scipy.optimize import brentq

    y = np.asarray(counts, float)
    size = np.ones(len(y)) if effort is None else np.asarray(effort, float)
    if not len(y) or not ((y >= 0) & (y == np.round(y)) & (size > 0)).all():
        raise DataError("the negative binomial needs whole counts of zero or more, and efforts above zero.")
    poisson_rate = float(y.sum() / size.sum())
    if poisson_rate == 0 or len(y) < 2:
        return NegativeBinomial(poisson_rate, math.nan, math.nan)
    pairs, times = np.unique(y + 1j * size, return_counts=True)
    y, size = pairs.real, pairs.imag

    def rate(k: float) -> float:
        if np.ptp(size) == 0:
            return poisson_rate
        return float(
            brentq(lambda r: times @ ((y - r * size) / (k + r * size)), 0, 2 * (y / size).max(), xtol=1e-300)
        )

    def score(log_k: float) -> float:
        k = math.exp(log_k)
        mu = rate(k) * size
        return float(times @ (digamma(y + k) - digamma(k) - np.log1p(mu / k) + (mu - y) / (k + mu)))

    if times @ ((y - poisson_rate * size) ** 2 - y) <= 0 or score(math.log(_MAX_K)) >= 0:
        return NegativeBinomial(poisson_rate, math.inf, math.nan)
    k = math.exp(brentq(score, -30, math.log(_MAX_K), xtol=1e-10))
    mu = rate(k) * size
    curvature = polygamma(1, k) - polygamma(1, y + k) - 1 / k + 2 / (k + mu) - (y + k) / (k + mu) ** 2
    information = float(times @ curvature)
    return NegativeBinomial(rate(k), k, information**-0.5 if information > 0 else math.nan)
