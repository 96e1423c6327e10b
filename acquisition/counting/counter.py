"""The three stages and their results, as live and replay share them."""

from collections.abc import Callable
from typing import Any

from acquisition.block import Block
from acquisition.counting.measurer import Measurement, Measurer
from acquisition.counting.renaming import Rename
from acquisition.counting.results import FORMAT_VERSION, Results
from acquisition.counting.tally import Interval, Run, Tally
from acquisition.edits.layout import Edits
from acquisition.runs import CORRECTION
from dsp.arrays import Array
from hw_config.settings import Settings


class Counter:
    """Give each block to `count`; or to `measurer`, and what that settles to `add`."""

    def __init__(self, settings: Settings, results: Results, edits: Edits | None = None) -> None:
        self.results, self._edits = results, edits
        self.measurer, self.tally = self.new_measurer(settings), Tally(settings, edits)
        self.intervals = 0
        self.on_school: Callable[[Array], None] | None = None

    def new_measurer(self, settings: Settings) -> Measurer:
        """One with an empty window."""
        return Measurer(settings, self._edits)

    def enter(self, settings: Settings, run: tuple[str, str] | None) -> list[Interval]:
        """Go on to pings with these settings, in this run. A change of either ends the interval."""
        closed = []
        if settings is not self.tally.settings and not settings.counts_like(self.tally.settings):
            closed += self.finish()
            self.measurer = self.new_measurer(settings)
            self.tally.configure(settings)
        if run != self.tally.run:
            closed += self.add(self.measurer.flush())
            closed += self._keep(self.tally.set_run(Run(*run) if run else None))
        return closed

    def count(self, block: Block) -> list[Interval]:
        """Take a block. Returns the intervals that the pings now settled have closed."""
        return self.add(self.measurer.measure(block))

    def start_afresh(self) -> list[Interval]:
        """Settle all that is waiting, and let no later ping depend on it."""
        closed = self.add(self.measurer.flush())
        self.measurer = self.new_measurer(self.tally.settings)
        return closed

    def add(self, measured: Measurement) -> list[Interval]:
        """Add settled pings. Returns the intervals that they closed."""
        closed = self.tally.add(measured)
        self.results.add(measured)
        self._keep_schools()
        self._keep(closed)
        for _, event in measured.events:
            if event.get("kind") == CORRECTION:
                self.results.rename(Rename.of(event).sparing(self._edits.legs if self._edits else ()))
        return closed

    def finish(self) -> list[Interval]:
        """Settle the last pings, and close the unfinished interval."""
        closed = self.add(self.measurer.flush())
        self._keep_schools(final=True)
        return closed + self._keep(self.tally.close())

    @property
    def has_pings(self) -> bool:
        """Whether it has taken any, settled or not."""
        return bool(self.measurer.taken or any(self.tally.pings))

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        channels = zip(self.tally.channels, self.tally.pings, strict=True)
        return {
            "format_version": FORMAT_VERSION,
            "channels": [channel._asdict() | {"pings": pings} for channel, pings in channels],
            "accounts": self.tally.accounts,
            "losses": self.tally.losses,
            "settings": self.tally.settings.model_dump(mode="json"),
        }

    def _keep_schools(self, final: bool = False) -> None:
        for school in self.tally.take_schools(final):
            self.results.add_school(school)
            if self.on_school:
                self.on_school(school)

    def _keep(self, closed: list[Interval]) -> list[Interval]:
        for interval in closed:
            self.results.add_interval(interval)
        self.intervals += len(closed)
        return closed
