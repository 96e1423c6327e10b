"""Positions from NMEA 0183 (any talker's GGA, GNS, GGK, RMC and GLL) and from an EK80's MRU1.

Dates are not read, so may be wrong.
"""

import math

import numpy as np

from acquisition.block import EVENT, FRAME, GPS, NMEA, Block
from acquisition.decode.simrad_frames import (
    KMB_BYTES,
    KMB_POSITION,
    KMB_SECONDS,
    KMB_STATUS,
    MRU1,
    NO_POSITION,
    PAYLOAD_AT,
)
from dsp.arrays import Array, Bytes, Record
from dsp.jit import f64, kernel, subkernel, u8, u16, u32
from dsp.records import FIX

_GGA, _GNS, _GGK, _RMC, _GLL = (
    int.from_bytes(name, "little") for name in b"GGA, GNS, GGK, RMC, GLL,".split()
)
_TRIMBLE = int.from_bytes(b"PTNL", "little")  # which sends its GGK as $PTNL,GGK
_DOLLAR, _STAR, _COMMA, _POINT, _ZERO = b"$*,.0"
_A, _E, _M, _N, _S, _W = b"AEMNSW"
_MRU1_RANK = 5  # after the sentences
_FROM_THE_SOUNDER = 6  # added to the rank, so that a receiver given with --gps is preferred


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
def _kind(data: Bytes, start: int, limit: int) -> int:
    """The three letters and the comma that name the sentence whose `$` is at `start`."""
    if u32(data, start + 1) == _TRIMBLE and start + 10 <= limit and u32(data, start + 6) == _GGK:
        return _GGK
    return int(u32(data, start + 3))


@subkernel
def _read_sentence(data: Bytes, start: int, limit: int, fix: Record) -> bool:
    """Fill `fix` from the sentence whose `$` is at `start`. False if it is garbled or void."""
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
    kind, talker = _kind(data, start, limit), u16(data, start + 1)
    if kind == _GGA:
        # Quality 6 to 8 are dead reckoning, a typed position and a simulator.
        rank, place, clock, mode = 0, 2, 1, 0
        valid = 1 <= _letter(data, start, stop, 6) - _ZERO <= 5 or _letter(data, start, stop, 6) - _ZERO == 9
    elif kind == _GNS:
        rank, place, clock, mode, valid = 1, 2, 1, 0, False
        first, end = _field(data, start, stop, 6)
        for at in range(first, end):  # a letter for each system of satellites
            valid |= u8(data, at) not in (_N, _S, _E, _M)
    elif kind == _GGK:
        clock = 2 if u32(data, start + 1) == _TRIMBLE else 1
        rank, place, mode, valid = 2, clock + 2, 0, _number(data, start, stop, clock + 6) > 0
    elif kind == _RMC:
        rank, place, clock, mode = 3, 3, 1, _letter(data, start, stop, 12)
        valid = _letter(data, start, stop, 2) == _A
    else:
        rank, place, clock, mode = 4, 1, 5, _letter(data, start, stop, 7)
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
    fix["latitude"], fix["longitude"], fix["talker"], fix["rank"] = latitude, longitude, talker, rank
    return True


@subkernel
def _read_mru1(data: Bytes, message: Record, fix: Record) -> bool:
    """Fill `fix` from a frame, if that is an MRU1 with a position. Many motion sensors have none."""
    body = message["at"] + PAYLOAD_AT
    if message["length"] < PAYLOAD_AT + KMB_BYTES or u32(data, message["at"] + 4) != MRU1:
        return False
    latitude, longitude = f64(data, body + KMB_POSITION), f64(data, body + KMB_POSITION + 8)
    fix["latitude"], fix["longitude"], fix["talker"], fix["rank"] = latitude, longitude, 0, _MRU1_RANK
    fix["time_of_day_s"] = u32(data, body + KMB_SECONDS) % 86400 + u32(data, body + KMB_SECONDS + 4) / 1e9
    on_earth = abs(latitude) <= 90 and abs(longitude) <= 180 and not latitude == longitude == 0
    return bool(on_earth and not u32(data, body + KMB_STATUS) & NO_POSITION)


@subkernel
def _stamp(fix: Record, message: Record) -> None:
    fix["ping"], fix["time_ns"] = message["ping"], message["time_ns"]
    fix["rank"] += 0 if message["kind"] == GPS else _FROM_THE_SOUNDER


@kernel
def _read_messages(messages: Array, data: Bytes, fixes: Array) -> tuple[int, int, bool]:
    """Returns the number of fixes, the number refused, and whether there is an event among the messages."""
    count = refused = 0
    events = False
    for k in range(len(messages)):
        message = messages[k]
        events |= message["kind"] == EVENT
        if message["kind"] == FRAME and count < len(fixes) and _read_mru1(data, message, fixes[count]):
            _stamp(fixes[count], message)
            count += 1
        if message["kind"] != NMEA and message["kind"] != GPS:
            continue
        limit = message["at"] + message["length"]
        for at in range(message["at"], limit - 6):
            if u8(data, at) == _DOLLAR and _kind(data, at, limit) in (_GGA, _GNS, _GGK, _RMC, _GLL):
                if count < len(fixes) and _read_sentence(data, at, limit, fixes[count]):
                    _stamp(fixes[count], message)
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
