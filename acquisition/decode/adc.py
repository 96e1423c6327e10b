"""The ADC frame of the 1975 counter's modern converter. docs/formats.md has the layout."""

import numpy as np

from acquisition.block import FRAME, MAX_CHANNELS, NMEA
from acquisition.decode.base import (
    LATEST_NS,
    SKIPPED_FRAMES,
    Decoder,
    add_message,
    add_ping,
    begin,
    blank_ping,
    count_frame,
    has_room,
    lose,
    progress,
    skip_byte,
)
from dsp.arrays import Array, Bytes, Record
from dsp.jit import i64, kernel, subkernel, u8, u16, u32
from dsp.records import VOLTS
from hw_config.settings import Settings

_MAGIC = int.from_bytes(b"ECH1", "little")
_HEADER_BYTES = 28
_SAMPLES, _SENTENCE = 0, 1
_YEAR_2000_NS = 946_684_800 * 10**9
_NEARBY_FRAMES = 1024


def _crc_tables() -> Array:
    tables = np.zeros((16, 256), np.uint32)
    crc = np.arange(256, dtype=np.uint32)
    for k in range(16):
        for _ in range(8):
            crc = np.where(crc & 1, (crc >> 1) ^ np.uint32(0xEDB88320), crc >> 1)
        tables[k] = crc
    return tables


CRC_TABLES = _crc_tables()


@subkernel
def _fold(tables: Array, word: int, row: int) -> int:
    low = tables[row + 3, word & 255] ^ tables[row + 2, word >> 8 & 255]
    return np.int64(low ^ tables[row + 1, word >> 16 & 255] ^ tables[row, word >> 24 & 255])  # type: ignore[return-value]


@subkernel
def crc32(tables: Array, data: Bytes, start: int, stop: int) -> int:
    """zlib's CRC-32, sixteen bytes at a step. A kernel cannot call zlib and still be cached."""
    crc = 0xFFFFFFFF
    while start + 16 <= stop:
        later = _fold(tables, u32(data, start + 4), 8) ^ _fold(tables, u32(data, start + 8), 4)
        crc = _fold(tables, crc ^ u32(data, start), 12) ^ later ^ _fold(tables, u32(data, start + 12), 0)
        start += 16
    for at in range(start, stop):
        crc = int(tables[0, (crc ^ u8(data, at)) & 255]) ^ (crc >> 8)
    return crc ^ 0xFFFFFFFF


@subkernel
def _is_header(tables: Array, data: Bytes, at: int) -> bool:
    return bool(u32(data, at) == _MAGIC and crc32(tables, data, at, at + 24) == u32(data, at + 24))


@subkernel
def _next_frame_has_begun(tables: Array, data: Bytes, scan: Record) -> bool:
    """Whether a frame that seems unfinished has a successor's header inside it, and so a false length."""
    at = scan["at"]
    for later in range(max(at + _HEADER_BYTES, scan["searched_to"]), len(data) - _HEADER_BYTES + 1):
        scan["searched_to"] = later
        if _is_header(tables, data, later):
            step = (u32(data, later + 8) - u32(data, at + 8)) & 0xFFFFFFFF
            if 0 < step <= _NEARBY_FRAMES:
                return True
    return False


@subkernel
def _time_ns(scan: Record, clock_us: int, counted_on: bool) -> int:
    """UTC from a frame's clock. One that counts from boot is anchored to the host's, again at each reboot."""
    if not 0 <= clock_us < LATEST_NS // 1000:
        return int(scan["time_ns"] if scan["time_ns"] else scan["now_ns"])
    clock_ns = clock_us * 1000
    if clock_ns < _YEAR_2000_NS:
        back_ns = scan["clock_ns"] - clock_ns
        if scan["anchor_ns"] == 0 or back_ns > 10**10 or (back_ns > 0 and not counted_on):
            scan["anchor_ns"] = max(scan["now_ns"], scan["time_ns"] + 1000) // 1000 * 1000 - clock_ns
        scan["time_ns"] = min(scan["anchor_ns"] + clock_ns, LATEST_NS)
    else:
        scan["time_ns"] = clock_ns
    scan["clock_ns"] = clock_ns
    return int(scan["time_ns"])


@kernel
def _scan_frames(
    data: Bytes,
    scans: Array,
    template: Array,
    tables: Array,
    pings: Array,
    messages: Array,
    now_ns: int,
    final: bool,
) -> tuple[tuple[int, int, int, bool], int]:
    scan, channels = scans[0], 0
    begin(scan, now_ns, final)
    while scan["at"] < len(data) and has_room(scan, pings, messages):
        at = scan["at"]
        start, end = at + _HEADER_BYTES, at + _HEADER_BYTES + 4
        good = start > len(data) or _is_header(tables, data, at)
        if good and start <= len(data):
            end += u16(data, at + 6)
        unfinished = good and end > len(data) and not final
        if unfinished and not (scan["live"] and _next_frame_has_begun(tables, data, scan)):
            break
        if not good or end > len(data) or crc32(tables, data, start, end - 4) != u32(data, end - 4):
            skip_byte(scan)
            continue
        kind, channel, length = u8(data, at + 4), u8(data, at + 5), end - 4 - start
        time_ns = _time_ns(scan, i64(data, at + 12), count_frame(scan, u32(data, at + 8)))
        if kind == _SAMPLES and channel < MAX_CHANNELS and length % 2 == 0:
            ping = pings[add_ping(scan, pings, template[0], time_ns, _HEADER_BYTES, length // 2)]
            ping["channel"], ping["sample_interval_s"] = channel, u32(data, at + 20) / 1e9
            channels = max(channels, channel + 1)
        elif kind == _SENTENCE:
            add_message(scan, messages, NMEA, time_ns, start, length)
        else:
            add_message(scan, messages, FRAME, time_ns, at, end - at)
            lose(scan, SKIPPED_FRAMES, 1)
        scan["at"], scan["astray"] = end, False
    return progress(scan), channels


class AdcDecoder(Decoder):
    """ADC frames, with the NMEA sentences passed through among them."""

    def __init__(self, settings: Settings, live: bool) -> None:
        super().__init__(settings, live)
        self._template = blank_ping(VOLTS, settings)

    def _run(
        self, data: Bytes, pings: Array, messages: Array, now_ns: int, final: bool
    ) -> tuple[int, int, int, bool]:
        done, channels = _scan_frames(
            data, self._scan, self._template, CRC_TABLES, pings, messages, now_ns, final
        )
        if channels > len(self.catalog.channels):
            self._number_channels(channels)
        return done
