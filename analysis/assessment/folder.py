"""Read the tables of an assessment's folder."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.assessment.lowestoft import find_lowestoft
from analysis.assessment.stock import Stock
from analysis.errors import DataError
from analysis.indices.columns import read_amounts, read_names, read_years, refuse, refuse_repeats
from analysis.tables import Table, TableSource, name_key, read_table
from analysis.tables.kinds import refuse_known_text

MAX_YEARS, MAX_AGES, MAX_INDICES = 200, 60, 500
TABLE_NAMES = ("catch_at_age", "natural_mortality", "weights", "maturity", "indices", "survey_biomass")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


class Folder:
    """A stock's tables by name, from files in a folder or from a mapping."""

    def __init__(self, source: str | Path | Mapping[str, TableSource]) -> None:
        self.notes: list[str] = []
        self.origin = "the tables" if isinstance(source, Mapping) else str(source)
        self.sources = dict(source) if isinstance(source, Mapping) else _find_files(Path(source))
        self.lowestoft = None
        if not isinstance(source, Mapping) and "catch_at_age" not in self.sources:
            self.lowestoft = find_lowestoft(Path(source), self.notes)
            if self.lowestoft is None:
                _refuse_other_kinds(Path(source))
            else:  # a Lowestoft file may be called maturity.txt
                theirs = {path for paths in self.lowestoft.files.values() for path in paths}
                self.sources = {name: path for name, path in self.sources.items() if path not in theirs}
        self._read: list[Table] = []

    @property
    def files(self) -> list[TableSource]:
        """Everything that may be read."""
        theirs = self.lowestoft.files.values() if self.lowestoft else ()
        return [*self.sources.values(), *(path for paths in theirs for path in paths)]

    @property
    def warnings(self) -> list[str]:
        """What had to be assumed so far."""
        return list(dict.fromkeys([*(note for table in self._read for note in table.notes), *self.notes]))

    def has(self, name: str) -> bool:
        """Whether there is a table of that name."""
        return name in self.sources or bool(self.lowestoft and self.lowestoft.has(name))

    def table(self, name: str) -> Table:
        """The table of that name."""
        if name not in self.sources:
            if self.lowestoft:
                return self.lowestoft.table(name)
            raise DataError(
                f"{self.origin}: {name}.csv is missing. Add it; `assess example` writes a sample."
            )
        table = read_table(self.sources[name])
        if isinstance(self.sources[name], pd.DataFrame):
            table.origin = name
        self._read.append(table)
        return table

    def survey_biomass(self, stock: Stock) -> list[Table]:
        """The surveys of biomass, each a table of year and index."""
        if "survey_biomass" in self.sources:
            return [self.table("survey_biomass")]
        if self.lowestoft and "fleets" in self.lowestoft.files and (tables := self.lowestoft.biomass(stock)):
            return tables
        raise DataError(f"{self.origin} has no survey_biomass.csv. Add it (year, index), or give --survey.")

    def catch_ages(self) -> list[int]:
        """The ages that the catches are given at."""
        return sorted(set(_cells(self.table("catch_at_age"), "catch", "number", "numbers")["age"].tolist()))

    def stock(
        self,
        first_year: int | None = None,
        last_year: int | None = None,
        ages: list[int] | None = None,
        *,
        for_vpa: bool = True,
    ) -> Stock:
        """The catches and biology. Only a VPA needs every catch, and maturity."""
        table = self.table("catch_at_age")
        cells = _cells(table, "catch", "number", "numbers")
        if "year" not in cells:
            table.require("year")
        first = cells["year"].min() if first_year is None else first_year
        last = cells["year"].max() if last_year is None else last_year
        youngest, oldest = (ages[0], ages[-1]) if ages else (cells["age"].min(), cells["age"].max())
        if not (3 <= last - first + 1 <= MAX_YEARS and 3 <= oldest - youngest + 1 <= MAX_AGES):
            raise DataError(
                f"{table.origin}: the years are {first}-{last} and the ages {youngest}-{oldest}. "
                f"An assessment takes 3 to {MAX_YEARS} years and 3 to {MAX_AGES} ages."
            )
        if (cells.loc[cells["year"].between(first, last) & (cells["value"] > 0), "age"] > oldest).any():
            raise DataError(
                f"{table.origin} has catches older than age {oldest}, the last of `ages`. "
                "Add them into the plus group, or list their ages."
            )
        grid = np.arange(first, last + 1), np.arange(youngest, oldest + 1)
        catch = _matrix(table, cells, *grid, complete=for_vpa)
        if not (catch > 0).any():
            raise DataError(f"{table.origin}: no catch is above zero in {first}-{last}. Check the column.")

        def read(table: Table, *names: str, most: float = np.inf) -> NDArray[np.float64]:
            matrix = _matrix(table, _cells(table, *names), *grid)
            if (matrix > most).any():
                year, age = np.argwhere(matrix > most)[0]
                raise DataError(
                    f"{table.origin}: {names[0]} is {matrix[year, age]:g} at age {grid[1][age]} in "
                    f"{grid[0][year]}. Give a value from 0 to {most:g}, not a percentage."
                )
            return matrix

        m = read(self.table("natural_mortality"), "m", "natural_mortality", most=5)
        weights = self.table("weights")
        spawning = read(weights, "spawning_weight", "stock_weight", "weight")
        january = (
            spawning if for_vpa else read(weights, "jan1_weight", "stock_weight", "weight", "catch_weight")
        )
        maturity = np.full(m.shape, np.nan)
        if for_vpa or self.has("maturity"):
            maturity = read(self.table("maturity"), "maturity", "mature", most=1)
        return Stock(*grid, catch, m, january, spawning * maturity)

    def indices(self, stock: Stock) -> pd.DataFrame:
        """The tuning indices, with the columns index, survey, age, timing, year, value and weight."""
        from_fleets = self.lowestoft if "indices" not in self.sources else None
        table = from_fleets.indices(stock) if from_fleets else self.table("indices")
        years, ages = read_years(table), _ages(table)
        known = (
            f"is not among the catch's ages, {stock.ages[0]} to {stock.ages[-1]}. Remove or pool that index"
        )
        refuse(table, ~np.isin(ages, stock.ages), "age", known)
        label = table.require("index", "survey")
        names = read_names(table, label)
        refuse(table, names == "", label, "names no index. Fill it in")
        surveys = read_names(table, "survey") if table.has("survey") else names
        if not table.has("index") or pd.Series(ages).groupby(names).nunique().max() > 1:
            names = np.array([f"{name}_a{age}" for name, age in zip(names, ages, strict=True)], dtype=object)
        if len(set(names)) > MAX_INDICES:
            raise DataError(f"{table.origin} has over {MAX_INDICES} indices. Give each series one name.")
        refuse_repeats(table, {"index": names, "year": years}, "Keep one value for each.")
        timing = _timings(table)
        weights = read_amounts(table, "weight") if table.has("weight") else np.ones(len(table))
        columns = {"index": names, "survey": surveys, "age": ages, "timing": timing, "year": years}
        values = read_amounts(table, "value")
        return pd.DataFrame(columns | {"value": values, "weight": np.nan_to_num(weights, nan=1.0)})


def _find_files(folder: Path) -> dict[str, TableSource]:
    if not folder.is_dir():
        return {}
    files = sorted(path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)
    found: dict[str, TableSource] = {}
    for name in TABLE_NAMES:
        matches = [
            path for path in files if name_key(path.stem) == name_key(name) and path.name[0] not in ".~"
        ]
        if len(matches) > 1:
            raise DataError(f"{folder} has both {matches[0].name} and {matches[1].name}. Move one away.")
        if matches:
            found[name] = matches[0]
    return found


def _refuse_other_kinds(source: Path) -> None:
    """Name another program's stock file, given itself or in a folder that has no catches that we read."""
    paths = sorted(source.iterdir(), key=lambda path: path.suffix.lower()) if source.is_dir() else [source]
    for path in paths:
        if path.is_file() and (path is source or path.suffix.lower() in (".dat", ".rdat", ".ss")):
            with path.open("rb") as file:
                refuse_known_text(file.read(4096).decode("latin-1").replace("\r", ""), str(path))
    if not source.is_dir():
        raise DataError(
            f"{source}: is not a folder. Give the folder that holds catch_at_age.csv, or Lowestoft files."
        )


def _timings(table: Table) -> NDArray[np.object_]:
    """`jan1`, `mean`, or the share of the year that has passed, as text."""
    codes, labels = table.labels("timing")
    # A spreadsheet takes jan1 for a date.
    known = {"jan1": "jan1", "1jan": "jan1", "mean": "mean"}
    for label in labels:
        if re.fullmatch(r"0?[.,]\d+|0|1([.,]0*)?", label):
            share = float(label.replace(",", "."))
            known[label] = f"{share:g}" if share else "jan1"
    timing = np.array([known.get(label) or known.get(name_key(label), "") for label in labels], object)[codes]
    refuse(table, timing == "", "timing", "is not known. Use jan1 or mean, or a share of the year like 0.75")
    return timing


def _ages(table: Table) -> NDArray[np.int64]:
    """Whole ages; the plus group may be written `8+`."""
    codes, labels = table.labels("age")
    matches = [re.fullmatch(r"(\d{1,3})(?:[.,]0+)?\s*\+?", label) for label in labels]
    ages = np.array([int(match[1]) if match else -1 for match in matches], dtype=np.int64)[codes]
    refuse(table, ages < 0, "age", "is not an age. Write a whole number")
    return ages


def _cells(table: Table, *names: str) -> pd.DataFrame:
    """`age`, `value` and perhaps `year`, from a row for each, or from a column for each age."""
    keys = {"year": read_years(table)} if table.find("year", "yr", "years") else {}
    wide = {name: re.fullmatch(r"(?:age|a|x)?(\d{1,3})(?:plus)?", name_key(name)) for name in table.columns}
    by_age = {name: int(match[1]) for name, match in wide.items() if match}
    if keys and len(by_age) > 1 and not table.has("age"):
        refuse_repeats(table, keys, "Keep one row for each.")
        if len(set(by_age.values())) < len(by_age):
            raise DataError(f"{table.origin} has two columns for one age. Keep one.")
        columns = [
            {**keys, "age": age, "value": read_amounts(table, name, optional=False)}
            for name, age in by_age.items()
        ]
        return pd.concat(map(pd.DataFrame, columns), ignore_index=True)
    keys["age"] = _ages(table)
    refuse_repeats(table, keys, "Keep one row for each.")
    return pd.DataFrame({**keys, "value": read_amounts(table, table.require(*names), optional=False)})


def _matrix(
    table: Table,
    cells: pd.DataFrame,
    years: NDArray[np.int64],
    ages: NDArray[np.int64],
    complete: bool = True,
) -> NDArray[np.float64]:
    """The cells as [year, age]. Those with no year hold in every year."""
    if "year" not in cells:
        cells = cells.merge(pd.DataFrame({"year": years}), how="cross")
    matrix = cells.pivot(index="year", columns="age", values="value").reindex(index=years, columns=ages)
    if complete and matrix.isna().any(axis=None):
        year, age = np.argwhere(matrix.isna())[0]
        raise DataError(
            f"{table.origin} has no value for age {ages[age]} in {years[year]}. Add it, even if 0."
        )
    return matrix.to_numpy(float)
