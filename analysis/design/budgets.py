"""The planning sums that need no chart: allocation, the quad table and tow length."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.design.allocation import MAX_SAMPLES, apportion, francis, multi_species_whole
from analysis.design.precision import TowCosts, stratified_cv
from analysis.design.priors import Prior, amounts
from analysis.design.track.parallelograms import proportional_lengths
from analysis.errors import DataError
from analysis.spatial.checks import require_positive
from analysis.tables import TableSource, name_key, read_table

METHODS = ("area", "neyman", "multi-species", "francis")
# What Shotton and Dowd found they spent in transit, as a share of the time on transect.
_TRANSIT_1975 = 0.23
# A short tour of r stations in an area A is about this many times √(rA) long: 0.71 if they are at random
# and very many, and 1 on a square grid.
_TOUR_FACTOR = 0.8


@dataclass(frozen=True)
class Allocation:
    """`strata` has each one's `samples`; for Francis's method those are the extra, after `first_stage`.
    `expected_cv` is by species, with "" for an unnamed one."""

    method: str
    samples: int
    strata: pd.DataFrame
    expected_cv: dict[str, float]
    warnings: list[str]


@dataclass(frozen=True)
class Quads:
    """`quads` has each parallelogram's `ratio` of crossing to area, and its proportional `transect_nmi`."""

    quads: pd.DataFrame
    transect_nmi: float
    hours: float
    warnings: list[str]


@dataclass(frozen=True)
class TowLength:
    """The best tow length, and in `alternatives` what the usual lengths would give."""

    tow_minutes: float
    tows: float
    cv: float
    alternatives: pd.DataFrame
    warnings: list[str]


def allocate(
    areas: pd.Series,
    prior: Prior | None,
    method: str,
    total: int | None,
    targets: Mapping[str, float] | None,
    minimum: int,
    warnings: list[str],
) -> Allocation:
    """Share `total` samples among strata of these `areas`, or find the fewest that meet the target CVs."""
    _check_request(method, total, targets, minimum)
    table = pd.DataFrame({"stratum": areas.index, "area_share": (areas / areas.sum()).to_numpy()})
    sizes, done = areas.to_numpy(), np.zeros(len(areas), int)
    if method == "area":
        samples = apportion(sizes, total or 0, minimum)
    elif prior is None:
        raise DataError(
            f"the {method} method needs an earlier survey. Give --previous, or add mean and sd columns to "
            "the strata."
        )
    elif targets is not None:
        if method == "neyman":
            prior.only()
        samples = multi_species_whole(*_constraints(sizes, prior, targets), minimum)
    elif method == "neyman":
        samples = apportion(sizes * _some(prior.known("sd"), prior), total or 0, minimum)
    else:
        done = prior.known("samples").astype(int)
        if (done < 1).any():
            raise DataError(
                f"{prior.origin}: stratum '{areas.index[done.argmin()]}' has no first-stage sample."
            )
        samples = francis(sizes, _some(prior.known("mean"), prior), done, total or 0)
        table["first_stage"] = done
        warnings.append("Pooling both stages biases the estimate a little low. Keep the second the smaller.")
    expected = {
        species: stratified_cv(sizes, each["mean"].to_numpy(), each["sd"].to_numpy(), done + samples)
        for species, each in (prior.species if prior else {}).items()
    }
    return Allocation(method, int((done + samples).sum()), table.assign(samples=samples), expected, warnings)


def _check_request(method: str, total: int | None, targets: object, minimum: int) -> None:
    if method not in METHODS:
        raise DataError(f"there is no method '{method}'. Choose from: {', '.join(METHODS)}.")
    ways = {"neyman": ("--total", "--cv"), "multi-species": ("--cv",)}.get(method, ("--total",))
    given = [flag for flag, value in (("--total", total), ("--cv", targets)) if value is not None]
    if len(given) != 1 or given[0] not in ways:
        raise DataError(f"the {method} method takes {' or '.join(ways)}{', alone' if given else ''}.")
    require_positive(total=total, minimum=minimum)
    if (total or 0) > MAX_SAMPLES:
        raise DataError(f"a total of {total:,} is more than the limit of {MAX_SAMPLES:,}.")


def _some(values: np.ndarray, prior: Prior) -> np.ndarray:
    if not values.any():
        raise DataError(f"{prior.origin} has no catch or spread to allocate by. Allocate by area instead.")
    return values


def _constraints(areas: np.ndarray, prior: Prior, targets: Mapping[str, float]) -> tuple[list, list]:
    """Each species' A²σ² by stratum, and the variance that its target CV allows."""
    wanted = {name_key(species): cv for species, cv in targets.items()}
    for species, cv in targets.items():
        if species and name_key(species) not in map(name_key, prior.species):
            raise DataError(f"{prior.origin} has no species '{species}'. It has: {', '.join(prior.species)}.")
        require_positive(target_CV=cv)
        if cv > 1:
            raise DataError(f"a target CV must be at most 1, not {cv:g}. Write 20% as 0.2.")
    variances, limits = [], []
    for species in prior.species:
        if target := wanted.get(name_key(species), wanted.get("")):
            total = areas @ prior.known("mean", species)
            if not total > 0:
                raise DataError(f"{prior.origin} has no catch of '{species}', so it has no CV. Leave it out.")
            variances.append((areas * prior.known("sd", species)) ** 2)
            limits.append((target * total) ** 2)
    return variances, limits


def quads(source: TableSource, speed_knots: float) -> Quads:
    """The least track, in proportion to area, that crosses every parallelogram of a table."""
    require_positive(speed=speed_knots)
    table = read_table(source)
    names = table.text(table.require("quad", "stratum", "name"))
    areas = amounts(table, table.require("area_nmi2", "area"), above_zero=True)
    shortest = amounts(table, table.require("minimum_nmi", "minimum_transect", "minimum"), above_zero=True)
    if not len(table):
        raise DataError(f"{table.origin} has no rows. Add one for each parallelogram.")
    lengths = proportional_lengths(areas, shortest)
    columns = {"quad": names, "area_nmi2": areas, "minimum_nmi": shortest, "ratio": shortest / areas}
    total = float(lengths.sum())
    hours = total * (1 + _TRANSIT_1975) / speed_knots
    return Quads(pd.DataFrame(columns).assign(transect_nmi=lengths), total, hours, table.notes)


def tow_length(
    hours: float, handling_minutes: float, catch_per_minute: float, k: float, area_nmi2: float, knots: float
) -> TowLength:
    """The best tow length, taking the tour of r stations to be 0.8·√(r × area) long."""
    require_positive(
        ship_time=hours,
        handling_time=handling_minutes,
        catch_rate=catch_per_minute,
        k=k,
        area=area_nmi2,
        speed=knots,
    )
    travel_minutes = 60 * _TOUR_FACTOR * math.sqrt(area_nmi2) / knots
    costs = TowCosts(60 * hours, handling_minutes, travel_minutes, catch_per_minute, k)
    if costs.with_length(1e-3).tows < 2 or (best := costs.best()).tows < 2:
        raise DataError(f"{hours:g} hours is too little for two tows. Check the time, area and catch rate.")
    warnings = []
    if best.tow_minutes < 10:
        warnings.append("A trawl may not fish normally in so short a tow. Weigh the longer ones too.")
    usual = pd.DataFrame(
        [dataclasses.asdict(costs.with_length(minutes)) for minutes in (5, 10, 15, 20, 30, 60)]
    )
    return TowLength(best.tow_minutes, best.tows, best.cv, usual, warnings)
