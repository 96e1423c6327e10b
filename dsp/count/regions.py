"""The user's edits as they cross one ping, and what they make of its backscatter."""

from typing import NamedTuple

from dsp.arrays import Array, Record, record
from dsp.jit import subkernel
from dsp.ping.geometry import ranges_m
from dsp.records import AUTOMATIC, SINGLE_FISH

# A ping's lines, as true depths: NaN where the user has drawn none. A seabed of zero says that there is none.
SEABED_LINE, SURFACE_LINE = range(2)

UNUSED, NO_DATA, EMPTY_WATER, CLASSED = range(4)
MAX_CROSSINGS = 256
NOBODY = -1

# The depths of a ping that lie in the user's regions. A ping's crossings do not overlap. For each class that
# the count may find there, `owner` is the number of the region that takes it. `fish` is the share of that
# region's mix that is fish, and `counted` the share that is fish with no length given.
CROSSING = record(
    "top_m bottom_m near_m far_m",
    ("kind", "i8"),
    ("owner", "i8", (AUTOMATIC,)),
    *((name, "f8", (AUTOMATIC,)) for name in ("fish", "counted")),
)


class Fate(NamedTuple):
    """What becomes of some backscatter, as in CROSSING."""

    owner: int
    fish: float
    counted: float


@subkernel
def place_crossings(trace: Record, crossings: Array) -> None:
    """Fill in the ranges."""
    for crossing in crossings:
        crossing["near_m"], crossing["far_m"] = ranges_m(trace, crossing["top_m"], crossing["bottom_m"])


@subkernel
def classed_at(crossings: Array, near_m: float, far_m: float) -> tuple[int, float]:
    """The crossing that gives classes at `near_m`, or -1; and how far that holds, up to `far_m`."""
    for k in range(len(crossings)):
        crossing = crossings[k]
        if crossing["kind"] == CLASSED and near_m < crossing["far_m"]:
            if crossing["near_m"] <= near_m:
                return k, min(far_m, crossing["far_m"])
            far_m = min(far_m, crossing["near_m"])
    return -1, far_m


@subkernel
def fate_of(kind: int, crossings: Array, k: int, rules: Record) -> Fate:
    """Of backscatter that the count found to be of a `kind`, in crossing `k` or in none."""
    if k >= 0 and crossings[k]["owner"][kind] != NOBODY:
        crossing = crossings[k]
        return Fate(crossing["owner"][kind], crossing["fish"][kind], crossing["counted"][kind])
    fish = 1.0 if rules["is_fish"][kind] else 0.0
    return Fate(NOBODY, fish, 0.0 if rules["has_length"][kind] else fish)


@subkernel
def reweigh_echoes(echoes: Array, crossings: Array, rules: Record) -> None:
    """Count an echo only as far as its region is of fish that are counted."""
    for echo in echoes[: len(echoes) if len(crossings) else 0]:
        k, _ = classed_at(crossings, echo["range_m"], echo["range_m"])
        echo["weight"] *= fate_of(SINGLE_FISH, crossings, k, rules).counted


@subkernel
def add_share(shares: Array, count: int, layer: int, owner: int, sa: float) -> int:
    """Add to the `count` SHARE rows of a ping, which are in order of layer. Returns their new number."""
    k = count - 1
    while k >= 0 and shares[k]["layer"] == layer:
        if shares[k]["region"] == owner:
            shares[k]["sa"] += sa
            return count
        k -= 1
    shares[count]["layer"], shares[count]["region"], shares[count]["sa"] = layer, owner, sa
    return count + 1
