"""The echogram of any part of a cruise, drawn from its log a file at a time."""

import json
import time
from bisect import bisect_left, bisect_right
from collections import OrderedDict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acquisition.block import Block
from acquisition.counting.measurer import Measurer
from acquisition.live.publisher import ECHOGRAM_BINS, echogram_bytes, echogram_fields
from acquisition.log.segment import FOLDER, JOURNAL, SEALED, segment_numbers, segment_path
from acquisition.replay.parts import Part, find_parts
from dsp.arrays import from_bytes
from dsp.records import PING
from echocount.pages.console.feed import Trace
from echocount.pages.console.folder import Facts, stamp
from hw_config.errors import InputError

MAX_PINGS = 2000

_CACHE_BYTES = 32 << 20
_PING_OVERHEAD_BYTES = 200
_ANSWER_WITHIN_S = 0.5  # wideband files hold few pings each, so a page gets its picture in instalments


class Place(NamedTuple):
    """Just before a channel's ping in a file. Unlike a time, it is safe from a clock that is set back."""

    part: int
    ping: int


@dataclass
class Drawn:
    """One channel of one file."""

    times_ns: list[int] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    problem: str | None = None
    size_bytes: int = 4096


class History:
    """Remembers the files that it drew last. For one thread."""

    def __init__(self) -> None:
        self._drawn: OrderedDict[tuple[Path, str], tuple[str, Drawn]] = OrderedDict()
        self._facts = Facts()
        self._replayed: dict[int, Part] = {}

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
        before, self._facts = self._facts, facts
        if facts.path and facts.has_log:
            return segment_numbers(facts.path / FOLDER)
        if (before.path, before.summary_stamp) != (facts.path, facts.summary_stamp) or not self._replayed:
            self._drawn.clear()
            self._replayed = {}
            self._replayed = dict(
                enumerate(find_parts(facts.sources, facts.settings.profile if facts.settings else None))
            )
        return list(self._replayed)

    def _part(self, number: int) -> Part:
        if self._facts.path and self._facts.has_log:
            return Part("log", (segment_path(self._facts.path / FOLDER, number, JOURNAL),), 0)
        return self._replayed[number]

    def _find(self, numbers: list[int], channel: str, time_ms: float) -> Place:
        """By bisection, which opens a dozen files of a month's cruise."""

        def begins_ms(index: int) -> float:
            for number in numbers[index:]:
                try:
                    opened = self._part(number).open()
                    for block in opened.blocks if opened else ():
                        if len(block.pings):
                            return int(block.pings["time_ns"][0]) / 1e6
                except (InputError, OSError):
                    continue
            return np.inf

        number = numbers[max(bisect_right(range(len(numbers)), time_ms, key=begins_ms) - 1, 0)]
        later = np.array(self._draw(number, channel).times_ns) / 1e6 >= time_ms - 1e-3
        return Place(number, int(later.argmax()) if later.any() else len(later))

    def _draw(self, number: int, channel: str) -> Drawn:
        part = self._part(number)
        key = (part.paths[0], channel)
        version = stamp(part.paths[0].with_suffix(SEALED)) + stamp(part.paths[-1])
        known, drawn = self._drawn.pop(key, (None, Drawn()))
        if known != version:
            drawn = self._draw_part(part, channel)
        self._drawn[key] = (version, drawn)
        while (
            len(self._drawn) > 1 and sum(each.size_bytes for _, each in self._drawn.values()) > _CACHE_BYTES
        ):
            self._drawn.popitem(last=False)
        return drawn

    def _draw_part(self, part: Part, channel: str) -> Drawn:
        drawn = Drawn()
        try:
            if opened := part.open():
                replayed = None if self._facts.has_log else self._facts.settings
                measurer = Measurer(replayed or opened.settings)
                for block in opened.blocks:
                    _add(drawn, measurer, _only(block, channel))
        except (InputError, OSError) as error:
            drawn.problem = str(error)
        return drawn


def _only(block: Block, channel: str) -> Block:
    slots = [slot for slot, each in enumerate(block.catalog.channels) if each.id == channel]
    pings = block.pings[np.isin(block.pings["channel"], slots)]
    return replace(block, pings=from_bytes(pings.tobytes(), PING), messages=block.messages[:0])


def _add(drawn: Drawn, measurer: Measurer, block: Block) -> None:
    if not len(block.pings):
        return
    measured = measurer.measure(block)
    sv_db, depths_m = measurer.draw(block, ECHOGRAM_BINS)
    drawn.times_ns += block.pings["time_ns"].tolist()
    for fields, samples in zip(echogram_fields(measured, depths_m), echogram_bytes(sv_db), strict=True):
        text = json.dumps(fields, separators=(",", ":")).encode()
        drawn.traces.append((text, samples.tobytes()))
        drawn.size_bytes += len(text) + ECHOGRAM_BINS + _PING_OVERHEAD_BYTES
