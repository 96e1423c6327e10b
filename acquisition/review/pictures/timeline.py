"""Where each ping lies along a cruise, and which pings fall in each column of a picture.

Channels are lined up by a *clock*: the pings' times in ms, but running on where the sounder's was set back,
so that it can be searched. A ping fills the time from halfway to the one before to halfway to the next,
except beside a gap.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp.arrays import Array

AXES = ("ping", "time", "distance")

_GAP_PINGS = 5  # a longer wait, in usual intervals, is a gap
_LONE_PING_MS = 1000.0
_CRAWL_NMI = 1e-9  # added for each ping, so that a ship at rest still has its pings in order


class Spans(NamedTuple):
    """The clock at the left edge, the middle and the right edge of each column."""

    left: Array
    middle: Array
    right: Array


def between(values: Array, numbers: Array) -> Array:
    """`values` at fractional indexes. Unlike `np.interp`, it reads only the values that it needs."""
    before = np.clip(np.floor(numbers), 0, max(len(values) - 2, 0)).astype(np.int64)
    after = np.minimum(before + 1, len(values) - 1)
    return np.asarray(values[before] + np.clip(numbers - before, 0, 1) * (values[after] - values[before]))


def index_of(rising: Array, wanted: Array) -> Array:
    """The inverse of `between`."""
    after = np.clip(np.searchsorted(rising, wanted), min(1, len(rising) - 1), len(rising) - 1)
    before = np.maximum(after - 1, 0)
    share = (wanted - rising[before]) / np.maximum(rising[after] - rising[before], 1e-300)
    return np.asarray(before + np.clip(share, 0, 1) * (after - before))


class Timeline:
    """One channel's pings, mapped from the files that `write` made."""

    def __init__(self, stem: Path) -> None:
        self.clock, self.nmi, self.steps, self._reach = np.asarray(np.load(f"{stem}.npy", mmap_mode="r"))
        with np.load(f"{stem}.npz") as small:
            # The pings that a gap follows. Then the first ping, and the clock's lead, after each set-back.
            self.gaps, self._starts, self._leads = small["gaps"], small["starts"], small["leads"]

    @staticmethod
    def write(stem: Path, axis: Array) -> None:
        """Work out a channel's timeline from the `time_ns`, `odometer_m` and `step` of one ping or more."""
        ms = axis["time_ns"] // 1000 / 1000
        waits = np.diff(ms)
        usual = float(np.median(waits[waits > 0])) if (waits > 0).any() else _LONE_PING_MS
        back = np.flatnonzero(waits <= 0)
        starts, leads = np.r_[0, back + 1], np.r_[0, np.cumsum(usual - waits[back])]
        clock = ms + np.repeat(leads, np.diff(np.r_[starts, len(ms)]))
        waits[back] = usual
        # A sounder slows down in deep water, so a wait is judged by those beside it too.
        beside = np.minimum(np.r_[np.inf, waits[:-1]], np.r_[waits[1:], np.inf])[: len(waits)]
        normal = np.where(np.isfinite(beside), np.maximum(beside, usual), usual)
        gaps = np.flatnonzero(waits > _GAP_PINGS * normal)
        waits[gaps] = normal[gaps]
        sailed_nmi = np.maximum.accumulate(np.nan_to_num(axis["odometer_m"])) / 1852
        rows = [clock, sailed_nmi + _CRAWL_NMI * np.arange(len(ms)), axis["step"], np.r_[waits, usual] / 2]
        np.save(f"{stem}.npy", np.array(rows, float))
        np.savez(f"{stem}.npz", gaps=gaps, starts=starts, leads=leads)

    def __len__(self) -> int:
        return len(self.clock)

    @property
    def was_set_back(self) -> bool:
        """Whether a ping's time is ever not later than that of the one before."""
        return len(self._starts) > 1

    @property
    def axes(self) -> tuple[str, ...]:
        """Those of `AXES` that it has. A sounder that never moved has no distance."""
        return AXES if self.nmi[-1] - self.nmi[0] > 2 * _CRAWL_NMI * len(self) else AXES[:2]

    def times_ms(self, numbers: Array) -> Array:
        """The recorded times of these pings."""
        return np.asarray(
            self.clock[numbers] - self._leads[np.searchsorted(self._starts, numbers, "right") - 1]
        )

    def clock_at(self, times_ms: Array) -> Array:
        """The clock at recorded times. Of a time that came twice, it is the first."""
        lasts = np.r_[self._starts[1:], len(self)] - 1
        first_ms, last_ms = self.times_ms(self._starts), self.times_ms(lasts)
        runs = [np.argmin(np.maximum(np.maximum(first_ms - ms, ms - last_ms), 0)) for ms in times_ms]
        return np.asarray(times_ms + self._leads[runs])

    def place(self, axis: str, clock: Array) -> Array:
        """Where on an axis the clock reads so. Its units are pings from 0, ms, or nautical miles."""
        if axis == "time":
            return clock
        numbers = index_of(self.clock, clock)
        return numbers if axis == "ping" else between(self.nmi, numbers)

    def extent(self, axis: str) -> tuple[float, float]:
        """The ends of an axis."""
        if axis == "time":
            return float(self.clock[0] - self._reach[0]), float(self.clock[-1] + self._reach[-1])
        return (-0.5, len(self) - 0.5) if axis == "ping" else (float(self.nmi[0]), float(self.nmi[-1]))

    def spans(self, axis: str, start: float, end: float, columns: int) -> Spans:
        """Equal columns from `start` to `end` of an axis."""
        places = np.linspace(start, end, 2 * columns + 1)
        if axis == "time":
            clock = places
        elif axis == "distance":
            clock = between(self.clock, index_of(self.nmi, places))
        else:  # a gap takes no room
            numbers = np.clip(np.rint(places), 0, len(self) - 1).astype(np.int64)
            clock = self.clock[numbers] + 2 * (places - numbers) * self._reach_of(numbers, places < numbers)
        return Spans(clock[:-1:2], clock[1::2], clock[2::2])

    def around(self, first: Array, stop: Array) -> Spans:
        """Columns that hold pings `first` to `stop`."""
        left = self.clock[first] - self._reach_of(first, np.True_)
        return Spans(left, self.clock[(first + stop - 1) // 2], self.clock[stop - 1] + self._reach[stop - 1])

    def members(self, spans: Spans) -> tuple[Array, Array]:
        """The first and stop of each column's pings: those within it, or else the one at its middle."""
        first, stop = np.searchsorted(self.clock, spans.left), np.searchsorted(self.clock, spans.right)
        nearest = np.rint(index_of(self.clock, spans.middle)).astype(np.int64)
        off_ms = spans.middle - self.clock[nearest]
        filled = (stop <= first) & (np.abs(off_ms) <= 1.001 * self._reach_of(nearest, off_ms < 0))
        return np.where(filled, nearest, first), np.where(filled, nearest + 1, np.maximum(stop, first))

    def _reach_of(self, numbers: Array, backwards: Array | np.bool_) -> Array:
        return np.asarray(self._reach[np.maximum(numbers - backwards, 0)])
