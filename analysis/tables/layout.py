"""Finds the table in a text: its separator, its header, and the lines that hold data."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, compress, repeat
from operator import contains

import numpy as np
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.tables.cells import MISSING
from analysis.tables.joined import align_joined

_SEPARATORS = ("\t", ";", ",", "|")
_HEAD_LINES = 200
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,:/ T+-]*(?:[eE][-+]?\d+|Z)?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|-+|°[NEC]?|%|deg\w*|[kcm]?m[23²³]?|nmi?[2²]?|k?g|t|dB|k?Hz|min|(?!n/a)\S+/\S+", re.I
)
_FIGURE = re.compile(r"(?<![\w(\[/^-])\d|^#[A-Z]|^[-+]?inf(inity)?$", re.I)
_LONE_NUMBER = re.compile(r"[-+]?[\d.]+(,\d+)?([eE][-+]?\d+)?|NA")
_TOTAL = re.compile(r"(grand )?(totals?|sum)\s*:?", re.I)


@dataclass
class Layout:
    """A table's column names, and its rows as delimited text with the line that each starts on."""

    names: list[str]
    separator: str
    rows: list[str]
    lines: NDArray[np.int64]


def find_layout(text: str, origin: str, notes: list[str], growing: bool = False) -> Layout:
    """Drop titles, comments, blank rows, repeated headers and footers. Refuse rows that do not fit."""
    lines = text.split("\n")
    if growing and len(lines) > 1:
        lines.pop()  # empty after a whole line, or else still being written
    if re.match(r"\s*(\{|\[\s*[\[{]|<[!?a-zA-Z])", text[:100]) and text[-100:].rstrip()[-1:] in "}]>":
        raise DataError(f"{origin} looks like JSON or a web page, not a table. Save it as CSV or .xlsx.")
    try:
        separator = _find_separator(lines)
        head = [(n, cells) for n, _, cells in _records(lines[:_HEAD_LINES], separator) if any(cells)]
        if not head:
            raise DataError(f"{origin} is empty. It needs a line of column names, then the rows.")
        names, first = _find_header(head)
        layout = _find_rows(lines, first, names, separator, origin, notes)
    except csv.Error as error:
        raise DataError(
            f"{origin} cannot be read as a table ({error}). Look for an unclosed quote."
        ) from None
    _drop_footer(layout, origin, notes)
    return layout


def split_row(row: str, separator: str) -> list[str]:
    """The trimmed cells of one row."""
    return [cell.strip() for cell in next(csv.reader([row], delimiter=separator, skipinitialspace=True), [])]


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each row's first line, the line after it, and its cells. Comments have no cells."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 0
    for cells in reader:
        skipped = re.fullmatch(r'"?sep=."?\W*', lines[start]) or _is_comment(lines[start], separator)
        yield start, reader.line_num, [] if skipped else [cell.strip() for cell in cells]
        start = reader.line_num


def _is_comment(line: str, separator: str) -> bool:
    # "#1" may be a station's name, and a lone "#" the heading of the row numbers.
    if line.startswith("```"):
        return True
    cell = line[1:2].isdigit() or line[1:2] == separator or re.match(r"#(N/A|[A-Z][A-Z/0]+[!?])", line)
    return line.startswith("#") and not cell


def _is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) or (cell != "" and cell.casefold() in MISSING)


def _find_separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0]):
        return declared[1]

    head = [line.strip() for line in lines[:_HEAD_LINES] if line.strip()]
    # Decimal commas would split a lone column's rows, but not its name.
    name = next((line for line in reversed(head) if not _LONE_NUMBER.fullmatch(line)), "")
    if head and name != head[-1] and not any(separator in name for separator in _SEPARATORS):
        return "\t"

    def widths(separator: str) -> list[int]:
        return [len(cells) for *_, cells in _records(head, separator) if cells]

    def fit(separator: str) -> float:
        split = Counter(width for width in widths(separator) if width > 1)
        if not split or (split.total() == 1 and len(head) > 2):
            return 0
        return split.most_common(1)[0][1] / 2 + split.total()

    best = max(_SEPARATORS, key=fit)
    if fit(best):
        return best
    if len(head) > 1 and len(set(widths(" ")[1:][-3:])) == 1 and any(map(_is_numeric, head[-1].split()[1:])):
        lines[:] = [line.strip() for line in lines]
        return " "
    return "\t"


def _find_header(head: list[tuple[int, list[str]]]) -> tuple[list[str], int]:
    """The column names, and the line after them and any row of units."""
    rows = [cells for _, cells in head]
    filled = [sum(map(bool, cells)) for cells in rows]
    figures = [
        {n for n, cell in enumerate(cells) if _is_numeric(cell) or _FIGURE.search(cell)} for cells in rows
    ]
    lower = sorted(filled[len(filled) // 2 :])
    usual = lower[len(lower) // 2]
    row = next(row for row, count in enumerate(filled) if count >= min(usual, max(2, usual - 1)))
    if row and figures[row] and not figures[row - 1] and filled[row - 1] * 2 > usual:
        row -= 1  # a header that leaves several columns unnamed
    elif figures[row] or not all(figures[row + 1 : row + 2]) or filled[row] < usual or ":" in rows[row][0]:
        # Titles can be as wide as the table, but then a row of names lies between them and the numbers.
        for later in range(row + 1, min(row + 12, len(rows) - 1)):
            below = figures[later + 1 + (later + 2 < len(rows) and _is_units(rows[later + 1]))]
            named = {n for n, cell in enumerate(rows[later]) if cell}
            if below and below <= named and not figures[later] and filled[later] >= max(usual, filled[row]):
                row = row if _is_units(rows[later]) or rows[later] == rows[row] else later
                break
    units = row + 2 < len(rows) and _is_units(rows[row + 1])
    return rows[row], head[row + units][0] + 1


def _is_units(cells: list[str]) -> bool:
    named = [cell for cell in cells if cell]
    return all(map(_UNIT.fullmatch, named)) and (
        set(named) == {"-"} or not any(map(_NUMERIC.fullmatch, named))
    )


def _find_rows(
    lines: list[str], first: int, names: list[str], separator: str, origin: str, notes: list[str]
) -> Layout:
    while not names[-1]:
        names = names[:-1]
    names, rows = align_joined(names, lines[first:], separator, lambda row: split_row(row, separator))
    padding = separator + ' \t"\xa0'
    if separator == " " or any(map(contains, rows, repeat('"'))):
        rows, starts, widths = _quoted_rows(rows, separator, origin, first)
    else:
        starts, widths = (
            np.arange(len(rows)),
            np.fromiter(map(str.count, rows, repeat(separator)), np.int64) + 1,
        )
    header = lines[first - 1]
    keep = np.array(
        [
            bool(row.lstrip(padding))
            and row != header
            and not (row[0] in "#`" and _is_comment(row, separator))
            for row in rows
        ],
        bool,
    )
    numbers = starts + first + 1
    if keep.any() and (widths[keep] == len(names) + 1).all() and _has_row_names(rows, keep, separator):
        names = ["", *names]
    for row in np.flatnonzero(keep & (widths > len(names))):
        padded = rows[row].endswith(separator * (widths[row] - len(names)))
        if not padded and any(split_row(rows[row], separator)[len(names) :]):
            raise DataError(
                f"{origin}, line {numbers[row]}: {widths[row]} cells, but the header has {len(names)}. "
                f"Put quotes round any cell that holds {separator!r}, or name every column."
            )
    short = np.flatnonzero(keep & (widths > 1) & (widths < len(names)))
    if 0 < len(short) < keep.sum() / 2:
        notes.append(
            f"{origin}, line {numbers[short[0]]}: {widths[short[0]]} cells, but the header has {len(names)}. "
            f"In this and any other short row ({len(short)} in all), the last cells were taken as empty."
        )
    return Layout(names, separator, list(compress(rows, keep.tolist())), numbers[keep])


def _quoted_rows(
    lines: list[str], separator: str, origin: str, first: int
) -> tuple[list[str], NDArray[np.int64], NDArray[np.int64]]:
    """Rows, which may span lines; the line that each starts on; and its number of cells."""
    # The added line shows up a quote that is still open at the end.
    lines = [*lines, ""]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    found = chain.from_iterable((reader.line_num, len(cells)) for cells in reader)
    ends, widths = np.fromiter(found, np.int64).reshape(-1, 2).T
    starts = np.r_[0, ends[:-1]]
    for row in np.flatnonzero(ends - starts > 1):
        inside = lines[starts[row] + 1 : ends[row] - 1]
        if row == len(ends) - 1 or any(line.count(separator) >= max(widths[row] - 1, 2) for line in inside):
            raise DataError(f"{origin}, line {first + starts[row] + 1}: a quote is not closed. Close it.")
    if len(ends) < len(lines):
        lines = [" ".join(lines[start:end]) for start, end in zip(starts, ends, strict=True)]
    return lines, starts, widths


def _has_row_names(rows: list[str], keep: NDArray[np.bool_], separator: str) -> bool:
    """R's write.table numbers the rows, in quotes, and gives that column no name."""
    return all(rows[row].startswith(f'"{n}"{separator}') for n, row in enumerate(np.flatnonzero(keep)[:5], 1))


def _drop_footer(layout: Layout, origin: str, notes: list[str]) -> None:
    while len(layout.rows) > 1:
        cells = split_row(layout.rows[-1], layout.separator)
        first = next(filter(None, cells), "")
        apart = layout.lines[-1] - layout.lines[-2] > 1 or len(cells) < len(layout.names)
        prose = not any(cells[1:]) and " " in first and not _is_numeric(first)
        if not (_TOTAL.fullmatch(first) or (prose and (apart or len(layout.names) > 2))):
            return
        notes.append(
            f"{origin}, line {layout.lines[-1]}: '{first[:40]}' was taken for a footer, and left out."
        )
        layout.rows.pop()
        layout.lines = layout.lines[:-1]
