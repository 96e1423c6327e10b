"""Seabed lines: Echoview's .evl, and the sounder's own picks in a Simrad .bot or .out."""

import math
import struct
from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from acquisition.block import FRAME
from acquisition.decode.simrad_frames import PAYLOAD_AT
from acquisition.edits.shapes import Line
from acquisition.exchange.echoview_text import VERSION, Lines, spelt_times
from acquisition.replay.parts import find_parts
from dsp.arrays import Array
from hw_config.errors import InputError

SUFFIXES = (".evl", ".bot")
NONE, UNVERIFIED, BAD, GOOD = "0123"  # a point's status

_NO_DEPTH_M = 9999.0
_NONE_M = -10000.99  # what Echoview writes where there is no line
_SURFACE_M = 0.001  # a line of the surface is kept below this, since zero is read as no line
_PICKS = {b"BOT0": ("<f8", 1), b"DEP0": ("<f4", 3)}  # the type, and the values for each channel


def read_seabed(path: Path) -> list[Line]:
    """The lines of either kind of file, told apart by content."""
    try:
        with path.open("rb") as file:
            simrad = file.read(8)[4:] in (b"CON0", b"XML0")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return read_bot(path) if simrad else [read_evl(path)]


def _line(times_ns: Array, depths_m: Array, channel_id: str | None) -> Line:
    order = np.argsort(times_ns, kind="stable")
    depths_m = np.where((depths_m > 0) & np.isfinite(depths_m), depths_m, np.nan)
    return Line(times_ns[order], depths_m[order], channel_id, drawn=channel_id is None)


def read_evl(path: Path) -> Line:
    """A line for all channels. A point whose status is none or bad says that there is no seabed."""
    lines = Lines(path)
    if not lines.take("its header").upper().startswith("EVBD"):
        raise lines.error("it does not start with EVBD. Give an Echoview line (.evl) or a Simrad .bot file.")
    count, times_ns, depths_m = lines.count("the number of points"), array("q"), array("d")
    while not lines.ended:
        fields = lines.take("a point").split()
        if len(fields) != 4 or fields[3] not in (NONE, UNVERIFIED, BAD, GOOD):
            raise lines.error("a point should be a date, a time, a depth and a status from 0 to 3.")
        times_ns.append(lines.time_ns(*fields[:2]))
        depth_m = lines.value(fields[2])
        depths_m.append(depth_m if fields[3] in (UNVERIFIED, GOOD) and depth_m < _NO_DEPTH_M else math.nan)
    if len(times_ns) < count:
        raise InputError(
            f"{path}: states {count:,} points and holds {len(times_ns):,}. "
            "If it was not cut short, correct the count under the header."
        )
    return _line(np.array(times_ns, np.int64), np.array(depths_m), None)


def evl_lines(count: int, chunks: Iterable[tuple[Array, Array]]) -> Iterator[str]:
    """The lines of an .evl of `count` points, from their times and their depths or NaN."""
    yield from (f"EVBD 3 {VERSION}", str(count))
    for times_ns, depths_m in chunks:
        for time, depth_m in zip(spelt_times(times_ns), depths_m.tolist(), strict=True):
            depth_m, status = (
                (_NONE_M, NONE) if math.isnan(depth_m) else (max(depth_m, _SURFACE_M), UNVERIFIED)
            )
            yield f"{time}  {depth_m:.6f} {status}"


def read_bot(path: Path) -> list[Line]:
    """A line for each channel. A depth of zero says that there is no seabed."""
    opened, times_ns, depths_m = find_parts([path])[0].open(), [], []
    for block in opened.blocks if opened else ():
        channels = block.catalog.channels
        if block.losses.get("bad_frames"):
            raise InputError(f"{path}: is damaged or cut short. Copy it from the sounder again.")
        for message in block.messages[block.messages["kind"] == FRAME]:
            datagram = block.text(message)
            if datagram[4:8] in _PICKS:
                dtype, stride = _PICKS[datagram[4:8]]
                payload, values = datagram[PAYLOAD_AT:-4], len(channels) * stride
                whole = len(payload) >= 4 + values * np.dtype(dtype).itemsize
                if not whole or struct.unpack_from("<i", payload) != (len(channels),):
                    raise InputError(f"{path}: its depths are not for the {len(channels)} channels it names.")
                times_ns.append(message["time_ns"])
                depths_m.append(np.frombuffer(payload, dtype, values, 4)[::stride])
    if not times_ns:
        raise InputError(f"{path}: holds no seabed depths. Give the .bot file that lies beside the .raw.")
    if len({len(row) for row in depths_m}) > 1:
        raise InputError(f"{path}: its channels change part way. Give each recording's own .bot file.")
    columns = zip(np.array(depths_m, float).T, channels, strict=False)
    return [_line(np.array(times_ns, np.int64), column, channel.id) for column, channel in columns]
