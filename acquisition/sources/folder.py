"""Follow the .raw files that a Simrad sounder is writing. Nothing is ever written there."""

import time
from contextlib import suppress
from pathlib import Path

from acquisition.block import Block
from acquisition.decode import make_decoder
from acquisition.sources.links import WAIT_S
from acquisition.sources.listing import Listing
from hw_config.settings import Settings

_READ_BYTES = 1 << 20
_POLL_S = 0.02  # while the sounder pings
_LAST_BYTES_S = 5.0  # a share may show the next file before the end of this one


class FolderSource:
    """Reads each file to its end, then the next. `followed` is how far each was logged, the latest last.

    It goes back to a file that grows again, so an old file copied in cannot draw it away.
    """

    def __init__(self, folder: Path, settings: Settings, followed: dict[str, int]) -> None:
        self._folder, self._listing = folder, Listing(folder, dict(followed))
        self._name, self._logged_bytes = next(reversed(followed.items()), ("", 0))
        self._decoder, self._read_bytes = make_decoder(settings, live=True), 0
        self._grew_s = time.monotonic()
        self.problem: str | None = None
        self.arrived_s = 0.0

    @property
    def complaint(self) -> str | None:
        """What is wrong with the sounder's settings."""
        return self._decoder.refusal

    def read(self) -> list[Block]:
        """The blocks that have come, or none after a short wait."""
        try:
            data, successor = self._next_bytes(), None
            if not data and (successor := self._listing.successor(self._name)):
                data = self._next_bytes()  # what was written just before the sounder moved on
            self.problem = None
        except OSError as error:
            data, successor, self.problem = b"", None, error.strerror or str(error)
        self.arrived_s = time.perf_counter()
        if data:
            self._grew_s = time.monotonic()
            catching_up, start = (
                self._read_bytes < self._logged_bytes,
                self._read_bytes - len(self._decoder.rest),
            )
            self._read_bytes += len(data)
            blocks = self._decoder.feed(data, 0)
            # After a restart the file is decoded again from its start, for the sounder's settings alone.
            if catching_up and self._read_bytes == self._logged_bytes:
                self._decoder.finish(0)
            return [] if catching_up else self._with_cursors(blocks, start)
        if successor and self._has_ended():
            start = self._read_bytes - len(self._decoder.rest)
            blocks = self._with_cursors(self._decoder.finish(0), start)
            if self._name:
                self._listing.leave(self._name, max(self._read_bytes, self._logged_bytes))
            self._name, self._read_bytes = successor, 0
            self._logged_bytes = self._listing.left.get(successor, 0)
            self._decoder.start_file()
            return blocks
        time.sleep(WAIT_S if time.monotonic() > self._grew_s + _LAST_BYTES_S else _POLL_S)
        return []

    def nudge(self) -> None:
        """Nothing can wake a folder."""

    def close(self) -> list[Block]:
        """A half-written datagram is left for the next start."""
        return []

    def _has_ended(self) -> bool:
        """Whether no more is to come of a file that has a successor. Half a datagram is waited for."""
        if not len(self._decoder.rest) or time.monotonic() > self._grew_s + _LAST_BYTES_S:
            return True
        with suppress(OSError):
            age_s = time.time() - (self._folder / self._name).stat().st_mtime
            return age_s > _LAST_BYTES_S and self._listing.is_backlog(self._name)
        return False

    def _next_bytes(self) -> bytes:
        """Opened afresh each time: that sees past a share's cache, and never holds the sounder's file."""
        if not self._name:
            return b""
        behind = self._logged_bytes - self._read_bytes
        try:
            with (self._folder / self._name).open("rb") as file:
                file.seek(self._read_bytes)
                return file.read(min(behind, _READ_BYTES) if behind > 0 else _READ_BYTES)
        except FileNotFoundError:
            return b""  # archived; or the share is gone, which the listing will show

    def _with_cursors(self, blocks: list[Block], start: int) -> list[Block]:
        for block in blocks:
            start += len(block.data)
            block.cursor = {self._name: start}
        return blocks
