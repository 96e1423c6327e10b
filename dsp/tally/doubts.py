"""When a row may be far off, for a reason that could not be corrected."""

from collections.abc import Sequence

from dsp.arrays import Record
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
from dsp.tally.densities import NASC_PER_SA, Densities
from dsp.tally.sums import BY_PING

# A doubt about some pings is one about the row, if they are this share of its pings or of its backscatter.
_DOUBTED_SHARE = 0.25

# With this share of the pings left out, those that remain are likely to have the same trouble in part.
_LEFT_OUT_SHARE = 1 / 3
_LEFT_OUT_DOUBTS = {OUT_SEABED_LOST: DOUBT_SEABED, OUT_BUBBLES: DOUBT_BUBBLES, OUT_NOISE: DOUBT_NOISE}

# Noise is known to about 5%, so a remainder of under a tenth of it is uncertain by half.
_NOISE_RATIO = 10.0
_NOISE_NASC = 100.0  # less noise than this cannot leave an error that matters

# A ping with this NASC holds a dense school or a piece of the seabed. A school is in its neighbours too.
_ONE_PING_NASC, _ONE_PING_SHARE, _ONE_PING_AMONG = 20_000.0, 0.7, 10

# No animal is this much louder at one frequency than at all others: krill differ by up to 16 dB.
_CHANNEL_RATIO = 100.0
_CHANNEL_NASC = 200.0  # a difference under this is no matter


def row_doubts(sums: Record, interval: Record, found: Densities) -> int:
    """The doubts about a layer, from its own sums and its channel's."""
    plain, seen = sums["totals"][BY_PING], interval["seen"]
    doubts, counted = 0, interval["left_out"][COUNTED]
    for bit, (pings, sa) in enumerate(
        zip(sums["doubted"].tolist(), sums["doubted_sa"].tolist(), strict=True)
    ):
        if pings and (pings >= _DOUBTED_SHARE * counted or sa >= _DOUBTED_SHARE * plain["sa"] > 0):
            doubts |= 1 << bit
    if not plain["pings"]:
        return doubts
    for reason, doubt in _LEFT_OUT_DOUBTS.items():
        doubts |= doubt if interval["left_out"][reason] >= _LEFT_OUT_SHARE * seen else 0
    if found.noise_nasc > max(_NOISE_RATIO * found.nasc, _NOISE_NASC):
        doubts |= DOUBT_NOISE
    alone = sums["loudest_sa"] > max(_ONE_PING_SHARE * plain["sa"], _ONE_PING_NASC / NASC_PER_SA)
    return doubts | (DOUBT_ONE_PING if alone and plain["pings"] >= _ONE_PING_AMONG else 0)


def channel_doubts(found: Densities, others: Sequence[Densities]) -> int:
    """Whether a layer's NASC is far above or far below that of every other channel that could hear it."""
    heard = [other for other in others if other.thickness_m >= found.thickness_m / 2]
    if not heard:
        return 0
    above = all(_is_far_above(found, other) for other in heard)
    below = all(_is_far_above(other, found) for other in heard)
    return DOUBT_CHANNELS if above or below else 0


def _is_far_above(loud: Densities, quiet: Densities) -> bool:
    """A channel cannot hear what is well below its noise."""
    return loud.nasc > max(_CHANNEL_RATIO * max(quiet.nasc, quiet.noise_nasc / _NOISE_RATIO), _CHANNEL_NASC)
