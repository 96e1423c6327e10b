"""Layers and intervals, as users type them."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

from hw_config.errors import InputError, suggest

_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_SECONDS = {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}
_MILES = {"nmi": 1.0, "km": 1 / 1.852, "m": 1 / 1852}
_PINGS = ("pings", "ping")

MAX_LAYERS = 128
# From the blanking range to the seabed, or to the end of the range.
WATER = "water"
_DEEPEST_M = 11_000.0


class Layer(NamedTuple):
    """A depth layer: from `near_m` to `far_m` above the seabed, or below the surface."""

    from_seabed: bool
    near_m: float
    far_m: float


class Interval(NamedTuple):
    """The length of an interval. Only one of the three is not zero."""

    duration_s: float
    distance_nmi: float
    pings: int = 0


def parse_layer(text: str) -> Layer:
    """Read `seabed:0-4`, `surface:10-50` or `water`."""
    if text.strip().lower() == WATER:
        return Layer(False, 0.0, _DEEPEST_M)
    match = re.fullmatch(rf"\s*([a-z]+)\s*:\s*{_NUMBER}\s*[-–]\s*{_NUMBER}\s*m?\s*", text.lower())
    if not match:
        raise InputError(
            f"layer '{text}' cannot be read. Write it like seabed:0-4 or surface:10-50 (metres), or as water."
        )
    if match[1] not in ("seabed", "surface"):
        raise InputError(f"layer '{text}' has no known reference. {suggest(match[1], ['seabed', 'surface'])}")
    if float(match[2]) >= float(match[3]):
        raise InputError(f"layer '{text}' has no thickness. Put the smaller number first.")
    return Layer(match[1] == "seabed", float(match[2]), float(match[3]))


def expand_layers(text: str) -> list[str]:
    """The layers of a grid such as `surface:10-200/10`, whose last may be thinner. Any other is itself."""
    whole, slash, step = text.partition("/")
    layer = parse_layer(whole)
    if not slash:
        return [WATER if whole.strip().lower() == WATER else text]
    match = re.fullmatch(rf"\s*{_NUMBER}\s*m?\s*", step.lower())
    if not match or float(match[1]) < 0.01 or ":" not in whole:
        raise InputError(f"layers '{text}' cannot be read. Write them like surface:10-200/10 (metres).")
    step_m = float(match[1])
    if not (count := (layer.far_m - layer.near_m) / step_m - 1e-6) <= MAX_LAYERS:
        raise InputError(f"'{text}' makes more than the limit of {MAX_LAYERS} layers. Make them thicker.")
    edges = [round(layer.near_m + k * step_m, 6) for k in range(max(math.ceil(count), 1))] + [layer.far_m]
    reference = "seabed" if layer.from_seabed else "surface"
    return [f"{reference}:{near:.10g}-{far:.10g}" for near, far in pairwise(edges)]


def parse_interval(text: str) -> Interval:
    """Read `5min`, `30s`, `0.1nmi`, `500m` or `100pings`."""
    match = re.fullmatch(rf"\s*{_NUMBER}\s*([a-z]+)\s*", text.lower())
    if not match or match[2] not in (*_SECONDS, *_MILES, *_PINGS):
        raise InputError(
            f"interval '{text}' cannot be read. Write it like 5min, 30s, 0.1nmi, 500m or 100pings."
        )
    size, unit = float(match[1]), match[2]
    if unit in _PINGS:
        if not (1 <= size <= 1e9 and size.is_integer()):
            raise InputError(f"interval '{text}' is impossible. Give a whole number of pings, from 1.")
        return Interval(0.0, 0.0, int(size))
    interval = Interval(size * _SECONDS.get(unit, 0.0), size * _MILES.get(unit, 0.0))
    if not (0.01 <= interval.duration_s <= 1e8 or 0.0005 <= interval.distance_nmi <= 1e5):
        raise InputError(f"interval '{text}' is impossible. Use 0.01s to 27000h, or 1m to 100000nmi.")
    return interval
