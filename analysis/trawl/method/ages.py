"""Ages and weights for the numbers at length, by a key that needs no random numbers.

The numbers at a length are shared among the fish measured at that length. StoX gives a fish with no age that
of a donor, drawn from the aged fish of its length in its haul, or else its stratum, or else the survey.
A fish with no weight takes the donor's too. The key here is the mean of all such draws.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.abundance.variance.cluster import Codes, Floats, divide
from analysis.trawl.hauls import Biotic
from analysis.trawl.method.catches import Catches

# A tally's last axis: fish, their grams, and those of them that have no weight.
FISH, GRAMS, UNWEIGHED = 0, 1, 2


@dataclass(frozen=True)
class Measured:
    """Tallies of the fish measured. After the `ages` comes a place for the unaged."""

    ages: list[int]
    donors: Floats
    """[haul, length, age, tally]"""
    others: Floats
    """[haul, length, tally]"""


def tally_fish(biotic: Biotic, catches: Catches) -> Measured:
    """Fish that are only among the lengths count as having no age and no weight."""
    fish = biotic.fish[biotic.fish["species"] == catches.species]
    fish = fish.assign(group=catches.group_of(fish["length_cm"].to_numpy())).query("group >= 0")
    haul, group = pd.Index(biotic.hauls["haul"]).get_indexer(fish["haul"]), fish["group"].to_numpy()
    number, grams, age = (fish[name].to_numpy() for name in ("number", "weight_g", "age"))
    ages, weighed = np.unique(age[~np.isnan(age)]), grams > 0
    tallies = number[:, None] * np.c_[np.ones(len(fish)), np.where(weighed, grams, 0), ~weighed]
    # Where no fish is aged, those that were weighed still lend their weights.
    gives = ~np.isnan(age) if len(ages) else weighed
    donors = np.zeros((*catches.measured.shape, len(ages) + 1, 3))
    others = np.zeros((*catches.measured.shape, 3))
    np.add.at(donors, (haul[gives], group[gives], np.searchsorted(ages, age[gives])), tallies[gives])
    np.add.at(others, (haul[~gives], group[~gives]), tallies[~gives])
    unlisted = (catches.measured - donors[..., FISH].sum(axis=2) - others[..., FISH]).clip(0)
    others[..., [FISH, UNWEIGHED]] += unlisted[..., None]
    return Measured([int(each) for each in ages], donors, others)


class Key:
    """What one fish of each length is, in each stratum."""

    def __init__(
        self, measured: Measured, hauls: Sequence[Codes], density: Floats | None, curve_g: Floats | None
    ) -> None:
        """`hauls` are each stratum's. A haul's fish count in proportion to any `density` [haul, length].

        `curve_g` is the weight at each length, for fish that are left with none.
        """
        donors, others = measured.donors, measured.others
        fish = donors[..., FISH].sum(axis=2) + others[..., FISH]
        each = np.ones_like(fish) if density is None else np.nan_to_num(divide(density, fish))
        self._hauls, self._curve_g, self._donors = hauls, curve_g, donors
        self._fish, self._read = fish * each, donors * each[..., None, None]
        self._settled = self._read + _impute(others, donors) * each[..., None, None]
        self._waiting = others * (each * ~_has_any(donors)[..., 0, 0])[..., None]

    def per_fish(self, present: Sequence[NDArray[np.bool_]]) -> list[Floats]:
        """For each stratum, [draw, length, age, tally], given which of its hauls give fish in each draw."""
        donors = [self._sum(self._donors, *each) for each in zip(self._hauls, present, strict=True)]
        nobody = np.zeros(self._donors.shape[2:])
        nobody[-1, [FISH, UNWEIGHED]] = 1
        survey = np.sum(donors, axis=0)
        survey = np.where(_has_any(survey), survey, nobody)
        keys = []
        for hauls, drawn, own in zip(self._hauls, present, donors, strict=True):
            key = self._sum(self._settled, hauls, drawn)
            key += _impute(self._sum(self._waiting, hauls, drawn), np.where(_has_any(own), own, survey))
            if self._curve_g is not None:
                key[..., GRAMS] += key[..., UNWEIGHED] * self._curve_g[:, None]
                key[..., UNWEIGHED] = 0
            keys.append(key * self._one_over_fish(hauls, drawn))
        return keys

    def read_per_fish(self, present: Sequence[NDArray[np.bool_]]) -> list[Floats]:
        """As `per_fish`, but only the part whose own age was read."""
        return [
            self._sum(self._read, hauls, drawn) * self._one_over_fish(hauls, drawn)
            for hauls, drawn in zip(self._hauls, present, strict=True)
        ]

    def _one_over_fish(self, hauls: Codes, drawn: NDArray[np.bool_]) -> Floats:
        return np.nan_to_num(divide(1, self._sum(self._fish, hauls, drawn)))[..., None, None]

    @staticmethod
    def _sum(tallies: Floats, hauls: Codes, drawn: NDArray[np.bool_]) -> Floats:
        return np.tensordot(drawn.astype(float), tallies[hauls], 1)


def _has_any(donors: Floats) -> NDArray[np.bool_]:
    return np.asarray(donors[..., FISH].sum(axis=-1) > 0)[..., None, None]


def _impute(others: Floats, donors: Floats) -> Floats:
    """The `others` by age, in the donors' proportions. Nothing where there is no donor."""
    mean = donors * np.nan_to_num(divide(1, donors[..., FISH].sum(axis=-1)))[..., None, None]
    fish, grams, unweighed = (others[..., None, part] for part in (FISH, GRAMS, UNWEIGHED))
    return np.stack(
        [
            fish * mean[..., FISH],
            grams * mean[..., FISH] + unweighed * mean[..., GRAMS],
            unweighed * mean[..., UNWEIGHED],
        ],
        axis=-1,
    )
