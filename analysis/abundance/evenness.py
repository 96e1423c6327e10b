"""Whether a survey's transects are evenly spaced, by its positions and its plan, and what to say of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from analysis.abundance.inputs.positions import plane_columns, positions
from analysis.abundance.inputs.sample import Sample
from analysis.abundance.variance.cluster import Design, Floats, Stratified, stratified_mean
from analysis.abundance.variance.compare import EVEN_METHODS
from analysis.abundance.variance.spacing import LEAST_TRANSECTS, Lines, find_lines
from analysis.abundance.variance.systematic import even_mean, uses_variogram
from analysis.errors import DataError

_EVEN_PLANS = ("systematic", "blocks", "zigzag", "zigzag-edge")
_RANDOM_PLANS = ("random", "parallelogram")


def even_lines(sample: Sample, design: Design, method: str) -> list[Lines] | None:
    """How each stratum's transects lie, if most are evenly spaced, or if `method` says that they are."""
    asked, plan = method in EVEN_METHODS, sample.strata.design
    if sample.clusters != "transects" or design.by_stratum().max() < LEAST_TRANSECTS:
        if asked:
            raise DataError(
                f"the {method} method needs at least {LEAST_TRANSECTS} transects in a stratum. "
                "Mark them, or leave out --method."
            )
        return None
    if plan in _RANDOM_PLANS and not asked:
        return None
    lines = find_lines(*_on_plane(sample, design), design)
    enough = [each for each in lines if len(each.order) >= LEAST_TRANSECTS]
    if 2 * sum(len(each.order) for each in enough if each.is_even) <= sum(len(each.order) for each in enough):
        if plan not in _EVEN_PLANS and not asked:
            return None
        if plan not in _EVEN_PLANS:
            sample.warnings.append(
                "Neither the positions nor a plan show evenly spaced transects. They were taken to be so, in "
                f"the order of their positions or else of the table. If they are not, {method} is too narrow."
            )
    elif plan not in _EVEN_PLANS:
        return lines
    return [replace(each, is_even=len(each.order) >= LEAST_TRANSECTS) for each in lines]


def estimator_of(method: str, lines: list[Lines] | None) -> Callable[[Floats, Design], Stratified]:
    """What gives the mean and error of another quantity over the same transects, such as the biomass."""
    if method not in EVEN_METHODS or lines is None:
        return stratified_mean
    return partial(even_mean, lines=lines, by_variogram=EVEN_METHODS[method])


def describe_evenness(
    sample: Sample, design: Design, lines: list[Lines], methods: pd.DataFrame, method: str
) -> None:
    """Offer the estimators for an even design, or say what the chosen one assumed."""
    modelled = any(uses_variogram(design, each) for each in lines)
    if method not in EVEN_METHODS:
        cv = methods["cv"]["systematic"]
        if methods["se"]["systematic"] < methods["se"]["cluster"] and cv > 0:
            sample.notes.append(
                f"The transects are evenly spaced, so the cluster method overstates the error. "
                f"With --method systematic, the CV is {cv:.1%}."
            )
        return
    if others := sum(not each.is_even for each in lines):
        sample.notes.append(
            f"Strata with under {LEAST_TRANSECTS} transects or uneven ones ({others} of {len(lines)}) "
            "keep the cluster variance."
        )
    if method == "systematic":
        sample.notes.append(
            "The systematic method takes patches to be as wide as they are long, and all transects to be "
            "measured alike. If fish lie in bands along the transects, or day and night differ, "
            "use neighbour-differences."
            if modelled
            else "The transects are not parallel lines of many short intervals, so the systematic method "
            "is the same as neighbour-differences."
        )


def _on_plane(sample: Sample, design: Design) -> tuple[Floats, Floats]:
    """Each row's place, NaN if unknown. Each stratum has its own plane, where meridians are parallel."""
    table, unknown = sample.table, np.full(len(sample.rows), np.nan)
    try:
        if (place := positions(table)) is None:
            columns = plane_columns(table)
            return (sample.column(columns[0]), sample.column(columns[1])) if columns else (unknown, unknown)
    except DataError:  # an estimate needs no positions, so unreadable ones are no fault
        return unknown, unknown
    longitude, latitude = (pd.Series(degrees[sample.rows]) for degrees in place)
    east = (longitude - longitude.groupby(design.row_stratum).transform("first") + 180) % 360 - 180
    middle = latitude.groupby(design.row_stratum).transform("mean")
    return np.asarray(east * np.cos(np.radians(middle))), latitude.to_numpy()
