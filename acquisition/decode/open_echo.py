"""Open Echo's frame: a sync byte, three words, the samples and an XOR. It has no length, time or counter."""

from acquisition.decode.base import Decoder, add_ping, arrival_ns, begin, blank_ping, progress, skip_byte
from dsp.arrays import Array, Bytes
from dsp.jit import kernel, subkernel, u8, u16
from dsp.records import LOG_BYTE
from hw_config.settings import Settings

_SYNC = 0xAA
_HEADER_BYTES = 7


@subkernel
def _is_frame(data: Bytes, at: int, samples: int) -> bool:
    end = at + _HEADER_BYTES + samples + 1
    if end > len(data) or u8(data, at) != _SYNC:
        return False
    check = 0
    for i in range(at + 1, end):
        check ^= u8(data, i)
    return check == 0


@kernel
def _scan_frames(
    data: Bytes, scans: Array, template: Array, samples: int, pings: Array, now_ns: int, final: bool
) -> tuple[int, int, int, bool]:
    scan, size = scans[0], _HEADER_BYTES + samples + 1
    begin(scan, now_ns, final)
    while scan["at"] < len(data) and scan["pings"] < len(pings):
        at = scan["at"]
        if at + (size if scan["locked"] else 2 * size) > len(data) and not final:
            break
        if scan["locked"]:
            scan["locked"] = _is_frame(data, at, samples)
        elif at + size <= len(data) and u16(data, at + 1) <= samples and _is_frame(data, at, samples):
            # One false frame in 256 passes the XOR, so a second must follow, or the stream end just there.
            scan["locked"] = at + size == len(data) or _is_frame(data, at + size, samples)
        if scan["locked"]:
            add_ping(scan, pings, template[0], arrival_ns(scan), _HEADER_BYTES, samples)
            scan["at"], scan["astray"] = at + size, False
        else:
            skip_byte(scan)
    return progress(scan)


class OpenEchoDecoder(Decoder):
    """Open Echo frames of the length that the settings state."""

    def __init__(self, settings: Settings, live: bool) -> None:
        super().__init__(settings, live)
        self._template = blank_ping(LOG_BYTE, settings, full_scale=255)
        self._samples = settings.sounder.samples
        self._number_channels(1)

    def _run(
        self, data: Bytes, pings: Array, messages: Array, now_ns: int, final: bool
    ) -> tuple[int, int, int, bool]:
        return _scan_frames(data, self._scan, self._template, self._samples, pings, now_ns, final)
