"""Detect single echoes and size them, after Soule et al. (1997) and Simrad's EK60."""

import math

from dsp.arrays import Array, Bytes, Record
from dsp.beam import cone_sr, lobe_loss_db
from dsp.jit import subkernel
from dsp.ping.calibrate import angles_deg, from_db, is_split
from dsp.ping.crowding import overlap
from dsp.ping.peaks import envelope, next_peak
from dsp.ping.trace import background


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
def _compressed_strength(sp: Array, spread: Array, peak: int, range_m: float) -> float:
    """A compressed echo's peak. It may fall between samples, and lies at its target's own range."""
    before, after = math.log(max(sp[peak - 1] / sp[peak], 1e-2)), math.log(max(sp[peak + 1] / sp[peak], 1e-2))
    between = math.exp((after - before) ** 2 / (-8 * min(before + after, -1e-9)))
    return float(sp[peak] * between * (range_m * range_m * spread[peak]) ** 2)


@subkernel
def _direction(
    ping: Record, data: Bytes, replica: Array, sp: Array, first: int, last: int
) -> tuple[float, float, float]:
    """An echo's power-weighted angles, and the larger of their two standard deviations."""
    energy = a = b = aa = bb = 0.0
    for i in range(first, last + 1):
        along, athwart = angles_deg(ping, data, replica, i)
        energy += sp[i]
        a, aa = a + sp[i] * along, aa + sp[i] * along * along
        b, bb = b + sp[i] * athwart, bb + sp[i] * athwart * athwart
    a, b = a / energy, b / energy
    return a, b, math.sqrt(max(aa / energy - a * a, bb / energy - b * b, 0.0))


@subkernel
def _compensation_db(
    ping: Record, rules: Record, along: float, athwart: float, sd_deg: float, snr: float
) -> float:
    """The beam's loss in an echo's direction, or NaN if the echo fails the angle tests."""
    x, y = 2 * along / ping["width_along_deg"], 2 * athwart / ping["width_athwart_deg"]
    # The limit is stated for a 7° beam. Noise alone scatters a weak echo's phase, and must not reject it.
    limit_deg = rules["max_angle_sd_deg"] * max(ping["width_along_deg"] / 7, 1.0)
    noise_deg = 3 * math.degrees(math.sqrt(2 / snr)) / ping["sensitivity_along"]
    loss_db = lobe_loss_db(x, y)
    inside = x * x + y * y < 4 and loss_db <= rules["max_compensation_db"]
    return loss_db if inside and sd_deg <= max(limit_deg, noise_deg) else math.nan


@subkernel
def echo_delay_m(ping: Record) -> float:
    """How far an echo's middle lies beyond its target. Pulse compression takes the delay out."""
    return 0.0 if ping["replica"] >= 0 else ping["sound_speed_m_s"] * ping["pulse_duration_s"] / 4


@subkernel
def find_echoes(
    ping: Record,
    data: Bytes,
    replica: Array,
    trace: Record,
    rules: Record,
    sp: Array,
    gain: Array,
    spread: Array,
    cells: Array,
    dense: Array,
    near_m: float,
    far_m: float,
    out: Array,
) -> int:
    """Write the echoes of targets from `near_m` to `far_m` to `out`, by range. Returns how many."""
    split, pulse, bottom = is_split(ping), trace["pulse"], trace["bottom"]
    beam_sr = cone_sr(ping["width_along_deg"], ping["width_athwart_deg"]) * (
        rules["accepted_area"] if split else 1.0
    )
    # With under two samples to a pulse, an echo's length says little.
    shortest = rules["min_length"] * pulse if pulse >= 2 else 1e-9
    count, span, last = 0, 0, trace["top"] - 1
    while True:
        peak = next_peak(sp, cells, rules["floor_sp"], last + 1, bottom)
        if peak >= bottom:
            return count
        first, last, length = envelope(sp, peak, rules["determination"])
        if length == 0:
            last = peak
            continue
        noise = background(trace, gain[peak])
        single = shortest <= length <= rules["max_length"] * pulse
        if not single or sp[peak] < rules["min_snr"] * noise or gain[first] == 0:
            continue
        centre, strength = _centre_and_strength(trace, sp, gain, first, last)
        range_m = trace["first_m"] + centre * trace["step_m"] - echo_delay_m(ping)
        if len(replica):
            strength = _compressed_strength(sp, spread, peak, range_m)
        if not near_m <= range_m < far_m:
            continue
        along = athwart = loss_db = math.nan
        if split:
            along, athwart, sd_deg = _direction(ping, data, replica, sp, first, last)
            loss_db = _compensation_db(ping, rules, along, athwart, sd_deg, sp[peak] / max(noise, 1e-30))
        while span < len(dense) and dense[span, 1] <= peak:
            span += 1
        start = dense[span - 1, 1] if span else trace["top"]
        stop = dense[span, 0] if span < len(dense) else bottom
        echo = out[count]
        count += 1
        factor, crowded = 1.0, True
        if peak < stop:
            factor, crowded = overlap(trace, rules, sp, peak, first, last, start, stop, noise, split)
        margin = 12 * trace["width"]
        beside = (span > 0 and peak < start + margin) or (span < len(dense) and peak >= stop - margin)
        echo["overlap"], echo["dense"] = factor, crowded or beside
        usable = peak < stop and not (split and math.isnan(loss_db))
        echo["weight"] = echo["overlap"] / (beam_sr * range_m * range_m) if usable else 0.0
        echo["time_ns"], echo["length"] = ping["time_ns"], length / pulse
        echo["range_m"], echo["depth_m"] = range_m, range_m + trace["transducer_m"]
        echo["along_deg"], echo["athwart_deg"] = along, athwart
        echo["sp_db"] = 10 * math.log10(strength)
        echo["ts_db"] = echo["sp_db"] + loss_db
        echo["level"] = level_of(strength, rules["edges"])
        echo["size_level"] = level_of(strength * from_db(loss_db), rules["edges"])
