"""A cruise folder being recorded: its lock and its log. Nothing here needs a kernel or a result."""

import json
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from acquisition import INTERVALS
from acquisition.block import Block, Catalog, event_block
from acquisition.files import sync_folder, write_whole
from acquisition.live.bookmark import end_of_log
from acquisition.live.control import RUNNING
from acquisition.log.segment import FOLDER, Context
from acquisition.log.writer import LogWriter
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


class Start(NamedTuple):
    """The start of a segment. It opens with the blocks that make up for a time when the disk took nothing."""

    number: int
    run: tuple[str, str] | None
    opening: list[Block]


class Cruise:
    """Opens a locked folder, and carries on its log. `start` is that of the segment in hand."""

    def __init__(self, folder: Path, settings: Settings, follows_folder: bool = False) -> None:
        self.folder, self.place = folder, end_of_log(folder, follows_folder)
        self._settings = settings.model_dump_json()
        self.catalog = Catalog()  # the sounder's, for blocks of our own to share
        self._endpoints: dict[str, str] | None = None
        self.log = LogWriter(folder / FOLDER, self.place.segment - 1, settings.recording)
        self.start_segment()
        self.later(partial(sync_folder, folder.parent))

    def record(self, block: Block) -> None:
        """Log a block."""
        self.log.append(block)
        self.place.note(block)
        self.catalog = block.catalog

    def record_event(self, event: dict[str, Any], time_ns: int) -> Block:
        """Log a mark or an alarm. Returns its block."""
        self.record(block := event_block(event, time_ns, self.catalog))
        self.place.note_event(event)
        return block

    def advertise(self, endpoints: dict[str, str]) -> None:
        """Say in the folder where the loop can be reached: now, or as soon as the disk has room."""
        self._endpoints = endpoints
        _try((self.folder / RUNNING).unlink)
        _try(partial(write_whole, self.folder / RUNNING, json.dumps(endpoints).encode()))

    def start_segment(self) -> bool:
        """Close the segment. Returns whether the next could be begun; if not, `start` is of one to come."""
        failed = self.log.failure
        opening = self.log.start_segment(Context(self._settings, self.place.run))
        self.start = Start(self.log.number + (opening is None), self.place.run, opening or [])
        if opening is None:
            return False
        self._save_place(self.log.number)
        if failed and self._endpoints and not (self.folder / RUNNING).exists():
            self.advertise(self._endpoints)
        return True

    def later(self, chore: Callable[[], object]) -> None:
        """Do something slow, which the cruise can go on without, once the closed segments are on the disk."""
        self.log.keeper.later(partial(_try, chore))

    def close(self) -> None:
        """Seal everything."""
        if self.log.failure:
            self.start_segment()  # a last chance to log what was missed
        _try((self.folder / RUNNING).unlink)
        self.log.end_segment()
        self._save_place(self.log.number + 1)
        self.log.keeper.close()

    def _save_place(self, segment: int) -> None:
        self.place.segment = segment
        self.later(partial(deepcopy(self.place).save, self.folder))


def _try(action: Callable[[], object]) -> None:
    """Do something that the cruise can go on without. A failing disk has its own alarm."""
    with suppress(OSError):
        action()
