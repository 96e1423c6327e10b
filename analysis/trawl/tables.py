"""The estimate's tables by transect, species, depth and haul."""

import numpy as np
import pandas as pd

from analysis.abundance.variance.cluster import Floats, divide
from analysis.trawl.survey import Survey

_MOST_CHANNELS = 500
_CELL = ["stratum", "transect", "category", "species", "top_m", "bottom_m", "amount", "numbers"]


def settle_cells(survey: Survey) -> pd.DataFrame:
    """Each species' `amount` of NASC times distance in each cell, and the `numbers` of the estimated one."""
    parts = []
    for index, stratum in zip(survey.sampled, survey.strata, strict=True):
        draw = stratum.draw(stratum.once)
        for name, members in survey.members.items():
            cells = survey.cells_of(stratum, name)
            category = survey.category(stratum, name, cells)
            shares = stratum.shares(category, stratum.once)[:, 0] if members[1:] else np.ones((1, len(cells)))
            fish, heard = (
                draw.gather(each)[0]
                for each in (stratum.lengths.sum(axis=1), stratum.lengths @ category.sigma_m2)
            )
            density = np.nan_to_num(divide(fish, heard))[category.transect] * category.backscatter
            numbers = density * shares[0] * stratum.area_nmi2 / stratum.length.sum()
            cells = cells.assign(stratum=index, transect=stratum.transects[category.transect])
            parts += [
                cells.assign(
                    species=each.species,
                    amount=cells["amount"] * share,
                    numbers=numbers * (each is members[0]),
                )
                for each, share in zip(members, shares, strict=True)
            ]
    return pd.concat(parts, ignore_index=True)[_CELL]


def by_transect(survey: Survey, cells: pd.DataFrame) -> pd.DataFrame:
    """The estimated species' mean NASC and density on each transect."""
    transects, own = survey.transects, cells[cells["species"] == survey.catches.species]
    amount, numbers = (
        np.bincount(own["transect"], own[name], len(transects.names)) for name in ("amount", "numbers")
    )
    stands_for_nmi2 = np.zeros(len(amount))
    for stratum in survey.strata:
        stands_for_nmi2[stratum.transects] = stratum.area_nmi2 * stratum.length / stratum.length.sum()
    return _named(survey, np.arange(len(amount))).assign(
        effort=transects.length,
        hauls=survey.assignment.serves.sum(axis=1),
        nasc=amount / transects.length,
        fish_per_nmi2=numbers / stands_for_nmi2,
    )


def split(survey: Survey, cells: pd.DataFrame) -> pd.DataFrame:
    """Each species' part of the mean mixed NASC of each transect that has any."""
    mixed = cells[cells["category"].isin([name for name, members in survey.members.items() if members[1:]])]
    sums = mixed.groupby(["transect", "species"], as_index=False)["amount"].sum()
    transect = sums["transect"].to_numpy(int)
    nasc = sums["amount"].to_numpy() / survey.transects.length[transect]
    return _named(survey, transect).assign(species=sums["species"].to_numpy(), nasc=nasc)


def by_depth(survey: Survey, cells: pd.DataFrame) -> pd.DataFrame:
    """Numbers by stratum and depth channel, if the channels are the same everywhere."""
    edges = cells[["top_m", "bottom_m"]].drop_duplicates().sort_values("top_m").to_numpy()
    if np.isnan(edges).any() or len(edges) > _MOST_CHANNELS or (edges[1:, 0] < edges[:-1, 1]).any():
        cells = cells[:0]
    sums = cells.groupby(["stratum", "top_m", "bottom_m"], as_index=False)["numbers"].sum()
    sums["stratum"] = np.array(survey.sample.strata.names, object)[sums["stratum"].to_numpy(int)]
    return sums.rename(columns={"top_m": "depth_top_m", "bottom_m": "depth_bottom_m"})


def by_haul(survey: Survey, numbers: Floats) -> pd.DataFrame:
    """Every haul, with the `numbers` that take their lengths from it as a share."""
    catches = survey.catches
    return survey.biotic.hauls[["haul", "latitude", "longitude"]].assign(
        transects=(survey.assignment.serves | survey.split_assignment.serves).sum(axis=0),
        measured=catches.measured.sum(axis=1),
        mean_length_cm=divide(catches.raised @ catches.middle_cm, catches.raised.sum(axis=1)),
        share=divide(numbers, numbers.sum()),
    )


def _named(survey: Survey, transects: np.ndarray) -> pd.DataFrame:
    strata = np.array(survey.sample.strata.names, object)[survey.transects.stratum]
    return pd.DataFrame(
        {"stratum": strata[transects], "transect": np.array(survey.transects.names, object)[transects]}
    )
