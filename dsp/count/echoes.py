"""Detect single echoes and size them, after Soule et al. (1997) and Simrad's EK60."""

import math

from dsp.arrays import Array, Record
from dsp.beam import cone_sr, lobe_loss_db
from dsp.count.crowding import overlap
from dsp.count.water import Water
from dsp.jit import subkernel
from dsp.ping.calibrate import from_db, range_gain, to_db
from dsp.ping.geometry import true_depth_m
from dsp.ping.peaks import direction, envelope, next_peak, steady_limit_deg
from dsp.ping.trace import Sounding, background, range_at, sure_noise, total
from dsp.pulse import TARGET_HALF_M

_MIN_SAMPLES_FOR_LENGTH = 2  # to a pulse. With fewer, an echo's length says little.
_BESIDE_SCHOOL_PULSES = 12


@subkernel
def level_of(strength: float, edges: Array) -> int:
    """The highest level that an echo reaches, or 0."""
    level = 0
    for edge in edges:
        level += strength >= edge
    return level


@subkernel
def _centre_and_strength(trace: Record, sp: Array, gain: Array, first: int, last: int) -> tuple[float, float]:
    """An echo's power-weighted middle in samples, and its peak with the range gain of that middle."""
    energy = moment = highest = 0.0
    for i in range(first, last + 1):
        power = sp[i] if trace["gain_applied"] else sp[i] / gain[i]
        energy, moment, highest = energy + power, moment + power * (i - first), max(highest, power)
    centre = first + (moment / energy if energy > 0 else 0.0)
    if trace["gain_applied"]:
        return centre, highest
    i = min(int(centre), last)
    return centre, highest * (gain[i] + (centre - i) * (gain[i + 1] - gain[i]))


@subkernel
def _compressed_strength(sounding: Sounding, peak: int) -> float:
    """A compressed echo's Sp as a mean over its band, from its energy. Zero if a higher peak is part of it.

    A real EK80 samples at 1.5 times its bandwidth, so the highest sample varies by 1.3 dB with the echo's
    delay. Its energy does not, and takes in the later parts that a chirp resolves in a fish or a sphere.
    """
    trace, ping, sp = sounding.trace, sounding.ping, sounding.sp
    reach = max(int(TARGET_HALF_M / trace["step_m"]), 2 * trace["width"])
    target = sp[max(peak - reach, 0) : peak + reach + 1]
    for value in target:
        if value > sp[peak]:
            return 0.0
    energy = total(target) - len(target) * sure_noise(trace, sounding.gain[peak])
    return float(energy * ping["sample_interval_s"] / ping["effective_duration_s"])


@subkernel
def _compensation_db(ping: Record, rules: Record, angles: tuple[float, float, float], snr: float) -> float:
    """The beam's loss in an echo's direction, or NaN if the echo fails the angle tests."""
    along, athwart, sd_deg = angles
    x, y = 2 * along / ping["width_along_deg"], 2 * athwart / ping["width_athwart_deg"]
    loss_db = lobe_loss_db(x, y)
    inside = x * x + y * y < 4 and loss_db <= rules["max_compensation_db"]
    return loss_db if inside and sd_deg <= steady_limit_deg(ping, rules, snr) else math.nan


@subkernel
def echo_delay_m(ping: Record) -> float:
    """How far an echo's middle lies beyond its target. Pulse compression takes the delay out."""
    return 0.0 if ping["replica"] >= 0 else ping["sound_speed_m_s"] * ping["pulse_duration_s"] / 4


@subkernel
def _locate(sounding: Sounding, first: int, peak: int, last: int) -> tuple[float, float]:
    """The range of an echo's target, and its Sp."""
    trace = sounding.trace
    centre, strength = _centre_and_strength(trace, sounding.sp, sounding.gain, first, last)
    if trace["compressed"]:
        # Range gain was applied as if the echo lagged its target, which a compressed one does not.
        range_m = range_at(trace, centre)
        gain = range_gain(range_m, trace["absorption_db_m"])
        return range_m, _compressed_strength(sounding, peak) * gain / sounding.gain[peak]
    return range_at(trace, centre) - echo_delay_m(sounding.ping), strength


@subkernel
def _size(
    sounding: Sounding, rules: Record, samples: tuple[int, int], strength: float, snr: float, echo: Record
) -> None:
    """Give an echo its direction, its strength and its levels."""
    angles, loss_db = (math.nan, math.nan, math.nan), math.nan
    if sounding.trace["split"]:
        angles = direction(sounding, samples[0], samples[1])
        loss_db = _compensation_db(sounding.ping, rules, angles, snr)
    echo["along_deg"], echo["athwart_deg"], echo["sp_db"] = angles[0], angles[1], to_db(strength)
    echo["ts_db"] = echo["sp_db"] + loss_db
    echo["level"] = level_of(strength, rules["edges"])
    echo["size_level"] = level_of(strength * from_db(loss_db), rules["edges"])


@subkernel
def find_echoes(sounding: Sounding, rules: Record, water: Water, dense: Array, out: Array) -> int:
    """Write the single echoes in the water to `out`, by range. Returns how many."""
    ping, trace, sp, gain = sounding.ping, sounding.trace, sounding.sp, sounding.gain
    split, pulse, margin = trace["split"], trace["pulse"], _BESIDE_SCHOOL_PULSES * trace["width"]
    beam_sr = cone_sr(ping["width_along_deg"], ping["width_athwart_deg"])
    beam_sr *= rules["accepted_area"] if split else 1.0
    shortest = rules["min_length"] * pulse if pulse >= _MIN_SAMPLES_FOR_LENGTH else 1e-9
    count, span, last = 0, 0, water.top - 1
    while True:
        peak = next_peak(sp, sounding.cells, rules["floor_sp"], last + 1, water.bottom)
        if peak >= water.bottom:
            return count
        first, last, length = envelope(sp, peak, rules["determination"])
        if length == 0:
            last = peak
            continue
        snr = sp[peak] / max(background(trace, gain[peak]), 1e-30)
        if (
            not shortest <= length <= rules["max_length"] * pulse
            or snr < rules["min_snr"]
            or gain[first] == 0
        ):
            continue
        range_m, strength = _locate(sounding, first, peak, last)
        if strength <= 0 or not water.top_m <= range_m < min(water.reach_m, water.quiet_m):
            continue
        echo, count = out[count], count + 1
        _size(sounding, rules, (first, last), strength, snr, echo)
        while span < len(dense) and dense[span, 1] <= peak:
            span += 1
        start = dense[span - 1, 1] if span else water.top
        stop = dense[span, 0] if span < len(dense) else water.bottom
        factor, crowded = 1.0, True
        if peak < stop:
            factor, crowded = overlap(sounding, rules, (first, last), (start, stop), peak)
        beside = (span > 0 and peak < start + margin) or (span < len(dense) and peak >= stop - margin)
        echo["overlap"], echo["dense"] = factor, crowded or beside
        usable = peak < stop and not (split and math.isnan(echo["ts_db"]))
        echo["weight"] = echo["overlap"] / (beam_sr * range_m * range_m) if usable else 0.0
        echo["time_ns"], echo["length"] = ping["time_ns"], length / pulse
        echo["range_m"], echo["depth_m"] = range_m, true_depth_m(trace, range_m)
