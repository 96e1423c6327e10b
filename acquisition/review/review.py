"""A review: a recording, its edits, and the results that follow from them."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from acquisition.block import Block, Channel
from acquisition.counting.measurer import Measurement
from acquisition.edits.document import Document
from acquisition.edits.layout import Edits
from acquisition.reading.logs import Event, logged_events
from acquisition.reading.replaying import Progress
from acquisition.reading.stored import CHUNK_ROWS
from acquisition.review.cache import Cache, ping_key
from acquisition.review.editing import Editing
from acquisition.review.first_count import AXIS, axis_path, count_first
from acquisition.review.follower import Follower
from acquisition.review.opening import identity_of, keep_edits, open_replay
from acquisition.review.rows import Rows, RowTables
from acquisition.review.steps import Steps
from dsp.arrays import Array, from_bytes
from dsp.records import BAND, ECHO, PICK
from dsp.tally.shapes import SCHOOL
from hw_config.errors import InputError
from hw_config.loading import Overrides
from hw_config.settings import Settings

CACHE_FOLDER = ".review"
MAX_SCHOOLS = 5000


class Review(ExitStack):
    """Counts first if it must. Any thread may use it, and closing it brings the result files up to date.

    A `channel` is a place in `channels`, and times are in nanoseconds. Other files in `cache_folder` are of
    use for as long as `identity` is the same.
    """

    def __init__(
        self,
        out: Path,
        paths: Sequence[Path],
        profile: str | None = None,
        overrides: Overrides | None = None,
        *,
        calibration: Path | None = None,
        seabed: Sequence[Path] = (),
        regions: Sequence[Path] = (),
        progress: Progress | None = None,
    ) -> None:
        super().__init__()
        replay = open_replay(out, paths, profile, overrides or Overrides(), calibration, seabed, regions)
        self.out, self.cache_folder, self.identity = out, out / CACHE_FOLDER, identity_of(replay)
        with ExitStack() as stack:
            stack.enter_context(_claim(self.cache_folder))
            replay = replace(replay, corrections=keep_edits(replay, out))
            assert replay.corrections.document
            self._cache = Cache(self.cache_folder / "count.sqlite", self.identity)
            stack.callback(self._cache.close)
            if self._cache.is_empty:
                count_first(replay, self._cache, self.cache_folder, progress)
                with self._cache.change() as db:
                    lines = (
                        (number, edit.line) for number, edit in replay.corrections.document.edits.items()
                    )
                    db.executemany("INSERT INTO edits VALUES (?, ?)", lines)
                    self._cache.note("identity", self.identity)
            self._steps, self._rows = (
                Steps(self._cache, self.cache_folder, replay.parts),
                RowTables(self._cache, lambda: self.in_force.legs),
            )
            self.channels = [Channel(*channel) for channel in self._cache.fact("channels")]
            self.steps, self.settings = len(self._steps), self._steps.settings(len(self._steps) - 1)
            self._editing, self._changing = Editing(replay.corrections.document), Lock()
            self._follower = Follower(out, replay, self._steps, self._cache, self._rows.forget)
            self._follower.start()
            stack.callback(self._follower.close, finish=True)
            self.axis, self.times_ns = cache(self._axis), cache(self._times_ns)
            self.enter_context(stack.pop_all())

    @property
    def document(self) -> Document:
        """The edits as they are saved."""
        return self._editing.document

    @property
    def edits(self) -> list[dict[str, Any]]:
        """The same, as JSON."""
        return [edit.model_dump(mode="json") for edit in self.document.edits.values()]

    @property
    def in_force(self) -> Edits:
        """The same with the lines and regions of other files, as the count takes them."""
        assert self._follower.replay.corrections.edits
        return self._follower.replay.corrections.edits

    @property
    def classes(self) -> dict[str, bool]:
        """Whether each class is fish: the count's own, and then the user's."""
        return self.in_force.classes.all(self.settings)

    @property
    def mixes(self) -> dict[int, dict[str, float]]:
        """The classes and percents of each region, by the number that a band's `mix` holds."""
        edits = self.in_force
        return {
            k: {part.name: 100 * part.share for part in edits.parts(k, self.settings)} for k in edits.mixes
        }

    @property
    def warnings(self) -> list[str]:
        """What a replay would warn of."""
        return self._follower.warnings

    @property
    def status(self) -> dict[str, Any]:
        """How far the numbers (`counted`) and the result files (`published`) have followed the edits."""
        follower = self._follower
        return {
            "revision": follower.revision,
            "counted": follower.counted,
            "progress": follower.progress,
            "published": follower.published == follower.revision,
            "can_undo": bool(self._editing.undoable),
            "can_redo": bool(self._editing.redoable),
            "problem": follower.problem or None,
        }

    @property
    def rows_stamp(self) -> int:
        """It changes whenever any of `rows` may have."""
        return self._rows.changes

    @property
    def files_stamp(self) -> int:
        """The same for the result files."""
        return self._follower.published

    def change(self, put: Iterable[Mapping[str, Any]] = (), remove: Iterable[int] = ()) -> list[int]:
        """Save one change that can be undone. An edit with an `id` replaces that one. Returns the ids put."""
        with self._changing:
            numbers = self._editing.change(put, remove)
            self._follow()
            return numbers

    def undo(self) -> bool:
        """Take back the last change. False if there is none."""
        with self._changing:
            return self._editing.undo() and self._follow()

    def redo(self) -> bool:
        """Make again the last change that was taken back. False if there is none."""
        with self._changing:
            return self._editing.redo() and self._follow()

    def wait(self, published: bool = False) -> None:
        """Until the numbers, or the result files too, have caught up. Raises InputError if they cannot."""
        self._follower.wait(published)

    def block(self, step: int) -> tuple[Settings, Block] | None:
        """The raw pings that a step took, if it took any, and the settings to calibrate them with."""
        block = self._steps.block(step)
        return (self._steps.settings(step), block) if block and len(block.pings) else None

    def pings(self, channel: int, numbers: Array) -> tuple[Array, Array]:
        """These pings' PICK rows, and their BAND rows in the same order."""
        keys = ping_key(channel, numbers).tolist()
        entries = list(map(self._cache.pings(keys).__getitem__, keys))
        picks = from_bytes(b"".join(entry[: PICK.itemsize] for entry in entries), PICK)
        bands = from_bytes(b"".join(entry[PICK.itemsize :] for entry in entries), BAND)
        bands["ping"] = np.repeat(
            numbers, [(len(entry) - PICK.itemsize) // BAND.itemsize for entry in entries]
        )
        return picks, bands

    def measured(self, channel: int, first: int, stop: int) -> Iterable[tuple[Settings, Measurement, Array]]:
        """The measurements that hold these pings, with their numbers by pick. Other picks have -1."""
        settled = self.axis(channel)["settled"]
        for step in np.unique(settled[first:stop]).tolist():
            measured = self._steps.measured(step)
            own = measured.picks["channel"] == measured.channels.index(self.channels[channel])
            numbers = bisect_left(settled, step) + np.cumsum(own) - 1
            yield (
                self._steps.settings(step),
                measured,
                np.where(own & (numbers >= first) & (numbers < stop), numbers, -1),
            )

    def echoes(self, channel: int, first: int, stop: int) -> Array:
        """The ECHO rows of these pings that reach a level. It takes as long as there are pings."""
        found = [np.empty(0, ECHO)]
        for _, measured, numbers in self.measured(channel, first, stop):
            echoes = measured.echoes
            echoes["channel"], echoes["ping"] = channel, np.repeat(numbers, measured.picks["echoes"])
            found.append(echoes[(echoes["ping"] >= 0) & (echoes["level"] | echoes["size_level"] > 0)])
        return np.concatenate(found, dtype=ECHO)

    def schools(self, first_ns: int, last_ns: int) -> Array:
        """The SCHOOL rows between two times, up to `MAX_SCHOOLS`."""
        query = "SELECT data FROM schools WHERE end_ns >= ? AND start_ns <= ? ORDER BY end_ns LIMIT ?"
        found = self._cache.select(query, int(first_ns), int(last_ns), MAX_SCHOOLS)
        return from_bytes(b"".join(data for (data,) in found), SCHOOL)

    def rows(self, channel: int, layer: str) -> Rows:
        """A channel's and layer's intervals."""
        return self._rows.of(self.channels[channel].id, layer)

    @cached_property
    def events(self) -> list[Event]:
        """The marks and alarms in the log, if it is one."""
        events = []
        for part in self._follower.replay.parts:
            with suppress(InputError, OSError, KeyError, ValueError):  # the count has reported it
                events += logged_events(part) if part.may_hold_marks else []
        return events

    def _axis(self, channel: int) -> Array:
        """A channel's AXIS rows by ping number. They never change."""
        path = axis_path(self.cache_folder, channel)
        return np.memmap(path, AXIS, "r") if path.stat().st_size else np.empty(0, AXIS)

    def _times_ns(self, channel: int) -> Array:
        """The same rows' times in memory, where they can be searched without reading all of them."""
        return np.concatenate(
            [np.empty(0, np.int64), *(rows["time_ns"].copy() for rows in self._axis_chunks(channel))]
        )

    def _axis_chunks(self, channel: int) -> Iterator[Array]:
        with axis_path(self.cache_folder, channel).open("rb") as file:
            while len(rows := np.fromfile(file, AXIS, CHUNK_ROWS)):
                yield rows

    def _follow(self) -> bool:
        self._follower.take(self._follower.replay.corrections.reviewed(self.document))
        return True


def _claim(folder: Path) -> FileLock:
    """Make the cache's folder, and keep any other review out of it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / "lock", timeout=0, thread_local=False)
        with lock:
            return lock
    except Timeout:
        raise InputError(
            f"{folder.parent}: is open in another review. Use that one, or end it first."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder.parent}: cannot be written: {error.strerror}. Give --out another folder."
        ) from None
