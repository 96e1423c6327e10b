"""On a slope the side lobes meet the ground first, at D cos(slope), and their echo looks like fish.

The seabed echo's slow rise gives the slope, and so how early ground can come. The pings show how early it
does come: a shaded transducer hears less of it than a plain one.
"""

import math

from dsp.arrays import Array, Record
from dsp.jit import subkernel
from dsp.ping.trace import background, depth_at, gain_at, mean, range_at, sv_scale
from dsp.seabed.edge import climb
from dsp.window.rows import Window, quantile, sort

_STEEPEST_SHARE = 0.2  # of the range: the first arrival on a slope of 37°
_HARMLESS_SV = 1e-8  # -80 dB
_ABOVE_WATER = 4.0
_WATER_PULSES, _WATER_STRETCHES = 2, 3

_BODY_HALF_BEAMS = 0.79  # the angle at which the two-way beam is 15 dB down, in beam widths
_SLOPE_MARGIN = 1.3


@subkernel
def onset_m(trace: Record, sp: Array, edge: int) -> float:
    """The depth from which echo runs on, with no break, into the seabed at sample `edge`."""
    width = trace["width"]
    farthest = max(trace["clear"], edge - int(_STEEPEST_SHARE * range_at(trace, edge) / trace["step_m"]))
    water, size = math.inf, _WATER_PULSES * max(width, 4)
    for k in range(_WATER_STRETCHES):
        # The quietest of a few stretches, as one may hold a fish.
        water = min(water, mean(sp, farthest - (k + 1) * size, farthest - k * size))
    around = max(water, background(trace, gain_at(trace, edge)))
    level = max(_ABOVE_WATER * around, _HARMLESS_SV / sv_scale(trace, edge))
    return depth_at(trace, climb(sp, edge, farthest, level, width) - 0.5)


@subkernel
def slope_rad(trace: Record, range_m: float, rise_m: float) -> float:
    """The slope on which an echo takes `rise_m` to reach the middle of its energy.

    A ray φ upslope of the axis arrives R φ (tan θ - φ / 2) before it.
    """
    phi = _BODY_HALF_BEAMS * trace["beam_rad"]
    return math.atan(max(rise_m - trace["pulse_m"] / 2, 0.0) / (range_m * phi) + phi / 2)


@subkernel
def first_arrival_m(window: Window, near: Array, p: int) -> float:
    """The depth at which the water must end because of side lobes, or infinity on level ground."""
    row, values = window.rows[p], window.values
    if row["agreed"] < 0:
        return math.inf
    trace, echo, count, rise_m = row["trace"], window.candidates[p, row["agreed"]], 0, 0.0
    for q in near:
        other = window.rows[q]
        if other["onset_m"] > 0:
            values[count], count = other["onset_m"], count + 1
            rise_m += window.candidates[q, other["agreed"]]["rise_m"]
    if count == 0:
        return math.inf
    slope = slope_rad(trace, echo["range_m"], rise_m / count)
    if slope <= _BODY_HALF_BEAMS * trace["beam_rad"]:
        return math.inf  # the main lobe meets the ground first
    # A fish that touches the echo moves its onset in a few pings only.
    sort(values[:count])
    usual_m = quantile(values[:count], 0.5)
    heard_m = max(min(row["onset_m"], usual_m), usual_m - trace["pulse_m"]) if row["onset_m"] > 0 else usual_m
    axis_m = echo["top_m"] + rise_m / count - trace["pulse_m"]
    return float(max(heard_m, axis_m - echo["range_m"] * (1 - math.cos(_SLOPE_MARGIN * slope))))
