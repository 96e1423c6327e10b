"""The Blue Robotics Ping protocol: profiles from a Ping1D or a Cerulean S500."""

import math

from acquisition.block import FRAME
from acquisition.decode.base import (
    Decoder,
    add_message,
    add_ping,
    arrival_ns,
    begin,
    blank_ping,
    count_frame,
    has_room,
    progress,
    skip_byte,
)
from dsp.arrays import Array, Bytes, Record
from dsp.jit import f32, kernel, subkernel, u8, u16, u32
from dsp.records import LINEAR_BYTE, LOG_WORD
from hw_config.settings import Settings

_START = int.from_bytes(b"BR", "little")
_HEADER_BYTES = 8
_PING1D_PROFILE, _PING1D_FIELDS = 1300, 26
_S500_PROFILE, _S500_FIELDS = 1308, 66
_MAX_OTHER_BYTES = 512
_PING1D_GAINS = (0.6, 1.8, 5.5, 12.9, 30.2, 66.1, 144.0)


@subkernel
def _frame_end(data: Bytes, at: int) -> int:
    """Where the frame at `at` ends, or must be read up to before that is known. Zero if it is no frame."""
    body = at + _HEADER_BYTES
    if body > len(data):
        return body + 2
    length, message = u16(data, at + 2), u16(data, at + 4)
    if u16(data, at) != _START:
        return 0
    # A profile's sample count vouches for its length, so a damaged length does not hold up the stream.
    if message in (_PING1D_PROFILE, _S500_PROFILE):
        fields, width = (_PING1D_FIELDS, 1) if message == _PING1D_PROFILE else (_S500_FIELDS, 2)
        if length < fields or (
            body + fields <= len(data) and length != fields + width * u16(data, body + fields - 2)
        ):
            return 0
    elif length > _MAX_OTHER_BYTES:
        return 0
    end = body + length + 2
    if end <= len(data):
        total = 0
        for i in range(at, end - 2):
            total += u8(data, i)
        if total & 0xFFFF != u16(data, end - 2):
            return 0
    return end


@subkernel
def _read_profile(data: Bytes, scan: Record, template: Record, pings: Array) -> None:
    body, ping1d = scan["at"] + _HEADER_BYTES, u16(data, scan["at"] + 4) == _PING1D_PROFILE
    fields = _PING1D_FIELDS if ping1d else _S500_FIELDS
    count = u16(data, body + fields - 2)
    count_frame(scan, u32(data, body + (8 if ping1d else 0)))
    ping = pings[add_ping(scan, pings, template, arrival_ns(scan), _HEADER_BYTES + fields, count)]
    if ping1d:
        pulse_s, window = u16(data, body + 6) / 1e6, body + 12
        ping["level_db"] = -20 * math.log10(_PING1D_GAINS[min(u32(data, body + 20), len(_PING1D_GAINS) - 1)])
        ping["full_scale"] = 255
    else:
        pulse_s, window = float(f32(data, body + 32)), body + 4
        ping["encoding"], ping["level_db"] = LOG_WORD, f32(data, body + 44)
        ping["step_db"] = (f32(data, body + 40) - ping["level_db"]) / 65535
    if pulse_s > 0:
        ping["pulse_duration_s"] = ping["effective_duration_s"] = ping["echo_duration_s"] = pulse_s
    step_m = max(u32(data, window + 4), 1) / 1000 / max(count, 1)
    ping["sample_interval_s"] = 2 * step_m / ping["sound_speed_m_s"]
    ping["first_sample"] = u32(data, window) / 1000 / step_m


@kernel
def _scan_frames(
    data: Bytes, scans: Array, template: Array, pings: Array, messages: Array, now_ns: int, final: bool
) -> tuple[int, int, int, bool]:
    scan = scans[0]
    begin(scan, now_ns, final)
    while scan["at"] < len(data) and has_room(scan, pings, messages):
        at = scan["at"]
        end = _frame_end(data, at)
        if end > len(data) and not final:
            break
        if end == 0 or end > len(data):
            skip_byte(scan)
            continue
        if u16(data, at + 4) == _PING1D_PROFILE or u16(data, at + 4) == _S500_PROFILE:
            _read_profile(data, scan, template[0], pings)
        else:
            add_message(scan, messages, FRAME, max(now_ns, scan["time_ns"]), at, end - at)
        scan["at"], scan["astray"] = end, False
    return progress(scan)


class PingDecoder(Decoder):
    """Profiles become pings. Replies and the rest are kept as messages."""

    def __init__(self, settings: Settings, live: bool) -> None:
        super().__init__(settings, live)
        self._template = blank_ping(LINEAR_BYTE, settings, pulse_duration_s=settings.sounder.pulse_duration_s)
        self._number_channels(1)

    def _run(
        self, data: Bytes, pings: Array, messages: Array, now_ns: int, final: bool
    ) -> tuple[int, int, int, bool]:
        return _scan_frames(data, self._scan, self._template, pings, messages, now_ns, final)
