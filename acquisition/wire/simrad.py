"""Encode Simrad datagrams: the framing of both families, and those of the EK60."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

POWER_STEP_DB = 10 * math.log10(2) / 256
ANGLE_STEP_DEG = 180 / 128
UNIX_EPOCH_TICKS = 116_444_736_000_000_000
ACTIVE, PASSIVE, TEST = 0, 1, 2

_CON0 = struct.Struct("<128s128s128s30s98xi")
_CON0_CHANNEL = struct.Struct("<128si9f24x5f8x5f8x5f8x16s28x")
_RAW0 = struct.Struct("<hh13fh6xii")


class Transducer(NamedTuple):
    """A channel's configuration. Pairs are alongship, athwartship; tables have five entries."""

    channel_id: str
    frequency_hz: float
    split_beam: int  # or Simrad's number for the kind of split beam
    psi_db: float
    widths_deg: tuple[float, float]
    sensitivities: tuple[float, float]
    offsets_deg: tuple[float, float]
    pulse_durations_s: Sequence[float]
    gains_db: Sequence[float]
    sa_corrections_db: Sequence[float]


class PingHeader(NamedTuple):
    """The settings of a RAW0, in its order."""

    transducer_depth_m: float
    frequency_hz: float
    power_w: float
    pulse_duration_s: float
    bandwidth_hz: float
    sample_interval_s: float
    sound_speed_m_s: float
    absorption_db_m: float
    heave_m: float = 0.0
    roll_deg: float = 0.0
    pitch_deg: float = 0.0
    temperature_c: float = 0.0
    heading_deg: float = 0.0
    transmit_mode: int = ACTIVE


def datagram(kind: bytes, time_ns: int, payload: bytes) -> bytes:
    """Frame a payload. `time_ns` is UTC since 1970, and is stored in ticks of 100 ns since 1601."""
    length = struct.pack("<i", 12 + len(payload))
    return b"".join(
        (length, kind, struct.pack("<Q", int(time_ns) // 100 + UNIX_EPOCH_TICKS), payload, length)
    )


def padded(text: bytes) -> bytes:
    """Text with one to four NULs, which make its length a multiple of four."""
    return text + bytes(4 - len(text) % 4)


def power_steps(power_db: ArrayLike) -> NDArray[np.int16]:
    """Received power in dB re 1 W, as stored: -100 dB is -8504."""
    return np.asarray(np.clip(np.rint(np.divide(power_db, POWER_STEP_DB)), -32768, 32767), np.int16)


def angle_steps(along_deg: ArrayLike, athwart_deg: ArrayLike) -> NDArray[np.int8]:
    """Electrical angles, as stored: a last axis of two signed bytes, athwartship first."""
    steps = np.empty((*np.shape(along_deg), 2), np.int8)
    for place, angle_deg in enumerate((athwart_deg, along_deg)):
        steps[..., place] = np.clip(np.rint(np.divide(angle_deg, ANGLE_STEP_DEG)), -128, 127)
    return steps


def power_and_angles(power: ArrayLike, angles: ArrayLike | None) -> bytes:
    """The samples of a RAW0 or RAW3, from `power_steps` and `angle_steps`."""
    return np.asarray(power, "<i2").tobytes() + (
        b"" if angles is None else np.asarray(angles, "i1").tobytes()
    )


def con0(time_ns: int, transducers: Sequence[Transducer], survey: str = "", sounder: str = "ER60") -> bytes:
    """The configuration that opens an EK60 file."""
    parts = [_CON0.pack(_name(survey), b"", _name(sounder), b"2.4.3", len(transducers))]
    parts += [
        _CON0_CHANNEL.pack(
            _name(t.channel_id),
            t.split_beam,
            t.frequency_hz,
            t.gains_db[2],
            t.psi_db,
            *t.widths_deg,
            *t.sensitivities,
            *t.offsets_deg,
            *t.pulse_durations_s,
            *t.gains_db,
            *t.sa_corrections_db,
            b"070413",
        )
        for t in transducers
    ]
    return datagram(b"CON0", time_ns, b"".join(parts))


def raw0(
    time_ns: int,
    channel: int,
    header: PingHeader,
    power: NDArray[np.int16],
    angles: NDArray[np.int8] | None = None,
    first_sample: int = 0,
) -> bytes:
    """One ping of one channel. `channel` is its place in CON0, counted from 1."""
    fields = _RAW0.pack(channel, 1 if angles is None else 3, *header, first_sample, len(power))
    return datagram(b"RAW0", time_ns, fields + power_and_angles(power, angles))


def nme0(time_ns: int, sentence: str) -> bytes:
    """An NMEA sentence, without its line ending."""
    return datagram(b"NME0", time_ns, padded(sentence.rstrip("\r\n").encode("latin-1", "replace")))


def _name(text: str) -> bytes:
    return text.encode("latin-1", "replace")[:127]
