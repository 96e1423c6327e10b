"""The numbers that follow the edits: NASC in view, the survey's estimate, the work list and the marks."""

from functools import lru_cache
from typing import Any

import numpy as np

from acquisition.block import NOTE
from acquisition.edits.document import time_ns
from acquisition.review.review import Review
from acquisition.review.stretch import stretch_nasc
from analysis.abundance.inputs.strata import read_strata
from analysis.abundance.inputs.values import ClassNasc
from analysis.abundance.result import Estimate
from analysis.errors import DataError
from analysis.tables import Table
from dsp.arrays import Array
from echocount.core.estimating import estimate
from echocount.core.plain import plain
from echocount.pages.review.work_list import stakes_of, work_items

_HEADLINE = (
    *("mean", "se", "cv", "total", "ci_low", "ci_high", "mean_ci_low", "mean_ci_high", "unit", "total_unit"),
    *("transects", "clusters", "warnings"),
)
FISH, ALL, COUNT, CLASS = "fish", "all", "count", "class:"


class Numbers:
    """Each method gives a dict that is ready for JSON. Times that are given are in nanoseconds."""

    def __init__(self, review: Review, strata: Any) -> None:
        self._review, self._strata = review, None if strata is None else read_strata(strata)
        self._estimated = lru_cache(8)(self._work_out)

    def in_view(self, channel: int, layer: str, first_ns: int, last_ns: int) -> dict[str, Any]:
        """The mean NASC over the pings between two times, and each class's part of it, the largest first."""
        (pings, nasc), is_fish = (
            stretch_nasc(self._review, channel, layer, first_ns, last_ns),
            self._review.classes,
        )
        classes = [
            {"name": name, "fish": is_fish.get(name, True), "nasc": nasc[name]}
            for name in sorted(nasc, key=nasc.__getitem__, reverse=True)
        ]
        fish_nasc = sum(value for name, value in nasc.items() if is_fish.get(name, True))
        sums = {"nasc": sum(nasc.values()), "fish_nasc": fish_nasc}
        return {"pings": pings, "classes": classes} | (sums if pings else dict.fromkeys(sums))

    def estimate(self, channel: int, layer: str, of: str) -> dict[str, Any]:
        """What `estimate` gives for the NASC of `fish`, of `all` or of `class:NAME`, or for the `count`.

        The count needs the sizes in the result files, so it is not `current` until those are written.
        """
        status = self._review.status
        result = self._estimate(channel, layer, of)
        if isinstance(result, str):
            return {"problem": f"No estimate: {result}"}
        current = status["published"] if of == COUNT else status["counted"] == status["revision"]
        return dict(plain({name: getattr(result, name) for name in _HEADLINE} | {"current": current}))

    def work_list(self, channel: int, layer: str, of: str = FISH) -> dict[str, Any]:
        """The share of the pings that is checked, and the intervals to look at, by their weight in `of`."""
        table = self._review.rows(channel, layer).table
        result = self._estimate(channel, layer, FISH if of == COUNT else of)
        if isinstance(result, str) or not result.mean > 0:
            result = self._estimate(channel, layer, ALL)
        # The rows may have changed since the estimate, while an edit is being counted.
        usable = not isinstance(result, str) and len(result.sample.table) == len(table)
        stakes = stakes_of(result.sample if usable and not isinstance(result, str) else None, len(table))
        share, checked = self._checked(channel, table["start_ns"].to_numpy(), table["end_ns"].to_numpy())
        return dict(plain({"checked_share": share, "items": work_items(table, stakes, checked)}))

    def intervals(self, channel: int, layer: str, first_ns: int, last_ns: int, most: int) -> dict[str, Any]:
        """Columns for the intervals that reach between two times, merged down to at `most` so many."""
        table = self._review.rows(channel, layer).table
        rows = np.flatnonzero((table["end_ns"] >= first_ns) & (table["start_ns"] <= last_ns))
        if not len(rows):
            return {name: [] for name in ("start", "end", "nasc", "fish_nasc", "suspect", "checked")}
        firsts = np.arange(0, len(rows), -(-len(rows) // most))
        lasts = np.r_[firsts[1:], len(rows)] - 1

        def column(name: str) -> Array:
            return np.asarray(table[name].to_numpy()[rows])

        pings = np.add.reduceat(column("pings"), firsts)
        columns = {"start": column("start")[firsts], "end": column("end")[lasts]}
        for name in ("nasc", "fish_nasc"):
            total = np.add.reduceat(np.nan_to_num(column(name)) * column("pings"), firsts)
            columns[name] = np.where(pings > 0, total / np.maximum(pings, 1), np.nan)
        columns["suspect"] = np.logical_or.reduceat(column("suspect_reasons") != "", firsts)
        columns["checked"] = self._checked(channel, column("start_ns")[firsts], column("end_ns")[lasts])[1]
        return dict(plain(columns))

    def marks(self) -> dict[str, Any]:
        """The transects as the count has them, the notes, and the names to offer."""
        review, plan = self._review, self._review.settings.plan
        busiest = max(range(len(review.channels)), key=lambda channel: len(review.axis(channel)))
        table = review.rows(busiest, review.settings.output.layers[0]).table
        start, end, stratum, transect = (
            table[name].to_numpy() for name in ("start", "end", "stratum", "transect")
        )
        changes = np.flatnonzero((stratum[1:] != stratum[:-1]) | (transect[1:] != transect[:-1])) + 1
        transects = [
            {
                "start": start[first],
                "end": end[stop - 1],
                "stratum": stratum[first],
                "transect": transect[first],
            }
            for first, stop in zip((0, *changes), (*changes, len(table)), strict=True)
            if len(table) and transect[first]
        ]
        logged = [(event["time"], event["text"]) for event in review.events if event["kind"] == NOTE]
        own = [(note.time, note.text) for note in review.document.of("note")]
        notes = {time_ns(time): {"time": time, "text": text} for time, text in logged + own}
        strata = [*(self._strata.names if self._strata else ()), *(line.stratum for line in plan)]
        return {
            "transects": transects,
            "notes": [notes[key] for key in sorted(notes) if notes[key]["text"]],
            "strata": list(filter(None, dict.fromkeys(strata or [each["stratum"] for each in transects]))),
            "planned": [{"stratum": line.stratum, "transect": line.transect} for line in plan],
        }

    def _checked(self, channel: int, starts_ns: Array, ends_ns: Array) -> tuple[float, Array]:
        """The share of a channel's pings that is checked, and whether all are between each start and end."""
        times_ns = self._review.times_ns(channel)
        spans = np.array([edit.span_ns for edit in self._review.document.of("checked")], np.int64).reshape(
            -1, 2
        )
        if not len(spans):
            return 0.0, np.zeros(len(starts_ns), bool)
        # As ping numbers, so that stretches with no ping between them join up.
        firsts, stops = np.sort(times_ns.searchsorted(spans + np.array([0, 1])), axis=0).T
        apart = firsts[1:] > stops[:-1]
        firsts, stops = firsts[np.r_[True, apart]], stops[np.r_[apart, True]]
        within = firsts.searchsorted(times_ns.searchsorted(starts_ns), "right") - 1
        whole = (within >= 0) & (stops[within] >= times_ns.searchsorted(ends_ns + 1000))
        return float((stops - firsts).sum() / max(len(times_ns), 1)), whole

    def _estimate(self, channel: int, layer: str, of: str) -> Estimate | str:
        review = self._review
        return self._estimated(channel, layer, of, review.files_stamp if of == COUNT else review.rows_stamp)

    def _work_out(self, channel: int, layer: str, of: str, _stamp: object) -> Estimate | str:
        """The estimate, or why there is none."""
        review, choices = self._review, dict[str, Any](quick=True, skip_unknown_strata=True)
        try:
            if of == COUNT:
                return estimate(
                    review.out, self._strata, channel=review.channels[channel].id, layer=layer, **choices
                )
            table, classes = review.rows(channel, layer)
            if of.startswith(CLASS):
                name = of.removeprefix(CLASS)
                nasc = np.where(table["nasc"].isna(), np.nan, classes.get(name, 0.0))
                choices["class_nasc"] = ClassNasc([name], nasc[np.newaxis], review.classes.get(name, True))
            else:
                choices["value"] = "fish_nasc" if of == FISH else "nasc"
            return estimate(Table(table, str(review.out)), self._strata, **choices)
        except (DataError, OSError) as error:
            return str(error)
