"""Scan Simrad datagrams. Pings are read here; a datagram that changes the set-up is handed back to Python."""

import math

from acquisition.block import FRAME, MAX_SAMPLES, NMEA
from acquisition.decode.base import (
    BAD,
    LATEST_NS,
    SKIPPED_FRAMES,
    UNCONFIGURED,
    add_message,
    add_ping,
    begin,
    has_room,
    lose,
    progress,
    skip_byte,
)
from dsp.arrays import Array, Bytes, Record, record
from dsp.jit import f32, i16, i32, i64, kernel, subkernel, u8, u32
from dsp.records import COMPLEX, COMPLEX_HALF, PING, TEST_MODE

MAX_DATAGRAM_BYTES = 64 << 20
PAYLOAD_AT = 16
EPOCH_TICKS = 116_444_736_000_000_000

CON0, RAW0, RAW3, NME0, XML0, FIL1, MRU0, MRU1 = (
    int.from_bytes(name, "little") for name in b"CON0 RAW0 RAW3 NME0 XML0 FIL1 MRU0 MRU1".split()
)

# An MRU1 is Kongsberg's KM Binary. These are offsets into it, and the bits of its status that void a value.
KMB_SECONDS, KMB_STATUS, KMB_POSITION, KMB_ROLL, KMB_HEAVE, KMB_BYTES = 8, 16, 20, 40, 52, 56
NO_POSITION, NO_ROLL, NO_HEAVE = 1, 2, 8

# A configured channel. `ping` is the template for its next RAW3, once that is `ready`. A RAW0 states its own
# pulse, so it has the template `plain`, and a calibration for each pulse duration.
TABLE_PULSES = 5
SETUP = record(
    ("ping", PING),
    ("plain", PING),
    ("id_hash", "i8"),
    *((name, "f8", (TABLE_PULSES,)) for name in ("pulses_s", "gains_db", "sa_corrections_db")),
    *((name, "?") for name in ("ready", "plain_ready", "states_mode", "towed")),
)

# An XML datagram that has been read before, and the template that it gives to a set-up (-1 for none).
KNOWN = record(("ping", PING), ("hash", "i8"), ("setup", "i8"))

_RAW0_FIELDS, _RAW3_FIELDS = 72, 140


@kernel
def hash_text(data: Bytes, start: int, stop: int) -> int:
    """A hash of the bytes up to the first NUL."""
    a = b = 1
    for at in range(start, stop):
        if u8(data, at) == 0:
            break
        a, b = (
            (a * 16_777_619 ^ u8(data, at)) & 0x7FFFFFFF,
            (b * 1_000_003 + u8(data, at) + (b >> 19)) & 0xFFFFFFFF,
        )
    return a << 32 | b


@subkernel
def _reversed32(value: int) -> int:
    return (value & 255) << 24 | (value >> 8 & 255) << 16 | (value >> 16 & 255) << 8 | value >> 24 & 255


@subkernel
def _swap(data: Bytes, start: int, width: int, count: int) -> None:
    for at in range(start, start + width * count, width):
        for k in range(width // 2):
            data[at + k], data[at + width - 1 - k] = data[at + width - 1 - k], data[at + k]


@subkernel
def _datagram_end(data: Bytes, at: int, big_endian: bool) -> int:
    """Where the datagram at `at` ends, which may be past the data. Zero if it is none."""
    if at + 8 > len(data):
        return at + PAYLOAD_AT + 4
    for k in range(4, 7):
        if not 65 <= u8(data, at + k) <= 90:
            return 0
    length = _reversed32(u32(data, at)) if big_endian else u32(data, at)
    end = at + length + 8
    if not (48 <= u8(data, at + 7) <= 57 and 12 <= length <= MAX_DATAGRAM_BYTES):
        return 0
    return end if end > len(data) or u32(data, end - 4) == u32(data, at) else 0


@subkernel
def _whole_datagram_follows(data: Bytes, scan: Record) -> bool:
    """Whether a datagram that seems unfinished has a whole one inside it, and so has a damaged length."""
    if scan["found_at"] > scan["at"]:
        return True
    settled = True
    for later in range(max(scan["at"] + 1, scan["searched_to"]), len(data) - PAYLOAD_AT - 3):
        end = _datagram_end(data, later, scan["big_endian"])
        if 0 < end <= len(data):
            scan["found_at"] = later
            return True
        settled = settled and end == 0
        if settled:
            scan["searched_to"] = later
    return False


@subkernel
def _time_ns(scan: Record, data: Bytes, at: int) -> int:
    """A datagram's time, or the last good one."""
    ticks = i64(data, at + 8)
    if not EPOCH_TICKS <= ticks < EPOCH_TICKS + LATEST_NS // 100 and scan["big_endian"]:
        _swap(data, at + 8, 8, 1)
        _swap(data, at + 8, 4, 2)
        ticks = i64(data, at + 8)
    if EPOCH_TICKS <= ticks < EPOCH_TICKS + LATEST_NS // 100:
        scan["time_ns"] = (ticks - EPOCH_TICKS) * 100
    return int(scan["time_ns"])


@subkernel
def _to_little_endian(data: Bytes, at: int, end: int) -> None:
    """Rewrite an EK60 datagram from a big-endian writer, in place."""
    body, size = at + PAYLOAD_AT, end - 4 - at - PAYLOAD_AT
    _swap(data, at, 4, 1)
    _swap(data, at + 8, 4, 2)
    _swap(data, end - 4, 4, 1)
    if u32(data, at + 4) == RAW0 and size >= _RAW0_FIELDS:
        _swap(data, body, 2, 2)
        _swap(data, body + 4, 4, 13)
        _swap(data, body + 56, 2, 1)
        _swap(data, body + 64, 4, 2)
        # Simrad's manual has each pair of angles as one 16-bit word, so they turn round as the powers do.
        _swap(data, body + _RAW0_FIELDS, 2, (size - _RAW0_FIELDS) // 2)
    elif u32(data, at + 4) == CON0 and size >= 516:
        _swap(data, body + 512, 4, 1)
        for block in range(body + 516, body + size - 319, 320):
            _swap(data, block + 128, 4, 37)


@subkernel
def _heave_m(data: Bytes, at: int) -> float:
    return float(f32(data, at)) if abs(f32(data, at)) < 100 else 0.0


@subkernel
def _read_raw0(data: Bytes, scan: Record, setups: Array, size: int, time_ns: int, pings: Array) -> int:
    """Returns the kind of loss, or -1 if the ping was read."""
    body = scan["at"] + PAYLOAD_AT
    count = i32(data, body + 68) if size >= _RAW0_FIELDS else -1
    if not 0 <= count <= min(MAX_SAMPLES, (size - _RAW0_FIELDS) // 2):
        return BAD
    number = i16(data, body)
    if not 1 <= number <= len(setups) or not setups[number - 1]["plain_ready"]:
        return UNCONFIGURED
    setup = setups[number - 1]
    ping = pings[add_ping(scan, pings, setup["plain"], time_ns, PAYLOAD_AT + _RAW0_FIELDS, count)]
    if count and size - _RAW0_FIELDS >= 4 * count:
        ping["angles_at"] = ping["samples_at"] + 2 * count
    pulse_s = f32(data, body + 16)
    ping["pulse_duration_s"] = ping["effective_duration_s"] = ping["echo_duration_s"] = pulse_s
    if setup["ready"] and abs(setup["ping"]["pulse_duration_s"] - pulse_s) < 1e-3 * pulse_s:
        ping["effective_duration_s"] = setup["ping"]["effective_duration_s"]
        ping["assumed"] &= setup["ping"]["assumed"]
    if f32(data, body + 4) != 0:
        ping["draft_m"] = f32(data, body + 4)
    if f32(data, body + 48) != 0 and -2 <= f32(data, body + 48) <= 40:  # zero where none was entered
        ping["temperature_c"] = f32(data, body + 48)
    ping["frequency_hz"] = f32(data, body + 8)
    ping["transmit_power_w"], ping["sample_interval_s"] = f32(data, body + 12), f32(data, body + 24)
    ping["sound_speed_m_s"], ping["absorption_db_m"] = f32(data, body + 28), f32(data, body + 32)
    ping["heave_m"] = _heave_m(data, body + 36)
    ping["first_sample"], ping["gain_delay_s"] = i32(data, body + 64), 2 * ping["sample_interval_s"]
    if setup["states_mode"] and 0 <= i16(data, body + 56) <= TEST_MODE:
        ping["mode"] = i16(data, body + 56)
    nearest = 0
    for k in range(len(setup["pulses_s"])):
        if abs(setup["pulses_s"][k] - pulse_s) < abs(setup["pulses_s"][nearest] - pulse_s):
            nearest = k
    ping["gain_db"], ping["sa_correction_db"] = (
        setup["gains_db"][nearest],
        setup["sa_corrections_db"][nearest],
    )
    return -1


@subkernel
def _read_raw3(data: Bytes, scan: Record, setups: Array, size: int, time_ns: int, pings: Array) -> int:
    """Returns the kind of loss, or -1 if the ping was read."""
    body = scan["at"] + PAYLOAD_AT
    if size < _RAW3_FIELDS:
        return BAD
    kind, count = i16(data, body + 128), i32(data, body + 136)
    sectors = max(kind >> 8 & 7, 1)
    sample_bytes = 8 * sectors if kind & 8 else 4 * sectors if kind & 4 else 4 if kind & 2 else 2
    if count and not kind & 13:
        return SKIPPED_FRAMES
    if not 0 <= count <= min(MAX_SAMPLES, (size - _RAW3_FIELDS) // sample_bytes):
        return BAD
    id_hash = hash_text(data, body, body + 128)
    for k in range(len(setups)):
        if setups[k]["id_hash"] == id_hash and setups[k]["ready"]:
            ping = pings[add_ping(scan, pings, setups[k]["ping"], time_ns, PAYLOAD_AT + _RAW3_FIELDS, count)]
            ping["first_sample"] = i32(data, body + 132)
            ping["heave_m"] = 0.0 if setups[k]["towed"] else scan["heave_m"]
            if kind & 12:
                ping["encoding"], ping["sectors"] = COMPLEX if kind & 8 else COMPLEX_HALF, sectors
                ping["level_db"] -= 10 * math.log10(sectors)
            else:
                ping["level_db"] = 0.0
                ping["angles_at"] = ping["samples_at"] + 2 * count if kind & 2 and count else -1
            return -1
    return UNCONFIGURED


@subkernel
def _recall(data: Bytes, start: int, stop: int, known: Array, setups: Array) -> bool:
    digest = hash_text(data, start, stop)
    for k in range(len(known)):
        if known[k]["hash"] == digest:
            if known[k]["setup"] >= 0:
                setup = setups[known[k]["setup"]]
                setup["ping"], setup["ready"] = known[k]["ping"], True
            return True
    return False


@kernel
def scan_datagrams(
    data: Bytes,
    scans: Array,
    setups: Array,
    known: Array,
    pings: Array,
    messages: Array,
    now_ns: int,
    final: bool,
    resume: bool,
) -> tuple[tuple[int, int, int, bool], int]:
    """Returns the progress, and the start of the datagram just passed if Python must read it, else -1."""
    scan = scans[0]
    if not resume:
        begin(scan, now_ns, final)
    while scan["at"] < len(data) and has_room(scan, pings, messages):
        at = scan["at"]
        end = _datagram_end(data, at, scan["big_endian"])
        if not 0 < end <= len(data) and at + 8 <= len(data) and u32(data, at + 4) == CON0:
            other_end = _datagram_end(data, at, not scan["big_endian"])
            if 0 < other_end <= len(data):
                scan["big_endian"] = not scan["big_endian"]
            end = other_end if other_end else end
        if end > len(data) and not final and not (scan["live"] and _whole_datagram_follows(data, scan)):
            break
        if end == 0 or end > len(data):
            skip_byte(scan)
            continue
        if scan["big_endian"]:
            _to_little_endian(data, at, end)
        name, time_ns, size = u32(data, at + 4), _time_ns(scan, data, at), end - 4 - at - PAYLOAD_AT
        loss, for_python = -1, False
        if name == RAW0:
            loss = _read_raw0(data, scan, setups, size, time_ns, pings)
        elif name == RAW3:
            loss = _read_raw3(data, scan, setups, size, time_ns, pings)
        elif name == MRU0 and size >= 16:
            scan["heave_m"] = _heave_m(data, at + PAYLOAD_AT)
        elif name == MRU1 and size >= KMB_BYTES:
            void = u32(data, at + PAYLOAD_AT + KMB_STATUS) & NO_HEAVE
            scan["heave_m"] = 0.0 if void else _heave_m(data, at + PAYLOAD_AT + KMB_HEAVE)
        elif name == XML0:
            for_python = not _recall(data, at + PAYLOAD_AT, end - 4, known, setups)
        elif name in (CON0, FIL1):
            for_python = True
        elif name != NME0:
            loss = SKIPPED_FRAMES
        if loss >= 0:
            lose(scan, loss, 1)
        if name == NME0:
            add_message(scan, messages, NMEA, time_ns, at + PAYLOAD_AT, size)
        elif loss >= 0 or (name != RAW0 and name != RAW3):
            add_message(scan, messages, FRAME, time_ns, at, end - at)
        scan["at"], scan["astray"] = end, False
        if for_python:
            return progress(scan), at
    return progress(scan), -1
