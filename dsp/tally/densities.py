"""From an interval's sums to its densities."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Array, Record
from dsp.records import CLIPPED, DAMAGE, DENSE, EXCLUDED, UNCALIBRATED, UNSIZED
from dsp.tally.navigation import NMI_M
from dsp.tally.sums import BACKSCATTER, CLEAR_ECHOES, CROWDED_ECHOES
from hw_config.sizing import LEVELS

NASC_PER_SA = 4 * math.pi * NMI_M**2

# One ping is enough for these flags. The others need a share of the pings, or they would be on every row.
_GRAVE = CLIPPED | DAMAGE | EXCLUDED | UNCALIBRATED
_FLAG_SHARE = 0.02

_MIN_DENSE_SHARE = 0.05  # of the echo energy; less is a chance cluster
_MIN_LAYER_ECHOES, _MIN_CHANNEL_ECHOES = 200, 20
_UNKNOWN = (math.nan,) * LEVELS


class Densities(NamedTuple):
    """Results for one interval, channel and layer. NaN is unknown. Densities are per 1000 m³."""

    flags: int
    counted: Sequence[float] = _UNKNOWN
    corrected: Sequence[float] = _UNKNOWN
    nasc: float = math.nan
    sv_db: float = math.nan
    thickness_m: float = math.nan
    nv: float = math.nan
    dead_zone_m: float = math.nan
    dead_zone_nasc: float = math.nan
    dead_zone_fish_m2: float = math.nan
    noise_nasc: float = math.nan
    interference_nasc: float = math.nan
    false_seabed_nasc: float = math.nan
    motion_nasc: float = math.nan


class Sizes(NamedTuple):
    """Fish of each level for each m² of backscatter. `doubtful` ones are from a crowd, and run large."""

    per_m2: Array
    doubtful: bool = False


def sizes_nearby(in_layer: Array, in_channel: Array) -> Sizes | None:
    """The sizes of the layer's recent echoes, or else the channel's. None if there were too few."""
    for nearby, least in ((in_layer, _MIN_LAYER_ECHOES), (in_channel, _MIN_CHANNEL_ECHOES)):
        fish, clear = nearby[:LEVELS], nearby[CLEAR_ECHOES]
        if clear >= least and nearby[BACKSCATTER] > 0 and fish.sum() > 0:
            shares = np.maximum(fish, 0)
            doubtful = nearby[CROWDED_ECHOES] > 2 * clear
            return Sizes(shares * (fish.sum() / shares.sum() / nearby[BACKSCATTER]), bool(doubtful))
    return None


def raised_flags(flagged: Array, pings_seen: int) -> int:
    """The flags that enough of an interval's pings had."""
    counts = enumerate(flagged.tolist())
    return sum(1 << bit for bit, n in counts if n and (1 << bit & _GRAVE or n >= _FLAG_SHARE * pings_seen))


def densities(sums: Record, flags: int, nearby: Sizes | None, level_2_m2: float, max_nv: float) -> Densities:
    """Work out a row. With no sizes `nearby`, Nv supposes fish of `level_2_m2`.

    Sawada's Nv, the fish in a pulse volume, is the mean Sp over the mean backscatter of a fish. Dense spans
    are integrated, and the water between them is counted, unless that too is over `max_nv`.
    """
    sizes = nearby.per_m2 if nearby else None
    # Where there is nothing but noise, what is left after subtracting it is as often negative as not.
    pings, integrated_m, sa = float(sums["pings"]), float(sums["integrated_m"]), max(float(sums["sa"]), 0.0)
    if not pings:
        return Densities(flags)

    sparse_m, dense_sa = integrated_m - sums["dense_m"], float(sums["dense_sa"])
    per_m2 = 1 / level_2_m2 if sizes is None else sizes.sum()
    nv = max(sums["echo_sum"], 0.0) / sparse_m * per_m2 if sparse_m > 1e-3 * integrated_m else math.nan
    # One large fish can raise the mean Sp of a short interval. A crowd also fills the water with echoes.
    crowded = math.isnan(nv) or (nv > max_nv and sums["occupied_m"] > 2 * max_nv * sparse_m)
    if crowded or dense_sa > _MIN_DENSE_SHARE * sa > 0:
        flags |= DENSE | (UNSIZED if nearby is None or nearby.doubtful else 0)
    corrected = np.full(LEVELS, math.nan)
    if sizes is not None and crowded:
        corrected = sizes * sa / integrated_m
    elif sums["counted_m"] > 0 and not (sizes is None and flags & DENSE):
        corrected = sums["fish"] / sums["counted_m"] + (
            0 if sizes is None else sizes * dense_sa / integrated_m
        )

    touches_seabed = sums["dead_zone_m"] > 0
    dead_zone_sa = max(sums["dead_zone_sa"], 0.0) / pings if touches_seabed else math.nan
    return Densities(
        counted=(1000 * sums["counts"] / sums["volume_m3"]).tolist() if sums["volume_m3"] > 0 else _UNKNOWN,
        corrected=(1000 * corrected).tolist(),
        nasc=NASC_PER_SA * sa / pings,
        sv_db=10 * math.log10(sa / integrated_m) if sa > 0 else math.nan,
        thickness_m=integrated_m / pings,
        nv=nv,
        dead_zone_m=sums["dead_zone_m"] / pings if touches_seabed else math.nan,
        dead_zone_nasc=NASC_PER_SA * dead_zone_sa,
        dead_zone_fish_m2=math.nan if sizes is None else dead_zone_sa * per_m2,
        noise_nasc=NASC_PER_SA * sums["noise_removed_sa"] / pings,
        interference_nasc=NASC_PER_SA * sums["pulses_removed_sa"] / pings,
        false_seabed_nasc=NASC_PER_SA * sums["false_removed_sa"] / pings,
        motion_nasc=NASC_PER_SA * sums["motion_sa"] / pings,
        flags=flags,
    )
