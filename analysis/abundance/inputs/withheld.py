"""Rows of a cruise whose corrected densities were withheld."""

from typing import TYPE_CHECKING

import numpy as np

from analysis.abundance.inputs.rows import flagged
from analysis.abundance.variance.cluster import Floats
from analysis.errors import DataError
from analysis.samples.keys import Mask
from analysis.wording import counted

if TYPE_CHECKING:
    from analysis.abundance.inputs.sample import Sample

# By flag: the column that shows how much a withheld row holds, what is in it, and the cure.
_WITHHELD = {
    "unsized": (
        "fish_nasc",
        "schools or layers too dense to count, with too few single fish nearby to size them by",
        "Give --value {column} with --lengths or --length-cm from a trawl, or replay with "
        "echoes.school_length_cm.",
    ),
    "masked": (
        "nasc",
        "layers too loud for any single fish to be heard in them",
        "If they are fish, give --value nasc with --lengths or --length-cm, "
        "or replay with a [[species]] rule.",
    ),
}
_MOST_UNSIZED = 0.9  # of the backscatter. With more, the rows that are left say nothing of the survey.


def drop_withheld(sample: "Sample", keep: Mask, values: Floats) -> None:
    """Such rows are seldom like the rest, so say how much is in them."""
    table, flags = sample.table, flagged(sample.table)
    for flag, (column, what, cure) in _WITHHELD.items():
        withheld = keep & np.isnan(values) & flags.get(flag, False)
        if not (sample.levels and withheld.any()):
            continue
        name = table.find(column, "nasc")
        nasc = np.nan_to_num(table.numbers(name)) if name else np.ones(len(table))
        share = nasc[withheld].sum() / (nasc[keep].sum() or 1)
        count = sample.drop(keep, withheld, flag)
        cure = cure.format(column=name or "nasc")
        if np.isnan(values[keep]).all() or (flag == "unsized" and share > _MOST_UNSIZED):
            raise DataError(f"{table.origin}: {share:.0%} of the {name or 'effort'} is in {what}. {cure}")
        sample.warnings.append(
            f"Left out: {counted(count, 'row')} of {what}. They hold {share:.0%} of the {name or 'effort'}, "
            f"so the estimate may be too low. {cure}"
        )
