"""Bad-data regions from an Echoview .evr."""

import re
from pathlib import Path

import numpy as np

from acquisition.counting.edits import Region
from acquisition.exchange.echoview_text import Lines
from dsp.count.cuts import EMPTY_WATER, NO_DATA
from hw_config.errors import InputError

_BAD_KINDS = {"0": NO_DATA, "4": EMPTY_WATER}
_WHOLE_COLUMN_M, _BEYOND_M = 9999.0, 1e5


def read_evr(path: Path) -> tuple[list[Region], int]:
    """The regions of bad data, and the number of others: analysis regions, markers and fish tracks."""
    lines = Lines(path)
    if not lines.take("its header").upper().startswith("EVRG"):
        raise lines.error("it does not start with EVRG. Give Echoview region definitions (.evr).")
    count, found = lines.count("the number of regions"), []
    while not lines.ended:
        found.append(_region(lines))
    if len(found) < count:  # more is harmless: regions added by hand
        raise InputError(
            f"{path}: states {count:,} regions and holds {len(found):,}. "
            "If it was not cut short, correct the count under the header."
        )
    return [region for region in found if region], found.count(None)


def _region(lines: Lines) -> Region | None:
    head = lines.take("a region").split()
    if len(head) < 3 or head[0] != "13" or not re.fullmatch(r"[0-9]{1,9}", head[1]):
        raise lines.error("a region should start here, with 13 and its number of points.")
    for what in ("notes", "detection settings"):
        for _ in range(lines.count(f"the number of lines of {what}")):
            lines.take(f"a region's {what}", blank=True)
    lines.take("a region's class", blank=True)
    *points, kind = lines.take("a region's points").split()
    if len(points) != 3 * int(head[1]) or not re.fullmatch(r"-?[0-9]", kind):
        raise lines.error(
            f"this should be {head[1]} points of date, time and depth, and then the region's type."
        )
    times_ns = np.array(list(map(lines.time_ns, points[::3], points[1::3])), np.int64)
    depths_m = np.array(list(map(lines.value, points[2::3])))
    if kind in _BAD_KINDS and len(depths_m) < 3:
        raise lines.error("a region of bad data needs at least 3 points.")
    if not lines.ended:
        lines.take("a region's name", blank=True)
    depths_m = np.where(np.abs(depths_m) >= _WHOLE_COLUMN_M, np.sign(depths_m) * _BEYOND_M, depths_m)
    return Region(times_ns, depths_m, _BAD_KINDS[kind]) if kind in _BAD_KINDS else None
