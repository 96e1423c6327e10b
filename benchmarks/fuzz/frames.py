"""Take frames apart and put them together, so that a changed one still has right lengths and checksums."""

import struct
import zlib
from collections.abc import Iterable
from functools import reduce
from operator import xor

DECODERS = ("cecs1975", "ek60", "ek80", "ping1d", "s500", "open-echo")
OPEN_ECHO_SAMPLES = 120


def frame(target: str, body: bytes) -> bytes:
    """A frame from all of it but its sync word, lengths and checksums."""
    body = body.ljust({"cecs1975": 18, "ping1d": 4, "s500": 4}.get(target, 0), b"\0")
    if target == "cecs1975":
        head = b"ECH1" + body[:2] + struct.pack("<H", len(body) - 18) + body[2:18]
        return b"".join(part + struct.pack("<I", zlib.crc32(part)) for part in (head, body[18:]))
    if target in ("ping1d", "s500"):
        framed = b"BR" + struct.pack("<H", len(body) - 4) + body
        return framed + struct.pack("<H", sum(framed) & 0xFFFF)
    if target == "open-echo":
        body = body[: 6 + OPEN_ECHO_SAMPLES].ljust(6 + OPEN_ECHO_SAMPLES, b"\0")
        return b"\xaa" + body + bytes([reduce(xor, body)])
    if target == "journal":
        checked = body[:4].ljust(4, b"\0") + struct.pack("<I", len(body[4:])) + body[4:]
        return b"ECJ1" + struct.pack("<I", zlib.crc32(checked)) + checked
    if target == "nmea":
        return b"$%s*%02X" % (body, reduce(xor, body, 0))
    length = struct.pack(">I" if body[:1].islower() else "<I", len(body))  # "cON0" is big-endian
    return length + body[:1].upper() + body[1:] + length


def bodies(target: str, stream: bytes) -> Iterable[bytes]:
    """The reverse of `frame`, for a sound stream."""
    while stream:
        if target == "cecs1975":
            size = 32 + int.from_bytes(stream[6:8], "little")
            yield stream[4:6] + stream[8:24] + stream[28 : size - 4]
        elif target in ("ping1d", "s500"):
            size, fields = 10 + int.from_bytes(stream[2:4], "little"), 26 if target == "ping1d" else 66
            samples = stream[8 + fields : size - 2]
            if target == "s500":  # thinned, as Python is slow
                samples = b"".join(samples[k : k + 2] for k in range(0, len(samples), 16))
            yield (
                stream[4 : 6 + fields] + struct.pack("<H", len(samples) // (1 + (target == "s500"))) + samples
            )
        elif target == "open-echo":
            size = 1808
            yield bytes(6) + stream[7 : size - 1 : 15]
        elif target == "journal":
            size = 16 + int.from_bytes(stream[12:16], "little")
            yield stream[8:12] + stream[16:size]
        else:
            size = 8 + int.from_bytes(stream[:4], "little")
            yield stream[4 : size - 4]
        stream = stream[size:]
