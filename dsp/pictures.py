"""Kernels for the editor's pictures: linear Sv by true depth, its mean on any grid, and an echo's edge."""

import math

from dsp.arrays import Array, Bytes, record
from dsp.jit import kernel
from dsp.ping.calibrate import GAIN, SPREAD, fill_tables, is_sound, range_step_m, sv_per_sp, unpack
from dsp.ping.geometry import look_of
from dsp.ping.override import apply_override
from dsp.ping.replicas import taps_of
from dsp.records import UP
from dsp.seabed.edge import climb, foot, steepest_rise

# A ping, or the mean of several: `count` values of sv from `at` in a flat array. The first begins at depth
# `start_m`, and each is `step_m` deeper, which is negative looking up. `pulse` is an echo's length in values.
STRIP = record(("at", "i8"), ("count", "i8"), "start_m step_m pulse")

_WEAKEST_GROUND_SV = 1e-6  # -60 dB: with nothing stronger in reach, a line stays where it was drawn
_BODY, _EDGE, _FOOT = 0.1, 0.002, 3e-4  # shares of the peak, as the count's own seabed takes them


@kernel
def fill_strips(
    pings: Array,
    data: Bytes,
    replicas: Array,
    slots: Array,
    channels: Array,
    tables: Array,
    spare: Array,
    strips: Array,
    values: Array,
) -> None:
    """Calibrate each ping into its strip, whose `at` is set. The pings are changed to the user's settings."""
    for p in range(len(pings)):
        ping, strip, slot = pings[p], strips[p], slots[pings[p]["channel"]]
        apply_override(ping, channels[slot]["override"])
        if ping["count"] == 0 or not is_sound(ping):
            continue
        fill_tables(ping, tables[slot], channels[slot]["key"])
        sv, spread = values[strip["at"] : strip["at"] + ping["count"]], tables[slot, SPREAD]
        unpack(ping, data, replicas[taps_of(ping, replicas)], tables[slot, GAIN], sv, spare)
        scale = sv_per_sp(ping)
        for i in range(len(sv)):
            sv[i] *= spread[i] * scale
        strip["count"] = ping["count"]
        strip["step_m"] = -range_step_m(ping) if look_of(ping) == UP else range_step_m(ping)
        strip["start_m"] = ping["draft_m"] + ping["heave_m"] + (ping["first_sample"] - 0.5) * strip["step_m"]
        strip["pulse"] = min(max(ping["echo_duration_s"] / ping["sample_interval_s"], 1.0), 1e3)


@kernel
def add_strips(
    strips: Array, values: Array, first: Array, stop: Array, grids: Array, sums: Array, weights: Array
) -> None:
    """Add strips `first[c]` to `stop[c]` to column c. `grids[c]` is the top and the thickness of its rows.

    A value weighs as much as the share of the row that it covers, so sums / weights is the mean sv, whether
    rows are thicker than samples or thinner. A NaN has no weight.
    """
    for c in range(len(first)):
        top_m, row_m = grids[c, 0], grids[c, 1]
        for s in range(max(first[c], 0), min(stop[c], len(strips))):
            count = strips[s]["count"]
            if count == 0:
                continue
            sv = values[strips[s]["at"] : strips[s]["at"] + count]
            each = row_m / strips[s]["step_m"]
            origin, share = (
                (top_m - strips[s]["start_m"]) / strips[s]["step_m"] + min(each, 0.0),
                1 / abs(each),
            )
            for row in range(sums.shape[1]):
                near = origin + row * each
                a, b = max(near, 0.0), min(near + abs(each), float(count))
                total = weight = 0.0
                while a < b:
                    i = int(a)
                    part = min(i + 1.0, b) - a
                    if not math.isnan(sv[i]):
                        total, weight = total + sv[i] * part, weight + part
                    a = i + 1.0
                sums[c, row] += total * share
                weights[c, row] += weight * share


@kernel
def snap_to_edges(strips: Array, values: Array, reach_m: float, depths_m: Array) -> None:
    """Move each strip's depth to where the strongest echo within `reach_m` of it begins."""
    for s in range(len(strips)):
        strip = strips[s]
        if strip["count"] == 0:
            continue
        sv, width = values[strip["at"] : strip["at"] + strip["count"]], max(round(strip["pulse"]), 2)
        drawn, reach = (depths_m[s] - strip["start_m"]) / strip["step_m"], reach_m / abs(strip["step_m"])
        # An echo peaks a pulse or two behind its edge.
        start, stop = max(int(drawn - reach), 0), min(int(drawn + reach) + 2 * width, len(sv))
        peak = start
        for i in range(start, stop):
            if sv[i] > sv[peak]:
                peak = i
        if stop <= start or sv[peak] < _WEAKEST_GROUND_SV:
            continue
        farthest = max(start - 2 * width, 0)
        body = climb(sv, peak, farthest, _BODY * sv[peak], width)
        edge = climb(sv, body, farthest, _EDGE * sv[peak], width // 2)
        if edge < farthest + width // 2:  # no clear water in reach: fish lie on the ground
            edge = steepest_rise(sv, width, max(body - 2 * width, farthest), peak)
        else:
            edge = foot(strip, sv, edge, farthest, _FOOT * sv[peak])
        depths_m[s] = strip["start_m"] + edge * strip["step_m"]
