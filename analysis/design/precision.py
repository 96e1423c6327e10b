"""The precision that a survey can expect, and the tow length that gives the best."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


def degree_of_coverage(transect_nmi: float, area_nmi2: float) -> float:
    """Aglen's degree of coverage: track length over the square root of area. Check: 300 in 2,500 is 6."""
    return transect_nmi / math.sqrt(area_nmi2)


def aglen_cv(coverage: float) -> float:
    """Aglen's rule of thumb for an acoustic survey's CV, 0.5 / √coverage. Check: 6 gives 0.204."""
    return 0.5 / math.sqrt(coverage) if coverage > 0 else math.nan


def stratified_cv(areas: ArrayLike, means: ArrayLike, sds: ArrayLike, samples: ArrayLike) -> float:
    """The CV of a stratified random survey's total, √(Σ A²σ²/n) / Σ Aμ. NaN if the means are unknown."""
    total = float(np.multiply(areas, means).sum())
    variance = (np.square(np.multiply(areas, sds)) / np.asarray(samples)).sum()
    return math.sqrt(variance) / total if total > 0 else math.nan


@dataclass(frozen=True)
class TowPlan:
    """A tow length, the tows of that length that fit in the time, and the CV of their mean."""

    tow_minutes: float
    tows: float
    cv: float


@dataclass(frozen=True)
class TowCosts:
    """A trawl survey whose catches are negative binomial (Pennington and Vølstad 1991, as reviewed by
    Kimura and Somerton 2006). With r tows of a minutes, it takes (handling + a)·r + travel·√r minutes."""

    survey_minutes: float
    handling_minutes: float
    travel_minutes: float
    catch_per_minute: float
    k: float

    def with_length(self, tow_minutes: float) -> TowPlan:
        """What tows of one length give: CV = √(1/(r·a·d) + 1/(r·k)), with d the catch per minute."""
        each = self.handling_minutes + tow_minutes
        root = math.sqrt(self.travel_minutes**2 + 4 * each * self.survey_minutes)
        tows = (2 * self.survey_minutes / (root + self.travel_minutes)) ** 2
        cv = math.sqrt((1 / (tow_minutes * self.catch_per_minute) + 1 / self.k) / tows)
        return TowPlan(tow_minutes, tows, cv)

    def best(self) -> TowPlan:
        """The length with the least CV: a = √((handling + travel / (2√r))·k / d), iterated with r.

        The review's X̄ must be read as d, the catch per minute, and not as the catch per tow.
        """
        plan = self.with_length(1.0)
        for _ in range(100):
            overhead = self.handling_minutes + self.travel_minutes / (2 * math.sqrt(plan.tows))
            plan = self.with_length(math.sqrt(overhead * self.k / self.catch_per_minute))
        return plan
