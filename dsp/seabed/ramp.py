"""Tell ground by its split-beam angles, which turn steadily one way through its echo (a phase ramp)."""

import math

from dsp.arrays import Array, Record
from dsp.jit import subkernel
from dsp.ping.candidates import QUARTERS

# From one half of the echo to the other, ground's direction turns by this many half beam widths. It also
# turns within each half, which tells it from two fish that lie still.
_TURN, _TURN_WITHIN = 0.6, 0.15
_SEABED_TURN = 0.4  # less will do for a seabed, whose sediment blurs the ramp
_MIN_PINGS = 5  # in fewer, a ramp may be chance

SUMS = 2 * QUARTERS


@subkernel
def begin_ramp(sums: Array) -> None:
    """Blank the first `SUMS` values."""
    for k in range(SUMS):
        sums[k] = 0.0


@subkernel
def add_ramp(echo: Record, sums: Array) -> None:
    """Add one ping's echo to the sums."""
    for k in range(SUMS):
        sums[k] += echo["bearings"][k // 2, k % 2]


@subkernel
def _turn(sums: Array) -> tuple[float, float]:
    """From the first half of the echoes to the second, along and athwart."""
    return (sums[4] + sums[6] - sums[0] - sums[2]) / 2, (sums[5] + sums[7] - sums[1] - sums[3]) / 2


@subkernel
def suggests_slope(sums: Array, pings: int) -> bool:
    """Whether echoes that are known to be of the seabed show a slope."""
    along, athwart = _turn(sums)
    return pings >= _MIN_PINGS and math.hypot(along, athwart) >= _SEABED_TURN * pings


@subkernel
def proves_slope(sums: Array, pings: int) -> bool:
    """Whether the echoes that were added prove themselves to be of sloping ground."""
    along, athwart = _turn(sums)
    turn = math.hypot(along, athwart)
    if pings < _MIN_PINGS or turn < _TURN * pings:
        return False
    early = (sums[2] - sums[0]) * along + (sums[3] - sums[1]) * athwart
    late = (sums[6] - sums[4]) * along + (sums[7] - sums[5]) * athwart
    return bool(min(early, late) >= _TURN_WITHIN * pings * turn)
