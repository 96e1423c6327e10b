"""From rows to samples: parts are added, alternatives are chosen from, and copies count once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.samples import parts as dividing
from analysis.samples.choosing import (
    Request,
    as_list,
    divides_samples,
    is_blank,
    quoted,
    refuse_unchosen,
    rows_where,
)
from analysis.samples.keys import Codes, Mask, distinct, firsts, joint, key_of, turns, varies
from analysis.samples.naming import Naming, find_copies, name_samples
from analysis.samples.repeats import question_repeats, refuse_unknown_name, seems_doubled
from analysis.samples.roles import PARTS, Role, Roles, role_of
from analysis.tables import Table
from analysis.wording import counted, some

_NAMING = (Role.UNIT, Role.TIME, Role.SITE, Role.POSITION, Role.CONTEXT)


@dataclass
class Gathered:
    """A table's samples. Each is stood for by one of its rows, and arrays have an entry for every row."""

    stands: Mask
    """The rows that stand for a sample. Their other columns, such as distance, are the sample's."""
    values: NDArray[np.float64]
    """At those rows, the sample's value."""
    part_of: Codes
    """The row that stands for the sample to which each row was added, or -1."""
    divided: bool = False
    """Whether any sample has several rows."""
    copies: int = 0
    zeros: int = 0
    """The samples that have no row for the choice."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def gather_samples(
    table: Table,
    keep: Mask,
    values: NDArray[np.float64],
    value: str,
    request: Request,
    given: Mapping[str, Role | None],
    *,
    along_track: bool = False,
    per_area: bool = True,
) -> Gathered:
    """The samples in the rows to `keep`, whose `values` are from the column `value`.

    `given` are the roles that the caller knows better than the names tell: None for a measurement.
    """
    named = [table.require(name) for name in request.sample]
    named = [name for name in named if role_of(name) not in (Role.UNIT, Role.TIME, Role.POSITION)]
    roles = Roles.of(table, {**given, **dict.fromkeys(named, Role.SITE)})
    added = [table.require(name) for name in request.add]
    where = {table.require(name): wanted for name, wanted in request.where.items()}
    said = Gathered(np.zeros(len(table), bool), np.full(len(table), np.nan), np.full(len(table), -1))
    rows, naming, within = _select(table, np.flatnonzero(keep), roles, where, said)
    copies = find_copies(table, rows, naming, roles, [*added, *within], along_track, said.warnings)
    if copies.any():
        rows, said.copies = rows[~copies], int(copies.sum())
        naming = name_samples(table, rows, roles)
    elif seems_doubled(values[rows]):
        said.warnings.append(
            f"The second half of {table.origin} repeats the first. If it is a copy, remove it."
        )
    chosen = np.ones(len(rows), bool)
    for column in within:
        chosen &= rows_where(table, column, where[column])[rows]

    alternatives = roles.having(Role.SPECIES, Role.VIEW) + [
        column
        for column in roles.having(Role.CATEGORY)
        if along_track or varies(naming.key, table.labels(column)[0][rows])
    ]
    refuse_unchosen(table, rows[chosen], alternatives, roles, [*added, *where])
    if len(naming.unnamed) and (within or added or roles.having(*set(PARTS) - {Role.VAGUE, Role.BOTTOM})):
        fault = f"{table.place(int(naming.unnamed[0]))}: {naming.columns[0]} is empty"
        if within or added:
            raise DataError(f"{fault}, so the row's sample is unknown. Fill it in on every row.")
        said.warnings.append(f"{fault}. Such a row was taken as a sample. If it is part of one, fill it in.")
    key, parts = naming.key, []
    if distinct(key) < len(rows):
        parts = dividing.find_parts(table, rows, naming, roles, along_track)
        parts += [column for column in (*added, *within) if column not in parts]
        unused = [
            column
            for column in roles.having(None, *PARTS)
            if column not in parts and column not in given and column not in where
        ]
        if not naming.columns and not request.sample:
            refuse_unknown_name(table, rows, key, roles, unused)
        key = _tell_apart(table, rows, naming, roles, parts + alternatives, unused, added, said)
        chosen[chosen] = ~dividing.total_rows(table, rows[chosen], key[chosen], parts)
        summed = [name for name in parts if varies(joint(key[chosen]), table.labels(name)[0][rows[chosen]])]
        chosen[chosen] = _check_sum(
            table, rows[chosen], joint(key[chosen]), values, value, summed, roles, per_area, said
        )
    facts = [name for name in given if given[name] is None and name != value] + roles.having(Role.POSITION)
    _add_up(table, rows, key, chosen, values, roles, facts, said)
    if within:
        choice = ", ".join(f"{column} {' and '.join(as_list(where[column]))}" for column in within)
        said.zeros = lacking = int((np.bincount(key, chosen) == 0).sum())
        zeros = f" Taken as zero: {counted(lacking, 'sample')} with no such row." if lacking else ""
        said.notes.insert(0, f"Chosen: {choice}.{zeros}")
    return said


def _select(
    table: Table, rows: Codes, roles: Roles, where: Mapping[str, object], said: Gathered
) -> tuple[Codes, Naming, list[str]]:
    """Keep the samples that `where` names. Also returns its columns that choose within a sample."""
    naming = name_samples(table, rows, roles)
    key = naming.key if naming.columns else None
    within = [column for column in where if divides_samples(table, column, roles, rows, key)]
    if across := [column for column in where if column not in within]:
        rows = rows[np.all([rows_where(table, column, where[column])[rows] for column in across], axis=0)]
        choice = ", ".join(f"{column} {' or '.join(as_list(where[column]))}" for column in across)
        if not len(rows):
            raise DataError(f"{table.origin}: no row is left with {choice}. Choose less, or other values.")
        said.notes.append(f"Only rows with {choice} were used.")
        naming = name_samples(table, rows, roles)
    return rows, naming, within


def _tell_apart(
    table: Table,
    rows: Codes,
    naming: Naming,
    roles: Roles,
    columns: list[str],
    unused: list[str],
    added: list[str],
    said: Gathered,
) -> Codes:
    """Each row's sample, given that rows of one sample differ in some of `columns`."""
    cells = joint(naming.key, key_of(table, columns, rows))
    if distinct(cells) == len(rows):
        return naming.key
    # One catch may have several rows of a length, from its subsamples or from single fish.
    in_catch = naming.certain and any(roles.by_column[name] in (Role.CLASS, Role.TRAIT) for name in columns)
    asked = any(roles.by_column[name] in _NAMING for name in added)
    if not asked and (warning := question_repeats(table, rows, cells, naming, roles, unused, in_catch)):
        said.warnings.append(warning)
    if asked or in_catch:
        said.notes += [f"Added up: the rows of each {some(added)}."] if asked else []
        return naming.key
    # The second row of each kind is then of the second sample. That holds only if no row was left out.
    if varies(naming.key, np.bincount(cells)[cells]):
        column = next(name for name in columns if varies(naming.key, table.labels(name)[0][rows]))
        raise DataError(
            f"{table.origin} has rows for each {column}, but nothing tells which rows are of one interval or "
            "haul. Add a column named interval or haul, or name yours with --sample COLUMN. "
            f"If every row is a sample of its own, give --sample {quoted(column)}."
        )
    return joint(naming.key, turns(cells))


def _check_sum(
    table: Table,
    rows: Codes,
    key: Codes,
    values: NDArray[np.float64],
    value: str,
    parts: list[str],
    roles: Roles,
    per_area: bool,
    said: Gathered,
) -> Mask:
    """Say what is added, and return the rows to add."""
    every = np.ones(len(rows), bool)
    if not parts:
        return every
    if not per_area:
        dividing.refuse_per_volume(table, rows, parts, roles, value)
    dividing.refuse_overlap(table, rows, joint(key, key_of(table, roles.having(Role.SPECIES), rows)), roles)
    others = replace(roles, by_column={name: role for name, role in roles.by_column.items() if name != value})
    repeats = dividing.repeated_totals(table, rows, key, values[rows], parts, others)
    if repeats is not None and repeats.any():
        said.notes.append(f"{value} is the whole catch's, repeated beside each length, and counts once.")
        return ~repeats
    if repeats is not None:
        said.warnings.append(
            f"{value} is the same for every length in a sample, and was added up. "
            "If it is the whole catch's, keep one row of each sample."
        )
    said.notes.append(
        f"Added up: the rows of each sample that differ in {some(parts)} "
        f"({counted(len(rows), 'row')} in {counted(distinct(key), 'sample')})."
    )
    return every


def _add_up(
    table: Table,
    rows: Codes,
    key: Codes,
    chosen: Mask,
    values: NDArray[np.float64],
    roles: Roles,
    facts: list[str],
    said: Gathered,
) -> None:
    values, count = values[rows], distinct(key)
    if species := roles.having(Role.SPECIES):
        # This is how StoX and trawl databases list a sample in which nothing was found.
        empty = np.isnan(values) & np.all([is_blank(table, column)[rows] for column in species], axis=0)
        if empty.any() and not empty.all():
            values = np.where(empty, 0, values)
            said.notes.append(
                f"Taken as zero: {counted(int(empty.sum()), 'row')} with no {species[0]} and no value."
            )
    known = ~np.isnan(values)
    sums = np.bincount(key, np.where(chosen & known, values, 0), count)
    asked, found, any_known = (np.bincount(key, mask, count) for mask in (chosen, chosen & known, known))
    sums[np.where(asked > 0, found == 0, any_known == 0)] = np.nan
    if partial := int(((found > 0) & (found < asked)).sum()):
        said.warnings.append(
            f"Some parts have no value in {counted(partial, 'sample')}. "
            "The rest were added, which may be too low."
        )
    # A position or an effort may be written in only some of a sample's rows.
    facts = [column for column in facts if count < len(rows)]
    gaps = np.sum([np.zeros(len(rows)), *(is_blank(table, column)[rows] for column in facts)], axis=0)
    order = np.lexsort((~chosen, gaps, key)) if count < len(rows) else np.arange(count)
    standing = rows[order[firsts(key[order])]]
    said.stands[standing], said.values[standing] = True, sums
    said.part_of[rows[chosen]] = standing[key[chosen]]
    said.divided = count < len(rows)
