"""Strata as polygons, and their areas."""

import os
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import Geod
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from analysis.errors import DataError
from analysis.geo.files import load_features, stated_projection
from analysis.geo.projections import to_degrees
from analysis.tables import name_key

M_PER_NMI = 1852.0

# Borders that were drawn twice, or rounded to two decimals, leave strips this thin between neighbours.
_SLIVER_DEG, _SLIVER_SHARE = 0.01, 0.02
# An overlap of this share of the smaller stratum changes no total, whatever its shape.
_NEGLIGIBLE_SHARE = 0.001
_NAME_KEYS = ("stratum", "stratumname", "strata", "polygonname", "name", "stratumid", "id", "label")


def read_polygons(source: str | os.PathLike[str] | Mapping[str, Any]) -> dict[str, BaseGeometry]:
    """Each stratum's polygon or multipolygon in degrees (x is longitude), in the file's order.

    The file is GeoJSON, a shapefile or well-known text. Strata that overlap are refused.
    Features of one name are joined. Longitudes are unwrapped so that the whole survey is contiguous:
    across the date line they run on past 180. Points and lines are ignored.
    """
    origin = "the GeoJSON" if isinstance(source, Mapping) else str(source)
    document = source if isinstance(source, Mapping) else load_features(Path(source))
    parts: list[tuple[str, BaseGeometry]] = []
    try:
        features, projection = document.get("features", [document]), stated_projection(document)
        for number, feature in enumerate(features, 1):
            name = _name(feature, number)
            geometry = feature.get("geometry", feature)
            if geometry and projection:
                geometry = to_degrees(geometry, projection, origin)
            for rings in _polygons(geometry, f"{origin}, stratum '{name}'"):
                parts.append((name, _polygon(rings, f"{origin}, stratum '{name}'")))
    except DataError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise DataError(f"{origin} is not valid GeoJSON. It needs features with Polygon geometry.") from None
    if not parts:
        raise DataError(f"{origin} holds no polygon. Strata must be Polygon or MultiPolygon features.")
    strata: dict[str, list[BaseGeometry]] = {}
    for (name, part), shift in zip(parts, _shifts([part.bounds[0] for _, part in parts]), strict=True):
        strata.setdefault(name, []).append(translate(part, shift))
    joined = {name: shapely.union_all(group) if group[1:] else group[0] for name, group in strata.items()}
    _refuse_overlap(joined, origin)
    return joined


def area_nmi2(geometry: BaseGeometry) -> float:
    """Area on the WGS 84 ellipsoid, less any holes. One degree square at the equator is 3588.6 nmi².

    Edges are straight in longitude and latitude, as GeoJSON has them, so a parallel stays a parallel.
    """
    ellipsoid = Geod(ellps="WGS84")
    parts = shapely.get_parts(shapely.segmentize(geometry, 0.02))
    area_m2 = sum(ellipsoid.geometry_area_perimeter(orient(p))[0] for p in parts if p.geom_type == "Polygon")
    return float(area_m2) / M_PER_NMI**2


def locate(strata: Mapping[str, BaseGeometry], longitude: ArrayLike, latitude: ArrayLike) -> NDArray[np.intp]:
    """For each position, the index of the first stratum that holds it, or -1."""
    x, y = np.asarray(longitude, float), np.asarray(latitude, float)
    found = np.full(x.shape, -1, np.intp)
    for index, geometry in enumerate(strata.values()):
        west, south, east, north = geometry.bounds
        unwrapped = x - 360 * np.floor((x - west) / 360)
        rows = np.flatnonzero((found < 0) & (unwrapped <= east) & (y >= south) & (y <= north))
        shapely.prepare(geometry)
        found[rows[shapely.intersects_xy(geometry, unwrapped[rows], y[rows])]] = index
    return found


def _refuse_overlap(strata: Mapping[str, BaseGeometry], origin: str) -> None:
    """Water that is in two strata would be counted twice."""
    names, shapes = list(strata), np.array(list(strata.values()), object)
    for one, other in shapely.STRtree(shapes).query(shapes, "intersects").T.tolist():
        if one >= other:
            continue
        shared = shapes[one].intersection(shapes[other])
        share = shared.area / min(shapes[one].area, shapes[other].area)
        is_sliver = share < _SLIVER_SHARE and shared.buffer(-_SLIVER_DEG / 2).is_empty
        if share > _NEGLIGIBLE_SHARE and not is_sliver:
            inside = shared.representative_point()
            raise DataError(
                f"{origin}: strata '{names[one]}' and '{names[other]}' overlap "
                f"by {area_nmi2(shared):,.1f} nmi² "
                f"({share:.1%} of the smaller), at latitude {inside.y:.3f}, longitude {inside.x:.3f}. "
                "That water would count twice. Cut it out of one of them."
            )


def _name(feature: Mapping[str, Any], number: int) -> str:
    properties = {name_key(key): value for key, value in (feature.get("properties") or {}).items()}
    for value in (*map(properties.get, _NAME_KEYS), feature.get("id")):
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if value is not None and str(value).strip():
            return " ".join(unicodedata.normalize("NFC", str(value)).split())
    return str(number)


def _polygons(geometry: Mapping[str, Any] | None, place: str) -> list[Any]:
    if not geometry:
        return []
    kind = name_key(geometry["type"])
    if kind == "geometrycollection":
        return [rings for member in geometry["geometries"] for rings in _polygons(member, place)]
    if kind == "polygon":
        return [geometry["coordinates"]]
    if kind == "multipolygon":
        return list(geometry["coordinates"])
    if kind.removeprefix("multi") not in ("point", "linestring"):
        raise DataError(
            f"{place}: '{geometry['type']}' is not a kind of geometry. Use Polygon or MultiPolygon."
        )
    return []


def _polygon(rings: list[Any], place: str) -> BaseGeometry:
    shell, *holes = (_ring(ring, place) for ring in rings)
    for hole in holes:
        hole[:, 0] += 360 * np.round((shell[:, 0].mean() - hole[:, 0].mean()) / 360)
    polygon = shapely.Polygon(shell, holes)
    if not polygon.is_valid:
        # Spikes and rings that touch themselves are harmless; a bow tie has no one meaning.
        mended = shapely.make_valid(polygon).buffer(0)
        if mended.is_empty or abs(mended.area - polygon.area) > 0.01 * mended.area:
            reason = shapely.is_valid_reason(polygon)
            raise DataError(
                f"{place}: the outline is not a simple shape ({reason}). Put its corners in order."
            )
        return mended
    return polygon


def _ring(ring: list[Any], place: str) -> NDArray[np.float64]:
    points = np.array([point[:2] for point in ring], float).reshape(-1, 2)
    if len(np.unique(points, axis=0)) < 3:
        raise DataError(f"{place}: an outline has fewer than three corners. Add the missing ones.")
    wrong = ~(np.abs(points) <= (540, 90)).all(axis=1)
    if wrong.any():
        raise DataError(
            f"{place}: {points[wrong][0].tolist()} is not a longitude and latitude, in that order. "
            "Export the strata in WGS 84 degrees (EPSG:4326)."
        )
    points = np.vstack([points, points[:1]]) if (points[0] != points[-1]).any() else points
    points[:, 0] -= 360 * np.r_[0, np.cumsum(np.round(np.diff(points[:, 0]) / 360))]
    if abs(points[0, 0] - points[-1, 0]) > 180:
        raise DataError(f"{place}: the outline goes round a pole. Split it in two.")
    return points


def _shifts(longitudes: list[float]) -> NDArray[np.float64]:
    """The whole turns that bring these longitudes together, with the westmost in -180 to 180."""
    wrapped = np.sort((np.array(longitudes) + 180) % 360 - 180)
    west = wrapped[np.argmax(np.diff(wrapped, prepend=wrapped[-1] - 360))]
    return np.asarray(-360 * np.floor((np.array(longitudes) - west + 1e-6) / 360))
