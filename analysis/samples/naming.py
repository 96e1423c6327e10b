"""Which rows are of one sample, as far as the table's columns say, and which rows are there twice."""

import re
from dataclasses import dataclass

import numpy as np

from analysis.errors import DataError
from analysis.samples.choosing import is_blank
from analysis.samples.keys import Codes, Mask, distinct, firsts, is_adjacent, joint, key_of, turns
from analysis.samples.roles import ALTERNATIVES, PARTS, Role, Roles
from analysis.tables import Table
from analysis.wording import counted

# A row's number in the file differs between copies of the row.
_ROW_NUMBER = re.compile(r"(row|object|f|record)?[ _]?(id|no|number)|row|x|#|unnamed.*", re.I)

_NO_FIX = re.compile(r"\D*|-?(0+|9{2,})([.,][09]*)?")


@dataclass(frozen=True)
class Naming:
    """What the table says of its samples."""

    key: Codes
    """For each row, the same where rows may be of one sample."""
    columns: list[str]
    """The columns that name a sample. With none, the key is only the transect or the stratum."""
    certain: bool
    """Rows of one key are of one sample, and cannot be repeated visits to one place."""
    unnamed: Codes
    """The rows of the table that leave the name empty."""


def name_samples(table: Table, rows: Codes, roles: Roles) -> Naming:
    """Key the rows by everything that tells samples apart."""
    table.preload(roles.having(Role.POSITION), roles.having(Role.UNIT, Role.TIME, Role.SITE, Role.CONTEXT))

    def filled(*wanted: Role) -> list[str]:
        return [column for column in roles.having(*wanted) if not is_blank(table, column)[rows].all()]

    units, times, sites = filled(Role.UNIT), filled(Role.TIME), filled(Role.SITE)
    places = {column: _place(table, column, rows) for column in roles.having(Role.POSITION)}
    places = {column: place for column, place in places.items() if distinct(place) > 1}
    if units or times or places:  # an id that differs in every row may only number the rows
        sites = [name for name in sites if not _ROW_NUMBER.fullmatch(name) or _repeats(table, name, rows)]
    key, unnamed = (
        key_of(table, [*roles.having(Role.CONTEXT), *units, *sites], rows),
        np.zeros(len(rows), bool),
    )
    if units or sites:  # rows that name no haul are not thereby of one haul
        unnamed = np.all([is_blank(table, column)[rows] for column in (*units, *times, *sites)], axis=0)
        key = joint(key, np.where(unnamed, rows, -1))
    # The channels of an interval may each have their own mean time and position.
    if not (units and is_adjacent(key) and _is_unique(table, rows, key, roles)):
        key = joint(*places.values(), key, *(table.labels(column)[0][rows] for column in times))
    dated = any(re.search(r"date|day|^da$", name, re.I) for name in roles.having(Role.CONTEXT))
    timed = any(_tells_moment(table, column, bool(places), dated) for column in times)
    return Naming(key, [*units, *sites, *times, *places], bool(units) or timed, rows[unnamed])


def _is_unique(table: Table, rows: Codes, key: Codes, roles: Roles) -> bool:
    if distinct(key) == len(rows):
        return True
    dividing = roles.having(*ALTERNATIVES, *(set(PARTS) - {Role.VAGUE}))
    cells = joint(key, key_of(table, dividing, rows))
    return distinct(cells) == len(rows)


def _repeats(table: Table, column: str, rows: Codes) -> bool:
    return distinct(key_of(table, [column], rows)) < len(rows)


def _place(table: Table, column: str, rows: Codes) -> Codes:
    try:
        return joint(table.numbers(column)[rows])
    except DataError:  # degrees and minutes
        codes, labels = table.labels(column)
        return joint(np.array([re.sub(r"\W+", " ", label.upper()) for label in labels], object)[codes[rows]])


def _tells_moment(table: Table, column: str, placed: bool, dated: bool) -> bool:
    """Whether times are fine enough to name a sample. Two short intervals may start in one minute."""
    pattern = r"\d:\d\d" if placed else r"\d:\d\d:(?!00)\d\d"
    if not dated and not placed:  # a time alone may be how long a tow lasted
        pattern = r"\d[-./]\d.*" + pattern
    return any(re.search(pattern, label) for label in table.labels(column)[1][:100])


def find_copies(
    table: Table,
    rows: Codes,
    naming: Naming,
    roles: Roles,
    added: list[str],
    along_track: bool,
    warnings: list[str],
) -> Mask:
    """Which of the rows repeat an earlier one, as when files that overlap are joined."""
    none = np.zeros(len(rows), bool)
    tracked = along_track and any(roles.by_column[column] is Role.POSITION for column in naming.columns)
    if distinct(naming.key) == len(rows) or not (naming.certain or tracked):
        return none
    telling = [
        column for column, role in roles.by_column.items() if role or not _ROW_NUMBER.fullmatch(column)
    ]
    table.preload(text=telling)
    whole = key_of(table, telling, rows)
    copies = turns(whole) > 0
    if not naming.certain:  # neighbours may share a rounded position, but the track does not come back to it
        run = np.cumsum(np.diff(naming.key, prepend=-1) != 0)
        copies &= run != run[firsts(whole)][whole]
        for column in roles.having(Role.POSITION):
            codes, labels = table.labels(column)
            copies &= ~np.array([bool(_NO_FIX.fullmatch(label)) for label in labels])[codes[rows]]
    if not copies.any():
        return none
    place, count = table.place(int(rows[copies.argmax()])), counted(int(copies.sum()), "row")
    times_present = np.bincount(whole)[whole]
    if roles.having(Role.CLASS, Role.TRAIT) and distinct(joint(naming.key, times_present)) > distinct(
        naming.key
    ):
        # A copied catch would repeat all its rows. These are fish that happen to be alike.
        warnings.append(
            f"{place}: this row repeats an earlier one of its sample ({count} in all). "
            "They were taken for more fish of the same kind. If they are copies, remove them."
        )
        return none
    dividing = [*roles.having(*ALTERNATIVES, *PARTS), *added]
    cells = joint(naming.key, key_of(table, dividing, rows))
    if naming.certain and not roles.having(Role.CLASS, Role.TRAIT) and distinct(cells) < distinct(whole):
        # Other rows of one name have different values, so the name is not that of one sample after all.
        warnings.append(
            f"{place}: this row repeats an earlier one, and was used ({count} in all). "
            "If it is a copy, remove it."
        )
        return none
    warnings.append(f"{place}: this row is there twice, and counts once ({count} left out in all).")
    return np.asarray(copies)
