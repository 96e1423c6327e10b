"""What the readers of biotic files give, and the checks that they share."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.tables import Table
from analysis.tables.missing import is_missing_code

TOTALS = ["catch_weight_kg", "sample_weight_kg", "catch_number", "sample_number"]
# More than any haul holds, even of krill.
_MOST = 1e15


@dataclass
class Catches:
    """One file's tables, as `Biotic` has them, but that `haul` is a row of `hauls`.

    `hauls` has the `cruise` and `number` that will name each. `samples` says which are `by_total_length`.
    """

    hauls: pd.DataFrame
    samples: pd.DataFrame
    lengths: pd.DataFrame
    fish: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    species_notes: list[tuple[str, str]] = field(default_factory=list)
    """A species, and a note that concerns it alone."""
    species_names: dict[str, str] = field(default_factory=dict)


def amounts(table: Table, name: str) -> NDArray[np.float64]:
    """A column that cannot be negative. It is NaN if absent, and for a code for no data such as -9."""
    if not table.has(name):
        return np.full(len(table), np.nan)
    values = table.numbers(name, optional=True)
    values[is_missing_code(values)] = np.nan
    if (wrong := (values < 0) | (values > _MOST)).any():
        row = int(wrong.argmax())
        raise DataError(f"{table.place(row)}: {name} is {values[row]:g}, which cannot be. Correct it.")
    return values


def above_zero(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """A length, a weight or a distance of 0 is one that was not measured."""
    return np.where(values > 0, values, np.nan)


def rescaled(values: NDArray[np.float64], factor: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """In another unit, and rounded so that 0.29 m is 29 cm, and not just under."""
    return np.round(values * factor, 9)
