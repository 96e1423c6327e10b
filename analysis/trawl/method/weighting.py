"""How much each haul counts in the length distribution of a transect that it serves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.abundance.inputs.sample import Sample
from analysis.abundance.variance.cluster import Floats, divide
from analysis.errors import DataError
from analysis.samples.keys import Mask
from analysis.trawl.hauls import Biotic
from analysis.trawl.inputs.assignment import distances_nmi, require_places
from analysis.trawl.inputs.backscatter import Transects
from analysis.trawl.inputs.strength import Relation
from analysis.trawl.method.catches import Catches
from analysis.trawl.options import Trawling
from analysis.wording import some

_MOST_MEASURED = 100  # more fish from one haul say little more


@dataclass(frozen=True)
class Weigher:
    """Weighs the hauls that are `used`, by what they caught of some species together."""

    biotic: Biotic
    sample: Sample
    transects: Transects
    options: Trawling
    species: Sequence[tuple[Catches, Relation]]
    used: Mask

    def weights(self, weighting: str) -> Floats:
        """Each haul's weight, by one of the `WEIGHTINGS`."""
        if weighting == "equal":
            return np.ones(len(self.used))
        if weighting == "measured":
            return np.minimum(sum(each.measured.sum(axis=1) for each, _ in self.species), _MOST_MEASURED)
        if weighting == "catch-weight":
            catch_kg = np.sum([each.weight_kg for each, _ in self.species], axis=0)
            self._require(catch_kg, "catch_weight_kg", "weighting by catch-weight")
            return np.nan_to_num(catch_kg / self.tow_nmi("weighting by catch-weight"))
        caught = self._caught()
        if weighting == "nasc":
            sigma_m2 = sum(each.raised @ relation.sigma_m2(each.middle_cm) for each, relation in self.species)
            return np.nan_to_num(self._nasc_around() / (4 * math.pi * divide(sigma_m2, caught)))
        if weighting == "catch-number" or self.options.haul_lengths == "normalised":
            caught = np.nan_to_num(caught / self.tow_nmi(f"weighting by {weighting}"))
        return np.nan_to_num(divide(1, caught)) if weighting == "inverse" else caught

    def tow_nmi(self, use: str) -> Floats:
        """Each haul's distance. One that is needed must be known."""
        towed = self.biotic.hauls["tow_distance_nmi"].to_numpy()
        return self._require(np.where(towed > 0, towed, np.nan), "tow_distance_nmi", use)

    def _caught(self) -> Floats:
        return np.asarray(np.sum([each.raised.sum(axis=1) for each, _ in self.species], axis=0))

    def _require(self, values: Floats, name: str, use: str) -> Floats:
        if (lacking := np.isnan(values) & self.used & (self._caught() > 0)).any():
            hauls = some(list(self.biotic.hauls["haul"][lacking]))
            raise DataError(
                f"{self.biotic.origin}: haul {hauls} has no {name}, which {use} needs. Fill it in."
            )
        return values

    def _nasc_around(self) -> Floats:
        place, sample = require_places(self.biotic, self.transects, "weighting by nasc"), self.sample
        means = np.zeros(len(self.used))
        for haul, position in enumerate(self.biotic.hauls[["longitude", "latitude"]].to_numpy()):
            if (near := distances_nmi(place, *position) <= self.options.haul_radius_nmi).any():
                means[haul] = max(np.average(sample.values[near], weights=sample.weight[near]), 0)
        return means
