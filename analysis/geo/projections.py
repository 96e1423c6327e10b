"""From a map projection to WGS 84 degrees."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from analysis.errors import DataError

# A straight edge on the map is a curve in degrees. In this many steps, its area is right to about 1 in 10⁶.
_STEPS = 200


def to_degrees(geometry: Mapping[str, Any], projection: str, place: str) -> Mapping[str, Any]:
    """A GeoJSON geometry in longitude and latitude. `projection` is WKT, or a name such as EPSG:32631."""
    try:
        transformer, is_projected = _transformer(projection)
    except ProjError:
        raise DataError(
            f"{place}: the projection is not one that is known. Export the strata in WGS 84 (EPSG:4326)."
        ) from None
    shape = shapely.geometry.shape(geometry)
    if is_projected and shape.length:
        west, south, east, north = shape.bounds
        parts = shapely.get_parts(shape)
        if all(part.geom_type == "Polygon" for part in parts):
            step = max(east - west, north - south) / _STEPS
            # Ring by ring, since segmentize would mend an outline that crosses itself, and hide the fault.
            rings = (shapely.segmentize(shapely.get_rings(part), step) for part in parts)
            shape = shapely.MultiPolygon(
                [(ring[0].coords, [hole.coords for hole in ring[1:]]) for ring in rings]
            )
    moved = shapely.transform(shape, lambda points: np.column_stack(transformer.transform(*points.T)))
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise DataError(f"{place}: the corners do not lie in the stated projection. Export the strata again.")
    return dict(moved.__geo_interface__)


@lru_cache(maxsize=8)
def _transformer(projection: str) -> tuple[Transformer, bool]:
    system = CRS.from_user_input(projection)
    return Transformer.from_crs(system, "EPSG:4326", always_xy=True), system.is_projected
