"""The two layouts: a matrix of years by ages, and a list of tuning fleets.

A matrix has a title; a sex and a kind; its first and last year; its first and last age; a form; and values.
A tuning file has a title and 100 plus the number of fleets. Each fleet has a name; its years; a sex, an
effort code, and its season's start and end as shares of the year; its ages; and a row a year of effort and
catches.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.errors import DataError
from analysis.tables import read_text
from analysis.tables.cells import MISSING

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.I)
_BY_YEAR_AND_AGE, _BY_AGE, _ONE_VALUE, _BY_YEAR = 1, 2, 3, 5
_FLEETS_FROM = 100
_MOST_YEARS, _MOST_AGES = 1000, 200


@dataclass(frozen=True)
class Fleet:
    """A survey or a fishing fleet."""

    name: str
    season: float
    """The middle of its season, as a share of the year."""
    rates: pd.DataFrame
    """Catch per effort, a row a year and a column an age. An index of biomass has the one age -1."""


class Lines:
    """A file's lines after its title, taken in turn."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self.path, self.notes = path, notes
        lines = [line.partition("#")[0].strip(' \t,;"') for line in read_text(path, notes).split("\n")]
        self._left = [(number, line) for number, line in enumerate(lines[1:], 2) if line][::-1]
        self._place = str(path)
        # A spreadsheet saves 0,2 between tabs or semicolons, where commas otherwise part the values.
        self._decimal_comma = any(
            re.fullmatch(r"([-+]?\d+(,\d+)?|NA)([\s;]+([-+]?\d+(,\d+)?|NA))*", line)
            and "," in line
            and (re.search(r"[\s;]", line) or line.startswith("0,"))
            for line in lines[4:]
        ) and not any("," in line for line in lines[2:4])

    def __bool__(self) -> bool:
        return bool(self._left)

    def fault(self, problem: str) -> DataError:
        """An error at the line last taken."""
        return DataError(f"{self._place}: {problem}")

    def text(self, what: str) -> str:
        """The next line."""
        if not self._left:
            raise DataError(
                f"{self.path} ends before {what}. Add what is missing, or correct the years and ages."
            )
        number, line = self._left.pop()
        self._place = f"{self.path}, line {number}"
        return line

    def numbers(self, what: str, least: int = 1) -> list[float]:
        """The numbers that start the next line. A remark may follow them."""
        values, words = [], self._words(self.text(what))
        for word in words:
            if word.casefold() not in MISSING and not _NUMBER.fullmatch(word):
                break
            values.append(float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else np.nan)
        if len(values) < least:
            found = (
                f"'{words[len(values)][:30]}' is not a number" if words[len(values) :] else "it is too short"
            )
            raise self.fault(f"this line should hold {what}, but {found}. Correct it.")
        return values

    def span(self, what: str, lowest: int, most: int) -> range:
        """The whole numbers from a first to a last."""
        first, last = self.numbers(f"the first and last {what}", 2)[:2]
        if not (lowest <= first <= last < min(first + most, 10_000) and first % 1 == last % 1 == 0):
            raise self.fault(f"{first:g} and {last:g} are not a first and a last {what}. Correct them.")
        return range(int(first), int(last) + 1)

    def rows(self, count: int, width: int, whose: str) -> np.ndarray:
        """`count` rows of `width` values, NaN for NA or a negative. A long row may run over several lines."""
        rows = []
        for row in range(count):
            what = f"row {row + 1} of the {count} of {whose}"
            values = self.numbers(what)
            place, lines = self._place, 1
            while len(values) < width and self._left and _NUMBER.match(self._left[-1][1]):
                values, lines = values + self.numbers(what), lines + 1
            if len(values) < width or (lines > 1 and len(values) > width):
                raise DataError(f"{place}: {what} needs {width} numbers. Correct it, or the ages above.")
            if len(values) > width and not any(
                note.startswith(f"{self.path} has more") for note in self.notes
            ):
                self.notes.append(
                    f"{self.path} has more columns than ages. Those on the right were not used."
                )
            rows.append(values[:width])
        matrix = np.array(rows)
        return np.where((matrix < 0) | np.isinf(matrix), np.nan, matrix)

    def skip_spare_rows(self, whose: str) -> None:
        """Pass over rows beyond the last year, which is how working groups shorten a series."""
        spare = 0
        while self._left and all(
            _NUMBER.fullmatch(word) or word.casefold() in MISSING
            for word in self._words(self._left[-1][1])[:2]
        ):
            self._left.pop()
            spare += 1
        if spare:
            self.notes.append(
                f"{self.path}: {whose} has more rows than years. The last {spare} were not used."
            )

    def _words(self, line: str) -> list[str]:
        line = line.replace(",", ".") if self._decimal_comma else line
        return re.findall(r'[^\s,;"]+', line)


def read_matrix(path: Path, notes: list[str]) -> pd.DataFrame:
    """A row a year and a column an age."""
    lines = Lines(path, notes)
    lines.text("the kind of file")
    years, ages = lines.span("year", 0, _MOST_YEARS), lines.span("age", 0, _MOST_AGES)
    form = lines.numbers("the form of the values")[0]
    shapes = {
        _BY_YEAR_AND_AGE: (len(years), len(ages)),
        _BY_AGE: (1, len(ages)),
        _ONE_VALUE: (1, 1),
        _BY_YEAR: (len(years), 1),
    }
    if form not in shapes:
        raise lines.fault(
            f"{form:g} is not a form. Use 1 (years by ages), 2 (by age), 3 (one value) or 5 (by year)."
        )
    values = lines.rows(*shapes[int(form)], "the table")
    lines.skip_spare_rows("the table")
    return pd.DataFrame(np.broadcast_to(values, (len(years), len(ages))), list(years), list(ages))


def read_fleets(path: Path, notes: list[str]) -> list[Fleet]:
    """Every fleet of a tuning file."""
    lines, fleets = Lines(path, notes), list[Fleet]()
    stated = lines.numbers("100 plus the number of fleets")[0] - _FLEETS_FROM
    while lines and len(fleets) < stated:
        name = " ".join(lines.text("a fleet's name").split())
        years = lines.span("year", 0, _MOST_YEARS)
        start, end = lines.numbers("the sex, the effort code, and the season's start and end", 4)[2:4]
        if not 0 <= start <= end <= 1:
            raise lines.fault(f"the season is {start:g} to {end:g}. Give shares of the year, from 0 to 1.")
        ages = lines.span("age", -1, _MOST_AGES)
        values = lines.rows(len(years), 1 + len(ages), name)
        lines.skip_spare_rows(name)
        effort = np.where(values[:, :1] > 0, values[:, :1], np.nan)
        name += f" ({len(fleets) + 1})" if name in [fleet.name for fleet in fleets] else ""
        fleets.append(
            Fleet(name, (start + end) / 2, pd.DataFrame(values[:, 1:] / effort, list(years), list(ages)))
        )
    if lines or len(fleets) != stated:
        rest = "The rest was not used" if lines else f"It has only {len(fleets)}"
        notes.append(f"{path}: by its second line, the number of fleets is {stated:g}. {rest}.")
    return fleets
