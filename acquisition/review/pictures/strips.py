"""Pings as strips of linear Sv, read from the recording a step at a time."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from acquisition.block import sample_bytes
from acquisition.counting.calibrator import Calibrator
from acquisition.reading.pings import looks_up
from acquisition.review.pictures.timeline import Timeline
from acquisition.review.review import Review
from dsp.arrays import Array, from_bytes
from dsp.pictures import STRIP, add_strips, fill_strips
from dsp.records import PING
from hw_config.settings import Settings

NEAR_STEPS = 24  # a view may read this many steps, of about 2 MB each


class Strips(NamedTuple):
    """STRIP rows numbered from `first`, and the values that they point into."""

    first: int
    rows: Array
    values: Array

    def depths_m(self) -> tuple[Array, Array]:
        """The top and bottom of each, NaN for one that is empty."""
        start_m = np.where(self.rows["count"] > 0, self.rows["start_m"], np.nan)
        end_m = start_m + self.rows["count"] * self.rows["step_m"]
        return np.minimum(start_m, end_m), np.maximum(start_m, end_m)


def joined(parts: Sequence[Strips]) -> Strips:
    """Consecutive strips as one lot."""
    rows = from_bytes(b"".join(part.rows.tobytes() for part in parts), STRIP)
    offsets = np.cumsum([0, *(len(part.values) for part in parts[:-1])])
    rows["at"] += np.repeat(offsets, [len(part.rows) for part in parts])
    return Strips(parts[0].first, rows, np.concatenate([part.values for part in parts]))


class Means:
    """Columns of mean sv. `top_m` and `row_m` give the rows of each column, or of all."""

    def __init__(self, columns: int, rows: int, top_m: Array | float, row_m: Array | float) -> None:
        self._grids = np.empty((columns, 2))
        self._grids[:, 0], self._grids[:, 1] = top_m, row_m
        self._sums, self._weights = np.zeros((2, columns, rows), np.float32)

    def add(self, strips: Strips, first: Array, stop: Array) -> None:
        """Add to each column those of the strips whose numbers are from its `first` to its `stop`."""
        first, stop = first - strips.first, stop - strips.first
        add_strips(strips.rows, strips.values, first, stop, self._grids, self._sums, self._weights)

    def sv(self) -> Array:
        """By column and row. NaN where there was no sample."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self._sums / self._weights)


class RawStrips:
    """Calibrates the raw pings, and keeps the blocks of the last view. For one thread."""

    def __init__(self, review: Review, timelines: dict[int, Timeline]) -> None:
        self._review, self._timelines = review, timelines
        self._block = lru_cache(NEAR_STEPS + 4)(review.block)
        self._calibrating: tuple[Settings, Calibrator] | None = None

    def forget(self) -> None:
        """Let go of the blocks."""
        self._block.cache_clear()

    def steps(self, channel: int, first: int, stop: int) -> range:
        """The steps that hold pings `first` to `stop`."""
        steps = self._timelines[channel].steps
        return range(int(steps[first]), int(steps[stop - 1]) + 1) if stop > first else range(0)

    def of_pings(self, channel: int, numbers: Array) -> Iterator[Strips]:
        """The strips of each step that holds one of these pings."""
        for step in np.unique(self._timelines[channel].steps[numbers]).tolist():
            if strips := self.of_step(channel, int(step)):
                yield strips

    def size(self, channel: int, step: int) -> tuple[int, float]:
        """The samples of a channel's longest ping in a step, and the mean bytes of a ping."""
        pings = self._pings(channel, step)
        sizes = sample_bytes(pings) + 2 * pings["count"] * (pings["angles_at"] >= 0)
        return int(pings["count"].max(initial=0)), float(sizes.sum() / max(len(pings), 1))

    def of_step(self, channel: int, step: int) -> Strips | None:
        """A channel's pings in one step, if it has any."""
        if not (found := self._block(step)) or not len(pings := self._pings(channel, step)):
            return None
        settings, block = found
        if not self._calibrating or (
            self._calibrating[0] is not settings and self._calibrating[0] != settings
        ):
            self._calibrating = settings, Calibrator(settings)
        calibrator = self._calibrating[1]
        calibrator.use(block.catalog)
        calibrator.make_room(int(pings["count"].max()))
        rows, values = np.zeros(len(pings), STRIP), np.zeros(int(pings["count"].sum()), np.float32)
        rows["at"] = np.cumsum(pings["count"], dtype=np.int64) - pings["count"]
        fill_strips(
            pings, block.data, calibrator.replicas, calibrator.slots, calibrator.setups, calibrator.tables,
            calibrator.work[0], rows, values,
        )  # fmt: skip
        strips = Strips(int(np.searchsorted(self._timelines[channel].steps, float(step))), rows, values)
        if (adrift := looks_up(pings) & ~(pings["draft_m"] > 0)).any():
            rows["start_m"][adrift] += (self._transducers_m(channel, strips) - pings["heave_m"])[adrift]
        return strips

    def _pings(self, channel: int, step: int) -> Array:
        if not (found := self._block(step)):
            return np.zeros(0, PING)
        block, wanted = found[1], self._review.channels[channel]
        is_wanted = np.array([each == wanted for each in block.catalog.channels], bool)
        return from_bytes(block.pings[is_wanted[block.pings["channel"]]].tobytes(), PING)

    def _transducers_m(self, channel: int, strips: Strips) -> Array:
        """The depth of a transducer that looks up from no stated depth: only the count knows it."""
        numbers = np.minimum(strips.first + np.arange(len(strips.rows)), len(self._timelines[channel]) - 1)
        depths_m = self._review.pings(channel, numbers)[0]["transducer_m"]
        if (known := np.flatnonzero(np.isfinite(depths_m))).size:
            return np.asarray(np.interp(np.arange(len(numbers)), known, depths_m[known]))
        return np.asarray(-strips.rows["count"] * strips.rows["step_m"])
