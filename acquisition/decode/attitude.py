"""Each ping's roll and pitch: from an EK60's own RAW0, or from the EK80's last MRU0 or MRU1."""

import math

from acquisition.block import FRAME
from acquisition.decode.simrad_frames import (
    KMB_BYTES,
    KMB_ROLL,
    KMB_STATUS,
    MRU0,
    MRU1,
    NO_ROLL,
    PAYLOAD_AT,
    RAW0,
)
from dsp.arrays import Array, Bytes
from dsp.jit import f32, kernel, subkernel, u32

_RAW0_ROLL_AT, _MRU0_ROLL_AT = PAYLOAD_AT + 40, PAYLOAD_AT + 4
_MAX_DEG = 60.0  # more is damage

# What carries over from one block to the next: roll, pitch, and the pings since that MRU0.
NO_ATTITUDE = (math.nan, math.nan, 0.0)
_SERVES_PINGS = 16


@subkernel
def _read(data: Bytes, at: int, out: Array) -> None:
    sound = abs(f32(data, at)) < _MAX_DEG and abs(f32(data, at + 4)) < _MAX_DEG
    out[0], out[1] = (float(f32(data, at)), float(f32(data, at + 4))) if sound else (math.nan, math.nan)


@kernel
def read_attitudes(pings: Array, messages: Array, data: Bytes, last: Array, out: Array) -> None:
    """Fill a row of `out` for each ping with degrees of roll and pitch, or NaN. `last` is kept up to date."""
    m = 0
    for p in range(len(pings) + 1):
        while m < len(messages) and messages[m]["ping"] <= p:
            at, is_frame = messages[m]["at"], messages[m]["kind"] == FRAME
            if is_frame and messages[m]["length"] >= _MRU0_ROLL_AT + 8 and u32(data, at + 4) == MRU0:
                _read(data, at + _MRU0_ROLL_AT, last)
                last[2] = 0
            elif is_frame and messages[m]["length"] >= PAYLOAD_AT + KMB_BYTES and u32(data, at + 4) == MRU1:
                _read(data, at + PAYLOAD_AT + KMB_ROLL, last)
                last[2] = _SERVES_PINGS if u32(data, at + PAYLOAD_AT + KMB_STATUS) & NO_ROLL else 0
            m += 1
        if p < len(pings):
            at = pings[p]["header_at"]
            out[p, 0], out[p, 1] = (last[0], last[1]) if last[2] < _SERVES_PINGS else (math.nan, math.nan)
            last[2] += 1
            if pings[p]["header_bytes"] >= _RAW0_ROLL_AT + 8 and u32(data, at + 4) == RAW0:
                _read(data, at + _RAW0_ROLL_AT, out[p])
