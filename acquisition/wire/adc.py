"""Encode the ADC frame: a 28-byte header with its own CRC-32, a payload, and the payload's CRC-32."""

import struct
import zlib

import numpy as np
from numpy.typing import ArrayLike

MAGIC = b"ECH1"
SAMPLES, NMEA = 0, 1
MAX_SAMPLES = 0xFFFF // 2

_HEADER = struct.Struct("<4sBBHIQI")


def header(kind: int, channel: int, length: int, counter: int, clock_us: int, interval_ns: int) -> bytes:
    """A header that announces `length` bytes of payload. The counter wraps at 32 bits."""
    fields = _HEADER.pack(MAGIC, kind, channel, length, counter & 0xFFFFFFFF, clock_us, interval_ns)
    return fields + struct.pack("<I", zlib.crc32(fields))


def frame(
    kind: int, payload: bytes, counter: int, clock_us: int, interval_ns: int = 0, channel: int = 0
) -> bytes:
    """A frame of any kind."""
    start = header(kind, channel, len(payload), counter, clock_us, interval_ns)
    return start + payload + struct.pack("<I", zlib.crc32(payload))


def samples_frame(
    samples: ArrayLike, counter: int, clock_us: int, interval_ns: int, channel: int = 0
) -> bytes:
    """One ping, in ADC counts."""
    return frame(SAMPLES, np.asarray(samples, "<u2").tobytes(), counter, clock_us, interval_ns, channel)


def nmea_frame(sentence: str, counter: int, clock_us: int) -> bytes:
    """An NMEA sentence passed through."""
    return frame(NMEA, sentence.encode("latin-1"), counter, clock_us)
