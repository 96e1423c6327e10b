"""From a layer's sums to its densities."""

import math

from dsp.arrays import Array, Record, record
from dsp.jit import subkernel
from dsp.records import (
    BANDS,
    CLASSES,
    CLIPPED,
    DAMAGE,
    DENSE,
    EXCLUDED,
    FIRST_SPECIES,
    LIMITS,
    LIMITS_DB,
    MASKED,
    NAMED_FISH,
    SINGLE_FISH,
    UNCALIBRATED,
    UNKNOWN,
    UNSIZED,
)
from dsp.tally.inversion import BACKSCATTER, HISTOGRAM, SIZE_CLASSES
from dsp.tally.navigation import NMI_M
from hw_config.classes import MAX_SPECIES
from hw_config.sizing import LEVELS

NASC_PER_SA = 4 * math.pi * NMI_M**2

# The lengths that the user may give: one for all schools, and one for each species.
GIVEN = 1 + MAX_SPECIES

# What the settings say of the fish. A length that is not given has a backscatter of zero.
CONVERSION = record(
    "level_2_m2 max_nv",
    ("given_m2", "f8", (GIVEN,)),
    ("given_level", "i8", (GIVEN,)),
    ("is_fish", "u1", (CLASSES,)),
)

# One interval, channel and layer. NaN is unknown. Densities are per 1000 m³: the 1975 ones are `counted`.
# `corrected` is in three parts: single `fish` and dense ones with `borrowed` sizes, both in classes of echo
# strength; and dense ones of a `given` length. `heard` is the share of the water searched down to each limit.
_NUMBERS = (
    "nasc sv_db thickness_m nv dead_zone_m dead_zone_nasc dead_zone_fish_m2 "
    "noise_nasc interference_nasc false_seabed_nasc motion_nasc fish_nasc unknown_nasc"
)
_ARRAYS = {"counted": LEVELS, "corrected": LEVELS, "classes": CLASSES, "heard": LIMITS, "given": GIVEN}
DENSITIES = record(
    _NUMBERS,
    *(
        (name, "f8", (size,))
        for name, size in (_ARRAYS | {"fish": SIZE_CLASSES, "borrowed": SIZE_CLASSES}).items()
    ),
    ("flags", "i8"),
    ("doubts", "i8"),
    ("way", "i8"),  # which of the totals gave the means
)

# One ping is enough for these flags. The others need a share of the pings, or they would be on every row.
_GRAVE = CLIPPED | DAMAGE | EXCLUDED | UNCALIBRATED
_FLAG_SHARE = 0.02

_ROUNDING = 1e-7  # of a row's NASC. A class that has less is what rounding left of it.
_MIN_DENSE_SHARE = 0.05  # of the fish's backscatter; less is a chance cluster
_TRIFLING_NASC = 2.0  # of dense fish: too little to withhold a row for, in water that has next to no others
_MIN_BAND_ECHOES, _MIN_CHANNEL_ECHOES = 200, 20
_LEVEL_1_LIMIT, _MASKED_SHARE = LIMITS_DB.index(0), 0.25
# Where not even the largest fish could be heard in this share of the water, to count none says nothing.
_LEVEL_4_LIMIT, _DEAF_SHARE = LIMITS_DB.index(12), 0.85


@subkernel
def raised_flags(flagged: Array, pings_seen: int) -> int:
    """The flags that enough of an interval's pings had."""
    flags = 0
    for bit in range(len(flagged)):
        if flagged[bit] and (1 << bit & _GRAVE or flagged[bit] >= _FLAG_SHARE * pings_seen):
            flags |= 1 << bit
    return flags


@subkernel
def _sum(values: Array) -> float:
    result = 0.0
    for value in values:
        result += value
    return result


@subkernel
def _has_sizes(nearby: Record, least: float) -> bool:
    sizes = nearby["sizes"]
    return bool(nearby["echoes"] >= least and sizes[BACKSCATTER] > 0 and _sum(sizes[HISTOGRAM:]) > 0)


@subkernel
def _fish_per_m2(nearby: Array, conversion: Record) -> float:
    """Fish of level 1 and over for each m² of backscatter, in the whole channel. NaN if it is not known."""
    if conversion["given_m2"][0]:
        return float((conversion["given_level"][0] > 0) / conversion["given_m2"][0])
    sizes = nearby[BANDS]["sizes"]
    known = _has_sizes(nearby[BANDS], _MIN_CHANNEL_ECHOES)
    return max(_sum(sizes[:LEVELS]), 0.0) / sizes[BACKSCATTER] if known else math.nan


@subkernel
def divide_nasc(sums: Record, conversion: Record, out: Record) -> None:
    """Share `nasc` among the classes. Where there is little but fish, the rest may come out below zero."""
    classes, fish = out["classes"], 0.0
    for kind in range(CLASSES):
        classes[kind] = max(sums["classes"][kind], 0.0)
    excess = _sum(classes) - max(sums["sa"], 0.0)
    classes[SINGLE_FISH] = max(classes[SINGLE_FISH] - excess, 0.0)
    whole = _sum(classes)
    for kind in range(CLASSES):
        classes[kind] *= out["nasc"] / whole if classes[kind] > _ROUNDING * whole else 0.0
        fish += classes[kind] * conversion["is_fish"][kind]
    out["fish_nasc"], out["unknown_nasc"] = fish, classes[UNKNOWN]


@subkernel
def _convert_dense(sums: Record, nearby: Array, conversion: Record, out: Record) -> float:
    """Add the dense fish whose sizes were given or measured. Returns the Σ sv Δr of the rest."""
    scale, unsized_sa = 1000 / sums["integrated_m"], 0.0
    out["borrowed"][:] = 0.0
    for k in range(GIVEN):
        sa = sums["classes"][FIRST_SPECIES + k - 1] if k else _sum(sums["dense_sa"])
        out["given"][k] = (
            scale * max(sa, 0.0) / conversion["given_m2"][k] if conversion["given_m2"][k] else 0.0
        )
        if conversion["given_level"][k]:
            out["corrected"][conversion["given_level"][k] - 1] += out["given"][k]
    for band in range(0 if conversion["given_m2"][0] else BANDS):
        source = band if _has_sizes(nearby[band], _MIN_BAND_ECHOES) else BANDS
        if not _has_sizes(nearby[source], _MIN_CHANNEL_ECHOES):
            unsized_sa += sums["dense_sa"][band]
        elif sums["dense_sa"][band] > 0:
            sizes = nearby[source]["sizes"]
            share = scale * sums["dense_sa"][band] / sizes[BACKSCATTER]
            for level in range(LEVELS):
                out["corrected"][level] += share * sizes[level]
            for k in range(SIZE_CLASSES):
                out["borrowed"][k] += share * sizes[HISTOGRAM + k]
    return unsized_sa


@subkernel
def _count_singles(sums: Record, out: Record) -> None:
    scale = 1000 / sums["searched_m"] if sums["searched_m"] > 0 else math.nan
    for level in range(LEVELS):
        out["corrected"][level] = scale * sums["sizes"][level]
        out["counted"][level] = (
            1000 * sums["counts"][level] / sums["volume_m3"] if sums["volume_m3"] else math.nan
        )
    for k in range(SIZE_CLASSES):
        out["fish"][k] = scale * sums["sizes"][HISTOGRAM + k]
    open_m, heard_m = sums["searched_m"] - sums["dense_m"], 0.0
    for limit in range(LIMITS):
        heard_m += sums["limit_m"][limit]
        out["heard"][limit] = min(heard_m / open_m, 1.0) if open_m > 1e-3 * sums["searched_m"] else 1.0
    masked_m = (1 - out["heard"][_LEVEL_1_LIMIT]) * open_m
    if (1 - out["heard"][_LEVEL_4_LIMIT]) * open_m > _DEAF_SHARE * sums["searched_m"]:
        for level in range(LEVELS):
            out["corrected"][level] = math.nan
    out["flags"] |= MASKED if masked_m > _MASKED_SHARE * sums["searched_m"] else 0


@subkernel
def work_out(sums: Record, nearby: Array, conversion: Record, out: Record) -> None:
    """Fill a row that has its flags, and NaN for all else. Dense fish are integrated, and the rest counted.

    Sawada's Nv, the fish in a pulse volume, is the echoes' mean Sp over the mean backscatter of a fish.
    """
    # Where there is nothing but noise, what is left after subtracting it is as often negative as not.
    pings, integrated_m, sa = sums["pings"], sums["integrated_m"], max(sums["sa"], 0.0)
    per_ping = NASC_PER_SA / pings
    out["nasc"], out["thickness_m"] = per_ping * sa, integrated_m / pings
    out["sv_db"] = 10 * math.log10(sa / integrated_m) if sa > 0 else math.nan
    out["noise_nasc"], out["motion_nasc"] = per_ping * sums["noise_removed_sa"], per_ping * sums["motion_sa"]
    out["interference_nasc"] = per_ping * sums["pulses_removed_sa"]
    out["false_seabed_nasc"] = per_ping * sums["false_removed_sa"]
    divide_nasc(sums, conversion, out)
    _count_singles(sums, out)
    unsized_nasc = per_ping * _convert_dense(sums, nearby, conversion, out)
    if unsized_nasc > _MIN_DENSE_SHARE * out["fish_nasc"]:
        out["flags"] |= UNSIZED
        for level in range(LEVELS if unsized_nasc > _TRIFLING_NASC else 0):
            out["corrected"][level] = math.nan

    per_m2, sparse_m = _fish_per_m2(nearby, conversion), integrated_m - sums["dense_m"]
    if sparse_m > 1e-3 * integrated_m:
        fish_per_m2 = 1 / conversion["level_2_m2"] if math.isnan(per_m2) else per_m2
        out["nv"] = sums["echo_sum"] / sparse_m * fish_per_m2
    # One large fish can raise the mean Sp of a short interval. A crowd also fills the water with echoes.
    crowded = out["nv"] > conversion["max_nv"] and sums["occupied_m"] > 2 * conversion["max_nv"] * sparse_m
    may_be_single = out["classes"][SINGLE_FISH] + out["classes"][NAMED_FISH]
    dense_nasc = max(out["fish_nasc"] - may_be_single, per_ping * _sum(sums["dense_sa"]))
    out["flags"] |= DENSE if crowded or dense_nasc > _MIN_DENSE_SHARE * out["fish_nasc"] else 0
    if sums["dead_zone_m"] > 0:
        out["dead_zone_m"] = sums["dead_zone_m"] / pings
        out["dead_zone_nasc"] = per_ping * max(sums["dead_zone_sa"], 0.0)
        out["dead_zone_fish_m2"] = max(sums["dead_zone_fish_sa"], 0.0) / pings * per_m2
