"""A flat chart of the survey area."""

from collections.abc import Iterable

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from analysis.errors import DataError
from analysis.geo.polygons import M_PER_NMI

MAX_RADIUS_NMI = 1500.0
_ELLIPSOID = pyproj.Geod(ellps="WGS84")


class Plane:
    """Lambert's azimuthal equal-area projection about some places, in nautical miles east and north.

    Areas are true, so effort that is even on the plane is even at sea. Lengths are good to 0.1% within
    300 nmi of the centre, and to 2.5% at the limit of 1,500.
    """

    def __init__(self, longitude: ArrayLike, latitude: ArrayLike) -> None:
        east, north = np.asarray(longitude, float), np.asarray(latitude, float)
        turned = np.radians(east)
        self.longitude = float(np.degrees(np.arctan2(np.sin(turned).mean(), np.cos(turned).mean())))
        near = self._unwrap(east)
        self.longitude = float((near.min() + near.max()) / 2)
        self.latitude = float((north.min() + north.max()) / 2)
        self._projection = pyproj.Proj(proj="laea", lon_0=self.longitude, lat_0=self.latitude, ellps="WGS84")
        radius = np.hypot(*self.project(np.column_stack([east, north])).T).max()
        if not radius <= MAX_RADIUS_NMI:
            raise DataError(
                f"the positions reach more than {MAX_RADIUS_NMI:,.0f} nmi from their centre, too far for one "
                "chart. Look for a mistyped position, or split the survey."
            )

    @classmethod
    def around(cls, shapes: Iterable[BaseGeometry]) -> "Plane":
        """The plane for shapes in longitude and latitude."""
        return cls(*shapely.get_coordinates(list(shapes)).T)

    def _unwrap(self, longitude: np.ndarray) -> np.ndarray:
        return longitude - 360 * np.round((longitude - self.longitude) / 360)

    def project(self, lonlat: np.ndarray) -> np.ndarray:
        """Rows of (longitude, latitude) as rows of (east, north)."""
        return np.column_stack(self._projection(self._unwrap(lonlat[:, 0]), lonlat[:, 1])) / M_PER_NMI

    def unproject(self, points: np.ndarray) -> np.ndarray:
        """Rows of (east, north) as (longitude, latitude). Longitudes run on unbroken across the date line."""
        east, north = points.T * M_PER_NMI
        longitude, latitude = self._projection(east, north, inverse=True)
        return np.column_stack([self._unwrap(longitude), latitude])

    def project_shape(self, shape: BaseGeometry) -> BaseGeometry:
        """A polygon whose edges are straight in longitude and latitude, as in GeoJSON, to about a metre."""
        flat = shapely.transform(shapely.segmentize(shape, 0.02), self.project)
        if not np.abs(flat.bounds).max() <= 2 * MAX_RADIUS_NMI:
            raise DataError("the strata lie far from the positions. Check that the files match.")
        # A buffer of nothing joins the halves of a polygon that was cut at the date line.
        return shapely.union_all(shapely.buffer(shapely.get_parts(flat), 0), grid_size=1e-6).simplify(5e-4)

    def unproject_line(self, points: np.ndarray, tolerance_m: float) -> np.ndarray:
        """A line as (longitude, latitude), with enough points that straight segments keep to it."""
        points = shapely.get_coordinates(shapely.LineString(points).simplify(tolerance_m / M_PER_NMI / 4))
        legs = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))
        curved = shapely.transform(shapely.segmentize(legs, 0.5), self.unproject)
        sparse = shapely.simplify(curved, tolerance_m / (60 * M_PER_NMI))
        return np.vstack([self.unproject(points[:1]), *(shapely.get_coordinates(leg)[1:] for leg in sparse)])

    def lengths_nmi(self, lines: list[np.ndarray]) -> np.ndarray:
        """The length of each line on the WGS 84 ellipsoid."""
        lonlat = self.unproject(np.vstack(lines))
        steps = _ELLIPSOID.inv(*lonlat[:-1].T, *lonlat[1:].T)[2]
        run = np.concatenate([[0], np.cumsum(steps)]) / M_PER_NMI
        sizes = np.array([len(line) for line in lines])
        return run[sizes.cumsum() - 1] - run[sizes.cumsum() - sizes]

    def direction(self, point: np.ndarray, bearing_deg: float) -> np.ndarray:
        """The unit vector of a true bearing at a point."""
        longitude, latitude = self.unproject(point[None])[0]
        ahead = _ELLIPSOID.fwd(longitude, latitude, bearing_deg, 100.0)[:2]
        step = self.project(np.array([ahead]))[0] - point
        return step / np.hypot(*step)

    def bearing_deg(self, point: np.ndarray, direction: np.ndarray) -> float:
        """The true bearing of a unit vector at a point."""
        here, ahead = self.unproject(np.array([point, point + 0.05 * direction]))
        return float(_ELLIPSOID.inv(*here, *ahead)[0] % 360)
