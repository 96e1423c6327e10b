"""The stored backscatter of each class, for the rows of an intervals.csv."""

from collections.abc import Sequence

import numpy as np

from acquisition.reading.sizes import row_keys
from acquisition.reading.stored import Stored
from dsp.arrays import Array


def stored_classes(stored: Stored) -> dict[str, bool]:
    """Every class that the settings or the results name, and whether it is fish."""
    known = dict(zip(stored.settings.class_names, map(bool, stored.settings.class_is_fish), strict=True))
    for chunk in stored.rows("classes").chunks():
        names, first = np.unique(chunk["name"], return_index=True)
        known |= {name.decode(): bool(fish) for name, fish in zip(names, chunk["fish"][first], strict=True)}
    return known


def class_nasc(stored: Stored, names: Sequence[str], volume_m3: Array, nasc: Array) -> Array:
    """[class, row]: the NASC in the rows that have these volumes and NASC, which may have been sorted.

    It is NaN in a row that was not measured, or that is not among the results.
    """
    chunks = [(part["volume_m3"].copy(), part["nasc"].copy()) for part in stored.rows("sizes").chunks()]
    theirs = row_keys(*map(np.concatenate, zip(*chunks, strict=True)))
    found = np.zeros((len(names), len(theirs) + 1))
    found[:, -1] = np.nan  # for rows that are not found
    for chunk in stored.rows("classes").chunks():
        for sums, name in zip(found, names, strict=True):
            own = chunk[(chunk["name"] == name.encode()) & (chunk["row"] < len(theirs))]
            np.add.at(sums, own["row"], own["nasc"])
    ours, places = row_keys(volume_m3, nasc), {key: row for row, key in enumerate(theirs)}
    rows = [row if theirs[row : row + 1] == [key] else places.get(key, -1) for row, key in enumerate(ours)]
    return np.where(np.isnan(nasc), np.nan, np.where(nasc == 0, 0, found[:, rows]))
