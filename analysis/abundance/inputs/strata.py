"""Strata's areas, from a table or from outlines."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.abundance.inputs.values import complete_numbers, some
from analysis.abundance.variance.cluster import Codes, Floats
from analysis.errors import DataError, mistyped
from analysis.tables import Table, name_key, read_table, read_text

M2_PER = {"nmi2": 1852.0**2, "km2": 1e6, "ha": 1e4, "m2": 1.0}
STRATUM_NAMES = ("stratum", "strata", "stratum_name", "stratum_id", "stratum_num", "stratum_code")

_AREA_COLUMNS = {f"area_{unit}": unit for unit in M2_PER} | {
    "area_nm2": "nmi2",
    "area_sq_nmi": "nmi2",
    "area_sq_nm": "nmi2",
    "area_sq_km": "km2",
    "area_hectares": "ha",
    "area_sq_m": "m2",
}


@dataclass(frozen=True)
class Strata:
    """Named areas."""

    origin: str
    names: list[str]
    areas: Floats
    unit: str = "nmi2"
    possible: Floats | None = None
    """How many transects or tows each stratum could hold, for the finite-population forms."""
    polygons: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    design: str = ""
    """Such as `systematic`, if the strata came from a plan."""

    def match(self, labels: Sequence[str]) -> Codes:
        """Each label's stratum, or -1. Case may differ, and 1 may stand for 01, where only one name fits."""
        exact = {name: index for index, name in enumerate(self.names)}
        found = np.array([exact.get(label, -1) for label in labels], np.intp)
        for loosen in (name_key, _without_zeros):
            fits: dict[str, list[int]] = {}
            for index, name in enumerate(self.names):
                if loosen is name_key or index not in found:
                    fits.setdefault(loosen(name), []).append(index)
            for row in np.flatnonzero(found < 0).tolist():
                if len(candidates := fits.get(loosen(labels[row]), [])) == 1:
                    found[row] = candidates[0]
        return found

    def in_unit(self, unit: str) -> "Strata":
        """The same strata, with their areas in another unit."""
        return replace(self, areas=self.areas * (M2_PER[self.unit] / M2_PER[unit]), unit=unit)

    def unknown(self, label: str, place: str, marked: bool = False) -> DataError:
        """The error for a stratum that has no area. A `marked` one is from a cruise's log."""
        near = mistyped(label, self.names)
        hint = f"Did you mean '{near}'?" if near else f"It has {some(self.names)}."
        how = ": aboard with `echocount mark correct`, or afterwards in `echocount review`"
        return DataError(
            f"{place}: stratum '{label}' is not in {self.origin}. {hint} "
            f"Add it, or correct the name{how * marked}."
        )


def _without_zeros(name: str) -> str:
    return re.sub(r"^0+(?=\d)|\.0$", "", name)


def read_strata(source: Any, unit: str | None = None) -> Strata:
    """From a table with `stratum` and `area_nmi2` (or `area_km2`), outlines, or a mapping of name to area.

    `unit` (nmi2, km2, ha or m2) is the one to work in, and that of areas which name none.
    """
    if unit is not None and unit not in M2_PER:
        raise DataError(f"'{unit}' is not a unit of area. Use one of {', '.join(M2_PER)}.")
    if isinstance(source, Strata):
        return source
    if isinstance(source, Mapping) and not isinstance(source.get("type"), str):
        if not source or not all(0 < area < math.inf for area in source.values()):
            raise DataError("each stratum needs an area above zero.")
        return Strata(
            "the strata", list(map(str, source)), np.array([*source.values()], float), unit or "nmi2"
        )
    if isinstance(source, Mapping) or has_outlines(source):
        from analysis.geo import area_nmi2, read_polygons

        polygons = read_polygons(source)
        areas = (
            np.array([area_nmi2(shape) for shape in polygons.values()])
            * M2_PER["nmi2"]
            / M2_PER[unit or "nmi2"]
        )
        origin = "the GeoJSON" if isinstance(source, Mapping) else str(source)
        return Strata(
            origin, list(polygons), areas, unit or "nmi2", polygons=polygons, design=_design(source)
        )
    return _from_table(read_table(source), unit)


def _design(outlines: Any) -> str:
    from analysis.geo.files import load_features

    if not isinstance(outlines, Mapping):
        is_json = Path(outlines).suffix.lower() in (".json", ".geojson")
        outlines = load_features(Path(outlines)) if is_json else {}
    return str(outlines.get("design", "")) if "echocount_plan" in outlines else ""


def has_outlines(source: Any) -> bool:
    """Whether this is a file of strata's outlines, and not a table of their areas."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source)
    # The geometry libraries are slow to load, and a table of areas needs none of them.
    if path.suffix.lower() in (".csv", ".xlsx") and not re.search(r"(?i)polygon|^\s*\{", read_text(path)):
        return False
    from analysis.geo.files import holds_polygons

    return holds_polygons(path)


def _from_table(table: Table, unit: str | None) -> Strata:
    names = table.text(table.require(*STRATUM_NAMES, "name", "id")).tolist()
    column = table.require(*_AREA_COLUMNS, "area", "stratum_area")
    if not names:
        raise DataError(f"{table.origin} lists no strata. Add a row for each.")
    notes = list(table.notes)
    stated = {name_key(name): stated for name, stated in _AREA_COLUMNS.items()}.get(name_key(column), unit)
    if stated is None:
        notes.append(
            f"{table.origin}: '{column}' names no unit, and was taken as nmi². If not, give --area-unit."
        )
    areas, seen = complete_numbers(table, column), set()
    for row, name in enumerate(names):
        if not name or name in seen:
            fault = f"stratum '{name}' came before" if name else "the stratum has no name"
            raise DataError(f"{table.place(row)}: {fault}. Give each stratum one named row.")
        if areas[row] <= 0:
            raise DataError(f"{table.place(row)}: {column} is {areas[row]:g}. An area must be above zero.")
        seen.add(name)
    stated = stated or "nmi2"
    limit = table.find("possible_transects", "possible_tows", "possible_units")
    possible = complete_numbers(table, limit) if limit else None
    areas *= M2_PER[stated] / M2_PER[unit or stated]
    return Strata(table.origin, names, areas, unit or stated, possible, notes=notes)
