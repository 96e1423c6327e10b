"""Large recordings for the benchmarks, made by repeating a small one with advancing times."""

import os
import struct
from pathlib import Path

import echocount

REFERENCE = Path(
    os.environ.get("ECHOCOUNT_REFERENCE", Path(__file__).resolve().parents[2] / "shared" / "reference")
)
DY1201 = REFERENCE / "simrad" / "DY1201_EK60-D20120214-T231011.raw"

_FIVE = [{"frequency_hz": 1000 * khz} for khz in (18, 38, 70, 120, 200)]
_SEA = {"seabed": {"depth_m": 150}, "sounder": {"samples": 1000}, "channel": _FIVE}
_FISH = {"patch": {"layer": "surface:10-150", "density": 1.0}}
# An ordinary day: fluctuating fish from top to bottom, plankton, schools, swell, bubbles and another sounder.
_LIVELY = {"gamma": 2, "persistence": 0.5, "response_db": "swimbladder"}
_SCHOOLS = {"layer": "surface:51-59", "shape": "ellipsoid", "radius_m": 15, "repeat_m": [800, 1e6]}
_BUSY = {
    "seabed": {"depth_m": 195, "cross_slope_deg": 3, "relief_m": 0.3},
    "ship": {"roll_deg": 3, "pitch_deg": 3, "heave_m": 0.7},
    "sounder": {"range_m": 220, "ping_rate_hz": 1.6},
    "channel": [_FIVE[1], _FIVE[3]],
    "patch": _LIVELY | {"layer": "surface:8-185", "density": 0.6, "lengths_cm": [[22, 55]], "shares": [1]},
    "school": _LIVELY | _SCHOOLS | {"density": 50, "lengths_cm": [28], "shares": [1]},
    "layer": {"layer": "surface:43-150", "sv_db": -72, "response_db": "krill", "wave_db": 2},
    "bubbles": {"share": 0.1},
    "other_sounder": {},
}
_SETUP = (b"CON0", b"FIL1")


def seed(kind, folder):
    """A little `empty` water (the real DY1201, if at hand), `busy`, `fish`, or EK80 `complex` or `fm`."""
    if kind == "empty" and DY1201.exists():
        return DY1201
    path = Path(folder, f"{kind}-seed.raw")
    if kind in ("complex", "fm"):
        scene = {
            "seabed": {"depth_m": 80},
            "sounder": {"range_m": 100},
            "channel": [c | {"data": kind} for c in _FIVE[1:]],
        }
        echocount.emulate("ek80", path, scene | _FISH, pings=20)
    elif kind == "busy":
        echocount.emulate("ek60", path, _BUSY, pings=1000)
    else:
        echocount.emulate("ek60", path, _SEA | (_FISH if kind == "fish" else {}), pings=136)
    return path


def repeat(source, paths, megabytes):
    """Write files of about this size each, that follow one another in time."""
    data, at, setup, body = source.read_bytes(), 0, b"", []
    while at < len(data):
        length, name, ticks = struct.unpack_from("<i4sq", data, at)
        datagram = data[at : at + length + 8]
        if name in _SETUP or b"<Configuration" in datagram[:200]:
            setup += datagram
        else:
            body.append((datagram[:8], ticks, datagram[16:]))
        at += length + 8
    times = sorted({ticks for head, ticks, _ in body if head[4:7] == b"RAW"})
    span, shift = (times[-1] - times[0]) * len(times) // (len(times) - 1), 0
    for path in paths:
        with Path(path).open("wb") as file:
            file.write(setup)
            for _ in range(max(round(1e6 * megabytes / len(data)), 1)):
                file.write(
                    b"".join(head + struct.pack("<q", ticks + shift) + rest for head, ticks, rest in body)
                )
                shift += span
