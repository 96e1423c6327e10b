"""Read a plan's GeoJSON: its transects, to label intervals by, and its track, for the emulator to sail."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from hw_config.errors import InputError
from hw_config.validation import read_text

_PLAN_VERSION = 1
_MAX_PLAN_BYTES = 64 << 20


class _Line(NamedTuple):
    """A part of the track. A transit has no `labels`, and `place` is in the order of sailing."""

    labels: dict[str, str]
    points: list[list[float]]
    place: float


def read_transects(path: Path) -> list[dict[str, Any]]:
    """For the `plan` of the settings."""
    return [line.labels | {"points": line.points} for line in _read_plan(path)[0] if line.labels]


def read_route(path: Path) -> list[dict[str, Any]]:
    """Each waypoint in turn, as a leg of an emulated ship. The leg to a line's first point is a transit."""
    legs: list[dict[str, Any]] = []
    lines, speed_knots = _read_plan(path)
    for line in sorted(lines, key=lambda line: line.place):
        for number, (longitude, latitude) in enumerate(line.points):
            if not legs or legs[-1]["to_position"] != (latitude, longitude):
                labels = {name: text for name, text in line.labels.items() if text and number}
                legs.append({"to_position": (latitude, longitude), "speed_knots": speed_knots} | labels)
    return legs


def _read_plan(path: Path) -> tuple[list[_Line], Any]:
    """Its lines, and its speed in knots if it has one."""
    text, lines = read_text(path, _MAX_PLAN_BYTES), []
    try:
        plan = json.loads(text)
        later = plan.get("echocount_plan", _PLAN_VERSION) > _PLAN_VERSION
        for feature in plan["features"]:
            lines += _lines_of(feature.get("properties") or {}, feature.get("geometry") or {})
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        lines, later = [], False
    if later:
        raise InputError(f"{path}: is a plan from a later echocount. Upgrade to read it.")
    if not any(line.labels for line in lines):
        raise InputError(
            f"{path}: is no plan. Give the GeoJSON that `design` wrote, or lines with a `transect` property."
        )
    return lines, plan.get("speed_knots")


def _lines_of(names: dict[str, Any], geometry: dict[str, Any]) -> list[_Line]:
    kind, shape = names.get("kind", "transect"), geometry.get("type")
    if kind not in ("transect", "transit") or shape not in ("LineString", "MultiLineString"):
        return []
    labels = {}
    if kind == "transect":
        labels = {"stratum": str(names.get("stratum") or ""), "transect": str(names["transect"])}
    parts = [geometry["coordinates"]] if shape == "LineString" else geometry["coordinates"]
    places = names.get("legs")
    if not (isinstance(places, list) and len(places) == len(parts)):
        places = [0] * len(parts)  # lines that are not numbered are sailed in the file's order
    return [
        _Line(labels, [[float(point[0]), float(point[1])] for point in part], float(place))
        for part, place in zip(parts, places, strict=True)
    ]
