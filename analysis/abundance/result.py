"""What `estimate` returns."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.abundance.backscatter import Backscatter
from analysis.abundance.biomass import Abundance, Biology
from analysis.abundance.inputs.sample import Sample
from analysis.abundance.sizes.rice import Fluctuation
from analysis.abundance.tows.skewed import DeltaLognormal, NegativeBinomial
from analysis.trawl.result import TrawlEstimate


@dataclass(frozen=True)
class Estimate:
    """A survey's mean and total with their errors. What is unknown is NaN or None. See docs/estimate.md."""

    mean: float
    se: float
    cv: float
    total: float
    total_se: float
    ci_low: float
    ci_high: float
    """The 95% interval of the total."""
    mean_ci_low: float
    mean_ci_high: float
    df: float
    method: str
    value: str
    unit: str
    """Of the mean."""
    total_unit: str | None
    area: float
    """Of the strata that were sampled."""
    unsampled_area: float
    area_unit: str | None
    layer: str | None
    channel: str | None
    year: int | None
    weighted_by: str | None
    clusters: str
    """What the sampling units are: transects, tows, or stretches of an unmarked track."""
    transects: int
    intervals: int
    strata: pd.DataFrame = field(repr=False)
    methods: pd.DataFrame = field(repr=False)
    """The estimators side by side."""
    abundance: Abundance | None = field(repr=False)
    delta_lognormal: DeltaLognormal | None = field(repr=False)
    """For tows, ignoring strata. The stratified form is among the `methods`."""
    negative_binomial: NegativeBinomial | None = field(repr=False)
    layers: pd.DataFrame = field(repr=False)
    """Each layer's mean density by level, for our own intervals."""
    years: pd.DataFrame = field(repr=False)
    """Each year's result, for a table of several."""
    flags: pd.DataFrame = field(repr=False)
    left_out: dict[str, int] = field(repr=False)
    notes: list[str] = field(repr=False)
    """The choices that were made."""
    warnings: list[str]
    sample: Sample = field(repr=False)
    """The rows behind it all."""
    source: Path | None = field(default=None, repr=False)
    summary: dict[str, Any] = field(default_factory=dict, repr=False)
    """The settings, losses and sources of the cruise, if its results hold them."""
    suspect_share: float = 0.0
    """The share of the mean, and so of the total, that comes from rows flagged `suspect`."""
    fluctuation: Fluctuation | None = None
    """What was taken for the echoes' fluctuation, if the sizes were corrected for it."""
    classes: list[str] = field(default_factory=list)
    """The classes of backscatter that were estimated, if any were chosen."""
    backscatter: Backscatter | None = None
    """The NASC of the same intervals, if they are a cruise's."""
    biology: Biology | None = field(default=None, repr=False)
    """What turned echoes into fish."""
    trawl: TrawlEstimate | None = None
    """The fish by length and age, if hauls were given."""
    whole_error: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """The errors of sampling, calibration and target strength, if either of the last two was stated."""

    def to_dict(self) -> dict[str, Any]:
        """The results, without the input they came from."""
        return {
            part.name: getattr(self, part.name)
            for part in fields(self)
            if part.name not in ("sample", "source", "summary", "biology")
        }
