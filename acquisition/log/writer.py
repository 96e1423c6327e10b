"""Append blocks to the journal. Nothing here waits for the disk, and no failure of it is raised."""

import os
import time
from collections import deque
from contextlib import suppress
from functools import partial
from pathlib import Path

from acquisition.block import EVENT, Block, Catalog, message_block
from acquisition.files import sync_folder
from acquisition.log.journal import encode_block, encode_catalog, encode_context
from acquisition.log.keeper import Keeper
from acquisition.log.segment import JOURNAL, Context, segment_path
from hw_config.settings import Recording

_RETRY_S = 0.5
_MAX_HELD_EVENTS = 1000
_CREATE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND | getattr(os, "O_BINARY", 0)


class LogWriter:
    """The open segment. While there is none, `failure` says why, and pings are counted as `unlogged`.

    The next segment owns up to them, and takes the marks and alarms that were missed.
    """

    def __init__(self, folder: Path, last_number: int, limits: Recording) -> None:
        self.keeper = Keeper(folder)
        self.number, self.unlogged, self.total_bytes = last_number, 0, 0
        self.failure: str | None = None
        self._folder, self._limits = folder, limits
        self._journal: int | None = None
        self._catalog: Catalog | None = None
        self._full_at_bytes, self._due_s, self._owned_up_to = 0.0, 0.0, 0
        self._held: deque[Block] = deque(maxlen=_MAX_HELD_EVENTS)

    @property
    def owed(self) -> int:
        """The unlogged pings that no segment has yet owned up to."""
        return self.unlogged - self._owned_up_to

    def append(self, block: Block) -> None:
        """Hand a block to the operating system, where it survives the death of this process."""
        if self._journal is None:
            self._miss(block)
            return
        record = encode_block(block)
        if block.catalog is not self._catalog:
            self._catalog, record = block.catalog, encode_catalog(block.catalog) + record
        try:
            self._write(self._journal, record)
        except OSError as error:
            self._miss(block)
            self._fail(error)

    def wants_segment(self) -> bool:
        """Whether it is time for a new segment: this one is full or old, or logging is to be tried again."""
        if self.keeper.failure:
            error, self.keeper.failure = self.keeper.failure, None
            # After a failed sync nothing more can be trusted to that file.
            self.failure, self._due_s = (
                error.strerror or str(error),
                min(self._due_s, time.monotonic() + _RETRY_S),
            )
        return time.monotonic() >= self._due_s or (
            self._journal is not None and self.total_bytes >= self._full_at_bytes
        )

    def start_segment(self, context: Context) -> list[Block] | None:
        """Close the segment and start the next. Returns the blocks that it opens with, or None on failure."""
        path, journal = segment_path(self._folder, self.number + 1, JOURNAL), None
        opening = list(self._held)
        if self.owed:
            lost = message_block(0, 0, [], Catalog())
            lost.losses = {"unlogged_pings": self.owed}
            opening.append(lost)
        try:
            journal = os.open(path, _CREATE, 0o666)
            self._write(journal, encode_context(context) + b"".join(map(encode_block, opening)))
        except OSError as error:
            if journal is not None:
                os.close(journal)
                with suppress(OSError):
                    path.unlink()
            self.number += isinstance(error, FileExistsError)
            self._fail(error)
            return None
        self.keeper.switch(journal, self.number)
        self.keeper.later(partial(sync_folder, self._folder))
        self.number, self._journal, self._catalog = self.number + 1, journal, None
        self._full_at_bytes = self.total_bytes + self._limits.segment_mb * 1e6
        self._due_s = time.monotonic() + 60 * self._limits.segment_minutes
        self.failure, self._owned_up_to = None, self.unlogged
        self._held.clear()
        return opening

    def end_segment(self) -> None:
        """Close the segment, and have it synced and sealed."""
        self.keeper.switch(None, self.number)
        self._journal = None

    def take_wait_s(self) -> float:
        """The longest that the disk has taken over a write or a sync, since the last call."""
        waits_s = self.keeper.waits_s
        return max((waits_s.popleft() for _ in range(len(waits_s))), default=0.0)

    def _write(self, journal: int, record: bytes) -> None:
        began_s = time.monotonic()
        written = os.write(journal, record)
        while written < len(record):
            written += os.write(journal, record[written:])
        self.keeper.note_wait(began_s)
        self.total_bytes += written
        self.keeper.written = True

    def _miss(self, block: Block) -> None:
        self.unlogged += len(block.pings)
        if len(block.messages) == 1 and block.messages["kind"][0] == EVENT:
            self._held.append(block)

    def _fail(self, error: OSError) -> None:
        if self._journal is not None:
            self.end_segment()
        self.failure, self._due_s = error.strerror or str(error), time.monotonic() + _RETRY_S
