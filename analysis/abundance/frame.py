"""A sample, arranged for the estimators."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.abundance.inputs.sample import Sample
from analysis.abundance.inputs.strata import M2_PER
from analysis.abundance.variance.cluster import (
    Codes,
    Design,
    Floats,
)


@dataclass(frozen=True)
class Frame:
    """The values, and the designs that they are averaged over."""

    values: Floats
    strata: Design
    """By stratum, whether or not areas are known."""
    whole: Design
    """As `strata` if areas are known; otherwise every transect in one stratum."""
    by_area: Design
    """As `whole`, but sized by area even where the value is per volume."""
    sampled: Codes
    """Which of the sample's strata have rows."""
    scale: Floats
    """For each of those, what turns its mean into its total."""


def arrange(sample: Sample) -> Frame:
    """Group the rows into transects and strata, and find what scales each mean to a total."""
    sampled = np.flatnonzero(np.bincount(sample.stratum))
    areas, values = sample.strata.areas[sampled], sample.values
    known = not np.isnan(areas).any()
    stratum = np.searchsorted(sampled, sample.stratum)
    design = Design.of(
        sample.weight, stratum, sample.transect, areas if known else np.bincount(stratum, sample.weight)
    )
    by_area = design if known else design.unstratified()
    if sample.counts_fish:
        # The mean is then fish over volume, so that a thin layer in shallow water counts for less.
        thickness = sample.thickness_m()
        if np.isnan(thickness).any():
            sample.counts_fish = False
        elif (thickness > 0).all() and not known:
            design = replace(design, weight=design.weight * thickness)
        elif known and ((usual := design.means(thickness)) > 0).all():
            values = values * thickness / usual[stratum]
            areas = areas * M2_PER[sample.strata.unit] * usual / 1000
            design = replace(design, size=areas)
        else:
            sample.counts_fish = False
    return Frame(values, design, design if known else design.unstratified(), by_area, sampled, areas)
