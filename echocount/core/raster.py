"""A channel's pings, seabed and echoes, reduced to the size of a picture however many there are."""

import math

import numpy as np

from acquisition.block import Channel
from acquisition.reading.numbering import Numbering
from acquisition.reading.pings import Calibrated, calibrated, looks_up
from acquisition.reading.reader import Reader
from dsp.arrays import Array
from dsp.records import DENSE, LEFT_OUT_NAMES, PASSIVE

COLUMNS, ROWS = 1400, 1024
_PINGS_PER_COLUMN = 8  # more than this are sampled evenly
_MAX_BINS = 16_384
_MARK_COLUMNS, _MARK_ROWS = 350, 128
_EXTREMES = {
    "top_m": np.fmax,
    "bottom_m": np.fmin,
    "cut_top_m": np.fmin,
    "cut_bottom_m": np.fmax,
    "pulse_m": np.fmax,
}
_MARK = np.dtype([("ping", "i8"), ("depth_m", "f4"), ("level", "u1")])


class Raster:
    """Pings `first` to `stop` of a channel, in columns. Each row is a step of depth from the surface."""

    def __init__(self, channel: Channel, first: int, stop: int) -> None:
        self.channel, self.first, self.stop = channel, first, stop
        self.columns = min(stop - first, COLUMNS)
        self.depth_m, self._may_deepen = 0.0, True
        self.times_ns = np.zeros(self.columns, np.int64)
        self.pings, self.dense, self._seabeds, self._seabed_sum = np.zeros((4, self.columns))
        self._deepest_m = 0.0
        # By column, NaN where it looks down: the depth of a transducer that looks up.
        self.upward_m = np.full(self.columns, np.nan)
        self._sums, self._shares = np.zeros((2, self.columns, ROWS), np.float32)
        self._marks = np.zeros((min(self.columns, _MARK_COLUMNS), _MARK_ROWS), _MARK)
        self.passive = 0
        # Pings by why they were left out. Then depths by column, NaN for none: the narrowest water that was
        # integrated, and the widest false seabed.
        self.left_out = np.zeros((len(LEFT_OUT_NAMES), self.columns))
        self.top_m, self.bottom_m, self.cut_top_m, self.cut_bottom_m, self.pulse_m = np.full(
            (5, self.columns), np.nan
        )

    def _column(self, pings: Array, columns: int) -> Array:
        return np.asarray((pings - self.first) * columns // (self.stop - self.first))

    def _inside(self, rows: Array) -> Array:
        return rows[(rows["ping"] >= self.first) & (rows["ping"] < self.stop)]

    def add_picks(self, picks: Array) -> None:
        """Take in the times, the seabed and the flags."""
        picks = self._inside(picks)
        column, found = self._column(picks["ping"], self.columns), np.isfinite(picks["seabed_m"])
        self.times_ns[column] = picks["time_ns"]
        self.pings += np.bincount(column, None, self.columns)
        self.dense += np.bincount(column, picks["flags"] & DENSE > 0, self.columns)
        self.passive += int(np.count_nonzero(picks["flags"] & PASSIVE))
        self._seabeds += np.bincount(column, found, self.columns)
        self._seabed_sum += np.bincount(column[found], picks["seabed_m"][found], self.columns)
        self._deepest_m = picks["seabed_m"][found].max(initial=self._deepest_m)
        np.fmax.at(self.upward_m, column, np.where(looks_up(picks), picks["transducer_m"], np.nan))
        np.add.at(self.left_out, (picks["left_out"], column), 1)
        for name, extreme in _EXTREMES.items():
            extreme.at(getattr(self, name), column, picks[name])

    def fix_depth(self, depth_m: float | None) -> None:
        """Go down to `depth_m`, an upward transducer, just below a steady seabed, or the end."""
        if depth_m is None and np.isfinite(self.upward_m).any():
            depth_m = float(np.nanmax(np.r_[self.upward_m, self._deepest_m]))
        elif depth_m is None and self._seabeds.sum() >= 0.9 * self.pings.sum():
            depth_m = 1.15 * self._deepest_m + 2
        if depth_m:
            self.depth_m, self._may_deepen = depth_m, False

    def add_pings(self, piece: Calibrated, pings: Array, numbers: Array) -> None:
        """Take in some of the channel's pings, which have these numbers."""
        stride = math.ceil((self.stop - self.first) / (self.columns * _PINGS_PER_COLUMN))
        wanted = (numbers >= self.first) & (numbers < self.stop) & ((numbers - self.first) % stride == 0)
        for k, column in zip(
            np.flatnonzero(wanted), self._column(numbers[wanted], self.columns), strict=True
        ):
            bins = min(max(int(pings["count"][k]), 1), _MAX_BINS)
            (sv_db,), ((top_m, bottom_m),) = piece.draw(pings[k : k + 1], bins)
            if (
                looks_up(pings[k]) and not pings["draft_m"][k] > 0
            ):  # only the count knows where the surface is
                known_m = self.upward_m[np.isfinite(self.upward_m)]
                usual_m = np.median(known_m) if len(known_m) else np.nan  # for a ping that lost it
                surface_m = np.nan_to_num(self.upward_m[column], nan=usual_m)
                top_m, bottom_m = top_m + surface_m, bottom_m + surface_m
            if bottom_m > 0:
                self._add_trace(column, 10 ** (sv_db.astype(float) / 10), top_m, bottom_m)

    def _add_trace(self, column: int, sv: Array, top_m: float, bottom_m: float) -> None:
        self.depth_m = self.depth_m or 1.1 * bottom_m
        while self._may_deepen and bottom_m > self.depth_m:
            self.depth_m *= 2
            for grid in (self._sums, self._shares):
                grid[:] = np.pad((grid[:, ::2] + grid[:, 1::2]) / 2, ((0, 0), (0, ROWS // 2)))
        # Differences of the running sum give the mean in each row, be it thicker or thinner than a sample.
        edges, rows = np.linspace(top_m, bottom_m, len(sv) + 1), np.linspace(0, self.depth_m, ROWS + 1)
        scale = (edges[1] - edges[0]) / rows[1]
        self._sums[column] += scale * np.diff(np.interp(rows, edges, np.r_[0, np.cumsum(np.minimum(sv, 10))]))
        self._shares[column] += np.diff(rows.clip(top_m, bottom_m)) / rows[1]

    def add_echoes(self, echoes: Array) -> None:
        """Keep one echo of the highest level in each small patch of the picture. A crowd is only noted."""
        crowded = self._inside(echoes[echoes["dense"] > 0])
        self.dense[self._column(crowded["ping"], self.columns)] += 1
        echoes = echoes[echoes["dense"] == 0]
        echoes = self._inside(echoes[(echoes["depth_m"] >= 0) & (echoes["depth_m"] < self.depth_m)])
        marks = np.zeros(len(echoes), _MARK)
        marks["ping"], marks["depth_m"] = echoes["ping"], echoes["depth_m"]
        marks["level"] = np.where(echoes["size_level"] > 0, echoes["size_level"], echoes["level"])
        marks = np.concatenate([marks, self.marks])
        marks = marks[np.argsort(marks["level"], kind="stable")]
        row = np.minimum(marks["depth_m"] / self.depth_m * _MARK_ROWS, _MARK_ROWS - 1).astype(int)
        self._marks[self._column(marks["ping"], len(self._marks)), row] = marks

    @property
    def marks(self) -> Array:
        """The ping, depth and level of the echoes to draw."""
        return self._marks[self._marks["level"] > 0]

    @property
    def sv_db(self) -> Array:
        """Mean Sv by column and row. NaN where no ping reached."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(10 * np.log10(np.maximum(self._sums / self._shares, 1e-20)))

    def peaks_db(self, columns: int, rows: int) -> Array:
        """`sv_db` down to `reach_m`, in no more than so many pixels. Each shows the strongest that it covers.

        Picking one value for each pixel would drop a thin seabed or echo.
        """
        sv_db = self.sv_db[:, : max(round(self.reach_m / (self.depth_m or 1.0) * ROWS), 1)]
        for axis, pixels in enumerate((columns, rows)):
            if sv_db.shape[axis] > pixels:
                sv_db = np.fmax.reduceat(sv_db, np.arange(pixels) * sv_db.shape[axis] // pixels, axis)
        return sv_db

    @property
    def first_m(self) -> Array:
        """The depth at which each column's pings begin."""
        return np.asarray((self._shares > 0).argmax(axis=1) * self.depth_m / ROWS)

    @property
    def reach_m(self) -> float:
        """The depth down to which there is something to show."""
        rows = np.flatnonzero(self._shares.any(axis=0))
        return float((rows[-1] + 1) * self.depth_m / ROWS) if len(rows) else self.depth_m or 1.0

    @property
    def seabed_m(self) -> Array:
        """The mean seabed of each column."""
        return np.asarray(self._seabed_sum / np.where(self._seabeds > 0, self._seabeds, np.nan))


def make_rasters(reader: Reader, pings: tuple[int, int] | None, depth_m: float | None) -> list[Raster]:
    """A raster for each chosen channel that has pings from the first of `pings` to the last."""
    first, last = pings or (0, math.inf)
    stops = {k: int(min(reader.pings[channel], last + 1)) for k, channel in reader.chosen.items()}
    rasters = {k: Raster(reader.chosen[k], first, stop) for k, stop in stops.items() if stop > first}
    if not rasters:
        return []
    times_ns: dict[Channel, list[Array]] = {raster.channel: [] for raster in rasters.values()}
    for picks in reader.rows("picks"):
        for k, raster in rasters.items():
            raster.add_picks(own := picks[picks["channel"] == k])
            times_ns[raster.channel].append(own["time_ns"].copy())
    for raster in rasters.values():
        raster.fix_depth(depth_m)

    by_channel = {raster.channel: raster for raster in rasters.values()}
    numberings = {channel: Numbering(np.concatenate(own)) for channel, own in times_ns.items()}
    for piece in calibrated(reader):
        for channel, rows in piece.by_channel():
            if channel in by_channel:
                by_channel[channel].add_pings(piece, rows, numberings[channel].of(rows["time_ns"]))
        if pings and all(numberings[raster.channel].reached >= raster.stop for raster in rasters.values()):
            break

    for echoes in reader.rows("echoes"):
        for k, raster in rasters.items():
            raster.add_echoes(echoes[echoes["channel"] == k])
    return list(rasters.values())
