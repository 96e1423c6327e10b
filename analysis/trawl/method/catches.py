"""Each haul's length distribution of one species: samples raised to the catch, in groups of one width."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.abundance.variance.cluster import Codes, Floats, divide
from analysis.errors import DataError
from analysis.trawl.hauls import SAMPLES, Biotic, sample_keys
from analysis.trawl.options import Trawling
from analysis.wording import some

MAX_LENGTH_GROUPS = 2000

_ROUNDING = 1e-6  # of a group's width, since 0.29 m × 100 is just under 29 cm
# Lengths whose step is not given are grouped at least this coarsely, or few groups would have an aged fish.
_FINEST_GUESS_CM = 0.5
_WEIGHING_ERROR = 0.9  # a sample may seem a little heavier than its catch


@dataclass(frozen=True)
class Catches:
    """One species in every haul. Arrays are [haul, length group], in the order of the biotic's hauls."""

    species: str
    step_cm: float
    lower_cm: Floats
    measured: Floats
    raised: Floats
    weight_kg: Floats
    """Each haul's catch, NaN if it was not weighed."""
    unraised: NDArray[np.bool_]
    """The hauls with a sample that nothing raises to its catch."""
    samples: Codes
    """How many samples each haul has."""

    @property
    def middle_cm(self) -> Floats:
        """The length that stands for each group."""
        return self.lower_cm + self.step_cm / 2

    def group_of(self, length_cm: Floats) -> Codes:
        """Each length's group, or -1 if no haul's distribution has it."""
        return np.asarray(pd.Index(self.lower_cm).get_indexer(_lower_edge(length_cm, self.step_cm)))


def tally_catches(
    biotic: Biotic, species: str, step_cm: float | None, options: Trawling, warnings: list[str]
) -> Catches:
    """N_hl = Σ_s R_s · n_sl, over a haul's samples s. With no `step_cm`, the groups are as measured."""
    lengths = biotic.lengths[(biotic.lengths["species"] == species) & (biotic.lengths["number"] > 0)]
    step_cm = _step_cm(lengths, step_cm, warnings)
    lower_cm, group = np.unique(_lower_edge(lengths["length_cm"].to_numpy(), step_cm), return_inverse=True)
    if len(lower_cm) > MAX_LENGTH_GROUPS:
        raise DataError(
            f"{biotic.origin} has over {MAX_LENGTH_GROUPS:,} length groups. Give a larger --length-step-cm."
        )
    samples, hauls = biotic.samples[biotic.samples["species"] == species], pd.Index(biotic.hauls["haul"])
    sample, number = _sample_of(lengths, samples), lengths["number"].to_numpy()
    in_sample = np.bincount(sample, number, len(samples)).astype(float)
    factor = _raising(samples, in_sample, biotic.fish[biotic.fish["species"] == species], options.raise_by)
    if (heavy := factor < _WEIGHING_ERROR).any():
        named = some(list(samples["haul"][heavy].unique()))
        warnings.append(f"A sample is larger than its catch in haul {named}. Check their units.")

    haul = hauls.get_indexer(samples["haul"])
    measured, raised = np.zeros((2, len(hauls), len(lower_cm)))
    np.add.at(measured, (haul[sample], group), number)
    np.add.at(raised, (haul[sample], group), number * np.nan_to_num(factor, nan=1)[sample])
    if options.sweep_width:
        power, shortest_cm, longest_cm = options.sweep_width
        raised /= np.clip(lower_cm + step_cm / 2, shortest_cm, longest_cm) ** power
    return Catches(
        species,
        step_cm,
        lower_cm,
        measured,
        raised,
        np.bincount(haul, samples["catch_weight_kg"], len(hauls)).astype(float),
        np.bincount(haul, (in_sample > 0) & np.isnan(factor), len(hauls)) > 0,
        np.bincount(haul[in_sample > 0], minlength=len(hauls)),
    )


def haul_lengths(catches: Catches, kind: str, tow_nmi: Floats | None) -> Floats:
    """The distributions as `percent` (here as shares), `standard` or `normalised`."""
    if kind == "standard":
        return catches.raised
    size = catches.raised.sum(axis=1) if tow_nmi is None else tow_nmi
    return np.nan_to_num(divide(catches.raised, size[:, None]))


def _lower_edge(length_cm: Floats, step_cm: float) -> Floats:
    return np.asarray(np.round(np.floor(length_cm / step_cm + _ROUNDING) * step_cm, 6))


def _step_cm(lengths: pd.DataFrame, wanted_cm: float | None, warnings: list[str]) -> float:
    """Groups cannot be narrower than the coarsest that were measured."""
    unstated = lengths.loc[lengths["length_step_cm"].isna(), "length_cm"].to_numpy()
    fits = (
        step for step in (1, 0.5, 0.1) if np.allclose(unstated / step, np.round(unstated / step), 0, 1e-4)
    )
    guessed_cm = next(fits, 0.01) if len(unstated) else 0.0
    coarsest_cm = float(np.fmax(lengths["length_step_cm"].max(), guessed_cm))
    if wanted_cm is None:
        return max(coarsest_cm, _FINEST_GUESS_CM if len(unstated) or not len(lengths) else 0)
    if wanted_cm < coarsest_cm * (1 - _ROUNDING):
        warnings.append(
            f"Some fish were measured to {coarsest_cm:g} cm, so the length groups are that wide, "
            f"and not {wanted_cm:g} cm."
        )
        return coarsest_cm
    if abs(wanted_cm / coarsest_cm - round(wanted_cm / coarsest_cm)) > 1e-4:
        warnings.append(
            f"Groups of {wanted_cm:g} cm are no multiple of the {coarsest_cm:g} cm that fish were measured "
            "to, so some are fuller than others."
        )
    return wanted_cm


def _sample_of(rows: pd.DataFrame, samples: pd.DataFrame) -> Codes:
    places = {key: place for place, key in enumerate(sample_keys(samples))}
    return np.array([places[key] for key in sample_keys(rows)], np.intp)


def _raising(samples: pd.DataFrame, measured: Floats, fish: pd.DataFrame, first: str) -> Floats:
    """R_s, by weight or by number, whichever is asked for and known. NaN if neither is."""
    catch_kg, sample_kg, caught, sampled = (
        np.where(each > 0, each, np.nan) for each in samples[list(SAMPLES[3:])].to_numpy(float).T
    )
    # With no size of the sample, it is the fish that were measured. They give its weight if all were weighed.
    sample, number = _sample_of(fish, samples), fish["number"].to_numpy()
    own_kg = np.bincount(sample, number * fish["weight_g"].to_numpy() / 1000, len(samples))
    own_kg = np.where(np.bincount(sample, number, len(samples)) == measured, own_kg, np.nan)
    by_weight, by_number = catch_kg / sample_kg, caught / sampled
    ways = [by_weight, by_number] if first == "weight" else [by_number]
    ways += [divide(caught, measured), by_weight, divide(catch_kg, own_kg)]
    return np.select([~np.isnan(way) for way in ways], ways, np.nan)
