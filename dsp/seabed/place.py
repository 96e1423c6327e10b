"""Place the agreed seabed exactly in a channel, or say why there is none."""

import math

from dsp.arrays import Array, Record
from dsp.jit import subkernel
from dsp.ping.strengths import SELDOM_FISH_DB
from dsp.ping.trace import depth_at, sample_at_depth
from dsp.records import BEYOND_RANGE, NO_SEABED, OUT_SEABED_LOST
from dsp.seabed.cover import seabed_under_school
from dsp.seabed.edge import leading_edge
from dsp.seabed.matching import candidates_of, reaches, slack_m
from dsp.seabed.slope import onset_m
from dsp.seabed.stray import avoid_the_range_end, ledge_above
from dsp.window.rows import PASSING, PLACE_REACH, Window, neighbours, samples_of

# With only another channel's seabed to go by, the water ends this share of the range sooner.
_GUIDED_SHARE = 0.02


@subkernel
def _seabed_top_m(window: Window, q: int) -> float:
    row = window.rows[q]
    return float(window.candidates[q, row["agreed"]]["top_m"] if row["agreed"] >= 0 else row["guide_m"])


@subkernel
def _is_lost(window: Window, near: Array, place: int) -> bool:
    """Whether a ping with no seabed should have had one. If not, the seabed is beyond its range."""
    row = window.rows[near[place]]
    for side in (-1, 1):
        i = place + side
        while 0 <= i < len(near) and math.isnan(_seabed_top_m(window, near[i])):
            i += side
        if 0 <= i < len(near):
            last_m = _seabed_top_m(window, near[i])
            range_m = last_m - row["trace"]["transducer_m"]
            if reaches(row, last_m + 2 * slack_m(range_m, abs(row["interval_s"]))):
                return True
            # It was last seen leaving the range, and its first echoes may still be in it.
            row["verdict"]["stop_m"] = min(row["verdict"]["stop_m"], last_m - _GUIDED_SHARE * range_m)
    return _has_broken_ground(window, near[place])


@subkernel
def _has_broken_ground(window: Window, p: int) -> bool:
    found, impulses = candidates_of(window, p), window.impulses[p, : window.rows[p]["impulse_count"]]
    for k in range(len(found)):
        if found[k]["kind"] == PASSING and not found[k]["brief"] and found[k]["sv_db"] >= SELDOM_FISH_DB:
            pulse = False
            for j in range(len(impulses)):
                pulse |= impulses[j]["first"] <= found[k]["peak"] <= impulses[j]["last"]
            if not pulse and found[k]["margin_db"] >= 0 and window.rows[p]["trace"]["clipping"] == math.inf:
                return True
    return False


@subkernel
def lose_seabed(verdict: Record, rules: Record) -> None:
    """Leave a ping out for want of its seabed, unless the settings say to do without."""
    verdict["flags"] |= NO_SEABED
    if rules["seabed_required"]:
        verdict["left_out"] = OUT_SEABED_LOST


@subkernel
def find_edge(window: Window, p: int, rules: Record) -> None:
    """Fill in a row's `edge_m`, once its echo is agreed."""
    row = window.rows[p]
    if row["agreed"] >= 0:
        peak = window.candidates[p, row["agreed"]]["peak"]
        row["edge_m"] = depth_at(
            row["trace"], leading_edge(row["trace"], rules, samples_of(window, row), peak)
        )


@subkernel
def place_seabed(window: Window, p: int, rules: Record) -> None:
    """Fill in a row's `seabed_m`. The user's line overrides all that the window has found."""
    row = window.rows[p]
    trace, verdict = row["trace"], row["verdict"]
    near, place = neighbours(window, p, PLACE_REACH)
    row["ledge_m"] = ledge_above(window, p)
    if row["given_m"] > 0:
        row["seabed_m"], verdict["doubts"] = row["given_m"], 0
    elif row["given_m"] == 0:
        lose_seabed(verdict, rules)
    elif row["agreed"] >= 0:
        sp = samples_of(window, row)
        row["seabed_m"] = seabed_under_school(window, near, place)
        row["covered"] = row["seabed_m"] > 0
        if not row["covered"]:
            row["seabed_m"] = row["edge_m"]
            edge = min(sample_at_depth(trace, row["seabed_m"]), len(sp) - 1)
            row["onset_m"] = onset_m(trace, sp, edge, window.candidates[p, row["agreed"]]["peak"])
    elif row["guide_m"] > 0:
        row["seabed_m"] = row["guide_m"]
        verdict["stop_m"] = row["guide_m"] - _GUIDED_SHARE * (row["guide_m"] - trace["transducer_m"])
    elif _is_lost(window, near, place):
        lose_seabed(verdict, rules)
    else:
        verdict["notes"] |= BEYOND_RANGE
        avoid_the_range_end(window, p)
    verdict["seabed_m"] = row["seabed_m"]
