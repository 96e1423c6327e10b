"""How a stratum's transects lie: their order across it, and whether they are evenly spaced and parallel."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.abundance.variance.cluster import Codes, Design, Floats

# Fewer are too often even by chance, and have too few neighbours to compare.
LEAST_TRANSECTS = 4
# A gap may differ from the mean gap by this share. Five random transects pass once in a hundred.
_EVEN_WITHIN = 0.2
# The middles of a zigzag's legs move where the outline cuts them short.
_ZIGZAG_WITHIN = 0.5
# Parallel transects stray from their common course by less than this share of the gap (RMS).
_STRAIGHT_WITHIN = 0.1


@dataclass(frozen=True)
class Lines:
    """The transects of one stratum."""

    order: Codes
    """The transects, from one side of the stratum to the other."""
    is_even: bool = False
    gap: float = math.nan
    """The distance between neighbours, if they are evenly spaced and parallel."""
    rows: Codes | None = None
    """Then, the rows that have a position, by transect and in order along it."""
    along: Floats | None = None
    """And how far along each of those lies, in the unit of `gap`."""


def find_lines(east: Floats, north: Floats, design: Design) -> list[Lines]:
    """For each stratum, from each row's position on a plane. Without positions, the table's order stands."""
    placed = np.isfinite(east + north)
    found = []
    for stratum in range(len(design.size)):
        transects = np.flatnonzero(design.stratum == stratum)
        rows = np.flatnonzero(placed & (design.row_stratum == stratum))
        own = np.searchsorted(transects, design.transect[rows])
        if len(transects) < LEAST_TRANSECTS or len(np.unique(own)) < len(transects):
            found.append(Lines(transects))
        else:
            found.append(_lines(np.column_stack([east[rows], north[rows]]), transects, rows, own))
    return found


def _lines(points: Floats, transects: Codes, rows: Codes, own: Codes) -> Lines:
    middles = np.column_stack([np.bincount(own, axis) / np.bincount(own) for axis in points.T])
    departures = points - middles[own]
    has_course = len(rows) > len(transects) and bool(departures.any())
    course = _long_axis(departures)
    square = np.array([-course[1], course[0]])
    # A zigzag's legs may run more along the stratum than across it, and a lone row has no course.
    ways = [*([square] if has_course else []), _long_axis(middles - middles.mean(axis=0))]
    offsets = middles @ ways[0]
    gap = float(np.ptp(offsets)) / (len(transects) - 1)
    if has_course and np.std(departures @ square) < _STRAIGHT_WITHIN * gap:
        order = transects[np.argsort(offsets)]
        if _unevenness(offsets) > _EVEN_WITHIN:
            return Lines(order)
        by_place = np.lexsort((points @ course, own))
        return Lines(order, True, gap, rows[by_place], (points @ course)[by_place])
    offsets = min((middles @ way for way in ways), key=_unevenness)
    within = _ZIGZAG_WITHIN if has_course and _zigzags(departures, own, offsets, course) else _EVEN_WITHIN
    return Lines(transects[np.argsort(offsets)], _unevenness(offsets) <= within)


def _long_axis(departures: Floats) -> Floats:
    return np.asarray(np.linalg.eigh(departures.T @ departures)[1][:, -1])


def _unevenness(offsets: Floats) -> float:
    """The most that a gap differs from the mean gap, as a share of it."""
    gaps = np.diff(np.sort(offsets))
    return float(np.abs(gaps / gaps.mean() - 1).max()) if gaps.any() else math.inf


def _zigzags(departures: Floats, own: Codes, offsets: Floats, course: Floats) -> bool:
    """Whether neighbours lean to opposite sides of the common course."""
    leans = np.bincount(own, (departures @ course) * (departures @ [-course[1], course[0]]))
    leans = leans[np.argsort(offsets)]
    return bool((leans[1:] * leans[:-1] <= 0).all())
