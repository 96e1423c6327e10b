"""Follow the .raw files that a Simrad sounder is writing. Nothing is ever written there."""

import re
import time
from contextlib import suppress
from pathlib import Path

from acquisition.block import Block
from acquisition.decode import make_decoder
from hw_config.settings import Settings

_READ_BYTES = 1 << 20
_POLL_S = 0.02
_LIST_EVERY_S = 0.5
_LAST_BYTES_S = 5.0  # a share may show the next file before the end of this one
_WATCHED_FILES = 4  # of those last left, in case one grows again


def name_order(path: Path) -> tuple[str, list[str]]:
    """Sorts files by the date and time in their names, whatever comes before those, and then by number."""
    stamp = re.search(r"D\d{8}-T\d{6}", path.name)
    return stamp[0] if stamp else "", [
        p.zfill(20) if p.isdigit() else p for p in re.split(r"(\d+)", str(path))
    ]


def raw_files(folder: Path) -> list[Path]:
    """A folder's .raw files, in the order of their names."""
    return sorted(
        (p for p in folder.iterdir() if p.suffix.lower() == ".raw" and not p.name.startswith(".")),
        key=name_order,
    )


class FolderSource:
    """Reads each file to its end, then the next. `followed` is how far each was logged, the latest last.

    It goes back to a file that grows again, so an old file copied in cannot draw it away.
    """

    def __init__(self, folder: Path, settings: Settings, followed: dict[str, int]) -> None:
        self._folder, self._left = folder, dict(followed)
        self._name, self._logged_bytes = next(reversed(followed.items()), ("", 0))
        self._decoder, self._read_bytes = make_decoder(settings, live=True), 0
        self._grew_s, self._list_s = time.monotonic(), 0.0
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
            if not data and time.monotonic() >= self._list_s:
                self._list_s = time.monotonic() + _LIST_EVERY_S
                successor = self._successor()
                data, self.problem = self._next_bytes(), None
        except OSError as error:
            data, successor, self.problem = b"", None, error.strerror or str(error)
        self.arrived_s = time.perf_counter()
        if data:
            self._grew_s, self.problem = time.monotonic(), None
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
        if successor and (not len(self._decoder.rest) or time.monotonic() > self._grew_s + _LAST_BYTES_S):
            start = self._read_bytes - len(self._decoder.rest)
            blocks = self._with_cursors(self._decoder.finish(0), start)
            self._left.pop(self._name, None)
            self._left[self._name] = max(self._read_bytes, self._logged_bytes)
            self._name, self._logged_bytes = successor, self._left.get(successor, 0)
            self._read_bytes, self._list_s = 0, 0.0
            self._decoder.start_file()
            return blocks
        time.sleep(_POLL_S)
        return []

    def nudge(self) -> None:
        """Nothing can wake a folder."""

    def close(self) -> list[Block]:
        """A half-written datagram is left for the next start."""
        return []

    def _successor(self) -> str | None:
        """The first other file that has bytes not yet read."""
        watched = list(self._left)[-_WATCHED_FILES:]
        for path in raw_files(self._folder):
            if path.name != self._name and (path.name not in self._left or path.name in watched):
                with suppress(FileNotFoundError):
                    if path.is_file() and path.stat().st_size > self._left.get(path.name, 0):
                        return path.name
        return None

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
