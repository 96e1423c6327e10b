"""A table of measured fish. What had to be assumed goes into the table's notes."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.abundance.inputs.values import raised, refuse_negative, unused_numbers
from analysis.abundance.variance.cluster import Floats
from analysis.errors import DataError
from analysis.samples.choosing import refuse_unchosen, rows_where
from analysis.samples.roles import Role, Roles
from analysis.tables import Table, name_key
from analysis.tables.missing import measurements
from analysis.tables.names import without_unit
from analysis.wording import counted, some

_CM_PER = {"cm": 1.0, "mm": 0.1, "m": 100.0, "in": 2.54, "inches": 2.54}
_GRAMS_PER = {"g": 1.0, "gr": 1.0, "grams": 1.0, "kg": 1000.0, "mg": 0.001, "lb": 453.592, "lbs": 453.592}
# ICES states the unit in a column. Classes of half a centimetre are given in mm.
_CM_PER_CODE = {".": 0.1, "0": 0.1, "1": 1.0, "2": 1.0, "5": 1.0, "mm": 0.1, "halfcm": 0.1, "cm": 1.0}

# Each is matched against the whole name, without case or punctuation, and then its unit.
_LENGTHS = (
    "length",
    "(individual|fish)?(total|fork|standard)?(length|len)|[tfs]l|l|lengde|size",
    "(catch|biology)?(length|len|lngt|size)(class|clas|group|bin|mid|midpoint)",
)
_WEIGHTS = (
    "weight",
    "(biology)?(individual|ind|fish|mean|body)?(round|total|wet)?(weight|wgt|wt|mass)|w|vekt",
)
_COUNTS = (
    *("count", "number", "frequency", "n"),
    "(hl|ca)noatlngt|expnumlen|weightednumber|(catch)?(number|numbers|no|n|count)atlength",
    "(length|len|fish)(count|counts|freq|frequency)|counts|numbers|freq|antall?|anzahl|nombre|quantity|qty"
    "|(number|no|num|n|count)(of)?(fish|measured|individuals|ind|caught)|individuals|abundance|measured",
    "num|no|nr|percent|percentage|pct|proportion|prop|share|fraction",
)

# A column that rises by one in this share of the rows numbers each haul's fish, and does not count them.
_SERIAL = 0.8
_LONGEST_CM = 500
# Few catches have a median length above the first, and none that a sounder counts has one above the second.
_DOUBTFUL_CM, _IMPOSSIBLE_CM = 100, 250
_LARVAL_CM = 2
# Fulton's K, 100 W / L³ in g and cm, is about 0.1 for an eel and 5 for a lumpfish.
_USUAL_CONDITION, _POSSIBLE_CONDITION = (0.02, 15), (0.005, 60)
_USUALLY_IGNORED = (Role.UNIT, Role.TIME, Role.SITE, Role.POSITION, Role.CONTEXT, Role.SPECIES)


def choose_fish(table: Table, where: Mapping[str, Any], add: Sequence[str]) -> Table:
    """The rows that `where` names, which must be of one species unless its column is in `add`."""
    rows, roles = np.ones(len(table), bool), Roles.of(table, {})
    for column, wanted in where.items():
        rows &= rows_where(table, column, wanted)
    settled = [table.require(column) for column in (*where, *add) if table.has(column)]
    refuse_unchosen(table, np.flatnonzero(rows), roles.having(Role.SPECIES), roles, settled)
    return table.take(np.flatnonzero(rows))


def read_lengths(
    table: Table, known: Sequence[str | None] = (), by_haul: bool = False
) -> tuple[Floats, Floats, Floats]:
    """For each row: the length in cm, the number of fish, and their weight in g or NaN.

    A row with no length has no fish. The `known` columns are the caller's to use. Tables `by_haul` hold
    thousands of fish as they were recorded, so one odd weight among them gets a note and not an error.
    """
    name, cm_per = _find(table, _LENGTHS, _CM_PER) or (table.require("length_cm"), None)
    counts, weights = _count_column(table), _find(table, _WEIGHTS, _GRAMS_PER)
    if by_haul and counts and len(table) >= 10 and np.mean(np.diff(table.numbers(counts)) == 1) >= _SERIAL:
        counts = None
    count = raised(table, counts) if counts else np.ones(len(table))
    uncounted, count = np.isnan(count), np.nan_to_num(count)
    refuse_negative(table, counts or "", count)
    code = None if cm_per else table.find("lngt_code", "length_code", "catch_length_code", "length_unit")
    length = measurements(table, name) * (_coded_unit(table, code) if code else cm_per or 1)
    for column, lacking in ((name, np.isnan(length) & (count > 0)), (counts, uncounted & ~np.isnan(length))):
        if lacking.any():
            place, rows = table.place(int(lacking.argmax())), counted(int(lacking.sum()), "row")
            table.note(f"{place}: no {column}, so it was left out ({rows} in all).")
    count[np.isnan(length)] = 0
    if not count.sum():
        raise DataError(f"{table.origin} holds no fish. Add a row for each length.")
    length[count == 0] = length[count > 0][0]
    _check_lengths(table, name, length, count, stated=bool(cm_per or code))
    grams = _weights(table, *weights, length, count, by_haul) if weights else np.full(len(table), np.nan)
    roles = Roles.of(table, {})
    used = [*known, name, counts, code, "SubFactor", weights and weights[0], *roles.having(*_USUALLY_IGNORED)]
    if ignored := unused_numbers(table, used):
        each = f"The number of fish is {counts}." if counts else "Each row is one fish."
        cure = "" if counts else " If a column holds the number of fish, name it count."
        table.note(
            f"{table.origin}: {some(ignored)} {'were' if ignored[1:] else 'was'} not used. {each}{cure}"
        )
    return length, count, grams


def _find(table: Table, patterns: Sequence[str], units: dict[str, float]) -> tuple[str, float | None] | None:
    """The first column of these names, and its unit if it states one. One that does is preferred."""
    for ending in (f"(in)?(?P<unit>{'|'.join(units)})", "(?P<unit>)"):
        for pattern in patterns:
            for column in table.columns:
                if found := re.fullmatch(f"(?:{pattern}){ending}", name_key(column)):
                    return column, units.get(found["unit"])
    return None


def _count_column(table: Table) -> str | None:
    for pattern in _COUNTS:
        for column in table.columns:
            if re.fullmatch(pattern, name_key(without_unit(column))) or (
                column == "%" and pattern == _COUNTS[-1]
            ):
                # "No" may as well number the fish.
                serial = pattern == _COUNTS[-1] and (np.diff(table.numbers(column)) == 1).all()
                if not serial:
                    return column
    return None


def _coded_unit(table: Table, column: str) -> Floats:
    codes, labels = table.labels(column)
    return np.array([_CM_PER_CODE.get(label.casefold(), np.nan) for label in labels])[codes]


def _check_lengths(table: Table, name: str, length: Floats, count: Floats, stated: bool) -> None:
    order = np.argsort(length)
    median = length[order][np.searchsorted(np.cumsum(count[order]), count.sum() / 2)]
    is_option = table.origin.startswith("--")
    if median > (_IMPOSSIBLE_CM if stated else _DOUBTFUL_CM) or (not stated and 0 < median < _LARVAL_CM):
        cure = "Name the column length_mm, length_cm or length_m, whichever is true."
        raise DataError(
            f"{table.origin}: the fish would be about {median:g} cm long. "
            + ("Give the length in cm, not mm." if is_option else cure)
        )
    if (wrong := ~((length > 0) & (length <= _LONGEST_CM))).any():
        row = int(wrong.argmax())
        raise DataError(
            f"{table.origin if is_option else table.place(row)}: no fish is {length[row]:g} cm long. "
            f"A length must be above 0 and at most {_LONGEST_CM}, in cm."
        )
    if not _LARVAL_CM <= median <= _DOUBTFUL_CM:
        table.note(
            f"{table.origin}: the fish are about {median:g} cm long. Check that this is not in mm or m."
        )
    elif not stated:
        table.note(f"{table.origin}: '{name}' names no unit, and was taken as cm. If not, name it length_mm.")
    elif length.max() > max(_DOUBTFUL_CM, 5 * median):
        place = table.place(int(length.argmax()))
        table.note(f"{place}: this fish is {length.max():g} cm, among others of {median:g}. Check its unit.")


def _weights(
    table: Table, name: str, grams_per: float | None, length: Floats, count: Floats, lenient: bool
) -> Floats:
    """Each fish's weight in g. Its length shows whether the unit is right, and whose weight it is."""
    grams = measurements(table, name) * (grams_per or 1)
    refuse_negative(table, name, grams)
    weighed = (grams > 0) & (count > 0)
    grams[~weighed] = np.nan
    if not weighed.any():
        return grams
    condition = 100 * grams / length**3
    spread, spread_each = (np.std(np.log(k[weighed])) for k in (condition, condition / count.clip(1e-9)))
    if weighed.sum() > 2 and spread_each < spread / 2 and (count % 1 == 0).all():
        table.note(
            f"{table.origin}: {name} grows with the number of fish, so it was taken as their total weight."
        )
        grams, condition = grams / count.clip(1), condition / count.clip(1)
    low, high = _USUAL_CONDITION
    median = np.median(condition[weighed])
    if grams_per is None:
        in_kg = low <= 1000 * median <= high
        if not in_kg and not low <= median <= high:
            table.note(f"{table.origin}: {name} is not one fish's weight in g or kg, and was not used.")
            return np.full(len(table), np.nan)
        table.note(
            f"{table.origin}: '{name}' names no unit. By the lengths, it is in {'kg' if in_kg else 'g'}."
        )
        if in_kg:
            grams, condition, median = grams * 1000, condition * 1000, median * 1000
    if usual := low <= median <= high:
        low, high = _POSSIBLE_CONDITION
    if (wrong := (condition < low) | (condition > high)).any():
        row = int(wrong.argmax())
        if usual and lenient:
            table.note(
                f"{table.place(row)}: no fish of {length[row]:g} cm weighs {grams[row]:g} g, but it was used "
                f"({counted(int(wrong.sum()), 'row')} in all). Correct the weight, or empty its cell."
            )
            return grams
        raise DataError(
            f"{table.place(row)}: no fish of {length[row]:g} cm weighs {grams[row]:g} g. "
            "Give one fish's weight, and name each column by its unit: "
            "weight_g or weight_kg, length_cm or length_mm."
        )
    return grams
