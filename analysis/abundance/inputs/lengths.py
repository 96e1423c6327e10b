"""A table of measured fish."""

import numpy as np

from analysis.abundance.inputs.values import complete_numbers, refuse_negative
from analysis.abundance.variance.cluster import Floats
from analysis.errors import DataError
from analysis.tables import Table


def read_lengths(table: Table) -> tuple[Floats, Floats, Floats]:
    """For each row: the length in cm, the number of fish, and their weight in g or NaN."""
    name, counts = table.require("length_cm", "length"), table.find("count", "number", "frequency", "n")
    length = complete_numbers(table, name)
    count = np.nan_to_num(table.numbers(counts)) if counts else np.ones(len(table))
    grams = table.numbers("weight_g") if table.has("weight_g") else np.full(len(table), np.nan)
    refuse_negative(table, counts or "", count)
    refuse_negative(table, "weight_g", grams)
    if (wrong := ~((length > 0) & (length <= 500))).any():
        raise DataError(
            f"{table.place(int(wrong.argmax()))}: a length must be above 0 and at most 500, in cm."
        )
    if not count.sum():
        raise DataError(f"{table.origin} holds no fish. Add a row for each length.")
    return length, count, grams
