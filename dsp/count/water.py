"""The part of a ping that is searched for fish."""

import math
from typing import NamedTuple

from dsp.arrays import Array, Record
from dsp.jit import subkernel
from dsp.ping.geometry import ranges_m
from dsp.ping.trace import Sounding, range_at, sample_at
from dsp.records import UNCALIBRATED
from dsp.seabed.edge import foot

_MIN_COUNTING_SNR = 10.0  # of a level 1 echo. Beyond the range at which it is less, nothing is counted.
_FOOT_FLOORS = 10.0  # the seabed's foot is followed up while it is this far above the weakest echo kept


class Water(NamedTuple):
    """Ranges, and the same as samples. The seabed's is NaN if there is none."""

    top_m: float
    bottom_m: float
    reach_m: float  # a single echo is whole if its target is within this
    quiet_m: float  # and level 1 stands clear of the noise within this
    seabed_m: float
    top: int
    bottom: int


@subkernel
def _quiet_range_m(sounding: Sounding, rules: Record, bottom: int) -> float:
    trace, limit = sounding.trace, rules["edges"][0] / _MIN_COUNTING_SNR
    if trace["flat_noise"] > limit:
        return 0.0
    i = bottom
    while i > 0 and trace["capped_noise"] * sounding.gain[i - 1] > limit:
        i -= 1
    return math.inf if i == bottom else range_at(trace, i)


@subkernel
def water_ranges_m(trace: Record, sp: Array, rules: Record, verdict: Record) -> tuple[float, float]:
    """From the blanking range or the end of the ringing, to just above the seabed or the end of the ping."""
    seabed_m = verdict["seabed_m"] - trace["transducer_m"]
    top_m = max(rules["blank_m"], trace["sending_m"], range_at(trace, trace["clear"] - 0.5))
    bottom_m = min(range_at(trace, len(sp) - 0.5), verdict["stop_m"] - trace["transducer_m"])
    if not math.isnan(seabed_m):
        edge = sample_at(trace, seabed_m)
        if edge < len(sp):
            toe = foot(trace, sp, edge, 0, _FOOT_FLOORS * rules["floor_sp"])
            bottom_m = min(bottom_m, range_at(trace, toe - 0.5))
        # A compressed pulse has side lobes, which reach one whole pulse ahead of the seabed.
        side_lobes_m = trace["sending_m"] if trace["compressed"] else 0.0
        bottom_m = min(bottom_m, seabed_m - rules["backstep_m"] - side_lobes_m)
    return top_m, bottom_m


@subkernel
def bound_water(sounding: Sounding, rules: Record, verdict: Record, surface_line_m: float) -> Water:
    """The water of a ping, below the user's surface line if any, and how far into it fish can be counted."""
    trace, seabed_m = sounding.trace, verdict["seabed_m"] - sounding.trace["transducer_m"]
    top_m, bottom_m = water_ranges_m(trace, sounding.sp, rules, verdict)
    if surface_line_m > 0:
        near_m, far_m = ranges_m(trace, surface_line_m, math.inf)
        top_m, bottom_m = max(top_m, near_m), min(bottom_m, far_m)
    top, bottom = sample_at(trace, top_m), sample_at(trace, bottom_m)
    # Nominal levels cannot say where noise hides level 1.
    quiet_m = math.inf if verdict["flags"] & UNCALIBRATED else _quiet_range_m(sounding, rules, bottom)
    return Water(top_m, bottom_m, bottom_m - trace["pulse_m"], quiet_m, seabed_m, top, bottom)
