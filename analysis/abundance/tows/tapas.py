"""The trawl and acoustic presence/absence survey (TAPAS), as Kimura and Somerton (2006) give it."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.abundance.inputs.values import complete_numbers, refuse_negative, value_column
from analysis.abundance.variance.cluster import Floats
from analysis.errors import DataError
from analysis.tables import Table


@dataclass(frozen=True)
class TapasEstimate:
    """Totals in the unit of density times area."""

    total: float
    total_se: float
    cv: float
    background_total: float
    patch_total: float
    length_weighted_total: float
    """With each patch's density weighted by its length: unbiased even if long patches are denser."""
    patch_fraction: float
    background_tows: int
    patches: int
    warnings: list[str]


def tapas(background: Floats, patches: Floats, lengths: Floats, track: float, area: float) -> TapasEstimate:
    """B = A · D_b · (1 − l/L) + A · d̄ · l/L, for patches of total length l on a track of length L.

    The variance is by the delta method, with patches met as a Poisson process along the track:
    A² · [(1 − P)² var(D_b) + P² var(d̄) + (d̄ − D_b)² Σ l_i²/L²], where P = l/L.
    Check: background (1, 3), patches (40, 60) of lengths (2, 3), L = 100 and A = 1000 give 4400.
    """
    fraction = float(lengths.sum() / track)
    density = float(background.mean())
    patch_density = float(patches.mean()) if len(patches) else density
    warnings = []
    if not len(patches):
        warnings.append("No patch was met, so the total and its error are those of the background alone.")
    for tows, name in ((background, "background tow"), (patches, "patch")):
        if len(tows) == 1:
            warnings.append(f"There is only one {name}, so the total has no standard error.")
    variance = (
        (1 - fraction) ** 2 * _variance_of_mean(background)
        + (fraction**2 * _variance_of_mean(patches) if len(patches) else 0)
        + (patch_density - density) ** 2 * float(lengths @ lengths) / track**2
    )
    outside, inside = area * density * (1 - fraction), area * patch_density * fraction
    total, se = outside + inside, area * math.sqrt(variance)
    weighted = outside + area * float(patches @ lengths) / track
    cv = se / total if total > 0 else math.nan
    return TapasEstimate(
        total, se, cv, outside, inside, weighted, fraction, len(background), len(patches), warnings
    )


def _variance_of_mean(values: Floats) -> float:
    return float(values.var(ddof=1) / len(values)) if len(values) > 1 else math.nan


def estimate_tapas(table: Table, track_nmi: float, area: float, value: str | None = None) -> TapasEstimate:
    """Estimate from a row per tow: its density, and `patch_nmi`, which is empty for a background tow."""
    if not (0 < track_nmi < math.inf and 0 < area < math.inf):
        raise DataError("the track's length and the area must be above zero.")
    values = complete_numbers(table, value_column(table, value))
    refuse_negative(table, value_column(table, value), values)
    name = table.require("patch_nmi", "patch_length_nmi", "patch_length")
    lengths = np.nan_to_num(table.numbers(name))
    refuse_negative(table, name, lengths)
    in_patch = lengths > 0
    if in_patch.all():
        raise DataError(f"{table.origin} has no background tow. Leave '{name}' empty for those.")
    if lengths.sum() > track_nmi:
        raise DataError(
            f"{table.origin}: the patches add up to {lengths.sum():g} nmi, more than the track's "
            f"{track_nmi:g}. Give both in nautical miles."
        )
    result = tapas(values[~in_patch], values[in_patch], lengths[in_patch], track_nmi, area)
    result.warnings[:0] = table.notes
    return result
