"""The designs side by side, over simulated fish whose total is known."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.abundance.variance.cluster import Design, stratified_mean
from analysis.design.patches import Patchiness, Sea
from analysis.design.planner import Effort, Ground, Planner
from analysis.design.track.layouts import LAYOUTS
from analysis.errors import DataError


@dataclass(frozen=True)
class Comparison:
    """`designs` has a row for each.

    `bias` is the mean relative error of the total, and `cv` its SD. `reported_cv` is the root mean square of
    the surveys' own standard errors, over the truth. `coverage` is how often the 95% interval held the truth.
    `bias_se` and `coverage_se` are the simulation's standard errors.
    """

    surveys: int
    seed: int
    patch_nmi: float
    designs: pd.DataFrame
    warnings: list[str]


def compare(
    ground: Ground,
    effort: Effort,
    designs: Sequence[str] | None,
    surveys: int,
    fish: Patchiness,
    seed: int | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Comparison:
    """Draw new fish for each survey, sail every design over them, and estimate as `estimate` does."""
    if surveys < 2:
        raise DataError(f"a comparison needs at least two surveys, not {surveys}.")
    seed = secrets.randbelow(10**6) if seed is None else seed
    sea = Sea(ground, fish)
    planners, warnings = [], []
    for design in dict.fromkeys(name.casefold() for name in designs or LAYOUTS):
        try:
            planners.append(Planner(ground, design, effort))
        except DataError as error:
            if designs or not planners:
                raise
            warnings.append(f"The {design} design was left out: {error}")

    outcomes: dict[str, list[tuple[float, ...]]] = {planner.design: [] for planner in planners}
    for survey in range(surveys):
        truth = sea.restock(np.random.default_rng([seed, survey])) / ground.areas.sum()
        for planner in planners:
            rng = np.random.default_rng([seed, survey, 1 + list(LAYOUTS).index(planner.design)])
            outcomes[planner.design].append(_survey(planner, sea, truth, rng))
        if progress:
            progress(survey + 1, surveys)
    table = pd.DataFrame([_summarise(design, np.array(rows)) for design, rows in outcomes.items()])
    if table["transects"].min() < 10:
        warnings.append("With under ten transects, no design's interval can be relied on.")
    return Comparison(surveys, seed, sea.patch_nmi, table, warnings)


def _survey(planner: Planner, sea: Sea, truth: float, rng: np.random.Generator) -> tuple[float, ...]:
    ground, track = planner.ground, planner.draw(rng, rough=True)
    # The estimator uses only each transect's total, so the interval's length does not matter.
    rows = sea.survey(track, sea.patch_nmi)
    strata = pd.Index(list(ground.shapes)).get_indexer(rows["stratum"])
    design = Design.of(rows["distance_nmi"], strata, rows["transect"], ground.areas)
    fit = stratified_mean(rows["density"].to_numpy(), design)
    transit = track.hours[[leg.transect is None for leg in track.legs]].sum()
    covered = fit.low <= truth * (1 + 1e-12) and truth * (1 - 1e-12) <= fit.high
    return fit.mean / truth - 1, fit.se / truth, covered, len(design.stratum), track.hours.sum(), transit


def _summarise(design: str, outcomes: np.ndarray) -> dict[str, object]:
    errors, reported, covered, transects, hours, transit = outcomes.T
    root = np.sqrt(len(outcomes))
    return {
        "design": design,
        "transects": transects.mean(),
        "hours": hours.mean(),
        "transit_share": transit.sum() / hours.sum(),
        "bias": errors.mean(),
        "bias_se": errors.std(ddof=1) / root,
        "cv": errors.std(ddof=1),
        "reported_cv": np.sqrt(np.mean(reported**2)),
        "coverage": covered.mean(),
        "coverage_se": covered.std(ddof=1) / root,
    }
