"""List what the count made of each depth of a ping, so that a reviewer can see it."""

from dsp.arrays import Array, Record
from dsp.count.cuts import FALSE_SEABED_CUT, MAX_CUTS, USER_CUT
from dsp.count.dividing import Found
from dsp.count.regions import EMPTY_WATER, MAX_CROSSINGS, NO_DATA, NOBODY, classed_at, fate_of
from dsp.count.zones import MAX_ZONES
from dsp.jit import subkernel
from dsp.ping.geometry import true_depths_m
from dsp.ping.trace import range_at
from dsp.records import BAND_BAD, BAND_EMPTY, BAND_FALSE_SEABED, BAND_INTERFERENCE, SINGLE_FISH

MAX_BANDS = MAX_ZONES + 3 * MAX_CROSSINGS + MAX_CUTS


@subkernel
def _add(bands: Array, count: int, trace: Record, ranges_m: tuple[float, float], what: int, mix: int) -> int:
    """Append a band, or lengthen the last if it is alike and touches this one."""
    if not ranges_m[0] < ranges_m[1]:
        return count
    top_m, bottom_m = true_depths_m(trace, ranges_m[0], ranges_m[1])
    last = bands[max(count - 1, 0)]
    apart_m = max(top_m - last["bottom_m"], last["top_m"] - bottom_m)
    if count and last["what"] == what and last["mix"] == mix and apart_m < trace["step_m"] / 2:
        last["top_m"], last["bottom_m"] = min(last["top_m"], top_m), max(last["bottom_m"], bottom_m)
        return count
    band = bands[count]
    band["top_m"], band["bottom_m"], band["what"], band["mix"] = top_m, bottom_m, what, mix
    return count + 1


@subkernel
def list_bands(trace: Record, rules: Record, found: Found, bands: Array) -> int:
    """Write the classes of a ping's water, and then what was cut from it. Returns how many rows."""
    water, crossings, count = found.water, found.crossings, 0
    for zone in found.zones:
        near_m, far_m = max(zone["near_m"], water.top_m), min(zone["far_m"], water.bottom_m)
        while near_m < far_m:
            k, until_m = classed_at(crossings, near_m, far_m)
            owner = fate_of(zone["kind"], crossings, k, rules).owner
            if owner == NOBODY and not zone["solid"]:
                owner = fate_of(SINGLE_FISH, crossings, k, rules).owner
            count, near_m = _add(bands, count, trace, (near_m, until_m), zone["kind"], owner), until_m
    for cut in found.cuts:
        if cut["kind"] != USER_CUT:
            what = BAND_FALSE_SEABED if cut["kind"] == FALSE_SEABED_CUT else BAND_INTERFERENCE
            lowered_m = (range_at(trace, cut["start"] - 0.5), range_at(trace, cut["stop"] - 0.5))
            count = _add(bands, count, trace, lowered_m, what, NOBODY)
    for crossing in crossings:
        if crossing["kind"] == NO_DATA or crossing["kind"] == EMPTY_WATER:
            what = BAND_BAD if crossing["kind"] == NO_DATA else BAND_EMPTY
            inside_m = (max(crossing["near_m"], water.top_m), min(crossing["far_m"], water.bottom_m))
            count = _add(bands, count, trace, inside_m, what, NOBODY)
    return count
