"""Rows as whole numbers that are equal where the rows agree."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.tables import Table

Codes = NDArray[np.intp]
Mask = NDArray[np.bool_]


def joint(first: NDArray[Any], *others: NDArray[Any]) -> Codes:
    """A number for each combination, from 0 in order of appearance."""
    key = pd.factorize(first, use_na_sentinel=False)[0]
    for other in others:
        if len(key) and key[-1] == len(key) - 1:  # every row differs already
            break
        codes, labels = pd.factorize(other, use_na_sentinel=False)
        key = pd.factorize(key * len(labels) + codes)[0]
    return np.asarray(key, np.intp)


def key_of(table: Table, columns: Iterable[str], rows: Codes) -> Codes:
    """`joint` over these columns, for these rows."""
    return joint(np.zeros(len(rows), np.intp), *(table.labels(column)[0][rows] for column in columns))


def distinct(key: Codes) -> int:
    """How many combinations there are."""
    return int(key.max(initial=-1)) + 1


def firsts(key: Codes) -> Codes:
    """Where each combination first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(key), prepend=-1))


def turns(key: Codes) -> Codes:
    """How many earlier rows have each row's combination."""
    return np.asarray(pd.Series(key).groupby(key).cumcount(), np.intp)


def varies(key: Codes, column: NDArray[Any]) -> bool:
    """Whether rows of one combination ever differ in a column."""
    return distinct(joint(key, column)) > distinct(key)


def is_adjacent(key: Codes) -> bool:
    """Whether the rows of each combination lie together."""
    return bool((np.diff(key) >= 0).all())
