"""Choosing classes of backscatter, such as a species that was named on the echogram."""

from collections.abc import Iterable, Sequence

from analysis.errors import DataError, mistyped
from analysis.samples.choosing import spelling_key
from analysis.samples.roles import Role, Roles
from analysis.tables import Table
from analysis.wording import some

_LISTED = 40


def class_column(table: Table) -> str | None:
    """The column that says what each row's backscatter is from."""
    roles = Roles.of(table, {})
    named = table.find("class", "region_class", "category", "acoustic_category", "data_sa_category")
    return named or next(iter(roles.having(Role.SPECIES) + roles.having(Role.CATEGORY)), None)


def require_class_column(table: Table) -> str:
    """As `class_column`, for a user who gave --class."""
    if column := class_column(table):
        return column
    raise DataError(
        f"{table.origin} has no column class, region_class or category, so --class does not apply. "
        "Give the folder of a cruise or a replay, or what `export --as classes` writes."
    )


def match_classes(wanted: Iterable[str], known: Sequence[str], origin: str) -> list[str]:
    """The known classes that the user means. Case and spacing may differ, if no name fits exactly."""
    found: list[str] = []
    for name in wanted:
        fits = [name] if name in known else [one for one in known if spelling_key(one) == spelling_key(name)]
        if not fits:
            hint = f" Did you mean '{near}'?" if (near := mistyped(name, list(known))) else ""
            raise DataError(f"{origin} has no class '{name}'.{hint} Choose from: {some(known, _LISTED)}.")
        found += fits
    return list(dict.fromkeys(found))
