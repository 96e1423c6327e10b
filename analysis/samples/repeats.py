"""Rows that seem to be of one sample, and that no known column tells apart."""

import re

import numpy as np
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.samples.choosing import ask_to_choose, choices_in, quoted
from analysis.samples.keys import Codes, distinct, is_adjacent, joint, key_of
from analysis.samples.naming import Naming
from analysis.samples.roles import PARTS, Role, Roles
from analysis.tables import Table

# Enough rows to see how a table is laid out.
_LOOKED_AT = 5000
# With fewer different values, each could come twice by chance.
_FEW_VALUES = 6


def question_repeats(
    table: Table, rows: Codes, cells: Codes, naming: Naming, roles: Roles, unused: list[str], added: bool
) -> str | None:
    """Refuse rows that are plainly alternatives under a name that we do not know, or return a warning.

    `cells` is the same where rows agree in all that is known. They are to be `added`, or else kept apart.
    """
    column = _telling_column(
        table, rows[:_LOOKED_AT], cells[:_LOOKED_AT], unused, bool(naming.columns), roles
    )
    done = "They were added" if added else "Each was taken as a sample of its own"
    if column is None:
        if not naming.certain or added:
            return None
        row, name = (
            int(rows[(np.diff(np.maximum.accumulate(cells), prepend=-1) == 0).argmax()]),
            naming.columns[0],
        )
        return (
            f"{table.place(row)}: {name} {table.text(name)[row]} came before, with another value. {done}. "
            f"If such rows are parts of one, give --add {quoted(name)}."
        )
    choices, flag = choices_in(table, column, rows), quoted(column)
    apart = f" If they are separate samples, give --sample {flag}."
    together = is_adjacent(naming.key) or len({roles.by_column[name] for name in naming.columns}) > 1
    if naming.certain and together:
        raise ask_to_choose(table, column, choices, addable=True, more=apart)
    return (
        f"{table.origin} has rows that seem to be of one sample, but differ in {column}. {done}. "
        f"If they are alternatives, choose with --where {quoted(f'{column}={choices[0]}')}. "
        f"If they are parts, give --add {flag}.{apart}"
    )


def _telling_column(
    table: Table, rows: Codes, cells: Codes, unused: list[str], named: bool, roles: Roles
) -> str | None:
    """The column of fewest labels that tells the repeated rows apart, as a list of species would."""
    if np.mean(np.bincount(cells)[cells] > 1) <= 0.5:
        return None
    head, found = table.take(rows), {}
    for column in unused:
        labels = choices_in(head, column, np.arange(len(rows)))
        if not 1 < len(labels) <= max(2, len(rows) // 2):
            continue
        # With no name for a sample, a column of numbers may itself be that name.
        is_class = roles.by_column[column] in set(PARTS) - {Role.VAGUE}
        if not named and not is_class and any(map(re.compile(r"\d").search, labels)):
            continue
        if distinct(joint(cells, key_of(head, [column], np.arange(len(rows))))) == len(rows):
            found[column] = len(labels)
    return min(found, key=found.__getitem__, default=None)


def refuse_unknown_name(table: Table, rows: Codes, key: Codes, roles: Roles, unused: list[str]) -> None:
    """Stop if rows are plainly classes of samples, which are named in a column that we do not know."""
    rows, key = rows[:_LOOKED_AT], key[:_LOOKED_AT]
    classes = [
        name for name in roles.having(Role.TOP, Role.CHANNEL, Role.CLASS, Role.TRAIT) if name in unused
    ]
    if not classes or 2 * distinct(kind := key_of(table, classes, rows)) > len(rows):
        return
    head = table.take(rows)
    for column in unused:
        samples = joint(key, key_of(head, [column], np.arange(len(rows))))
        runs = is_adjacent(samples) and distinct(key) < distinct(samples) <= len(rows) / 2
        if runs and roles.by_column[column] is None and distinct(joint(samples, kind)) == len(rows):
            raise DataError(
                f"{table.origin} seems to have a row for each {classes[0]} of each {column}. To add them up, "
                f"give --sample {quoted(column)}. "
                f"If each row is a sample, give --sample {quoted(classes[0])}."
            )


def seems_doubled(values: NDArray[np.float64]) -> bool:
    """Whether the second half of a table repeats the first."""
    first, second = values[: len(values) // 2], values[len(values) // 2 :]
    return np.array_equal(first, second, equal_nan=True) and len(np.unique(first)) >= _FEW_VALUES
