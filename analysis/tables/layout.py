"""Finds the table in a text: its separator, its header, and the lines that hold data."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.tables.cells import MISSING

_SEPARATORS = ("\t", ";", ",", "|")
_HEAD_LINES = 200
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,:/ T+-]*(?:[eE][-+]?\d+|Z)?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|-+|°[NEC]?|%|deg\w*|[kc]?m[23²³]?|nmi?[2²]?|k?g|t|dB|k?Hz|min|(?!n/a)\S+/\S+", re.I
)
_FIGURE = re.compile(r"(?<![\w(\[/^-])\d|^#[A-Z]|^[-+]?inf(inity)?$", re.I)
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
    return line.startswith("#") and not line[1:2].isdigit() and line[1:2] != separator and line[:4] != "#N/A"


def _is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) or (cell != "" and cell.casefold() in MISSING)


def _find_separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0]):
        return declared[1]

    def fit(separator: str) -> float:
        rows = [cells for *_, cells in _records(lines[:_HEAD_LINES], separator) if any(cells)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # Decimal commas split a lone column's rows too, but never its name.
        named = any(len(row) > 1 and not all(map(_is_numeric, filter(None, row))) for row in rows)
        if not named or (widths.total() == 1 and len(rows) > 2):
            return 0
        return widths.most_common(1)[0][1] / 2 + widths.total()

    best = max(_SEPARATORS, key=fit)
    if fit(best):
        return best
    words = [line.split() for line in lines[:_HEAD_LINES] if line.strip() and line[0] != "#"]
    if len(words) > 1 and len({len(row) for row in words[-3:]}) == 1 and len(words[-1]) > 1:
        lines[:] = [line.strip() for line in lines]
        return " "
    return "\t"


def _find_header(head: list[tuple[int, list[str]]]) -> tuple[list[str], int]:
    """The column names, and the line after them and any row of units."""
    filled = [sum(map(bool, cells)) for _, cells in head]
    worded = [not any(map(_FIGURE.search, cells)) and not any(map(_is_numeric, cells)) for _, cells in head]
    usual = sorted(filled)[len(filled) // 2]
    wide = [row for row in range(len(head)) if filled[row] >= min(usual, max(2, usual - 1))]
    row = wide[0]
    # A header that leaves many columns unnamed still lies right above the numbers.
    if row and not worded[row] and worded[row - 1] and filled[row - 1] * 2 > usual:
        row -= 1
    # Titles can be as wide as the table, but then a row of names lies between them and the numbers.
    for later in (later for later in wide[1:12] if later < len(head) - 1):
        if not (worded[later] and filled[later] >= usual and not all(worded[later + 1 : later + 4])):
            continue
        titles = all(
            any(" " in cell or ":" in cell for cell in head[above][1]) for above in wide if above < later
        )
        apart = head[later][0] - head[later - 1][0] > 1 and not worded[row]
        if (titles or apart) and not _is_units(head[later][1]) and (apart or later == wide[1]):
            row = later
        break
    units = row + 2 < len(head) and _is_units(head[row + 1][1])
    return head[row][1], head[row + units][0] + 1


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
    rows, padding = lines[first:], separator + ' \t"\xa0'
    if any('"' in row for row in rows) or separator == " ":
        reader = csv.reader(rows, delimiter=separator, skipinitialspace=True)
        found = np.array([(reader.line_num, len(cells)) for cells in reader], np.int64).reshape(-1, 2)
        ends, widths = found.T
        starts = np.r_[0, ends[:-1]][: len(ends)]
        if len(ends) < len(rows):
            rows = [" ".join(rows[start:end]) for start, end in zip(starts, ends, strict=True)]
        for row in np.flatnonzero(ends - starts > 1):
            if rows[row].count('"') % 2:
                raise DataError(
                    f"{origin}, line {first + starts[row] + 1}: a quote is never closed. Close it."
                )
    else:
        starts = np.arange(len(rows))
        widths = np.array([row.count(separator) + 1 for row in rows], np.int64)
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
        if any(split_row(rows[row], separator)[len(names) :]):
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
    return Layout(names, separator, [rows[row] for row in np.flatnonzero(keep).tolist()], numbers[keep])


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
