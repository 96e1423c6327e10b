"""Running sums by which a channel's picks bear out, or belie, what its recording states."""

import math

from dsp.arrays import Record, record
from dsp.jit import subkernel
from dsp.ping.geometry import MAX_TILT_DEG, look_of
from dsp.records import ASSUMED_NAMES, COUNTED, UP

_ASSUMPTIONS = len(ASSUMED_NAMES)

CHECKS = record(
    ("assumed", "i8", (_ASSUMPTIONS,)),  # pings
    "upward surfaces surface_sum_m depth_sum_m",  # pings that look up, and those that found the surface
    "tilted tilt_sum_deg",
    # The last two seabeds and heaves, and sums over their second differences, which a slope leaves alone.
    ("seabeds_m", "f8", (2,)),
    ("heaves_m", "f8", (2,)),
    ("in_a_row", "i8"),
    "heaves heave_squares heave_products",
)

# A kink in the seabed of more than this many times the heave's, plus this much, is the ground's own.
_KINK_HEAVES, _KINK_M = 3.0, 0.5


@subkernel
def _follow_heave(pick: Record, checks: Record) -> None:
    seabeds_m, heaves_m = checks["seabeds_m"], checks["heaves_m"]
    kink_m = pick["seabed_m"] - 2 * seabeds_m[1] + seabeds_m[0]
    heave_m = pick["heave_m"] - 2 * heaves_m[1] + heaves_m[0]
    if checks["in_a_row"] >= 2 and heave_m != 0 and abs(kink_m) < _KINK_HEAVES * abs(heave_m) + _KINK_M:
        checks["heaves"] += 1
        checks["heave_squares"] += heave_m * heave_m
        checks["heave_products"] += heave_m * kink_m
    seabeds_m[0], seabeds_m[1] = seabeds_m[1], pick["seabed_m"]
    heaves_m[0], heaves_m[1] = heaves_m[1], pick["heave_m"]
    checks["in_a_row"] += 1


@subkernel
def add_checks(pick: Record, checks: Record) -> None:
    """Add a ping to its channel's sums."""
    found = not math.isnan(pick["seabed_m"])
    if found:
        _follow_heave(pick, checks)
    else:
        checks["in_a_row"] = 0
    for bit in range(_ASSUMPTIONS if pick["left_out"] == COUNTED else 0):
        checks["assumed"][bit] += pick["assumed"] >> bit & 1
    if MAX_TILT_DEG < pick["tilt_deg"] < 180 - MAX_TILT_DEG:
        checks["tilted"] += 1
        checks["tilt_sum_deg"] += pick["tilt_deg"]
    if look_of(pick) == UP:
        checks["upward"] += 1
        if found:
            checks["surfaces"] += 1
            checks["surface_sum_m"] += pick["seabed_m"]
            checks["depth_sum_m"] += pick["transducer_m"]
