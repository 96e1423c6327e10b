"""The survey so far: densities, sizes, the track, and the estimate that `estimate` gives."""

import math
import time
from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import Geod

from acquisition.reading.stored import Stored
from analysis.abundance.backscatter import measure_backscatter
from analysis.abundance.result import Estimate
from analysis.errors import DataError
from analysis.tables import Table, read_table
from analysis.wording import counted, some
from echocount.core.estimating import estimate
from echocount.core.options import make_overrides
from echocount.core.plain import plain
from echocount.pages.charting import chart_of, given_strata
from echocount.pages.console.advice import Stratum, advise
from echocount.pages.console.folder import Facts
from echocount.pages.console.series import Series, latest_rows, rows_named, times_ms
from hw_config.loading import load_settings, profile_names
from hw_config.settings import Transect

_HEADLINE = (
    *("mean", "se", "cv", "total", "ci_low", "ci_high", "mean_ci_low", "mean_ci_high", "unit", "total_unit"),
    *("layer", "transects", "intervals", "clusters", "warnings"),
)
_NUMBERS = (
    *(
        "frequency_hz",
        "latitude",
        "longitude",
        "distance_nmi",
        "effort_nmi",
        "pings",
        "volume_m3",
        "thickness_m",
        "nasc",
        "fish_nasc",
        "unknown_nasc",
    ),
    *(f"{kind}_{level}" for kind in ("corrected", "density") for level in range(1, 5)),
)
_BY_STRATUM = ["stratum", "transects", "mean", "cv", "total"]
_KEPT_VIEWS = 16
_REST = 4  # a long cruise's view is worked out for at most a fifth of the time


@dataclass
class _View:
    revision: str
    fields: dict[str, Any] = field(default_factory=dict)
    strata: list[Stratum] = field(default_factory=list)
    fresh_until_s: float = 0.0


def revision(facts: Facts) -> str:
    """Changes when a view may have."""
    return f"{facts.intervals_stamp}/{facts.summary_stamp}"


class SurveySoFar:
    """Reads the strata and the plan at once, so that bad ones are refused at the start. For one thread."""

    def __init__(self, strata: Any, plan: Path | None) -> None:
        # Any profile will do to validate a plan.
        self._plan = load_settings(profile_names()[0], make_overrides({"plan": plan})).plan
        self._strata = given_strata(strata, plan)
        self._views: OrderedDict[tuple[Any, ...], _View] = OrderedDict()

    def chart(self, facts: Facts) -> dict[str, Any]:
        """The strata's outlines and the planned transects, in degrees."""
        return chart_of(self._strata, self._planned(facts))

    def view(self, facts: Facts, channel: str, layer: str, hours_left: float | None) -> dict[str, Any]:
        """All that the page shows of one channel and layer, and the `revision` that it is of."""
        key, started_s = (facts.path, channel, layer), time.monotonic()
        view = self._views.pop(key, None)
        if view is None or (view.revision != revision(facts) and started_s > view.fresh_until_s):
            view = _View(revision(facts))
            try:
                self._fill(view, facts, channel, layer)
            except (DataError, OSError) as error:
                view.fields["problem"] = f"No estimate: {error}"
            view.fields = plain(view.fields)
            view.fresh_until_s = time.monotonic() + _REST * (time.monotonic() - started_s)
        self._views[key] = view
        if len(self._views) > _KEPT_VIEWS:
            self._views.popitem(last=False)
        advice = plain(advise(view.strata, hours_left)) if view.strata else None
        return view.fields | {"revision": view.revision, "advice": advice}

    def _planned(self, facts: Facts) -> Sequence[Transect]:
        return self._plan or (facts.settings.plan if facts.settings else ())

    def _fill(self, view: _View, facts: Facts, channel: str, layer: str) -> None:
        stored = Stored(facts.path) if facts.path and facts.intervals_stamp else None
        if not stored or not _has_rows(stored.intervals_path):
            return
        table = read_table(stored.intervals_path)
        table.preload(_NUMBERS, ("start", "end", "channel", "layer", "stratum", "transect", "flags"))
        of_channel = rows_named(table, "channel", channel)
        rows = np.flatnonzero(of_channel & rows_named(table, "layer", layer))
        if not len(rows):
            return
        series = Series(table, rows)
        view.fields |= {"latest": latest_rows(table, of_channel), "track": series.track()}
        for name, recent in (("recent", True), ("whole", False)):
            sizes = facts.settings and series.sizes(stored, facts.settings.scale, recent)
            view.fields[name] = {"bars": series.bars(recent), "sizes": sizes}
        codes, labels = table.labels("channel")
        chosen: dict[str, Any] = {
            "channel": labels[codes[rows[0]]],
            "layer": layer,
            "skip_unknown_strata": True,
        }
        result = estimate(table, self._strata, quick=True, **chosen)
        view.fields["strays"] = _strays(result)
        view.fields["estimate"] = {name: getattr(result, name) for name in _HEADLINE} | {
            "strata": result.strata[_BY_STRATUM],
            "backscatter": measure_backscatter(result.sample, facts.accounts),
        }
        if self._strata and result.clusters == "transects":
            hours = _transect_hours(table, result, self._planned(facts))
            columns = result.strata[["stratum", "area", "transects", "total", "total_se"]].itertuples(
                index=False
            )
            view.strata = [Stratum._make((*row, each)) for row, each in zip(columns, hours, strict=True)]


def _strays(result: Estimate) -> str | None:
    """The warning that rows are left out for their stratum's name."""
    if not (names := result.sample.unknown_strata):
        return None
    return (
        f"Left out: {counted(result.left_out['unknown stratum'], 'interval')} marked "
        f"{some([f'“{name}”' for name in names], 3)}, which is not among the strata. Correct the mark."
    )


def _has_rows(path: Path) -> bool:
    with path.open("rb") as file:
        file.readline(1 << 16)
        return bool(file.read(1))


def _transect_hours(table: Table, result: Estimate, plan: Sequence[Transect]) -> np.ndarray:
    """For each stratum: the mean planned transect at the speed so far, or else the median run."""
    sample, count = result.sample, len(result.strata)
    spans_ms = times_ms(table, "end", sample.rows) - times_ms(table, "start", sample.rows)
    # From its first ping to its last, an interval is one ping short.
    pings = sample.column("pings").clip(2)
    spent = np.nan_to_num(spans_ms * pings / (pings - 1)).clip(0) / 3.6e6
    hours = np.full(count, math.nan)
    for stratum in np.unique(sample.stratum):
        chosen = sample.stratum == stratum
        runs = np.unique(sample.transect[chosen], return_inverse=True)[1]
        hours[stratum] = np.median(np.bincount(runs, spent[chosen]))
    distance_nmi = np.nansum(sample.column("distance_nmi"))
    if plan and distance_nmi > 0:
        ellipsoid, lengths_nmi = Geod(ellps="WGS84"), defaultdict[tuple[int, str], float](float)
        for line, stratum in zip(plan, sample.strata.match([line.stratum for line in plan]), strict=True):
            longitudes, latitudes = zip(*line.points, strict=True)
            lengths_nmi[stratum, line.transect] += ellipsoid.line_length(longitudes, latitudes) / 1852
        for stratum in {stratum for stratum, _ in lengths_nmi} - {-1}:
            mean_nmi = np.mean([nmi for (h, _), nmi in lengths_nmi.items() if h == stratum])
            hours[stratum] = mean_nmi * spent.sum() / distance_nmi
    known = hours > 0
    return np.where(known, hours, hours[known].mean() if known.any() else 1.0)
