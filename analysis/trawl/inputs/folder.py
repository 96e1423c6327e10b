"""Finds the tables of a survey's trawling: in a folder, in one file, or in a mapping of name to table."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis.errors import DataError
from analysis.tables import Table, name_key, read_table
from analysis.trawl.formats import find_biotic, read_biotic
from analysis.trawl.hauls import Biotic
from analysis.trawl.inputs.plain import read_plain
from analysis.wording import some

# Each table, and the names that its file may have.
_NAMES = {
    "individuals": ("individuals", "fish"),
    "lengths": ("lengths",),
    "catches": ("catches", "samples"),
    "hauls": ("hauls", "stations"),
    "assignment": ("assignment",),
    "assignment_split": ("assignment_split",),
    "ts": ("ts", "target_strength"),
}
_BIOTIC = ("individuals", "lengths", "catches", "hauls")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_STRATA_SUFFIXES = (*_SUFFIXES, ".geojson", ".shp", ".wkt")
_LONGEST_SURVEY = pd.Timedelta(days=270)


@dataclass(frozen=True)
class TrawlData:
    """The hauls of one year, and the tables that came with them."""

    biotic: Biotic
    tables: dict[str, Table]
    files: list[str]
    """What was read, so that no output replaces it."""


def read_trawl(source: Any, year: int | None = None) -> TrawlData:
    """Of tables that have a column `year`, only the rows of this one are read."""
    sources, notes = _sources(source), list[str]()
    is_path = isinstance(source, str | os.PathLike)
    origin = str(source) if is_path else "the trawl tables"
    has_plain = bool({"individuals", "lengths"} & set(sources))
    documents = (
        find_biotic(Path(source), notes) if is_path and (Path(source).is_file() or not has_plain) else []
    )
    if not (documents or has_plain):
        raise DataError(
            f"{origin} has no individuals.csv or lengths.csv, and no ICES or NMD biotic file. "
            "Add a table of the fish measured, with the columns haul and length_cm."
        )
    files = [str(each) for each in sources.values() if isinstance(each, str | os.PathLike)]
    wanted = {name: each for name, each in sources.items() if not (documents and name in _BIOTIC)}
    tables = {name: of_year(_read(name, each), year) for name, each in wanted.items()}
    if documents:
        files += [
            str(path)
            for path in Path(source).glob("*")
            if any(str(path) in each.origin for each in documents)
        ]
        return TrawlData(_hauls_of_year(read_biotic(documents, origin, notes), year), tables, files)
    return TrawlData(
        read_plain(origin, {name: tables[name] for name in _BIOTIC if name in tables}), tables, files
    )


def strata_beside(source: Any) -> Path | None:
    """The strata in a trawl folder, if it has them. A table of areas comes before outlines."""
    if not (isinstance(source, str | os.PathLike) and Path(source).is_dir()):
        return None
    named = {path.name.lower(): path for path in Path(source).iterdir()}
    return next(filter(None, (named.get(f"strata{suffix}") for suffix in _STRATA_SUFFIXES)), None)


def of_year(table: Table, year: int | None) -> Table:
    """The rows of one year, if the table has years. Hauls of different years often share their numbers."""
    if not table.has("year") or not len(table):
        return table
    years = table.numbers("year")
    found = [f"{each:g}" for each in np.unique(years[~np.isnan(years)])]
    if not found or (len(found) == 1 and (year is None or year in years)):
        return table
    if np.isnan(years).any():
        raise DataError(f"{table.place(int(np.isnan(years).argmax()))}: the year is empty. Fill it in.")
    if year is None or year not in years:
        fault = "has several years" if year is None else f"has no year {year}"
        raise DataError(f"{table.origin} {fault}. Give --year, with one of: {some(found, 60)}.")
    return table.take(np.flatnonzero(years == year))


def _hauls_of_year(biotic: Biotic, year: int | None) -> Biotic:
    """One survey may run over New Year, but hauls that are further apart are of several."""
    times = biotic.hauls["time"]
    if not times.max() - times.min() > _LONGEST_SURVEY:
        return biotic
    if not (times.dt.year == year).any():
        found = [f"{each:g}" for each in sorted(times.dt.year.dropna().unique())]
        raise DataError(
            f"{biotic.origin} has hauls of several years. Give --year, with one of: {some(found, 60)}."
        )
    kept = biotic.hauls["haul"][times.dt.year == year]
    frames = {name: getattr(biotic, name) for name in ("hauls", "samples", "lengths", "fish")}
    return replace(
        biotic,
        **{name: each[each["haul"].isin(kept)].reset_index(drop=True) for name, each in frames.items()},
    )


def _read(name: str, source: Any) -> Table:
    table = read_table(source)
    if table.origin == "the table":
        table.origin = f"the table of {name}"
    return table


def _sources(source: Any) -> dict[str, Any]:
    if isinstance(source, Mapping):
        if strange := [str(name) for name in source if name not in _NAMES]:
            raise DataError(f"'{strange[0]}' is not a trawl table. Choose from: {', '.join(_NAMES)}.")
        return dict(source)
    if isinstance(source, str | os.PathLike) and not Path(source).exists():
        raise DataError(
            f"{source}: there is no such folder or file. Give --trawl the one that has the hauls."
        )
    if not (isinstance(source, str | os.PathLike) and Path(source).is_dir()):
        return {"individuals": source}
    files = sorted(
        path
        for path in Path(source).iterdir()
        if path.suffix.lower() in _SUFFIXES and path.name[0] not in ".~"
    )
    found = {}
    for name, stems in _NAMES.items():
        matches = [path for path in files if name_key(path.stem) in map(name_key, stems)]
        if len(matches) > 1:
            raise DataError(f"{source} has both {matches[0].name} and {matches[1].name}. Move one away.")
        if matches:
            found[name] = matches[0]
    return found
