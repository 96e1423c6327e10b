"""The bootstrap of transects and hauls together, and of each alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.abundance.variance.cluster import Floats, divide, skewed_interval
from analysis.trawl.method.ages import FISH, GRAMS, Key
from analysis.trawl.method.density import Stratum

_VALUES_AT_ONCE = 2_000_000  # in the largest array of a batch of replicates


class Replicates(NamedTuple):
    """Of one quantity, or of several along a second axis."""

    both: Floats
    transects: Floats
    hauls: Floats


@dataclass(frozen=True)
class Resampling:
    """A stratum draws t − 1 of its t transects and m − 1 of its m hauls (Rao and Wu 1988).

    Drawing them all would give only half the variance of two. The split of mixed NASC follows the hauls.
    """

    rng: np.random.Generator
    lone_cv: Sequence[float]
    """For each stratum, the CV that it is given if it has only one transect."""
    narrowing: float = 1.0
    """The chosen estimator's standard error over that of transects placed at random."""
    as_stox: bool = False
    """Draw t and m, and leave the transects' total length and the split as they were."""

    def times(self, units: int, count: int) -> Floats:
        """[replicate, unit]: how often each is drawn, scaled to a mean of 1."""
        if units < 2:
            return np.ones((count, units))
        size = units if self.as_stox else units - 1
        drawn = self.rng.integers(units, size=(count, size)) + units * np.arange(count)[:, None]
        times = np.bincount(drawn.ravel(), minlength=count * units).reshape(count, units)
        return np.asarray(times * (units / size))

    def transects(self, index: int, length: Floats, count: int) -> Floats:
        """[replicate, transect]: what each transect of a stratum stands for."""
        times = (1 + self.narrowing * (self.times(len(length), count) - 1)).clip(0)
        if self.as_stox:
            return times / length.sum()
        stands_for, cv = times / (times @ length)[:, None], self.lone_cv[index]
        if len(length) > 1 or cv == 0:
            return stands_for
        return stands_for * (self.rng.gamma(cv**-2, cv**2, (count, 1)) if cv > 0 else np.nan)


def resample(
    strata: Sequence[Stratum], key: Key, how: Resampling, replicates: int
) -> tuple[Replicates, Replicates]:
    """[replicate, age] and [replicate, stratum], each with a last axis for numbers and grams."""
    usual_keys = key.per_fish([each.draw(each.once).gives_fish for each in strata])
    ages = usual_keys[0].shape[2]
    cells = max((part.by_depth.size for each in strata for part in each.categories), default=0)
    largest = max(sum(each.size for each in usual_keys), cells, *(len(each.length) for each in strata))
    batch = max(_VALUES_AT_ONCE // largest, 1)
    by_age, by_stratum = np.zeros((3, replicates, ages, 2)), np.zeros((3, replicates, len(strata), 2))
    for first in range(0, replicates, batch):
        rows, count = slice(first, first + batch), min(batch, replicates - first)
        # Strata that have the same hauls share one draw of them, or their errors would seem to cancel.
        distinct = {each.hauls.tobytes(): len(each.hauls) for each in strata}
        drawn = {name: how.times(size, count) for name, size in distinct.items()}
        hauls = [drawn[each.hauls.tobytes()] for each in strata]
        keys = key.per_fish([each.draw(times).gives_fish for each, times in zip(strata, hauls, strict=True)])
        for index, stratum in enumerate(strata):
            transects = how.transects(index, stratum.length, count)
            runs = (
                (transects, hauls[index], keys[index]),
                (transects, stratum.once, usual_keys[index]),
                (stratum.as_run, hauls[index], keys[index]),
            )
            for run, (stands_for, times, per_fish) in enumerate(runs):
                parts = stratum.haul_parts(stands_for, times, stratum.once if how.as_stox else times)
                flat = per_fish.reshape(*per_fish.shape[:2], -1)
                at_age = ((parts @ stratum.lengths)[:, None] @ flat).reshape(count, ages, -1)[
                    ..., [FISH, GRAMS]
                ]
                by_age[run, rows] += at_age
                by_stratum[run, rows, index] = at_age.sum(axis=1)
    return Replicates(*by_age), Replicates(*by_stratum)


def cv_of(replicates: Floats) -> Floats:
    """SD over mean, along the first axis. NaN with no replicates."""
    if not len(replicates):
        return np.full(replicates.shape[1:], np.nan)
    return divide(replicates.std(axis=0, ddof=1), replicates.mean(axis=0))


def transect_share(replicates: Replicates) -> Floats:
    """The share of the variance that is due to the transects. The rest is due to the hauls."""
    transects, hauls = cv_of(replicates.transects) ** 2, cv_of(replicates.hauls) ** 2
    return divide(transects, np.where(transects + hauls > 1e-20, transects + hauls, 0))


def interval(
    estimate: float, replicates: Replicates, transect_df: float, haul_df: float
) -> tuple[float, float]:
    """The 95% interval of `skewed_interval`, on Satterthwaite's degrees of freedom for the two sources."""
    cv, share = float(cv_of(replicates.both)), float(transect_share(replicates))
    if not (cv > 1e-10 and share >= 0):
        return (estimate, estimate) if cv >= 0 else (np.nan, np.nan)
    df = 1 / (share**2 / max(transect_df, 1) + (1 - share) ** 2 / max(haul_df, 1))
    departures = replicates.both - replicates.both.mean()
    return skewed_interval(estimate, cv * estimate, df, float(np.mean(departures**3) / departures.std() ** 3))
