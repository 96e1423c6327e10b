"""Count a recording as a replay does, and keep each step of that in the cache."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from acquisition.block import Block
from acquisition.counting.counter import Counter
from acquisition.counting.measurer import Measurement, Measurer
from acquisition.counting.tally import Interval
from acquisition.edits.layout import Edits
from acquisition.files import publish
from acquisition.reading.replaying import Progress, Replay
from acquisition.replay.parts import Opened
from acquisition.replay.runner import count_parts
from acquisition.review.cache import ENTER, FLUSH, STEP, Cache
from acquisition.review.keeper import Findings, store_pings, store_state
from acquisition.review.packing import pack, pack_bookmark, pack_measurement
from dsp.arrays import Array, record
from hw_config.settings import Settings

STEPS_FILE = "steps.bin"
# A channel's ping, with the steps that took it and settled it.
AXIS = record(("time_ns", "i8"), "latitude longitude odometer_m", ("step", "i4"), ("settled", "i4"))


def axis_path(folder: Path, channel: int) -> Path:
    """The file of a channel's AXIS rows."""
    return folder / f"axis-{channel}.bin"


class _Watched(Measurer):
    """Remembers the block that gave its last measurement, which is None after a flush."""

    block: Block | None = None
    is_fresh = True

    def measure(self, block: Block) -> Measurement:
        self.block = block
        return super().measure(block)


class _Recorder(Counter):
    """`part` is the number of the part in hand."""

    measurer: _Watched
    results: Findings

    def __init__(self, settings: Settings, edits: Edits | None, cache: Cache, folder: Path) -> None:
        super().__init__(settings, Findings(), edits)
        self.part, self.steps, self.settings_texts = 0, list[tuple[int, ...]](), list[str]()
        self.axes: dict[int, BinaryIO] = {}
        self._cache, self._folder, self._blocks, self._taken, self._settled = cache, folder, 0, 0, 0
        self._unsettled = np.empty(0, np.int32)  # the step that took each ping in the window
        self._note_settings(settings)
        with cache.change() as db:
            store_state(db, 0, self)

    def new_measurer(self, settings: Settings) -> _Watched:
        return _Watched(settings, self._edits, with_bands=True)

    def enter(self, settings: Settings, run: tuple[str, str] | None) -> list[Interval]:
        closed = super().enter(settings, run)
        self._note_settings(self.tally.settings)
        self._blocks = 0
        self._record(ENTER, pack(run))
        return closed

    def add(self, measured: Measurement) -> list[Interval]:
        block, self.measurer.block, data = self.measurer.block, None, pack_measurement(measured)
        closed = super().add(measured)
        if block:
            self._taken += len(block.pings)
            self._unsettled = np.r_[self._unsettled, np.full(len(block.pings), len(self.steps), np.int32)]
        self._extend_axes(measured.picks)
        self._record(self._blocks if block else FLUSH, data, block, measured)
        self._blocks += block is not None
        return closed

    def _note_settings(self, settings: Settings) -> None:
        if [text := settings.model_dump_json()] != self.settings_texts[-1:]:
            self.settings_texts.append(text)

    def _extend_axes(self, picks: Array) -> None:
        rows, known = np.zeros(len(picks), AXIS), ["time_ns", "latitude", "longitude", "odometer_m"]
        rows[known], rows["settled"] = picks[known], len(self.steps)
        rows["step"], self._unsettled = np.split(self._unsettled, [len(picks)])
        self._settled += len(picks)
        for channel in range(len(self.tally.channels)):
            if channel not in self.axes:
                self.axes[channel] = axis_path(self._folder, channel).open("wb")
            self.axes[channel].write(rows[picks["channel"] == channel].tobytes())

    def _record(
        self, number: int, data: bytes, block: Block | None = None, measured: Measurement | None = None
    ) -> None:
        step, measurer = len(self.steps), self.measurer
        needed = self._taken - measurer.taken + max(measurer.first_needed, 0)
        counts = (measurer.is_fresh, self._taken, self._settled, needed)
        spans = (*_span_ns(block.pings if block else None), *_span_ns(measured.picks if measured else None))
        self.steps.append((self.part, number, len(self.settings_texts) - 1, *counts, *spans))
        measurer.is_fresh &= block is None
        with self._cache.change() as db:
            db.execute("INSERT INTO measured VALUES (?, ?)", (step, data))
            if block and (bookmark := pack_bookmark(block)):
                db.execute("INSERT INTO bookmarks VALUES (?, ?)", (step, bookmark))
            if measured:
                store_pings(db, measured)
            self.results.store(db, step)
            store_state(db, step + 1, self)


def _span_ns(rows: Array | None) -> tuple[int, int]:
    """One that ends before it starts, for no pings."""
    return (
        (int(rows["time_ns"].min()), int(rows["time_ns"].max()))
        if rows is not None and len(rows)
        else (1 << 62, 0)
    )


def count_first(replay: Replay, cache: Cache, folder: Path, progress: Progress | None) -> None:
    """Fill an empty cache, and the files beside it in `folder`, but for its identity."""
    recorders, problems = list[_Recorder](), list[str]()
    done_bytes, total_bytes = 0, sum(part.size_bytes for part in replay.parts)

    def recorder_for(number: int, opened: Opened) -> Counter:
        if not recorders:
            recorders.append(_Recorder(opened.settings, replay.corrections.edits, cache, folder))
        recorders[0].part = number
        return recorders[0]

    def report(done: float, _: float) -> None:
        if progress:
            progress(done_bytes + done, total_bytes)

    try:
        for number, part in enumerate(replay.parts):
            chosen: Callable[[Opened], Counter] = partial(recorder_for, number)
            problems += count_parts([part], chosen, progress=report)
            done_bytes += part.size_bytes
        counter, problems = replay.finish(list(recorders), problems, Findings())
    finally:
        for file in recorders[0].axes.values() if recorders else ():
            file.close()
    if not (recorders and any(counter.tally.pings)):
        raise replay.no_pings()
    recorder = recorders[0]
    (folder / STEPS_FILE).write_bytes(np.array(recorder.steps, STEP).tobytes())
    for path in (folder / STEPS_FILE, *(axis_path(folder, channel) for channel in recorder.axes)):
        publish(path, path)
    with cache.change() as db:
        recorder.results.store(db, len(recorder.steps))  # what the end of the count closed
        cache.note("settings", recorder.settings_texts)
        cache.note("channels", counter.tally.channels)
        cache.note("renames", recorder.results.renames)
        cache.note("problems", problems)
