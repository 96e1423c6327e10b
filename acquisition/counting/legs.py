"""Where the user's word on transects begins and ends among the pings."""

from collections.abc import Sequence

import numpy as np

from acquisition.edits.shapes import Leg
from dsp.arrays import Array

Names = tuple[str, str] | None  # a stratum and a transect, or None where the user has said nothing

_LAG_NS = 10 * 10**9  # a channel that pings in turn may be recorded this long after a later ping


class Legs:
    """Follows the pings through the user's legs. `names` are those in force since `since_ns`."""

    def __init__(self, legs: Sequence[Leg]) -> None:
        self.names: Names = None
        self.since_ns = 0
        self._edges_ns = np.unique([edge for leg in legs for edge in (leg.start_ns, leg.end_ns + 1)])
        self._between: list[Names] = [None] * (len(self._edges_ns) + 1)
        for leg in legs:
            first, stop = self._edges_ns.searchsorted((leg.start_ns, leg.end_ns + 1), "right").tolist()
            self._between[first:stop] = [(leg.stratum, leg.transect)] * (stop - first)

    def changes(self, times_ns: Array) -> list[tuple[int, Names, int]]:
        """Each ping at which other names take over, with those names and its time."""
        if not len(self._edges_ns) and self.names is None:
            return []
        places, found = self._edges_ns.searchsorted(times_ns, "right"), []
        names, since_ns = self.names, self.since_ns
        for ping in np.flatnonzero(np.diff(places, prepend=-1)).tolist():
            time_ns = int(times_ns[ping])
            if self._between[places[ping]] != names and not since_ns - _LAG_NS < time_ns < since_ns:
                names, since_ns = self._between[places[ping]], time_ns
                found.append((ping, names, since_ns))
        return found
