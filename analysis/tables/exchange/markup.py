"""Streams XML into flat records, keeping only the fields that are asked for and expanding no entity."""

import math
import sys
from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.tables.cells import MISSING
from analysis.tables.exchange.documents import Document
from analysis.tables.table import Table

MAX_RECORDS = 10_000_000
# The formats nest nine deep, and their longest text is a comment.
MAX_DEPTH = 40
MAX_TOKEN_BYTES = 1 << 20
_MAX_NAMES = 10_000

OWN_TEXT = "."
"""As a field's name: the text of the record's own element."""


class Record(NamedTuple):
    """An element that makes a row. Fields are its attributes or children, named in lower case."""

    inside: str | None
    """The nearest record that holds it. Other elements may lie between them."""
    text: str = ""
    numbers: str = ""


@dataclass(frozen=True)
class Records:
    """All the records of one kind. Unknown text is empty, and an unknown number NaN."""

    origin: str
    frame: pd.DataFrame
    parent: NDArray[np.int64]
    """For each, the row of the record that holds it."""
    lines: NDArray[np.int64]

    def __getitem__(self, field: str) -> NDArray[Any]:
        return np.asarray(self.frame[field])

    def __len__(self) -> int:
        return len(self.lines)

    def table(self, frame: pd.DataFrame | None = None) -> Table:
        """These records, or other columns for the same rows, as a table whose messages name their lines."""
        return Table(self.frame if frame is None else frame, self.origin, lines=self.lines)


def read_records(document: Document, wanted: Mapping[str, Record]) -> dict[str, Records]:
    """The records of each wanted element. Namespaces and the case of names are ignored.

    An element that refers to another by `IDREF` has that reference as its text.
    """
    reader = _Reader(document.origin, wanted)
    try:
        for piece in document.pieces():
            reader.feed(piece)
        reader.parser.Parse("", True)
    except expat.ExpatError as error:
        raise DataError(
            f"{document.origin}, line {error.lineno}: the XML is damaged or cut short "
            f"({expat.ErrorString(error.code)}). Copy or export it again."
        ) from None
    return {name: columns.finish(document.origin) for name, columns in reader.kinds.items()}


class _Columns:
    """The records of one kind so far. Numbers are packed, since a cruise has millions."""

    def __init__(self, record: Record) -> None:
        self.inside = record.inside
        self.text: dict[str, list[str]] = {name: [] for name in record.text.split()}
        self.numbers = {name: array("d") for name in record.numbers.split()}
        self.fields = {*self.text, *self.numbers}
        self.parent, self.lines = array("q"), array("q")

    def add(self, parent: int, line: int) -> None:
        self.parent.append(parent)
        self.lines.append(line)
        for cells in self.text.values():
            cells.append("")
        for values in self.numbers.values():
            values.append(math.nan)

    def finish(self, origin: str) -> Records:
        text = {name: pd.Series(cells, dtype=object) for name, cells in self.text.items()}
        frame = pd.DataFrame(text | {name: np.asarray(values) for name, values in self.numbers.items()})
        return Records(origin, frame, np.asarray(self.parent), np.asarray(self.lines))


class _Reader:
    """Expat's handlers. A field always belongs to the latest record of its kind, as no kind holds itself."""

    def __init__(self, origin: str, wanted: Mapping[str, Record]) -> None:
        self.origin = origin
        self.kinds = {name: _Columns(record) for name, record in wanted.items()}
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        # For each open element: the nearest record, whether it is that record, and the field that it fills.
        self._open: list[tuple[str | None, bool, str | None]] = [(None, False, None)]
        self._names: dict[str, str] = {}
        self._text: list[str] = []
        self._records = self._fed = 0

    def feed(self, piece: str) -> None:
        data = piece.encode()
        self.parser.Parse(data, False)
        self._fed += len(data)
        unparsed = self._fed - max(self.parser.CurrentByteIndex, 0)
        if max(unparsed, sum(map(len, self._text))) > MAX_TOKEN_BYTES:
            raise self._fault(f"a tag or a value is over {MAX_TOKEN_BYTES >> 20} MB long")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = self._names.get(tag) or self._plain(tag)
        holder, is_child, _ = self._open[-1]
        if len(self._open) > MAX_DEPTH:
            raise self._fault(f"elements are nested over {MAX_DEPTH} deep")
        columns = self.kinds.get(name)
        if columns and columns.inside == holder:
            self._begin_record(columns, attributes)
            field = OWN_TEXT if OWN_TEXT in columns.fields else None
            self._open.append((name, True, field))
        else:
            field = name if is_child and holder and name in self.kinds[holder].fields else None
            if field and holder and (reference := attributes.get("IDREF")):
                self._set(self.kinds[holder], field, reference)
                field = None
            self._open.append((holder, False, field))
        if field:
            self._text.clear()
            self.parser.CharacterDataHandler = self._text.append

    def _begin_record(self, columns: _Columns, attributes: dict[str, str]) -> None:
        self._records += 1
        if self._records > MAX_RECORDS:
            raise self._fault(
                f"there are over {MAX_RECORDS:,} records", "Export one frequency, or fewer days"
            )
        parent = len(self.kinds[columns.inside].lines) - 1 if columns.inside else -1
        columns.add(parent, self.parser.CurrentLineNumber)
        for key, value in attributes.items():
            if (name := self._names.get(key) or self._plain(key)) in columns.fields:
                self._set(columns, name, value)

    def _end(self, _: str) -> None:
        holder, _is_record, field = self._open.pop()
        if field and holder:
            self.parser.CharacterDataHandler = None
            self._set(self.kinds[holder], field, "".join(self._text))
            self._text.clear()

    def _set(self, columns: _Columns, field: str, text: str) -> None:
        text = text.strip()
        if field in columns.text:
            columns.text[field][-1] = sys.intern(text)
        elif text.casefold() not in MISSING:
            try:
                value = float(text.replace(",", "."))  # as a program writes it under some locales
            except ValueError:
                value = math.nan
            if not math.isfinite(value):
                what = "the value" if field == OWN_TEXT else field
                raise self._fault(f"{what} '{text[:60]}' is not a number", "Correct it")
            columns.numbers[field][-1] = value

    def _plain(self, name: str) -> str:
        if len(self._names) > _MAX_NAMES:
            raise self._fault(f"there are over {_MAX_NAMES:,} different names of elements")
        return self._names.setdefault(name, name.rpartition(":")[2].lower())

    def _refuse_doctype(self, *_: object) -> None:
        raise self._fault("a DOCTYPE could define entities, which are never expanded", "Remove it")

    def _fault(self, fault: str, cure: str = "Export the file again") -> DataError:
        return DataError(f"{self.origin}, line {self.parser.CurrentLineNumber}: {fault}. {cure}.")
