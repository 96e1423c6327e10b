"""The results in a folder as they are now. `acquire` may be adding to them, or cutting them back."""

import csv
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.block import Channel
from acquisition.counting.results import (
    INTERVALS,
    NEWER_TABLES,
    SUMMARY,
    read_results,
    read_summary,
    result_paths,
    upgraded,
)
from acquisition.counting.rows import iso_time
from acquisition.log.segment import FOLDER
from dsp.arrays import Array
from hw_config.errors import InputError
from hw_config.settings import Settings
from hw_config.validation import validate

CHUNK_ROWS = 100_000


def stamp(path: Path) -> str:
    """Text that changes whenever a file does. Empty if there is no such file."""
    try:
        found = path.stat()
    except OSError:
        return ""
    return f"{found.st_size}-{found.st_mtime_ns}"


def ping_keys(rows: Array) -> Array:
    """A number for the ping of each pick or echo, which no ping of another channel shares."""
    return np.asarray(rows["ping"] << 16 | rows["channel"])


class Rows:
    """The rows that one of a folder's tables, such as `picks` or `schools`, held when this was made.

    Rows are read and not mapped, because a map crashes if a restarted `acquire` cuts its file short.
    """

    def __init__(self, folder: Path, name: str) -> None:
        table = read_results(folder, name)
        self._name, self._stored, self._count = name, table.dtype, len(table)
        self.dtype = upgraded(name, np.empty(0, table.dtype)).dtype
        self._place = (str(table.filename), table.offset) if isinstance(table, np.memmap) else None

    def __len__(self) -> int:
        return self._count

    def read(self, first: int, count: int) -> Array:
        """Up to `count` rows, from row number `first`."""
        count = min(count, self._count - first)
        if self._place is None or count <= 0:
            return np.empty(0, self.dtype)
        path, offset = self._place
        return upgraded(
            self._name, np.fromfile(path, self._stored, count, offset=offset + first * self._stored.itemsize)
        )

    def chunks(self, first: int = 0) -> Iterator[Array]:
        """The rows from number `first` on, a chunk at a time. There is always one chunk."""
        for start in range(first, max(self._count, first + 1), CHUNK_ROWS):
            yield self.read(start, CHUNK_ROWS)

    def take(self, numbers: Array) -> Array:
        """The rows with these numbers, which must rise."""
        groups = np.split(numbers, 1 + np.flatnonzero(np.diff(numbers // CHUNK_ROWS)))
        return np.concatenate([self.read(g[0], g[-1] + 1 - g[0])[g - g[0]] for g in groups])


class Stored:
    """A cruise's folder or a replay's. It never counts, and reads the summary only once."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.summary_path, self.intervals_path = folder, folder / SUMMARY, folder / INTERVALS

    @property
    def files(self) -> list[Path]:
        """Every file that a count writes."""
        return [self.summary_path, *result_paths(self.folder)]

    @property
    def has_log(self) -> bool:
        """Whether the folder is a cruise's, and so holds the pings too."""
        return (self.folder / FOLDER).is_dir()

    @property
    def is_replay(self) -> bool:
        """Whether it holds results, and the pings are elsewhere."""
        return not self.has_log and self.summary_path.is_file()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return read_summary(self.folder)

    @cached_property
    def settings(self) -> Settings:
        """The settings with which the count ended."""
        return validate(Settings, self.summary["settings"], self.summary_path)

    @cached_property
    def pings(self) -> dict[Channel, int]:
        """The number of pings counted in each channel, in the order that the results number the channels."""
        return {
            Channel(str(entry["id"]), float(entry["frequency_hz"])): entry["pings"]
            for entry in self.summary["channels"]
        }

    def rows(self, name: str) -> Rows:
        """A table's rows so far. One of the `NEWER_TABLES` that the results lack is empty: ask `has` too."""
        return Rows(self.folder, name)

    def path_of(self, name: str) -> Path:
        """A table's file."""
        return next(path for path in self.files if path.stem == name)

    def has(self, name: str) -> bool:
        """Whether the results hold a table."""
        return self.path_of(name).is_file()

    def span_ns(self) -> tuple[int, int] | None:
        """The times of the first ping counted and of the last, if there are any."""
        picks = self.rows("picks")
        ends = [*picks.read(0, 1)["time_ns"].tolist(), *picks.read(len(picks) - 1, 1)["time_ns"].tolist()]
        return (ends[0], ends[1]) if len(ends) == 2 else None

    def newer_edits(self) -> list[str]:
        """A warning, if the folder holds a review's edits that its results were not counted with."""
        with suppress(OSError, InputError, LookupError, TypeError, AttributeError):
            digest = hashlib.sha256((self.folder / "edits.json").read_bytes()).hexdigest()
            if digest not in [file["sha256"] for file in self.summary.get("given", {}).get("edits", ())]:
                return [
                    f"{self.folder}: its results do not have all of the edits in its edits.json. "
                    "`echocount review` brings them up to date, soon after the last edit and when it ends."
                ]
        return []

    def is_whole(self) -> bool:
        """Whether every file is there, and they all describe the same pings."""
        if not all(path.is_file() or path.stem in NEWER_TABLES for path in self.files):
            return False
        try:
            picks, sizes, _ = map(self.rows, ("picks", "sizes", "echoes"))
            with self.intervals_path.open(encoding="utf-8", newline="") as file:
                ends = [row["end"] for row in csv.DictReader(file)]
            if len(picks) != sum(self.pings.values()) or len(sizes) != len(ends):
                return False
            if not self.has_log:
                return True
            # A cruise may be live, or have been killed, with pings that no closed interval holds.
            span_ns = self.span_ns()
            return bool(span_ns and ends and ends[-1] >= iso_time(span_ns[1]))
        except (OSError, ValueError, KeyError, TypeError, csv.Error):
            return False
