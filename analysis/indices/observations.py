"""Gather the rows of one table of tows, or of several surveys, for a model of the yearly index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.indices.columns import (
    read_amounts,
    read_names,
    read_years,
    refuse,
    refuse_repeats,
)
from analysis.indices.model_matrix import Terms
from analysis.samples.choosing import spelling_key
from analysis.tables import Table, name_key

VALUE_NAMES = ("cpue", "count", "catch", "value", "index")


@dataclass(frozen=True)
class Columns:
    """Which columns play which part."""

    value: str
    factors: Sequence[str] = ()
    covariates: Sequence[str] = ()
    smooths: Sequence[str] = ()
    """A column's name, or `name:20,60,150` to fix its knots."""
    effort: str | None = None
    weight: str | None = None


@dataclass(frozen=True)
class Samples:
    """The rows that have everything that the model needs."""

    values: NDArray[np.float64]
    terms: Terms
    effort: NDArray[np.float64] | None
    weights: NDArray[np.float64] | None
    warnings: list[str]


def gather(tables: Sequence[Table], columns: Columns, where: Mapping[str, Any]) -> Samples:
    """Stack the tables. Several tables are several surveys, told apart by a factor `survey`."""
    knots = dict(map(_parse_smooth, columns.smooths))
    factors = list({name_key(name): name for name in columns.factors if name_key(name) != "year"}.values())
    _refuse_reuse(["year", columns.value, *factors, *columns.covariates, *knots])
    scales = [name for name in (columns.effort, columns.weight) if name]
    by_file = len(tables) > 1 and not all(table.has("survey") for table in tables)
    if len(tables) > 1:
        factors = ["survey", *(name for name in factors if name_key(name) != "survey")]
    parts = []
    for table in tables:
        part: dict[str, NDArray[Any]] = {"year": read_years(table)}
        part[columns.value] = read_amounts(table, columns.value)
        part |= {name: table.numbers(name) for name in (*columns.covariates, *knots)}
        part |= {name: read_amounts(table, name) for name in scales}
        if columns.effort:
            idle = (part[columns.effort] == 0) & (part[columns.value] > 0)
            refuse(
                table, idle, columns.effort, "cannot have caught anything. Give the effort, or leave it empty"
            )
        for name in factors:
            own = np.full(len(table), str(Path(table.origin))) if by_file and name == "survey" else None
            part[name] = read_names(table, name) if own is None else own
        chosen = _select(table, where)
        parts.append({name: values[chosen] for name, values in part.items()})
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    lacking = {name: values == "" if name in factors else np.isnan(values) for name, values in rows.items()}
    lacking |= {name: ~(rows[name] > 0) for name in scales}
    kept = ~np.any(list(lacking.values()), axis=0)
    reasons = ", ".join(f"{gaps.sum()} with no {name}" for name, gaps in lacking.items() if gaps.any())
    if not kept.any():
        raise DataError(f"{tables[0].origin} has no complete row ({reasons}). Check those columns.")
    rows = {name: values[kept] for name, values in rows.items()}
    terms = Terms(
        rows["year"],
        {name: rows[name] for name in factors},
        {name: rows[name] for name in columns.covariates},
        {name: rows[name] for name in knots},
        {name: fixed for name, fixed in knots.items() if fixed.size},
    )
    effort, weights = (rows[name] if name else None for name in (columns.effort, columns.weight))
    warnings = [f"rows left out: {reasons}."] if reasons else []
    for name in factors:
        levels, counts = np.unique(rows[name], return_counts=True)
        if lone := levels[counts == 1].tolist():
            listed = ", ".join(repr(level[:30]) for level in lone[:5])
            warnings.append(f"{name} has levels with only one row, perhaps misspelt: {listed}.")
    return Samples(rows[columns.value], terms, effort, weights, warnings)


def read_areas(strata: Table, factor: str, levels: NDArray[np.str_]) -> tuple[dict[str, float], list[str]]:
    """The area of each of a factor's levels, and a warning of strata that have no rows."""
    names = strata.text(factor)
    with_unit = [name for name in strata.columns if name_key(name).startswith("area") and name != factor]
    column = strata.require(*with_unit[:1], "area", "weight")
    areas = read_amounts(strata, column)
    refuse(strata, ~(areas > 0), column, "is not an area. Give a number above zero")
    refuse(strata, names == "", factor, "names nothing. Fill it in")
    keys = np.array([spelling_key(name) for name in names])
    refuse_repeats(strata, {factor: keys}, "Give each one row.")
    area_of = dict(zip(keys.tolist(), areas.tolist(), strict=True))
    sampled = {spelling_key(level): level for level in np.unique(levels).tolist()}
    if unknown := [level for key, level in sampled.items() if key not in area_of]:
        raise DataError(f"{strata.origin} has no area for {factor} '{unknown[0]}'. Add a row for it.")
    unsampled = ", ".join(name for name in names if spelling_key(name) not in sampled)
    warnings = [f"the index leaves out strata that have no rows: {unsampled}."] if unsampled else []
    return {level: area_of[key] for key, level in sampled.items()}, warnings


def _select(table: Table, where: Mapping[str, Any]) -> NDArray[np.bool_]:
    chosen = np.ones(len(table), dtype=bool)
    for name, wanted in where.items():
        codes, labels = table.labels(name)
        options = [_comparable(one) for one in (wanted if isinstance(wanted, list | tuple) else [wanted])]
        chosen &= np.array([_comparable(label) in options for label in labels])[codes]
        if not chosen.any():
            known = ", ".join(label[:30] for label in labels[:12])
            raise DataError(
                f"{table.origin}: no row is left with {name} = {wanted}. The column has: {known}."
            )
    return chosen


def _comparable(cell: Any) -> float | str:
    try:
        return float(str(cell).replace(",", "."))
    except ValueError:
        return spelling_key(str(cell))


def _parse_smooth(text: str) -> tuple[str, NDArray[np.float64]]:
    name, _, listed = text.partition(":")
    try:
        knots = np.unique([float(knot) for knot in listed.split(",")] if listed else [])
    except ValueError:
        knots = np.array([np.nan])
    if listed and not (knots.size >= 3 and np.isfinite(knots).all()):
        raise DataError(f"the smooth '{text}' needs 3 or more distinct knots, as in {name}:20,60,150.")
    return name.strip(), knots


def _refuse_reuse(names: Sequence[str]) -> None:
    keys = [name_key(name) for name in names]
    for name, key in zip(names, keys, strict=True):
        if keys.count(key) > 1 or key == "intercept":
            raise DataError(f"'{name}' has two parts in the model, which always includes year. Give it one.")
