"""Which intervals a reviewer should look at first."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.abundance.inputs.sample import Sample
from dsp.arrays import Array

_DOUBTS = {
    "seabed": "Some of its echo may be the seabed.",
    "false_seabed": "A false seabed crosses it.",
    "slope": "A slope hides most of the layer.",
    "bubbles": "Bubbles took many of its pings.",
    "noise": "Noise took many of its pings, or outweighs its echo.",
    "motion": "The ship rolled too much to correct for.",
    "channels": "The frequencies disagree.",
    "one_ping": "One ping holds most of its echo.",
}
_MOST_UNCHECKED, _MOST_CHECKED = 200, 100
# An interval that is not suspect is listed if it is among this many, or adds this many times an even share.
_ALWAYS_LISTED, _ABOVE_EVEN = 10, 3.0


class Stakes(NamedTuple):
    """Each row's share of the total and of its variance, and its share were it its stratum's mean."""

    total: Array
    variance: Array
    usual: Array


def stakes_of(sample: Sample | None, count: int) -> Stakes:
    """For a table of `count` rows. Those that the sample leaves out have none.

    The cluster variance is a sum of squares over transects, z² for z = Σ w (y - mean). A row's part of it is
    z w (y - mean), so that the parts add up to the whole. Only rows above the mean keep theirs, as the
    many empty ones are no place to look.
    """
    stakes = Stakes(*np.zeros((3, count)))
    if sample is None:
        return stakes
    stratum, weight, values = sample.stratum, sample.weight, sample.values
    effort = np.bincount(stratum, weight)[stratum]
    areas = sample.strata.areas[stratum]
    share = weight * np.where(np.isfinite(areas), areas / effort, 1.0)
    mean = np.bincount(stratum, weight * values)[stratum] / effort
    pairs, cluster = np.unique(stratum.astype(np.int64) << 32 | sample.transect, return_inverse=True)
    transects, residual = np.bincount(pairs >> 32)[stratum], share * (values - mean)
    variance = residual * np.bincount(cluster, residual)[cluster] * transects / np.maximum(transects - 1, 1)
    if (total := share @ values) > 0:
        stakes.total[sample.rows], stakes.usual[sample.rows] = share * values / total, share * mean / total
    if variance.sum() > 1e-12 * (residual @ residual):
        stakes.variance[sample.rows] = (variance / variance.sum()).clip(0, 1) * (residual > 0)
    return stakes


def work_items(table: pd.DataFrame, stakes: Stakes, checked: Array) -> list[dict[str, Any]]:
    """The suspect rows and those that weigh most, the largest stake first."""
    suspect = table["suspect_reasons"].to_numpy() != ""
    # A suspect row may be far too low as well as too high.
    stake = np.max([stakes.total, stakes.variance, np.where(suspect, stakes.usual, 0)], axis=0)
    order = np.argsort(-stake, kind="stable")
    weighty = stake > _ABOVE_EVEN / max(len(table), 1)
    weighty[order[:_ALWAYS_LISTED]] = stake[order[:_ALWAYS_LISTED]] > 0
    order = order[(suspect | weighty)[order]]
    done = checked[order]
    order = order[np.where(done, done.cumsum() <= _MOST_CHECKED, (~done).cumsum() <= _MOST_UNCHECKED)]
    rows = table.iloc[order][["start", "end", "nasc", "suspect_reasons"]].to_numpy().tolist()
    return [
        {
            "start": start,
            "end": end,
            "why": [_DOUBTS.get(name, name) for name in filter(None, reasons.split(";"))]
            + _weight(stakes, k),
            "stake": stake[k],
            "nasc": nasc,
            "checked": checked[k],
        }
        for k, (start, end, nasc, reasons) in zip(order.tolist(), rows, strict=True)
    ]


def _weight(stakes: Stakes, row: int) -> list[str]:
    shares = (("the total", stakes.total[row]), ("its variance", stakes.variance[row]))
    said = [f"{share:.{1 if share < 0.1 else 0}%} of {what}" for what, share in shares if share >= 0.0005]
    return [f"It makes {' and '.join(said)}."] if said else []
