"""All that the page draws of one view: its ruler, each panel's Sv, and what the count found there."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from acquisition.reading.pings import looks_up
from acquisition.review.pictures.timeline import Spans, Timeline, index_of
from acquisition.review.pictures.views import Pictures
from dsp.arrays import Array
from dsp.records import CLASSES, CUT_NAMES
from echocount.core.plain import plain

# Sv travels as steps above a floor, with 0 for no sample.
FLOOR_DB, STEP_DB = -150.0, 0.1

_COURSE_KNOTS = 3000
_BEYOND = 0.1  # this much of the water's height is shown past the seabed
_PICKS_PER_COLUMN = 3  # a column of more pings is judged by this many
_MOST_ECHOES, _MOST_GAPS = 20_000, 200
# A difference of single samples is mostly speckle, so it is taken between means of this size.
_DIFFERENCE_PINGS, _DIFFERENCE_M = 4, 1.0


@dataclass(frozen=True)
class Request:
    """From `start` to `end` on an axis of `channel`. `depths_m` is None to fit them to the seabed.

    A panel is one channel, or two whose difference is shown.
    """

    channel: int
    axis: str
    start: float
    end: float
    columns: int
    rows: int
    depths_m: tuple[float, float] | None
    panels: list[tuple[int, ...]]


def course(pictures: Pictures, channel: int, axis: str) -> dict[str, Any]:
    """The ruler of the whole cruise."""
    return _ruler(pictures, channel, axis, *pictures.timelines[channel].extent(axis), _COURSE_KNOTS)


def scene(pictures: Pictures, request: Request) -> dict[str, Any]:
    """For `packed`."""
    timeline, axis = pictures.timelines[request.channel], request.axis
    spans = timeline.spans(axis, request.start, request.end, request.columns)
    found = {c: _findings(pictures, c, spans) for c in {panel[0] for panel in request.panels}}
    depths_m = request.depths_m or _fitted_m(pictures, found)
    panels = []
    for panel in request.panels:
        first, rest = panel[0], (*depths_m, request.rows)
        cells, grid = _coarse(pictures.timelines[first], spans, *rest) if panel[1:] else (spans, rest)
        panels.append(
            found[first]
            | {
                "channels": panel,
                "grid": grid,
                "sv": [_steps(pictures.mean_sv(channel, cells, *grid)) for channel in panel],
                "echoes": None if panel[1:] else _echoes(pictures, first, request, spans, depths_m),
            }
        )
    ruler = _ruler(pictures, request.channel, axis, request.start, request.end, 2 * request.columns)
    schools = pictures.review.schools(int(ruler["ms"].min() * 1e6), int(ruler["ms"].max() * 1e6))
    gaps = _gaps(timeline, spans)[: 0 if axis == "time" else None]  # in time a gap shows by itself
    return {
        "ruler": ruler,
        "gaps": timeline.place(axis, (timeline.clock[gaps] + timeline.clock[gaps + 1]) / 2),
        "depths": depths_m,
        "panels": panels,
        "schools": [_school(school) for school in schools],
    }


def _gaps(timeline: Timeline, spans: Spans) -> Array:
    """The pings in view that a gap follows."""
    pings = np.searchsorted(timeline.clock, [spans.left[0], spans.right[-1]])
    low, high = np.searchsorted(timeline.gaps, pings - 1)
    return np.asarray(timeline.gaps[low:high][:_MOST_GAPS])


def _ruler(
    pictures: Pictures, channel: int, axis: str, start: float, end: float, most: int
) -> dict[str, Any]:
    """Pings between which the page can interpolate from a place on the axis to a time or a position."""
    timeline = pictures.timelines[channel]
    spans = timeline.spans(axis, start, end, most)
    at = index_of(timeline.clock, np.r_[spans.left, spans.right[-1]])
    gaps = _gaps(timeline, spans)
    numbers = np.unique(
        np.r_[at[0] - 1, np.floor(at), np.ceil(at), at[-1] + 1, gaps, gaps + 1].clip(0, len(timeline) - 1)
    )
    rows = pictures.review.axis(channel)[numbers := numbers.astype(np.int64)]
    return {
        "place": timeline.place(axis, timeline.clock[numbers]),
        "ms": timeline.times_ms(numbers),
        "nmi": timeline.nmi[numbers],
        "latitude": rows["latitude"].astype(float),
        "longitude": rows["longitude"].astype(float),
    }


def _findings(pictures: Pictures, channel: int, spans: Spans) -> dict[str, Any]:
    """By column: its middle ping's limits and bands, and the extremes of a few of its pings.

    `outside` is the share of their backscatter that is in no layer.
    """
    review, timeline = pictures.review, pictures.timelines[channel]
    first, stop = timeline.members(spans)
    shares = (np.arange(_PICKS_PER_COLUMN) + 0.5) / _PICKS_PER_COLUMN
    sampled = (first[:, None] + shares * (stop - first)[:, None]).astype(np.int64).clip(0, len(timeline) - 1)
    numbers, places = np.unique(sampled, return_inverse=True)
    picks, bands = review.pings(channel, numbers)
    places, empty = places.reshape(sampled.shape), stop <= first
    middle, ping = places[:, _PICKS_PER_COLUMN // 2], np.where(empty, -1, sampled[:, _PICKS_PER_COLUMN // 2])

    def shown(values: Array) -> Array:
        return np.where(empty, np.nan, values).astype(np.float32)

    bands = bands[np.isin(bands["ping"], ping)]
    mixes = review.mixes if (bands["mix"] >= 0).any() else {}
    kinds, codes = np.unique((bands["mix"].astype(np.int64) << 8) + bands["what"], return_inverse=True)
    return {
        "ping": ping.astype(np.int32),
        "pings": (stop - first).astype(np.int32),
        "ms": timeline.times_ms(ping.clip(0)),
        "outside": plain(np.nansum(picks["outside_sa"]) / (np.nansum(picks["water_sa"]) or np.nan)),
        "upward": bool(looks_up(picks).mean() > 0.5),
        **{name: shown(picks[name][middle]) for name in ("seabed_m", "top_m", "bottom_m", "transducer_m")},
        "shoal_m": shown(np.fmin.reduce(picks["seabed_m"][places], axis=1)),
        "deep_m": shown(np.fmax.reduce(picks["seabed_m"][places], axis=1)),
        "left_out": picks["left_out"][places].max(axis=1) * ~empty,
        "notes": picks["notes"][middle] * ~empty,
        "bands": {
            "ping": bands["ping"].astype(np.int32),
            "top_m": bands["top_m"],
            "bottom_m": bands["bottom_m"],
            "kind": codes.astype(np.uint16),
        },
        "kinds": [_kind(pictures, kind & 255, mixes.get(kind >> 8)) for kind in kinds.tolist()],
    }


def _kind(pictures: Pictures, what: int, mix: dict[str, float] | None) -> dict[str, Any]:
    if what >= CLASSES:
        return {"cut": CUT_NAMES[what - CLASSES]}
    return {"automatic": pictures.review.settings.class_names[what], "mix": mix}


def _fitted_m(pictures: Pictures, found: dict[int, dict[str, Any]]) -> tuple[float, float]:
    """From the transducer to just below the seabed if that is mostly there, and else the whole range."""
    tops_m, ends_m, ranges_m = [], [], []
    for channel, panel in found.items():
        reach_m = pictures.pyramids[channel].depths_m
        ranges_m.append(reach_m[1])
        limits = ("shoal_m", "transducer_m") if panel["upward"] else ("transducer_m", "deep_m")
        top_m, deep_m = (panel[name][np.isfinite(panel[name])] for name in limits)
        tops_m.append(float(top_m.min()) if len(top_m) else reach_m[0])
        if len(deep_m) > (panel["ping"] >= 0).sum() / 2:
            ends_m.append(float(deep_m.max()))
    top_m = min(tops_m)
    height_m = max(max(ends_m or ranges_m) - top_m, 1.0)
    upward = any(panel["upward"] for panel in found.values())
    above, below = (_BEYOND, 0.0) if upward else (0.0, _BEYOND if ends_m else 0.0)
    # In round steps, so that the axis does not creep with every pan.
    step_m = 10 ** math.floor(math.log10(height_m / 2)) / 2
    top, bottom = (top_m - above * height_m) / step_m, (top_m + (1 + below) * height_m) / step_m
    return step_m * math.floor(top), step_m * math.ceil(bottom)


def _coarse(
    timeline: Timeline, spans: Spans, top_m: float, bottom_m: float, rows: int
) -> tuple[Spans, tuple[float, float, int]]:
    """The cells of a difference. They keep their places as the view moves."""
    first, stop = timeline.members(spans)
    low = np.minimum(first, len(timeline) - 1) // _DIFFERENCE_PINGS * _DIFFERENCE_PINGS
    wide = timeline.around(low, np.minimum(low + _DIFFERENCE_PINGS, len(timeline)))
    narrow = (stop > first) & (stop - first < _DIFFERENCE_PINGS)
    cells = Spans._make(np.where(narrow, *pair) for pair in zip(wide, spans, strict=True))
    if bottom_m - top_m > rows * _DIFFERENCE_M:
        return cells, (top_m, bottom_m, rows)
    top, bottom = math.floor(top_m / _DIFFERENCE_M), math.ceil(bottom_m / _DIFFERENCE_M)
    return cells, (top * _DIFFERENCE_M, bottom * _DIFFERENCE_M, bottom - top)


def _steps(sv: Array) -> Array:
    steps = np.log10(np.maximum(sv, np.float32(10 ** ((FLOOR_DB + STEP_DB) / 10))))
    steps *= 10 / STEP_DB
    steps += 0.5 - FLOOR_DB / STEP_DB
    return np.asarray(np.fmax(steps, 0).astype(np.uint16))


def _echoes(
    pictures: Pictures, channel: int, request: Request, spans: Spans, depths_m: tuple[float, float]
) -> dict[str, Array] | None:
    """The single echoes, once each ping has a column of its own. Those in schools are no single fish."""
    timeline = pictures.timelines[channel]
    first, stop = np.searchsorted(timeline.clock, [spans.left[0], spans.right[-1]]).tolist()
    if not 0 < stop - first <= request.columns:
        return None
    echoes = pictures.review.echoes(channel, first, stop)
    echoes = echoes[
        (echoes["dense"] == 0) & (echoes["depth_m"] >= depths_m[0]) & (echoes["depth_m"] <= depths_m[1])
    ]
    levels = np.where(echoes["size_level"] > 0, echoes["size_level"], echoes["level"])
    if not 0 < np.count_nonzero(levels) <= _MOST_ECHOES:
        return None
    echoes = echoes[levels > 0]
    return {
        "place": pictures.timelines[request.channel].place(request.axis, timeline.clock[echoes["ping"]]),
        "depth_m": echoes["depth_m"],
        "ts_db": echoes["ts_db"],
        "level": levels[levels > 0],
    }


def _school(school: Any) -> dict[str, Any]:
    names = ("top_m", "bottom_m", "length_m", "height_m", "sv_db", "fish")
    return {name: plain(school[name]) for name in names} | {
        "start": school["start_ns"] / 1e6,
        "end": school["end_ns"] / 1e6,
        "name": school["name"].decode(errors="replace"),
    }
