"""Stratified bootstraps of whole transects, whose variance is not too small."""

import math

import numpy as np

from analysis.abundance.variance.cluster import Design, Floats, Stratified

REPLICATES = 2000

# Beyond this many transects or tows in a survey, random groups of them are resampled instead.
_MAX_UNITS = 5000
_MIN_GROUPS = 50


def bootstrap(
    values: Floats,
    design: Design,
    fit: Stratified,
    rng: np.random.Generator,
    replicates: int = REPLICATES,
    fraction: Floats | None = None,
) -> Floats:
    """Replicates of the stratified mean, from `fit` of the same values.

    Each stratum draws t − 1 of its t transects with replacement (Rao and Wu 1988): drawing t would give only
    (t − 1)/t of the variance, half for two transects. With each stratum's sampling `fraction`, it draws
    without replacement from a population of copies of the sample (Booth, Butler and Hall 1994), rescaled
    to remove the same bias. A stratum with one transect adds normal noise of its assigned variance.
    """
    totals = design.by_transect(design.weight * values)
    members = np.split(
        np.argsort(design.stratum, kind="stable"), np.cumsum(design.by_stratum(), dtype=int)[:-1]
    )
    most = _MAX_UNITS if len(totals) <= _MAX_UNITS else max(_MIN_GROUPS, _MAX_UNITS // len(members))
    result = np.zeros(replicates)
    for stratum, transects in enumerate(members):
        total, length, mean = totals[transects], design.length[transects], fit.means[stratum]
        if len(total) > most:
            groups = rng.permutation(len(total)) % most
            total, length = (np.bincount(groups, each).astype(float) for each in (total, length))
        if len(total) == 1:
            means = mean + math.sqrt(fit.variances[stratum]) * rng.standard_normal(replicates)
        elif fraction is None:
            drawn = rng.integers(len(total), size=(replicates, len(total) - 1))
            means = total[drawn].sum(axis=1) / length[drawn].sum(axis=1)
        else:
            means = mean + _finite_departures(total, length, fraction[stratum], rng, replicates)
        result += design.share[stratum] * means
    return result


def _finite_departures(
    total: Floats, length: Floats, fraction: float, rng: np.random.Generator, replicates: int
) -> Floats:
    n = len(total)
    # Whole copies only; the scale below makes up for the rounding.
    copies = max(2, round(1 / max(fraction, 1e-4)))
    counts = rng.multivariate_hypergeometric(np.full(n, copies), n, size=replicates)
    drawn_variance = (1 - 1 / copies) * (n - 1) / n * (n * copies) / (n * copies - 1)
    departures = (counts @ total) / (counts @ length) - total.sum() / length.sum()
    return np.asarray(departures * math.sqrt((1 - fraction) / drawn_variance))
