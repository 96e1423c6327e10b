"""Cut a ping's water into zones, each of one class and one limit below which no fish can be counted."""

from dsp.arrays import Array, Record, record
from dsp.classify.reverberation import Layers, layer_sp
from dsp.classify.speckle import CLASS, LEVEL, MAX_BINS, bin_range_m
from dsp.count.water import Water
from dsp.jit import subkernel
from dsp.ping.geometry import true_depth_m
from dsp.ping.trace import Sounding, range_at, sample_at
from dsp.records import LIMITS, MAX_SPANS, SINGLE_FISH, UNKNOWN, band_of

# From `start` to `stop` in samples, and `near_m` to `far_m` in range. In a `solid` zone echoes run together,
# and all of the backscatter is of its `kind`. In any other, that is the class of what lies between the fish.
ZONE = record(
    "near_m far_m",
    *((name, "i4") for name in ("start", "stop")),
    *((name, "u1") for name in ("kind", "limit", "band")),
    ("solid", "?"),
)
MAX_ZONES = MAX_BINS + 2 * MAX_SPANS + 2


@subkernel
def _add(zones: Array, count: int, span: tuple[int, int], kind: int, limit: int, solid: bool) -> int:
    """Append samples to the last zone if it is alike, or else as a new one. Returns the new count."""
    last = zones[max(count - 1, 0)]
    if span[1] <= span[0]:
        return count
    if count and last["kind"] == kind and last["solid"] == solid and (solid or last["limit"] == limit):
        last["stop"] = span[1]
        return count
    zone = zones[count]
    zone["start"], zone["stop"], zone["kind"], zone["limit"], zone["solid"] = *span, kind, limit, solid
    return count + 1


@subkernel
def _limit_over(level: float, rules: Record) -> int:
    """The lowest of the limits at which a fish stands clear of a layer, or `LIMITS` if none does."""
    for limit in range(LIMITS):
        if level <= rules["loudest_layer_sp"][limit]:
            return limit
    return LIMITS


@subkernel
def _level_around(layers: Layers, j: int) -> int:
    """A layer's edge may lie anywhere in a bin, so each takes the louder of its neighbours' levels."""
    above, below = max(j - 1, layers.grid["top"]), min(j + 1, layers.grid["bottom"] - 1)
    return int(max(layers.profile[LEVEL, above], layers.profile[LEVEL, j], layers.profile[LEVEL, below]))


@subkernel
def divide_water(
    sounding: Sounding, rules: Record, water: Water, classes: tuple[Layers, Array], out: tuple[Array, Array]
) -> int:
    """From the layers and the schools' spans, list the zones and fill in each sample's layer level.

    Returns how many zones there are.
    """
    trace, (layers, spans), (zones, levels) = sounding.trace, classes, out
    grid, planes, measured = layers.grid, layers.profile, layers.grid["bottom"] > layers.grid["top"]
    at, end, count, k = max(water.top - 1, 0), min(water.bottom + 1, len(levels)), 0, 0
    j = grid["top"]
    while at < end:
        stop, level, kind = end, 0.0, UNKNOWN if rules["classify"] else SINGLE_FISH
        if measured:
            byte, kind, j = _level_around(layers, j), planes[CLASS, j], j + 1
            while j < grid["bottom"] and _level_around(layers, j) == byte and planes[CLASS, j] == kind:
                j += 1
            level = layer_sp(byte)
            if j < grid["bottom"]:
                stop = min(sample_at(trace, bin_range_m(grid, trace, j)), end)
        for i in range(at, stop):
            levels[i] = level
        limit = _limit_over(level, rules)
        while at < stop:
            while k < len(spans) and spans[k]["stop"] <= at:
                k += 1
            if k < len(spans) and spans[k]["start"] <= at:
                reach = min(spans[k]["stop"], stop)
                count = _add(zones, count, (at, reach), spans[k]["kind"], 0, True)
            else:
                reach = min(spans[k]["start"], stop) if k < len(spans) else stop
                count = _add(zones, count, (at, reach), kind, limit, measured and rules["is_fish"][kind] > 0)
            at = reach
    for zone in zones[:count]:
        zone["near_m"], zone["far_m"] = (
            range_at(trace, zone["start"] - 0.5),
            range_at(trace, zone["stop"] - 0.5),
        )
        zone["band"] = band_of(true_depth_m(trace, (zone["near_m"] + zone["far_m"]) / 2))
    return count


@subkernel
def first_zone(zones: Array, range_m: float) -> int:
    """The first zone that ends beyond a range."""
    low, high = 0, len(zones)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if zones[middle]["far_m"] > range_m else (middle + 1, high)
    return low
