"""The plan file, which `acquire`, `replay` and `estimate` read. Its layout is in docs/design.md."""

import json
import math
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry import mapping
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from analysis.design.plan import Plan

FORMAT_VERSION = 1


def plan_geojson(plan: Plan) -> str:
    """The strata, then the transects and transits in sailing order, a feature to a line."""
    areas = dict(zip(plan.strata["stratum"], plan.strata["area_nmi2"], strict=True))
    features = [
        _feature({"kind": "stratum", "stratum": name, "area_nmi2": areas[name]}, _polygon(shape))
        for name, shape in plan.polygons.items()
    ]
    groups: dict[object, list[int]] = {}
    for number, leg in enumerate(plan.legs):
        groups.setdefault(leg.transect or number, []).append(number)
    for numbers in groups.values():
        first = plan.legs[numbers[0]]
        parts = [(k + 1, part) for k in numbers for part in _cut_line(plan.legs[k].points)]
        lines = [part.round(7).tolist() for _, part in parts]
        properties: dict[str, Any] = {"kind": "transit"}
        if first.transect:
            properties = {"kind": "transect", "stratum": first.stratum, "transect": first.transect}
        properties["length_nmi"] = round(sum(plan.legs[k].length_nmi for k in numbers), 4)
        properties["legs"] = [number for number, _ in parts]
        geometry = {"type": "MultiLineString", "coordinates": lines}
        features.append(_feature(properties, geometry if lines[1:] else _single(geometry)))
    head = {
        "type": "FeatureCollection",
        "echocount_plan": FORMAT_VERSION,
        "design": plan.design,
        "seed": plan.seed,
        "speed_knots": plan.speed_knots,
        "hours": round(plan.hours, 3),
    }
    return json.dumps(head)[:-1] + ', "features": [\n' + ",\n".join(map(json.dumps, features)) + "\n]}\n"


def _feature(properties: dict[str, Any], geometry: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _single(multiple: dict[str, Any]) -> dict[str, Any]:
    return {"type": multiple["type"].removeprefix("Multi"), "coordinates": multiple["coordinates"][0]}


def _turn(longitude: float) -> int:
    return math.floor((longitude + 180) / 360)


def _cut_line(points: np.ndarray) -> list[np.ndarray]:
    """A line in parts that each lie within -180 to 180, as RFC 7946 asks."""
    parts = [[points[0]]]
    for a, b in pairwise(points):
        if _turn(a[0]) != _turn(b[0]):
            meridian = 360 * max(_turn(a[0]), _turn(b[0])) - 180
            cut = np.array([meridian, a[1] + (b[1] - a[1]) * (meridian - a[0]) / (b[0] - a[0])])
            parts[-1].append(cut)
            parts.append([cut])
        parts[-1].append(b)
    lines = [np.array(part) for part in parts]
    lines = [line for line in lines if np.ptp(line, axis=0).max() > 1e-7] or lines[:1]
    return [np.clip(line - [360 * _turn(line[:, 0].mean()), 0], -180, 180) for line in lines]


def _polygon(shape: BaseGeometry) -> dict[str, Any]:
    west, _, east, _ = shape.bounds
    parts = []
    for turn in range(_turn(west), _turn(east) + 1):
        within = translate(shape, -360 * turn).intersection(shapely.box(-180, -90, 180, 90))
        parts += [orient(part) for part in shapely.get_parts(within) if part.area > 0]
    geometry = mapping(shapely.MultiPolygon(parts))
    return geometry if parts[1:] else _single(geometry)
