"""A live cruise's result files, which other programs may hold, edit or delete at any time.

intervals.csv is the one that people open. So the count writes its rows to a table of its own, and
intervals.csv is kept equal to that: whatever happens to it, nothing has to be counted again.
"""

import json
import os
import zlib
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from io import FileIO
from itertools import count
from pathlib import Path
from typing import Any

from acquisition import OWN_INTERVALS
from acquisition.counting.results import FOLDER, INTERVALS, SUMMARY, Results, result_paths
from acquisition.files import shared_lines, why_refused, write_at, write_whole

_CLOSED = "intervals.crc"  # of intervals.csv, as a clean stop left it


def own_paths(cruise: Path) -> list[Path]:
    """The files that a live count appends to, in the order of `Results.sizes`."""
    return [cruise / OWN_INTERVALS, *result_paths(cruise)[1:]]


def missing_results(cruise: Path) -> list[Path]:
    """The tables and the summary that a cruise has lost, if it has had any results."""
    intervals, *others = *result_paths(cruise), cruise / SUMMARY
    missing = [path for path in others if not path.exists()]
    return missing if intervals.exists() or len(missing) < len(others) else []


def _stamp(path: Path) -> tuple[int, int, int] | None:
    with suppress(OSError):
        found = path.stat()
        return found.st_ino, found.st_size, found.st_mtime_ns
    return None


def _refusal(path: Path, error: OSError) -> str:
    return f"{path} cannot be written ({why_refused(error)}), and will be brought up to date when it can."


class Mirror:
    """Keeps intervals.csv equal to the count's own table, of which `keep_bytes` are from an earlier start."""

    def __init__(self, cruise: Path, keep_bytes: int, mishaps: deque[str], warnings: deque[str]) -> None:
        self.path, self._own, self._closed = (
            cruise / INTERVALS,
            own_paths(cruise)[0],
            cruise / FOLDER / _CLOSED,
        )
        self._mishaps, self._warnings, self._keep_bytes = mishaps, warnings, keep_bytes
        self._file: FileIO | None = None
        self._stamp, self._size, self._revisions = _stamp(self.path), 0, 0
        self._made_anew, self._was_there = not keep_bytes, (cruise / SUMMARY).exists()
        self._crc: int | None = None  # of the file as we left it, which is not known after a kill
        with suppress(OSError, ValueError):
            self._crc = int(self._closed.read_bytes())

    def update(self, size: int, revisions: int = 0) -> None:
        """Make it the first `size` bytes of the count's table, or raise OSError.

        `revisions` counts the times that rows already in that table have been changed.
        """
        if self._file and (self._stamp != _stamp(self.path) or revisions != self._revisions):
            self._file.close()
            self._file = None
        self._revisions = revisions
        file = self._file or self._open(size)
        if size > self._size:
            rows = self._own_rows(self._size, size)
            try:
                write_at(file, self._size, rows)
            finally:
                self._stamp = _stamp(self.path)
            self._size, self._crc = size, zlib.crc32(rows, self._crc or 0)

    def close(self) -> None:
        """Let go, leaving the means to notice an edit before the next start."""
        if self._file:
            with self._file, suppress(OSError):
                os.fsync(self._file.fileno())
                write_whole(self._closed, b"%d" % (self._crc or 0))

    def _own_rows(self, start: int, stop: int) -> bytes:
        with self._own.open("rb") as file:
            file.seek(start)
            return file.read(stop - start)

    def _open(self, size: int) -> FileIO:
        """Open it, and cut it back to what is right in it."""
        right, missing = self._own_rows(0, size), not self.path.exists()
        with ExitStack() as unless_cut:
            file = unless_cut.enter_context(self.path.open("x+b" if missing else "r+b", buffering=0))
            found = file.readall()
            if missing and (self._was_there or not self._made_anew):
                self._mishaps.append(f"{self.path} was missing, and has been made again.")
            elif self._made_anew:
                # It may have rows that the log cannot give again: of unlogged pings, or of files moved away.
                if found.count(b"\n") > 1:
                    self._warnings.append(
                        f"{self.path} is being made again from the whole log. {self._put_aside(found)}"
                    )
            elif self._was_edited(found, right):
                self._mishaps.append(
                    f"{self.path} was changed by another program, and has been made again. "
                    + self._put_aside(found)
                )
            self._made_anew, self._crc = False, zlib.crc32(found)
            self._closed.unlink(missing_ok=True)
            kept = shared_lines(found, right)
            if kept < len(found):
                file.truncate(kept)
            unless_cut.pop_all()
        self._file, self._stamp = file, _stamp(self.path)
        self._size, self._crc = kept, zlib.crc32(found[:kept])
        return file

    def _was_edited(self, found: bytes, right: bytes) -> bool:
        if self._crc is None:  # a power cut may have left anything after the checkpoint
            return not right.startswith(found[: self._keep_bytes])
        return zlib.crc32(found) != self._crc

    def _put_aside(self, found: bytes) -> str:
        copy = next(path for n in count(1) if not (path := self.path.with_suffix(f".{n}.old")).exists())
        write_whole(copy, found)
        return f"The old one is kept as {copy.name}."


class ResultFiles:
    """All of a cruise's results. No failure to write one is raised.

    `refusals` says, by file, why it is behind. `mishaps` gets what has been put right, for an alarm.
    """

    def __init__(
        self, cruise: Path, keep_bytes: list[int] | None, mishaps: deque[str], warnings: deque[str]
    ) -> None:
        self.results = Results(cruise, keep_bytes, own_paths(cruise))
        self.refusals: dict[Path, str] = {}
        self.spoilt: str | None = None  # why a table can only be made again from the whole log
        self._mirror = Mirror(cruise, keep_bytes[0] if keep_bytes else 0, mishaps, warnings)
        self._summary, self._mishaps = cruise / SUMMARY, mishaps
        self._summary_stamp = _stamp(self._summary)

    def flush(self) -> bool:
        """Write what is pending, to each file that takes it. Returns whether the count's own are whole."""
        for file in self.results.files:
            if what := file.meddled_with():
                self.spoilt = self.spoilt or f"{file.path} {what}"
        if self.spoilt:
            return False
        whole = True
        for file in self.results.files:
            whole &= self._attempt(file.path, file.flush) and not file.overflowed
        if (rows := self.results.files[0]).path not in self.refusals:
            self._attempt(self._mirror.path, lambda: self._mirror.update(rows.size, rows.revisions))
        return whole

    @property
    def left_behind(self) -> str | None:
        """Why a table that can be written again must be brought up to date from the log, if one must."""
        behind = (file for file in self.results.files if file.overflowed and file.path not in self.refusals)
        return next((f"{file.path} fell behind while it could not be written" for file in behind), None)

    @property
    def wants_summary(self) -> bool:
        """Whether summary.json is not as it was last written."""
        found = _stamp(self._summary)
        return self._summary in self.refusals or not found or found != self._summary_stamp

    def write_summary(self, summary: dict[str, Any]) -> None:
        """Replace summary.json. It waits for the disk."""
        found = _stamp(self._summary)
        if self._attempt(
            self._summary, lambda: write_whole(self._summary, json.dumps(summary, indent=2).encode())
        ):
            if self._summary_stamp not in (None, found):
                what = "changed by another program" if found else "missing"
                self._mishaps.append(f"{self._summary} was {what}, and has been made again.")
            self._summary_stamp = _stamp(self._summary)

    def close(self) -> None:
        """Sync and close, without flushing. It waits for the disk."""
        with suppress(OSError):
            self.results.sync()
        self._mirror.close()
        self.results.close()

    def _attempt(self, path: Path, write: Callable[[], None]) -> bool:
        try:
            write()
        except OSError as error:
            self.refusals[path] = _refusal(path, error)
            return False
        self.refusals.pop(path, None)
        return True
