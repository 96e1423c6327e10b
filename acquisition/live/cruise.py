"""A cruise folder being recorded: the lock, the log, the results, and carrying on after a stop."""

import json
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from acquisition.block import Block, Catalog, message_block
from acquisition.counting.counter import Counter
from acquisition.counting.measurer import Measurer
from acquisition.counting.results import INTERVALS, SUMMARY, Results
from acquisition.counting.tally import Tally
from acquisition.files import sync_folder, write_whole
from acquisition.live.checkpoint import Checkpoint, load_checkpoint
from acquisition.live.control import RUNNING
from acquisition.log.segment import DAMAGED, FOLDER, JOURNAL, SEALED, Context, segment_numbers
from acquisition.log.writer import LogWriter
from acquisition.replay.parts import log_parts
from hw_config.errors import InputError
from hw_config.settings import Settings


def lock_cruise(folder: Path) -> FileLock:
    """Take a folder for recording. The lock ends with the process, however that ends."""
    if (folder / INTERVALS).exists() and not (folder / FOLDER).is_dir():
        raise InputError(
            f"{folder}: holds results but no log, and they would be overwritten. Choose another --out."
        )
    (folder / FOLDER).mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".acquire.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder}: is in use by another `acquire`. Stop that one, or choose another --out."
        ) from None
    return lock


class Cruise:
    """Opens a locked folder, and brings its results up to the end of its log, with any `warnings`.

    The counter's tally is as far behind as the window is long. `lookout` is a second one for the loop to give
    provisional results to, which so knows where the ship is now.
    """

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.folder, self.warnings = folder, list[str]()
        self._settings = settings.model_dump_json()
        self._unwritten: str | None = None
        self._summarised = -1
        self._endpoints: dict[str, str] | None = None
        numbers = segment_numbers(folder / FOLDER, (JOURNAL, SEALED, DAMAGED))
        # For each segment that the window may still need, how many pings the measurer had taken before it.
        self._starts: list[tuple[Measurer, int, int]] = []
        checkpoint = load_checkpoint(folder)
        if checkpoint:
            self.counter = Counter(
                Settings.model_validate_json(checkpoint.settings), Results(folder, checkpoint.result_bytes)
            )
            self.counter.tally.restore(checkpoint.tally, checkpoint.arrays)
            self._fill_window(checkpoint)
        else:
            self._keep_old_intervals()
            self.counter = Counter(self._first_settings() or settings, Results(folder))
        self.followed = checkpoint.followed if checkpoint else {}
        self.configuration: bytes = checkpoint.configuration if checkpoint else b""
        first = checkpoint.segment if checkpoint else 1
        self._catch_up(first)
        self.counter.enter(settings, self.counter.tally.run)
        self.lookout = Tally(settings)
        self.lookout.restore(*self.counter.tally.snapshot())
        self.lookout.add(self.counter.measurer.backlog())
        self.log = LogWriter(folder / FOLDER, max([first - 1, *numbers]), settings.recording)
        self.tend()
        self.log.keeper.later(partial(_try, sync_folder, folder.parent))

    @property
    def failure(self) -> str | None:
        """Why the disk is not taking what we write."""
        return self.log.failure or self._unwritten

    @property
    def losses(self) -> dict[str, int]:
        """Everything lost on this cruise, by kind."""
        losses = self.counter.tally.losses | self.lookout.navigation_losses
        return losses | {"unlogged_pings": losses.get("unlogged_pings", 0) + self.log.owed}

    def record(self, block: Block) -> None:
        """Log a block."""
        self.log.append(block)
        self._note(block)

    def advertise(self, endpoints: dict[str, str]) -> None:
        """Say in the folder where the loop can be reached: now, or as soon as the disk has room."""
        self._endpoints = endpoints
        _try((self.folder / RUNNING).unlink)
        _try(write_whole, self.folder / RUNNING, json.dumps(endpoints).encode())

    def tend(self) -> None:
        """Between blocks: start a new segment when one is due, with a checkpoint for it."""
        if self.log.wants_segment():
            self._start_segment()

    def flush(self) -> bool:
        """Write the results so far. Returns whether the disk took them."""
        if self._summarised != len(self.counter.tally.channels):
            self._summarise()
        try:
            self.counter.results.flush()
            self._unwritten = None
        except OSError as error:
            self._unwritten = error.strerror or str(error)
        return self._unwritten is None

    def close(self) -> None:
        """Write and seal everything."""
        if self.log.failure:
            self._start_segment()  # a last chance to log what was missed
        _try((self.folder / RUNNING).unlink)
        self.flush()
        self._summarise()
        self.log.keeper.later(self.counter.results.sync)
        self.log.close()
        self.counter.results.close()

    def _start_segment(self) -> None:
        owed, failed = self.log.owed, self.log.failure
        if not self.log.start_segment(Context(self._settings, self.counter.tally.run)):
            return
        if owed:
            self.counter.start_afresh()  # the window holds pings that a restart would not find in the log
        self._note_start(self.log.number)
        if self.flush():
            self._save_checkpoint()
        if owed:
            # The new segment has this count, so it comes after the checkpoint here too.
            lost = message_block(0, 0, [], Catalog())
            lost.losses = {"unlogged_pings": owed}
            self.counter.count(lost)
        self._summarise()
        if failed and self._endpoints and not (self.folder / RUNNING).exists():
            self.advertise(self._endpoints)

    def _save_checkpoint(self) -> None:
        results, window = self.counter.results, (self._starts[0][1], self.counter.measurer.waiting)
        state = (dict(self.followed), *self.counter.tally.snapshot(), self.configuration)
        checkpoint = Checkpoint(self.log.number, results.sizes, self._settings, *state, *window)

        def save() -> None:
            results.sync()
            checkpoint.save(self.folder)

        self.log.keeper.later(partial(_try, save))  # if it fails, the one before still holds

    def _first_settings(self) -> Settings | None:
        """Those with which the log begins. A count starts from them, as a replay does."""
        for part in log_parts(self.folder / FOLDER):
            with suppress(InputError, OSError):
                if opened := part.open():
                    return opened.settings
        return None

    def _note(self, block: Block) -> None:
        if block.cursor:
            self.followed |= block.cursor
        self.configuration = block.catalog.configuration or self.configuration

    def _note_start(self, segment: int) -> None:
        """A segment begins. Forget those before it that the window no longer needs."""
        measurer = self.counter.measurer
        starts = [start for start in self._starts if start[0] is measurer] + [
            (measurer, segment, measurer.taken)
        ]
        needed = [k for k, (_, _, taken) in enumerate(starts) if taken < measurer.first_needed]
        self._starts = starts[needed[-1] if needed else 0 :]

    def _fill_window(self, checkpoint: Checkpoint) -> None:
        """Measure again the pings just before a checkpoint. Those that this settles are in the results."""
        for part in log_parts(self.folder / FOLDER, checkpoint.window_from):
            if (segment := int(part.paths[0].stem)) >= checkpoint.segment:
                break
            self._note_start(segment)
            with suppress(Exception):  # nothing in the old log may keep new pings from being recorded
                if opened := part.open():
                    for block in opened.blocks:
                        self.counter.measurer.measure(block)
        if self.counter.measurer.waiting != checkpoint.waiting:
            self._starts, self.counter.measurer = [], Measurer(self.counter.tally.settings)
            self.warnings.append(
                f"{checkpoint.waiting} pings are left out of intervals.csv, as log segment "
                f"{checkpoint.window_from} or a later one is missing or damaged. "
                "A replay of the whole log has them."
            )

    def _catch_up(self, first: int) -> None:
        for part in log_parts(self.folder / FOLDER, first):
            try:
                if opened := part.open():
                    self.counter.enter(opened.settings, opened.run)
                    self._note_start(int(part.paths[0].stem))
                    for block in opened.blocks:
                        self._note(block)
                        self.counter.count(block)
                        _try(self.counter.results.flush)
            except Exception as error:  # nothing in the old log may keep new pings from being recorded
                what = error if isinstance(error, InputError) else f"{part.paths[0]}: {error!r}"
                self.warnings.append(f"left out of intervals.csv: {what}")

    def _keep_old_intervals(self) -> None:
        """They may have rows that the log cannot give again: of unlogged pings, or of segments moved away."""
        old = self.folder / INTERVALS
        if old.exists() and old.read_bytes().count(b"\n") > 1:
            copy = next(path for n in count(1) if not (path := self.folder / f"intervals.{n}.old").exists())
            shutil.move(old, copy)
            self.warnings.append(
                f"{old} is being made again from the whole log. The old one is kept as {copy.name}."
            )

    def _summarise(self) -> None:
        self._summarised = len(self.counter.tally.channels)
        summary = self.counter.summary() | {"sources": [FOLDER]}
        if self.log.owed:
            summary["losses"] = self.losses

        def save() -> None:
            write_whole(self.folder / SUMMARY, json.dumps(summary, indent=2).encode())

        self.log.keeper.later(partial(_try, save))


def _try(action: Callable[..., object], *args: object) -> None:
    """Do something that the cruise can go on without. A failing disk has its own alarm."""
    with suppress(OSError):
        action(*args)
