"""The EK60's configuration datagram, CON0."""

import math
import struct

import numpy as np

from acquisition.block import MAX_CHANNELS, Channel
from acquisition.decode.base import blank_ping
from acquisition.decode.simrad_frames import SETUP
from dsp.arrays import Array
from dsp.records import ASSUMED_GAIN, POWER, POWER_STEP_DB
from hw_config.errors import InputError

_HEADER = struct.Struct("<256x128s128xi")
_CHANNEL = struct.Struct("<128si9f24x5f8x5f8x5f52x")
_GAIN_PLUS_PSI_DB = 5.8  # Simrad gives its 7° transducers a gain of about 26.5 dB, and a ψ of -20.7
_BEAM_FIELDS = (
    "psi_db",
    "width_along_deg",
    "width_athwart_deg",
    "sensitivity_along",
    "sensitivity_athwart",
    "offset_along_deg",
    "offset_athwart_deg",
)


def padded_text(field: bytes) -> str:
    """A fixed-width name."""
    return field.partition(b"\0")[0].decode("latin-1")


def stated_gains(gains_db: list[float], psi_db: float) -> tuple[list[float], int]:
    """A transducer's gains and 0, or if it states none, a usual gain for its beam and ASSUMED_GAIN."""
    return (gains_db, 0) if any(gains_db) else ([_GAIN_PLUS_PSI_DB - psi_db], ASSUMED_GAIN)


def read_configuration(payload: bytes) -> tuple[list[Channel], Array]:
    """The channels of a CON0, and a SETUP row for each."""
    if len(payload) < _HEADER.size:
        raise InputError("its configuration (CON0) is cut short.")
    sounder, count = _HEADER.unpack_from(payload)
    if not 0 <= count <= MAX_CHANNELS:
        raise InputError(f"its configuration (CON0) claims {count} channels; the limit is {MAX_CHANNELS}.")
    if len(payload) < _HEADER.size + count * _CHANNEL.size:
        raise InputError(f"its configuration (CON0) is too short for its {count} channels.")
    channels: list[Channel] = []
    setups = np.zeros(count, SETUP)
    # In ES60 files the bytes of the transmit mode had other uses.
    setups["plain_ready"], setups["states_mode"] = True, padded_text(sounder) != "ES60"
    for k in range(count):
        name, beam_type, frequency_hz, gain_db, *values = _CHANNEL.unpack_from(
            payload, _HEADER.size + k * _CHANNEL.size
        )
        channel_id = padded_text(name)
        if not channel_id or any(channel.id == channel_id for channel in channels):
            channel_id = f"{channel_id} #{k + 1}".strip()
        channels.append(Channel(channel_id, frequency_hz if math.isfinite(frequency_hz) else 0.0))
        beam = dict(zip(_BEAM_FIELDS, values, strict=False))
        gains_db, assumed = stated_gains([gain or gain_db for gain in values[12:17]], beam["psi_db"])
        plain = blank_ping(
            POWER, None, beam_type=beam_type == 1, step_db=POWER_STEP_DB, assumed=assumed, **beam
        )
        setups["plain"][k], setups["gains_db"][k] = plain[0], gains_db
        setups["pulses_s"][k], setups["sa_corrections_db"][k] = values[7:12], values[17:22]
    return channels, setups
