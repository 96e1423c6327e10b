"""The rows of one channel and layer in memory, read again only where an edit has changed them."""

import json
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from acquisition.counting.renaming import Rename
from acquisition.edits.shapes import Leg
from acquisition.review.cache import Cache
from acquisition.review.keeper import ROW_COLUMNS

_KEPT = 8
_TEXT = ("start", "end", "stratum", "transect", "flags", "suspect_reasons")


class Rows(NamedTuple):
    """`table` has the `ROW_COLUMNS`, `start_ns`, `end_ns` and the `step` that closed each row.

    `classes` has the same rows' NASC, in a column for each class.
    """

    table: pd.DataFrame
    classes: pd.DataFrame


class RowTables:
    """Any thread may use it. The frames that it gives never change."""

    def __init__(self, cache: Cache, legs: Callable[[], Sequence[Leg]]) -> None:
        self._cache, self._legs, self.changes = cache, legs, 0
        self._renames = [Rename(*fields) for fields in cache.fact("renames")]
        self._kept: OrderedDict[tuple[str, str], tuple[Rows, set[int]]] = OrderedDict()

    def forget(self, step: int) -> None:
        """A step's rows have changed, and those of the end of the count may have."""
        with self._cache.lock:
            self.changes += 1
            for _, stale in self._kept.values():
                stale.update((step, step + 1))

    def of(self, channel_id: str, layer: str) -> Rows:
        """In recorded order."""
        with self._cache.lock:
            rows, stale = self._kept.pop((channel_id, layer), (None, set()))
            if rows is None:
                rows = self._read(channel_id, layer, 0, 1 << 62)
            elif stale:
                new = self._read(channel_id, layer, min(stale), max(stale))
                first, stop = rows.table["step"].searchsorted([min(stale), max(stale) + 1])
                rows = Rows(*(_spliced(*pair, first, stop) for pair in zip(rows, new, strict=True)))
                rows = rows._replace(classes=rows.classes.fillna(0.0))
            self._kept[channel_id, layer] = rows, set()
            if len(self._kept) > _KEPT:
                self._kept.popitem(last=False)
            return rows

    def _read(self, channel_id: str, layer: str, first: int, last: int) -> Rows:
        query = "SELECT step, data FROM rows WHERE channel = ? AND layer = ? AND step BETWEEN ? AND ?"
        found = self._cache.select(f"{query} ORDER BY step, number", channel_id, layer, first, last)
        cells = json.loads(f"[{','.join(data for _, data in found)}]")
        columns = {
            name: np.array([row[k] or "" for row in cells], object)
            if name in _TEXT
            else np.array([row[k] for row in cells], float)
            for k, name in enumerate(ROW_COLUMNS)
        }
        stratum, transect = columns["stratum"], columns["transect"]
        # Marks that were corrected aboard, after their rows had been made.
        for rename in (each.sparing(self._legs()) for each in self._renames):
            for k in np.flatnonzero((stratum == rename.old[0]) & (transect == rename.old[1])):
                if rename.covers(columns["start"][k], columns["end"][k]):
                    stratum[k], transect[k] = rename.new
        for name in ("start", "end"):
            times = np.array([time.rstrip("Z") for time in columns[name]], "datetime64[ns]")
            columns[f"{name}_ns"] = times.astype(np.int64)
        table = pd.DataFrame(columns | {"step": np.array([step for step, _ in found], np.int64)})
        return Rows(table, pd.DataFrame([row[-1] for row in cells], table.index, dtype=float).fillna(0.0))


def _spliced(old: pd.DataFrame, new: pd.DataFrame, first: int, stop: int) -> pd.DataFrame:
    pieces = [piece for piece in (old.iloc[:first], new, old.iloc[stop:]) if len(piece)]
    return pd.concat(pieces, ignore_index=True) if pieces else new
