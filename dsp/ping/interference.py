"""Remove electrical spikes and other sounders' pulses.

They are told by shape, not by being absent from the next ping as in Ryan et al. (2015). So nothing waits
for a later ping, and a fish seen only once is kept. A foreign pulse as long as our own is kept too.
"""

import math

from dsp.arrays import Array, Record
from dsp.jit import subkernel
from dsp.ping.memory import push
from dsp.ping.peaks import envelope, next_peak
from dsp.ping.trace import is_clipped, mean, sum_cells

_CONTRAST = 100.0  # over the samples on either side
_SWAMPED = 30.0  # times the noise of the pings before
_LONGEST_PULSE_M = 9.0  # 12 ms


@subkernel
def is_swamped(trace: Record, rules: Record, gain: float, memory: Record) -> bool:
    """Whether the whole ping is far noisier than each of those before it, and enough to hide fish."""
    loudest = 0.0
    for noise in memory["noise"]:
        loudest = max(loudest, noise)
    push(memory["noise"], trace["noise"])
    return bool(
        loudest > 0 and trace["noise"] > max(_SWAMPED * loudest, rules["floor_sp"] / max(gain, 1e-20))
    )


@subkernel
def _is_flat(trace: Record, sp: Array, gain: Array, spread: Array, first: int, last: int) -> bool:
    """Whether the received power is steady, as no echo from several fish is."""
    first, last = first + trace["width"] // 2, last - trace["width"] // 2
    low, high = math.inf, 0.0
    for i in range(first, last + 1):
        power = sp[i] / max(gain[i], 1e-20)
        low, high = min(low, power), max(high, power)
    if (last - first) * trace["step_m"] > _LONGEST_PULSE_M:
        # An even layer is steady in Sv, and so fades in power by the spreading across it.
        return bool(high < low * math.sqrt(spread[first] / spread[last]))
    return high < 1.6 * low


@subkernel
def remove_interference(
    trace: Record, rules: Record, sp: Array, gain: Array, spread: Array, cells: Array, memory: Record
) -> bool:
    """Replace interference in the water by the level around it. Returns whether there was any."""
    width, flats = trace["width"], memory["flat_m"]
    removed, flat_m = False, -1.0
    peak = next_peak(sp, cells, rules["floor_sp"], trace["top"], trace["bottom"])
    while peak < trace["bottom"]:
        first, last, length = envelope(sp, peak, 0.25)
        spike = trace["pulse"] >= 3 and 0 < length < 0.5 * trace["pulse"]
        long = length > max(2.5, rules["max_length"]) * trace["pulse"] and last < trace["bottom"]
        if spike or long:
            skirt = 1 if spike else width // 2
            start, stop = max(first - skirt, 0), min(last + skirt + 1, len(sp))
            before, after = mean(sp, start - width, start), mean(sp, stop, stop + width)
            foreign = sp[peak] > _CONTRAST * max(before, after)
            if foreign and long:
                foreign = not is_clipped(trace, sp[peak], gain[peak]) and _is_flat(
                    trace, sp, gain, spread, first, last
                )
                if foreign:
                    # Something that stays at one range is in the water, whatever its shape.
                    flat_m = trace["first_m"] + peak * trace["step_m"]
                    extent_m = (stop - start) * trace["step_m"]
                    for earlier_m in flats:
                        foreign &= earlier_m < 0 or abs(earlier_m - flat_m) > extent_m
                    foreign &= flats[1] != 0
            if foreign:
                for i in range(start, stop):
                    sp[i] = min(sp[i], (before + after) / 2)
                removed = True
        peak = next_peak(sp, cells, rules["floor_sp"], (last if length > 0 else peak) + 1, trace["bottom"])
    push(flats, flat_m)
    if removed:
        sum_cells(sp, cells)
    return removed
