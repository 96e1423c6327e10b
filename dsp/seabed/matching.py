"""Whether two candidates are the same echo in different pings, and whether one is another's second echo."""

import math

from dsp.arrays import Array, Record
from dsp.jit import inlined, subkernel
from dsp.ping.trace import depth_at
from dsp.window.rows import FALSE_SEABED, Window, seconds_apart

# From one ping to another the seabed may move this far, and this share of its range, and at this rate:
# that of a 20° slope at 8 knots. It never moves a quarter of its range, or it could become its second echo.
_SLACK_M, _SLACK_SHARE, _CLIMB_M_S, _MAX_SLACK_SHARE = 0.3, 0.02, 1.5, 0.25

_BAND_DB = -18.0  # against the least that the settings allow a seabed

MAX_BOUNCES = 3
_MULTIPLE_SLACK_SHARE = 0.04


@inlined
def candidates_of(window: Window, p: int) -> Array:
    """A row's candidates, by depth."""
    return window.candidates[p, : window.rows[p]["candidate_count"]]


@subkernel
def is_mere_band(echo: Record) -> bool:
    """Whether a candidate is just the loudest part of a layer. Every ping has one, wherever the seabed is."""
    return bool(echo["faint"] and echo["margin_db"] < _BAND_DB and echo["kind"] != FALSE_SEABED)


@subkernel
def slack_m(range_m: float, seconds: float) -> float:
    """How far a seabed at this range can move in this time."""
    return min(_SLACK_M + _SLACK_SHARE * range_m + _CLIMB_M_S * seconds, _MAX_SLACK_SHARE * range_m)


@subkernel
def overlaps(a: Record, b: Record, slack: float) -> bool:
    """Whether two echoes share some depth, or come within `slack` of that."""
    return bool(a["top_m"] - slack <= b["end_m"] and b["top_m"] - slack <= a["end_m"])


@subkernel
def middle_m(echo: Record) -> float:
    """The depth above which an echo has half its energy."""
    return float(echo["top_m"] + echo["rise_m"])


@subkernel
def nearest(found: Array, echo: Record, slack: float) -> int:
    """The candidate that overlaps `echo` and whose middle is nearest to its, or -1."""
    best, best_m = -1, math.inf
    for k in range(len(found)):
        apart_m = abs(middle_m(found[k]) - middle_m(echo))
        if apart_m < best_m and overlaps(found[k], echo, slack):
            best, best_m = k, apart_m
    return best


@subkernel
def same_echo(window: Window, p: int, k: int, q: int) -> int:
    """Row `q`'s candidate that is row `p`'s number `k`, or -1. Each must be the other's nearest."""
    echo = window.candidates[p, k]
    slack = slack_m(echo["range_m"], seconds_apart(window.rows[p], window.rows[q]))
    j = nearest(candidates_of(window, q), echo, slack)
    return j if j >= 0 and nearest(candidates_of(window, p), window.candidates[q, j], slack) == k else -1


@subkernel
def reaches(row: Record, depth_m: float) -> bool:
    """Whether a ping was recorded down to a depth."""
    return bool(depth_at(row["trace"], row["trace"]["count"] - row["trace"]["width"]) > depth_m)


@subkernel
def is_multiple(trace: Record, later: Record, first: Record) -> bool:
    """Whether an echo lies where `first` would come again, after bouncing off the hull or the surface."""
    near_m, far_m = first["top_m"] - trace["transducer_m"], first["range_m"]
    slack = _MULTIPLE_SLACK_SHARE * later["range_m"] + trace["pulse_m"]
    for bounces in range(1, MAX_BOUNCES + 1):
        latest_m = (bounces + 1) * far_m + bounces * max(trace["transducer_m"], 0.0)
        if (bounces + 1) * near_m - slack <= later["top_m"] - trace["transducer_m"] <= latest_m + slack:
            return True
    return False
