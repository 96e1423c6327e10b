"""A provisional seabed for a ping that has only just come, for the `ping` and `echogram` messages."""

import math

from dsp.arrays import Record
from dsp.jit import subkernel
from dsp.ping.trace import depth_at
from dsp.records import BEYOND_RANGE
from dsp.seabed.edge import leading_edge
from dsp.seabed.matching import candidates_of, nearest, slack_m
from dsp.seabed.place import lose_seabed
from dsp.window.rows import TRACK_REACH, Window, samples_of, seconds_apart, step

# With no vote to follow yet, the guess is the first echo that is within this much of the strongest.
_NEARLY_STRONGEST_DB = 10.0


@subkernel
def _first_strong(window: Window, p: int) -> int:
    found, strongest_db = candidates_of(window, p), -math.inf
    for k in range(len(found)):
        strongest_db = max(strongest_db, found[k]["margin_db"])
    for k in range(len(found)):
        if not found[k]["brief"] and found[k]["margin_db"] >= max(strongest_db - _NEARLY_STRONGEST_DB, 0.0):
            return k
    return -1


@subkernel
def guess_seabed(window: Window, p: int, voted: int, rules: Record, verdict: Record) -> None:
    """Take the echo nearest to the channel's last vote. Only the rows before `voted` have voted."""
    row, q, votes = window.rows[p], step(window.links, p, p, -1, TRACK_REACH), 0
    while q >= 0 and window.rows[q]["vote"] < 0:
        q, votes = step(window.links, p, q, -1, TRACK_REACH), votes + (q < voted)
    k = _first_strong(window, p) if votes == 0 else -1
    if q >= 0:
        last = window.candidates[q, window.rows[q]["vote"]]
        same = nearest(
            candidates_of(window, p), last, slack_m(last["range_m"], seconds_apart(row, window.rows[q]))
        )
        k = same if same >= 0 else k
    if k >= 0:
        edge = leading_edge(row["trace"], rules, samples_of(window, row), window.candidates[p, k]["peak"])
        verdict["seabed_m"] = depth_at(row["trace"], edge)
    elif q >= 0:
        lose_seabed(verdict, rules)
    else:
        verdict["notes"] |= BEYOND_RANGE
