"""Where echoes overlap: how many are lost, and where there are too many to count."""

from dsp.arrays import Array, Record
from dsp.count.water import Water
from dsp.jit import subkernel
from dsp.ping.trace import (
    CELL_SAMPLES,
    Sounding,
    background,
    count_above,
    depth_at,
    mean,
    sample_at_depth,
    sure_noise,
    total,
)

# Echoes with no gaps between them fill 90% of the samples down to a tenth of their mean (Rayleigh).
# Separate ones fill 40% at Nv = 0.1.
_DENSE_FILL = 0.75
_LASTING_FILL = 0.6  # less will do if the ping before is as full at that depth
_WINDOW_PULSES, _MIN_WINDOW_SAMPLES = 7, 24
_EDGE_CONTRAST = 40.0  # a school's edge is within 16 dB of its body
# Times the noise: for a window to be a school, for its edge, and for a sample to be an echo.
_SCHOOL_SNR, _EDGE_SNR, ECHO_SNR = 10.0, 3.0, 6.0

# A neighbour spoils an echo if it is within this share of its power, and within this many pulse lengths
# (both sides together). A split beam's angle test is upset from farther off than the length test is.
# The zones are fitted to emulated fish at Nv from 0.005 to 0.1.
_RIVAL = 0.25
_SINGLE_BEAM_ZONE, _SPLIT_BEAM_ZONE = 2.1, 2.8
_NEIGHBOURHOOD_PULSES = 12
# Beyond this share of that neighbourhood, the echoes that survive are mostly the large and the merged.
_CROWDED = 0.35
_MOST_SPOILT = 0.6  # a larger share would let one echo stand for too many


@subkernel
def _fill(rules: Record, sp: Array, noise: float) -> float:
    """The share of a window that its echoes fill, or zero if it is too quiet to be a school."""
    level = total(sp) / max(len(sp), 1)
    loud = level >= max(rules["floor_sp"], _SCHOOL_SNR * noise)
    return count_above(sp, level / 10) / len(sp) if loud and len(sp) else 0.0


@subkernel
def find_dense(
    sounding: Sounding, rules: Record, water: Water, before: Record, before_sp: Array, spans: Array
) -> int:
    """List the (start, stop) samples in which echoes run together. Returns how many spans there are.

    With no ping `before`, `before_sp` is empty.
    """
    trace, sp, gain, cells = sounding.trace, sounding.sp, sounding.gain, sounding.cells
    top, bottom, width = water.top, water.bottom, trace["width"]
    size, count = max(_WINDOW_PULSES * width, _MIN_WINDOW_SAMPLES), 0
    start = top
    while start + size <= bottom:
        stop, energy = start + size, 0.0
        for c in range(start // CELL_SAMPLES, (stop - 1) // CELL_SAMPLES + 1):
            energy += cells[c]
        if energy < rules["floor_sp"] * size:
            start += max(width, CELL_SAMPLES - (stop - 1) % CELL_SAMPLES)
            continue
        # Most loud windows hold a fish or two and clear water, and the next few cannot be full either.
        short = int(_LASTING_FILL * size) - count_above(sp[start:stop], rules["floor_sp"] / 10)
        if short > 0:
            start += max(short, width)
            continue
        noise = sure_noise(trace, gain[stop - 1])
        fill, at = _fill(rules, sp[start:stop], noise), sample_at_depth(before, depth_at(trace, start))
        if fill < _LASTING_FILL or (
            fill < _DENSE_FILL and _fill(rules, before_sp[at : at + size], noise) < _LASTING_FILL
        ):
            start += width
            continue
        # Take in the school's edges, which fill only part of a window.
        level = mean(sp, start, stop)
        edge, reached = max(level / _EDGE_CONTRAST, _EDGE_SNR * noise), spans[count - 1, 1] if count else top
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
def _share_around(
    sounding: Sounding, echo: tuple[int, int], open_water: tuple[int, int], level: float
) -> float:
    """The share of the open water near an echo that reaches `level`."""
    (first, last), (start, stop), sp, width = echo, open_water, sounding.sp, sounding.trace["width"]
    reach = _NEIGHBOURHOOD_PULSES * width
    above = sp[max(start, first - width - reach) : max(start, first - width)]
    below = sp[min(stop, last + 1 + width) : min(stop, last + 1 + width + reach)]
    if len(above) + len(below) < 2 * width:
        return 0.0
    return (count_above(above, level) + count_above(below, level)) / (len(above) + len(below))


@subkernel
def overlap(
    sounding: Sounding, rules: Record, echo: tuple[int, int], open_water: tuple[int, int], peak: int
) -> tuple[float, bool]:
    """How many echoes like this one there were for each that survived, and whether it is in a crowd.

    Like a counter's dead time: the share of the water around the echo in which a rival would have spoilt it.
    Each echo gets its own factor, so the result is the same at any interval. `echo` has its first and last
    sample, and `open_water` the start and stop of the stretch between schools in which it lies.
    """
    audible = ECHO_SNR * background(sounding.trace, sounding.gain[peak])
    spoilt = _share_around(sounding, echo, open_water, max(_RIVAL * sounding.sp[peak], audible))
    crowd = _share_around(sounding, echo, open_water, max(rules["edges"][0] / 2, audible))
    zone = _SPLIT_BEAM_ZONE if sounding.trace["split"] else _SINGLE_BEAM_ZONE
    return (1 - min(spoilt, _MOST_SPOILT)) ** -zone, crowd > _CROWDED
