"""Where echoes overlap: how many are lost, and where there are too many to count."""

from dsp.arrays import Array, Record
from dsp.jit import subkernel
from dsp.ping.trace import CELL_SAMPLES, count_above, mean, sure_noise, total

# Echoes with no gaps between them fill 90% of the samples down to a tenth of their mean (Rayleigh).
# Separate ones fill 40% at Nv = 0.1.
_DENSE_FILL = 0.75
_STILL_DENSE_FILL = 0.6  # where the last ping was dense
_WINDOW_PULSES = 7
_EDGE_CONTRAST = 40.0

# A neighbour spoils an echo if it is within this share of its power, and within this many pulse lengths
# (both sides together). A split beam's angle test is upset from farther off than the length test is.
# The zones are fitted to emulated fish at Nv from 0.005 to 0.1.
_RIVAL = 0.25
_SINGLE_BEAM_ZONE, _SPLIT_BEAM_ZONE = 2.1, 2.8
_NEIGHBOURHOOD_PULSES = 12
_CROWDED = (
    0.35  # of that neighbourhood. Beyond it, the echoes that survive are mostly the large and the merged.
)


@subkernel
def _dense_level(rules: Record, sp: Array, noise: float, fill: float) -> float:
    """A window's mean Sp if its echoes run together, else zero."""
    level = total(sp) / len(sp)
    loud = level >= max(rules["floor_sp"], 10 * noise)
    return level if loud and count_above(sp, level / 10) >= fill * len(sp) else 0.0


@subkernel
def find_dense(
    trace: Record, rules: Record, sp: Array, gain: Array, cells: Array, memory: Record, spans: Array
) -> int:
    """List the (start, stop) samples in which echoes run together. Returns how many spans there are."""
    top, bottom, width = trace["top"], trace["bottom"], trace["width"]
    size, count = max(_WINDOW_PULSES * width, 24), 0
    start = top
    while start + size <= bottom:
        stop, energy = start + size, 0.0
        for c in range(start // CELL_SAMPLES, (stop - 1) // CELL_SAMPLES + 1):
            energy += cells[c]
        if energy < rules["floor_sp"] * size:
            start += max(width, CELL_SAMPLES - (stop - 1) % CELL_SAMPLES)
            continue
        middle_m = trace["first_m"] + (start + size / 2) * trace["step_m"]
        was_dense = memory["dense_near_m"] < middle_m < memory["dense_far_m"]
        fill = _STILL_DENSE_FILL if was_dense else _DENSE_FILL
        # Most loud windows hold a fish or two and clear water, and the next few cannot be full either.
        short = int(_STILL_DENSE_FILL * size) - count_above(sp[start:stop], rules["floor_sp"] / 10)
        if short > 0:
            start += max(short, width)
            continue
        noise = sure_noise(trace, gain[stop - 1])
        level = _dense_level(rules, sp[start:stop], noise, fill)
        if level == 0:
            start += width
            continue
        # Take in the school's edges, which fill only part of a window.
        edge, reached = max(level / _EDGE_CONTRAST, 3 * noise), spans[count - 1, 1] if count else top
        while start > reached and mean(sp, start - width, start) > edge:
            start -= 1
        while stop < bottom and mean(sp, stop, min(stop + width, bottom)) > edge:
            stop += 1
        if count and (start <= reached or count == len(spans)):
            spans[count - 1, 1] = stop
        else:
            spans[count, 0], spans[count, 1] = start, stop
            count += 1
        start = stop - size + width
    return count


@subkernel
def remember_dense(trace: Record, dense: Array, memory: Record) -> None:
    """Keep the ranges between which this ping is dense."""
    memory["dense_near_m"] = trace["first_m"] + dense[0, 0] * trace["step_m"] if len(dense) else 0.0
    memory["dense_far_m"] = trace["first_m"] + dense[-1, 1] * trace["step_m"] if len(dense) else 0.0


@subkernel
def _share_around(
    trace: Record, sp: Array, first: int, last: int, start: int, stop: int, level: float
) -> float:
    """The share of the water near an echo, from `start` to `stop`, that reaches `level`."""
    width, reach = trace["width"], _NEIGHBOURHOOD_PULSES * trace["width"]
    above = sp[max(start, first - width - reach) : max(start, first - width)]
    below = sp[min(stop, last + 1 + width) : min(stop, last + 1 + width + reach)]
    if len(above) + len(below) < 2 * width:
        return 0.0
    return (count_above(above, level) + count_above(below, level)) / (len(above) + len(below))


@subkernel
def overlap(
    trace: Record,
    rules: Record,
    sp: Array,
    peak: int,
    first: int,
    last: int,
    start: int,
    stop: int,
    noise: float,
    split: bool,
) -> tuple[float, bool]:
    """How many echoes like this one there were for each that survived, and whether it is in a crowd.

    Like a counter's dead time: the share of the water around the echo in which a rival would have spoilt it.
    Each echo gets its own factor, so the result is the same at any interval.
    """
    spoilt = _share_around(trace, sp, first, last, start, stop, max(_RIVAL * sp[peak], 6 * noise))
    crowd = _share_around(trace, sp, first, last, start, stop, max(rules["edges"][0] / 2, 6 * noise))
    return (1 - min(spoilt, 0.6)) ** -(_SPLIT_BEAM_ZONE if split else _SINGLE_BEAM_ZONE), crowd > _CROWDED
