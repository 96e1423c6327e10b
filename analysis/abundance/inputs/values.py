"""Which columns hold the value and the effort."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.abundance.variance.cluster import Floats
from analysis.errors import DataError
from analysis.tables import Table, TableSource
from analysis.tables.missing import is_missing_code, measurements
from analysis.wording import counted as counted
from analysis.wording import some as some

LEVELS = (1, 2, 3, 4)
PER_VOLUME = "fish/1000m3"

VALUE_NAMES = ("density", "nasc", "cpue", "sa", "catch", "count", "value", "data_value")
DISTANCE_NAMES = (
    "effort_nmi",
    "distance_nmi",
    "distance_nm",
    "distance_km",
    "distance_m",
    "distance",
    "length_nmi",
    "dist_nmi",
    "effective_log_distance",  # StoX
    "mean_nasc_weight",
    "integrator_dist",  # LSSS
    "sample_ping_axis_interval",  # ICES
)

_AREA_WORDS = {
    "km2": "km ?2|sq ?km|square km",
    "nmi2": "n ?mi? ?2|sq ?nmi?",
    "ha": r"(\b|kg|no|num|per)(ha|hectares?)",
    "m2": r"(\b|g|no|num|per)m ?2",
}
# Enough rows to see whether a column holds numbers.
_LOOKED_AT = 200
_YES, _NO = ("1", "yes", "y", "true", "t", "x"), ("0", "no", "n", "false", "f", "")


@dataclass(frozen=True)
class ClassNasc:
    """The backscatter of some classes in each row of an intervals.csv, which is stored apart from it."""

    names: list[str]
    each: Floats
    """[class, row]"""
    is_fish: bool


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
    where: Mapping[str, Any] = field(default_factory=dict)
    """The value to take in each column, or a list of them."""
    add: Sequence[str] = ()
    """Columns that divide a sample into parts, beyond those known by name."""
    sample: Sequence[str] = ()
    """Columns that tell samples apart, beyond those known by name."""
    class_name: Sequence[str] = ()
    """The classes of backscatter to take. An interval without them is a zero."""
    class_nasc: ClassNasc | None = None
    """Their NASC, if the table is an intervals.csv."""
    transects: "TableSource | None" = None
    """A table of when each transect was run, or a StoX project.json."""
    skip_unknown_strata: bool = False
    """Leave out rows whose stratum has no area, with a warning, where that is otherwise an error."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "where", self.where or {})
        for name in ("add", "sample", "class_name"):
            columns = getattr(self, name) or ()
            object.__setattr__(self, name, (columns,) if isinstance(columns, str) else tuple(columns))


def level_columns(family: str) -> list[str]:
    """The four columns of `corrected` or `density`."""
    return [f"{family}_{level}" for level in LEVELS]


def is_ours(table: Table) -> bool:
    """Whether this is an intervals.csv, with densities by level."""
    return any(all(map(table.has, level_columns(family))) for family in ("corrected", "density"))


def value_column(table: Table, asked: str | None) -> str:
    """The column to average."""
    if asked:
        return table.find_with_unit(asked) or table.require(asked)
    if found := table.find_with_unit(*VALUE_NAMES):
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
    if (coded := is_missing_code(values, signed=True)).any():
        row = int(coded.argmax())
        raise DataError(f"{table.place(row)}: {name} is {values[row]:g}, a code for no data. Give its value.")
    return values


def raised(table: Table, name: str) -> Floats:
    """A column of amounts. DATRAS's numbers at length are of a subsample, and are raised to the catch."""
    values = measurements(table, name)
    if name == table.find("HLNoAtLngt") and (factor := table.find("SubFactor")):
        factors = np.nan_to_num(measurements(table, factor), nan=1)
        if (factors != 1).any():
            table.note(f"{table.origin}: {name} was multiplied by {factor}, to stand for the whole catch.")
        values *= factors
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


def unused_numbers(table: Table, used: Iterable[str | None]) -> list[str]:
    """The columns of numbers that are not among those `used`."""
    known = {table.find(name) for name in used if name}
    head, found = table.take(np.arange(min(len(table), _LOOKED_AT))), []
    for column in head.columns:
        with suppress(DataError):
            if column not in known and np.isfinite(head.numbers(column)).any():
                found.append(column)
    return found


def area_unit_of(column: str) -> str | None:
    """The unit of area that a column's name ends in: km2 for `cpue_kg_km2` and `Density (fish/km²)`."""
    words = re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", column).casefold()).strip()
    for unit, pattern in _AREA_WORDS.items():
        if re.search(f"(?:{pattern})$", words):
            return unit
    return None
