"""Give the rows of intervals.csv that are already written the names of a corrected mark."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from acquisition.counting.rows import csv_lines
from acquisition.runs import Names

_CELL = rb'(?:"(?:[^"]|"")*"|[^,"\n]*),'
# A row's `start` and `end`, and its three cells before `stratum`.
_OPENING = rb"\n([-\dT:.]+Z),([-\dT:.]+Z)," + 3 * _CELL
_LONGEST_OPENING = 1 << 16


class Rename(NamedTuple):
    """Rows named `old` that lie between two times are named `new`, but for those whose start is `spared`.

    Times are as in intervals.csv, and so sort as text.
    """

    old: Names
    new: Names
    first: str
    last: str
    spared: Callable[[str], bool] = lambda start: False

    @classmethod
    def of(cls, event: Mapping[str, Any]) -> "Rename":
        """That which a correction asks for."""
        old, new = (event["was_stratum"], event["was_transect"]), (event["stratum"], event["transect"])
        return cls(old, new, event["first_ping"], event["last_ping"])

    def covers(self, start: str, end: str) -> bool:
        """Whether a row with the old names and these times is of the corrected run."""
        return self.first <= start <= self.last and self.first <= end <= self.last and not self.spared(start)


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
