"""Give the rows of intervals.csv that are already written the names of a corrected mark."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from acquisition.counting.rows import csv_lines, iso_time
from acquisition.edits.shapes import Leg
from acquisition.runs import Names

_CELL = rb'(?:"(?:[^"]|"")*"|[^,"\n]*),'
# A row's `start` and `end`, and its three cells before `stratum`.
_OPENING = rb"\n([-\dT:.]+Z),([-\dT:.]+Z)," + 3 * _CELL
_LONGEST_OPENING = 1 << 16


class Rename(NamedTuple):
    """Rows named `old` that lie between two times are named `new`, unless they start in a `spared` span.

    Times are as in intervals.csv, and so sort as text.
    """

    old: Names
    new: Names
    first: str
    last: str
    spared: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, event: Mapping[str, Any]) -> "Rename":
        """That which a correction asks for."""
        old, new = (event["was_stratum"], event["was_transect"]), (event["stratum"], event["transect"])
        return cls(old, new, event["first_ping"], event["last_ping"])

    def sparing(self, legs: Iterable[Leg]) -> "Rename":
        """The same, but not where the user has since named the transect, whose word overrides all marks."""
        spans = ((iso_time(leg.start_ns), iso_time(leg.end_ns)) for leg in legs)
        return self._replace(spared=tuple((a, b) for a, b in spans if a <= self.last and b >= self.first))

    def covers(self, start: str, end: str) -> bool:
        """Whether a row with the old names and these times is of the corrected run."""
        inside = self.first <= start <= self.last and self.first <= end <= self.last
        return inside and not any(first <= start <= last for first, last in self.spared)


def rename_rows(table: bytes, rename: Rename) -> bytes:
    """The bytes of an intervals.csv, as if the run had been marked with its new names."""
    old, new = (csv_lines([names])[:-1] + b"," for names in (rename.old, rename.new))
    if (found := table.find(b"," + old)) < 0:
        return table
    # A plain search is far quicker than the pattern, which so sees only the rows that may match.
    start, stop = max(found - _LONGEST_OPENING, 0), table.rfind(b"," + old) + 1 + len(old)

    def renamed(row: re.Match[bytes]) -> bytes:
        return row[0][: -len(old)] + new if rename.covers(row[1].decode(), row[2].decode()) else row[0]

    view = memoryview(table)
    return b"".join(
        (view[:start], re.sub(_OPENING + re.escape(old), renamed, table[start:stop]), view[stop:])
    )
