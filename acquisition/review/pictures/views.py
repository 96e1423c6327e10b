"""A review's Sv on any grid: from the raw pings when there are few in view, and else from a pyramid."""

import json
import shutil
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from acquisition.files import write_whole
from acquisition.review.pictures.pyramid import Pyramid, PyramidWriter, Shape, choose_shape
from acquisition.review.pictures.strips import NEAR_STEPS, Means, RawStrips
from acquisition.review.pictures.timeline import Spans, Timeline
from acquisition.review.review import Review
from dsp.arrays import Array

_VERSION = 1  # of the cache, which is made again if it is of another
_SIZED_PINGS = 8  # the pings by which a channel's pyramid is shaped


class Pictures:
    """Makes its cache if need be, which reads the whole recording. `mean_sv` and `raw` are for one thread.

    `timelines` and `pyramids` have an entry for each channel that has pings.
    """

    def __init__(self, review: Review, progress: Callable[[float, float], None] | None = None) -> None:
        self.review, self._folder = review, review.cache_folder / "pictures"
        self.timelines: dict[int, Timeline] = {}
        self.pyramids: dict[int, Pyramid] = {}
        self.raw = RawStrips(review, self.timelines)
        with suppress(OSError, ValueError, LookupError, TypeError, EOFError, BadZipFile):
            self._open()
            return
        self._build(progress)
        self._open()

    def mean_sv(self, channel: int, spans: Spans, top_m: float, bottom_m: float, rows: int) -> Array:
        """Linear Sv by column and row. NaN where there is no sample."""
        first, stop = self.timelines[channel].members(spans)
        # Close up, many columns show the same ping.
        is_new = np.r_[True, (np.diff(first) != 0) | (np.diff(stop) != 0)]
        first, stop, row_m = first[is_new], stop[is_new], (bottom_m - top_m) / rows
        means, filled = Means(len(first), rows, top_m, row_m), stop > first
        if filled.any():
            low, high, pyramid = int(first[filled].min()), int(stop[filled].max()), self.pyramids[channel]
            steps = self.raw.steps(channel, low, high)
            if len(steps) > NEAR_STEPS or pyramid.resolves(low, (high - low) / filled.sum(), row_m):
                pyramid.add_to(means, first, stop)
            else:
                for strips in filter(None, (self.raw.of_step(channel, step) for step in steps)):
                    means.add(strips, first, stop)
        return np.asarray(means.sv()[np.cumsum(is_new) - 1])

    def _stem(self, channel: int) -> Path:
        return self._folder / f"channel-{channel}"

    def _open(self) -> None:
        index = json.loads((self._folder / "index.json").read_bytes())
        if (index["version"], index["identity"]) != (_VERSION, self.review.identity):
            raise ValueError("the cache is of another recording")
        for channel, rows, groups in index["channels"]:
            timeline = self.timelines[channel] = Timeline(self._stem(channel))
            self.pyramids[channel] = Pyramid(self._stem(channel), Shape(rows, groups), len(timeline))

    def _build(self, progress: Callable[[float, float], None] | None) -> None:
        review, shapes = self.review, dict[int, Shape]()
        self.timelines.clear()
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir(parents=True, exist_ok=True)
        for channel in range(len(review.channels)):
            if len(axis := review.axis(channel)):
                Timeline.write(self._stem(channel), axis)
                self.timelines[channel] = Timeline(self._stem(channel))
                steps = axis["step"][np.linspace(0, len(axis) - 1, _SIZED_PINGS).astype(int)].tolist()
                samples, ping_bytes = np.transpose([self.raw.size(channel, step) for step in steps])
                shapes[channel] = choose_shape(len(axis), int(samples.max()), float(ping_bytes.mean()))
        with ExitStack() as stack:
            writers = {c: stack.enter_context(PyramidWriter(self._stem(c), shapes[c])) for c in shapes}
            for step in range(review.steps):
                for channel, writer in writers.items():
                    if strips := self.raw.of_step(channel, step):
                        writer.add(strips)
                self.raw.forget()
                if progress:
                    progress(step + 1, review.steps)
            for writer in writers.values():
                writer.finish()
        # Written last, so that a cache that was cut short is made again.
        channels = [(channel, *shape) for channel, shape in shapes.items()]
        index = {"version": _VERSION, "identity": review.identity, "channels": channels}
        write_whole(self._folder / "index.json", json.dumps(index).encode())
