"""The steps of a cached count, with random access to their blocks and measurements."""

from collections import OrderedDict, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Lock

import numpy as np
from isal import isal_zlib

from acquisition.block import Block
from acquisition.counting.counter import Counter
from acquisition.counting.measurer import Measurement
from acquisition.replay.parts import Part
from acquisition.review.cache import ENTER, STEP, Cache
from acquisition.review.first_count import STEPS_FILE
from acquisition.review.packing import unpack, unpack_bookmark, unpack_measurement
from dsp.arrays import Array
from hw_config.errors import InputError
from hw_config.settings import Settings

_OPEN_PARTS, _RECENT_BLOCKS = 2, 20


@dataclass
class _Place:
    """A part that is being read from its start, and the blocks before number `next`."""

    blocks: Iterator[Block]
    next: int = 0
    recent: deque[Block] = field(default_factory=lambda: deque(maxlen=_RECENT_BLOCKS))


class Steps:
    """`rows` has a STEP for each. Any thread may use it."""

    def __init__(self, cache: Cache, folder: Path, parts: Sequence[Part]) -> None:
        self.rows: Array = np.fromfile(folder / STEPS_FILE, STEP)
        self._cache, self._parts, self._reading = cache, parts, Lock()
        self._settings = list(map(Settings.model_validate_json, cache.fact("settings")))
        self._places: OrderedDict[int, _Place] = OrderedDict()

    def __len__(self) -> int:
        return len(self.rows)

    def settings(self, step: int) -> Settings:
        """Those in force after a step. Before the first, they are the first's."""
        return self._settings[self.rows["settings"][step] if step >= 0 else 0]

    def measured(self, step: int) -> Measurement:
        """What a step settled, unless it only entered a part."""
        return unpack_measurement(self._cache.blob("measured", step) or b"")

    def give(self, step: int, counter: Counter) -> Measurement | None:
        """Let a counter take a step as the first count took it. Returns the measurement, if it has one."""
        if self.rows["block"][step] == ENTER:
            run, _ = unpack(self._cache.blob("measured", step) or b"")
            counter.enter(self.settings(step), run and tuple(run))
            return None
        counter.add(measured := self.measured(step))
        return measured

    def block(self, step: int) -> Block | None:
        """The block that a step took, if it took one."""
        part, number, taken = self.rows[["part", "block", "taken"]][step].item()
        if number < 0:
            return None
        block = self._bookmarked(step) or self._read_on(part, number)
        if block is None or len(block.pings) != taken - (self.rows["taken"][step - 1] if step else 0):
            raise InputError(f"{self._parts[part].paths[0]}: has changed or gone. Start the review again.")
        return block

    def _bookmarked(self, step: int) -> Block | None:
        if data := self._cache.blob("bookmarks", step):
            block, path, offset, length, crc = unpack_bookmark(data)
            with suppress(OSError):
                if isal_zlib.crc32(read := np.fromfile(path, np.uint8, length, offset=offset)) == crc:
                    return replace(block, data=read)
        return None

    def _read_on(self, part: int, number: int) -> Block | None:
        """A log's segments are short, so reading one from its start is quick."""
        with self._reading, suppress(OSError):
            place = self._places.pop(part, None)
            if place is None or number < place.next - len(place.recent):
                opened = self._parts[part].open()
                place = _Place(opened.blocks if opened else iter(()))
            while place.next <= number:
                if (block := next(place.blocks, None)) is None:
                    return None
                place.recent.append(block)
                place.next += 1
            self._places[part] = place
            if len(self._places) > _OPEN_PARTS:
                self._places.popitem(last=False)
            return place.recent[number - place.next]
        return None
