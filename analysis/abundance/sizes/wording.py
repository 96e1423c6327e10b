"""What the reader of an estimate must be told about its sizes and classes."""

import numpy as np

from analysis.abundance.inputs.sample import Sample
from analysis.abundance.sizes.rice import MIN_PAIRS, STEADY
from analysis.abundance.sizes.survey import Sized
from analysis.abundance.variance.cluster import Design

_WORTH_SAYING = 0.05  # a share of the numbers
_MUCH_UNKNOWN = 0.5  # of the fish's own backscatter

NO_HISTOGRAMS = (
    "The echoes' fluctuation was not allowed for, as this table has no size histograms beside it. Real fish "
    "then come out too few and too heavy. Estimate from the folder of a new replay."
)


def _change(ratios: np.ndarray) -> str:
    return f"numbers by {ratios[0] - 1:+.0%} and biomass by {ratios[1] - 1:+.0%}"


def describe_sizes(sample: Sample, sized: Sized | None) -> None:
    """Say what was done about fluctuation, and where the sizes are weak."""
    if sized is None:
        sample.warnings.append(NO_HISTOGRAMS)
        return
    fluctuation = sized.fluctuation
    what = "steady" if fluctuation.gamma == STEADY else f"fluctuating, with a Rice γ of {fluctuation.gamma:g}"
    if fluctuation.source == "assumed" and np.allclose(sized.extremes, 1, rtol=0, atol=0.005):
        sample.notes.append(f"Echoes were assumed to be {what}, which changes nothing here.")
    elif fluctuation.source == "assumed":
        sample.warnings.append(
            f"Echoes were assumed to be {what}. Measuring that needs a split beam, and {MIN_PAIRS} fish "
            f"heard twice. Rayleigh fish would change {_change(sized.extremes[0])}, and steady ones "
            f"{_change(sized.extremes[1])}. The intervals allow for both. If you know, give --fluctuation."
        )
    else:
        how = f"measured on {fluctuation.pairs:,} pairs of echoes" if fluctuation.pairs else "given"
        sample.notes.append(
            f"Echoes are {what}, as {how}. Sizes, numbers and their intervals allow for that."
        )
    if sized.unheard_cm:
        sample.warnings.append(
            f"Fish under {sized.unheard_cm:.0f} cm are left out, as a layer or noise hid nearly all of them. "
            "With --value fish_nasc and --lengths they are in part recovered."
        )
    if (share := sized.borrowed_share) >= _WORTH_SAYING:
        sample.warnings.append(
            f"{share:.0%} of the fish were too dense to count, and were given the sizes of single fish "
            f"nearby. If they are half as long, there are {3 * share:.0%} more fish, which the intervals do "
            "not allow for. If a trawl shows their length, replay with echoes.school_length_cm."
        )


def describe_classes(sample: Sample, design: Design) -> None:
    """Say how much of the backscatter is not known to be fish."""
    if not (sample.table.has("fish_nasc") and sample.table.has("unknown_nasc")):
        return
    every, fish, unknown = (
        float(design.share @ design.means(np.nan_to_num(sample.column(name))))
        for name in ("nasc", "fish_nasc", "unknown_nasc")
    )
    if sample.value == "nasc":
        if fish < (1 - _WORTH_SAYING) * every:
            sample.notes.append(
                f"{fish / every:.0%} of this NASC is known to be fish. That part is fish_nasc."
            )
    elif unknown > _WORTH_SAYING * every > 0 and (sample.levels or sample.value == "fish_nasc"):
        said = sample.warnings if unknown > _MUCH_UNKNOWN * fish else sample.notes
        said.append(
            f"{unknown / every:.0%} of the backscatter is from layers that could not be told from plankton, "
            "and is left out. If they are small fish, give --value nasc and their --lengths."
        )
