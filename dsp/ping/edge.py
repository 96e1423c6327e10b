"""Where the seabed's echo begins. One sample of it left in the water outweighs all the fish there."""

from dsp.arrays import Array, Record
from dsp.jit import subkernel
from dsp.ping.trace import background, count_above, is_clipped, mean, sample_at


@subkernel
def _steepest_rise(sp: Array, width: int, start: int, stop: int) -> int:
    best, best_ratio = stop, 0.0
    for i in range(start, stop + 1):
        ratio = mean(sp, i, i + width) / (mean(sp, i - width, i) + 1e-30)
        if ratio > best_ratio:
            best, best_ratio = i, ratio
    return best


@subkernel
def _climb(sp: Array, start: int, farthest: int, level: float, gap: int) -> int:
    """The earliest sample above `level` that can be reached from `start` in steps of up to `gap` samples."""
    i = start
    while i > farthest and start - i < gap:
        i -= 1
        if sp[i] > level:
            start = i
    return start


@subkernel
def foot(trace: Record, sp: Array, start: int, top: int, level: float) -> int:
    """Follow a rise back from `start`, while it is steep and above `level`."""
    fall = 0.25 ** (1 / trace["pulse"])
    while start > top and level < sp[start - 1] < fall * sp[start]:
        start -= 1
    return start


@subkernel
def _is_shelf(sp: Array, width: int, edge: int, rise: int, last: int, least_step: float) -> bool:
    """Whether `edge` to `rise` is fish lying on a seabed that steps up behind them."""
    middle = (edge + rise) // 2
    step = mean(sp, rise, rise + width) / max(mean(sp, rise - 2 * width, rise), 1e-30)
    level = rise - edge >= 3 * width and mean(sp, edge, middle) > mean(sp, middle, rise) / 2
    return (rise - edge >= 2 * width and step > 100) or (level and step > least_step and last > middle)


@subkernel
def leading_edge(
    trace: Record, rules: Record, sp: Array, gain: Array, top: int, peak: int, last_m: float
) -> float:
    """Where the echo with this peak starts, in samples: at the foot of its rise, as a sounder's bottom does.

    `last_m` is the range of the last seabed, or zero. In doubt the edge errs upward.
    """
    width, noise = trace["width"], min(4 * background(trace, gain[peak]), 0.1 * sp[peak])
    last = sample_at(trace, last_m, len(sp)) if last_m > 0 else len(sp)
    reach = 3 * width + int(0.06 * (peak + trace["first_m"] / trace["step_m"]))
    farthest = max(top, peak - 2 * reach, min(peak - reach, last - 3 * width))
    saturated = is_clipped(trace, sp[peak], gain[peak])
    if saturated:
        # The echo is far stronger than it looks, so fish come much nearer to it.
        body = _climb(sp, peak, farthest, 0.9 * sp[peak], 3 * width)
        edge = _climb(sp, body, farthest, max(0.03 * sp[peak], noise), width // 2)
    else:
        edge = body = _climb(sp, peak, farthest, 0.1 * sp[peak], width)
        if sp[peak] > rules["fish_max_sp"] > rules["floor_sp"]:
            edge = _climb(sp, body, farthest, max(rules["fish_max_sp"] / 3, noise), 2 * width)
        edge = _climb(sp, edge, farthest, max(0.002 * sp[peak], noise), width // 2)
    if edge + 2 * width < last < min(peak + 2 * reach, len(sp) - 2 * width):
        # A step up where the seabed was: it is still there, under fish.
        rise = _steepest_rise(sp, width, last - width, last + width)
        above, below = sp[max(rise - 3 * width, 0) : rise], mean(sp, rise, rise + 2 * width)
        level = mean(above, 0, len(above))
        # A slope's first echoes have gaps between them. The ADC leaves little room above a school.
        filled = count_above(above, level / 20) >= 0.8 * len(above)
        if filled and below > max((1.8 if trace["gain_applied"] else 30) * level, sp[peak] / 4):
            return rise - 0.5
    if edge < farthest + width // 2 and farthest > top:
        # No seabed rises so slowly: fish are lying on it.
        return _steepest_rise(sp, width, farthest, peak) - 0.5
    if body - edge > width:
        rise = _steepest_rise(sp, width, edge + width, body)
        if _is_shelf(sp, width, edge, rise, last, 2.5 if saturated else 10.0):
            return rise - 0.5
        # A slope: the beam's edge meets it first, and the echo builds up unevenly.
        edge = _climb(sp, edge, max(top, edge - 2 * (body - edge)), max(1e-4 * sp[peak], noise), width // 2)
    return foot(trace, sp, edge, top, max(3e-4 * sp[peak], noise)) - 0.5
