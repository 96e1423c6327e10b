"""Files that were joined end to end, each with its own line of column names."""

import csv
import io
from collections.abc import Callable
from itertools import compress, repeat
from operator import contains

# A line is another file's header if it has this share of the names, or they have this share of its cells.
_SHARED_NAMES = 0.6


def align_joined(
    names: list[str], rows: list[str], separator: str, split: Callable[[str], list[str]]
) -> tuple[list[str], list[str]]:
    """The columns of all the files, and the rows under them. A later header becomes an empty row.

    A newer release adds columns, and an export has only those that hold something, so headers may differ.
    """
    headers = _find_headers(names, rows, split)
    if not headers:
        return names, rows
    every = list(names)
    for header in headers.values():
        every += [name for name in header if name.casefold() not in map(str.casefold, every)]
    keys, rows = [name.casefold() for name in every], list(rows)
    for (start, header), end in zip([(-1, names), *headers.items()], [*headers, len(rows)], strict=True):
        own = [name.casefold() for name in header]
        if start >= 0:
            rows[start] = ""
        if own == keys:
            continue
        for row in range(start + 1, end):
            cells = split(rows[row])
            if len(cells) > 1 and not any(cells[len(own) :]):  # others are judged with the rest
                by_name = dict(zip(own, cells, strict=False))
                line = io.StringIO()
                csv.writer(line, delimiter=separator).writerow(by_name.get(key, "") for key in keys)
                rows[row] = line.getvalue().removesuffix("\r\n")
    return every, rows


def _find_headers(
    names: list[str], rows: list[str], split: Callable[[str], list[str]]
) -> dict[int, list[str]]:
    keys = {name.casefold() for name in names if name}
    if len(keys) < max(2, sum(map(bool, names))):  # with twins, a cell's place is all that identifies it
        return {}
    # Splitting every row would be slow, and a header holds at least its longest name.
    longest = max(names, key=len)
    text, suspects = "\n".join(rows), set[int]()
    for probe in {longest, longest.lower(), longest.upper(), longest.title(), names[0] or longest}:
        if probe in text:
            suspects.update(compress(range(len(rows)), map(contains, rows, repeat(probe))))
    headers = {}
    for row in sorted(suspects):
        cells = split(rows[row])
        while cells and not cells[-1]:
            cells.pop()
        shared = len(keys & {cell.casefold() for cell in cells})
        if shared >= max(2, _SHARED_NAMES * min(len(keys), len(cells))):
            headers[row] = cells
    return headers
