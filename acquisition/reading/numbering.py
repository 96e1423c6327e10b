"""Give pings, as they are read, the numbers that their results have."""

import numpy as np

from dsp.arrays import Array


class Numbering:
    """For one channel, from the times of its picks.

    Counting the pings would not do: some may have been damaged or moved away since the results were made, a
    segment may have been put back, and a live cruise may have grown.
    """

    def __init__(self, counted_ns: Array) -> None:
        self._counted_ns, self.reached = counted_ns, 0
        self._by_time: Array | None = None

    def of(self, times_ns: Array) -> Array:
        """The numbers of the next pings, which rise. A ping that was not counted has -1."""
        first = self.reached
        if np.array_equal(times_ns, self._counted_ns[first : first + len(times_ns)]):
            self.reached += len(times_ns)
            return np.arange(first, self.reached)
        if self._by_time is None:
            self._by_time = np.argsort(self._counted_ns, kind="stable")
        starts, stops = (
            np.searchsorted(self._counted_ns, times_ns, side, self._by_time) for side in ("left", "right")
        )
        numbers = np.full(len(times_ns), -1)
        for k, (start, stop) in enumerate(zip(starts, stops, strict=True)):
            alike = self._by_time[start:stop]  # more than one if the clock was set back
            if (at := np.searchsorted(alike, self.reached)) < len(alike):
                numbers[k], self.reached = alike[at], int(alike[at]) + 1
        return numbers
