"""Small sound frames of every kind, to start from. They are made apart from the fuzzing, by the emulator."""

import struct
from typing import NamedTuple

from benchmarks.fuzz.frames import bodies
from tests.decode.streams import packets
from tests.decode.test_odd_files import big_endian
from tests.recordings.made import mru1
from tests.subscription.wiring import recorded

_SAMPLES = 6  # so that most changes fall on a field
_MOVING = {"ship": {"heave_m": 0.5}, "sounder": {"samples": 16}, "channel": [{}]}
_SENTENCES = (
    b"GPGGA,235901.00,4500.00000,N,17959.91000,E,1,09,0.9,12.0,M,0.0,M,,",
    b"GNRMC,235902,A,8959.5,S,00000.02,W,9.0,90.0,010625,,,A",
    b"INGLL,4500.00,N,06300.03,W,235903,A,A",
    b"GNGNS,235904.00,4500.0000,N,06300.0000,W,AA,09,0.9,12.0,0.0,,",
    b"INGGK,235905.00,060125,4500.0000,N,06300.0000,W,3,09,1.2,EHT12.0,M",
)


class Seeds(NamedTuple):
    """Frames less their lengths and checksums: those that set a decoder up, and those that then follow."""

    setup: list[bytes]
    running: list[bytes]


def seeds(target: str) -> list[Seeds]:
    """One for each way in which a device can be set."""
    if target == "nmea":
        return [Seeds([], list(_SENTENCES))]
    if target == "subscription":
        return [Seeds([recorded(scene=_MOVING, pings=4)], [])]
    if target == "ek60":
        little = _simrad("ek60")
        return [little, Seeds(*([_big_endian(body) for body in part] for part in little))]
    if target == "ek80":
        raw0 = [body for body in _simrad("ek60").running if body[:4] == b"RAW0"]  # as early ES80s send
        return [Seeds(own.setup, own.running + raw0[:1]) for own in map(_simrad, ("ek80", "ek80-fm"))]
    found = list(bodies(target, b"".join(packets(target, 2))))
    if target == "cecs1975":
        found = [body if body[0] else body[: 18 + 2 * _SAMPLES] for body in found]
    elif target != "open-echo":
        count_at, width = (28, 1) if target == "ping1d" else (68, 2)
        found = [
            b[:count_at] + struct.pack("<H", _SAMPLES) + b[count_at + 2 :][: width * _SAMPLES] for b in found
        ]
        found = found * 3 + [struct.pack("<HHH", 1, 0, 1001)]  # an acknowledgement
    return [Seeds([], found)]


def _simrad(name: str) -> Seeds:
    found = list(bodies("ek80", b"".join(packets(name, 1))))
    setup, running = [body for body in found if body[:4] in (b"CON0", b"XML0", b"FIL1")], []
    for body in found:
        if body[:4] == b"RAW0":
            head = body[:80] + struct.pack("<i", _SAMPLES)
            running += [head + body[84:][: size * _SAMPLES] for size in (2, 4, 4)]
        elif body[:4] == b"RAW3":
            # Power, power and angles, and complex samples in half and full precision, with their sizes.
            for kind, size in ((1, 2), (3, 4), (0x304, 12), (0x408, 32), (0x108, 8)) * 2:
                head = body[:140] + struct.pack("<hhii", kind, 0, 0, 2)
                running.append(head + body[152:][: size * 2].ljust(size * 2, b"\1"))
        elif body not in setup and body[:4] != b"NME0":
            running.append(body)
    running += [b"NME0" + found[0][4:12] + b"$" + _SENTENCES[0], *bodies("ek80", mru1(0, 0.5, 3.0))]
    return Seeds(setup, running)


def _big_endian(body: bytes) -> bytes:
    """A small first letter has `frame` write the lengths in that order."""
    length = struct.pack("<i", len(body))
    swapped = next(big_endian(length + body + length, "II"))[4:-4]
    return swapped[:1].lower() + swapped[1:]
