"""Choosing among alternatives, such as species, whose rows must be neither added nor averaged unasked."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analysis.errors import DataError
from analysis.samples.keys import Codes, Mask, key_of, varies
from analysis.samples.roles import ALTERNATIVES, PARTS, Role, Roles
from analysis.tables import Table, name_key
from analysis.tables.cells import MISSING
from analysis.wording import some

_LISTED = 20


@dataclass(frozen=True)
class Request:
    """What the user says of a table's columns."""

    where: Mapping[str, Any] = field(default_factory=dict)
    """The value to take in each column, or a list of them."""
    add: Sequence[str] = ()
    """Columns that divide a sample into parts."""
    sample: Sequence[str] = ()
    """Columns that tell one sample from another."""


def as_list(wanted: Any) -> list[str]:
    """One value or several, as texts."""
    return [str(one) for one in (wanted if isinstance(wanted, list | tuple | set) else [wanted])]


def rows_where(table: Table, column: str, wanted: Any) -> Mask:
    """The rows with any wanted value: in any case, or else as a number, or else in any punctuation."""
    column = table.require(column)
    codes, labels = table.labels(column)
    chosen = np.zeros(len(labels), bool)
    for text in as_list(wanted):
        for loosen in (spelling_key, _as_number, _without_punctuation):
            if (fits := np.array([loosen(label) == loosen(text) for label in labels], bool)).any():
                break
        else:
            choices = some([label[:40] for label in labels if label], _LISTED)
            cure = f"Choose from: {choices}" if choices else "That column is empty"
            raise DataError(f"{table.origin} has no {column} '{text}'. {cure}.")
        chosen |= fits
    return np.asarray(chosen[codes])


def _as_number(text: str) -> float | str:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text


def spelling_key(name: str) -> str:
    """What is the same in `North bank`, `north  bank` and `North bank.`. Signs count: `<50` is not `>50`."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def _without_punctuation(text: str) -> str:
    return text if text[:1] in "<>-" or text[-1:] == "+" else name_key(text)  # <50 is not >50


def is_blank(table: Table, column: str) -> Mask:
    """The rows that name nothing in a column."""
    codes, labels = table.labels(column)
    return np.asarray(np.array([label.casefold() in MISSING for label in labels], bool)[codes])


def choices_in(table: Table, column: str, rows: Codes | Mask) -> list[str]:
    """What these rows name in a column, each under one spelling."""
    codes, labels = table.labels(column)
    spellings: dict[float | str, str] = {}
    for label in labels[np.bincount(codes[rows], minlength=len(labels)) > 0]:
        if label.casefold() not in MISSING:
            spellings.setdefault(_as_number(spelling_key(label)), label)
    return list(spellings.values())


def divides_samples(table: Table, column: str, roles: Roles, rows: Codes, key: Codes | None) -> bool:
    """Whether choosing in a column takes part of each sample, and not some of the samples.

    `key` is the sample of each of `rows`, if the table names its samples.
    """
    role = roles.by_column.get(column)
    if role is Role.SPECIES:
        return True
    if role is not None and role not in (Role.CATEGORY, *PARTS):
        return False
    if key is None:
        return role not in (None, Role.VAGUE, Role.TRAIT)
    return varies(key, table.labels(column)[0][rows])


def refuse_unchosen(table: Table, rows: Codes, columns: list[str], roles: Roles, settled: list[str]) -> None:
    """Stop if `rows` hold several alternatives in any of `columns`.

    The `settled` columns were chosen or added on purpose, and so was any that only renames them.
    """
    settled = [column for column in settled if roles.by_column.get(column) in (None, *ALTERNATIVES)]
    for column in columns:
        choices = choices_in(table, column, rows)
        if len(choices) < 2:
            continue
        if settled and not varies(key_of(table, settled, rows), table.labels(column)[0][rows]):
            continue
        role = roles.by_column[column]
        more = (
            f" If it only describes the sample, give --sample {quoted(column)}."
            if role is Role.CATEGORY
            else ""
        )
        raise ask_to_choose(table, column, choices, addable=role is not Role.VIEW, more=more)


def ask_to_choose(table: Table, column: str, choices: list[str], addable: bool, more: str = "") -> DataError:
    """The refusal that lists a column's alternatives."""
    listed = some([choice[:40] for choice in choices], _LISTED)
    adding = f", or add them up with --add {quoted(column)}" if addable else ""
    example = quoted(f"{column}={choices[0][:40]}")
    return DataError(
        f"{table.origin} has rows for more than one {column}: {listed}. "
        f"Choose one, as with --where {example}{adding}.{more}"
    )


def quoted(argument: str) -> str:
    """As it must be typed in a shell."""
    return argument if all(char.isalnum() or char in "_=.-:/" for char in argument) else f'"{argument}"'
