"""Checked columns of the tables that indices and assessments are made from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.samples.choosing import spelling_key
from analysis.tables import Table
from analysis.tables.missing import measurements

# Past these, squares and ratios of values leave the range of a float.
_LARGEST, _SMALLEST = 1e30, 1e-30


def refuse(table: Table, bad: NDArray[np.bool_], column: str, problem: str) -> None:
    """Raise an error that names the first bad row and its cell, if there is one."""
    if bad.any():
        row = int(bad.argmax())
        cell = table.text(column)[row][:60]
        stated = f"{column} '{cell}'" if cell else f"{column} is empty, and so"
        raise DataError(f"{table.place(row)}: {stated} {problem}.")


def read_years(table: Table) -> NDArray[np.int64]:
    """The `year` column, which must be complete."""
    column = table.require("year", "yr", "years", "survey_year")
    if not len(table):
        raise DataError(f"{table.origin} has no rows under its header. Is it the right file?")
    years = table.numbers(column)
    whole = (years == np.round(years)) & (years >= 0) & (years <= 9999)
    refuse(table, ~whole, column, "is not a year. Write a whole year, such as 2024")
    return years.astype(np.int64)


def read_amounts(table: Table, column: str, optional: bool = True) -> NDArray[np.float64]:
    """A column that cannot be negative, with NaN for a blank, and for -999 if a value is `optional`."""
    values = measurements(table, column, signed=True) if optional else table.numbers(column)
    cure = "Leave a missing value empty" if optional else "Give its true value"
    refuse(table, values < 0, column, f"is negative. {cure}")
    extreme = (values > _LARGEST) | ((values > 0) & (values < _SMALLEST))
    refuse(
        table, extreme, column, f"is outside {_SMALLEST:g} to {_LARGEST:g}. Correct it, or change the unit"
    )
    return values


def read_names(table: Table, column: str) -> NDArray[np.str_]:
    """A column of names, each under the spelling that comes first. Among numbers, NA is a blank."""
    codes, labels = table.labels(column)
    others = [label for label in labels if label not in ("", "NA")]
    spelling = {"na": ""} if all(label.replace(".", "", 1).isdigit() for label in others) else {}
    return np.array([spelling.setdefault(spelling_key(label), label) for label in labels], dtype=str)[codes]


def refuse_repeats(table: Table, keys: dict[str, NDArray[Any]], cure: str) -> None:
    """Raise an error at the first row whose keys an earlier row has."""
    seen = set()
    for row, key in enumerate(zip(*(values.tolist() for values in keys.values()), strict=True)):
        if key in seen:
            named = ", ".join(f"{name} {value}" for name, value in zip(keys, key, strict=True))
            raise DataError(f"{table.place(row)}: {named} is there twice. {cure}")
        seen.add(key)


def read_series(table: Table, value: str | None = None) -> tuple[NDArray[np.int64], NDArray[np.float64], str]:
    """The years, the index and its unit, from a table with a row a year."""
    years = read_years(table)
    column = table.require(value) if value else table.require("index", "biomass", "value")
    refuse_repeats(table, {"year": years}, "Keep a row a year, or combine them with `index standardize`.")
    values = read_amounts(table, column)
    units = table.text("unit") if table.has("unit") else np.array([""])
    stated = units[units != ""]
    unit = str(stated[0]) if stated.size else ""
    refuse(table, (units != "") & (units != unit), "unit", f"is not '{unit}', as before. Use one unit")
    return years, values, unit
