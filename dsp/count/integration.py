"""Echo integration between two ranges, and the height that it misses at the seabed."""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Array, Record
from dsp.count.crowding import ECHO_SNR
from dsp.jit import subkernel, vectorised
from dsp.ping.trace import Sounding, sure_noise


class Integrand(NamedTuple):
    """A cleaned ping, and how to sum it: sv goes with (Sp - `noise` x gain) x `weights`."""

    sounding: Sounding
    weights: Array  # 1/R², and the correction for motion
    noise: float


class Integral(NamedTuple):
    """Σ sv Δr; the thickness that holds echoes, and Σ Sp Δr over that; and the noise's Σ sv Δr."""

    sa: float
    occupied_m: float
    echo_sum: float
    noise_sa: float


@vectorised
def _sums(
    sp: Array, gain: Array, weights: Array, noise: float, threshold: float, floor: float
) -> tuple[float, float, float, float]:
    """The parts of an Integral over whole samples, before they are scaled."""
    noise32, threshold32, floor32 = np.float32(noise), np.float32(threshold), np.float32(floor)
    energy = occupied = echoes = removed = np.float32(0)
    for i in range(len(sp)):
        # Tests become factors of 0 or 1, since a branch would keep the loop from vectorising.
        unwanted, loud = noise32 * gain[i] * weights[i], np.float32(sp[i] >= floor32)
        value = sp[i] * weights[i] - unwanted
        energy += value * np.float32(value >= threshold32)
        occupied += loud
        echoes += sp[i] * loud
        removed += unwanted
    return np.float64(energy), np.float64(occupied), np.float64(echoes), np.float64(removed)


@subkernel
def integrate(integrand: Integrand, rules: Record, near_m: float, far_m: float) -> Integral:
    """A sample stands for half a step on either side of its range, and counts by the share that is inside."""
    trace, sp, gain = integrand.sounding.trace, integrand.sounding.sp, integrand.sounding.gain
    step_m = trace["step_m"]
    low = min(max((near_m - trace["first_m"]) / step_m + 0.5, 0.0), len(sp))
    high = min(max((far_m - trace["first_m"]) / step_m + 0.5, 0.0), len(sp))
    if not high > low:
        return Integral(0.0, 0.0, 0.0, 0.0)
    # With no threshold, samples that fall below the noise must offset those that rise above it.
    threshold = rules["threshold_sv"] / trace["sv_per_sp"] if rules["threshold_sv"] > 0 else -1e30
    first, last = int(low), math.ceil(high) - 1
    floor = max(rules["floor_sp"], ECHO_SNR * sure_noise(trace, gain[last]))
    energy = occupied = echoes = removed = 0.0
    for start, stop, share in (
        (first, last + 1, 1.0),
        (first, first + 1, first - low),
        (last, last + 1, high - last - 1),
    ):
        a, b, c, d = _sums(
            sp[start:stop], gain[start:stop], integrand.weights[start:stop], integrand.noise, threshold, floor
        )
        energy, occupied = energy + share * a, occupied + share * b
        echoes, removed = echoes + share * c, removed + share * d
    scale = trace["sv_per_sp"] * step_m
    return Integral(energy * scale, occupied * step_m, echoes * step_m, removed * scale)


@subkernel
def dead_zone_m(ping: Record, seabed_m: float, backstep_m: float) -> float:
    """The height above a flat seabed that integration misses (Ona and Mitson 1996).

    The beam's share is 0.275 m at 100 m for 7°.
    """
    half_deg = math.sqrt(ping["width_along_deg"] * ping["width_athwart_deg"]) / 2
    beam_m = 2404 * seabed_m * math.tan(math.radians(min(half_deg, 45.0))) ** 4.0 / (half_deg * half_deg)
    return float(beam_m + backstep_m + ping["sound_speed_m_s"] * ping["echo_duration_s"] / 4)
