"""What an acoustic-trawl estimate gives."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class TrawlEstimate:
    """One species' numbers and biomass, with their errors of sampling. See docs/trawl.md."""

    species: str
    numbers: float
    cv: float
    ci_low: float
    ci_high: float
    biomass_t: float
    biomass_cv: float
    biomass_ci_low_t: float
    biomass_ci_high_t: float
    numbers_unaged: float
    """Of lengths at which no fish was aged anywhere. They are in `by_age` with no age."""
    numbers_without_weight: float
    """These add nothing to the biomass."""
    length_step_cm: float
    replicates: int
    variance: pd.DataFrame = field(repr=False)
    """For numbers and for biomass: the CV from transects alone and from hauls alone, and their shares."""
    by_stratum: pd.DataFrame = field(repr=False)
    by_length: pd.DataFrame = field(repr=False)
    """By stratum and length group, whose lower edge is `length_cm`."""
    by_age: pd.DataFrame = field(repr=False)
    by_depth: pd.DataFrame = field(repr=False)
    """By stratum and depth channel. Empty unless the NASC is in channels that do not overlap."""
    by_transect: pd.DataFrame = field(repr=False)
    """The species' mean NASC and density."""
    split: pd.DataFrame = field(repr=False)
    """Each species' part of the mixed NASC of each transect."""
    hauls: pd.DataFrame = field(repr=False)
    """What each haul caught of the species, and the share of the numbers that takes its lengths from it."""
    target_strength: list[tuple[str, str]] = field(repr=False)
    """Each species that got any NASC, and its relation in words."""
    files: list[str] = field(default_factory=list, repr=False)
    """Those that were read."""
