"""Corrections made after the cruise: seabed lines, and regions of bad data."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from acquisition.block import Block
from dsp.arrays import Array
from dsp.count.cuts import MAX_REGIONS, NO_DATA
from hw_config.errors import InputError

SAME_PING_NS = 100_000  # Echoview keeps times to 0.1 ms


@dataclass(frozen=True)
class SeabedLine:
    """Depths by rising time, NaN for no seabed. It serves one channel, or all if that is None.

    A drawn line runs straight between its points. A sounder's own holds only for the pings that it names.
    """

    times_ns: Array
    depths_m: Array
    channel_id: str | None = None
    drawn: bool = True

    def at(self, times_ns: Array) -> Array:
        """Depths at these times: NaN where the line does not reach, and zero where it says there is none."""
        known, wanted = (
            (self.times_ns - self.times_ns[0]).astype(float),
            (times_ns - self.times_ns[0]).astype(float),
        )
        nearest = np.interp(wanted, known, np.arange(len(known))).round().astype(int)
        on_point = np.abs(known[nearest] - wanted) <= SAME_PING_NS
        depths_m = np.where(on_point, self.depths_m[nearest], np.interp(wanted, known, self.depths_m))
        covered = on_point | (self.drawn & (wanted > 0) & (wanted < known[-1]))
        return np.where(covered, np.nan_to_num(depths_m), np.nan)


@dataclass(frozen=True)
class Region:
    """A polygon in time and depth. `kind` is NO_DATA or EMPTY_WATER."""

    times_ns: Array
    depths_m: Array
    kind: float

    def spans(self, time_ns: int) -> list[tuple[float, float, float]]:
        """The (top, bottom, kind) of each piece of a ping that lies inside."""
        last_ns = int(self.times_ns.max())
        # Nudged inwards, so that a ping on the region's very edge is inside it.
        start = self.times_ns - min(max(time_ns, int(self.times_ns.min()) + 1), last_ns - 1)
        end, depth_end = np.roll(start, -1), np.roll(self.depths_m, -1)
        crossed = (start <= 0) != (end <= 0)
        share = start[crossed] / (start - end)[crossed]
        depths_m = np.sort(self.depths_m[crossed] + share * (depth_end - self.depths_m)[crossed]).tolist()
        return [(top, bottom, self.kind) for top, bottom in zip(depths_m[::2], depths_m[1::2], strict=True)]


class Edits:
    """Lines and regions, laid out for the kernels block by block. Of two lines, the later wins."""

    def __init__(self, lines: Sequence[SeabedLine] = (), regions: Sequence[Region] = ()) -> None:
        self.lines, self.regions = [line for line in lines if len(line.times_ns)], list(regions)
        self._extents = np.array([(r.times_ns.min(), r.times_ns.max()) for r in regions], np.int64).reshape(
            -1, 2
        )
        self._extents += (-SAME_PING_NS, SAME_PING_NS)

    def rows(self, block: Block) -> Array:
        """A row for each ping: its seabed, then (top, bottom, kind) for each region."""
        times_ns, (first, last) = block.pings["time_ns"], self._extents.T
        spans: dict[int, list[tuple[float, float, float]]] = {}
        for k in np.flatnonzero((first <= times_ns.max()) & (last >= times_ns.min())):
            for ping in np.flatnonzero((times_ns >= first[k]) & (times_ns <= last[k])).tolist():
                spans.setdefault(ping, []).extend(self.regions[k].spans(int(times_ns[ping])))
        flat = {ping: _without_overlaps(found) for ping, found in spans.items()}
        rows = np.zeros((len(times_ns), 1 + max(map(len, flat.values()), default=0)))
        if rows.shape[1] > 1 + 3 * MAX_REGIONS:
            raise InputError(
                f"a ping is cut by more than the limit of {MAX_REGIONS} regions. Merge some of them."
            )
        for ping, values in flat.items():
            rows[ping, 1 : 1 + len(values)] = values
        rows[:, 0] = np.nan
        for line in self.lines:
            if (
                line.times_ns[0] - SAME_PING_NS <= times_ns.max()
                and line.times_ns[-1] + SAME_PING_NS >= times_ns.min()
            ):
                meant = np.array(
                    [line.channel_id in (None, channel.id) for channel in block.catalog.channels]
                )
                depths_m = line.at(times_ns)
                use = meant[block.pings["channel"]] & ~np.isnan(depths_m)
                rows[use, 0] = depths_m[use]
        return rows


def _without_overlaps(spans: list[tuple[float, float, float]]) -> list[float]:
    """Where regions overlap, no data wins over empty water."""
    values: list[float] = []
    for top, bottom in pairwise(sorted({edge for span in spans for edge in span[:2]})):
        if kinds := [kind for a, b, kind in spans if a <= top and bottom <= b]:
            values += (top, bottom, NO_DATA if NO_DATA in kinds else kinds[0])
    return values
