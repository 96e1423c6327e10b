"""Numbers that databases write where nothing was measured: -999 and its kin."""

import numpy as np
from numpy.typing import NDArray

from analysis.tables.table import Table

_CODES = (-999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -999999, -32767, -32768)
# ICES writes -9. These could also be a temperature or a level in dB, so they count only among positives.
_SHORT_CODES = (-1, -9, -99, -99.9, -99.99)
_FILL_BELOW = -9e36  # Echoview writes -9.9e37
# These could be a true amount, so they count only if they are this many times any other in the column.
_NINES, _FAR_ABOVE = (9999, 99999, 999999, 9999999, 999.9, 999.99, 9999.9, 9999.99), 10


def is_missing_code(values: NDArray[np.float64], signed: bool = False) -> NDArray[np.bool_]:
    """Which values of a column stand for no data. A `signed` column may really hold -1 or -9."""
    negative = values < 0
    if not negative.any():
        return negative
    coded = np.isin(values, _CODES) | (values < _FILL_BELOW)
    short = np.isin(values, _SHORT_CODES)
    return np.asarray(coded if signed or (negative & ~coded & ~short).any() else coded | short)


def stands_out(values: NDArray[np.float64], codes: tuple[float, ...]) -> NDArray[np.bool_]:
    """Which values are one of `codes`, and far above all the others."""
    coded = np.isin(values, codes)
    others = values[~coded & ~np.isnan(values)] if coded.any() else values[:0]
    return np.asarray(coded & (values > _FAR_ABOVE * others.max() if len(others) else False))


def measurements(table: Table, name: str, signed: bool = False) -> NDArray[np.float64]:
    """As `Table.numbers`, but a code for no data is NaN too, and the table's notes say so."""
    values = table.numbers(name, optional=True)
    if (coded := is_missing_code(values, signed) | stands_out(values, _NINES)).any():
        row, more = int(coded.argmax()), int(coded.sum()) - 1
        others = f", as in {more:,} more {'row' if more == 1 else 'rows'}" if more else ""
        table.note(
            f"{table.place(row)}: {table.require(name)} is {values[row]:g}, "
            f"which was taken to mean no data{others}."
        )
        values[coded] = np.nan
    return values
