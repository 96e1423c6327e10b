"""Virtual population analysis: numbers and fishing mortality at age, worked back from the survivors.

Arrays carry a leading axis of trial solutions, so that a Jacobian or a whole bootstrap takes one pass.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from analysis.assessment.stock import Stock, caught_share

Floats = NDArray[np.float64]

MAX_F = 5.0
"""The F given to a catch that leaves no survivors, or that exceeds the fish there are."""


@dataclass(frozen=True)
class Rules:
    """How a VPA is closed. Ages are given as column numbers of the stock's matrices."""

    estimated: NDArray[np.intp]
    """The ages whose numbers on 1 January after the last catch are the parameters."""
    partial_recruitment: Floats
    """In the last year, for each true age."""
    oldest_f: Literal["average", "heinke"]
    oldest_f_ages: NDArray[np.intp]
    oldest_f_in_last_year: bool
    """Whether that rule holds in the last year too, in place of partial recruitment times full F."""
    plus_group: Literal["backward", "forward", "none"]
    plus_group_f_ratio: Floats
    """For each year."""
    average_f_ages: NDArray[np.intp]
    pope: bool = False
    minimum_f: float = 1e-4
    m_before_spawning: float | NDArray[np.float64] = 0.0
    """One share, or one for each year and age."""
    f_before_spawning: float | NDArray[np.float64] = 0.0

    @property
    def full_f_ages(self) -> NDArray[np.intp]:
        """The fully recruited ages whose survivors are estimated."""
        fished = self.estimated[self.estimated > 0] - 1
        return fished[self.partial_recruitment[fished] == 1]


def reconstruct(stock: Stock, rules: Rules, survivors: Floats) -> tuple[Floats, Floats]:
    """Numbers on 1 January and F, as [trial, year, age], from survivors given as [trial, estimated age].

    Numbers run one year past the last catch, where the youngest age is NaN unless it is estimated.
    """
    years, ages = stock.catch.shape
    oldest = rules.partial_recruitment.size - 1
    n = np.full((len(survivors), years + 1, ages), np.nan)
    f = np.empty((len(survivors), years, ages))
    n[:, years, rules.estimated] = survivors
    _last_year(stock, rules, n, f)
    for year in range(years - 1, -1, -1):
        catch, m = stock.catch[year], stock.m[year]
        if year < years - 1:
            n[:, year, :oldest], f[:, year, :oldest] = _step_back(
                n[:, year + 1, 1 : oldest + 1], catch[:oldest], m[:oldest], rules
            )
        if year < years - 1 or rules.oldest_f_in_last_year:
            f[:, year, oldest] = _oldest_f(n[:, year : year + 2], f[:, year], m, rules)
            n[:, year, oldest] = catch[oldest] / caught_share(f[:, year, oldest], m[oldest])
    if rules.plus_group != "none":
        _plus_group(stock, rules, n, f)
    return n, f


def spawning_biomass(stock: Stock, rules: Rules, n: Floats, f: Floats) -> Floats:
    """Mature weight alive at spawning, as [trial, year]."""
    m_share, f_share = (
        np.atleast_2d(share)[: stock.years.size]
        for share in (rules.m_before_spawning, rules.f_before_spawning)
    )
    alive = n[:, :-1] * np.exp(-m_share * stock.m - f_share * f)
    return (alive * stock.mature_weight).sum(axis=-1)


def f_from_survivors(survivors: Floats, catch: Floats, m: Floats) -> Floats:
    """The F that solves the catch equation C = N′·F(e^Z − 1)/Z for N′ survivors above zero.

    Check: 25 survivors of a catch of 37.5, at M = ln 2, give F = ln 2.
    """
    ratio = catch / survivors
    f = np.log1p(ratio * np.exp(-m / 2))  # Pope's approximation, from which Newton needs about three steps
    for _ in range(50):
        z = f + m + 1e-300
        growth = np.expm1(z) / z
        step = (f * growth - ratio) / (growth * m / z + f / z * np.exp(z) + (z < 1e-200))
        f = f - step
        if not (np.abs(step) > 1e-7).any():  # what then remains is of the order of its square
            break
    return f


def f_from_numbers(numbers: Floats, catch: float, m: Floats) -> Floats:
    """The F that takes `catch` from `numbers`, or `MAX_F` if none does."""
    if catch == 0:
        return np.zeros(numbers.shape)
    share = np.minimum(catch / np.maximum(numbers, 1e-300), caught_share(np.array(MAX_F), m))
    f = share.copy()  # The share caught is concave in F, so Newton climbs to the root from below.
    for _ in range(50):
        z = f + m
        step = (caught_share(f, m) - share) / ((f * np.exp(-z) - np.expm1(-z) * m / z) / z)
        f = f - step
        if not (np.abs(step) > 1e-8).any():
            break
    return f


def _step_back(survivors: Floats, catch: Floats, m: Floats, rules: Rules) -> tuple[Floats, Floats]:
    gone = survivors == 0
    living = np.where(gone, 1.0, survivors)
    f = np.log1p(catch / living * np.exp(-m / 2)) if rules.pope else f_from_survivors(living, catch, m)
    f = np.maximum(f, rules.minimum_f)
    n = survivors * np.exp(f + m)
    if gone.any():
        f = np.where(gone, np.where(catch > 0, MAX_F, rules.minimum_f), f)
        n = np.where(gone, catch / caught_share(f, m), n)
    return n, f


def _last_year(stock: Stock, rules: Rules, n: Floats, f: Floats) -> None:
    catch, m, true_ages = stock.catch[-1], stock.m[-1], rules.partial_recruitment.size
    tuned = rules.estimated[rules.estimated > 0] - 1
    n[:, -2, tuned], f[:, -1, tuned] = _step_back(n[:, -1, tuned + 1], catch[tuned], m[tuned], rules)
    others = np.setdiff1d(np.arange(true_ages - rules.oldest_f_in_last_year), tuned)
    if others.size:
        full_f = f[:, -1, rules.full_f_ages].mean(axis=1, keepdims=True)
        f[:, -1, others] = np.maximum(rules.partial_recruitment[others] * full_f, rules.minimum_f)
        n[:, -2, others] = catch[others] / caught_share(f[:, -1, others], m[others])
        ageing = others[others < true_ages - 1]
        n[:, -1, ageing + 1] = n[:, -2, ageing] * np.exp(-f[:, -1, ageing] - m[ageing])


def _oldest_f(n: Floats, f: Floats, m: Floats, rules: Rules) -> Floats:
    """F at the oldest true age, from one year's F and the numbers at its start and end."""
    ages = rules.oldest_f_ages
    if rules.oldest_f == "average":
        return f[:, ages].mean(axis=1)
    before, after = n[:, 0, ages].sum(axis=1), n[:, 1, ages + 1].sum(axis=1)
    heinke = np.log(np.maximum(before, 1e-300) / np.where(after > 0, after, 1)) - m[ages].mean()
    return np.where(after > 0, np.maximum(heinke, rules.minimum_f), f[:, ages].mean(axis=1))


def _plus_group(stock: Stock, rules: Rules, n: Floats, f: Floats) -> None:
    years = stock.years.size
    f[:, :, -1] = np.maximum(rules.plus_group_f_ratio[:years] * f[:, :, -2], rules.minimum_f)
    n[:, :-1, -1] = stock.catch[:, -1] / caught_share(f[:, :, -1], stock.m[:, -1])
    for year in range(1 if rules.plus_group == "forward" else years, years + 1):
        n[:, year, -1] = (n[:, year - 1, -2:] * np.exp(-f[:, year - 1, -2:] - stock.m[year - 1, -2:])).sum(
            axis=1
        )
        if year < years:
            solved = f_from_numbers(n[:, year, -1], stock.catch[year, -1], stock.m[year, -1])
            f[:, year, -1] = np.maximum(solved, rules.minimum_f)
