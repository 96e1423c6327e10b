"""Find the seabed among the strong echoes of a ping, and follow it from ping to ping."""

import math

from dsp.arrays import Array, Record, record
from dsp.jit import subkernel
from dsp.ping.edge import leading_edge
from dsp.ping.memory import push
from dsp.ping.trace import CELL_SAMPLES, background, count_above, is_clipped, sample_at, total

# A strong echo. `level` is its highest mean Sp over two pulse lengths. `strength_db` is the same in terms
# that do not change with depth: Sv, or Sp behind a converter that the seabed saturates.
# `heard` is `level` without range gain if the receiver saturates before that, since the gain would make a
# second echo seem stronger than its clipped first. `samples` is the echo's length.
CANDIDATE = record("range_m level heard samples strength_db", ("multiple", "?"))
MAX_CANDIDATES = 64

_NEVER_A_FISH_SV = 10**-1.5
_FADE = 0.1


@subkernel
def _threshold(trace: Record, rules: Record, gain: float, spread: float, expected: bool) -> float:
    """The least Sp of a seabed. One that is where it is expected may have faded."""
    by_sv = rules["seabed_min_sv"] / (trace["sv_per_sp"] * max(spread, 1e-12))
    fade = _FADE if expected else 1.0
    return float(max(fade * max(rules["seabed_min_sp"], by_sv), 10 * background(trace, gain)))


@subkernel
def _evenly(trace: Record, sp: Array, gain: Array, spread: Array, i: int) -> float:
    """A sample in terms in which a flat-topped echo is flat: as the receiver saturates, or else as Sv."""
    if trace["clips_before_gain"]:
        return float(sp[i] / max(gain[i], 1e-20))
    return float(sp[i] if trace["gain_applied"] else sp[i] * spread[i])


@subkernel
def _crest(trace: Record, sp: Array, gain: Array, spread: Array, start: int, stop: int) -> tuple[int, int]:
    """Where the strongest two pulse lengths of an echo begin, and their peak. On a flat top, its start."""
    span, window, highest, end = 2 * trace["width"], 0.0, 0.0, start
    for i in range(start, stop):
        window += _evenly(trace, sp, gain, spread, i)
        window -= _evenly(trace, sp, gain, spread, i - span) if i - span >= start else 0.0
        if window > 1.1 * highest:
            highest, end = window, i
    first = peak = max(start, end - span + 1)
    for i in range(first, end + 1):
        if _evenly(trace, sp, gain, spread, i) > 1.25 * _evenly(trace, sp, gain, spread, peak):
            peak = i
    return first, peak


@subkernel
def _examine(
    trace: Record,
    rules: Record,
    sp: Array,
    gain: Array,
    spread: Array,
    top: int,
    start: int,
    stop: int,
    last_m: float,
    out: Record,
) -> bool:
    """Describe the strong echo from `start` to `stop`. False if it is too weak, a fish or a school."""
    span = 2 * trace["width"]
    expected = _may_have_faded(trace, trace["first_m"] + start * trace["step_m"], last_m)
    first, peak = _crest(trace, sp, gain, spread, start, stop)
    level, energy = total(sp[first : min(first + span, stop)]) / span, total(sp[start:stop])
    if level < _threshold(trace, rules, gain[peak], spread[peak], expected):
        return False
    sv = level * spread[peak] * trace["sv_per_sp"]
    if not (is_clipped(trace, sp[peak], gain[peak]) or expected):
        brief = (
            energy < 1.4 * trace["pulse"] * sp[peak]
            and count_above(sp[start:stop], sp[peak] / 50) <= span + 1
        )
        if brief and sp[peak] < rules["fish_max_sp"] and sv < _NEVER_A_FISH_SV:
            return False
        thick = energy / level > 1.5 * span + 0.04 * (peak + trace["first_m"] / trace["step_m"])
        if thick and stop < len(sp) and sv < rules["school_max_sv"]:
            return False
    out["range_m"] = (
        trace["first_m"] + leading_edge(trace, rules, sp, gain, top, peak, last_m) * trace["step_m"]
    )
    out["level"], out["samples"] = level, energy / level
    out["heard"] = level / max(gain[peak], 1e-20) if trace["clips_before_gain"] else level
    out["strength_db"] = 10 * math.log10(max(level if trace["gain_applied"] else sv, 1e-30))
    return True


@subkernel
def _find_candidates(
    trace: Record,
    rules: Record,
    sp: Array,
    gain: Array,
    spread: Array,
    cells: Array,
    top: int,
    last_m: float,
    found: Array,
) -> int:
    count, i, stop = 0, top, sample_at(trace, rules["seabed_max_m"], len(sp))
    while i < stop:
        nearest_m = trace["first_m"] + i * trace["step_m"]
        nearest_m = min(max(last_m, nearest_m), nearest_m + CELL_SAMPLES * trace["step_m"])
        threshold = _threshold(trace, rules, gain[i], spread[i], _may_have_faded(trace, nearest_m, last_m))
        cell_end = min((i // CELL_SAMPLES + 1) * CELL_SAMPLES, stop)
        if cells[i // CELL_SAMPLES] < threshold:
            i = cell_end
            continue
        while i < cell_end and sp[i] < threshold:
            i += 1
        if i == cell_end:
            continue
        start = last = i
        quiet = max(threshold / 10, 4 * background(trace, gain[i]))
        # In deep water the echo has gaps, such as the beam's first null.
        gap = 2 * trace["width"] + int(0.015 * nearest_m / trace["step_m"])
        while i < len(sp) and i - last <= gap:
            if sp[i] >= quiet:
                last = i
            i += 1
        if _examine(trace, rules, sp, gain, spread, top, start, last + 1, last_m, found[count]):
            count += 1
        if count == len(found):
            count = _drop_weakest(found)
    return count


@subkernel
def _drop_weakest(found: Array) -> int:
    weakest = 0
    for k in range(len(found)):
        if found[k]["level"] < found[weakest]["level"]:
            weakest = k
    for k in range(weakest, len(found) - 1):
        found[k] = found[k + 1]
    return len(found) - 1


@subkernel
def _is_multiple(trace: Record, range_m: float, first_m: float) -> bool:
    """Whether an echo lies where one from `first_m` would, after bouncing off the hull or the surface."""
    slack_m = 0.04 * range_m + 3 * trace["pulse"] * trace["step_m"]
    for bounces in range(1, 4):
        nearest_m = (bounces + 1) * first_m
        if nearest_m - slack_m <= range_m <= nearest_m + bounces * max(trace["transducer_m"], 0.0) + slack_m:
            return True
    return False


@subkernel
def _is_near(trace: Record, range_m: float, other_m: float) -> bool:
    return bool(
        other_m > 0 and abs(range_m - other_m) <= 1 + 0.05 * other_m + 2 * trace["pulse"] * trace["step_m"]
    )


@subkernel
def _may_have_faded(trace: Record, range_m: float, last_m: float) -> bool:
    """Whether a weak echo here could be the seabed. A receiver that the seabed saturates shows no fading."""
    return _is_near(trace, range_m, last_m) and not (trace["gain_applied"] or trace["clips_before_gain"])


@subkernel
def _likeliest(trace: Record, found: Array, last_m: float, usual_db: float) -> int:
    """The deepest echo that is nearly the strongest and no multiple: nothing else lies under the seabed."""
    strongest = 0.0
    for k in range(len(found)):
        # The echo being tracked is a multiple only of a much stronger one, not of a school at half its depth.
        tracked = _is_near(trace, found[k]["range_m"], last_m)
        # The first echo may have faded in just this ping.
        weaker = last_m > 0 and found[k]["strength_db"] < usual_db - 3
        found[k]["multiple"] = weaker and _is_multiple(trace, found[k]["range_m"], last_m)
        for j in range(k):
            # Range gain can lift a second echo above its first. A school is thicker than the seabed under it.
            margin = 4.0 if tracked else 0.8 if found[j]["samples"] > 1.5 * found[k]["samples"] else 0.3
            if found[j]["heard"] >= margin * found[k]["heard"]:
                found[k]["multiple"] |= _is_multiple(trace, found[k]["range_m"], found[j]["range_m"])
        if not found[k]["multiple"]:
            strongest = max(strongest, found[k]["level"])
    for k in range(len(found) - 1, -1, -1):
        if not found[k]["multiple"] and found[k]["level"] >= strongest / 4:
            return k
    return -1


@subkernel
def _choose(trace: Record, found: Array, memory: Record, last_m: float, usual_db: float) -> int:
    """Weigh the likeliest echo against the track. -1 if the seabed is not there."""
    best, tracked = _likeliest(trace, found, last_m, usual_db), -1
    for k in range(len(found)):
        follows = _is_near(trace, found[k]["range_m"], last_m) and found[k]["strength_db"] > usual_db - 25
        if (
            follows
            and not found[k]["multiple"]
            and (tracked < 0 or found[k]["level"] > found[tracked]["level"])
        ):
            tracked = k
    rivals = memory["rival_m"]
    best_m = found[best]["range_m"] if best >= 0 else 0.0
    persists = _is_near(trace, best_m, rivals[0]) and _is_near(trace, best_m, rivals[1])
    outdone = 0 <= tracked < best and found[best]["level"] > 2 * found[tracked]["level"]
    push(rivals, best_m if outdone else 0.0)
    if tracked >= 0:
        faded = found[tracked]["strength_db"] < usual_db - 12
        return best if outdone and (persists or faded) else tracked
    if best < 0 or last_m == 0 or _is_near(trace, best_m, last_m):
        return best
    # A jump to something weaker is a school, or interference, in a ping whose seabed was lost.
    allowed_db = 6 if best_m < last_m else 12
    return best if found[best]["strength_db"] > usual_db - allowed_db else -1


@subkernel
def find_seabed(
    trace: Record,
    rules: Record,
    sp: Array,
    gain: Array,
    spread: Array,
    cells: Array,
    top: int,
    memory: Record,
    found: Array,
) -> tuple[float, bool]:
    """The seabed's range from sample `top` on, or NaN; and whether its echo was 12 dB weaker than of late."""
    last_m = usual_db = 0.0
    known = 0
    for k in range(len(memory["seabed_m"]) - 1, -1, -1):
        if memory["seabed_m"][k] > 0:
            last_m, usual_db, known = memory["seabed_m"][k], usual_db + memory["seabed_db"][k], known + 1
    usual_db /= max(known, 1)
    count = _find_candidates(trace, rules, sp, gain, spread, cells, top, last_m, found)
    chosen = _choose(trace, found[:count], memory, last_m, usual_db)
    push(memory["seabed_m"], found[chosen]["range_m"] if chosen >= 0 else 0.0)
    push(memory["seabed_db"], found[chosen]["strength_db"] if chosen >= 0 else 0.0)
    if chosen < 0:
        return math.nan, False
    return found[chosen]["range_m"], known >= 4 and found[chosen]["strength_db"] < usual_db - 12
