"""A cruise folder while it is being recorded: the lock, the log, the results, and carrying on after a stop."""

import json
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from acquisition.block import Block
from acquisition.counting.counter import Counter
from acquisition.counting.results import INTERVALS, SUMMARY, Results
from acquisition.files import write_whole
from acquisition.live.checkpoint import Checkpoint, load_checkpoint
from acquisition.log.segment import FOLDER, Context, segment_numbers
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
    """Opens a locked folder, and brings its results up to the end of its log. `warnings` are from doing so."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.folder, self.warnings = folder, list[str]()
        self._settings = settings.model_dump_json()
        self._unwritten: str | None = None
        self._summarised = -1
        numbers, checkpoint = segment_numbers(folder / FOLDER), load_checkpoint(folder)
        if checkpoint:
            self.counter = Counter(
                Settings.model_validate_json(checkpoint.settings), Results(folder, checkpoint.result_bytes)
            )
            checkpoint.restore(self.counter)
        else:
            self._keep_old_intervals()
            self.counter = Counter(settings, Results(folder))
        self.followed = checkpoint.followed if checkpoint else {}
        self.configuration: bytes = checkpoint.configuration if checkpoint else b""
        first = checkpoint.segment if checkpoint else 1
        self._catch_up(first)
        self.counter.enter(settings, self.counter.tally.run)
        self.log = LogWriter(folder / FOLDER, max([first - 1, *numbers]), settings.recording)
        self.tend()

    @property
    def failure(self) -> str | None:
        """Why the disk is not taking what we write."""
        return self.log.failure or self._unwritten

    @property
    def losses(self) -> dict[str, int]:
        """Everything lost on this cruise, by kind."""
        losses = self.counter.tally.losses
        return losses | {"unlogged_pings": losses.get("unlogged_pings", 0) + self.log.unlogged}

    def record(self, block: Block) -> None:
        """Log a block."""
        self.log.append(block)
        self._note(block)

    def tend(self) -> None:
        """Between blocks: start a new segment when one is due, with a checkpoint for it."""
        if self.log.wants_segment() and self.log.start_segment(
            Context(self._settings, self.counter.tally.run)
        ):
            self._summarise()
            if self.flush():
                tally, arrays = self.counter.tally.snapshot()
                memory, results = list(self.counter.measurer.memory.items()), self.counter.results
                checkpoint = Checkpoint(
                    self.log.number,
                    results.sizes,
                    self._settings,
                    dict(self.followed),
                    tally,
                    arrays,
                    memory,
                    self.configuration,
                )

                def save() -> None:
                    with suppress(OSError):  # the one before still holds
                        results.sync()
                        checkpoint.save(self.folder)

                self.log.keeper.later(save)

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
        self.flush()
        self._summarise()
        self.log.keeper.later(self.counter.results.sync)
        self.log.close()
        self.counter.results.close()

    def _note(self, block: Block) -> None:
        if block.cursor:
            self.followed |= block.cursor
        self.configuration = block.catalog.configuration or self.configuration

    def _catch_up(self, first: int) -> None:
        for part in log_parts(self.folder / FOLDER, first):
            try:
                if opened := part.open():
                    self.counter.enter(opened.settings, opened.run)
                    for block in opened.blocks:
                        self._note(block)
                        self.counter.add(self.counter.measurer.measure(block))
            except (InputError, OSError) as error:
                self.warnings.append(f"left out of intervals.csv: {error}")
            with suppress(OSError):
                self.counter.results.flush()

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
        self._summarised, summary = len(self.counter.tally.channels), self.counter.summary()

        def save() -> None:
            with suppress(OSError):
                write_whole(
                    self.folder / SUMMARY, json.dumps(summary | {"sources": [FOLDER]}, indent=2).encode()
                )

        self.log.keeper.later(save)
