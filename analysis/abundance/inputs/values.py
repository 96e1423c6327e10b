"""Which columns hold the value, the effort and the position."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.abundance.variance.cluster import Floats
from analysis.errors import DataError
from analysis.tables import Table, name_key

LEVELS = (1, 2, 3, 4)
PER_VOLUME = "fish/1000m3"

VALUE_NAMES = ("density", "nasc", "cpue", "sa", "catch", "count", "value")
DISTANCE_NAMES = (
    "effort_nmi",
    "distance_nmi",
    "distance_nm",
    "distance_km",
    "distance_m",
    "distance",
    "length_nmi",
)
LATITUDE_NAMES = ("latitude", "lat", "lat_m", "lat_s", "latitude_deg")
LONGITUDE_NAMES = ("longitude", "lon", "long", "lon_m", "lon_s", "longitude_deg")

_YES, _NO = ("1", "yes", "y", "true", "t", "x"), ("0", "no", "n", "false", "f", "")


@dataclass(frozen=True)
class Choices:
    """What to estimate, and from which rows. None leaves the choice to the table."""

    value: str | None = None
    per: str | None = None
    weight: str | None = None
    stratum: str | None = None
    transect: str | None = None
    layer: str | None = None
    channel: str | None = None
    year: int | None = None
    unit: str | None = None
    tows: bool = False
    exclude_flags: tuple[str, ...] = ()
    region_class: str | None = None


def level_columns(family: str) -> list[str]:
    """The four columns of `corrected` or `density`."""
    return [f"{family}_{level}" for level in LEVELS]


def is_ours(table: Table) -> bool:
    """Whether this is an intervals.csv, with densities by level."""
    return any(all(map(table.has, level_columns(family))) for family in ("corrected", "density"))


def find_with_unit(table: Table, *aliases: str) -> str | None:
    """As `Table.find`, but `NASC (m²/nmi²)` also answers to `nasc`."""
    bare = {name_key(re.sub(r"\s*[(\[].*[)\]]$", "", name)): name for name in reversed(table.columns)}
    return next(filter(None, (table.find(alias) or bare.get(name_key(alias)) for alias in aliases)), None)


def value_column(table: Table, asked: str | None) -> str:
    """The column to average."""
    if asked:
        return find_with_unit(table, asked) or table.require(asked)
    if found := find_with_unit(table, *VALUE_NAMES):
        return found
    prefixed = [name for name in table.columns if re.match(r"(density|nasc|cpue)[\W_]", name, re.I)]
    if len(prefixed) == 1 or len(table.columns) == 1:
        return (prefixed or table.columns)[0]
    listed = ", ".join(name[:40] for name in table.columns[:50])
    raise DataError(
        f"{table.origin} has no column density, nasc or cpue. Give --value, with one of: {listed}."
    )


def complete_numbers(table: Table, name: str) -> Floats:
    """A column in which no cell may be empty."""
    values = table.numbers(name)
    if np.isnan(values).any():
        raise DataError(f"{table.place(int(np.isnan(values).argmax()))}: {name} is empty. Fill it in.")
    return values


def refuse_negative(table: Table, name: str, values: Floats) -> None:
    """Stop at the first negative value of a column."""
    if (values < 0).any():
        row = int((values < 0).argmax())
        raise DataError(f"{table.place(row)}: {name} is {values[row]:g}. It cannot be negative.")


def is_yes(table: Table, name: str) -> NDArray[np.bool_]:
    """A column of yes and no, 1 and 0, or true and false."""
    codes, labels = table.labels(name)
    for code, label in enumerate(labels):
        if label.casefold() not in _YES + _NO:
            raise DataError(
                f"{table.place(int((codes == code).argmax()))}: {name} is '{label}'. Write yes or no."
            )
    return np.array([label.casefold() in _YES for label in labels], bool)[codes]


def positions(table: Table) -> tuple[Floats, Floats] | None:
    """Each row's longitude and latitude, NaN where unknown or impossible (Echoview writes 999)."""
    east, north = find_with_unit(table, *LONGITUDE_NAMES), find_with_unit(table, *LATITUDE_NAMES)
    if not east or not north:
        return None
    table.preload([east, north])
    longitude, latitude = table.numbers(east), table.numbers(north)
    known = (np.abs(longitude) <= 360) & (np.abs(latitude) <= 90)
    return np.where(known, longitude, np.nan), np.where(known, latitude, np.nan)


def counted(number: int, noun: str) -> str:
    """`1 row`, `1,200 rows`."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def some(names: list[str], most: int = 8) -> str:
    """A list for a message, cut short if it is long."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
