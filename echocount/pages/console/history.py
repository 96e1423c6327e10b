"""The echogram of any part of a cruise, drawn from its log a file at a time."""

import json
import time
from bisect import bisect_left, bisect_right
from collections import OrderedDict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from acquisition.reading.traces import Traces
from echocount.pages.console.feed import Trace
from echocount.pages.console.folder import Facts

MAX_PINGS = 2000

_CACHE_BYTES = 32 << 20
_FILE_OVERHEAD_BYTES, _PING_OVERHEAD_BYTES = 4096, 200
_ANSWER_WITHIN_S = 0.5  # wideband files hold few pings each, so a page gets its picture in instalments


class Place(NamedTuple):
    """Just before a channel's ping in a file. Unlike a time, it is safe from a clock that is set back."""

    part: int
    ping: int


@dataclass
class Drawn:
    """One channel of one file, ready to send. `results_stamp` is None if later results cannot change it."""

    times_ns: list[int]
    traces: list[Trace]
    problem: str | None
    size_bytes: int
    file_stamp: str
    results_stamp: str | None


class History:
    """Remembers the files that it drew last. For one thread."""

    def __init__(self) -> None:
        self._drawn: OrderedDict[tuple[int, str], Drawn] = OrderedDict()
        self._key: object = None
        self._traces: Traces | None = None

    def window(
        self, facts: Facts, channel: str, count: int, start: Place | float | None, forward: bool
    ) -> tuple[dict[str, Any], list[Trace]]:
        """Up to `count` pings on from a place or a time in ms, or back from it. None is the log's end.

        The header has each ping's `places`, the place `reached`, whether there is `more`, and any `problems`.
        """
        numbers, until_s = self._numbers(facts), time.monotonic() + _ANSWER_WITHIN_S
        if isinstance(start, float):
            start = self._find(numbers, channel, start) if numbers else None
        reached = start or Place(numbers[-1] + 1 if numbers else 0, 0)
        ahead = (
            numbers[bisect_left(numbers, reached.part) :]
            if forward
            else numbers[: bisect_left(numbers, reached.part + (reached.ping > 0))][::-1]
        )
        found: list[tuple[Place, Trace]] = []
        problems, more = [], False
        for number in ahead:
            drawn, room = self._draw(number, channel), count - len(found)
            problems += [drawn.problem] if drawn.problem else []
            size = len(drawn.traces)
            edge = min(reached.ping, size) if number == reached.part else 0 if forward else size
            first, stop = (edge, min(edge + room, size)) if forward else (max(edge - room, 0), edge)
            piece = [(Place(number, k), drawn.traces[k]) for k in range(first, stop)]
            found, reached = (
                (found + piece, Place(number, stop)) if forward else (piece + found, Place(number, first))
            )
            if len(found) == count or time.monotonic() > until_s:
                more = number != ahead[-1] or (stop < size if forward else first > 0)
                break
        header = {"start": start, "reached": reached, "more": more, "problems": problems}
        return header | {"places": [place for place, _ in found]}, [trace for _, trace in found]

    def _numbers(self, facts: Facts) -> list[int]:
        # A cruise's summary changes with every log file, but a replay's only when it is counted again.
        key = (facts.path, facts.has_log or facts.summary_stamp)
        if key != self._key:
            self._drawn.clear()
            self._key, self._traces = None, None
            if facts.path and (facts.has_log or facts.has_sources):
                self._key, self._traces = key, Traces(facts.path)
        return self._traces.numbers() if self._traces else []

    def _find(self, numbers: list[int], channel: str, time_ms: float) -> Place:
        """By bisection, which opens a dozen files of a month's cruise."""

        def begins_ms(index: int) -> float:
            assert self._traces
            times_ns = map(self._traces.first_time_ns, numbers[index:])
            return next((time_ns / 1e6 for time_ns in times_ns if time_ns is not None), np.inf)

        number = numbers[max(bisect_right(range(len(numbers)), time_ms, key=begins_ms) - 1, 0)]
        later = np.array(self._draw(number, channel).times_ns) / 1e6 >= time_ms - 1e-3
        return Place(number, int(later.argmax()) if later.any() else len(later))

    def _draw(self, number: int, channel: str) -> Drawn:
        assert self._traces
        file_stamp, results_stamp = self._traces.file_stamp(number), self._traces.results_stamp()
        drawn = self._drawn.pop((number, channel), None)
        if not drawn or drawn.file_stamp != file_stamp or drawn.results_stamp not in (None, results_stamp):
            drawing = self._traces.draw(number, channel)
            traces = [
                (json.dumps(fields, separators=(",", ":")).encode(), samples)
                for fields, samples in zip(drawing.fields, drawing.samples, strict=True)
            ]
            size_bytes = _FILE_OVERHEAD_BYTES + sum(
                len(text) + len(samples) + _PING_OVERHEAD_BYTES for text, samples in traces
            )
            drawn = Drawn(
                drawing.times_ns,
                traces,
                drawing.problem,
                size_bytes,
                file_stamp,
                None if drawing.final else results_stamp,
            )
        self._drawn[number, channel] = drawn
        while len(self._drawn) > 1 and sum(each.size_bytes for each in self._drawn.values()) > _CACHE_BYTES:
            self._drawn.popitem(last=False)
        return drawn
