"""From the echo strengths of a survey's intervals to its fish, by level and by length."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from analysis.abundance.inputs.sample import Sample
from analysis.abundance.inputs.values import LEVELS, level_columns
from analysis.abundance.sizes.rice import ASSUMED_GAMMA, STEADY, Fluctuation, measure_gamma
from analysis.abundance.sizes.unfolding import Unfolding
from analysis.abundance.variance.cluster import Design, Floats, divide
from analysis.abundance.variance.widening import Allowance

_REPLICATES = 100
_TOO_NARROW = 8.0  # in deviance. Emulated fish that do hide some fluctuation reach 5 by chance.
_TRACE = 1e-6  # a class of length with a smaller share of the fish is dropped
_WHOLE_BEAM_DB = 4.5  # over its limit, an echo is counted in all of the beam
_USUAL_LIMIT = 0.75  # pairs from the worst quarter of the water are not used


@dataclass(frozen=True)
class EchoSizes:
    """What a count has stored beside intervals.csv. Strengths are in dB against level 1."""

    classes_db: Floats
    """The edges of the classes, 1 dB apart."""
    classes_cm: Floats
    levels_db: Floats
    """Where each level starts."""
    levels_cm: Floats
    limits_db: Floats
    """Those to which a row's `heard` applies."""
    borrowed_limit_db: float
    """The highest at which echoes lent their sizes to dense fish."""
    find: Callable[[Floats, Floats], tuple[np.ndarray, np.ndarray]]
    """From rows' `volume_m3` and `nasc`: which of them have sizes, and those sizes."""
    pairs: Callable[[set[str]], tuple[Floats, Floats]]
    """From channels' ids: their fish's strengths in two pings running, and the limit of each pair."""
    setting: float | str = "auto"

    @property
    def longest_cm(self) -> float:
        """Stronger echoes are weighed as this, or a few merged ones could outweigh all of the fish."""
        return 2 * float(self.levels_cm[-1])


@dataclass(frozen=True)
class Sized:
    """A survey's fish. The allowances are for the unfolding's own error, beyond that of sampling."""

    by_level: Floats
    """For each of the sample's rows, per 1000 m³."""
    lengths: pd.DataFrame
    """The survey's fish `per_m2` from `low_cm` to `high_cm`, with a `level`, and a `length_cm` to weigh."""
    fluctuation: Fluctuation
    borrowed_share: float
    """Of the numbers: dense fish, which took the sizes of single ones nearby."""
    unheard_cm: float
    """Fish of level 1 and over, but shorter than this, are left out. Zero if there are none."""
    numbers: Allowance = field(default_factory=Allowance)
    biomass: Allowance = field(default_factory=Allowance)
    levels: tuple[Allowance, ...] = (Allowance(),) * len(LEVELS)
    extremes: Floats = field(default_factory=lambda: np.ones((2, 2)))
    """Numbers and biomass at the least and the most γ, over their estimates."""


def find_fluctuation(echoes: EchoSizes, sample: Sample) -> Fluctuation:
    """As given; or else as measured in the sample's channels; or else as assumed."""
    if echoes.setting != "auto":
        gamma = STEADY if echoes.setting == "none" else float(echoes.setting)
        return Fluctuation(gamma, gamma, gamma, "given")
    table = sample.table
    pairs_db, limits_db = echoes.pairs(
        set(table.text("channel")[sample.rows]) if table.has("channel") else set()
    )
    limit_db = float(np.quantile(limits_db, _USUAL_LIMIT, method="higher")) if len(limits_db) else 0.0
    measured = measure_gamma(pairs_db[limits_db <= limit_db], limit_db + _WHOLE_BEAM_DB)
    return measured or Fluctuation(ASSUMED_GAMMA, 0.0, STEADY, "assumed")


def _level_shares(echoes: EchoSizes) -> Floats:
    """The share of each class that lies in each level."""
    above = np.clip(echoes.classes_db[1:, np.newaxis] - np.r_[echoes.levels_db, np.inf], 0, 1)
    return np.asarray(-np.diff(above))


class _Rows:
    """The stored sizes of a sample's rows, and what each row weighs in the survey's fish per m²."""

    def __init__(self, sample: Sample, design: Design, echoes: EchoSizes) -> None:
        self.found, self._stored = echoes.find(sample.column("volume_m3"), sample.column("nasc"))
        effort = design.weight * (design.share / design.by_stratum(design.length))[design.row_stratum]
        self.weights = effort * np.nan_to_num(sample.thickness_m(), nan=1.0) / 1000

    def __getitem__(self, name: str) -> Floats:
        """Zeros for the rows that have none."""
        values = np.zeros((len(self.found), *self._stored.dtype[name].shape))
        values[self.found] = np.nan_to_num(self._stored[name])
        return values


def _heard(rows: _Rows, echoes: EchoSizes) -> tuple[Floats, float]:
    """The share of the water searched for each class, and the share in which dense fish found their sizes."""
    by_limit = np.r_[0, rows.weights @ rows["heard"] / (rows.weights @ rows.found or 1)]
    wanted_db = np.r_[echoes.classes_db[:-1], echoes.borrowed_limit_db]
    heard = by_limit[np.searchsorted(echoes.limits_db, wanted_db, "right")]
    return heard[:-1], heard[-1]


def _distribution(echoes: EchoSizes, fish: Floats, rows: _Rows) -> pd.DataFrame:
    """Classes are cut at the levels' edges, and each length that was given is one of its own."""
    cuts_db = np.union1d(echoes.classes_db, echoes.levels_db.round(6))
    cuts_cm = np.exp(np.interp(cuts_db, echoes.classes_db, np.log(echoes.classes_cm)))
    cuts_cm[np.isin(cuts_db, echoes.levels_db.round(6))] = echoes.levels_cm
    per_m2 = np.diff(np.interp(cuts_db, echoes.classes_db, np.r_[0, np.cumsum(fish)]))
    given_cm, place = np.unique(rows["given_cm"], return_inverse=True)
    given = np.bincount(place.ravel(), (rows.weights[:, np.newaxis] * rows["given"]).ravel())
    table = pd.DataFrame(
        {
            "low_cm": np.r_[cuts_cm[:-1], given_cm],
            "high_cm": np.r_[cuts_cm[1:], given_cm],
            "per_m2": np.r_[per_m2, given].clip(0),  # a single beam's may be negative by chance
            "given": np.r_[0 * per_m2, given] > 0,
        }
    )
    middle_cm = np.sqrt(table["low_cm"] * table["high_cm"])
    table["level"] = np.searchsorted(echoes.levels_cm, middle_cm, "right")
    table["length_cm"] = np.where(table["given"], middle_cm, np.minimum(middle_cm, echoes.longest_cm))
    return table[table["per_m2"] > _TRACE * table["per_m2"].sum()].sort_values("low_cm", ignore_index=True)


def _as_the_histogram_allows(
    fluctuation: Fluctuation, whole: Floats, unfolding_for: Callable[[float], Unfolding]
) -> Fluctuation:
    """Allow for no more fluctuation than the tracks show, if the histogram is too narrow to hold more."""
    guessed, seen = unfolding_for(fluctuation.gamma), unfolding_for(fluctuation.in_tracks)
    for unfolding in (guessed, seen):
        unfolding.fit(whole)
    if guessed.fit_deviance - seen.fit_deviance < _TOO_NARROW:
        return fluctuation
    return replace(fluctuation, gamma=fluctuation.in_tracks, least=fluctuation.gamma)


def size_fish(
    sample: Sample, design: Design, echoes: EchoSizes, fluctuation: Fluctuation, power: float | None = None
) -> Sized | None:
    """Unfold the sample's histograms, or give None if most rows have none. `design` is sized by area.

    With the `power` of length that gives weight, it also works out the allowances.
    """
    rows, shares = _Rows(sample, design, echoes), _level_shares(echoes)
    if rows.found.mean() < 0.5:
        return None
    heard, lending = _heard(rows, echoes)
    # Dense fish took their sizes from the clearest water, and so lack fewer of their weak echoes.
    histograms = rows["fish"] + rows["borrowed"] * np.maximum(heard, lending)
    # Only a single beam's inversion gives negative classes.
    single_beam, counted = (
        bool((rows["fish"] < 0).any()),
        np.nansum([sample.column(name) for name in level_columns("count")]),
    )
    unfolding_for = partial(Unfolding, heard=heard, single_beam=single_beam, echoes=float(counted))
    whole = rows.weights @ histograms
    if power is not None and fluctuation.gamma < fluctuation.in_tracks:
        fluctuation = _as_the_histogram_allows(fluctuation, whole, unfolding_for)
    unfolding = unfolding_for(fluctuation.gamma)
    meaning = unfolding.meanings(unfolding.fit(whole))

    corrected = np.column_stack([sample.column(name) for name in level_columns("corrected")])
    # Steady fish keep the levels that they were given one by one, as a class may straddle two.
    rest = corrected - (rows["fish"] + rows["borrowed"]) @ shares
    if fluctuation.gamma != STEADY:
        given_level = np.searchsorted(echoes.levels_cm, rows["given_cm"], "right")
        given = np.column_stack([(rows["given"] * (given_level == level)).sum(axis=1) for level in LEVELS])
        rest = np.where(rows.found[:, np.newaxis], given, rest)
    borrowed = divide(
        rows.weights @ rows["borrowed"] @ shares.sum(axis=1), np.nansum(rows.weights @ corrected)
    )
    unheard = ~unfolding.known & shares.any(axis=1)
    lengths = _distribution(echoes, whole @ meaning, rows)
    sized = Sized(
        rest + histograms @ meaning @ shares,
        lengths,
        fluctuation,
        float(np.nan_to_num(borrowed)),
        float(echoes.classes_cm[1:][unheard].max(initial=0)),
    )
    if power is None or not whole.any():
        return sized

    def sums(in_levels: Floats, length_cm: Floats) -> Floats:
        return np.column_stack([in_levels.sum(axis=1), in_levels.sum(axis=1) * length_cm**power, in_levels])

    middles_cm = np.minimum(np.sqrt(echoes.classes_cm[1:] * echoes.classes_cm[:-1]), echoes.longest_cm)
    by_transect, known = np.zeros((len(design.stratum), len(heard))), lengths[lengths["given"]]
    np.add.at(by_transect, design.transect, rows.weights[:, np.newaxis] * histograms)
    level, length_cm, per_m2 = (known[name].to_numpy() for name in ("level", "length_cm", "per_m2"))
    fixed = per_m2 @ sums(np.equal.outer(level, LEVELS) * 1.0, length_cm)
    return _with_allowances(sized, by_transect, unfolding_for, sums(shares, middles_cm), fixed)


def _with_allowances(
    sized: Sized,
    by_transect: Floats,
    unfolding_for: Callable[[float], Unfolding],
    sums: Floats,
    fixed: Floats,
) -> Sized:
    """Add the error from not knowing γ, and the noise that the unfolding adds to that of sampling.

    `sums` turns classes into numbers, biomass and the levels, and `fixed` is the part of those not unfolded.
    """
    fluctuation, whole = sized.fluctuation, by_transect.sum(axis=0)

    def totals(histogram: Floats, fish: Floats, unfolding: Unfolding) -> Floats:
        return np.asarray(histogram @ unfolding.meanings(fish) @ sums + fixed)

    ends = []
    for gamma in (fluctuation.least, fluctuation.most, fluctuation.gamma):
        unfolding = unfolding_for(gamma)
        fish = unfolding.fit(whole)
        ends.append(totals(whole, fish, unfolding))
    extremes = np.nan_to_num(divide(np.array(ends[:2]), ends[2]), nan=1.0)

    # The estimators see each interval through the survey's own meanings, as if those were exact.
    draws = np.random.default_rng(0).multinomial(
        len(by_transect), np.full(len(by_transect), 1 / len(by_transect)), _REPLICATES
    )
    replicates = draws @ by_transect
    refitted = np.array(
        [totals(*each, unfolding) for each in zip(replicates, unfolding.fish(replicates), strict=True)]
    )
    added = refitted.var(axis=0) - totals(replicates, fish, unfolding).var(axis=0)
    noise = 1.96 * np.nan_to_num(divide(np.sqrt(np.maximum(added, 0)), ends[2]))
    down, up = np.maximum(1 - extremes.min(axis=0), 0), np.maximum(extremes.max(axis=0) - 1, 0)
    numbers, biomass, *levels = map(Allowance, np.hypot(down, noise).tolist(), np.hypot(up, noise).tolist())
    return replace(sized, numbers=numbers, biomass=biomass, levels=tuple(levels), extremes=extremes[:, :2])
