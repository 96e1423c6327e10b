"""A calibrated ping, and what every later step needs to know about it: its cells, noise and ringing."""

import math

import numpy as np

from dsp.arrays import Array, Record, record
from dsp.jit import subkernel, vectorised
from dsp.ping.calibrate import clipping_level, range_step_m, sv_per_sp
from dsp.records import VOLTS

# Samples are summarised in cells, so that later steps can skip quiet water.
CELL_SAMPLES = 16

# `pulse` is a single echo's length in samples, and `width` the same as a whole number. `noise` is in Sp
# before range gain, and `capped_noise` is the part of it that cannot be fish. `flat_noise` is in Sp.
# Samples from `top` to `bottom` are water that can be searched.
TRACE = record(
    "step_m first_m transducer_m pulse sv_per_sp clipping noise capped_noise flat_noise",
    ("width", "i8"),
    ("top", "i8"),
    ("bottom", "i8"),
    ("gain_applied", "?"),
    ("clips_before_gain", "?"),
)

_MAX_RINGING_M = 20.0
_MAX_NOISE_SV = 1e-10  # at 1 m. The quietest water of a ping that is louder than this holds scatterers.


@vectorised
def total(values: Array) -> float:
    """The sum of a float32 array."""
    result = np.float32(0)
    for i in range(len(values)):
        result += values[i]
    return np.float64(result)


@subkernel
def mean(values: Array, start: int, stop: int) -> float:
    """The mean of those values from `start` to `stop` that exist, or zero."""
    start, stop = max(start, 0), min(stop, len(values))
    return total(values[start:stop]) / (stop - start) if stop > start else 0.0


@vectorised
def count_above(values: Array, level: float) -> int:
    """How many values reach `level`."""
    limit, count = np.float32(level), 0
    for i in range(len(values)):
        count += values[i] >= limit
    return count


@vectorised
def sum_cells(sp: Array, cells: Array) -> None:
    """Sum each cell. No sample is larger than its cell's sum."""
    whole = len(sp) // CELL_SAMPLES
    for c in range(whole):
        part = sp[c * CELL_SAMPLES :]
        result = np.float32(0)
        for i in range(CELL_SAMPLES):
            result += part[i]
        cells[c] = result
    if whole < len(cells):
        cells[whole] = total(sp[whole * CELL_SAMPLES :])


@subkernel
def describe(ping: Record, trace: Record) -> None:
    """Fill in what follows from the ping's settings."""
    trace["step_m"] = range_step_m(ping)
    trace["first_m"] = ping["first_sample"] * trace["step_m"]
    trace["transducer_m"] = ping["draft_m"] + ping["heave_m"]
    trace["pulse"] = min(max(ping["echo_duration_s"] / ping["sample_interval_s"], 1.0), 1e5)
    trace["width"] = max(round(trace["pulse"]), 2)
    trace["sv_per_sp"] = sv_per_sp(ping)
    trace["clipping"] = clipping_level(ping)
    trace["gain_applied"] = ping["encoding"] == VOLTS
    trace["clips_before_gain"] = ping["encoding"] > VOLTS


@subkernel
def sample_at(trace: Record, range_m: float, count: int) -> int:
    """The first sample at or beyond a range, within 0 to `count`."""
    return math.ceil(min(max((range_m - trace["first_m"]) / trace["step_m"], 0.0), count))


@subkernel
def is_clipped(trace: Record, sp: float, gain: float) -> bool:
    """Whether a sample saturated the receiver."""
    return bool(sp > 0 and sp >= trace["clipping"] * (1.0 if trace["gain_applied"] else gain))


@subkernel
def _quiet_mean(levels: Array) -> float:
    """The mean of the levels near the lowest. The lowest alone would be biased low."""
    lowest = math.inf
    for level in levels:
        lowest = min(lowest, level)
    sum_, count = 0.0, 0
    for level in levels:
        if level <= 5 * lowest:
            sum_, count = sum_ + level, count + 1
    return sum_ / max(count, 1)


@subkernel
def estimate_noise(trace: Record, cells: Array, gain: Array, spare: Array) -> None:
    """Background noise from the quietest stretches of the ping (De Robertis and Higginbottom 2007)."""
    # Two cells make a steadier level, but a short ping may have no quiet stretch so long.
    group = 2 if len(gain) >= 32 * CELL_SAMPLES else 1
    size = group * CELL_SAMPLES
    count, first, trace["flat_noise"] = len(gain) // size, 0, 0.0
    for k in range(count):
        spare[k] = (cells[group * k] + cells[group * k + group - 1]) / (2 * CELL_SAMPLES)
    if trace["gain_applied"]:
        # A converter behind the range gain adds noise of its own, and rounds the sea's to zero close in.
        first, trace["flat_noise"] = min(count // 6 + 1, count), _quiet_mean(spare[:count])
    for k in range(first, count):
        spare[k] /= max(gain[k * size + size // 2], np.float32(1e-20))
    trace["noise"] = _quiet_mean(spare[first:count])
    # The small sounders' levels are nominal, and say nothing of what can be noise.
    cap = math.inf if trace["clips_before_gain"] else _MAX_NOISE_SV / trace["sv_per_sp"]
    trace["capped_noise"] = min(trace["noise"], cap)


@subkernel
def background(trace: Record, gain: float) -> float:
    """The Sp that a sample with this range gain has when there is no echo."""
    return float(max(trace["noise"] * gain, trace["flat_noise"]))


@subkernel
def sure_noise(trace: Record, gain: float) -> float:
    """The part of the background that cannot be fish."""
    return float(max(trace["capped_noise"] * gain, trace["flat_noise"]))


@subkernel
def end_of_ringing(trace: Record, sp: Array, gain: Array, spread: Array, start: int) -> int:
    """The first sample from `start` on that is clear of the transmit pulse and its ringing.

    Ringing is joined to the transmit pulse, never grows, and is either very strong or fading fast.
    """
    width, limit = trace["width"], sample_at(trace, _MAX_RINGING_M, len(sp) - 2 * trace["width"])
    i = start
    before = max(i - width, 0)
    power_before = (
        mean(sp, before, i) / gain[(before + i) // 2] if i < limit and gain[before] > 0 else math.inf
    )
    while i < limit:
        middle = i + width // 2
        level = mean(sp, i, i + width)
        if gain[middle] > 0:
            sv, power = level * spread[middle] * trace["sv_per_sp"], level / gain[middle]
            fading = (
                mean(sp, i + width, i + 2 * width) * spread[middle + width] < 0.7 * level * spread[middle]
            )
            loud = sv > 3e-4 or is_clipped(trace, sp[i], gain[i])
            if power > 2 * power_before or not (loud or (fading and sv > 1e-7)):
                break
            power_before = power
        i += width
    return i
