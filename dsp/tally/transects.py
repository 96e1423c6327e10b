"""Tell which planned transect the ship is on."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dsp.arrays import Array, Record, record
from dsp.jit import subkernel
from dsp.tally.navigation import offset_m, wrap_deg
from hw_config.settings import Transect

# A straight piece of a transect. `opens` and `closes` mark the transect's two ends.
SEGMENT = record("latitude longitude east_m north_m", ("transect", "i4"), ("opens", "?"), ("closes", "?"))

# A ship that only crosses a transect is not on it. One that is on it may swerve.
_JOIN_DEG, _STAY_DEG = 30.0, 60.0
_LONGEST_SEGMENT_DEG = 0.05  # short enough to be flat


def make_segments(plan: Sequence[Transect]) -> Array:
    """The SEGMENT rows of a plan. `transect` is the position in the plan."""
    rows = []
    for index, transect in enumerate(plan):
        points = [transect.points[0]]
        for (x0, y0), (x1, y1) in pairwise(transect.points):
            dx, dy = (x1 - x0 + 180) % 360 - 180, y1 - y0
            parts = math.ceil(math.hypot(dx, dy) / _LONGEST_SEGMENT_DEG)
            points += [(x0 + dx * k / parts, y0 + dy * k / parts) for k in range(1, parts + 1)]
        for k, ((x0, y0), (x1, y1)) in enumerate(pairwise(points)):
            rows.append((y0, x0, *offset_m(y0, x0, y1, x1), index, k == 0, k == len(points) - 2))
    return np.array(rows, SEGMENT)


@subkernel
def _off_track_m(
    segment: Record, latitude: float, longitude: float, course_deg: float, turn_deg: float
) -> float:
    """The distance to a segment. Infinite past a transect's end, or if not heading one way along it."""
    if (
        abs(wrap_deg(2 * (course_deg - math.degrees(math.atan2(segment["east_m"], segment["north_m"])))))
        > 2 * turn_deg
    ):
        return math.inf
    east_m, north_m = offset_m(segment["latitude"], segment["longitude"], latitude, longitude)
    along = (east_m * segment["east_m"] + north_m * segment["north_m"]) / (
        segment["east_m"] ** 2 + segment["north_m"] ** 2
    )
    if (along < 0 and segment["opens"]) or (along > 1 and segment["closes"]):
        return math.inf
    along = min(max(along, 0.0), 1.0)
    return math.hypot(east_m - along * segment["east_m"], north_m - along * segment["north_m"])


@subkernel
def locate(
    segments: Array, current: int, latitude: float, longitude: float, course_deg: float, corridor_m: float
) -> int:
    """The segment that the ship is on, or -1. It keeps to its transect if it can. A NaN course fits any."""
    if (
        current >= 0
        and _off_track_m(segments[current], latitude, longitude, course_deg, _STAY_DEG) <= corridor_m
    ):
        return current
    best, best_m = -1, math.inf
    for k in range(len(segments)):
        if abs(segments[k]["latitude"] - latitude) <= _LONGEST_SEGMENT_DEG + corridor_m / 1e5:
            same = current >= 0 and segments[k]["transect"] == segments[current]["transect"]
            off_m = _off_track_m(
                segments[k], latitude, longitude, course_deg, _STAY_DEG if same else _JOIN_DEG
            )
            rank_m = off_m if same else off_m + corridor_m
            if off_m <= corridor_m and rank_m < best_m:
                best, best_m = k, rank_m
    return best
