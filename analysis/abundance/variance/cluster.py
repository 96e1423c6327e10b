"""The stratified mean with transects as clusters (Shotton and Dowd 1975, eq. 5), and its interval."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]


def divide(top: Any, bottom: Any) -> Floats:
    """The ratio, or NaN where the divisor is not above zero."""
    return np.asarray(top / np.where(np.asarray(bottom) > 0, bottom, np.nan))


@dataclass(frozen=True)
class Design:
    """Which rows make a transect, and which transects a stratum."""

    weight: Floats
    """Each row's effort."""
    transect: Codes
    """Each row's transect, from 0."""
    stratum: Codes
    """Each transect's stratum, from 0. Every stratum has a transect."""
    size: Floats
    """Each stratum's area, or whatever else combines their means."""

    @classmethod
    def of(cls, weight: ArrayLike, stratum: ArrayLike, transect: ArrayLike, size: ArrayLike) -> "Design":
        """From each row's stratum (an index into `size`) and transect name, which other strata may reuse."""
        strata = np.asarray(stratum, np.intp)
        sizes = np.asarray(size, float)
        codes, pairs = pd.factorize(pd.factorize(np.asarray(transect))[0] * len(sizes) + strata)
        return cls(np.asarray(weight, float), codes, pairs % len(sizes), sizes)

    def by_transect(self, rows: Floats | None = None) -> Floats:
        """Sums over each transect's rows, or their number."""
        return np.bincount(self.transect, rows, len(self.stratum)).astype(float)

    def by_stratum(self, transects: Floats | None = None) -> Floats:
        """Sums over each stratum's transects, or their number."""
        return np.bincount(self.stratum, transects, len(self.size)).astype(float)

    @cached_property
    def length(self) -> Floats:
        """Each transect's effort."""
        return self.by_transect(self.weight)

    @cached_property
    def row_stratum(self) -> Codes:
        """Each row's stratum."""
        return self.stratum[self.transect]

    @cached_property
    def share(self) -> Floats:
        """Each stratum's share of the whole."""
        return self.size / self.size.sum()

    def means(self, values: Floats) -> Floats:
        """Each stratum's effort-weighted mean."""
        return self.by_stratum(self.by_transect(self.weight * values)) / self.by_stratum(self.length)

    def unstratified(self) -> "Design":
        """The same transects, in one stratum."""
        return replace(self, stratum=np.zeros_like(self.stratum), size=np.ones(1))


@dataclass(frozen=True)
class Stratified:
    """A stratified mean. A variance that the sample cannot give is NaN."""

    mean: float
    se: float
    df: float
    """Satterthwaite's degrees of freedom."""
    low: float
    high: float
    """The 95% interval of the mean."""
    means: Floats
    variances: Floats
    """Of each stratum's mean."""
    lone_rule: str
    """Where the variance of a stratum with one transect came from: borrowed, collapsed or unknown."""


def stratified_mean(values: Floats, design: Design, fraction: Floats | float = 0.0) -> Stratified:
    """The ratio estimator in each stratum, combined by size. `fraction` is the sampling fraction f.

    Var(x̄) = (1 − f) · t/(t − 1) · Σ (X_j − x̄ L_j)² / (Σ L_j)², over t transects with totals X_j and efforts
    L_j. That is the 1975 eq. 5 with 1 for its (T − 1)/T, and also Jolly and Hampton's estimator.
    Check: transects (1, 3), (4, 6), (8, 8) give 5 with variance 3.
    """
    totals = design.by_transect(design.weight * values)
    count, effort = design.by_stratum(), design.by_stratum(design.length)
    means = design.by_stratum(totals) / effort
    residuals = (totals - means[design.stratum] * design.length) / effort[design.stratum]
    variances = design.by_stratum(residuals**2) * divide(count, count - 1)
    mean, freedom, rule = float(design.share @ means), count - 1, ""
    lone = count == 1
    if lone.any():
        variances[lone], lone_df, rule = _lone_variances(means, variances, count, mean)
    variances = variances * (1 - fraction)
    parts = design.share**2 * variances
    if lone.any():  # they share one estimate, and so its degrees of freedom
        parts, freedom = np.r_[parts[~lone], parts[lone].sum()], np.r_[freedom[~lone], lone_df]
    se = math.sqrt(parts.sum())
    df = float(1 / np.sum((parts / se**2) ** 2 / freedom)) if se > 0 else float(freedom.sum())
    cubes = design.by_stratum(residuals**3) * divide(count**2, (count - 1) * (count - 2))
    skewness = float(np.nansum(design.share**3 * cubes) / se**3) if se**3 > 0 else 0.0
    low, high = skewed_interval(mean, se, df, skewness, positive=bool((totals >= 0).all()))
    return Stratified(mean, se, df, low, high, means, variances, rule)


def _lone_variances(means: Floats, variances: Floats, count: Floats, mean: float) -> tuple[Any, float, str]:
    lone, donors = count == 1, (count > 1) & (means > 0)
    if donors.any():
        freedom = count[donors] - 1
        relative = np.average(variances[donors] * count[donors] / means[donors] ** 2, weights=freedom)
        # One empty transect does not show that its stratum is empty.
        borrowed = relative * np.maximum(np.abs(means[lone]), abs(mean)) ** 2
        if (borrowed > 1e-20 * mean**2).all():
            return borrowed, float(freedom.sum()), "borrowed"
    if np.ptp(means) > 1e-10 * abs(mean):
        return means.var(ddof=1), len(means) - 1.0, "collapsed"
    return np.nan, np.nan, "unknown"


def t_interval(mean: float, se: float, df: float) -> tuple[float, float]:
    """The symmetric 95% interval. 10 ± 1 on 10 degrees of freedom gives 7.772 to 12.228."""
    reach = float(stdtrit(df, 0.975)) * se
    return mean - reach, mean + reach


def skewed_interval(
    mean: float, se: float, df: float, skewness: float = 0.0, positive: bool = True
) -> tuple[float, float]:
    """A 95% interval for patchy fish, where a survey that misses the schools also gets a small SE.

    The lower limit is that of the log scale, mean · exp(−t · CV). The upper is mean + t · SE · (eˣ − 1)/x,
    where x = t · a. With a = CV that is the log scale's again; a is 1.5 times the estimate's skewness, kept
    between 1 and 4 times the CV (both from simulation), so that only a skewed and imprecise survey gets a
    long reach. In x, t stops at 2.5 and a at 1.5, or two transects would give limits in the thousands of
    times the mean. If a transect is negative (`positive` is false), the lower limit is the symmetric one.
    Check: 10 ± 2 on 20 degrees of freedom, with no skewness, gives 6.589 to 15.177.
    """
    if not se > 0:
        return mean - se, mean + se
    t = float(stdtrit(df, 0.975))
    cv = se / mean if mean > 0 else 0.0
    x = min(t, 2.5) * min(max(1.5 * skewness, cv if positive else 0.0), 4 * cv, 1.5)
    low = mean * math.exp(-t * cv) if positive else mean - t * se
    return low, mean + t * se * (math.expm1(x) / x if x > 0 else 1.0)


def intra_transect_correlation(values: Floats, design: Design) -> tuple[Floats, Floats]:
    """Each stratum's δ, and its relative variance V² (Hansen, Hurwitz and Madow 1953).

    V² = B² + (n̄ − 1)/n̄ · W² and δ = (B² − V²/n̄) / ((n̄ − 1) · V²/n̄), for n̄ rows a transect, where B² and W²
    are the relative variances between and within transects. The 1975 paper prints V for V² in δ.
    Check: transects (1, 3), (4, 6), (8, 8) give δ = 25/29.
    """
    rows, count, effort = design.by_transect(), design.by_stratum(), design.by_stratum(design.length)
    means, along = design.means(values), design.by_transect(design.weight * values) / design.length
    between = design.by_stratum((design.length * (along - means[design.stratum])) ** 2)
    between *= divide(count**2, (count - 1) * effort**2)
    squares = design.by_transect(design.weight * (values - along[design.transect]) ** 2)
    within = design.by_stratum(squares * rows / np.maximum(rows - 1, 1)) / effort
    mean_rows = design.by_stratum(rows) / count
    overall = between + (mean_rows - 1) / mean_rows * within
    overall[overall <= 1e-24 * means**2] = 0  # rounding, where every value is the same
    return divide(mean_rows * between - overall, (mean_rows - 1) * overall), divide(overall, means**2)


def advice(delta: float, design_effect: float, transects: int) -> str:
    """What δ means for the next survey. The design effect 1 + δ(n̄ − 1) is the price of sampling in lines."""
    if transects < 3:
        return "too few transects to judge; run at least three"
    if math.isnan(delta):
        return ""
    if delta >= 0.2 or design_effect >= 2:
        return "transects differ: run more of them, and shorter"
    return "transects are alike: longer ones would serve as well as more"
