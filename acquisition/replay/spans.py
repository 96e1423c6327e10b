"""When a part's pings begin and end, found without reading all of it."""

import struct
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from acquisition.decode.base import LATEST_NS
from acquisition.decode.simrad_frames import EPOCH_TICKS
from acquisition.log.segment import SEALED
from acquisition.replay.part import Part
from hw_config.errors import InputError

_HEAD = struct.Struct("<i4sq")  # a Simrad datagram's length, type and time
_PINGS = (b"RAW0", b"RAW3")
_MAX_DATAGRAMS = 5000  # passed in search of a ping


class Span(NamedTuple):
    """The earliest and the latest time of some pings."""

    start_ns: int
    end_ns: int

    def overlaps(self, other: "Span") -> bool:
        """Whether they share more than an instant."""
        return self.start_ns < other.end_ns and other.start_ns < self.end_ns


def span_of(part: Part) -> Span | None:
    """None if the part has no pings that can be read, or if it is a capture, which its file's date times."""
    if part.kind == "unknown" or (part.kind == "stream" and part.profile not in ("ek60", "ek80")):
        return None
    with suppress(OSError, KeyError, ValueError, struct.error):
        if times_ns := _sealed_times_ns(part) if part.kind == "log" else _end_times_ns(part):
            return Span(min(times_ns), max(times_ns))
    # A journal, or a file that is cut short, damaged or big-endian.
    times_ns = []
    with suppress(InputError, OSError):
        opened = part.open()
        for block in opened.blocks if opened else ():
            if len(block.pings):
                times_ns += [int(block.pings["time_ns"].min()), int(block.pings["time_ns"].max())]
    return Span(min(times_ns), max(times_ns)) if times_ns else None


def _sealed_times_ns(part: Part) -> list[int]:
    from acquisition.log.sealed.opening import read_times  # h5py is slow to load

    _, times_ns = read_times(part.paths[0].with_suffix(SEALED))
    return [int(times_ns.min()), int(times_ns.max())]


def _end_times_ns(part: Part) -> list[int]:
    """The times of a Simrad stream's first and last ping, by stepping from datagram to datagram."""
    with part.paths[0].open("rb") as first, part.paths[-1].open("rb") as last:
        return [_ping_time_ns(first, 0, 1), _ping_time_ns(last, last.seek(0, 2), -1)]


def _ping_time_ns(file: BinaryIO, at: int, way: int) -> int:
    for _ in range(_MAX_DATAGRAMS):
        file.seek(at if way > 0 else at - 4)
        (length,) = struct.unpack("<i", file.read(4))
        file.seek(at if way > 0 else at - length - 8)
        again, name, ticks = _HEAD.unpack(file.read(_HEAD.size))
        if length != again or length < 12 or not name.isalnum():
            break
        if name in _PINGS and 0 <= (time_ns := (ticks - EPOCH_TICKS) * 100) < LATEST_NS:
            return int(time_ns)
        at += way * (length + 8)
    raise ValueError("no ping was reached")
