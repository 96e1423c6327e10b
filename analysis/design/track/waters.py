"""Transits that keep to the survey area: round its holes, and round its headlands."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from analysis.design.track.layouts import crossings

_MARGIN_NMI = 0.001
# Neighbouring strata are seldom drawn to meet exactly. A gap narrower than twice this is not land.
_SEAM_NMI = 0.05
_ROUGH_CORNERS = 600


def path_length(points: np.ndarray) -> float:
    """The length of a line on the plane."""
    return float(np.hypot(*np.diff(points, axis=0).T).sum())


@functools.cache
def _steps(most: int) -> np.ndarray:
    """How far ahead to look. A detailed coast has too many points to try all the far ones."""
    return np.unique(np.r_[1 : min(most, 12) + 1, np.geomspace(1, most, 40).round()].astype(int))


class Waters:
    """All the strata together. Anything else may be land."""

    def __init__(self, strata: Sequence[BaseGeometry], margin_nmi: float = _MARGIN_NMI) -> None:
        area = shapely.union_all(strata)
        if len(strata) > 1:
            rings = [ring for part in shapely.get_parts(strata) for ring in part.interiors]
            islands = shapely.union_all([shapely.Polygon(ring) for ring in rings]).difference(area)
            closed = area.buffer(_SEAM_NMI, join_style="mitre").buffer(-_SEAM_NMI, join_style="mitre")
            area = closed.difference(islands).union(area)
        # Transects end exactly on the edge, where rounding would decide whether they are in or out.
        shore = area.buffer(margin_nmi, join_style="mitre").simplify(margin_nmi / 2)
        self._shore, self._margin_nmi = shore, margin_nmi
        self._open = shore.buffer(_MARGIN_NMI / 2, join_style="mitre")
        # Asking whether a line meets the edge is far quicker than asking whether the area covers it.
        self._edge = self._open.boundary
        shapely.prepare(self._edge)
        self._rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shore))]
        self._runs = [np.r_[0, np.hypot(*np.diff(ring, axis=0).T).cumsum()] for ring in self._rings]
        self._starts = np.vstack([ring[:-1] for ring in self._rings])
        self._ends = np.vstack([ring[1:] for ring in self._rings])
        self._ring_of = np.concatenate([np.full(len(ring) - 1, k) for k, ring in enumerate(self._rings)])
        self._place_of = np.concatenate([np.arange(len(ring) - 1) for ring in self._rings])

    def roughly(self) -> "Waters":
        """The same waters with few enough corners to try thousands of tracks in."""
        if len(self._starts) <= _ROUGH_CORNERS:
            return self
        return Waters([self._shore], 3 * self._margin_nmi).roughly()

    def route(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """A short way from a to b. It leaves the area only to reach a separate part.

        Follow the straight line, walk round each shore that it meets, then pull the path taut.
        """
        if math.dist(a, b) < 1e-9 or not shapely.intersects(self._edge, shapely.linestrings([a, b])):
            return np.array([a, b])
        along, edges = crossings(self._starts, self._ends, a, b)
        met = (along > 0) & (along < 1)
        if met.sum() < 2:
            return np.array([a, b])
        points, edges = a + along[met, None] * (b - a), edges[met]
        rings = self._ring_of[edges]
        path, first = [a[None]], 0
        while first < len(edges):
            last = int(np.flatnonzero(rings == rings[first])[-1])
            path.append(self._walk(points[first], edges[first], points[last], edges[last]))
            first = last + 1
        taut = self._pull(np.vstack([*path, b]))
        return self._pull(taut[::-1])[::-1] if len(taut) > 3 else taut

    def nearest(self, point: np.ndarray) -> np.ndarray:
        """The point itself if it is in the area, or else the nearest place that is."""
        return shapely.get_coordinates(shapely.shortest_line(self._shore, shapely.Point(point)))[0]

    def outside_nmi(self, path: np.ndarray) -> float:
        """How much of a path is outside the area."""
        return float(shapely.LineString(path).difference(self._open).length)

    def _walk(self, start: np.ndarray, start_edge: int, end: np.ndarray, end_edge: int) -> np.ndarray:
        """The shorter way along a shore between points on two of its edges."""
        if start_edge == end_edge:
            return start[None]
        ring = self._rings[self._ring_of[start_edge]][:-1]
        i, j = self._place_of[start_edge], self._place_of[end_edge]
        around = self._runs[self._ring_of[start_edge]]
        share = (around[j] - around[i]) % around[-1] / around[-1]
        choices = [np.arange(i + 1, i + 1 + (j - i) % len(ring))] if share < 0.85 else []
        choices += [np.arange(i, i - (i - j) % len(ring), -1)] if share > 0.15 else []
        ways = [np.vstack([start, ring[corners % len(ring)], end]) for corners in choices]
        # A close call is judged by their hulls, since the taut path does not enter the coves.
        return min(ways, key=lambda way: shapely.LineString(way).convex_hull.length) if ways[1:] else ways[0]

    def _pull(self, path: np.ndarray) -> np.ndarray:
        """From each point, go straight to the farthest one in sight."""
        kept = [0]
        while (here := kept[-1]) < len(path) - 1:
            tried = here + _steps(len(path) - 1 - here)
            sights = np.stack([np.broadcast_to(path[here], (len(tried), 2)), path[tried]], axis=1)
            clear = tried[~shapely.intersects(self._edge, shapely.linestrings(sights))]
            kept.append(int(clear[-1]) if len(clear) else here + 1)
        return path[kept]
