"""One seabed for all channels. Each channel then takes its own echo of that one."""

from dsp.arrays import Array, Record
from dsp.jit import subkernel
from dsp.ping.calibrate import to_db
from dsp.ping.strengths import DENSEST_SCHOOL_DB
from dsp.ping.trace import background, gain_at, sample_at_depth, sv_scale
from dsp.records import DOUBT_CHANNELS, DOUBT_FALSE_SEABED
from dsp.seabed.aliases import could_be_an_alias
from dsp.seabed.matching import candidates_of, is_mere_band, is_multiple, nearest, overlaps, reaches, slack_m
from dsp.window.rows import AGREE_REACH, FALSE_SEABED, PASSING, Window, other_channels, seconds_apart

# A channel backs a seabed fully if it chose it, and by half if it only has a lasting echo there.
_CHOSE, _HAS_ECHO = 2, 1
_OVERRULES = -100
_SPECKLE_DB = 6.0  # one ping's echo may be this much above its mean
_ABSORBED_DB = 15.0  # a true seabed is not this much weaker at a higher frequency


@subkernel
def _echo_of(window: Window, q: int, proposer: Record, echo: Record) -> int:
    """Row `q`'s candidate for an echo that another channel has, or -1."""
    row = window.rows[q]
    slack = slack_m(echo["range_m"], seconds_apart(row, proposer))
    if row["tracked"] >= 0 and overlaps(window.candidates[q, row["tracked"]], echo, slack / 2):
        return int(row["tracked"])
    return nearest(candidates_of(window, q), echo, slack / 2)


@subkernel
def _sees_past(window: Window, q: int, proposer: Record, echo: Record) -> bool:
    """Whether row `q` took another's seabed for a layer, having found one beyond the other's range."""
    row, j = window.rows[q], _echo_of(window, q, proposer, echo)
    if j < 0 or row["tracked"] <= j or window.candidates[q, j]["sv_db"] >= DENSEST_SCHOOL_DB:
        return False
    return not reaches(proposer, window.candidates[q, row["tracked"]]["top_m"])


@subkernel
def _backing(window: Window, q: int, proposer: Record, echo: Record) -> int:
    """What row `q` says of another's seabed. Higher frequencies absorb an alias, and so speak against it."""
    row, trace, j = window.rows[q], window.rows[q]["trace"], _echo_of(window, q, proposer, echo)
    if j >= 0 and j == row["tracked"]:
        return _CHOSE
    if _sees_past(window, q, proposer, echo):
        return _OVERRULES
    higher = row["ping"]["frequency_hz"] > proposer["ping"]["frequency_hz"]
    if (
        higher
        and row["tracked"] < 0
        and reaches(row, echo["end_m"])
        and could_be_an_alias(proposer, echo, _SPECKLE_DB)
    ):
        at = sample_at_depth(trace, echo["top_m"])
        heard_db = to_db(background(trace, gain_at(trace, at)) * sv_scale(trace, at))
        heard_db = window.candidates[q, j]["sv_db"] if j >= 0 else heard_db
        if heard_db < echo["sv_db"] - _ABSORBED_DB:
            return -_CHOSE
    if j < 0 or window.candidates[q, j]["kind"] == PASSING or is_mere_band(window.candidates[q, j]):
        return 0
    return _HAS_ECHO


@subkernel
def _best_backed(window: Window, p: int, others: Array) -> int:
    """The row whose seabed most channels back, or -1. In a tie the shallower wins: it can do less harm."""
    best, best_backing, best_m = -1, 0, 0.0
    for i in range(len(others) + 1):
        r = p if i == 0 else others[i - 1]
        proposer = window.rows[r]
        if proposer["tracked"] >= 0:
            echo = window.candidates[r, proposer["tracked"]]
            backing = _backing(window, p, proposer, echo)
            for q in others:
                backing += _backing(window, q, proposer, echo)
            if backing == _CHOSE * (len(others) + 1):
                return r
            if backing > best_backing or (best >= 0 and backing == best_backing and echo["top_m"] < best_m):
                best, best_backing, best_m = r, backing, echo["top_m"]
    return best


@subkernel
def _is_unproven(window: Window, q: int) -> bool:
    row = window.rows[q]
    return bool(row["tracked"] < 0 or window.candidates[q, row["tracked"]]["unproven"])


@subkernel
def agree(window: Window, p: int) -> None:
    """Choose a row's seabed with the other channels."""
    row, others = window.rows[p], other_channels(window, p, AGREE_REACH)
    best = _best_backed(window, p, others)
    if best < 0:
        return
    unproven = _is_unproven(window, p)
    for q in others:
        unproven &= _is_unproven(window, q)
    row["verdict"]["doubts"] |= DOUBT_FALSE_SEABED if unproven else 0
    guide = window.candidates[best, window.rows[best]["tracked"]]
    same, own = _echo_of(window, p, window.rows[best], guide), row["tracked"]
    if same >= 0 and not is_mere_band(window.candidates[p, same]):
        row["agreed"] = same
    elif own >= 0 and not (
        is_multiple(row["trace"], window.candidates[p, own], guide)
        or _sees_past(window, best, row, window.candidates[p, own])
    ):
        # It may point another way, or have a wrong draft. Nothing here can say which channel is right.
        row["agreed"] = own
        row["verdict"]["doubts"] |= DOUBT_CHANNELS
    else:
        row["guide_m"] = guide["top_m"]


@subkernel
def is_false(window: Window, p: int, k: int) -> bool:
    """Whether a candidate is a false seabed: by its own looks, or because the other channels lack it."""
    row = window.rows[p]
    if k == row["agreed"]:
        return False
    vetoed = k == row["tracked"] and row["agreed"] < 0 and not row["guide_m"] > 0
    return bool(vetoed or window.candidates[p, k]["kind"] == FALSE_SEABED)
