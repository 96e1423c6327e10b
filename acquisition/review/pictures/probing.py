"""What is worked out from single pings for the user: a line snapped to the echo, and a frequency response."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import shapely

from acquisition.review.pictures.strips import NEAR_STEPS, Means
from acquisition.review.pictures.views import Pictures
from dsp.arrays import Array
from dsp.pictures import snap_to_edges
from dsp.records import CLASSES
from hw_config.errors import InputError

_SNAP_STEPS, _SNAP_PINGS = 400, 20_000  # a few seconds' work
_LINE_TOLERANCE_M = 0.02  # points that bend a line by less are dropped
_RESPONSE_PINGS, _RESPONSE_ROWS = 600, 400


def snap_line(pictures: Pictures, channel: int, times_ms: Array, depths_m: Array, reach_m: float) -> Array:
    """Move a line, in each ping, to where the strongest echo in reach begins. Returns (ms, depth) rows."""
    timeline = pictures.timelines[channel]
    clock = timeline.clock_at(times_ms[:1]) + times_ms - times_ms[0]
    first, stop = (
        np.searchsorted(timeline.clock, clock[0]),
        np.searchsorted(timeline.clock, clock[-1], "right"),
    )
    if stop - first > _SNAP_PINGS or len(pictures.raw.steps(channel, int(first), int(stop))) > _SNAP_STEPS:
        raise InputError("the line is too long to snap to the echo. Zoom in, or switch snapping off.")
    if stop <= first:
        return np.column_stack([times_ms, depths_m])
    numbers = np.arange(first, stop)
    line_m = np.interp(timeline.clock[numbers], clock, depths_m)
    for strips in pictures.raw.of_pings(channel, numbers):
        low, high = max(strips.first, first), min(strips.first + len(strips.rows), stop)
        rows = strips.rows[low - strips.first : high - strips.first]
        snap_to_edges(rows, strips.values, reach_m, line_m[low - first : high - first])
    points = np.column_stack([times_ms[0] + timeline.clock[numbers] - clock[0], line_m.round(3)])
    # The line keeps its ends, since another channel's first and last pings may lie outside this one's.
    points = np.vstack([[times_ms[0], points[0, 1]], points, [times_ms[-1], points[-1, 1]]])
    points = points[np.r_[True, np.diff(points[:, 0]) > 0.01]]
    if len(points) < 3:
        return points
    # In ms and m the line is all but level, so this tolerance is one of depth.
    return shapely.get_coordinates(
        shapely.simplify(shapely.linestrings(points), _LINE_TOLERANCE_M, preserve_topology=False)
    )


class Response(NamedTuple):
    """By channel: its mean sv in a selection, and that of the chosen channel in the water that both have."""

    sv: dict[int, tuple[float, float]]
    pings: int
    of_pings: int


def response(pictures: Pictures, channel: int, polygon: Array, only: Collection[int]) -> Response:
    """Mean sv in a polygon of (ms, depth) rows, over the water that the count used.

    `only`, unless empty, has the automatic classes to take. A long selection is sampled evenly.
    """
    timeline, (top_m, bottom_m) = pictures.timelines[channel], (polygon[:, 1].min(), polygon[:, 1].max())
    first, stop = np.searchsorted(timeline.clock, timeline.clock_at(np.sort(polygon[:, 0])[[0, -1]]))
    reach_m = pictures.pyramids[channel].depths_m
    top_m, bottom_m = max(top_m, reach_m[0]), min(bottom_m, reach_m[1])
    if stop <= first or bottom_m <= top_m:
        return Response({}, 0, 0)
    numbers = _sample(timeline.steps, int(first), int(stop))
    edges_m = np.linspace(top_m, bottom_m, _RESPONSE_ROWS + 1)
    times_ms, middles_m = timeline.times_ms(numbers), (edges_m[:-1] + edges_m[1:]) / 2
    inside = shapely.contains_xy(shapely.polygons(polygon), times_ms[:, None], middles_m)
    own = np.where(inside, _counted_sv(pictures, channel, numbers, edges_m, only), np.nan)
    found, spans = {}, timeline.around(numbers, numbers + 1)
    for other, line in pictures.timelines.items():
        low, high = line.members(spans)
        heard = high > low
        sv = np.full_like(own, np.nan)
        sv[heard] = _counted_sv(pictures, other, (low + high - 1)[heard] // 2, edges_m, ())
        if (both := np.isfinite(sv) & np.isfinite(own)).any():
            found[other] = float(sv[both].mean(dtype=float)), float(own[both].mean(dtype=float))
    return Response(found, len(numbers), int(stop - first))


def _sample(steps: Array, first: int, stop: int) -> Array:
    """Ping numbers spread over `first` to `stop`, in few enough steps."""
    numbers = np.unique(
        np.linspace(first, stop - 1, min(stop - first, 20 * _RESPONSE_PINGS)).astype(np.int64)
    )
    held = np.unique(steps[numbers])
    numbers = numbers[np.isin(steps[numbers], held[:: -(-len(held) // NEAR_STEPS)])]
    return np.asarray(numbers[:: -(-len(numbers) // _RESPONSE_PINGS)])


def _counted_sv(
    pictures: Pictures, channel: int, numbers: Array, edges_m: Array, only: Collection[int]
) -> Array:
    """Each ping's sv between the edges, and NaN where the count did not use it."""
    numbers, places = np.unique(numbers, return_inverse=True)
    means = Means(len(numbers), len(edges_m) - 1, edges_m[0], edges_m[1] - edges_m[0])
    for strips in pictures.raw.of_pings(channel, numbers):
        means.add(strips, numbers, numbers + 1)
    picks, bands = pictures.review.pings(channel, numbers)

    def covered(chosen: Array, tops_m: Array, bottoms_m: Array) -> Array:
        """The cells, with these tops and bottoms, that overlap a chosen band."""
        marks, some = np.zeros((len(numbers), len(edges_m)), np.int32), bands[chosen]
        pings = np.searchsorted(numbers, some["ping"])
        np.add.at(marks, (pings, np.searchsorted(bottoms_m, some["top_m"])), 1)
        np.add.at(marks, (pings, np.searchsorted(tops_m, some["bottom_m"])), -1)
        return np.asarray(marks.cumsum(axis=1)[:, :-1] > 0)

    # Whole cells only, since a sliver of the seabed outweighs all the fish.
    used = (edges_m[:-1] >= picks["top_m"][:, None]) & (edges_m[1:] <= picks["bottom_m"][:, None])
    used &= (picks["left_out"] == 0)[:, None] & ~covered(bands["what"] >= CLASSES, edges_m[:-1], edges_m[1:])
    if only:
        middles_m = (edges_m[:-1] + edges_m[1:]) / 2
        used &= covered(np.isin(bands["what"], list(only)), middles_m, middles_m)
    return np.asarray(np.where(used, means.sv(), np.nan)[places])
