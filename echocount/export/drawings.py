"""The lines and regions of a count, as Echoview's .evl and .evr."""

from pathlib import Path

import numpy as np

from acquisition.exchange.echoview_text import write_lines
from acquisition.exchange.regions import evr_lines
from acquisition.exchange.seabed_lines import evl_lines
from acquisition.reading.reader import Reader

_USUAL_HZ = 38e3


def write_seabed(reader: Reader, path: Path) -> int:
    """One channel's seabed, a point for each ping. Returns the number of points."""
    return _write_line(reader, path, "seabed_m")


def write_surface(reader: Reader, path: Path) -> int:
    """The same for the top of the integrated water: the user's surface line, or the blanking range."""
    return _write_line(reader, path, "top_m")


def _write_line(reader: Reader, path: Path, field: str) -> int:
    pinged = {number: channel for number, channel in reader.chosen.items() if reader.pings[channel]}
    if not pinged:
        raise reader.no_pings()
    number = min(pinged, key=lambda k: abs(pinged[k].frequency_hz - _USUAL_HZ))
    if len(pinged) > 1:
        reader.warn(f"a line has one channel, and this is {pinged[number].id}. For another, give --channel.")
    own = (chunk[np.flatnonzero(chunk["channel"] == number)] for chunk in reader.rows("picks"))
    count = reader.pings[pinged[number]]
    write_lines(path, evl_lines(count, ((picks["time_ns"], picks[field]) for picks in own)))
    return count


def write_regions(reader: Reader, path: Path) -> int:
    """The regions that the results were counted with. Returns how many."""
    edits = reader.corrections.edits
    regions = edits.regions.all if edits else []
    is_fish = edits.classes.all(reader.settings) if edits else {}
    if not regions:
        reader.warn("these results were counted with no regions. Give the folder of a review.")
    elif any(region.only or region.channel_id or len(region.mix) > 1 for region in regions):
        reader.warn(
            "Echoview gives all that is inside a region to one class, in every channel. Mixes, schools, "
            "layers and single channels are in the regions' notes, which only echocount reads."
        )
    write_lines(path, evr_lines(regions, {name.casefold(): fish for name, fish in is_fish.items()}))
    return len(regions)
