"""Positions from NMEA 0183: any talker's GGA, RMC and GLL. Dates are not read, so may be wrong."""

import math

import numpy as np

from acquisition.block import EVENT, GPS, NMEA, Block
from dsp.arrays import Array, Bytes, Record
from dsp.jit import kernel, subkernel, u8, u16, u32
from dsp.records import FIX

_GGA, _RMC, _GLL = (int.from_bytes(name + b",", "little") for name in (b"GGA", b"RMC", b"GLL"))
_DOLLAR, _STAR, _COMMA, _POINT, _ZERO = b"$*,.0"
_A, _E, _M, _N, _S, _W = b"AEMNSW"
_FROM_THE_SOUNDER = 3  # added to the rank, so that a receiver given with --gps is preferred


@subkernel
def _field(data: Bytes, start: int, stop: int, index: int) -> tuple[int, int]:
    """Where a field starts and ends. Empty if the sentence has too few."""
    for at in range(start, stop):
        if u8(data, at) == _COMMA:
            if index == 0:
                return start, at
            start, index = at + 1, index - 1
    return (start, stop) if index == 0 else (stop, stop)


@subkernel
def _letter(data: Bytes, start: int, stop: int, index: int) -> int:
    """A one-character field: 0 if empty, and -1 if longer."""
    first, end = _field(data, start, stop, index)
    return 0 if end == first else u8(data, first) if end == first + 1 else -1


@subkernel
def _number(data: Bytes, start: int, stop: int, index: int) -> float:
    first, end = _field(data, start, stop, index)
    value, scale = 0.0, 0.0
    for at in range(first, end):
        digit = u8(data, at) - _ZERO
        if 0 <= digit <= 9:
            value, scale = 10 * value + digit, 10 * scale
        elif u8(data, at) == _POINT and scale == 0:
            scale = 1.0
        else:
            return math.nan
    return value / max(scale, 1.0) if 0 < end - first < 30 else math.nan


@subkernel
def _degrees(data: Bytes, start: int, stop: int, index: int, positive: int, negative: int) -> float:
    value, side = _number(data, start, stop, index), _letter(data, start, stop, index + 1)
    if not value % 100 < 60 or (side != positive and side != negative):
        return math.nan
    return (value // 100 + value % 100 / 60) * (1 if side == positive else -1)


@subkernel
def _hex(code: int) -> int:
    return code - _ZERO if 0 <= code - _ZERO <= 9 else (code | 32) - 87 if 97 <= code | 32 <= 102 else -999


@subkernel
def _read_sentence(data: Bytes, start: int, limit: int, fix: Record) -> bool:
    """Fill `fix` from the GGA, RMC or GLL whose `$` is at `start`. False if it is garbled or void."""
    stop, check = start + 1, 0
    while (
        stop < limit and 32 <= u8(data, stop) < 127 and u8(data, stop) != _STAR and u8(data, stop) != _DOLLAR
    ):
        check ^= u8(data, stop)
        stop += 1
    if stop < limit and u8(data, stop) >= 127:
        return False
    checked = stop + 2 < limit and u8(data, stop) == _STAR and u8(data, stop + 1) > 32
    if checked and 16 * _hex(u8(data, stop + 1)) + _hex(u8(data, stop + 2)) != check:
        return False
    kind = u32(data, start + 3)
    if kind == _GGA:
        # Quality 6 to 8 are dead reckoning, a typed position and a simulator.
        rank, place, clock, mode = 0, 2, 1, 0
        valid = 1 <= _letter(data, start, stop, 6) - _ZERO <= 5 or _letter(data, start, stop, 6) - _ZERO == 9
    elif kind == _RMC:
        rank, place, clock, mode = 1, 3, 1, _letter(data, start, stop, 12)
        valid = _letter(data, start, stop, 2) == _A
    else:
        rank, place, clock, mode = 2, 1, 5, _letter(data, start, stop, 7)
        valid = _letter(data, start, stop, 6) in (0, _A)
    latitude, longitude = (
        _degrees(data, start, stop, place, _N, _S),
        _degrees(data, start, stop, place + 2, _E, _W),
    )
    if (
        not (valid and abs(latitude) <= 90 and abs(longitude) <= 180)
        or mode in (_N, _S, _E, _M)
        or latitude == longitude == 0
    ):
        return False
    hhmmss = _number(data, start, stop, clock)
    fix["time_of_day_s"] = hhmmss // 10000 * 3600 + hhmmss // 100 % 100 * 60 + hhmmss % 100
    fix["latitude"], fix["longitude"], fix["talker"], fix["rank"] = (
        latitude,
        longitude,
        u16(data, start + 1),
        rank,
    )
    return True


@kernel
def _read_messages(messages: Array, data: Bytes, fixes: Array) -> tuple[int, int, bool]:
    """Returns the number of fixes, the number refused, and whether there is an event among the messages."""
    count = refused = 0
    events = False
    for k in range(len(messages)):
        message = messages[k]
        events |= message["kind"] == EVENT
        if message["kind"] != NMEA and message["kind"] != GPS:
            continue
        limit = message["at"] + message["length"]
        for at in range(message["at"], limit - 6):
            if u8(data, at) == _DOLLAR and u32(data, at + 3) in (_GGA, _RMC, _GLL):
                if count < len(fixes) and _read_sentence(data, at, limit, fixes[count]):
                    fixes[count]["ping"], fixes[count]["time_ns"] = message["ping"], message["time_ns"]
                    fixes[count]["rank"] += 0 if message["kind"] == GPS else _FROM_THE_SOUNDER
                    count += 1
                else:
                    refused += 1
    return count, refused, events


def read_fixes(block: Block) -> tuple[Array, int, bool]:
    """A block's FIX rows, how many were void or garbled, and whether the block also holds events."""
    room = len(block.messages) + 8
    while True:
        fixes = np.empty(room, FIX)
        count, refused, events = _read_messages(block.messages, block.data, fixes)
        if count < room:
            return fixes[:count], refused, events
        room *= 4
