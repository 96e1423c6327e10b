"""An ICES acoustic or biotic file as the tables of its CSV form, whichever form it came in."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.tables.cells import MISSING
from analysis.tables.exchange.documents import ICES_HEADER, Document
from analysis.tables.exchange.markup import OWN_TEXT, Record, Records, read_records
from analysis.tables.joined import align_joined
from analysis.tables.layout import Layout, split_row
from analysis.tables.names import name_key
from analysis.tables.table import Table

_VOCABULARY = {"vocabulary": Record(None), "code": Record("vocabulary", f"id {OWN_TEXT}")}
# A reference is the code after the name of its list.
_LIST_NAME = re.compile(r"^(AC_[A-Za-z]+|SpecWoRMS|Gear)_")
# These name another record, and not a code.
_NOT_CODED = ("id", "instrument", "localid")


def ices_tables(document: Document, records: Mapping[str, Record]) -> dict[str, Table]:
    """Each table, by its name in lower case. Of XML, only the `records` are read.

    As in the CSV, a column has its record's name in front, and a row repeats the records that hold it.
    """
    if not document.open_xml:
        return _csv_tables(document.text, document.origin)
    found = read_records(document, {**records, **_VOCABULARY})
    codes = dict(zip(found["code"]["id"], found["code"][OWN_TEXT], strict=True))
    frames: dict[str, pd.DataFrame] = {}
    for name, record in records.items():
        frame = _decoded(found[name], record, codes).add_prefix(name)
        if record.inside:
            outer = frames[record.inside].iloc[found[name].parent].reset_index(drop=True)
            frame = pd.concat([outer, frame], axis=1)
        frames[name] = frame.assign(**{f"{name}_row": np.arange(len(frame))})
    return {name: found[name].table(frame) for name, frame in frames.items()}


def _decoded(records: Records, record: Record, codes: dict[str, str]) -> pd.DataFrame:
    frame = records.frame.copy()
    for field in set(record.text.split()) - set(_NOT_CODED):
        index, texts = pd.factorize(frame[field])
        plain = [codes.get(text) or _LIST_NAME.sub("", text) for text in texts]
        frame[field] = pd.Series(np.array(plain, object)[index], dtype=object)
    return frame


def _csv_tables(text: str, origin: str) -> dict[str, Table]:
    first = ICES_HEADER.search(text)
    assert first
    separator = first[2]
    start = re.compile(rf'[ "]*([a-z]+)[ "]*\{separator}[ "]*(header|record)\b', re.I)
    headers: dict[str, list[str]] = {}
    rows: dict[str, list[str]] = {}
    lines: dict[str, list[int]] = {}
    name, is_open = "", False
    for number, line in enumerate(text.split("\n"), 1):
        if found := start.match(line):
            name, is_open = found[1].lower(), line.count('"') % 2 == 1
            if name not in headers:
                if found[2].lower() == "record":
                    raise DataError(f"{origin}, line {number}: {found[1]} has no Header line above. Add it.")
                headers[name], rows[name], lines[name] = split_row(line, separator), [], []
            else:
                rows[name].append(line)
                lines[name].append(number)
        elif is_open and rows[name]:  # a comment of several lines
            rows[name][-1] += " " + line
            is_open = line.count('"') % 2 == 0
        elif (
            name
            and not line.startswith("#")
            and sum(map(bool, line.split(separator))) > len(headers[name]) / 3
        ):
            raise DataError(
                f"{origin}, line {number}: the row does not start with a table's name and Record. Mend it."
            )
    return {
        name: Table(_layout(header, rows[name], lines[name], separator, origin), origin)
        for name, header in headers.items()
    }


def _layout(header: list[str], rows: list[str], lines: list[int], separator: str, origin: str) -> Layout:
    while not header[-1]:
        header.pop()
    names, rows = align_joined(header, rows, separator, lambda row: split_row(row, separator))
    kept = [index for index, row in enumerate(rows) if row and not ICES_HEADER.match(row)]
    for index in kept:
        row = rows[index].rstrip(separator)
        if row.count('"') % 2 and re.search(rf'\{separator} *"[^"]*$', row):
            raise DataError(f"{origin}, line {lines[index]}: a quote is not closed. Close it.")
        if row.count(separator) >= len(names) and any(split_row(row, separator)[len(names) :]):
            raise DataError(
                f"{origin}, line {lines[index]}: more cells than the {names[0]} header has. "
                f"Put quotes round any cell that holds {separator!r}."
            )
    return Layout(names, separator, [rows[index] for index in kept], np.array(lines, np.int64)[kept])


def numbers(table: Table, name: str) -> NDArray[np.float64]:
    """A column of numbers, all NaN if the table lacks it."""
    return table.numbers(name, optional=True) if table.has(name) else np.full(len(table), np.nan)


def texts(table: Table, *names: str) -> NDArray[Any]:
    """The first of these columns that the table has, with NA and the like as empty text."""
    if not (name := table.find(*names)):
        return np.full(len(table), "", object)
    codes, labels = table.labels(name)
    return np.array(["" if label.casefold() in MISSING else label for label in labels], object)[codes]


def coded(table: Table, name: str) -> NDArray[Any]:
    """A column of codes, in lower case and without punctuation, for comparing."""
    codes, labels = pd.factorize(texts(table, name))
    return np.array([name_key(_LIST_NAME.sub("", label)) for label in labels], object)[codes]


def factors(table: Table, name: str, known: Mapping[str, float], needed: NDArray[np.bool_]) -> NDArray[Any]:
    """The factor of each row's unit. One that is not `known` is an error where it is `needed`."""
    by_key = {name_key(unit): factor for unit, factor in known.items()}
    found = pd.Series(coded(table, name), dtype=object).map(by_key).to_numpy(float)
    if (unknown := needed & np.isnan(found)).any():
        row = int(unknown.argmax())
        unit = texts(table, name)[row]
        fault = f"{name} '{unit[:40]}' is not known" if unit else f"{name} is empty"
        raise DataError(f"{table.place(row)}: {fault}. Give one of: {', '.join(filter(None, known))}.")
    return found
