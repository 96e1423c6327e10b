"""Lines, regions and transects, in time and true depth."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Array

SAME_PING_NS = 100_000  # Echoview keeps times to 0.1 ms
WHOLE_COLUMN_M, _BEYOND_M = 9999.0, 1e5  # a depth of the first size stands for one beyond any ping

# Classes by name, each with its percent.
Mix = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Line:
    """Depths by rising time, NaN for no seabed. It serves one channel, or all if that is None.

    A drawn line runs straight between its points. A sounder's own holds only for the pings that it names.
    """

    times_ns: Array
    depths_m: Array
    channel_id: str | None = None
    drawn: bool = True

    def at(self, times_ns: Array) -> Array:
        """Depths at these times: NaN where the line does not reach, and zero where it says there is none."""
        # Only the points around these times, as a line may run through a whole cruise.
        first, stop = np.searchsorted(self.times_ns, (times_ns.min(), times_ns.max() + 1))
        near = slice(max(first - 1, 0), stop + 1)
        known, wanted = (
            (times - self.times_ns[0]).astype(float) for times in (self.times_ns[near], times_ns)
        )
        nearest = np.interp(wanted, known, np.arange(len(known))).round().astype(int)
        on_point = np.abs(known[nearest] - wanted) <= SAME_PING_NS
        depths_m = self.depths_m[near]
        depths_m = np.where(on_point, depths_m[nearest], np.interp(wanted, known, depths_m))
        covered = on_point | (self.drawn & (times_ns > self.times_ns[0]) & (times_ns < self.times_ns[-1]))
        return np.where(covered, np.nan_to_num(depths_m), np.nan)


@dataclass(frozen=True)
class Region:
    """A polygon, for one channel or all. `kind` is NO_DATA, EMPTY_WATER or CLASSED.

    A classed one gives backscatter to its `mix`: all of it, or `only` that which the count puts in these
    classes. Its `number` is unique among those of a count. `label` is the class that it had in Echoview.
    """

    times_ns: Array
    depths_m: Array
    kind: int
    channel_id: str | None = None
    name: str = ""
    mix: Mix = ()
    only: tuple[str, ...] = ()
    number: int = 0
    label: str = ""

    def crossings(self, times_ns: Array) -> Array:
        """For each time, the depths at which a ping enters and leaves it in turn, and then NaN."""
        # Nudged inwards, so that a ping on the region's very edge is inside it.
        inside_ns = np.minimum(np.maximum(times_ns, self.times_ns.min() + 1), self.times_ns.max() - 1)
        depths_m = np.where(
            np.abs(self.depths_m) >= WHOLE_COLUMN_M, np.sign(self.depths_m) * _BEYOND_M, self.depths_m
        )
        ends_ns, ends_m = np.roll(self.times_ns, -1), np.roll(depths_m, -1)
        edges = (np.minimum(self.times_ns, ends_ns) <= inside_ns.max()) & (
            np.maximum(self.times_ns, ends_ns) > inside_ns.min()
        )
        start, end = self.times_ns[edges] - inside_ns[:, None], ends_ns[edges] - inside_ns[:, None]
        crossed = (start <= 0) != (end <= 0)
        share = np.divide(start, start - end, out=np.full(start.shape, np.nan), where=crossed)
        found_m = np.sort(depths_m[edges] + share * (ends_m - depths_m)[edges], axis=1)
        return found_m[:, : crossed.sum(axis=1).max()]


class Leg(NamedTuple):
    """A time, with both of its ends, in which the ship was on a transect; or on none, if that is empty."""

    start_ns: int
    end_ns: int
    stratum: str
    transect: str


def extent_ns(shape: Line | Region) -> tuple[int, int]:
    """The earliest and latest time of a ping that it can change."""
    return int(shape.times_ns.min()) - SAME_PING_NS, int(shape.times_ns.max()) + SAME_PING_NS
