"""A table whose columns are found by forgiving names, and read as the caller needs them."""

import io
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.errors import DataError, mistyped
from analysis.tables.cells import BadCell, decimal_marks, parse_numbers, parse_times
from analysis.tables.layout import Layout, split_row
from analysis.tables.names import name_key, without_unit

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Table"

# Below this many cells, one pass takes every column as text. Above, only those asked for are parsed.
_SMALL = 200_000


def _trim(cell: str) -> str:
    if cell.isascii() and cell[:1].isalnum():  # nearly all, and a column of times has a million
        return cell.rstrip()
    cell = unicodedata.normalize("NFC", cell.replace("\xa0", " ").replace("\u200b", "").strip())
    if cell.startswith('="') and cell.endswith('"'):  # how some programs keep 01 as text
        return cell[2:-1]
    return cell[1:] if re.match(r"'[-=+@\d]", cell) else cell


class Table:
    """Rows and named columns. `notes` says what the reader had to assume.

    A DataFrame that was made from a file may have the `lines` that its rows came from, and `aliases`:
    the file's own names for its columns.
    """

    def __init__(
        self,
        source: Layout | pd.DataFrame,
        origin: str,
        notes: Iterable[str] = (),
        *,
        lines: NDArray[np.int64] | None = None,
        aliases: Mapping[str, str] | None = None,
    ) -> None:
        self.origin = origin
        self.notes = list(notes)
        self.lines = source.lines if isinstance(source, Layout) else lines
        self._aliases = {name_key(alias): name for alias, name in (aliases or {}).items()}
        self._source = source
        self._rows: NDArray[np.intp] | None = None  # of the whole table, if this is a part
        names = source.names if isinstance(source, Layout) else source.columns
        self._names = [_trim(str(name)) for name in names]
        self._keys = [name_key(name) for name in self._names]
        self._parsed: dict[int, pd.Series] = {}
        self._numbers: dict[int, NDArray[np.float64]] = {}
        self._labels: dict[int, tuple[NDArray[np.intp], NDArray[Any]]] = {}

    def __len__(self) -> int:
        return len(self._source.rows if isinstance(self._source, Layout) else self._source)

    @property
    def columns(self) -> list[str]:
        """The column names, as written."""
        return [name for name in self._names if name]

    def has(self, name: str) -> bool:
        """Whether there is such a column, ignoring case and spacing."""
        return self.find(name) is not None

    def find(self, *aliases: str) -> str | None:
        """The name, as written, of the first of these columns that the table has."""
        for alias in filter(None, aliases):
            if alias in self._names:
                return alias
            if name_key(alias) in self._keys:
                return self._names[self._keys.index(name_key(alias))]
            if (known_as := self._aliases.get(name_key(alias))) in self._names:
                return known_as
        return None

    def find_with_unit(self, *aliases: str) -> str | None:
        """As `find`, but `NASC (m²/nmi²)` also answers to `nasc`."""
        bare = {name_key(without_unit(name)): name for name in reversed(self.columns)}
        return next(filter(None, (self.find(alias) or bare.get(name_key(alias)) for alias in aliases)), None)

    def require(self, *aliases: str) -> str:
        """As `find`, but a missing column is an error that suggests the nearest name."""
        if found := self.find(*aliases):
            return found
        near = mistyped(aliases[0], self.columns)
        hint = f" Did you mean '{near}'?" if near else ""
        listed = ", ".join(name[:40] for name in self.columns[:50])
        raise DataError(f"{self.origin} has no column '{aliases[0]}'.{hint} Its columns are: {listed}.")

    def place(self, row: int) -> str:
        """Where a row (counted from 0) is, for a message: `tows.csv, line 7`."""
        if self.lines is not None:
            return f"{self.origin}, line {self.lines[row]}"
        return f"{self.origin}, row {(row if self._rows is None else self._rows[row]) + 1}"

    def note(self, text: str) -> None:
        """Add to the notes, once."""
        if text not in self.notes:
            self.notes.append(text)

    def take(self, rows: NDArray[np.intp]) -> "Table":
        """Some of the rows. Messages still name their places in the file."""
        source = self._source
        if isinstance(source, Layout):
            part = replace(source, rows=[source.rows[row] for row in rows.tolist()], lines=source.lines[rows])
        else:
            part = source.iloc[rows]
        lines = None if self.lines is None else self.lines[rows]
        table = Table(part, self.origin, self.notes, lines=lines, aliases=self._aliases)
        table._rows = rows if self._rows is None else self._rows[rows]
        return table

    def with_text(self, columns: Mapping[str, NDArray[Any]]) -> "Table":
        """The same rows with these columns of text, each in place of any that has its name."""
        source, keys = self._source, set(map(name_key, columns))
        hidden = ["" if key in keys else name for name, key in zip(self._names, self._keys, strict=True)]
        if isinstance(source, Layout):
            quoted = [['"' + cell.replace('"', '""') + '"' for cell in cells] for cells in columns.values()]
            rows = list(map(source.separator.join, zip(*quoted, source.rows, strict=True)))
            source = replace(source, names=[*columns, *hidden], rows=rows)
        else:
            source = source.set_axis(hidden, axis=1).assign(**columns)
        return Table(source, self.origin, self.notes, lines=self.lines, aliases=self._aliases)

    def text(self, name: str) -> NDArray[Any]:
        """A column as an array of trimmed str, empty for a blank cell. `01` stays `01`."""
        codes, labels = self.labels(name)
        return labels[codes]

    def labels(self, name: str) -> tuple[NDArray[np.intp], NDArray[Any]]:
        """A column's distinct texts in order of appearance, after each row's index into them."""
        index = self._index(name)
        if index not in self._labels:
            codes, values = pd.factorize(self._column(index), use_na_sentinel=False)
            merged, labels = pd.factorize(np.array([_as_text(value) for value in values.tolist()], object))
            self._labels[index] = merged[codes], labels
        codes, labels = self._labels[index]
        return codes.copy(), labels.copy()

    def numbers(self, name: str, optional: bool = False) -> NDArray[np.float64]:
        """A column as floats, NaN for a blank or NA. Anything else is an error that names its line.

        The error offers an empty cell as a cure only if the value is `optional`.
        """
        index = self._index(name)
        if index not in self._numbers:
            self._numbers[index] = self._read_numbers(name, index, optional)
        return self._numbers[index].copy()

    def times(self, name: str) -> NDArray[np.datetime64]:
        """A column as UTC datetime64[ns], NaT for a blank."""
        return self.convert(name, parse_times)

    def preload(self, numbers: Iterable[str | None] = (), text: Iterable[str | None] = ()) -> None:
        """Parse these columns of a large file in one pass, not one each. Absent names are ignored."""
        if not isinstance(self._source, Layout) or len(self) * len(self._names) <= _SMALL:
            return
        as_text = {self._index(name) for name in text if name and self.has(name)} - set(self._parsed)
        wanted = {self._index(name) for name in numbers if name and self.has(name)}
        wanted -= as_text | set(self._numbers) | set(self._parsed)
        if not wanted | as_text:
            return
        mark = self._decimal_mark() or "."
        try:
            frame = self._parse(dict.fromkeys(as_text, object) | dict.fromkeys(wanted, float), mark)
        except ValueError:  # an odd spelling, which the careful parser will read or name
            self._parsed.update(self._parse(dict.fromkeys(as_text | wanted, object)).items())
            return
        self._parsed.update({index: frame[index] for index in as_text})
        for index in wanted:
            if not np.isinf(frame[index]).any():
                self._numbers[index] = frame[index].to_numpy()

    def _index(self, name: str) -> int:
        found = self.require(name)
        twins = self._names.count(found) if name == found else self._keys.count(name_key(found))
        if twins > 1:
            raise DataError(f"{self.origin} has {twins} columns named '{found}'. Rename all but one.")
        return self._names.index(found)

    def _column(self, index: int) -> pd.Series:
        if not isinstance(self._source, Layout):
            return self._source.iloc[:, index]
        if index not in self._parsed:
            small = len(self) * len(self._names) <= _SMALL
            wanted = range(len(self._names)) if small else [index]
            self._parsed.update(self._parse(dict.fromkeys(wanted, object)).items())
        return self._parsed[index]

    def _parse(self, types: dict[int, Any], decimal: str = ".") -> pd.DataFrame:
        layout = self._source
        assert isinstance(layout, Layout)
        header = layout.separator.join(map(str, range(len(self._names))))
        frame = pd.read_csv(
            io.BytesIO("\n".join([header, *layout.rows, ""]).encode()),
            sep=layout.separator,
            usecols=[str(index) for index in types],
            dtype={str(index): kind for index, kind in types.items()},
            na_values={str(index): ["", "NA", "NaN", "nan"] for index in types if types[index] is float},
            keep_default_na=False,
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            decimal=decimal,
        )
        return frame.rename(columns=int)

    def _read_numbers(self, name: str, index: int, optional: bool) -> NDArray[np.float64]:
        self.preload([name])
        if index in self._numbers:
            return self._numbers[index]
        column = self._column(index)
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=np.nan)
            if not np.isinf(values).any():
                return values
        cure = "Correct it, or leave the cell empty" if optional else "Correct it"
        return self.convert(name, lambda cells: parse_numbers(cells, self._decimal_mark, cure))

    def convert(self, name: str, parse: Callable[[NDArray[Any]], NDArray[Any]]) -> NDArray[Any]:
        """A column through a parser of its distinct texts, which raises `BadCell` for one it cannot read."""
        codes, labels = self.labels(name)
        try:
            return parse(labels)[codes]
        except BadCell as bad:
            place = self.place(int(np.argmax(codes == bad.index)))
            raise DataError(f"{place}: {self.require(name)} '{labels[bad.index][:60]}' {bad}.") from None

    def _decimal_mark(self) -> str | None:
        """The decimal mark that the table's other cells use, if they agree."""
        if not isinstance(self._source, Layout):
            return None
        rows, separator = self._source.rows, self._source.separator
        cells = [cell for row in rows[:: len(rows) // 500 + 1] for cell in split_row(row, separator)]
        marks = decimal_marks(cells)
        if not marks and separator == ";" and any("," in cell for cell in cells):
            return ","  # semicolons are what spreadsheets use where the comma is taken
        return marks.pop() if len(marks) == 1 else None


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return _trim(value)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))  # pandas turns whole numbers to floats beside a blank
    return str(value)
