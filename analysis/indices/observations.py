"""Gather the rows of one table of tows, or of several surveys, for a model of the yearly index."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.abundance.inputs.strata import has_outlines, read_strata
from analysis.errors import DataError
from analysis.indices.columns import (
    read_amounts,
    read_names,
    read_years,
    refuse,
    refuse_repeats,
)
from analysis.indices.model_matrix import Terms
from analysis.samples import Gathered, Request, gather_samples, rows_where
from analysis.samples.choosing import spelling_key
from analysis.samples.naming import name_samples
from analysis.samples.roles import Role, Roles, role_of
from analysis.tables import Table, TableSource, name_key, read_table
from analysis.tables.missing import measurements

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


def gather(tables: Sequence[Table], columns: Columns, request: Request) -> Samples:
    """Stack the tables. Several tables are several surveys, told apart by a factor `survey`."""
    knots = dict(map(_parse_smooth, columns.smooths))
    factors = list({name_key(name): name for name in columns.factors if name_key(name) != "year"}.values())
    _refuse_reuse(["year", columns.value, *factors, *columns.covariates, *knots])
    scales = [name for name in (columns.effort, columns.weight) if name]
    by_file = len(tables) > 1 and not all(table.has("survey") for table in tables)
    if len(tables) > 1:
        factors = ["survey", *(name for name in factors if name_key(name) != "survey")]
    parts, warnings = [], list[str]()
    for table in tables:
        part: dict[str, NDArray[Any]] = {"year": read_years(table)}
        part[columns.value] = read_amounts(table, columns.value)
        part |= {name: measurements(table, name, signed=True) for name in (*columns.covariates, *knots)}
        part |= {name: read_amounts(table, name) for name in scales}
        if columns.effort:
            idle = (part[columns.effort] == 0) & (part[columns.value] > 0)
            refuse(
                table, idle, columns.effort, "cannot have caught anything. Give the effort, or leave it empty"
            )
        for name in factors:
            own = np.full(len(table), str(Path(table.origin))) if by_file and name == "survey" else None
            part[name] = read_names(table, name) if own is None else own
        found = _find_samples(
            table, part[columns.value], columns, [*factors, *columns.covariates, *knots], request
        )
        part[columns.value] = found.values
        warnings += found.warnings
        parts.append({name: values[found.stands] for name, values in part.items()})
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
    warnings += [f"rows left out: {reasons}."] if reasons else []
    for name in factors:
        levels, counts = np.unique(rows[name], return_counts=True)
        if lone := levels[counts == 1].tolist():
            listed = ", ".join(repr(level[:30]) for level in lone[:5])
            warnings.append(f"{name} has levels with only one row, perhaps misspelt: {listed}.")
    return Samples(rows[columns.value], terms, effort, weights, warnings)


def area_table(source: TableSource) -> Table:
    """A table of strata, or the areas of a file of their outlines."""
    if not has_outlines(source):
        return read_table(source)
    strata = read_strata(source)
    return Table(pd.DataFrame({"stratum": strata.names, "area_nmi2": strata.areas}), strata.origin)


def read_areas(strata: Table, factor: str, levels: NDArray[np.str_]) -> tuple[dict[str, float], list[str]]:
    """The area of each of a factor's levels, and a warning of strata that have no rows."""
    names = strata.text(factor)
    with_unit = [name for name in strata.columns if name_key(name).startswith("area") and name != factor]
    column = strata.require(*with_unit[:1], "area", "weight")
    areas = read_amounts(strata, column, optional=False)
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


def _find_samples(
    table: Table, values: NDArray[np.float64], columns: Columns, terms: list[str], request: Request
) -> Gathered:
    """The table's hauls, as `estimate` finds them. Rows that differ in a term of the model stay apart."""
    measured = (columns.value, columns.effort, columns.weight)
    given: dict[str, Role | None] = {table.require(name): None for name in measured if name}
    for column in filter(None, map(table.find, [*terms, "year", "yr", "years", "survey_year"])):
        if role_of(column) not in (Role.UNIT, Role.TIME, Role.SITE, Role.POSITION):
            given[column] = Role.CONTEXT
    keep, said = np.ones(len(table), bool), []
    if not name_samples(table, np.arange(len(table)), Roles.of(table, given)).columns and not request.sample:
        # With no hauls to go by, a year with no row is one without a survey, and not one without fish.
        for column, wanted in request.where.items():
            keep &= rows_where(table, column, wanted)
            given[table.require(column)] = Role.CONTEXT
            if role_of(column) is Role.SPECIES:
                said.append(
                    f"{table.origin} names no hauls, so one with no row for that {column} is not a zero."
                )
        if not keep.any():
            raise DataError(f"{table.origin}: no row fits every --where. Choose less, or other values.")
        request = replace(request, where={})
    found = gather_samples(table, keep, values, table.require(columns.value), request, given)
    found.warnings += said + (found.notes if found.divided or found.zeros else [])
    return found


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
