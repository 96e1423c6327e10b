"""The thread that keeps a review's numbers, and then its result files, in step with its edits."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from threading import Condition, Thread
from typing import Any

from acquisition.counting.counter import Counter
from acquisition.counting.results import Results
from acquisition.exchange.corrections import Corrections
from acquisition.reading.replaying import Counted, Replay, write_results
from acquisition.reading.stored import Stored, stamp
from acquisition.review.cache import MEASURING, Cache
from acquisition.review.recounting import measure_again, note_changes, tally_again
from acquisition.review.steps import Steps
from hw_config.errors import InputError

# Writing the results takes as long as the cruise is, so it waits for a pause of this many times that.
_PAUSES, _SHORTEST_PAUSE_S, _LONGEST_PAUSE_S = 2.0, 0.3, 30.0
_RETRY_S = 5.0
_MEASURING_SHARE = 0.9  # of the time that a recount takes


class _Overtaken(Exception):
    """There are newer edits."""


class Follower:
    """`revision` counts the changes of the edits.

    The cache's numbers are those of revision `counted`, and the result files are those of `published`.
    `on_step` is told of each step whose rows have changed.
    """

    def __init__(
        self, out: Path, replay: Replay, steps: Steps, cache: Cache, on_step: Callable[[int], None]
    ) -> None:
        self.replay, self.problem, self.progress = replay, "", 1.0
        self.revision, self.counted, self.published = 0, -1, -1
        self._out, self._steps, self._cache, self._on_step = out, steps, cache, on_step
        self._changed, self._closing, self._hurried = Condition(), False, 0
        self._pause_s = _SHORTEST_PAUSE_S
        self._thread = Thread(target=self._follow, name="review", daemon=True)

    def start(self) -> None:
        """Bring everything up to date, and from then on follow."""
        self.take(self.replay.corrections)
        self._count(self.revision)
        if self._cache.fact("published") == self._published_stamp(self.replay):
            self.published = self.revision
        else:
            self._publish(self.revision)
        self._thread.start()

    @property
    def warnings(self) -> list[str]:
        """Those that a replay would give."""
        return list(self._cache.fact("warnings") or ())

    def take(self, corrections: Corrections) -> None:
        """Go on to these edits."""
        with self._changed:
            self.replay, self.problem = replace(self.replay, corrections=corrections), ""
            self.revision += 1
            self._changed.notify_all()

    def wait(self, published: bool) -> None:
        """Until the numbers, or the files too, have caught up. Raises InputError if they cannot."""
        with self._changed:
            self._hurried += published
            self._changed.notify_all()
            self._changed.wait_for(
                lambda: self.problem or (self.published if published else self.counted) == self.revision
            )
            self._hurried -= published
            if (self.published if published else self.counted) != self.revision:
                raise InputError(self.problem)

    def close(self, finish: bool) -> None:
        """End the thread, after it has written the results if `finish`."""
        try:
            if finish and self._thread.is_alive():
                with self._changed:
                    self.problem = ""  # to try once more
                self.wait(published=True)
        finally:
            with self._changed:
                self._closing = True
                self.revision += 1
                self._changed.notify_all()
            if self._thread.is_alive():
                self._thread.join()

    def _follow(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: not self.problem, _RETRY_S)
                self._changed.wait_for(lambda: self.published != self.revision)
                if self._closing:
                    return
                revision = self.revision
            try:
                with suppress(_Overtaken):
                    self._count(revision)
                    self._pause(revision)
                    self._publish(revision)
            except Exception as error:  # the edits are safe, so the page says what is wrong and stays open
                said = error if isinstance(error, InputError | OSError) else repr(error)
                self._announce(problem=f"The edits are saved, but the results are behind them: {said}")

    def _pause(self, revision: int) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._hurried or self.revision != revision, self._pause_s)

    def _count(self, revision: int) -> None:
        cache, steps, corrections = self._cache, self._steps, self.replay.corrections
        document, edits = corrections.document, corrections.edits
        assert document and edits
        self._check(revision)
        note_changes(document, edits, steps, cache)
        self.progress, work = 0.0, max(len(cache.waiting(MEASURING)), 1)
        for _ in measure_again(edits, steps, cache):
            self.progress = min(self.progress + _MEASURING_SHARE / work, _MEASURING_SHARE)
            self._check(revision)
        for step in tally_again(edits, steps, cache):
            self._on_step(step)
            self._check(revision)
        self._announce(counted=revision, progress=1.0)

    def _publish(self, revision: int) -> None:
        """Add up all the measurements again, exactly as a replay does, into the result files."""
        replay, started_s = self.replay, time.monotonic()
        self._check(revision)

        def count(results: Results) -> Counted:
            counter = Counter(self._steps.settings(-1), results, replay.corrections.edits)
            for step in range(len(self._steps)):
                self._check(revision)
                self._steps.give(step, counter)
                results.flush()
            counter.finish()
            return Counted(counter, self._cache.fact("problems"))

        done = write_results(self._out, replay, count)
        with self._cache.change():
            self._cache.note("published", self._published_stamp(replay))
            self._cache.note("warnings", [*done.problems, *done.warnings])
        pause_s = _PAUSES * (time.monotonic() - started_s)
        self._pause_s = min(max(pause_s, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S)
        self._announce(published=revision, problem="")

    def _published_stamp(self, replay: Replay) -> list[Any]:
        return [replay.corrections.record["edits"], *map(stamp, Stored(self._out).files)]

    def _check(self, revision: int) -> None:
        if revision != self.revision:
            raise _Overtaken

    def _announce(self, **values: Any) -> None:
        with self._changed:
            self.__dict__.update(values)
            self._changed.notify_all()
