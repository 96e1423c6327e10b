"""All the edits of a count, laid out for the kernels block by block."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from acquisition.block import Block
from acquisition.edits.classes import Classes, Part
from acquisition.edits.shapes import Leg, Line, Region, extent_ns
from dsp.arrays import Array
from dsp.count.regions import CLASSED, CROSSING, MAX_CROSSINGS, NOBODY, SEABED_LINE, SURFACE_LINE
from dsp.records import AUTOMATIC
from hw_config.errors import InputError
from hw_config.settings import Settings

Shape = TypeVar("Shape", Line, Region)


class Laid(NamedTuple):
    """For each ping of a block, or once for all: its two lines, and its CROSSING rows."""

    lines: Array
    crossings: Array


NO_EDITS = Laid(np.full((1, 2), np.nan), np.zeros((1, 0), CROSSING))


class Shapes(Generic[Shape]):
    """Lines or regions in the order given, to be found by time."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self.all: list[Shape] = [shape for shape in shapes if len(shape.times_ns)]
        self._first_ns, self._last_ns = np.array(list(map(extent_ns, self.all)), np.int64).reshape(-1, 2).T

    def meeting(self, times_ns: Array, channel_ids: Array) -> Iterator[tuple[Shape, Array]]:
        """Each that may hold some of these pings, with their numbers."""
        for k in np.flatnonzero((self._first_ns <= times_ns.max()) & (self._last_ns >= times_ns.min())):
            shape, held = self.all[k], (times_ns >= self._first_ns[k]) & (times_ns <= self._last_ns[k])
            if shape.channel_id is not None:
                held &= channel_ids == shape.channel_id
            if held.any():
                yield shape, np.flatnonzero(held)


class Edits:
    """Of two lines, classed regions or legs, the later wins. Bad data wins over all, and then empty water."""

    def __init__(
        self,
        seabeds: Sequence[Line] = (),
        regions: Sequence[Region] = (),
        surfaces: Sequence[Line] = (),
        legs: Sequence[Leg] = (),
        is_fish: Mapping[str, bool] | None = None,
    ) -> None:
        self.seabeds, self.surfaces, self.regions = Shapes(seabeds), Shapes(surfaces), Shapes(regions)
        self.legs, self.mixes = list(legs), {region.number: region.mix for region in regions if region.mix}
        self.classes = Classes(is_fish or {}, list(self.mixes.values()))

    def lay(self, block: Block, settings: Settings) -> Laid:
        """The edits of a block that has pings."""
        times_ns = block.pings["time_ns"]
        channel_ids = np.array([channel.id for channel in block.catalog.channels])[block.pings["channel"]]
        lines = np.full((len(times_ns), 2), np.nan)
        for column, shapes in ((SEABED_LINE, self.seabeds), (SURFACE_LINE, self.surfaces)):
            for line, pings in shapes.meeting(times_ns, channel_ids):
                depths_m = line.at(times_ns[pings])
                lines[pings, column] = np.where(np.isnan(depths_m), lines[pings, column], depths_m)
        return Laid(lines, self._crossings(times_ns, channel_ids, settings))

    def parts(self, number: int, settings: Settings) -> list[Part]:
        """The classes among which a region shares its backscatter."""
        return self.classes.parts(self.mixes[number], settings)

    def class_at(
        self, time_ns: int, depth_m: float, channel_id: str, kind: int, settings: Settings
    ) -> Part | None:
        """The largest of the classes to which backscatter of a `kind` is given at a place, if it is."""
        for crossing in self._crossings(np.array([time_ns]), np.array([channel_id]), settings)[0]:
            if crossing["top_m"] <= depth_m <= crossing["bottom_m"] and crossing["owner"][kind] != NOBODY:
                return max(self.parts(int(crossing["owner"][kind]), settings), key=lambda part: part.share)
        return None

    def _crossings(self, times_ns: Array, channel_ids: Array, settings: Settings) -> Array:
        met, spans = list[Region](), defaultdict[int, list[tuple[float, float, int]]](list)
        for region, pings in self.regions.meeting(times_ns, channel_ids):
            for ping, depths_m in zip(
                pings.tolist(), region.crossings(times_ns[pings]).tolist(), strict=True
            ):
                pairs = zip(depths_m[::2], depths_m[1::2], strict=True)
                spans[ping] += [(top_m, bottom_m, len(met)) for top_m, bottom_m in pairs if top_m < bottom_m]
            met.append(region)
        # Most pings lie in the same regions as their neighbours, so each overlap is worked out once.
        overlaps: dict[tuple[int, ...], int] = {}
        places = [
            (ping, k, overlaps.setdefault(inside, len(overlaps)), top_m, bottom_m)
            for ping, found in spans.items()
            for k, (top_m, bottom_m, inside) in enumerate(_without_overlaps(found))
        ]
        if not places:
            return np.zeros((len(times_ns), 0), CROSSING)
        pings, ks, numbers, tops_m, bottoms_m = map(np.array, zip(*places, strict=True))
        if ks.max() >= MAX_CROSSINGS:
            raise InputError(
                f"a ping is cut by more than the limit of {MAX_CROSSINGS} regions. Merge some of them."
            )
        rows = np.concatenate([self._overlap([met[k] for k in inside], settings) for inside in overlaps])[
            numbers
        ]
        rows["top_m"], rows["bottom_m"] = tops_m, bottoms_m
        crossings = np.zeros((len(times_ns), ks.max() + 1), CROSSING)
        crossings[pings, ks] = rows
        return crossings

    def _overlap(self, regions: list[Region], settings: Settings) -> Array:
        """A CROSSING, without its depths, for water that lies in all of these regions."""
        rows = np.zeros(1, CROSSING)
        row = rows[0]
        row["kind"], row["owner"] = min(region.kind for region in regions), NOBODY
        for region in regions if row["kind"] == CLASSED else ():
            only = {name.casefold() for name in region.only}
            named = [kind for kind, name in enumerate(settings.class_names) if name.casefold() in only]
            taken, parts = named if only else list(range(AUTOMATIC)), self.parts(region.number, settings)
            row["owner"][taken] = region.number
            row["fish"][taken] = sum(part.share for part in parts if part.fish)
            row["counted"][taken] = sum(part.share for part in parts if part.fish and not part.sized)
        return rows


def _without_overlaps(
    spans: list[tuple[float, float, int]],
) -> Iterator[tuple[float, float, tuple[int, ...]]]:
    """The depths between each edge and the next, with the regions that hold them."""
    for top_m, bottom_m in pairwise(sorted({edge for span in spans for edge in span[:2]})):
        if inside := tuple(region for a, b, region in spans if a <= top_m and bottom_m <= b):
            yield top_m, bottom_m, inside
