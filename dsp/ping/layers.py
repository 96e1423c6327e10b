"""Bin a ping's echoes and energy into layers."""

import math

import numpy as np

from dsp.arrays import Array, Record
from dsp.beam import cone_sr
from dsp.jit import subkernel, vectorised
from dsp.ping.trace import is_clipped, sample_at, sure_noise
from dsp.records import CLIPPED, DENSE, EXCLUDED, NOISY

_DEAD_ZONE_SAMPLE_M = 2.0  # the water above the dead zone that stands for it


@vectorised
def _sums(
    sp: Array, gain: Array, spread: Array, noise: float, threshold: float, floor: float
) -> tuple[float, float, float]:
    """Over whole samples: the sum of Sp/R², the number above `floor`, and the sum of their Sp."""
    noise32, threshold32, floor32 = np.float32(noise), np.float32(threshold), np.float32(floor)
    energy = occupied = echoes = np.float32(0)
    for i in range(len(sp)):
        # Tests become factors of 0 or 1, since a branch would keep the loop from vectorising.
        value, loud = (sp[i] - noise32 * gain[i]) * spread[i], np.float32(sp[i] >= floor32)
        energy += value * np.float32(value >= threshold32)
        occupied += loud
        echoes += sp[i] * loud
    return np.float64(energy), np.float64(occupied), np.float64(echoes)


@subkernel
def integrate(
    trace: Record, rules: Record, sp: Array, gain: Array, spread: Array, near_m: float, far_m: float
) -> tuple[float, float, float]:
    """Between two ranges: Σ sv Δr, the thickness that holds echoes, and Σ Sp Δr over that thickness.

    A sample stands for half a step on either side of its range, and counts by the share that is inside.
    """
    step_m = trace["step_m"]
    low = min(max((near_m - trace["first_m"]) / step_m + 0.5, 0.0), len(sp))
    high = min(max((far_m - trace["first_m"]) / step_m + 0.5, 0.0), len(sp))
    if not high > low:
        return 0.0, 0.0, 0.0
    noise = trace["capped_noise"] if rules["subtract_noise"] else 0.0
    # With no threshold, samples that fall below the noise must offset those that rise above it.
    threshold = rules["threshold_sv"] / trace["sv_per_sp"] if rules["threshold_sv"] > 0 else -1e30
    first, last = int(low), math.ceil(high) - 1
    floor = max(rules["floor_sp"], 6 * sure_noise(trace, gain[last]))
    energy = occupied = echoes = 0.0
    for start, stop, share in (
        (first, last + 1, 1.0),
        (first, first + 1, first - low),
        (last, last + 1, high - last - 1),
    ):
        a, b, c = _sums(sp[start:stop], gain[start:stop], spread[start:stop], noise, threshold, floor)
        energy, occupied, echoes = energy + share * a, occupied + share * b, echoes + share * c
    return energy * trace["sv_per_sp"] * step_m, occupied * step_m, echoes * step_m


@subkernel
def dead_zone_m(ping: Record, seabed_m: float, backstep_m: float) -> float:
    """The height above a flat seabed that integration misses (Ona and Mitson 1996).

    The beam's share is 0.275 m at 100 m for 7°.
    """
    half_deg = math.sqrt(ping["width_along_deg"] * ping["width_athwart_deg"]) / 2
    beam_m = 2404 * seabed_m * math.tan(math.radians(min(half_deg, 45.0))) ** 4.0 / (half_deg * half_deg)
    return float(beam_m + backstep_m + ping["sound_speed_m_s"] * ping["echo_duration_s"] / 4)


@subkernel
def layer_ranges(layer: Record, trace: Record, seabed_m: float) -> tuple[float, float]:
    """The layer's near and far range from the transducer."""
    if layer["from_seabed"]:
        return seabed_m - layer["far_m"], seabed_m - layer["near_m"]
    return layer["near_m"] - trace["transducer_m"], layer["far_m"] - trace["transducer_m"]


@subkernel
def clear(cell: Record) -> None:
    """Make a cell stand for no effort."""
    cell["near_m"] = cell["far_m"] = cell["counted_m"] = cell["volume_m3"] = cell["integrated_m"] = 0.0
    cell["sa"] = cell["dense_m"] = cell["dense_sa"] = cell["occupied_m"] = cell["echo_sum"] = 0.0
    cell["dead_zone_m"] = cell["dead_zone_sa"] = 0.0
    cell["flags"] = 0
    for k in range(len(cell["counts"])):
        cell["counts"][k] = 0


@subkernel
def count_layer(ping: Record, echoes: Array, cuts: Array, near_m: float, far_m: float, cell: Record) -> None:
    """The 1975 count: echoes by level, and the cone's volume, (2π/3)(R₂³ - R₁³)(1 - cos θ).

    A 6° beam from 96 to 100 m gives 330.8 m³. `cuts` are ranges that the user marked as bad data.
    """
    if far_m <= near_m:
        return
    thickness_m, cubes = far_m - near_m, far_m**3.0 - near_m**3.0
    for k in range(len(cuts)):
        a, b = max(cuts[k, 0], near_m), min(cuts[k, 1], far_m)
        if b > a:
            thickness_m, cubes = thickness_m - (b - a), cubes - (b**3.0 - a**3.0)
    if thickness_m < 1e-6:
        return
    cell["near_m"], cell["far_m"], cell["counted_m"] = near_m, far_m, thickness_m
    cell["volume_m3"] = cone_sr(ping["width_along_deg"], ping["width_athwart_deg"]) * cubes / 3
    for k in range(len(echoes)):
        if echoes[k]["level"] and near_m <= echoes[k]["range_m"] < far_m:
            cell["counts"][echoes[k]["level"] - 1] += 1


@subkernel
def integrate_layer(
    trace: Record,
    rules: Record,
    sp: Array,
    gain: Array,
    spread: Array,
    dense: Array,
    cuts: Array,
    near_m: float,
    far_m: float,
    cell: Record,
) -> None:
    """Echo integration, with the dense spans also summed apart."""
    thickness_m = far_m - near_m
    for k in range(len(cuts)):
        cut_m = min(cuts[k, 1], far_m) - max(cuts[k, 0], near_m)
        if cut_m > 0:
            thickness_m -= cut_m
            cell["flags"] |= EXCLUDED
    if thickness_m < 1e-6:
        return
    cell["integrated_m"] = thickness_m
    cell["sa"], cell["occupied_m"], cell["echo_sum"] = integrate(
        trace, rules, sp, gain, spread, near_m, far_m
    )
    for k in range(len(dense)):
        a = max(near_m, trace["first_m"] + (dense[k, 0] - 0.5) * trace["step_m"])
        b = min(far_m, trace["first_m"] + (dense[k, 1] - 0.5) * trace["step_m"])
        if b > a:
            sa, occupied_m, echo_sum = integrate(trace, rules, sp, gain, spread, a, b)
            cell["dense_m"] += b - a
            cell["dense_sa"] += sa
            cell["occupied_m"] -= occupied_m
            cell["echo_sum"] -= echo_sum
            cell["flags"] |= DENSE
    if trace["clipping"] < math.inf and cell["echo_sum"] + cell["dense_sa"] > 0:
        first = math.ceil(max((near_m - trace["first_m"]) / trace["step_m"], 0.0))
        for i in range(first, min(int((far_m - trace["first_m"]) / trace["step_m"]), len(sp))):
            if is_clipped(trace, sp[i], gain[i]):
                cell["flags"] |= CLIPPED
                break


@subkernel
def bin_layers(
    ping: Record,
    trace: Record,
    rules: Record,
    sp: Array,
    gain: Array,
    spread: Array,
    dense: Array,
    cuts: Array,
    echoes: Array,
    seabed_m: float,
    top_m: float,
    bottom_m: float,
    reach_m: float,
    quiet_m: float,
    layers: Array,
    out: Array,
) -> None:
    """Fill a cell for each layer. The water runs from `top_m` to `bottom_m`; a single echo is whole if its
    target is within `reach_m`, and stands clear of the noise within `quiet_m`."""
    lost_m = lost_sa = 0.0
    if seabed_m > 0 and bottom_m > top_m:
        lost_m, from_m = (
            dead_zone_m(ping, seabed_m, seabed_m - bottom_m),
            max(top_m, bottom_m - _DEAD_ZONE_SAMPLE_M),
        )
        lost_sa = (
            lost_m * integrate(trace, rules, sp, gain, spread, from_m, bottom_m)[0] / (bottom_m - from_m)
        )
    for k in range(len(layers)):
        near_m, far_m = layer_ranges(layers[k], trace, seabed_m)
        if math.isnan(near_m):
            continue
        cell, near_m = out[k], max(near_m, top_m)
        integrate_layer(trace, rules, sp, gain, spread, dense, cuts, near_m, min(far_m, bottom_m), cell)
        if cell["integrated_m"] == 0:
            continue
        count_layer(ping, echoes, cuts, near_m, min(far_m, reach_m, quiet_m), cell)
        noise = sure_noise(trace, gain[sample_at(trace, min(far_m, reach_m), len(sp) - 1)])
        if quiet_m < min(far_m, reach_m) or noise * rules["min_snr"] > rules["edges"][0]:
            cell["flags"] |= NOISY
        if far_m >= seabed_m:
            cell["dead_zone_m"], cell["dead_zone_sa"] = lost_m, lost_sa
