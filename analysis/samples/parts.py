"""Which columns divide a sample into parts that add up, and when adding them would count fish twice."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.samples.choosing import ask_to_choose, choices_in
from analysis.samples.keys import Codes, Mask, distinct, is_adjacent, joint, key_of, turns, varies
from analysis.samples.naming import Naming
from analysis.samples.roles import ALTERNATIVES, DEPTHS, PARTS, Role, Roles
from analysis.tables import Table, name_key

_TOTAL = re.compile(r"(grand )?totals?|sum|all|combined|all (ages|lengths|sizes|species|layers)", re.I)
_AT_LENGTH = re.compile(
    r"(hl|ca)noatlngt|(catch)?(number|count|no|n)(atlength)?|expnumlen|length(count|freq)"
)
# Channels' edges are rounded, so neighbours may seem to overlap by this much.
_ROUNDING_M = 0.51


def find_parts(table: Table, rows: Codes, naming: Naming, roles: Roles, along_track: bool) -> list[str]:
    """The columns in which the rows of one sample are its parts.

    A name alone is not enough: `depth` may be a channel's or the seabed's, and a station may be fished twice.
    """
    key, parts = naming.key, list[str]()
    for column in roles.having(*PARTS):
        role, codes = roles.by_column[column], key_of(table, [column], rows)
        if not varies(key, codes):
            continue
        # The same few classes come in sample after sample, where depths of tows would all differ.
        recurs = 2 * distinct(codes) <= len(rows) and np.mean(np.bincount(key)[key] > 1) > 0.5
        plain = role is not Role.VAGUE
        if not plain and recurs and _comes_in_rounds(codes):
            # A station may be fished at the same few depths, and a transect's bare `length` is a distance.
            is_depth = re.search("depth|range", column, re.I) is not None
            if (along_track and is_depth) or (naming.columns and not along_track and not is_depth):
                parts.append(column)
                continue
        if not plain and not naming.certain and not _is_once_each(table, rows, key, column, roles):
            continue
        if naming.columns:
            signs = naming.certain + plain + is_adjacent(key)
            is_part = signs >= 2 or (recurs and (naming.certain or plain or along_track))
        else:
            # A bare `length` beside a transect is that of the interval.
            may_be = plain or re.search("depth|range", column, re.I) is not None
            once_each = may_be and recurs and _is_once_each(table, rows, key, column, roles)
            is_part = along_track and (once_each or role in (Role.TOP, Role.CHANNEL, Role.CLASS))
        if is_part and (role is not Role.BOTTOM or parts or naming.certain or recurs):
            parts.append(column)
    if not naming.certain and _overlap(table, rows, key, roles) is not None:
        # The depths between which each tow fished, or a layer that follows the seabed.
        parts = [column for column in parts if roles.by_column[column] not in (Role.TOP, Role.BOTTOM)]
    return parts


def _comes_in_rounds(codes: Codes) -> bool:
    """Whether the labels start again and again from the first, always in one order, as a seabed's do not."""
    steps = np.diff(codes)
    return bool(((steps == 1) | (codes[1:] == 0)).all() and np.mean(codes > 0) >= 0.5)


def _is_once_each(table: Table, rows: Codes, key: Codes, column: str, roles: Roles) -> bool:
    """Whether no label comes twice in a sample, as the seabed's depth sooner or later would."""
    others = roles.having(*ALTERNATIVES, Role.CLASS, Role.TRAIT)
    return distinct(joint(key, key_of(table, [column, *others], rows))) == len(rows)


def refuse_overlap(table: Table, rows: Codes, key: Codes, roles: Roles) -> None:
    """Stop if two depth channels of a sample hold the same water."""
    if (row := _overlap(table, rows, key, roles)) is not None:
        top, bottom = roles.having(Role.TOP)[0], _bottom(table, rows, key, roles)
        raise DataError(
            f"{table.place(row)}: {top} {table.text(top)[row]} to {bottom} {table.text(str(bottom))[row]} "
            "overlaps another row of the same sample, so they cannot be added. "
            "Choose layers that do not overlap with --where, or remove the others."
        )


def _bottom(table: Table, rows: Codes, key: Codes, roles: Roles) -> str | None:
    """The lower edge, which unlike the seabed's depth differs within a sample."""
    columns = [name for name in roles.having(Role.BOTTOM) if varies(key, table.labels(name)[0][rows])]
    named = [name for name in roles.having(Role.BOTTOM) if not name_key(name).startswith("bottomdepth")]
    return next(iter([name for name in named if name in columns] or named or columns), None)


def _overlap(table: Table, rows: Codes, key: Codes, roles: Roles) -> int | None:
    """The first row whose depths reach into those of another channel with the same key."""
    tops, bottom = roles.having(Role.TOP), _bottom(table, rows, key, roles)
    if not tops or not bottom:
        return None
    try:
        edges = np.sort([table.numbers(tops[0])[rows], table.numbers(bottom)[rows]], axis=0)
    except DataError:  # words, such as surface and seabed
        return None
    channels = pd.DataFrame({"key": key, "top": edges[0], "bottom": edges[1]}, rows).dropna()
    channels = channels.drop_duplicates().sort_values(["key", "top", "bottom"])
    above = channels.shift()
    inside = (channels["key"] == above["key"]) & (channels["top"] < above["bottom"] - _ROUNDING_M)
    return int(inside.idxmax()) if inside.any() else None


def refuse_per_volume(table: Table, rows: Codes, parts: list[str], roles: Roles, value: str) -> None:
    """Stop if depth channels would be added, since only amounts per area add up over depth."""
    for column in parts:
        is_depth = roles.by_column.get(column) in DEPTHS or "depth" in name_key(column)
        if is_depth and len(choices := choices_in(table, column, rows)) > 1:
            more = f" {value} is not an amount per area, so depths do not add up."
            raise ask_to_choose(table, column, choices, addable=False, more=more)


def total_rows(table: Table, rows: Codes, key: Codes, columns: list[str]) -> Mask:
    """The rows marked `total` or `all`, in samples that also have the parts."""
    totals = np.zeros(len(rows), bool)
    for column in columns:
        codes, labels = table.labels(column)
        marked = np.array([bool(_TOTAL.fullmatch(label)) for label in labels])[codes[rows]]
        totals |= marked & (np.bincount(key, ~marked)[key] > 0)
    return totals


def repeated_totals(
    table: Table, rows: Codes, key: Codes, values: NDArray[np.float64], parts: list[str], roles: Roles
) -> Mask | None:
    """If the value is the whole catch's, written again beside each length, the rows after the first."""
    sizes = [
        column
        for column in parts
        if roles.by_column.get(column) in (Role.CLASS, Role.TRAIT, Role.VAGUE)
        and re.search("len|lngt", name_key(column))
    ]
    if not sizes:
        return None
    catch = joint(
        key,
        key_of(
            table,
            [column for column in roles.having(*PARTS) if column in parts and column not in sizes],
            rows,
        ),
    )
    catch = joint(catch, key_of(table, roles.having(Role.SPECIES), rows))
    if distinct(catch) == len(rows) or varies(catch, values):
        return None
    counts = [column for column in roles.having(None) if _AT_LENGTH.fullmatch(name_key(column))]
    if any(varies(catch, table.labels(column)[0][rows]) for column in counts):
        return np.asarray(turns(catch) > 0)
    return np.zeros(len(rows), bool)
