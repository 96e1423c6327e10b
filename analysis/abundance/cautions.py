"""What the reader of an estimate must be told."""

import numpy as np
import pandas as pd

from analysis.abundance.frame import Frame
from analysis.abundance.inputs.rows import flagged
from analysis.abundance.inputs.sample import Sample
from analysis.abundance.inputs.values import counted, is_ours, some
from analysis.abundance.variance.cluster import (
    Floats,
    Stratified,
)
from analysis.abundance.variance.compare import WITHIN_TRANSECT
from analysis.errors import DataError

_FEW_TRANSECTS = 10
_SERIOUS_FLAGS = ("dense", "unsized", "noisy", "clipped", "attenuated", "uncalibrated")
_OF_COUNTS = ("dense", "unsized")  # which do not touch NASC
_LONE_RULES = {
    "borrowed": "its variance is borrowed: the other strata's CV between {units}, times the larger of "
    "its mean and the survey's",
    "collapsed": "its variance is taken as that between the strata's means, which tends to overstate it",
    "unknown": "no variance can be given. Sample at least two",
}


def flag_shares(sample: Sample) -> pd.DataFrame:
    """How many intervals, and what share of the effort, carry each flag."""
    found = ((flag, rows[sample.rows]) for flag, rows in flagged(sample.table).items())
    shares = [
        (flag, int(rows.sum()), sample.weight[rows].sum() / sample.weight.sum()) for flag, rows in found
    ]
    return pd.DataFrame([row for row in shares if row[1]], columns=["flag", "intervals", "effort_share"])


def _contributions(frame: Frame) -> Floats:
    """What each row adds to the estimate."""
    design = frame.whole
    per_length = design.share / design.by_stratum(design.length)
    return np.asarray(design.weight * frame.values * per_length[design.row_stratum])


def suspect_share(sample: Sample, frame: Frame) -> float:
    """The share of the estimate that comes from rows flagged `suspect`. If there are any, it says so."""
    rows = flagged(sample.table).get("suspect")
    if rows is None or not (suspect := rows[sample.rows]).any():
        return 0.0
    parts = _contributions(frame).clip(0)
    share = float(parts[suspect].sum() / parts.sum()) if parts.any() else 0.0
    reasons = ""
    if sample.table.has("suspect_reasons"):
        codes, labels = sample.table.labels("suspect_reasons")
        named = {word for code in np.unique(codes[sample.rows[suspect]]) for word in labels[code].split(";")}
        reasons = f" ({some(sorted(named - {''}), 8)})" if named - {""} else ""
    effort = sample.weight[suspect].sum() / sample.weight.sum()
    sample.warnings.append(
        f"{share:.0%} of the estimate and {effort:.0%} of the effort come from "
        f"{counted(suspect.sum(), 'interval')} flagged suspect{reasons}, which may be far off. "
        "Look at them on the echogram, or leave them out with "
        "--exclude-flag suspect."
    )
    return share


def refuse_negative_total(sample: Sample, frame: Frame, fit: Stratified) -> None:
    """There cannot be fewer than no fish. In our own intervals a stratum may fall below zero by chance."""
    totals = fit.means * frame.scale
    if not (totals.sum() < 0 or ((totals < 0).any() and not is_ours(sample.table))):
        return
    where = "" if totals.sum() < 0 else f" in stratum {sample.strata.names[frame.sampled[totals.argmin()]]}"
    lowest = int(sample.values.argmin())
    cure = (
        "Too few fish of this size were counted to correct for the beam. Estimate more sizes together."
        if sample.levels
        else "If such values mean no data, empty their cells. If they are decibels, use NASC."
    )
    raise DataError(
        f"{sample.table.place(int(sample.rows[lowest]))}: {sample.value} is {sample.values[lowest]:g}, "
        f"and the total{where} would be negative. {cure}"
    )


def caution(sample: Sample, frame: Frame, fit: Stratified, flags: pd.DataFrame, method: str) -> None:
    """Say what was done about thin strata, and when the interval is not to be trusted."""
    refuse_negative_total(sample, frame, fit)
    warn, design, strata = sample.warnings.append, frame.whole, sample.strata
    units, unit = sample.clusters, {"stretches": "interval"}.get(sample.clusters, sample.clusters[:-1])
    if not strata.origin:
        pooled = " The mean ignores the strata, and weights by effort." if len(frame.sampled) > 1 else ""
        sample.notes.append(f"There is no total without areas. Give --strata.{pooled}")
    elif len(missed := np.setdiff1d(np.arange(len(strata.names)), frame.sampled)):
        share = strata.areas[missed].sum() / strata.areas.sum()
        names = some([strata.names[index] for index in missed])
        warn(f"No {unit} in stratum {names}: {share:.1%} of the area is left out of the mean and total.")
    if len(lone := frame.sampled[frame.strata.by_stratum() == 1]):
        rule = _LONE_RULES[fit.lone_rule].format(units=units)
        names = some([strata.names[index] for index in lone])
        can_be_cut_finer = units == "stretches" and is_ours(sample.table)
        cure = " A shorter --interval in `replay` or `review` gives more." if can_be_cut_finer else ""
        warn(f"Only one {unit} in stratum {names}, so {rule}.{cure}")
    count = len(design.stratum)
    if not frame.values.any():
        warn("Every value is zero. The sample cannot say how many fish it may have missed.")
    elif 1 < count < _FEW_TRANSECTS and units != "stretches":
        warn(
            f"With only {count} {units}, the interval holds the truth less often than 95% if fish are patchy."
        )
    parts = _contributions(frame)
    if (
        count >= 5
        and (found := parts.clip(0).sum()) > 0
        and (top := design.by_transect(parts).max() / found) > 0.5
    ):
        warn(
            f"One of the {count} {units} holds {top:.0%} of the estimate. Treat the upper limit with caution."
        )
    for flag, rows, share in flags.itertuples(index=False):
        if flag in _SERIOUS_FLAGS and share >= 0.05 and not (flag in _OF_COUNTS and sample.unit == "nasc"):
            warn(
                f"{share:.0%} of the effort ({counted(rows, 'interval')}) is flagged {flag}, and was used."
                + (" The weakened pings themselves are left out by default." if flag == "attenuated" else "")
            )
    if method in WITHIN_TRANSECT:
        warn(f"The {method} method ignores differences between transects, and usually understates the error.")
