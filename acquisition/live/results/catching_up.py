"""The thread that loads the kernels and counts the log's closed segments, while the loop records.

The counting is imported on that thread too, as even its import would delay the opening of the link.
"""

import sys
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TYPE_CHECKING

from acquisition.block import NMEA, Catalog, message_block
from acquisition.decode import make_decoder
from acquisition.live.cruise import Cruise
from acquisition.live.publisher import ECHOGRAM_BINS, Publisher
from dsp.arrays import Array
from dsp.compiler import compile_put_off
from hw_config.settings import Settings

if TYPE_CHECKING:
    from acquisition.counting.tally import Interval
    from acquisition.live.results.ledger import Ledger

_RETRY_S = 30.0
# Compiling is mostly Python. By default the loop would wait 5 ms for the interpreter after each system call.
_SWITCH_S = 0.0002


def warm_up(settings: Settings, publisher: Publisher | None = None) -> None:
    """Compile or load every kernel that the loop will call, so that no ping waits for one."""
    compile_put_off()  # the decoder first, as it runs as Python until then
    make_decoder(settings, live=True).feed(b"", 0)
    from acquisition.counting.measurer import Measurer
    from acquisition.counting.tally import Tally

    block, measurer = message_block(NMEA, 0, [b"$"], Catalog()), Measurer(settings)
    measurer.load_kernels()
    measured = measurer.measure(block)
    measurer.draw(block, ECHOGRAM_BINS)
    Tally(settings).load_kernels(measured)
    if publisher:
        publisher.pings(measured)
    compile_put_off()


class News:
    """What the count has to tell, from whichever thread."""

    def __init__(self) -> None:
        self.intervals, self.schools = deque["Interval"](), deque[Array]()
        self.mishaps, self.warnings = deque[str](), deque[str]()


class CatchingUp:
    """Brings a new `ledger` to the start of the segment in hand. `doing` says how far it has come.

    An `old` ledger is closed first. What closes in the segments from the present one on is news.
    """

    def __init__(
        self, cruise: Cruise, settings: Settings, publisher: Publisher, news: News, old: "Ledger | None"
    ) -> None:
        self._cruise, self._settings, self._publisher, self._news = cruise, settings, publisher, news
        self._old, self._first_new = old, cruise.start.number
        self.ledger: Ledger | None = None
        self.doing = "Loading the kernels."
        self.failure: BaseException | None = None
        self._abandoned, self._retry_s, self._usual_switch_s = False, 0.0, sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_S)
        self._thread = ThreadPoolExecutor(1, "catching up")
        self._job: Future[Ledger] | None = self._thread.submit(self._work, cruise.start.number)

    def result(self, wait_s: float = 0.0) -> "Ledger | None":
        """The ledger, if it is at the start of the segment in hand. If not, the work goes on."""
        if self._job:
            if not wait([self._job], wait_s).done:
                return None
            job, self._job = self._job, None
            self.failure = job.exception()
            if self.failure:
                self._retry_s = time.monotonic() + _RETRY_S
            elif job.result().next_segment == self._cruise.start.number:
                return job.result()
        if time.monotonic() >= self._retry_s:
            self._job = self._thread.submit(self._work, self._cruise.start.number)
        return None

    def close(self) -> None:
        """End the thread, after the block or the compile that it is busy with."""
        self._abandoned = True
        self._thread.shutdown()
        if self._usual_switch_s > sys.getswitchinterval():  # another cruise may have set it before us
            sys.setswitchinterval(self._usual_switch_s)

    def _work(self, stop: int) -> "Ledger":
        ledger = self.ledger = self.ledger or self._open()
        first = ledger.next_segment
        for segment, closed in ledger.catch_up(stop):
            self.doing = f"Counting the log: file {segment - first + 1:,} of {stop - first:,}."
            if segment >= self._first_new:
                ledger.counter.on_school = self._news.schools.append
                self._news.intervals += closed
            if self._abandoned:
                break
        compile_put_off()
        return ledger

    def _open(self) -> "Ledger":
        warm_up(self._settings, self._publisher)
        from acquisition.live.results.checkpoint import drop_checkpoint
        from acquisition.live.results.files import missing_results
        from acquisition.live.results.ledger import Ledger

        self.doing = "Counting the log."
        if old := self._old:
            self._old = None
            old.close()
            if old.files.spoilt:
                drop_checkpoint(self._cruise.folder)
        elif missing := missing_results(self._cruise.folder):
            names = ", ".join(map(str, missing))
            self._news.mishaps.append(f"These results were missing, and are being made again: {names}.")
        return Ledger(self._cruise, self._settings, self._news.mishaps, self._news.warnings)
