"""The method of parallelograms (Shotton and Dowd 1975)."""

import math
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry


def proportional_lengths(areas: ArrayLike, minimum_lengths: ArrayLike) -> np.ndarray:
    """The least track lengths that are in proportion to area and cross every parallelogram.

    Check, the paper's stratum 72: areas 257.9, 266.7, 431.6, 284.4 with crossings of 13.4, 19.5, 12.5, 17.9
    give 18.8, 19.5, 31.5, 20.8 (to its rounding).
    """
    sizes = np.asarray(areas, float)
    return sizes * np.max(np.asarray(minimum_lengths, float) / sizes)


def bent_transect(side: float, length: float) -> np.ndarray:
    """A transect of two equal legs that makes good `side`: three points, as (off, along) the side.

    It departs at α = arccos(side / length) to the side, and turns by 2α half way. The paper prints the turn
    as 2(π − 2 arccos(d/a)), which is undefined. Check: side 10 and length 16 turn by 102.6°.
    """
    off = length / 2 * math.sin(math.acos(side / length))
    return np.array([[0.0, 0.0], [off, side / 2], [0.0, side]])


def short_side(shape: BaseGeometry) -> tuple[np.ndarray, float]:
    """The direction and length of the short side of the smallest parallelogram that encloses a shape."""
    hull = shape.convex_hull
    corners = shapely.get_coordinates(hull.simplify(2e-3 * hull.area / hull.length))
    edges = np.diff(corners, axis=0)
    edges /= np.hypot(*edges.T)[:, None]
    normals = edges[:, ::-1] * [1, -1]
    widths = np.ptp(shapely.get_coordinates(hull) @ normals.T, axis=0)
    sines = np.maximum(np.abs(edges @ normals.T), 1e-9)
    # The smallest one has its sides on edges of the hull. Of near ties, take the squarest.
    areas = np.outer(widths, widths) / sines * (1.05 - 0.05 * sines**2)
    pair = np.unravel_index(areas.argmin(), areas.shape)
    long, short = sorted(pair, key=lambda edge: widths[edge])
    return edges[short], float(widths[long] / sines[long, short])


def reflect(path: np.ndarray, width: float) -> np.ndarray:
    """Fold a path into 0 ≤ x ≤ width: where it meets a side it turns back, as in the paper's figure 7."""
    points = [path[0]]
    for start, end in pairwise(path):
        low, high = sorted((start[0] / width, end[0] / width))
        walls = np.arange(math.floor(low) + 1, math.ceil(high)) * width
        for share in np.sort((walls - start[0]) / (end[0] - start[0] or 1)):
            points.append(start + share * (end - start))
        points.append(end)
    folded = np.array(points)
    folded[:, 0] = width - np.abs(folded[:, 0] % (2 * width) - width)
    return folded
