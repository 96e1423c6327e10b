"""An interval in which one id of a channel takes over from another has a row for each."""

import numpy as np
import pandas as pd

from analysis.abundance.inputs.spans import Spans
from analysis.abundance.inputs.values import is_ours
from analysis.abundance.variance.cluster import Floats
from analysis.samples.keys import Codes, Mask, distinct, joint, key_of, turns
from analysis.tables import Table


def handovers(table: Table, spans: Spans, old: Mask, new: Mask) -> Mask:
    """The rows of the intervals that two ids share, except where they also share the one before or after."""
    found, both = np.zeros(len(table), bool), np.flatnonzero(old | new)
    if not is_ours(table):
        return found
    interval = np.unique(spans.start_s[both], return_inverse=True)[1]
    shared = (np.bincount(interval, old[both]) > 0) & (np.bincount(interval, new[both]) > 0)
    if shared.all():  # Only a short effort shows that one of them stopped.
        efforts = pd.Series(table.numbers("effort_nmi")[both] if table.has("effort_nmi") else [])
        if efforts.nunique() < 2:
            return found
    beside = np.r_[False, shared[:-1]] | np.r_[shared[1:], False]
    found[both] = (shared & ~beside)[interval]
    return found


def interval_of(table: Table, rows: Codes) -> Codes:
    """A number for each row, the same for the rows that different ids have for one interval."""
    if not all(map(table.has, ("start", "end", "channel"))):
        return np.arange(len(rows))
    times = key_of(table, ["start", "end"], rows)
    # After a clock was set back, one id has two intervals with the same times.
    return joint(times, turns(joint(times, table.labels("channel")[0][rows])))


def share_effort(table: Table, rows: Codes, effort: Floats) -> Floats:
    """The efforts of `rows`, with that of a shared interval divided among its ids by their pings."""
    interval = interval_of(table, rows)
    if distinct(interval) == len(rows) or not table.has("pings"):
        return effort
    pings = np.nan_to_num(table.numbers("pings")[rows])
    whole = pd.Series(effort).groupby(interval).transform("max").to_numpy()
    shared = np.bincount(interval)[interval] > 1
    return np.where(shared, whole * pings / np.bincount(interval, pings).clip(1)[interval], effort)
