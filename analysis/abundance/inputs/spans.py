"""The time that rows cover, to tell what came in turn from what is there twice."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.abundance.variance.cluster import Floats
from analysis.errors import DataError
from analysis.samples.keys import Mask
from analysis.samples.roles import Role, Roles
from analysis.tables import Table

# Channels start and stop a few pings apart, which is no loss to speak of.
_NOTABLE_SHARE = 0.05
_INSTANT_S = 1e-3


@dataclass(frozen=True)
class Spans:
    """When each row of a table starts and ends, in seconds; NaN if unknown."""

    start_s: Floats
    end_s: Floats

    def covered_s(self, rows: Mask) -> float:
        """The time that is in at least one of these rows."""
        rows = rows & np.isfinite(self.start_s + self.end_s)
        order = np.argsort(self.start_s[rows], kind="stable")
        start, end = self.start_s[rows][order], self.end_s[rows][order]
        reached = np.r_[-np.inf, np.maximum.accumulate(end)[:-1]][: len(end)]
        return float((end - np.maximum(start, reached)).clip(0).sum())

    def repeated_share(self, rows: Mask) -> float:
        """The share of these rows' time that an earlier row covers too."""
        whole = float(np.nansum((self.end_s - self.start_s)[rows].clip(0)))
        return 1 - self.covered_s(rows) / whole if whole else 0.0

    def missed(self, chosen: Mask, every: Mask, subject: str, others: str) -> list[str]:
        """A warning, if the chosen rows cover only part of the survey."""
        share = self.covered_s(chosen) / (self.covered_s(every) or np.nan)
        if not share < 1 - _NOTABLE_SHARE:
            return []
        return [
            f"{subject} covers {share:.0%} of the time. The rest has only other {others}, and was left out."
        ]


def read_spans(table: Table, rows: Mask) -> Spans | None:
    """From our `start` and `end`, Echoview's dates and times, or one column of times, if any."""
    start: Floats | None
    end: Floats | None
    try:
        if table.has("start") and table.has("end"):
            start, end = seconds(table.times("start")), seconds(table.times("end"))
        elif (start := echoview_seconds(table, "s")) is None or (end := echoview_seconds(table, "e")) is None:
            return _from_moments(table, rows)
    except DataError:  # as a spreadsheet leaves them: 00:00.0
        return None
    return Spans(start, end + _INSTANT_S)


def echoview_seconds(table: Table, mark: str) -> Floats | None:
    """The times in `Date_S` and `Time_S`, or with another `mark`: M or E."""
    if not (table.has(f"date_{mark}") and table.has(f"time_{mark}")):
        return None
    days = pd.to_datetime(pd.Series(table.text(f"date_{mark}")), format="%Y%m%d", errors="coerce")
    clock = pd.to_timedelta(pd.Series(table.text(f"time_{mark}")), errors="coerce")
    found = seconds((days + clock).to_numpy("datetime64[ns]"))
    return None if np.isnan(found).all() else found


def _from_moments(table: Table, rows: Mask) -> Spans | None:
    """Each row is taken to last the usual step between rows of its channel."""
    start, columns = echoview_seconds(table, "m"), Roles.of(table, {}).having(Role.TIME)
    if start is None and columns:
        start = seconds(table.times(columns[0]))
    if start is None:
        return None
    channel = table.labels("channel")[0] if table.has("channel") else np.zeros(len(table))
    steps = pd.Series(start[rows]).groupby(channel[rows]).diff().abs()
    step_s = steps[steps > 0].median()
    return Spans(start, start + (step_s if step_s > 0 else _INSTANT_S))


def seconds(times: np.ndarray) -> Floats:
    """Times as seconds since 2000."""
    return np.asarray((times - np.datetime64("2000-01-01")) / np.timedelta64(1, "s"))
