"""Regions in an Echoview .evr: bad data, and analysis regions with their classes."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acquisition.edits.classes import class_name
from acquisition.edits.shapes import WHOLE_COLUMN_M, Region
from acquisition.exchange.echoview_text import VERSION, Lines, spelt_times
from dsp.count.regions import CLASSED, EMPTY_WATER, NO_DATA
from hw_config.errors import InputError

_TYPES = {"0": NO_DATA, "1": CLASSED, "4": EMPTY_WATER}
_NO_CLASS = re.compile(r"(unclassified( regions?)?)?", re.IGNORECASE)
_NO_NAME = re.compile(r"(region|school|track)?[ _]*\d*", re.IGNORECASE)  # as Echoview names them by itself
_POLYGON_TOOL = 2
# An .evr has no place for a mix, a channel or whether a class is fish, so ours say those in a note.
_OUR_NOTE = "echocount: "


class RegionFile(NamedTuple):
    """The regions that bear on a count, whether our own notes call their classes fish, and how many do not.

    Those are markers, fish tracks, and analysis regions with neither a class nor a name.
    """

    regions: list[Region]
    is_fish: dict[str, bool]
    others: int


def read_evr(path: Path) -> RegionFile:
    """An analysis region that is unclassified takes its name for its class."""
    lines = Lines(path)
    if not lines.take("its header").upper().startswith("EVRG"):
        raise lines.error("it does not start with EVRG. Give Echoview region definitions (.evr).")
    count, found, is_fish = lines.count("the number of regions"), [], dict[str, bool]()
    while not lines.ended:
        found.append(_region(lines, is_fish))
    if len(found) < count:  # more is harmless: regions added by hand
        raise InputError(
            f"{path}: states {count:,} regions and holds {len(found):,}. "
            "If it was not cut short, correct the count under the header."
        )
    return RegionFile([region for region in found if region], is_fish, found.count(None))


def _region(lines: Lines, is_fish: dict[str, bool]) -> Region | None:
    head = lines.take("a region").split()
    if len(head) < 3 or head[0] != "13" or not re.fullmatch(r"[0-9]{1,9}", head[1]):
        raise lines.error("a region should start here, with 13 and its number of points.")
    notes, _ = (
        [
            lines.take(f"a region's {what}", blank=True)
            for _ in range(lines.count(f"the number of lines of {what}"))
        ]
        for what in ("notes", "detection settings")
    )
    label = lines.take("a region's class", blank=True)
    *points, region_type = lines.take("a region's points").split()
    if len(points) != 3 * int(head[1]) or not re.fullmatch(r"-?[0-9]", region_type):
        raise lines.error(
            f"this should be {head[1]} points of date, time and depth, and then the region's type."
        )
    times_ns = np.array(list(map(lines.time_ns, points[::3], points[1::3])), np.int64)
    depths_m = np.array(list(map(lines.value, points[2::3])))
    kind = _TYPES.get(region_type)
    if kind in (NO_DATA, EMPTY_WATER) and len(depths_m) < 3:
        raise lines.error("a region of bad data needs at least 3 points.")
    name = "" if lines.ended else lines.take("a region's name", blank=True)
    if kind is None or len(depths_m) < 3:
        return None
    region = Region(times_ns, depths_m, kind, name=name, label=label)
    if kind == CLASSED:
        if _NO_CLASS.fullmatch(label) and _NO_NAME.fullmatch(name):
            return None
        with suppress(ValueError):  # the label of a long mix is no name, and its note has the classes
            region = replace(
                region, mix=((class_name(name if _NO_CLASS.fullmatch(label) else label), 100.0),)
            )
    for note in notes:
        if note.startswith(_OUR_NOTE):
            try:
                region = _with_note(region, json.loads(note.removeprefix(_OUR_NOTE)), is_fish)
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
                raise lines.error("this region's note from echocount is damaged. Delete the note.") from None
    if kind == CLASSED and not region.mix:
        raise lines.error(f"the class '{(label or name)[:40]}' has too long a name. Shorten it.")
    return region


def _with_note(region: Region, note: dict[str, Any], is_fish: dict[str, bool]) -> Region:
    """The note's mix stands unless the region has since been given another class in Echoview."""
    region = replace(region, channel_id=note["channel"] and str(note["channel"]))
    mix = tuple((class_name(name), float(percent)) for name, percent in note["classes"].items())
    if not all(0 < percent <= 100 for _, percent in mix):
        raise ValueError
    if region.kind != CLASSED or not mix or region.label != _label(replace(region, mix=mix)):
        return region
    is_fish.update({class_name(name): bool(fish) for name, fish in note["fish"].items()})
    return replace(region, mix=mix, only=tuple(map(class_name, note["only"])))


def _label(region: Region) -> str:
    if len(region.mix) > 1:
        return " + ".join(f"{name} {percent:g}%" for name, percent in region.mix)
    return region.mix[0][0] if region.mix else region.label or "Unclassified regions"


def evr_lines(regions: Sequence[Region], is_fish: Mapping[str, bool]) -> Iterator[str]:
    """The lines of an .evr. `is_fish` has every class of the regions, by its name in lower case."""
    types = {kind: region_type for region_type, kind in _TYPES.items()}
    yield from (f"EVRG 7 {VERSION}", str(len(regions)))
    for number, region in enumerate(regions, 1):
        depths_m = np.where(
            np.abs(region.depths_m) >= WHOLE_COLUMN_M, np.sign(region.depths_m) * 9999.99, region.depths_m
        )
        times = spelt_times(region.times_ns)
        box = f"{min(times)} {depths_m.min():.4f} {max(times)} {depths_m.max():.4f}"
        note = {
            "classes": dict(region.mix),
            "fish": {name: is_fish[name.casefold()] for name, _ in region.mix},
            "only": region.only,
            "channel": region.channel_id,
        }
        notes = [_OUR_NOTE + json.dumps(note)] if region.mix or region.channel_id else []
        points = " ".join(
            f"{time} {depth_m:.4f}" for time, depth_m in zip(times, depths_m.tolist(), strict=True)
        )
        yield from (
            "",
            f"13 {len(times)} {number} 0 {_POLYGON_TOOL} -1 1 {box}",
            str(len(notes)),
            *notes,
            "0",
        )
        yield from (_label(region), f"{points} {types[region.kind]}", region.name or f"Region {number}")
