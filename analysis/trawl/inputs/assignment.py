"""Which hauls serve which transects: by a table, by stratum, or by distance."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.abundance.inputs.rows import TRANSECT_NAMES
from analysis.abundance.inputs.sample import Sample
from analysis.abundance.inputs.strata import M2_PER, STRATUM_NAMES
from analysis.abundance.inputs.values import refuse_negative
from analysis.abundance.variance.cluster import Codes, Floats
from analysis.errors import DataError
from analysis.samples.keys import Mask
from analysis.tables import Table
from analysis.trawl.hauls import Biotic
from analysis.trawl.inputs.backscatter import Transects
from analysis.trawl.inputs.names import haul_names, match_names, texts
from analysis.wording import some

_EARTH_RADIUS_NMI = 3440.065
_NMI_PER = {"nmi": 1.0, "nm": 1.0, "km": 1 / 1.852}


@dataclass(frozen=True)
class Assignment:
    """Arrays are [transect, haul]."""

    serves: NDArray[np.bool_]
    how: str
    """As the end of a sentence that starts "Hauls are assigned"."""
    weights: Floats | None = None
    """If a table gives them."""


def is_rule(assign: Any) -> bool:
    """Whether `--assign` names a rule, and not a table."""
    return isinstance(assign, int | float) or (
        isinstance(assign, str) and (assign in ("stratum", "nearest") or _radius_nmi(assign) is not None)
    )


def assign_by_rule(
    rule: Any, biotic: Biotic, caught: Mask, sample: Sample, transects: Transects
) -> Assignment:
    """`caught` are the hauls that have fish to explain the NASC."""
    if rule == "stratum":
        return _by_stratum(biotic, sample, transects)
    distance_nmi = transect_distances_nmi(biotic, transects, f"--assign {rule}")
    if lost := list(biotic.hauls["haul"][caught & biotic.hauls["latitude"].isna()]):
        sample.warnings.append(f"Left out: haul {some(lost)}, with no position.")
    if rule == "nearest":
        distance_nmi[:, ~caught] = np.inf
        nearest = (distance_nmi == distance_nmi.min(axis=1, keepdims=True)) & np.isfinite(distance_nmi)
        return Assignment(nearest, "to each transect as the nearest that caught the fish")
    radius_nmi = _radius_nmi(str(rule))
    if not radius_nmi:
        raise DataError(f"--assign cannot be {rule}. Give a radius above zero, such as 15nmi.")
    return Assignment(distance_nmi <= radius_nmi, f"to the transects within {radius_nmi:g} nmi of them")


def assign_by_table(table: Table, biotic: Biotic, sample: Sample, transects: Transects) -> Assignment:
    """A row names a haul, and a transect or a stratum or both. An empty weight is 0."""
    lines, strata = table.find(*TRANSECT_NAMES), table.find(*STRATUM_NAMES)
    if not lines and not strata:
        table.require("transect")
    named = haul_names(table)
    haul = match_names(named, biotic.hauls["haul"].tolist())
    column = table.find("weight", "weighting_factor", "haul_weight")
    given = table.numbers(column, optional=True) if column else np.full(len(table), np.nan)
    refuse_negative(table, column or "", given)
    if (strange := (haul < 0) & ~(given == 0)).any():
        sample.warnings.append(
            f"{table.place(int(strange.argmax()))}: {biotic.origin} has no haul "
            f"{some(list(dict.fromkeys(np.array(named)[strange])))}. It was left out."
        )
    stratum_names, line_names = texts(table, strata), texts(table, lines)
    known = list(dict.fromkeys(transects.names))
    own_line = match_names(transects.names, known)
    stratum, line = sample.strata.match(stratum_names), match_names(line_names, known)
    for kind, names, found, said in (
        ("stratum", stratum_names, stratum, sample.warnings),
        ("transect", line_names, line, sample.notes),  # it may have been planned, and not run
    ):
        if unknown := list(filter(None, dict.fromkeys(np.array(names, object)[found < 0]))):
            said.append(f"{table.origin} names {kind} {some(unknown)}, which this estimate lacks.")
    weights = np.full((len(transects.names), len(biotic.hauls)), np.nan)
    served: dict[tuple[str, str], Codes] = {}
    for row in np.flatnonzero(haul >= 0).tolist():
        if (key := (stratum_names[row], line_names[row])) not in served:
            in_stratum = (transects.stratum == stratum[row]) | (not key[0])
            served[key] = np.flatnonzero(in_stratum & ((own_line == line[row]) | (not key[1])))
        weight = 0.0 if math.isnan(given[row]) else given[row]
        if (np.abs(weights[served[key], haul[row]] - weight) > 0).any():
            raise DataError(
                f"{table.place(row)}: this haul serves the transect already, with another weight. "
                "Keep one row."
            )
        weights[served[key], haul[row]] = weight
    stated = None if np.isnan(given).all() else np.nan_to_num(weights)
    return Assignment(~np.isnan(weights), f"by {table.origin}", stated)


def distances_nmi(place: tuple[Floats, Floats], longitude: float, latitude: float) -> Floats:
    """Along the great circle, by the haversine. Infinite where a position is unknown."""
    east, north = np.radians(place[0] - longitude), np.radians(place[1] - latitude)
    across = np.cos(np.radians(place[1])) * math.cos(math.radians(latitude))
    angle = 2 * np.arcsin(np.sqrt(np.sin(north / 2) ** 2 + across * np.sin(east / 2) ** 2).clip(0, 1))
    return np.where(np.isnan(angle), np.inf, angle * _EARTH_RADIUS_NMI)


def require_places(biotic: Biotic, transects: Transects, use: str) -> tuple[Floats, Floats]:
    """The intervals' positions, if both they and the hauls have any."""
    if transects.place is None or biotic.hauls["latitude"].isna().all():
        lacking = "NASC" if transects.place is None else "hauls"
        raise DataError(f"{use} needs positions. Give the table of {lacking} a latitude and a longitude.")
    return transects.place


def transect_distances_nmi(biotic: Biotic, transects: Transects, use: str) -> Floats:
    """From each transect's nearest interval to each haul."""
    place = require_places(biotic, transects, use)
    nearest = np.full((len(biotic.hauls), len(transects.names)), np.inf)
    for row, position in zip(nearest, biotic.hauls[["longitude", "latitude"]].to_numpy(), strict=True):
        np.minimum.at(row, transects.of_interval, distances_nmi(place, *position))
    return nearest.T


def _radius_nmi(text: str) -> float | None:
    found = re.fullmatch(r"(-?\d+[.,]?\d*)\s*(nmi|nm|km)?", text.strip(), re.I)
    return (
        max(float(found[1].replace(",", ".")), 0) * _NMI_PER[(found[2] or "nmi").lower()] if found else None
    )


def _by_stratum(biotic: Biotic, sample: Sample, transects: Transects) -> Assignment:
    hauls, strata = biotic.hauls, sample.strata
    named, placed = (hauls["stratum"] != "").to_numpy(), hauls["latitude"].notna().to_numpy()
    stratum = np.where(named, strata.match(hauls["stratum"].tolist()), -1)
    how = "by stratum"
    if (~named & placed).any() and strata.polygons:
        from analysis.geo import locate

        stratum = np.where(named, stratum, locate(strata.polygons, hauls["longitude"], hauls["latitude"]))
    elif (~named & placed).any() and transects.place is not None:
        distance_nmi = transect_distances_nmi(biotic, transects, "")
        nearest = transects.stratum[distance_nmi.argmin(axis=0)]
        width_nmi = np.sqrt(strata.areas[nearest] * M2_PER[strata.unit] / M2_PER["nmi2"])
        stratum = np.where(named, stratum, np.where(distance_nmi.min(axis=0) <= width_nmi, nearest, -1))
        how = "to the stratum of the nearest transect"
    elif not named.any():
        if len(set(transects.stratum)) > 1:
            sample.warnings.append(
                "Nothing says where the hauls were, so every haul serves every stratum. "
                "Give them a column stratum, or positions."
            )
        return Assignment(np.ones((len(transects.names), len(hauls)), bool), "to every transect")
    if (stratum < 0).any():
        sample.warnings.append(f"Left out: haul {some(list(hauls['haul'][stratum < 0]))}, in no stratum.")
    return Assignment(transects.stratum[:, None] == stratum, how)
