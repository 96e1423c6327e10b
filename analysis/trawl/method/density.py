"""From a stratum's NASC to its numbers at length, for many draws of its transects and hauls at once.

The rules are StoX's. Arrays that depend on the draw have it as their first axis.
"""

from dataclasses import dataclass

import numpy as np

from analysis.abundance.variance.cluster import Codes, Floats, divide


@dataclass(frozen=True)
class Category:
    """The backscatter of one category in a stratum, in cells that are sorted by transect.

    A cell holds all the NASC of a transect that the species share in the same proportions.
    """

    transect: Codes
    backscatter: Floats
    """Σ distance · NASC / 4π, as it would be if the estimated species were at the surface."""
    sigma_m2: Floats
    """σ_bs of the estimated species at the surface, for each length group."""
    catch_sigma_m2: Floats
    """[species, haul]: Σ σ_bs over a haul's catch. The estimated species is the first."""
    by_depth: Floats
    """[species, cell]: what depth does to each species' σ_bs, over what it does to that of the first."""


class Draw:
    """The hauls that serve each transect, when each haul is drawn some number of `times`.

    A draw may leave a transect with no fish. It then takes the stratum's other hauls, as a scientist would
    have done. Dropping its NASC, as StoX does, would bias the replicates down.
    """

    def __init__(self, weights: Floats, caught: Floats, times: Floats) -> None:
        self._weights = weights * (caught > 0)
        self._usual = self._weights.sum(axis=0) / np.maximum((self._weights > 0).sum(axis=0), 1)
        self.times = np.where((times @ self._usual > 0)[:, None], times, 1.0)
        self.gives_fish = (self.times > 0) & (self._usual > 0)
        self._bare = self.times @ self._weights.T == 0

    def gather(self, of_hauls: Floats) -> Floats:
        """Σ_h w_jh · x_h, for each transect j."""
        others = self.times @ (self._usual * of_hauls)
        return np.where(self._bare, others[:, None], self.times @ (self._weights * of_hauls).T)

    def scatter(self, of_transects: Floats) -> Floats:
        """Σ_j w_jh · y_j, for each haul h."""
        bare = (of_transects * self._bare).sum(axis=1, keepdims=True)
        return np.asarray(self.times * ((of_transects * ~self._bare) @ self._weights + bare * self._usual))


@dataclass(frozen=True)
class Stratum:
    """What is known of one stratum."""

    transects: Codes
    hauls: Codes
    """Indices into those of the survey."""
    area_nmi2: float
    length: Floats
    """Of each transect."""
    weights: Floats
    split_weights: Floats
    """[transect, haul]"""
    lengths: Floats
    """[haul, length group]: the estimated species' distributions."""
    categories: list[Category]

    @property
    def once(self) -> Floats:
        """The draw that has each haul once."""
        return np.ones((1, len(self.hauls)))

    @property
    def as_run(self) -> Floats:
        """What each transect stands for in the survey as it was run."""
        return np.full((1, len(self.length)), 1 / self.length.sum())

    def draw(self, times: Floats) -> Draw:
        """The hauls that give the estimated species its lengths."""
        return Draw(self.weights, self.lengths.sum(axis=1), times)

    def shares(self, category: Category, times: Floats) -> Floats:
        """[species, draw, cell]: Σ_l p_kl σ_kl over its sum for all species k."""
        draw = Draw(self.split_weights, category.catch_sigma_m2.sum(axis=0), times)
        heard = np.array([draw.gather(each)[:, category.transect] for each in category.catch_sigma_m2])
        heard *= category.by_depth[:, None]
        return np.nan_to_num(divide(heard, heard.sum(axis=0)))

    def backscatter(self, category: Category, times: Floats) -> Floats:
        """[draw, transect]: the estimated species' part of a category."""
        is_mixed = len(category.catch_sigma_m2) > 1
        cells = category.backscatter * (self.shares(category, times)[0] if is_mixed else np.ones((1, 1)))
        found, starts = np.unique(category.transect, return_index=True)
        sums = np.zeros((len(cells), len(self.length)))
        sums[:, found] = np.add.reduceat(cells, starts, axis=1)
        return sums

    def haul_parts(self, stands_for: Floats, haul_times: Floats, split_times: Floats) -> Floats:
        """[draw, haul]: what multiplies each haul's distribution, so that their sum is the numbers at length.

        N_l = A · Σ_j s_j D_j ρ_jl, with ρ_jl = x_j · p_jl / (4π Σ_l p_jl σ_l). A transect `stands_for`
        s_j, which is 1 / Σ D in the survey as it was run.
        """
        draw = self.draw(haul_times)
        amounts = np.zeros((max(len(stands_for), len(haul_times)), len(self.length)))
        for category in self.categories:
            heard = draw.gather(self.lengths @ category.sigma_m2)
            amounts += stands_for * np.nan_to_num(divide(self.backscatter(category, split_times), heard))
        return draw.scatter(self.area_nmi2 * amounts)
