"""Which of a followed folder's files are still to be read, found without going through them all each time."""

import os
import re
import stat
import time
from collections import deque
from contextlib import suppress
from itertools import islice
from pathlib import Path

_LOOK_EVERY_S = 0.5
# A folder is listed when its own time changes. As some disks and shares do not keep that time, it is also
# listed now and then: so seldom that this takes a small share of the time, but within a limit.
_LISTING_SHARE, _LONGEST_UNLISTED_S = 0.001, 30.0
_WATCHED_FILES = 4  # of those last left, in case one grows again


def name_order(path: Path | str) -> tuple[str, list[str]]:
    """Sorts files by the date and time in their names, whatever comes before those, and then by number."""
    stamp = re.search(r"D\d{8}-T\d{6}", Path(path).name)
    return stamp[0] if stamp else "", [
        p.zfill(20) if p.isdigit() else p for p in re.split(r"(\d+)", str(path))
    ]


class Listing:
    """`left` says how far each file has been read, the latest last."""

    def __init__(self, folder: Path, left: dict[str, int]) -> None:
        self._folder, self.left = folder, left
        self._waiting: deque[str] = deque()
        self._names: set[str] = set()  # all that the folder held when it was last listed
        self._unread: set[str] = set()
        self._last_by_name = max(left, key=name_order, default="")
        self._changed_ns, self._look_s, self._list_s = 0, 0.0, 0.0

    def successor(self, current: str) -> str | None:
        """The first other file that has bytes not yet read. Raises OSError if the folder has gone."""
        if not self._waiting and time.monotonic() >= self._look_s:
            self._look()
        while self._waiting:
            if self._waiting[0] != current and self._has_more(self._waiting[0]):
                return self._waiting[0]
            self._waiting.popleft()
        return None

    def is_backlog(self, name: str) -> bool:
        """Whether two more files come after this one, so that the sounder is long done with it."""
        return len(self._waiting) > 1 and name_order(self._waiting[0]) > name_order(name)

    def leave(self, name: str, read_bytes: int) -> None:
        """Note how far a file was read."""
        self.left.pop(name, None)
        self.left[name] = read_bytes
        self._unread.discard(name)
        self._last_by_name, self._look_s = max(self._last_by_name, name, key=name_order), 0.0

    def _look(self) -> None:
        start_s, changed_ns = time.monotonic(), self._folder.stat().st_mtime_ns
        if changed_ns != self._changed_ns or start_s >= self._list_s:
            names = set(os.listdir(self._folder))  # noqa: PTH208 (a Path for each would take ten times as long)
            new = (name for name in names - self._names if name not in self.left)
            self._unread |= {name for name in new if name.lower().endswith(".raw") and name[0] != "."}
            self._unread &= names
            self._names, self._changed_ns = names, changed_ns
            self._list_s = start_s + min((time.monotonic() - start_s) / _LISTING_SHARE, _LONGEST_UNLISTED_S)
        # The sounder's own file has the last name, however many old ones have been copied in since.
        watched = {*islice(reversed(self.left), _WATCHED_FILES), self._last_by_name} - {""}
        self._waiting.extend(sorted(self._unread | watched, key=name_order))
        self._look_s = time.monotonic() + _LOOK_EVERY_S

    def _has_more(self, name: str) -> bool:
        with suppress(FileNotFoundError):
            found = (self._folder / name).stat()
            return stat.S_ISREG(found.st_mode) and found.st_size > self.left.get(name, 0)
        return False
