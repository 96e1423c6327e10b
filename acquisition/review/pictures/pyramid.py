"""A channel's mean Sv on disk, in ever longer groups of pings, so that a far view is as quick as a near one.

Each level is a file of columns. A column is the linear mean of a group of pings, on rows of its own that
cover their depths. Rows are a power of two thick and start at a multiple of that, so merging columns does not
smear them. A value is the upper half of its float32, which keeps it to 0.02 dB.
"""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from acquisition.review.pictures.strips import Means, Strips, joined
from dsp.arrays import Array
from dsp.pictures import STRIP

_FACTOR = 4  # columns that make one of the next level
_TOP_COLUMNS = 256  # the last level has no more than this
_FEWEST_ROWS, _MOST_ROWS = 128, 2048
_RAW_SHARE = 1 / 6  # the first level takes at most this much of the room of the raw pings
_BATCH_VALUES = 1 << 18  # merging fewer at a time is mostly overhead
_SLACK = 1.5  # a column may be this many pixels wide before a finer level is read


class Shape(NamedTuple):
    """The `rows` of each column, and the pings in a column of each level."""

    rows: int
    groups: list[int]

    @property
    def column(self) -> np.dtype[np.void]:
        """A column as it is stored."""
        return np.dtype([("top_m", "<f4"), ("row_m", "<f4"), ("sv", "<u2", (self.rows,))])


def choose_shape(pings: int, samples: int, ping_bytes: float) -> Shape:
    """As fine a pyramid as is worth its room, for pings of this size."""
    rows = min(max(2 ** round(math.log2(max(samples, 1))), _FEWEST_ROWS), _MOST_ROWS)
    groups = [2 ** max(math.ceil(math.log2(2 * rows / (_RAW_SHARE * max(ping_bytes, 64)))), 0)]
    while pings > _TOP_COLUMNS * groups[-1]:
        groups.append(_FACTOR * groups[-1])
    return Shape(rows, groups)


def _as_strips(first: int, top_m: Array, row_m: Array, sv: Array) -> Strips:
    rows = np.zeros(len(sv), STRIP)
    rows["at"], rows["count"] = np.arange(len(sv)) * sv.shape[1], np.where(row_m > 0, sv.shape[1], 0)
    rows["start_m"], rows["step_m"] = top_m, row_m
    return Strips(first, rows, sv.ravel())


class _LevelWriter:
    """Merges strips by `group`, writes the columns, and hands them to the level above."""

    def __init__(self, file: BinaryIO, shape: Shape, group: int, above: "_LevelWriter | None") -> None:
        self._file, self._shape, self._group, self._above = file, shape, group, above
        self._waiting: list[Strips] = []

    def add(self, strips: Strips) -> None:
        self._waiting.append(strips)
        if sum(len(each.values) for each in self._waiting) >= _BATCH_VALUES:
            self._merge(sum(len(each.rows) for each in self._waiting) // self._group * self._group)

    def finish(self) -> None:
        self._merge(sum(len(each.rows) for each in self._waiting))
        if self._above:
            self._above.finish()

    def _merge(self, count: int) -> None:
        if not count:
            return
        _, rows, values = joined(self._waiting)
        strips, rest = Strips(0, rows[:count], values), rows[count:].copy()
        used = int(rest["at"][0]) if len(rest) else len(values)
        rest["at"] -= used
        self._waiting = [Strips(0, rest, values[used:].copy())]

        first = np.arange(0, count, self._group)
        top_m, row_m = self._grids(strips, first)
        means = Means(len(first), self._shape.rows, top_m, row_m)
        means.add(strips, first, first + self._group)
        sv, columns = means.sv(), np.empty(len(first), self._shape.column)
        columns["top_m"], columns["row_m"], columns["sv"] = top_m, row_m, (sv.view(np.uint32) + 0x8000) >> 16
        self._file.write(columns.tobytes())
        if self._above:
            self._above.add(_trimmed(_as_strips(0, top_m, row_m, sv), sv))

    def _grids(self, strips: Strips, first: Array) -> tuple[Array, Array]:
        """The top and thickness of the rows that cover each group, or zeros if it has no sample."""
        tops_m, bottoms_m = strips.depths_m()
        top_m, bottom_m = np.fmin.reduceat(tops_m, first), np.fmax.reduceat(bottoms_m, first)
        row_m = 2 ** np.ceil(np.log2((bottom_m - top_m) / self._shape.rows))
        row_m[np.floor(top_m / row_m) + self._shape.rows < bottom_m / row_m] *= 2
        return np.nan_to_num(np.floor(top_m / row_m) * row_m), np.nan_to_num(row_m)


def _trimmed(strips: Strips, sv: Array) -> Strips:
    """Without the empty rows at the foot of each column, which would make the next level's rows thicker."""
    strips.rows["count"] -= np.isfinite(sv[:, ::-1]).argmax(axis=1)
    return strips


class PyramidWriter(ExitStack):
    """Takes a channel's strips in order."""

    def __init__(self, stem: Path, shape: Shape) -> None:
        super().__init__()
        level = None
        for k, group in reversed(list(enumerate(shape.groups))):
            file = self.enter_context(Path(f"{stem}-{group}.sv").open("wb"))  # noqa: SIM115
            level = _LevelWriter(file, shape, _FACTOR if k else group, level)
        assert level
        self.add, self.finish = level.add, level.finish


class Pyramid:
    """Reads what a `PyramidWriter` wrote. The files are not mapped, so that what was seen takes no memory."""

    def __init__(self, stem: Path, shape: Shape, pings: int) -> None:
        self._stem, self.shape = stem, shape
        for group in shape.groups:
            if self._path(group).stat().st_size != -(-pings // group) * shape.column.itemsize:
                raise ValueError(f"{self._path(group)} is not whole")
        top = self._read(shape.groups[-1], 0, _TOP_COLUMNS)
        tops_m, bottoms_m = _trimmed(top, top.values.reshape(-1, shape.rows)).depths_m()
        known = np.isfinite(tops_m)
        # The depths that the channel ever reached.
        self.depths_m = (
            (float(tops_m[known].min()), float(bottoms_m[known].max())) if known.any() else (0.0, 1.0)
        )

    def resolves(self, ping: int, pings_per_column: float, row_m: float) -> bool:
        """Whether it is as fine, at this ping, as a picture with such columns and rows."""
        group = self.shape.groups[0]
        own_m = self._read(group, ping // group, ping // group + 1).rows["step_m"].max(initial=0)
        return bool(group <= _SLACK * max(pings_per_column, 1) and own_m <= _SLACK * row_m)

    def add_to(self, means: Means, first: Array, stop: Array) -> None:
        """Add pings `first` to `stop` to each column, from the level that suits it."""
        # By its neighbours too, or columns of n and n + 1 pings might alternate between two levels.
        pings = stop - first
        pings = np.maximum(pings, np.maximum(np.r_[0, pings[:-1]], np.r_[pings[1:], 0]).clip(max=pings + 1))
        levels = (np.searchsorted(self.shape.groups, _SLACK * pings, "right") - 1).clip(0)
        for level in np.unique(levels[stop > first]).tolist():
            group, chosen = self.shape.groups[level], (levels == level) & (stop > first)
            # The groups whose middles are in the column, or else the one that holds its middle.
            low, high = (first + group // 2) // group, (stop + group // 2) // group
            middle = (first + stop - 1) // 2 // group
            low, high = np.where(high > low, low, middle), np.where(high > low, high, middle + 1)
            low, high = low * chosen, high * chosen
            for start, end in _runs(low[chosen], high[chosen]):
                inside = (low >= start) & (low < end)
                means.add(self._read(group, start, end), low * inside, high * inside)

    def _path(self, group: int) -> Path:
        return Path(f"{self._stem}-{group}.sv")

    def _read(self, group: int, first: int, stop: int) -> Strips:
        column = self.shape.column
        columns = np.fromfile(self._path(group), column, stop - first, offset=first * column.itemsize)
        sv = np.left_shift(columns["sv"], 16, dtype=np.uint32).view(np.float32)
        return _as_strips(first, columns["top_m"], columns["row_m"], sv)


def _runs(low: Array, high: Array) -> list[tuple[int, int]]:
    """The stretches that these rising ranges cover, each to be read at once."""
    breaks = np.flatnonzero(low[1:] > np.maximum.accumulate(high)[:-1]) + 1
    starts = np.r_[0, breaks]
    return list(
        zip(
            np.minimum.reduceat(low, starts).tolist(), np.maximum.reduceat(high, starts).tolist(), strict=True
        )
    )
