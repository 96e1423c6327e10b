"""From density or NASC to numbers and biomass, by size level."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from analysis.abundance.inputs.lengths import read_lengths
from analysis.abundance.inputs.sample import Sample
from analysis.abundance.inputs.strata import M2_PER, STRATUM_NAMES
from analysis.abundance.inputs.values import (
    LEVELS,
    PER_VOLUME,
    is_ours,
    level_columns,
    some,
)
from analysis.abundance.sizes.survey import EchoSizes, Sized
from analysis.abundance.variance.cluster import Design, Floats, Stratified, divide, stratified_mean
from analysis.abundance.variance.widening import Allowance
from analysis.errors import DataError
from analysis.tables import Table

UNITS = ("nasc", PER_VOLUME, *(f"fish/{unit}" for unit in M2_PER))

# Fulton's condition factor of 1, in g and cm: near enough for cod, and some 30% heavy for herring.
_USUAL_WEIGHT = (0.01, 3.0)
ASSUMED_WEIGHT = "The weight at length is assumed"
_SLOTS = len(LEVELS) + 1  # level 0 holds measured fish that are shorter than level 1
_LEAST_ECHOES = 20  # to give NASC its sizes


@dataclass(frozen=True)
class Biology:
    """What turns echoes into fish, and fish into tonnes."""

    edges_cm: tuple[float, ...] = (15.0, 26.0, 41.0, 61.0)
    """The shortest fish of each level."""
    ts_slope: float = 20.0
    ts_intercept_db: float = -67.4
    """TS = slope · log₁₀ L + intercept, with L in cm."""
    length_weight: tuple[float, float] | None = None
    """a and b of W = a · Lᵇ, in g and cm."""
    lengths: Table | None = None
    """Measured fish: `length_cm`, and optionally `count`, `weight_g` and `stratum`."""
    echoes: EchoSizes | None = None
    """The strengths of the echoes that were counted."""

    @property
    def weight_at_length(self) -> tuple[float, float]:
        """`length_weight`, or else what is assumed."""
        return self.length_weight or _USUAL_WEIGHT

    def __post_init__(self) -> None:
        if not (5 <= self.ts_slope <= 50 and -120 <= self.ts_intercept_db <= -30):
            raise DataError(
                "the target strength needs a slope of 5 to 50, and an intercept of -120 to -30 dB."
            )
        if self.length_weight and not (0 < self.length_weight[0] < 10 and 1 <= self.length_weight[1] <= 5):
            raise DataError("--length-weight takes a and b of W = a L^b in g and cm, such as 0.007 3.1.")

    def label(self, level: int) -> str:
        """A level's lengths, as `15–25 cm` where the next starts at 26."""
        if level in (0, len(self.edges_cm)):
            return f"under {self.edges_cm[0]:g} cm" if level == 0 else f"{self.edges_cm[-1]:g} cm and over"
        low, high = self.edges_cm[level - 1 : level + 1]
        return f"{low:g}–{high - 1 if high % 1 == 0 and high - 1 > low else high:g} cm"


@dataclass(frozen=True)
class Quantity:
    """An estimate with its standard error and 95% interval."""

    estimate: float
    se: float
    ci_low: float
    ci_high: float


@dataclass(frozen=True)
class Abundance:
    """Fish and tonnes. The errors are of sampling and fluctuation. TS and weight are taken as exact."""

    fish_per_m2: Quantity
    numbers: Quantity
    biomass_t: Quantity
    dead_zone_numbers: float
    """Extrapolated into the water that the seabed's echo hides. It is not part of `numbers`."""
    assumptions: list[str]
    levels: pd.DataFrame = field(repr=False)
    lengths: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """The counted fish by length, in classes of 1 dB that are cut at the levels' edges."""

    @property
    def weight_is_assumed(self) -> bool:
        """Whether the biomass rests on the default weight at length."""
        return any(line.startswith(ASSUMED_WEIGHT) for line in self.assumptions)


def fish_per_m2(nasc: Floats | float, sigma_bs_m2: Floats | float) -> Floats:
    """NASC / (4π · 1852² · σ_bs). Check: NASC 43.10 of −40 dB fish is 0.01 a square metre."""
    return np.asarray(nasc / (4 * math.pi * M2_PER["nmi2"] * sigma_bs_m2))


class _Mix:
    """For each stratum and level: the share of the fish, their mean σ_bs, and their mean weight."""

    def __init__(self, sample: Sample, biology: Biology, sized: Sized | None, said: list[str]) -> None:
        a, b = biology.weight_at_length
        edges = np.r_[0, biology.edges_cm, 2 * biology.edges_cm[-1] - biology.edges_cm[-2]]
        even = np.linspace(edges[:-1], edges[1:], 201)[1::2]

        def sigma(length_cm: Floats) -> Floats:
            return np.asarray(10 ** (biology.ts_intercept_db / 10) * length_cm ** (biology.ts_slope / 10))

        shape = (len(sample.strata.names), 1)
        self.share = np.full((shape[0], _SLOTS), np.nan)
        self.counted: Floats | None = None
        self.sigma_m2 = np.tile(sigma(even).mean(axis=0), shape)
        self.weight_g = np.tile((a * even**b).mean(axis=0), shape)
        formula = f"Weight is {a:g} × L^{b:g}, in g and cm"
        if not biology.length_weight:
            formula = (
                f"{ASSUMED_WEIGHT}: {a:g} × L^{b:g}, in g and cm. For the true one, give --length-weight"
            )
        table = biology.lengths
        if table is None and sized:
            level, length, fish = (
                sized.lengths[name].to_numpy() for name in ("level", "length_cm", "per_m2")
            )
            self.counted = np.bincount(level, fish, _SLOTS).astype(float)
            for means, each in ((self.sigma_m2, sigma(length)), (self.weight_g, a * length**b)):
                measured = divide(np.bincount(level, fish * each, _SLOTS), np.bincount(level, fish, _SLOTS))
                means[:] = np.where(measured > 0, measured, means)
            said += ["Lengths are those of the counted fish, by their target strength.", f"{formula}."]
            return
        if table is None:
            said += [f"Lengths are spread evenly within each level, up to {edges[-1]:g} cm.", f"{formula}."]
            return
        length, count, grams = read_lengths(table)
        if np.isnan(grams).any():
            said.append(f"{formula}.")
        grams = np.where(np.isnan(grams), a * length**b, grams)
        level = np.searchsorted(biology.edges_cm, length, "right")
        for strata, rows in _catches(table, count, sample, said):
            fish = np.bincount(level[rows], count[rows], _SLOTS)
            self.share[strata] = fish / fish.sum()
            for means, each in ((self.sigma_m2, sigma(length)), (self.weight_g, grams)):
                measured = divide(np.bincount(level[rows], (count * each)[rows], _SLOTS), fish)
                means[strata] = np.where(fish > 0, measured, means[strata])


def _catches(table: Table, count: Floats, sample: Sample, said: list[str]) -> list[tuple[slice, np.ndarray]]:
    """Which measured fish stand for which strata: all for all, and then each stratum's own."""
    catches = [(slice(None), count > 0)]
    if column := table.find(*STRATUM_NAMES):
        codes, labels = table.labels(column)
        stratum = np.where(count > 0, sample.strata.match(labels.tolist())[codes], -1)
        catches += [(slice(own, own + 1), stratum == own) for own in np.unique(stratum[stratum >= 0])]
        if others := [sample.strata.names[index] for index in np.setdiff1d(sample.stratum, stratum)]:
            said.append(f"No fish were measured in {some(others)}, so all the lengths are used there.")
    return catches


def convert(
    sample: Sample,
    design: Design,
    area_m2: float,
    biology: Biology,
    sized: Sized | None = None,
    estimator: Callable[[Floats, Design], Stratified] = stratified_mean,
) -> Abundance | None:
    """Numbers and biomass, or None if the value's unit or the fish's size is unknown."""
    said: list[str] = []
    if sample.unit is None:
        if biology.lengths is not None:
            raise DataError(f"lengths are of no use until the unit of {sample.value} is known. Give --unit.")
        return None
    mix = _Mix(sample, biology, sized, said)
    by_level = _by_level(sample, design, biology, mix, said)
    if by_level is None:
        return None
    # Fish of unknown size have a number, but no level and no weight.
    fish = by_level.pop(-1) if -1 in by_level else np.sum(list(by_level.values()), axis=0)
    grams = {level: each * mix.weight_g[sample.stratum, level] for level, each in by_level.items()}

    exact = Allowance()
    of_numbers, of_mass, *of_levels = (
        (sized.numbers, sized.biomass, exact, *sized.levels)
        if sized and sample.unfolded
        else [exact] * (2 + _SLOTS)
    )

    def total(per_m2: Floats, scale: float, allowance: Allowance = exact) -> Quantity:
        fit = estimator(per_m2, design)
        parts = (fit.mean, *allowance.widen(fit.mean, fit.se, fit.low, fit.high))
        return Quantity(*(float(part * scale) for part in parts))

    rows = []
    for level, each in by_level.items():
        density, mass = total(each, 1, of_levels[level]), total(grams[level], 1, of_levels[level])
        weight_g = mass.estimate / density.estimate if density.estimate else mix.weight_g[0, level]
        numbers = [area_m2 * part for part in (density.estimate, density.se, density.ci_low, density.ci_high)]
        tonnes = [area_m2 / 1e6 * part for part in (mass.estimate, mass.se)]
        rows.append([level, biology.label(level), weight_g, density.estimate, *numbers, *tonnes])
    columns = (
        "level lengths mean_weight_g fish_per_m2 numbers numbers_se ci_low ci_high biomass_t biomass_se_t"
    )
    levels = pd.DataFrame(rows, columns=columns.split())
    hidden = sample.column("dead_zone_fish_m2") if len(sample.levels) > 1 else np.full(1, np.nan)
    return Abundance(
        total(fish, 1, of_numbers),
        total(fish, area_m2, of_numbers),
        total(np.sum(list(grams.values()), axis=0), area_m2 / 1e6, of_mass)
        if grams
        else Quantity(*[math.nan] * 4),
        math.nan if np.isnan(hidden).all() else total(np.nan_to_num(hidden), area_m2).estimate,
        said if grams else ["Biomass needs the fish's size. Give --lengths or --length-cm."],
        levels,
        _by_length(sized, levels, biology, area_m2) if sized and biology.lengths is None else pd.DataFrame(),
    )


def _by_length(sized: Sized, levels: pd.DataFrame, biology: Biology, area_m2: float) -> pd.DataFrame:
    """The counted fish's lengths, with each level's share scaled to its estimate."""
    (a, b), lengths = biology.weight_at_length, sized.lengths[sized.lengths["level"].isin(levels["level"])]
    shares = lengths["per_m2"] / lengths.groupby("level")["per_m2"].transform("sum")
    fish = shares * lengths["level"].map(levels.set_index("level")["fish_per_m2"])
    return pd.DataFrame(
        {
            "length_low_cm": lengths["low_cm"],
            "length_high_cm": lengths["high_cm"],
            "fish_per_m2": fish,
            "numbers": fish * area_m2,
            "biomass_t": fish * area_m2 * a * lengths["length_cm"] ** b / 1e6,
        }
    ).reset_index(drop=True)


def _by_level(
    sample: Sample, design: Design, biology: Biology, mix: _Mix, said: list[str]
) -> dict[int, Floats] | None:
    """Each row's fish per m², for each level; under -1 if their size is unknown."""
    if sample.unit == PER_VOLUME:
        per_m2 = sample.thickness_m() / 1000
        if np.isnan(per_m2).any():
            sample.notes.append("Numbers of fish need the layer's thickness, in a column thickness_m.")
            return None
        if sample.levels:
            return {level: sample.column(name) * per_m2 for level, name in sample.levels.items()}
        fish = sample.values * per_m2
    elif sample.unit == "nasc":
        if biology.lengths is None and not _use_counted_sizes(sample, design, mix, said):
            sample.notes.append("To turn NASC into fish, give their size with --lengths or --length-cm.")
            return None
        # The single echoes say nothing of what the layers are made of.
        only_fish = biology.lengths is None and sample.value == "nasc" and sample.table.has("fish_nasc")
        nasc = np.nan_to_num(sample.column("fish_nasc")) if only_fish else sample.values
        said.append(
            f"All {'fish_nasc' if only_fish else 'NASC'} is from fish of "
            f"TS = {biology.ts_slope:g} log L − {-biology.ts_intercept_db:g} dB."
        )
        fish = fish_per_m2(nasc, (mix.share * mix.sigma_m2).sum(axis=1)[sample.stratum])
    else:
        fish = sample.values / M2_PER[str(sample.unit).removeprefix("fish/")]
    if np.isnan(mix.share).all():
        return {-1: fish}
    return {
        level: fish * mix.share[sample.stratum, level] for level in range(_SLOTS) if mix.share[:, level].any()
    }


def _use_counted_sizes(sample: Sample, design: Design, mix: _Mix, said: list[str]) -> bool:
    """Take the mix of sizes from the survey's own single echoes, if it has any."""
    if not is_ours(sample.table) or sample.classes:
        return False
    echoes = np.sum([sample.column(name) for name in level_columns("count")])
    corrected = [np.nan_to_num(sample.column(name)) for name in level_columns("corrected")]
    shares = np.maximum(np.r_[0, [design.share @ design.means(each) for each in corrected]], 0)
    if echoes < _LEAST_ECHOES or not shares.any():
        return False
    shares = shares if mix.counted is None or not mix.counted.any() else mix.counted
    mix.share[:] = shares / shares.sum()
    said.append("The mix of sizes is that of the single echoes (corrected_1 to corrected_4).")
    return True
