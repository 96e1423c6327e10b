"""Lowestoft files as the tables of an assessment's folder."""

from pathlib import Path

import numpy as np
import pandas as pd

from analysis.assessment.lowestoft.files import find_files
from analysis.assessment.lowestoft.parsing import Fleet, read_fleets, read_matrix
from analysis.assessment.stock import Stock
from analysis.errors import DataError
from analysis.tables import Table
from analysis.wording import some

# For each table: the kinds of file that can give it, best first, its column, and the usual names.
_MATRICES = {
    "catch_at_age": (("catch",), "catch", "cn.dat or canum"),
    "natural_mortality": (("m",), "m", "nm.dat or natmor"),
    "weights": (("stock_weight", "catch_weight"), "stock_weight", "sw.dat or west"),
    "maturity": (("maturity",), "maturity", "mo.dat or matprop"),
}
# ADAPT sets a survey this near the middle of the year against the year's mean numbers.
_MID_YEAR = (0.45, 0.55)


class Lowestoft:
    """One stock's files. What had to be assumed goes into `notes`."""

    def __init__(self, origin: str, files: dict[str, list[Path]], notes: list[str]) -> None:
        self.origin, self.files, self.notes = origin, files, notes

    def has(self, name: str) -> bool:
        """Whether the files give one of the four tables by year and age."""
        return name in _MATRICES and any(kind in self.files for kind in _MATRICES[name][0])

    def table(self, name: str) -> Table:
        """One of those tables."""
        kinds, column, usual = _MATRICES[name]
        if not self.has(name):
            raise DataError(f"{self.origin} has no Lowestoft file of {name.replace('_', ' ')}. Add {usual}.")
        kind = next(kind for kind in kinds if kind in self.files)
        path = self.files[kind][0]
        if kind != kinds[0]:
            self.notes.append(f"{self.origin} has no stock weights, so the catch's in {path.name} were used.")
        return Table(_long(read_matrix(path, self.notes), column), str(path))

    def before_spawning(self, rate: str, stock: Stock) -> np.ndarray | None:
        """The share of `f` or `m` that comes before spawning, as [year, age], if a file gives it."""
        if not (paths := self.files.get(f"{rate}_before_spawning")):
            return None
        shares = read_matrix(paths[0], self.notes).reindex(index=stock.years, columns=stock.ages).to_numpy()
        if (wrong := ~(shares <= 1)).any():
            year, age = np.argwhere(wrong)[0]
            raise DataError(
                f"{paths[0]} has no share from 0 to 1 for age {stock.ages[age]} in {stock.years[year]}. "
                "Give one."
            )
        return np.asarray(shares)

    def indices(self, stock: Stock) -> Table:
        """The fleets' catch rates at the ages of the catch."""
        parts, unused = [], []
        for fleet in self._fleets():
            if outside := [age for age in fleet.rates if age not in stock.ages]:
                ages = ", ".join(map(str, outside))
                unused.append(f"{fleet.name} ({'biomass' if outside == [-1] else f'age {ages}'})")
            rates = _long(fleet.rates.drop(columns=outside), "value")
            timing = "mean" if _MID_YEAR[0] <= fleet.season <= _MID_YEAR[1] else f"{fleet.season:.4f}"
            parts.append(rates.assign(survey=fleet.name, timing=timing))
        if unused:
            self.notes.append(
                f"indices that are not of one of the catch's ages were left out: {some(unused)}."
            )
        return Table(pd.concat(parts, ignore_index=True), ", ".join(map(str, self.files["fleets"])))

    def biomass(self, stock: Stock) -> list[Table]:
        """Each fleet's index of biomass: as it is given, or else its numbers times the stock's weights."""
        weights, tables, summed = pd.DataFrame(stock.weight, stock.years, stock.ages), [], []
        for fleet in self._fleets():
            if list(fleet.rates) == [-1]:
                index = fleet.rates[-1]
            elif len(ages := fleet.rates.columns.intersection(stock.ages)) > 1:
                index = (fleet.rates[ages] * weights[ages]).sum(axis=1, min_count=1)
                summed.append(fleet.name)
            else:
                self.notes.append(
                    f"{fleet.name} has too few of the catch's ages to show biomass, and was left out."
                )
                continue
            tables.append(Table(index.dropna().rename_axis("year").reset_index(name="index"), fleet.name))
        if summed:
            self.notes.append(
                f"the biomass of {some(summed)} is numbers at age times the stock's weights, with a missing "
                "age as none. The model takes that as fishable biomass, which holds if the survey selects "
                "ages as the fishery does. For another index, give --survey."
            )
        return tables

    def _fleets(self) -> list[Fleet]:
        fleets = [fleet for path in self.files.get("fleets", []) for fleet in read_fleets(path, self.notes)]
        if not fleets:
            raise DataError(f"{self.origin} has no Lowestoft file of tuning fleets. Add survey.dat or fleet.")
        names = [fleet.name for fleet in fleets]
        if twice := [name for name in names if names.count(name) > 1]:
            raise DataError(f"{self.origin}: the fleet {twice[0]} is in two tuning files. Move one away.")
        return fleets


def find_lowestoft(source: Path, notes: list[str]) -> Lowestoft | None:
    """The stock in a folder, or that an index file lists, if it has Lowestoft catches."""
    files = find_files(source)
    return Lowestoft(str(source), files, notes) if files else None


def _long(matrix: pd.DataFrame, column: str) -> pd.DataFrame:
    return matrix.rename_axis("year").reset_index().melt("year", var_name="age", value_name=column)
