"""Find the stored picks and echoes of a stretch of pings, such as one file of a long cruise."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from acquisition.block import Channel
from acquisition.reading.stored import Rows, Stored
from dsp.arrays import Array

_INDEXED_ROWS = 16_384


class Found(NamedTuple):
    """The picks of the first so many pings of a stretch, and their echoes.

    `final` says that the results have moved on past the stretch, so that nothing will be added to these.
    """

    picks: Array
    echoes: Array
    final: bool


class Lookup:
    """Searches one folder's results. A clock can be set back, so it cannot rely on their times rising."""

    def __init__(self) -> None:
        self._spans_ns: list[tuple[int, int]] = []  # the least and most time in each full run of picks

    def find(self, stored: Stored, times_ns: Array, channels: Sequence[Channel]) -> Found | None:
        """The results for consecutive pings with these times and channels.

        None if the results do not hold the first ping, or hold such a stretch twice.
        """
        # A count writes picks before echoes, so in this order every echo that we see has its pick.
        echoes, picks = stored.rows("echoes"), stored.rows("picks")
        number_of = {channel: number for number, channel in enumerate(stored.pings)}
        numbers = np.array([number_of.get(channel, -1) for channel in channels])
        matches = []
        for row in self._rows_at(picks, int(times_ns[0])):
            rows = picks.read(row, len(times_ns))
            if (rows["time_ns"] == times_ns[: len(rows)]).all() and (
                rows["channel"] == numbers[: len(rows)]
            ).all():
                matches.append((row, rows))
            if len(matches) > 1:
                return None
        if not matches:
            return None
        row, rows = matches[0]
        first, stop = (_first_echo(echoes, picks, at) for at in (row, row + len(rows)))
        return Found(
            rows, echoes.read(first, stop - first), len(rows) == len(times_ns) and stop < len(echoes)
        )

    def _rows_at(self, picks: Rows, time_ns: int) -> Iterator[int]:
        """The number of every pick with this time."""
        full = len(picks) // _INDEXED_ROWS
        del self._spans_ns[full:]
        for run in range(len(self._spans_ns), full):
            times_ns = picks.read(run * _INDEXED_ROWS, _INDEXED_ROWS)["time_ns"]
            self._spans_ns.append((int(times_ns.min()), int(times_ns.max())))
        runs = [run for run, (least, most) in enumerate(self._spans_ns) if least <= time_ns <= most]
        for first in (run * _INDEXED_ROWS for run in (*runs, full)):
            yield from (
                first + np.flatnonzero(picks.read(first, _INDEXED_ROWS)["time_ns"] == time_ns)
            ).tolist()


def _first_echo(echoes: Rows, picks: Rows, row: int) -> int:
    """How many echoes belong to the picks before `row`. A channel's ping numbers rise, whatever the clock."""

    @cache
    def next_ping(channel: int) -> float:
        for chunk in picks.chunks(row):
            if len(later := np.flatnonzero(chunk["channel"] == channel)):
                return int(chunk["ping"][later[0]])
        return math.inf

    def is_later(number: int) -> bool:
        echo = echoes.read(number, 1)[0]
        return bool(echo["ping"] >= next_ping(int(echo["channel"])))

    return bisect_left(range(len(echoes)), True, key=is_later)
