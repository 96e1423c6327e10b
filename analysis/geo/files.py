"""Strata from GeoJSON, shapefiles and well-known text, all as GeoJSON features in WGS 84 degrees."""

import csv
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import shapely

from analysis.errors import DataError
from analysis.geo.projections import to_degrees
from analysis.geo.shapefiles import is_shapefile, read_shapefile
from analysis.tables import name_key, read_text

_WKT = re.compile(r"(?:SRID=(\d+);\s*)?((?:MULTI)?POLYGON\s*(?:ZM?|M)?\s*\(\s*\(.*\))", re.I | re.S)
_WKT_START = re.compile(r"POLYGON\s*(ZM?|M)?\s*\(\s*\(", re.I)
_SEPARATORS = "\t;,"


def holds_polygons(path: Path) -> bool:
    """Whether a file of strata has outlines, and not a table of areas."""
    if path.suffix.lower() in (".json", ".geojson", ".wkt", ".kml", ".kmz") or is_shapefile(path):
        return True
    text = read_text(path)
    return text.lstrip().startswith("{") or bool(_WKT_START.search(text))


def load_features(path: Path) -> Any:
    """The file as a GeoJSON document."""
    if path.suffix.lower() in (".kml", ".kmz"):
        raise DataError(f"{path} is a Google Earth file. Export the strata as GeoJSON or a shapefile.")
    if is_shapefile(path):
        return read_shapefile(path)
    text = read_text(path)
    if not text.lstrip().startswith(("{", "[")) and path.suffix.lower() not in (".json", ".geojson"):
        return _read_wkt(text, path)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise DataError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Export it again."
        ) from None
    except RecursionError:
        raise DataError(f"{path} is nested too deeply to be GeoJSON. Export it again.") from None


def stated_projection(document: Mapping[str, Any]) -> str | None:
    """The `crs` that GIS programs write into GeoJSON that is not in WGS 84 degrees."""
    name = ((document.get("crs") or {}).get("properties") or {}).get("name")
    return None if not name or re.search(r"(CRS:?84|:4326)$", name) else str(name)


def _read_wkt(text: str, path: Path) -> dict[str, Any]:
    """StoX's lines of a name, a tab and an outline; or a GIS program's table with a column of outlines."""
    features, header = list[dict[str, Any]](), ""
    # An outline may run over several lines, each of which then starts with a number or a bracket.
    records: list[tuple[int, str]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if records and records[-1][1].count("(") > records[-1][1].count(")") and not _WKT_START.search(line):
            records[-1] = (records[-1][0], f"{records[-1][1]} {line}")
        elif line.strip(' \t,;"') and not line.startswith("#"):
            records.append((number, line))
    if not any(_WKT_START.search(line) for _, line in records):
        raise DataError(f"{path} holds no outlines. Give the strata as GeoJSON, a shapefile or StoX's WKT.")
    for number, line in records:
        if not features and not _WKT_START.search(line):
            header = line
            continue
        place = f"{path}, line {number}"
        try:
            found = _WKT.search(line, endpos=_outline_end(line))
            outline = shapely.from_wkt(found[2] if found else line)
        except shapely.errors.ShapelyError as error:
            raise DataError(
                f"{place}: the outline cannot be read ({str(error).strip()}). "
                "Write a name, a tab, and MULTIPOLYGON(((lon lat, lon lat, ...)))."
            ) from None
        if found is None:  # a point or a line
            continue
        geometry = outline.__geo_interface__
        features.append(
            {
                "properties": _properties(line[: found.start()] + line[found.end() :], header),
                "geometry": to_degrees(geometry, f"EPSG:{found[1]}", place) if found[1] else geometry,
            }
        )
    return {"features": features}


def _outline_end(line: str) -> int:
    """Where the outline's brackets close, since a name that follows may have its own."""
    start, depth = _WKT_START.search(line), 0
    for bracket in re.compile(r"[()]").finditer(line, start.start() if start else 0):
        depth += 1 if bracket[0] == "(" else -1
        if not depth:
            return bracket.end()
    return len(line)


def _properties(rest: str, header: str) -> dict[str, str]:
    """What a line holds beside its outline."""
    separator = next((mark for mark in _SEPARATORS if mark in rest), "\t")
    names, cells = (next(csv.reader([line], delimiter=separator), []) for line in (header, rest))
    first = next((cell.strip() for cell in cells if cell.strip()), "")
    named = dict(zip(map(name_key, names), cells, strict=False)) if len(names) == len(cells) else {}
    return {"label": first} | named
