"""Each haul's length distribution of one species: samples raised to the catch, in groups of one width."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.abundance.variance.cluster import Codes, Floats, divide
from analysis.errors import DataError
from analysis.trawl.hauls import SAMPLE_KEY, Biotic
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
    samples = biotic.samples[biotic.samples["species"] == species].set_index(SAMPLE_KEY)
    samples["measured"] = lengths.groupby(SAMPLE_KEY)["number"].sum()
    factor = _raising(biotic, samples, options.raise_by)
    if (heavy := factor < _WEIGHING_ERROR).any():
        hauls_named = list(samples.index[heavy].unique("haul"))
        warnings.append(f"A sample is larger than its catch in haul {some(hauls_named)}. Check their units.")

    hauls = pd.Index(biotic.hauls["haul"])
    of_row, of_sample = (
        hauls.get_indexer(lengths["haul"]),
        hauls.get_indexer(samples.index.get_level_values("haul")),
    )
    row_factor = factor.fillna(1).reindex(pd.MultiIndex.from_frame(lengths[SAMPLE_KEY])).to_numpy()
    measured, raised = np.zeros((2, len(hauls), len(lower_cm)))
    np.add.at(measured, (of_row, group), lengths["number"].to_numpy())
    np.add.at(raised, (of_row, group), lengths["number"].to_numpy() * row_factor)
    if options.sweep_width:
        power, shortest_cm, longest_cm = options.sweep_width
        raised /= np.clip(lower_cm + step_cm / 2, shortest_cm, longest_cm) ** power
    has_fish = samples["measured"].notna().to_numpy()
    return Catches(
        species,
        step_cm,
        lower_cm,
        measured,
        raised,
        np.bincount(of_sample, samples["catch_weight_kg"], len(hauls)).astype(float),
        np.bincount(of_sample, has_fish & factor.isna().to_numpy(), len(hauls)) > 0,
        np.bincount(of_sample[has_fish], minlength=len(hauls)),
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


def _raising(biotic: Biotic, samples: pd.DataFrame, first: str) -> pd.Series:
    """R_s, by weight or by number, whichever is asked for and known. NaN if neither is."""
    fish = biotic.fish.assign(kg=biotic.fish["weight_g"] * biotic.fish["number"] / 1000).dropna(subset="kg")
    weighed = fish.groupby(SAMPLE_KEY)[["kg", "number"]].sum().reindex(samples.index)
    own_kg = weighed["kg"].where(weighed["number"] == samples["measured"])
    known = samples.where(samples > 0)
    by_weight = known["catch_weight_kg"] / known["sample_weight_kg"]
    by_number = known["catch_number"] / known["sample_number"]
    stated = by_weight.fillna(by_number) if first == "weight" else by_number
    # With no size of the sample, it is the fish that were measured.
    factor = stated.fillna(known["catch_number"] / known["measured"]).fillna(by_weight)
    return factor.fillna(known["catch_weight_kg"] / own_kg)
