"""Take out of a ping what the window or the user has rejected, and keep a list of it."""

from dsp.arrays import Array, Record, record
from dsp.clean.interference import pulse_span
from dsp.count.water import Water
from dsp.jit import subkernel
from dsp.ping.geometry import ranges_m
from dsp.ping.impulses import MAX_IMPULSES
from dsp.ping.trace import Sounding, range_at, sample_at

# A ping's row of edits: the user's seabed depth (NaN to find it, 0 for none), then (top, bottom, kind) for
# each region, by depth and not overlapping.
NO_DATA, EMPTY_WATER = 1.0, 2.0
MAX_REGIONS = 256

# The first two are no part of the volume searched. A pulse is replaced by the water around it.
USER_CUT, FALSE_SEABED_CUT, PULSE_CUT = range(3)
CUT = record("near_m far_m sa", ("kind", "i8"))
MAX_CUTS = MAX_REGIONS + MAX_IMPULSES + 1


@subkernel
def _lower(sounding: Sounding, water: Water, start: int, stop: int, level: float) -> float:
    """Lower samples to `level`. Returns the Σ sv Δr that this takes from the water."""
    sp, removed = sounding.sp, 0.0
    for i in range(start, stop):
        if sp[i] > level:
            removed += (sp[i] - level) * sounding.spread[i] * (water.top <= i < water.bottom)
            sp[i] = level
    return float(removed * sounding.trace["sv_per_sp"] * sounding.trace["step_m"])


@subkernel
def _note(cut: Record, kind: int, near_m: float, far_m: float, sa: float) -> None:
    cut["kind"], cut["near_m"], cut["far_m"], cut["sa"] = kind, near_m, far_m, sa


@subkernel
def cut_pulses(sounding: Sounding, water: Water, impulses: Array, cuts: Array) -> int:
    """Replace foreign pulses by the level around them. Returns how many cuts it has listed."""
    count = 0
    for k in range(len(impulses)):
        if (
            impulses[k]["foreign"]
            and impulses[k]["last"] >= water.top
            and impulses[k]["first"] < water.bottom
        ):
            start, stop, level = pulse_span(sounding.trace, sounding.sp, impulses[k])
            range_m = range_at(sounding.trace, impulses[k]["peak"])
            _note(cuts[count], PULSE_CUT, range_m, range_m, _lower(sounding, water, start, stop, level))
            count += 1
    return count


@subkernel
def cut_false_seabed(sounding: Sounding, water: Water, verdict: Record, cut: Record) -> None:
    """Silence the verdict's false seabed."""
    trace = sounding.trace
    near_m, far_m = (
        verdict["false_top_m"] - trace["transducer_m"],
        verdict["false_end_m"] - trace["transducer_m"],
    )
    sa = _lower(sounding, water, sample_at(trace, near_m), sample_at(trace, far_m), 0.0)
    _note(cut, FALSE_SEABED_CUT, near_m, far_m, sa)


@subkernel
def cut_regions(sounding: Sounding, water: Water, edits: Array, cuts: Array) -> int:
    """Silence the user's regions. Returns how many it has listed, which are those that are no data."""
    trace, count = sounding.trace, 0
    for k in range(1, len(edits) - 2, 3):
        if edits[k + 2] > 0:
            near_m, far_m = ranges_m(trace, edits[k], edits[k + 1])
            sa = _lower(sounding, water, sample_at(trace, near_m), sample_at(trace, far_m), 0.0)
            if edits[k + 2] == NO_DATA:
                _note(cuts[count], USER_CUT, near_m, far_m, sa)
                count += 1
    return count


@subkernel
def missing(cuts: Array, near_m: float, far_m: float) -> tuple[float, float]:
    """The thickness between two ranges that is cut out, and the same as a difference of cubes.

    Only a false seabed can overlap another cut, and it comes last.
    """
    thickness_m = cubes = 0.0
    for k in range(len(cuts)):
        a, b = max(cuts[k]["near_m"], near_m), min(cuts[k]["far_m"], far_m)
        if b > a:
            thickness_m, cubes = thickness_m + b - a, cubes + b**3.0 - a**3.0
            for j in range(k if cuts[k]["kind"] == FALSE_SEABED_CUT else 0):
                c, d = max(cuts[j]["near_m"], a), min(cuts[j]["far_m"], b)
                if d > c:
                    thickness_m, cubes = thickness_m - (d - c), cubes - (d**3.0 - c**3.0)
    return thickness_m, cubes
