"""What an earlier survey says of each stratum, from its samples or from a summary of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from analysis.abundance.estimation import estimate_survey
from analysis.abundance.inputs.strata import STRATUM_NAMES, Strata, has_outlines, read_strata
from analysis.abundance.inputs.values import Choices, complete_numbers, refuse_negative, some
from analysis.errors import DataError
from analysis.samples import rows_where
from analysis.spatial.points import table_or_cruise
from analysis.tables import Table, TableSource, name_key, read_table

_COLUMNS = {
    "mean": ("mean",),
    "sd": ("sd", "standard_deviation", "std", "stdev"),
    "samples": ("samples", "transects", "tows", "n"),
}


@dataclass(frozen=True)
class Prior:
    """For each species ("" if unnamed), a row per stratum: `mean`, `sd` (among samples), `samples`."""

    origin: str
    species: dict[str, pd.DataFrame]

    def only(self) -> pd.DataFrame:
        """The one species."""
        if len(self.species) > 1:
            raise DataError(
                f"{self.origin} gives several species ({some(list(self.species))}). Pick one with "
                "--value, or use 'design allocate --method multi-species'."
            )
        return next(iter(self.species.values()))

    def known(self, column: str, species: str | None = None) -> np.ndarray:
        """A column that every stratum must have."""
        values = (self.only() if species is None else self.species[species])[column]
        if values.isna().any():
            whose = f" of {species}" if species else ""
            lacking = some(list(values.index[values.isna()]))
            raise DataError(
                f"{self.origin} gives no {column}{whose} for stratum {lacking}. "
                f"Give a table with a row for each stratum and a column '{column}'."
            )
        return values.to_numpy(float)


def amounts(table: Table, column: str, above_zero: bool = False) -> np.ndarray:
    """A column with no empty or negative cell."""
    values = complete_numbers(table, column)
    refuse_negative(table, column, values)
    if above_zero and not values.all():
        raise DataError(f"{table.place(int(values.argmin()))}: {column} is 0. It must be above zero.")
    return values


def is_summary(table: Table) -> bool:
    """Whether rows describe strata, and not single samples."""
    return bool(table.find(*_COLUMNS["mean"], *_COLUMNS["sd"])) and not table.has("transect")


def read_areas(source: Any) -> tuple[Strata, Table | None]:
    """The strata, and their table if it also has means or SDs. It may repeat each for several species."""
    if isinstance(source, dict) or has_outlines(source):
        return read_strata(source), None
    table = read_table(source)
    areas = table
    if table.has("species"):
        kept = {name: table.numbers(name) for name in table.columns if name.casefold().startswith("area")}
        frame = pd.DataFrame({"stratum": table.text(table.require(*STRATUM_NAMES)), **kept})
        areas = Table(frame.drop_duplicates(), table.origin, table.notes)
    # Shares do not depend on the unit of area, so one that names none needs no warning.
    return read_strata(areas, "nmi2"), table if is_summary(table) else None


def read_prior(
    source: TableSource, strata: Strata, values: Sequence[str], choices: Choices, warnings: list[str]
) -> Prior:
    """From a summary, or from samples with a column in `values` for each species."""
    table = table_or_cruise(source)
    if is_summary(table):
        for column, wanted in choices.where.items():
            table = table.take(np.flatnonzero(rows_where(table, column, wanted)))
        warnings += [note for note in table.notes if note not in warnings]
        return _from_summary(table, strata, values)
    species = {}
    for value in values or [""]:
        estimate = estimate_survey(table, strata, replace(choices, value=value or None), quick=True)
        found = estimate.strata.set_index("stratum").reindex(strata.names)
        count = found["transects"]
        species[value] = pd.DataFrame(
            {"mean": found["mean"], "sd": found["se"] * count**0.5, "samples": count}
        )
        done = [note for note in estimate.notes if note.startswith(("Added up", "Chosen"))]
        warnings += [
            note for text in done + estimate.warnings if (note := f"Earlier survey: {text}") not in warnings
        ]
    return Prior(table.origin, species)


def read_shares(source: TableSource, strata: Strata, warnings: list[str]) -> np.ndarray:
    """Each stratum's `samples`, from a table such as `design allocate` writes."""
    table = read_table(source)
    warnings += table.notes
    amounts(table, table.require(*_COLUMNS["samples"]))
    return _from_summary(table, strata, ()).known("samples")


def _from_summary(table: Table, strata: Strata, wanted: Sequence[str]) -> Prior:
    labels = table.text(table.require(*STRATUM_NAMES))
    index = strata.match(labels.tolist())
    if (index < 0).any():
        raise strata.unknown(labels[index.argmin()], table.place(int(index.argmin())))
    rows = pd.DataFrame(np.nan, index, list(_COLUMNS))
    for name, aliases in _COLUMNS.items():
        if column := table.find(*aliases):
            refuse_negative(table, column, table.numbers(column))
            rows[name] = table.numbers(column)
    written = table.text("species") if table.has("species") else [""] * len(table)
    spellings = {name_key(name): name for name in reversed(written)}
    names = np.array([spellings[name_key(name)] for name in written], object)
    wanted = [spellings.get(name_key(name), name) for name in wanted]
    if (repeated := pd.MultiIndex.from_arrays([names, index]).duplicated()).any():
        row = int(repeated.argmax())
        raise DataError(
            f"{table.place(row)}: stratum '{labels[row]}' came before. Give it one row a species."
        )
    every = list(dict.fromkeys(names)) or [""]
    for name in wanted:
        if name not in every:
            raise DataError(f"{table.origin} has no species '{name}'. Leave out --value, or mend the name.")
    return Prior(
        table.origin,
        {
            name: rows[names == name].reindex(range(len(strata.names))).set_axis(strata.names)
            for name in wanted or every
        },
    )
