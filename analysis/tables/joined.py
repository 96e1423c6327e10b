"""Files that were joined end to end, each with its own line of column names."""

import csv
import io
import re
from collections.abc import Callable
from itertools import compress, repeat
from operator import contains

from analysis.tables.names import name_key

# A line is another file's header if it has this share of the names, or they have this share of its cells.
_SHARED_NAMES = 0.6
# A word that comes more often than this is in the rows' own text.
_MOST_FILES = 20_000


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
        every += [name for name in header if name_key(name) not in map(name_key, every)]
    keys, rows = list(map(name_key, every)), list(rows)
    for (start, header), end in zip([(-1, names), *headers.items()], [*headers, len(rows)], strict=True):
        own = list(map(name_key, header))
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
    keys = {name_key(name) for name in names if name}
    if len(keys) < max(2, sum(map(bool, names))):  # with twins, a cell's place is all that identifies it
        return {}
    # Splitting every row would be slow, so only those that hold a word of the header are looked at.
    words = re.findall(r"[^\W\d_]+", " ".join(names).lower())
    text, suspects = "\n".join(rows).lower(), set[int]()
    for probe in {max(words, key=len), words[0]} if words else ():
        if 0 < text.count(probe) <= _MOST_FILES:
            suspects.update(compress(range(len(rows)), map(contains, text.split("\n"), repeat(probe))))
    headers = {}
    for row in sorted(suspects):
        cells = split(rows[row])
        while cells and not cells[-1]:
            cells.pop()
        if len(keys & set(map(name_key, cells))) >= max(2, _SHARED_NAMES * min(len(keys), len(cells))):
            headers[row] = cells
    return headers
