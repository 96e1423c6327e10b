"""Transects from a file of their own, for intervals that name none, as those of ICES and NMD files."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis.abundance.inputs.rows import TRANSECT_NAMES
from analysis.abundance.inputs.spans import read_spans, seconds
from analysis.abundance.inputs.strata import STRATUM_NAMES
from analysis.abundance.variance.cluster import Codes, Floats
from analysis.errors import DataError
from analysis.tables import Table, TableSource, read_table, read_text
from analysis.wording import some

_START_NAMES = ("start", "start_time", "start_date_time", "time_start", "from", "time", "date_time")
_END_NAMES = ("end", "end_time", "stop", "stop_time", "stop_date_time", "time_end", "to")
_LOG_START_NAMES = ("log_start", "start_log", "log_from", "log_nmi")
_LOG_END_NAMES = ("log_end", "log_stop", "end_log", "stop_log", "log_to")


def mark_transects(table: Table, source: TableSource, warnings: list[str]) -> Table:
    """The table with the `transect` and any `stratum` in which each interval starts, if there is one."""
    listing = _read_listing(source)
    names = listing.text(listing.require(*TRANSECT_NAMES))
    listing = listing.take(np.flatnonzero(~np.isin(names, ("", "NA"))))
    start, end, moment = _spans(listing, table)
    names = listing.text(listing.require(*TRANSECT_NAMES))
    found = np.full(len(table), -1)
    for spans, rows in _by_cruise(listing, table):
        _refuse_overlap(listing, spans, start, end, names)
        spans = spans[np.lexsort((end[spans], start[spans]))]
        # A span that lies within another of its transect must not hide the rest of that one.
        reach = np.maximum.accumulate(end[spans])
        last = np.searchsorted(start[spans], moment[rows], "right") - 1
        found[rows] = np.where((last >= 0) & (moment[rows] <= reach[last]), spans[last], -1)
    if (found < 0).all():
        raise DataError(
            f"no interval of {table.origin} lies on a transect of {listing.origin}. "
            "Check that the times are UTC, and of the same cruise."
        )
    if missed := sorted(set(names) - set(names[found[found >= 0]])):
        warnings.append(f"No interval of {table.origin} lies on transect {some(missed)} of {listing.origin}.")
    warnings += listing.notes
    columns = {"transect": names}
    if stratum := listing.find(*STRATUM_NAMES):
        columns["stratum"] = listing.text(stratum)
    return table.with_text({name: np.where(found >= 0, cells[found], "") for name, cells in columns.items()})


def _read_listing(source: TableSource) -> Table:
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".json":
        listing = _from_stox(Path(source))
    else:
        listing = read_table(source)
    if listing.has("edsu") and not listing.find(*_START_NAMES):  # StoX names an interval cruise/time
        parts = [name.rpartition("/") for name in listing.text("edsu")]
        cruise, time = (np.array([part[index] for part in parts], object) for index in (0, 2))
        return listing.with_text({"cruise": cruise, "time": time})
    return listing


def _from_stox(path: Path) -> Table:
    """The acoustic PSUs of a StoX project.json. If it defines them more than once, the last count."""
    try:
        definitions = list(_holding(json.loads(read_text(path)), "EDSU_PSU"))
        intervals, strata = (pd.DataFrame(definitions[-1][name]) for name in ("EDSU_PSU", "Stratum_PSU"))
        frame = intervals[["EDSU", "PSU"]].merge(strata[["Stratum", "PSU"]].dropna())
    except (ValueError, LookupError, TypeError, RecursionError):
        raise DataError(
            f"{path} is not a StoX project with acoustic PSUs. Give its process/project.json, or a table."
        ) from None
    notes = [f"{path} defines acoustic PSUs {len(definitions)} times. The last were used."]
    return Table(frame, str(path), notes if len(definitions) > 1 else [])


def _holding(node: Any, key: str) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and node.get(key):
        yield node
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _holding(child, key)


def _spans(listing: Table, table: Table) -> tuple[Floats, Floats, Floats]:
    """Where each listed span starts and ends, and where each interval starts: in time, or else by the log."""
    if first := listing.find(*_START_NAMES):
        last = _end_column(listing, first, _END_NAMES)
        start, end = seconds(listing.times(first)), seconds(listing.times(last))
        spans = read_spans(table, np.ones(len(table), bool))
        if spans is None:
            raise DataError(f"{table.origin} has no times to match with {listing.origin}. Add a column time.")
        moment = spans.start_s
    elif first := listing.find(*_LOG_START_NAMES):
        last = _end_column(listing, first, _LOG_END_NAMES)
        start, end = listing.numbers(first), listing.numbers(last)
        moment = table.numbers(table.require("log_nmi", "log_start", "vl_start"))
    else:
        raise DataError(
            f"{listing.origin} does not say where its transects lie. "
            "Give it the columns start and end, or log_start and log_end."
        )
    if (wrong := ~(start <= end)).any():
        place = listing.place(int(wrong.argmax()))
        raise DataError(f"{place}: {first} or {last} is empty, or they are in the wrong order. Correct them.")
    return start, end, moment


def _end_column(listing: Table, first: str, names: tuple[str, ...]) -> str:
    """A row that gives a moment, and not a start, is one interval and needs no end."""
    is_moment = first == listing.find("time", "date_time", "log_nmi")
    return (listing.find(*names) or first) if is_moment else listing.require(*names)


def _by_cruise(listing: Table, table: Table) -> Iterator[tuple[Codes, Codes]]:
    """The spans and the intervals of each cruise, since two ships may run at once."""
    theirs = listing.text("cruise") if listing.has("cruise") else np.full(len(listing), "")
    ours = table.text("cruise") if table.has("cruise") else np.full(len(table), "")
    if not set(theirs) & set(ours) - {""}:
        theirs, ours = np.full(len(listing), ""), np.full(len(table), "")
    for cruise in set(theirs):
        yield np.flatnonzero(theirs == cruise), np.flatnonzero(ours == cruise)


def _refuse_overlap(listing: Table, spans: Codes, start: Floats, end: Floats, names: np.ndarray) -> None:
    """One transect may start at the moment when another ends, and takes the interval that starts then."""
    reach, owner = -np.inf, ""
    for span in spans[np.lexsort((end[spans], start[spans]))].tolist():
        if start[span] < reach and names[span] != owner:
            raise DataError(
                f"{listing.place(span)}: transect {names[span]} starts before {owner} ends. Correct it, "
                "or add a column cruise if two ships ran at once."
            )
        if end[span] >= reach:
            reach, owner = end[span], names[span]
