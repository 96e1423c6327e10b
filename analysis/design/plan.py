"""A drawn survey plan, in longitude and latitude, with the figures that describe it."""

import math
import secrets
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from analysis.design.planner import Planner, Track
from analysis.design.precision import aglen_cv, degree_of_coverage, stratified_cv
from analysis.geo import area_nmi2

# How closely straight segments in longitude and latitude follow the track: in the plan, and on the plotter.
_PLAN_TOLERANCE_M = 2.0
_PLOTTER_TOLERANCE_M = 25.0


@dataclass(frozen=True)
class PlanLeg:
    """An unbroken stretch of track. A transit has no `stratum` or `transect`.

    `points` and the sparser `waypoints` are rows of (longitude, latitude), running on past ±180.
    """

    stratum: str | None
    transect: str | None
    length_nmi: float
    hours: float
    points: np.ndarray
    waypoints: np.ndarray


@dataclass(frozen=True)
class Plan:
    """A cruise track. `coverage` is Aglen's, `aglen_cv` his rule's CV, and `expected_cv` the CV that an
    earlier survey's variances would give (NaN without one). `strata` has a row for each, in sailing order."""

    design: str
    allocation: str
    seed: int
    speed_knots: float
    transit_knots: float
    hours: float
    spare_hours: float
    transects: int
    transect_nmi: float
    transit_nmi: float
    area_nmi2: float
    coverage: float
    aglen_cv: float
    expected_cv: float
    strata: pd.DataFrame
    warnings: list[str]
    legs: list[PlanLeg] = field(repr=False)
    polygons: dict[str, BaseGeometry] = field(repr=False)
    inputs: tuple[object, ...] = field(default=(), repr=False)

    def summary(self) -> dict[str, Any]:
        """Everything but the geometry."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.repr}


def draw_plan(
    planner: Planner, seed: int | None = None, allocation: str = "area", prior: pd.DataFrame | None = None
) -> Plan:
    """Draw one track. `prior` has an earlier survey's `mean` and `sd`, indexed by stratum."""
    seed = secrets.randbelow(10**6) if seed is None else seed
    track = planner.draw(np.random.default_rng(seed))
    ground, effort = planner.ground, planner.effort
    names = _name_transects(track)
    legs = [
        PlanLeg(
            leg.stratum,
            names.get((leg.stratum, leg.transect)),
            float(length),
            float(hours),
            ground.plane.unproject_line(leg.points, _PLAN_TOLERANCE_M),
            ground.plane.unproject_line(leg.points, _PLOTTER_TOLERANCE_M),
        )
        for leg, length, hours in zip(track.legs, track.lengths_nmi, track.hours, strict=True)
    ]
    strata = pd.DataFrame([_describe(planner, h, legs) for h in planner.order])
    surveyed, area = float(strata["transect_nmi"].sum()), float(strata["area_nmi2"].sum())
    expected_cv = math.nan
    if prior is not None:
        known = prior.loc[strata["stratum"]]
        expected_cv = stratified_cv(
            *map(np.asarray, (strata["area_nmi2"], known["mean"], known["sd"], strata["transects"]))
        )
    return Plan(
        design=planner.design,
        allocation=allocation,
        seed=seed,
        speed_knots=effort.speed_knots,
        transit_knots=effort.transit_knots or effort.speed_knots,
        hours=float(track.hours.sum()),
        spare_hours=(effort.hours or math.nan) - float(track.hours.sum()),
        transects=len(names),
        transect_nmi=surveyed,
        transit_nmi=float(sum(leg.length_nmi for leg in legs if leg.transect is None)),
        area_nmi2=area,
        coverage=degree_of_coverage(surveyed, area),
        aglen_cv=aglen_cv(degree_of_coverage(surveyed, area)),
        expected_cv=expected_cv,
        strata=strata,
        warnings=_cautions(planner, track, strata),
        legs=legs,
        polygons=ground.polygons,
    )


def _name_transects(track: Track) -> dict[tuple[str | None, int | None], str]:
    """Number the transects through the whole effort, so that neighbours have consecutive numbers."""
    sailed: dict[str | None, list[int]] = {}
    for leg in track.legs:
        if leg.transect is not None:
            sailed.setdefault(leg.stratum, []).append(leg.transect)
    keys = [
        (stratum, line)
        for stratum, lines in sailed.items()
        for line in sorted(set(lines), reverse=lines[0] > min(lines))
    ]
    return {key: str(number) for number, key in enumerate(keys, 1)}


def _describe(planner: Planner, h: int, legs: list[PlanLeg]) -> dict[str, Any]:
    ground = planner.ground
    name, polygon = list(ground.polygons.items())[h]
    own = [leg for leg in legs if leg.stratum == name]
    length, area = sum(leg.length_nmi for leg in own), area_nmi2(polygon)
    lines = int(planner.lines[h]) if planner.design == "parallelogram" else planner.lines[h]
    return {
        "stratum": name,
        "area_nmi2": area,
        "transects": len({leg.transect for leg in own}),
        "transect_nmi": length,
        "spacing_nmi": float(planner.widths[h] / lines),
        "bearing_deg": round(ground.plane.bearing_deg(ground.centres[h], planner.bands[h].direction), 1)
        % 180,
        "coverage": degree_of_coverage(length, area),
        "aglen_cv": aglen_cv(degree_of_coverage(length, area)),
    }


def _cautions(planner: Planner, track: Track, strata: pd.DataFrame) -> list[str]:
    ground = planner.ground
    notes = [planner.layout.caution] if planner.layout.caution else []
    notes += [
        f"Strata '{one}' and '{other}' overlap, so their shared water is surveyed and counted twice."
        for one, other in ground.overlaps()
    ]
    notes += [
        f"Stratum '{name}' has one transect, which gives no variance. Raise --min-transects to 2."
        for name in strata.loc[strata["transects"] < 2, "stratum"]
    ]
    coverage = degree_of_coverage(strata["transect_nmi"].sum(), strata["area_nmi2"].sum())
    if coverage < 6:
        notes.append(f"The degree of coverage is {coverage:.1f}. Acoustic surveys usually aim for 6 or more.")
    outside = sum(ground.waters.outside_nmi(leg.points) for leg in track.legs if leg.transect is None)
    if outside > 0.05:
        notes.append(
            f"{outside:.1f} nmi of transit runs straight outside the strata, where there may be land. "
            "Check it on a chart, and allow time for any detour."
        )
    return notes
