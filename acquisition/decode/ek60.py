"""The EK60's configuration datagram, CON0."""

import math
import struct

import numpy as np

from acquisition.block import MAX_CHANNELS, Channel
from acquisition.decode.base import blank_ping
from acquisition.decode.simrad_frames import SETUP
from dsp.arrays import Array
from dsp.records import POWER, POWER_STEP_DB
from hw_config.errors import InputError

_HEADER = struct.Struct("<256x128s128xi")
_CHANNEL = struct.Struct("<128si9f24x5f8x5f8x5f52x")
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
    setups["ready"], setups["states_mode"] = True, padded_text(sounder) != "ES60"
    for k in range(count):
        name, beam_type, frequency_hz, gain_db, *values = _CHANNEL.unpack_from(
            payload, _HEADER.size + k * _CHANNEL.size
        )
        channel_id = padded_text(name)
        if not channel_id or any(channel.id == channel_id for channel in channels):
            channel_id = f"{channel_id} #{k + 1}".strip()
        channels.append(Channel(channel_id, frequency_hz if math.isfinite(frequency_hz) else 0.0))
        beam = dict(zip(_BEAM_FIELDS, values, strict=False))
        setups["ping"][k] = blank_ping(POWER, None, beam_type=beam_type == 1, step_db=POWER_STEP_DB, **beam)[
            0
        ]
        setups["pulses_s"][k], setups["sa_corrections_db"][k] = values[7:12], values[17:22]
        setups["gains_db"][k] = values[12:17] if any(values[12:17]) else gain_db
    return channels, setups
