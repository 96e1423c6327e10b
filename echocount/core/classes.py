"""The NASC of the classes that an estimate is of, from the results beside a cruise's intervals.csv."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from acquisition.reading.class_nasc import class_nasc, stored_classes
from acquisition.reading.stored import Stored
from analysis.abundance.inputs.classes import match_classes
from analysis.abundance.inputs.values import ClassNasc
from analysis.errors import DataError
from analysis.tables import Table
from analysis.wording import counted


def classes_beside(table: Table) -> list[str]:
    """The classes that are stored for one of our own tables of intervals, if any."""
    return list(stored_classes(stored)) if (stored := _results_beside(table)) else []


def read_class_nasc(table: Table, wanted: Sequence[str]) -> ClassNasc:
    """The `wanted` classes' NASC in each row of one of our own tables of intervals."""
    if (stored := _results_beside(table)) is None:
        raise DataError(
            f"{table.origin} has no classes stored beside it, so --class cannot be applied. Give the folder "
            "of a cruise or a replay. If that was counted before classes were stored, replay it."
        )
    known = stored_classes(stored)
    names = match_classes(wanted, list(known), str(stored.folder))
    whole = table.numbers("nasc")
    nasc = class_nasc(stored, names, table.numbers("volume_m3"), whole)
    if (strange := np.isnan(nasc[0]) & ~np.isnan(whole)).any():
        table.note(
            f"{table.place(int(strange.argmax()))}: this row is not among the results stored beside it, so "
            f"its classes are unknown ({counted(int(strange.sum()), 'row')} in all). Replay the recording."
        )
    return ClassNasc(names, nasc, all(known[name] for name in names))


def _results_beside(table: Table) -> Stored | None:
    stored = Stored(Path(table.origin).parent)
    return (
        stored
        if Path(table.origin).is_file() and stored.has("classes") and stored.summary_path.is_file()
        else None
    )
