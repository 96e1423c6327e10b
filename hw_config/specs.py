"""Layers and intervals, as users type them."""

import re
from typing import NamedTuple

from hw_config.errors import InputError, suggest

_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_SECONDS = {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}
_MILES = {"nmi": 1.0, "km": 1 / 1.852}


class Layer(NamedTuple):
    """A depth layer: from `near_m` to `far_m` above the seabed, or below the surface."""

    from_seabed: bool
    near_m: float
    far_m: float


class Interval(NamedTuple):
    """The length of an interval. One of the two is zero."""

    duration_s: float
    distance_nmi: float


def parse_layer(text: str) -> Layer:
    """Read `seabed:0-4` or `surface:10-50`."""
    match = re.fullmatch(rf"\s*([a-z]+)\s*:\s*{_NUMBER}\s*[-–]\s*{_NUMBER}\s*m?\s*", text.lower())
    if not match:
        raise InputError(
            f"layer '{text}' cannot be read. Write it like seabed:0-4 or surface:10-50 (metres)."
        )
    if match[1] not in ("seabed", "surface"):
        raise InputError(f"layer '{text}' has no known reference. {suggest(match[1], ['seabed', 'surface'])}")
    if float(match[2]) >= float(match[3]):
        raise InputError(f"layer '{text}' has no thickness. Put the smaller number first.")
    return Layer(match[1] == "seabed", float(match[2]), float(match[3]))


def parse_interval(text: str) -> Interval:
    """Read `5min`, `30s` or `0.1nmi`."""
    match = re.fullmatch(rf"\s*{_NUMBER}\s*([a-z]+)\s*", text.lower())
    if not match or match[2] not in _SECONDS | _MILES:
        raise InputError(f"interval '{text}' cannot be read. Write it like 5min, 30s or 0.1nmi.")
    size, unit = float(match[1]), match[2]
    interval = Interval(size * _SECONDS.get(unit, 0.0), size * _MILES.get(unit, 0.0))
    if not (0.01 <= interval.duration_s <= 1e8 or 0.001 <= interval.distance_nmi <= 1e5):
        raise InputError(f"interval '{text}' is impossible. Use 0.01s to 27000h, or 0.001nmi to 100000nmi.")
    return interval
