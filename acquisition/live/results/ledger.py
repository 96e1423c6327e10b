"""The count of a cruise's log: taken up from a checkpoint, and brought to the start of any later segment."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from threading import Event

from acquisition.counting.counter import Counter
from acquisition.counting.measurer import Measurer
from acquisition.counting.results import read_summary
from acquisition.counting.tally import Interval, Tally
from acquisition.live.cruise import Cruise, Start
from acquisition.live.results.checkpoint import Checkpoint, last_rows_crc, load_checkpoint
from acquisition.live.results.files import ResultFiles
from acquisition.log.missing import Missing, runs_between
from acquisition.log.segment import FOLDER, MENDED, DamageError
from acquisition.replay.parts import Part, log_parts
from hw_config.errors import InputError
from hw_config.settings import Settings

_CHECKPOINT_EVERY_S = 5.0  # while catching up, so that a kill does not undo it all


class Ledger:
    """The counter and its files. All of the log before segment `next_segment` has been counted.

    One thread uses it at a time. It adds to `mishaps` what deserves an alarm, and to `warnings` the rest.
    """

    def __init__(self, cruise: Cruise, settings: Settings, mishaps: deque[str], warnings: deque[str]) -> None:
        self._cruise, self._log, self._settings = cruise, cruise.folder / FOLDER, settings
        self._warnings, self._summarised, self._saved_s = warnings, -1, time.monotonic()
        self._summary_written = Event()
        self._summary_written.set()
        # For each segment that the window may still need, how many pings the measurer had taken before it.
        self._starts: list[tuple[Measurer, int, int]] = []
        checkpoint = load_checkpoint(cruise.folder)
        if checkpoint and checkpoint.segment > cruise.start.number:
            checkpoint = None  # the log has been numbered anew
        self.next_segment = checkpoint.segment if checkpoint else 1
        self._problems = _problems_so_far(cruise.folder) if checkpoint else []
        self.files = ResultFiles(
            cruise.folder, checkpoint.result_bytes if checkpoint else None, mishaps, warnings
        )
        if checkpoint:
            self.counter = Counter(Settings.model_validate_json(checkpoint.settings), self.files.results)
            self.counter.tally.restore(checkpoint.tally, checkpoint.arrays)
            self._fill_window(checkpoint)
        else:
            self.counter = Counter(self._first_settings() or settings, self.files.results)
        self.files.flush()

    def catch_up(self, stop: int) -> Iterator[tuple[int, list[Interval]]]:
        """Count the segments before number `stop`. Yields each block's segment, and what it closed."""
        parts = [part for part in log_parts(self._log, self.next_segment) if _number(part) < stop]
        if runs := runs_between(map(_number, parts), self.next_segment, stop - 1):
            self._leave_out(str(Missing(self._log, runs)))
        for part in parts:
            try:
                if opened := part.open():
                    self.counter.enter(opened.settings, opened.run)
                    self._note_start(_number(part))
                    if time.monotonic() > self._saved_s + _CHECKPOINT_EVERY_S:
                        self._save_checkpoint(_number(part))
                    for block in opened.blocks:
                        yield _number(part), self.counter.count(block)
                        self.files.flush()
            except Exception as error:  # nothing in the old log may keep new pings from being counted
                self._leave_out(
                    str(error) if isinstance(error, InputError) else f"{part.paths[0]}: {error!r}"
                )
        self.next_segment = stop

    def join(self, start: Start) -> Tally:
        """Go on from the log to the blocks of the segment in hand.

        The counter's tally is as far behind as the window is long. Returns a second one, for the loop to give
        provisional results to, which so knows where the ship is now.
        """
        self.counter.enter(self._settings, start.run)
        self.begin(start.number)
        lookout = Tally(self._settings)
        lookout.restore(*self.counter.tally.snapshot())
        lookout.add(self.counter.measurer.backlog())
        return lookout

    def begin(self, segment: int) -> None:
        """The next block is the first of a segment."""
        self._note_start(segment)
        self._save_checkpoint(segment)
        self._summarised = -1

    def flush(self, losses: Callable[[], dict[str, int]]) -> None:
        """Write the results so far. The summary is written only now and then, and by another thread."""
        self.files.flush()
        stale = self._summarised != self._stage()
        if self._summary_written.is_set() and (stale or self.files.wants_summary):
            self.summarise(losses())

    def summarise(self, losses: dict[str, int]) -> None:
        """Have summary.json written. `losses` include the pings that the disk is not taking."""
        self._summarised = self._stage()
        summary = self.counter.summary() | {"sources": [FOLDER], "last_segment": self._cruise.log.number}
        if self._problems:
            summary["problems"] = list(self._problems)
        if self._cruise.log.owed:
            summary["losses"] = losses
        self._summary_written.clear()
        self._cruise.later(partial(self.files.write_summary, summary))
        self._cruise.later(self._summary_written.set)

    def close(self) -> None:
        """Close the files, once all that was asked of the disk is done."""
        closed = Event()
        self._cruise.later(self.files.close)
        self._cruise.later(closed.set)
        closed.wait()

    def _stage(self) -> int:
        """Rises with each channel, and as the intervals double: early accounts are soon out of date."""
        return len(self.counter.tally.channels) + self.counter.intervals.bit_length()

    def _leave_out(self, problem: str) -> None:
        """Warn of a fault in the log. If it cost pings, the summary tells whoever uses the results later."""
        mended = problem.endswith(MENDED)
        self._warnings.append(problem if mended else f"left out of intervals.csv: {problem}")
        if not mended and problem not in self._problems:
            self._problems.append(problem)

    def _save_checkpoint(self, segment: int) -> None:
        self._saved_s = time.monotonic()
        if not self.files.flush():
            return  # the one before still holds
        results, tally = self.counter.results, self.counter.tally
        window = (self._starts[0][1], self.counter.measurer.waiting)
        settings = tally.settings.model_dump_json()
        checkpoint = Checkpoint(segment, results.sizes, settings, *tally.snapshot(), *window)
        try:
            rows_crc = last_rows_crc(self._cruise.folder, results.sizes[0])
        except OSError:
            return

        def save() -> None:
            results.sync()
            checkpoint.save(self._cruise.folder, rows_crc)

        self._cruise.later(save)

    def _first_settings(self) -> Settings | None:
        """Those with which the log begins. A count starts from them, as a replay does."""
        for part in log_parts(self._log):
            with suppress(InputError, OSError):
                if opened := part.open():
                    return opened.settings
        return None

    def _note_start(self, segment: int) -> None:
        """A segment begins. Forget those before it that the window no longer needs."""
        measurer = self.counter.measurer
        starts = [start for start in self._starts if start[0] is measurer]
        starts.append((measurer, segment, measurer.taken))
        needed = [k for k, (_, _, taken) in enumerate(starts) if taken < measurer.first_needed]
        self._starts = starts[needed[-1] if needed else 0 :]

    def _fill_window(self, checkpoint: Checkpoint) -> None:
        """Measure again the pings just before a checkpoint. Those that this settles are in the results."""
        for part in log_parts(self._log, checkpoint.window_from):
            if _number(part) >= checkpoint.segment:
                break
            self._note_start(_number(part))
            try:
                if opened := part.open():
                    for block in opened.blocks:
                        self.counter.measurer.measure(block)
            except Exception as error:  # nothing in the old log may keep new pings from being counted
                if isinstance(error, DamageError):
                    self._warnings.append(str(error))
        if self.counter.measurer.waiting != checkpoint.waiting:
            self._starts, self.counter.measurer = [], Measurer(self.counter.tally.settings)
            self._warnings.append(
                f"{checkpoint.waiting} pings are left out of intervals.csv, as log segment "
                f"{checkpoint.window_from} or a later one is missing or damaged. "
                "A replay of the whole log has them."
            )


def _problems_so_far(cruise: Path) -> list[str]:
    """What the results lack, up to the checkpoint."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        return [str(problem) for problem in read_summary(cruise)["problems"]]
    return []


def _number(part: Part) -> int:
    return int(part.paths[0].stem)
