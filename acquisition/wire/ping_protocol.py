"""Encode messages of the Blue Robotics Ping protocol, which the Ping1D and the Cerulean S500 speak."""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

START = b"BR"
ACK, NACK, DEVICE_INFORMATION, PROTOCOL_VERSION, REQUEST = 1, 2, 4, 5, 6
PING1D_PROFILE, S500_PROFILE = 1300, 1308


class Ping1dProfile(NamedTuple):
    """The fields of message 1300, in its order."""

    distance_mm: int
    confidence: int
    pulse_duration_us: int
    ping_number: int
    start_mm: int
    length_mm: int
    gain_index: int


class S500Profile(NamedTuple):
    """The fields of message 1308 that do not follow from its samples."""

    ping_number: int
    start_mm: int
    length_mm: int
    frequency_hz: int
    sample_rate_hz: int
    clock_ms: int
    pulse_duration_s: float
    analogue_gain: float
    distance_m: float
    confidence: int
    gain_index: int


def message(message_id: int, payload: bytes = b"") -> bytes:
    """Frame a payload, and end it with the sum of its bytes."""
    body = START + struct.pack("<HHBB", len(payload), message_id, 0, 0) + payload
    return body + struct.pack("<H", int(np.frombuffer(body, np.uint8).sum()) & 0xFFFF)


def ping1d_profile(profile: Ping1dProfile, samples: ArrayLike) -> bytes:
    """A Ping1D's ping: 8-bit samples, spread evenly over the scan."""
    counts = np.asarray(samples, np.uint8)
    return message(PING1D_PROFILE, struct.pack("<IHHIIIIH", *profile, len(counts)) + counts.tobytes())


def s500_profile(profile: S500Profile, level_db: ArrayLike) -> bytes:
    """An S500's ping of a tone: 16-bit samples, from its lowest level to its highest."""
    levels = np.asarray(level_db, np.float32)
    low_db, high_db = float(levels.min()), float(levels.max())
    counts = np.rint((levels - low_db) / ((high_db - low_db) or 1) * 65535).astype("<u2")
    p = profile
    whole = (
        p.ping_number,
        p.start_mm,
        p.length_mm,
        p.frequency_hz,
        p.frequency_hz,
        p.sample_rate_hz,
        p.clock_ms,
        0,
    )
    real = (p.pulse_duration_s, p.analogue_gain, high_db, low_db, p.distance_m, p.distance_m, 0)
    fields = struct.pack("<8I7f4BH", *whole, *real, p.confidence, p.gain_index, 0, p.confidence, len(counts))
    return message(S500_PROFILE, fields + counts.tobytes())
