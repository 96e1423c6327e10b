"""What a review keeps of its count, in SQLite so that a kill leaves it consistent.

The count is a list of steps. A step enters a part, measures one of its blocks, or empties the window. It
keeps the measurement that came out, and the tally's state before it. So a count can be taken up at any step.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import RLock
from typing import Any

import numpy as np

from dsp.arrays import Array, record
from hw_config.errors import InputError

ENTER, FLUSH = -2, -1  # in place of the number of a block
# What a step is waiting for. Each implies the ones before it.
NOTHING, TALLY, MEASURING = range(3)

# `taken` and `settled` count the pings that had gone into the window and come out of it after this step.
# No later result depends on a ping before number `needed`. `fresh` steps begin with an empty window.
# The first two times are of the pings that it took, and the others of those that it settled.
STEP = record(
    *((name, "i8") for name in ("part", "block", "settings", "fresh", "taken", "settled", "needed")),
    *((name, "i8") for name in ("taken_from_ns", "taken_to_ns", "from_ns", "to_ns")),
)

_TABLES = """
CREATE TABLE facts (name TEXT PRIMARY KEY, value);
CREATE TABLE edits (id INTEGER PRIMARY KEY, line TEXT);
CREATE TABLE waiting (step INTEGER PRIMARY KEY, what INTEGER);
CREATE TABLE bookmarks (step INTEGER PRIMARY KEY, data BLOB);
CREATE TABLE measured (step INTEGER PRIMARY KEY, data BLOB);
CREATE TABLE states (step INTEGER PRIMARY KEY, crc INTEGER, data BLOB);
CREATE TABLE pings (key INTEGER PRIMARY KEY, data BLOB);
CREATE TABLE rows (channel TEXT, layer TEXT, step INTEGER, number INTEGER, data TEXT,
    PRIMARY KEY (channel, layer, step, number)) WITHOUT ROWID;
CREATE INDEX rows_by_step ON rows (step);
CREATE TABLE schools (step INTEGER, start_ns INTEGER, end_ns INTEGER, data BLOB);
CREATE INDEX schools_by_step ON schools (step);
CREATE INDEX schools_by_end ON schools (end_ns, start_ns);
"""


def ping_key(channel: Any, ping: Any) -> Any:
    """The key of a channel's ping in the table `pings`."""
    return np.asarray(ping, np.int64) << 16 | channel


class Cache:
    """Opens the cache, emptied unless it is whole and of this `identity`. Any thread may use it."""

    def __init__(self, path: Path, identity: str) -> None:
        self.lock, self._path = RLock(), path
        self._db = self._connect()
        with suppress(sqlite3.DatabaseError):
            if self.fact("identity") == identity:
                self.is_empty = False
                return
        self._db.close()
        for suffix in ("", "-wal"):
            path.with_name(path.name + suffix).unlink(missing_ok=True)
        self._db, self.is_empty = self._connect(), True
        self._db.executescript(_TABLES)

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self._path, timeout=0, check_same_thread=False)
        # Held exclusively, the write-ahead log needs no shared memory, which network drives lack.
        with suppress(sqlite3.DatabaseError):  # a damaged file, which is then made again
            db.executescript(
                "PRAGMA locking_mode=EXCLUSIVE; PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL;"
            )
        return db

    @contextmanager
    def change(self) -> Iterator[sqlite3.Connection]:
        """All that is done inside is kept, or none of it."""
        try:
            with self.lock, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: cannot be written: {error}. Is the disk full?") from None

    def select(self, query: str, *values: Any) -> list[Any]:
        """The rows that a query gives."""
        with self.lock:
            return self._db.execute(query, values).fetchall()

    def blob(self, table: str, step: int) -> bytes | None:
        """A step's entry in one of the tables that are keyed by step."""
        found = self.select(f"SELECT data FROM {table} WHERE step = ?", int(step))
        return found[0][0] if found else None

    def pings(self, keys: Sequence[int]) -> dict[int, bytes]:
        """The entries of these pings."""
        query = "SELECT key, data FROM pings WHERE key IN (SELECT value FROM json_each(?))"
        return dict(self.select(query, json.dumps(keys)))

    def fact(self, name: str) -> Any:
        """What `note` was given, or None."""
        found = self.select("SELECT value FROM facts WHERE name = ?", name)
        return json.loads(found[0][0]) if found else None

    def note(self, name: str, value: Any) -> None:
        """Keep a value as JSON. Call it inside `change`."""
        self._db.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))

    def waiting(self, least: int) -> Array:
        """The steps that wait for at least this, in order."""
        return np.array(
            self.select("SELECT step FROM waiting WHERE what >= ? ORDER BY step", least), int
        ).ravel()

    def let_wait(self, steps: Iterable[int], what: int) -> None:
        """Have steps wait for at least this. Call it inside `change`."""
        self._db.executemany(
            "INSERT INTO waiting VALUES (?1, ?2) ON CONFLICT (step) DO UPDATE SET what = max(what, ?2)",
            ((int(step), what) for step in steps),
        )

    def close(self) -> None:
        """Close the file."""
        with self.lock:
            self._db.close()
