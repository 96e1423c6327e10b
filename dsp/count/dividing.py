"""Integrate a layer of a ping zone by zone, giving its backscatter to classes and to the user's regions."""

import math
from typing import NamedTuple

from dsp.arrays import Array, Record
from dsp.count.cuts import missing
from dsp.count.integration import Integrand, integrate
from dsp.count.regions import NOBODY, add_share, classed_at, fate_of
from dsp.count.water import Water
from dsp.count.zones import first_zone
from dsp.jit import subkernel
from dsp.ping.trace import Sounding, is_clipped, sample_at
from dsp.records import (
    CLIPPED,
    DENSE,
    LIMITS,
    SINGLE_FISH,
)

_DEAD_ZONE_SAMPLE_M = 2.0  # the water above the dead zone that stands for it


class Found(NamedTuple):
    """What has been found in a ping's water, and the user's regions that cross it."""

    water: Water
    verdict: Record
    zones: Array
    cuts: Array
    echoes: Array
    crossings: Array


class Books(NamedTuple):
    """Where the backscatter of a `layer` goes: its cell, or the shares, of which `listed` are in use."""

    cell: Record
    layer: int
    shares: Array
    listed: int


@subkernel
def _is_clipped_between(sounding: Sounding, near_m: float, far_m: float) -> bool:
    trace = sounding.trace
    for i in range(sample_at(trace, near_m), sample_at(trace, far_m) - 1):
        if is_clipped(trace, sounding.sp[i], sounding.gain[i]):
            return True
    return False


@subkernel
def _thickness_m(cuts: Array, near_m: float, far_m: float) -> float:
    return max(far_m - near_m - missing(cuts, near_m, far_m)[0], 0.0)


@subkernel
def _credit(books: Books, count: int, kind: int, owner: int, sa: float) -> int:
    """Add backscatter to its class, or to the region that owns it. Returns the new number of shares."""
    if owner == NOBODY:
        books.cell["classes"][kind] += sa
        return count
    return add_share(books.shares, count, books.layer, owner, sa)


@subkernel
def _integrate_zone(
    integrand: Integrand,
    rules: Record,
    found: Found,
    zone: Record,
    ranges_m: tuple[float, float],
    books: Books,
) -> int:
    """Integrate part of a zone, in steps between the user's regions. Returns the new number of shares."""
    (near_m, far_m), cell, count, kind, water = ranges_m, books.cell, books.listed, zone["kind"], found.water
    quiet_m = water.quiet_m if water.quiet_m < water.reach_m else math.inf
    while near_m < far_m:
        k, until_m = classed_at(found.crossings, near_m, far_m)
        part, fate = integrate(integrand, rules, near_m, until_m), fate_of(kind, found.crossings, k, rules)
        searched_m, near_m = _thickness_m(found.cuts, near_m, min(until_m, quiet_m)), until_m
        cell["sa"] += part.sa
        cell["noise_removed_sa"] += part.noise_sa
        cell["motion_sa"] += part.motion_sa
        rest_sa = part.sa if zone["solid"] else part.sa - part.fish_sa
        count = _credit(books, count, kind, fate.owner, rest_sa)
        # Once the user has said what lies between the single fish, it hides none that go uncounted.
        named = fate.owner != NOBODY and kind != SINGLE_FISH
        cell["dense_sa"][zone["band"]] += fate.counted * rest_sa if zone["solid"] or named else 0.0
        if zone["solid"]:
            cell["dense_m"] += searched_m
            cell["flags"] |= DENSE if fate.fish else 0
            continue
        owner = fate_of(SINGLE_FISH, found.crossings, k, rules).owner
        count = _credit(books, count, SINGLE_FISH, owner, part.fish_sa)
        cell["occupied_m"] += part.occupied_m
        cell["echo_sum"] += part.echo_sum
        if named or zone["limit"] < LIMITS:
            cell["limit_m"][0 if named else zone["limit"]] += searched_m
    return count


@subkernel
def integrate_layer(
    integrand: Integrand, rules: Record, found: Found, near_m: float, far_m: float, books: Books
) -> int:
    """Echo integration, with each zone's backscatter given to its class. Returns the new number of shares."""
    sounding, water, (cell, layer, shares, count) = integrand.sounding, found.water, books
    thickness_m = _thickness_m(found.cuts, near_m, far_m)
    if thickness_m < 1e-6:
        return count
    quiet_m = water.quiet_m if water.quiet_m < water.reach_m else math.inf
    cell["near_m"], cell["far_m"], cell["integrated_m"] = near_m, far_m, thickness_m
    cell["searched_m"] = _thickness_m(found.cuts, near_m, min(far_m, quiet_m))
    for zone in found.zones[first_zone(found.zones, near_m) :]:
        a, b = max(near_m, zone["near_m"]), min(far_m, zone["far_m"])
        if a >= b:
            break
        count = _integrate_zone(integrand, rules, found, zone, (a, b), Books(cell, layer, shares, count))
    loud = cell["echo_sum"] + cell["dense_m"] > 0
    if sounding.trace["clipping"] < math.inf and loud and _is_clipped_between(sounding, near_m, far_m):
        cell["flags"] |= CLIPPED
    return count


@subkernel
def sv_above_dead_zone(integrand: Integrand, rules: Record, found: Found) -> tuple[float, float]:
    """The mean sv just above the dead zone, and the part of it that is fish."""
    bottom_m, sa, fish_sa = found.water.bottom_m, 0.0, 0.0
    from_m = max(found.water.top_m, bottom_m - _DEAD_ZONE_SAMPLE_M)
    for zone in found.zones[first_zone(found.zones, from_m) :]:
        near_m, far_m = max(from_m, zone["near_m"]), min(bottom_m, zone["far_m"])
        while near_m < far_m:
            k, until_m = classed_at(found.crossings, near_m, far_m)
            part, near_m = integrate(integrand, rules, near_m, until_m), until_m
            single_sa = 0.0 if zone["solid"] else part.fish_sa
            sa += part.sa
            fish_sa += single_sa * fate_of(SINGLE_FISH, found.crossings, k, rules).fish
            fish_sa += (part.sa - single_sa) * fate_of(zone["kind"], found.crossings, k, rules).fish
    return sa / (bottom_m - from_m), fish_sa / (bottom_m - from_m)
