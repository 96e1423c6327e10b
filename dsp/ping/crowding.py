"""Where echoes overlap: how many are lost, and where there are too many to count."""

from dsp.arrays import Array, Record
from dsp.jit import subkernel
from dsp.ping.trace import CELL_SAMPLES, count_above, mean

# Echoes with no gaps between them fill 90% of the samples down to a tenth of their mean (Rayleigh).
# Separate ones fill 40% at Nv = 0.1.
_DENSE_FILL = 0.75
_WINDOW_PULSES = 8

# A neighbour spoils an echo if it is within this share of its power, and within this many pulse lengths
# (both sides together). A split beam's angle test is upset by weaker neighbours than the length test is.
_SINGLE_BEAM_RIVAL, _SINGLE_BEAM_ZONE = 0.25, 1.0
_SPLIT_BEAM_RIVAL, _SPLIT_BEAM_ZONE = 0.1, 1.0
_NEIGHBOURHOOD_PULSES = 12


@subkernel
def find_dense(trace: Record, rules: Record, sp: Array, gain: Array, cells: Array, spans: Array) -> int:
    """List the (start, stop) samples in which echoes run together. Returns how many spans there are."""
    top, bottom, width = trace["top"], trace["bottom"], trace["width"]
    group = max(2, (_WINDOW_PULSES * width + CELL_SAMPLES - 1) // CELL_SAMPLES)
    size, count = group * CELL_SAMPLES, 0
    for c in range((top + CELL_SAMPLES - 1) // CELL_SAMPLES, bottom // CELL_SAMPLES - group + 1):
        level = 0.0
        for k in range(c, c + group):
            level += cells[k] / size
        start, stop = c * CELL_SAMPLES, c * CELL_SAMPLES + size
        if level < rules["floor_sp"] or (count and stop <= spans[count - 1, 1]):
            continue
        noise = max(trace["capped_noise"] * gain[stop - 1], trace["flat_noise"])
        if level < 10 * noise or count_above(sp[start:stop], level / 10) < _DENSE_FILL * size:
            continue
        # Take in the school's edges, which fill only part of a window.
        edge, reached = max(level / 20, 3 * noise), spans[count - 1, 1] if count else top
        while start > reached and mean(sp, start - width, start) > edge:
            start -= 1
        while stop < bottom and mean(sp, stop, min(stop + width, bottom)) > edge:
            stop += 1
        if count and (start <= reached or count == len(spans)):
            spans[count - 1, 1] = stop
        else:
            spans[count, 0], spans[count, 1] = start, stop
            count += 1
    return count


@subkernel
def overlap_factor(
    trace: Record,
    sp: Array,
    peak: int,
    first: int,
    last: int,
    start: int,
    stop: int,
    noise: float,
    split: bool,
) -> float:
    """How many echoes like this one there were for each that survived overlap.

    Like a counter's dead time: the share of the water around the echo, from `start` to `stop`, in which
    a rival would have spoilt it. Each echo gets its own factor, so the result is the same at any interval.
    """
    rival, zone = (_SPLIT_BEAM_RIVAL, _SPLIT_BEAM_ZONE) if split else (_SINGLE_BEAM_RIVAL, _SINGLE_BEAM_ZONE)
    width, reach = trace["width"], _NEIGHBOURHOOD_PULSES * trace["width"]
    above = sp[max(start, first - width - reach) : max(start, first - width)]
    below = sp[min(stop, last + 1 + width) : min(stop, last + 1 + width + reach)]
    if len(above) + len(below) < 2 * width:
        return 1.0
    level = max(rival * sp[peak], 6 * noise)
    taken = (count_above(above, level) + count_above(below, level)) / (len(above) + len(below))
    return float((1 - min(taken, 0.6)) ** -zone)
