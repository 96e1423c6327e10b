"""Numbers and times, as people and spreadsheets spell them."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "nat", "-", "–", "—", ".", "\\n"}
)

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_COMPACT = re.compile(r"\d{4}(\d{4}(T|$)|$)")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?!\d)")


class BadCell(Exception):
    """The cell at `index` cannot be read, for the reason given."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


def _tidy(cell: str) -> str:
    return _SPACED.sub("", cell).replace("−", "-").replace("–", "-")


def _number(cell: str, decimal: str) -> float | None:
    thousands = "," if decimal == "." else "."
    if thousands in cell:
        if not _GROUPED[decimal].fullmatch(cell):
            return None
        cell = cell.replace(thousands, "")
    cell = cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use: 0,5 proves a comma, and 1,234 nothing."""
    marks = set()
    for cell in cells:
        if "," in cell or "." in cell:
            fits = [mark for mark in ".," if _number(_tidy(cell), mark) is not None]
            marks.update(fits if len(fits) == 1 else [])
    return marks


def parse_numbers(
    cells: NDArray[Any], table_mark: Callable[[], str | None], cure: str = "Correct it"
) -> NDArray[np.float64]:
    """Numbers, NaN for the missing. `table_mark` gives the decimal mark where the column does not."""
    values = np.full(len(cells), np.nan)
    doubtful = {}
    for index, cell in enumerate(cells):
        if cell.casefold() in MISSING:
            continue
        cell = cell if _PLAIN.fullmatch(cell) else _tidy(cell)
        if _EITHER_WAY.fullmatch(cell):
            doubtful[index] = cell
            continue
        value = _number(cell, ".")
        value = _number(cell, ",") if value is None else value
        if value is None or not math.isfinite(value):
            raise BadCell(index, f"is not a number. {cure}")
        values[index] = value
    if doubtful:
        marks = decimal_marks(cells[:5000])
        mark = marks.pop() if len(marks) == 1 else None if marks else table_mark()
        for index, cell in doubtful.items():
            if mark is None and "," in cell:
                raise BadCell(
                    index, "may have a decimal comma or a thousands mark. Write it without the comma"
                )
            values[index] = _number(cell, mark or ".")
    return values


def parse_times(cells: NDArray[Any]) -> NDArray[np.datetime64]:
    """UTC times, NaT for the missing. A time with no zone is UTC."""
    text = pd.Series(cells, dtype=object)
    is_iso = np.array(
        [(cell[4:5] == "-" and cell[:4].isdigit()) or bool(_COMPACT.match(cell)) for cell in cells], bool
    )
    times = _to_datetime(text.where(is_iso), format="ISO8601")
    left = [
        index for index in np.flatnonzero(np.isnat(times)).tolist() if cells[index].casefold() not in MISSING
    ]
    if not left:
        return times
    day_first = _is_day_first(cells, left)
    spelt = pd.Series([_year_first(cells[index], day_first) for index in left], dtype=object)
    times[left] = _to_datetime(spelt, format="mixed")
    for index in left:
        if np.isnat(times[index]):
            raise BadCell(index, "is not a date. Write it like 2024-03-31 14:05:00")
    return times


def _to_datetime(text: pd.Series, format: str) -> NDArray[np.datetime64]:
    times = pd.to_datetime(text, format=format, utc=True, errors="coerce").dt.tz_localize(None)
    times = times.where((times > "1700") & (times < "2200"))
    return np.array(times, "datetime64[ns]")


def _is_day_first(cells: NDArray[Any], rows: list[int]) -> bool:
    dates = {index: found for index in rows if (found := _DAY_AND_MONTH.match(cells[index]))}
    if any(int(date[1]) > 12 or date[2] == "." for date in dates.values()):
        return True
    if not any(int(date[3]) > 12 for date in dates.values()):
        for index, date in dates.items():
            if int(date[1]) != int(date[3]):
                raise BadCell(index, "may have the day or the month first. Write dates like 2024-03-31")
    return False


def _year_first(cell: str, day_first: bool) -> str | None:
    if date := _DAY_AND_MONTH.match(cell):
        day, month = (date[1], date[3]) if day_first else (date[3], date[1])
        year = date[4] if len(date[4]) == 4 else ("19" if date[4] >= "69" else "20") + date[4]
        return f"{year}-{month:0>2}-{day:0>2}{cell[date.end() :]}" if int(month) <= 12 else None
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", cell):  # a spreadsheet's count of days
        days = float(cell.replace(",", "."))
        return str(np.datetime64("1899-12-30") + np.timedelta64(round(days * 86400), "s"))
    # Without a year, the parser would supply today's date.
    return cell if re.search(r"\d{4}|[A-Za-z]{3}\W+\d\d", cell) else None
