"""The reader's only contact with the stages of counting, other than a whole replay."""

from collections.abc import Callable
from typing import Any

import numpy as np

from acquisition.block import Block, Channel
from acquisition.counting.counter import Counter
from acquisition.counting.measurer import Measurement
from acquisition.counting.renaming import Rename
from acquisition.counting.results import Results
from acquisition.counting.tally import Interval
from acquisition.live.publisher import echogram_fields
from acquisition.reading.stored import ping_keys
from acquisition.replay.parts import Opened
from acquisition.replay.runner import enter
from dsp.arrays import Array
from hw_config.settings import Settings

Take = Callable[[Array, Array], None]


class _Unstored(Results):
    """Hands on the rows that a count would store, and writes no file."""

    def __init__(self, take: Take) -> None:
        self.files, self._take = [], take

    def add(self, measured: Measurement) -> None:
        if len(measured.picks):
            self._take(measured.picks, measured.echoes)

    def add_school(self, school: Array) -> None:
        pass

    def add_interval(self, interval: Interval) -> None:
        pass

    def rename(self, rename: Rename) -> None:
        pass


class Recount:
    """A count that is kept nowhere. `take` is given its picks and their echoes, in recorded order.

    A ping's pick need not come while its block is being added, but all have come after `finish`.
    """

    def __init__(self, settings: Settings, take: Take) -> None:
        self._counter = Counter(settings, _Unstored(take))

    def enter(self, opened: Opened) -> None:
        """Go on to another part of the recording."""
        enter(self._counter, opened)

    def add(self, block: Block) -> None:
        """Count the next block."""
        self._counter.count(block)

    def finish(self) -> None:
        """End the count."""
        self._counter.finish()

    @property
    def channels(self) -> list[Channel]:
        """The channels so far, in the order that the picks number them."""
        return self._counter.tally.channels

    def outcome(self) -> dict[str, Any]:
        """What summary.json would hold, with the count's `warnings` and the ship's `distance_nmi`."""
        tally = self._counter.tally
        return self._counter.summary() | {
            "warnings": tally.warnings,
            "distance_nmi": tally.navigation["distance_nmi"],
        }


def message_fields(channel_id: str, picks: Array, echoes: Array, depths_m: Array) -> list[dict[str, Any]]:
    """The JSON of the `echogram` message for each of one channel's picks. Other pings' echoes are ignored."""
    keys = ping_keys(picks)
    echoes = echoes[np.isin(ping_keys(echoes), keys)]
    # A pick counts all of its echoes, but only those that reach a level are stored.
    owners = np.sort(ping_keys(echoes))
    picks = picks.copy()
    picks["channel"], picks["echoes"] = 0, owners.searchsorted(keys, "right") - owners.searchsorted(keys)
    nothing = np.empty(0)
    return echogram_fields(
        Measurement((Channel(channel_id, 0),), picks, nothing, echoes, nothing, nothing, [], {}), depths_m
    )
