"""intervals.csv at the size of a screen. Rows are summed as they are: a single beam's may be negative."""

from contextlib import suppress
from typing import Any

import numpy as np

from acquisition.counting.rows import by_level
from acquisition.reading.stored import Stored
from analysis.tables import Table
from dsp.arrays import Array
from hw_config.errors import InputError
from hw_config.sizing import SizeScale

BARS, TRACK_POINTS = 60, 3000

_SHOWN_BELOW_LEVEL_1_DB = 3  # a single beam's inversion gives nothing lower
_ROWS_AT_ONCE = 50_000
_PARTS = ["fish_nasc", "unknown_nasc"]  # which results of format 1 lack


def rows_named(table: Table, column: str, name: str) -> Array:
    """The rows with a name, which may have been given an apostrophe against spreadsheets."""
    codes, labels = table.labels(column)
    return np.asarray(np.isin(labels, [name.strip(), f"'{name}"])[codes])


def times_ms(table: Table, column: str, rows: Array) -> Array:
    """Some of our own ISO times, in ms since 1970."""
    codes, labels = table.labels(column)
    try:
        times = np.array([label.removesuffix("Z") for label in labels[codes[rows]]], "datetime64[us]")
    except ValueError:  # a spreadsheet has saved the file
        times = table.times(column)[rows].astype("datetime64[us]")
    return np.where(np.isnat(times), np.nan, times.astype(np.int64) / 1000)


def pooled(values: Array, weights: Array, firsts: Array) -> Array:
    """Weighted means of the runs of rows that begin at `firsts`. A missing value is left out, not zero."""
    weights = np.where(np.isnan(values), 0, np.nan_to_num(weights))
    totals = np.add.reduceat(weights, firsts)
    return np.asarray(
        np.add.reduceat(np.nan_to_num(values) * weights, firsts) / np.where(totals > 0, totals, np.nan)
    )


class Series:
    """One channel's rows in one layer."""

    def __init__(self, table: Table, rows: Array) -> None:
        self._table, self._rows = table, rows
        self._searched_m = np.nan_to_num(self._column("pings") * self._column("thickness_m"))
        codes, labels = table.labels("flags")
        unsized = np.array(["unsized" in flags for flags in labels], bool)[codes[rows]]
        # Such rows have the most fish, so a mean that lacks them is too low.
        self._withheld = unsized & np.isnan(self._column("corrected_1"))

    def bars(self, recent: bool) -> dict[str, Any]:
        """The last intervals one by one, or all of them in groups of `each`."""
        count = len(self._rows)
        each = 1 if recent else -(-count // BARS)
        firsts = np.arange(max(count - BARS, 0) if recent else 0, count, each)

        def means(names: list[str], weights: Array) -> Array:
            return np.column_stack([pooled(self._column(name), weights, firsts) for name in names])

        return {
            "each": each,
            "start": times_ms(self._table, "start", self._rows[firsts]),
            "corrected": means(by_level("corrected"), self._searched_m),
            "density": means(by_level("density"), self._column("volume_m3")),
            "nasc": means(["nasc"], self._column("pings")),
            "parts": means(_PARTS, self._column("pings")) if self._table.has(_PARTS[0]) else None,
            "withheld": np.add.reduceat(self._withheld.astype(int), firsts),
        }

    def track(self) -> list[list[float]]:
        """Longitude, latitude, time and fish per 1000 m³. A group of rows is placed at its middle one."""
        count = len(self._rows)
        firsts = np.arange(0, count, -(-count // TRACK_POINTS))
        middles = (firsts + np.r_[firsts[1:], count] - 1) // 2
        corrected, counted = (
            np.sum([self._column(name) for name in by_level(kind)], axis=0)
            for kind in ("corrected", "density")
        )
        uncalibrated = np.isnan(corrected).all() and not self._withheld.any()
        fish = pooled(counted if uncalibrated else corrected, self._searched_m, firsts)
        place = [self._column(name)[middles] for name in ("longitude", "latitude")]
        points = np.column_stack([*place, times_ms(self._table, "start", self._rows[middles]), fish.round(5)])
        return list(points[~np.isnan(points[:, :2]).any(axis=1)].tolist())

    def sizes(self, stored: Stored, scale: SizeScale, recent: bool) -> dict[str, Any] | None:
        """Mean fish per 1000 m³ in 1 dB classes, with each class's edges as lengths, and its level."""
        with suppress(OSError, InputError, IndexError):
            sizes = stored.rows("sizes")
            chosen = np.flatnonzero((self._rows < len(sizes)) & (self._searched_m > 0))[
                -BARS if recent else 0 :
            ]
            if not len(chosen):
                return None
            first_db = float(sizes.read(self._rows[chosen[-1]], 1)["first_db"][0])
            fish, searched_m = np.zeros(sizes.dtype["fish"].shape[0]), 0.0
            for part in np.split(chosen, range(_ROWS_AT_ONCE, len(chosen), _ROWS_AT_ONCE)):
                rows = sizes.take(self._rows[part])
                # Rows from before a change of the levels have other classes.
                alike = (rows["first_db"] == first_db) & ~np.isnan(rows["fish"][:, 0])
                fish += self._searched_m[part][alike] @ rows["fish"][alike]
                searched_m += self._searched_m[part][alike].sum()
            first = max(round(scale.edges_db[0] - _SHOWN_BELOW_LEVEL_1_DB - first_db), 0)
            edges_db = first_db + np.arange(first, len(fish) + 1)
            return {
                "fish": fish[first:] / (searched_m or np.nan),
                "edges_db": edges_db,
                "edges_cm": scale.length_cm(edges_db),
                "levels": np.searchsorted(scale.edges_db, edges_db[:-1] + 0.5),
            }
        return None

    def _column(self, name: str) -> Array:
        return self._table.numbers(name)[self._rows]


def latest_rows(table: Table, of_channel: Array) -> list[dict[str, Any]]:
    """The last interval's row for each layer."""
    starts = table.labels("start")[0]
    rows = np.flatnonzero(of_channel)
    rows = rows[starts[rows] == starts[rows[-1]]]
    texts = {name: table.labels(name) for name in ("end", "layer", "flags")}
    numbers = {
        "corrected": np.column_stack([table.numbers(name)[rows] for name in by_level("corrected")]),
        "density": np.column_stack([table.numbers(name)[rows] for name in by_level("density")]),
        "nasc": table.numbers("nasc")[rows],
    }
    if table.has(_PARTS[0]):
        numbers["parts"] = np.column_stack([table.numbers(name)[rows] for name in _PARTS])
    found = (
        {name: labels[codes[row]] for name, (codes, labels) in texts.items()}
        | {name: values[k] for name, values in numbers.items()}
        for k, row in enumerate(rows)
    )
    return list({row["layer"]: row for row in found}.values())
