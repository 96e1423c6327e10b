"""When a row may be far off, for a reason that could not be corrected."""

from dsp.arrays import Array, Record
from dsp.jit import subkernel
from dsp.records import (
    COUNTED,
    DOUBT_BUBBLES,
    DOUBT_CHANNELS,
    DOUBT_NOISE,
    DOUBT_ONE_PING,
    DOUBT_SEABED,
    OUT_BUBBLES,
    OUT_NOISE,
    OUT_SEABED_LOST,
)
from dsp.tally.densities import NASC_PER_SA
from dsp.tally.sums import BY_PING

# A doubt about some pings is one about the row, if they are this share of its pings or of its backscatter.
_DOUBTED_SHARE = 0.25

# With this share of the pings left out, those that remain are likely to have the same trouble in part.
_LEFT_OUT_SHARE = 1 / 3
_LEFT_OUT_DOUBTS = ((OUT_SEABED_LOST, DOUBT_SEABED), (OUT_BUBBLES, DOUBT_BUBBLES), (OUT_NOISE, DOUBT_NOISE))

# Noise is known to about 5%, so a remainder of under a tenth of it is uncertain by half.
_NOISE_RATIO = 10.0
_NOISE_NASC = 100.0  # less noise than this cannot leave an error that matters

# A ping with this NASC holds a dense school or a piece of the seabed. A school is in its neighbours too.
_ONE_PING_NASC, _ONE_PING_SHARE, _ONE_PING_AMONG = 20_000.0, 0.7, 10

# No animal is this much louder at one frequency than at all others: krill differ by up to 16 dB.
_CHANNEL_RATIO = 100.0
_CHANNEL_NASC = 200.0  # a difference under this is no matter


@subkernel
def row_doubts(sums: Record, interval: Record, found: Record) -> int:
    """The doubts about a layer, from its own sums and its channel's."""
    plain, left_out, doubts = sums["totals"][BY_PING], interval["left_out"], 0
    for bit in range(len(sums["doubted"])):
        pings, sa = sums["doubted"][bit], sums["doubted_sa"][bit]
        if pings and (pings >= _DOUBTED_SHARE * left_out[COUNTED] or sa >= _DOUBTED_SHARE * plain["sa"] > 0):
            doubts |= 1 << bit
    if not plain["pings"]:
        return doubts
    for reason, doubt in _LEFT_OUT_DOUBTS:
        doubts |= doubt if left_out[reason] >= _LEFT_OUT_SHARE * interval["seen"] else 0
    if found["noise_nasc"] > max(_NOISE_RATIO * found["nasc"], _NOISE_NASC):
        doubts |= DOUBT_NOISE
    alone = sums["loudest_sa"] > max(_ONE_PING_SHARE * plain["sa"], _ONE_PING_NASC / NASC_PER_SA)
    return doubts | (DOUBT_ONE_PING if alone and plain["pings"] >= _ONE_PING_AMONG else 0)


@subkernel
def _is_far_above(loud: Record, quiet: Record) -> bool:
    """A channel cannot hear what is well below its noise."""
    heard = max(quiet["nasc"], quiet["noise_nasc"] / _NOISE_RATIO)
    return bool(loud["nasc"] > max(_CHANNEL_RATIO * heard, _CHANNEL_NASC))


@subkernel
def channel_doubts(found: Array, slot: int, layer: int) -> int:
    """Whether a layer's NASC is far above or far below that of every other channel that could hear it."""
    ours, heard, above, below = found[slot, layer], 0, 0, 0
    for other in range(len(found)):
        theirs = found[other, layer]
        if other != slot and theirs["thickness_m"] >= ours["thickness_m"] / 2:
            heard, above, below = (
                heard + 1,
                above + _is_far_above(ours, theirs),
                below + _is_far_above(theirs, ours),
            )
    return DOUBT_CHANNELS if heard and heard == max(above, below) else 0
