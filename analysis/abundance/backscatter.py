"""The NASC that goes beside a count, so that few fish are never mistaken for empty water."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.abundance.frame import arrange
from analysis.abundance.inputs.rows import pick_channel
from analysis.abundance.inputs.sample import Sample
from analysis.abundance.inputs.values import is_ours
from analysis.abundance.variance.cluster import stratified_mean

# In m²/nmi². About what a layer 0.3 m thick gives at -71 dB, the weakest colour of a usual echogram.
VISIBLE_NASC = 1.0
_MOST = 0.5  # of the backscatter
_MUCH_MORE = 1.1  # all fish over the chosen classes, past which the rest is worth a remark


@dataclass(frozen=True)
class Backscatter:
    """The mean NASC of an estimate's own intervals, in m²/nmi², by the cluster estimator."""

    nasc: float
    se: float
    ci_low: float
    ci_high: float
    fish_nasc: float
    unknown_nasc: float
    """From layers that could not be told from plankton. NaN, as is `fish_nasc`, if there are no classes."""
    outside_share: float
    """The share of the channel's backscatter that lay in no layer, if the results say."""
    remarks: list[str]
    """Where the backscatter is that the answer does not stand for, if that is most of it."""


def measure_backscatter(sample: Sample, accounts: Iterable[Mapping[str, Any]] = ()) -> Backscatter | None:
    """None unless the sample is of our own intervals. `accounts` are those of their summary.json."""
    if not is_ours(sample.table) or np.isnan(nasc := sample.column("nasc")).all():
        return None
    design = arrange(sample).by_area
    fit = stratified_mean(np.nan_to_num(nasc), design)
    fish, unknown = (
        float(design.share @ design.means(np.nan_to_num(sample.column(name))))
        if sample.table.has(name)
        else math.nan
        for name in ("fish_nasc", "unknown_nasc")
    )
    outside, nothing = _outside_share(sample, accounts), not (sample.values > 0).any()
    remarks = _within(sample, fit.mean, fish, unknown, nothing)
    if nothing:
        remarks += _louder_layer(sample)
    if sample.classes and fish > _MUCH_MORE * float(design.share @ design.means(sample.values)) > 0:
        remarks.append(
            f"Other classes of fish are not in this estimate. With them, the NASC is {_short(fish)} m²/nmi²."
        )
    if outside > _MOST:
        remarks.append(
            f"{outside:.0%} of the water's backscatter lies outside the layers that were counted. "
            "For all of it, replay with --layer water."
        )
    return Backscatter(fit.mean, fit.se, fit.low, fit.high, fish, unknown, outside, remarks)


def _outside_share(sample: Sample, accounts: Iterable[Mapping[str, Any]]) -> float:
    for account in accounts:
        # intervals.csv has an apostrophe before an id that a spreadsheet would run.
        if str(account.get("id")).split() == (sample.channel or "").removeprefix("'").split():
            share = account.get("outside_share")
            return math.nan if share is None else float(share)
    return math.nan


def _within(sample: Sample, nasc: float, fish: float, unknown: float, nothing: bool) -> list[str]:
    if nasc < VISIBLE_NASC or sample.value == "nasc":
        return []
    said = [f"The water is not empty: its NASC is {_short(nasc)} m²/nmi²."] if nothing else []
    if sample.classes:
        return [f"{line} That is all of other classes." for line in said]
    if fish < _MOST * nasc:
        parts = {
            "could not be told from plankton": unknown / nasc,
            "is plankton, or of another class that is not fish": 1 - (fish + unknown) / nasc,
        }
        shares = " and ".join(f"{share:.0%} {what}" for what, share in parts.items() if share >= 0.005)
        said.append(f"Of the backscatter, {shares}, and so is not counted.")
    elif nothing:
        said.append(
            "It is from fish that are smaller than the size levels counted, or were not heard singly. "
            "To turn it into numbers, give --value nasc and their --lengths."
        )
    return [" ".join(said)] if said else []


def _louder_layer(sample: Sample) -> list[str]:
    """Another layer of the same intervals, if it holds far more."""
    table = sample.table
    if not (table.has("layer") and table.has("start")):
        return []
    (codes, layers), (intervals, starts) = table.labels("layer"), table.labels("start")
    weights = np.bincount(intervals[sample.rows], sample.weight, len(starts))[intervals] / sample.weight.sum()
    rows = pick_channel(table, np.ones(len(table), bool), sample.channel, [])[0]
    means = np.bincount(codes[rows], (weights * np.nan_to_num(table.numbers("nasc")))[rows], len(layers))
    if means.max() < max(VISIBLE_NASC, means[codes[sample.rows[0]]] / _MOST):
        return []
    return [f"Layer {layers[means.argmax()]} holds more: its NASC is about {_short(means.max())} m²/nmi²."]


def _short(nasc: float) -> str:
    return f"{float(f'{nasc:.3g}'):,.10g}"
