"""Puts a survey's NASC and hauls together, stratum by stratum, and says what is amiss."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from analysis.abundance.inputs.channels import FREQUENCY_NAMES
from analysis.abundance.inputs.sample import Sample
from analysis.abundance.inputs.strata import M2_PER
from analysis.abundance.variance.cluster import Floats
from analysis.errors import DataError
from analysis.samples.keys import Mask, firsts, joint
from analysis.trawl.inputs.assignment import Assignment, assign_by_rule, assign_by_table, is_rule
from analysis.trawl.inputs.backscatter import read_cells, read_transects
from analysis.trawl.inputs.choosing import Chosen
from analysis.trawl.inputs.strength import Relation
from analysis.trawl.method.catches import Catches, haul_lengths, tally_catches
from analysis.trawl.method.density import Category, Stratum
from analysis.trawl.method.weighting import Weigher
from analysis.trawl.options import HAUL_LENGTHS, WEIGHTINGS

MAX_PAIRS = 20_000_000  # of a transect and a haul


class Survey:
    """The `strata` that have transects, ready to be estimated, and what they were made from."""

    def __init__(self, sample: Sample, chosen: Chosen) -> None:
        self.sample, self.chosen, self.biotic = sample, chosen, chosen.data.biotic
        self.transects = read_transects(sample, chosen.choices)
        if len(self.transects.names) * len(self.biotic.hauls) > MAX_PAIRS:
            raise DataError(
                f"{sample.table.origin} and {self.biotic.origin} make over {MAX_PAIRS:,} pairs of a transect "
                "and a haul. Estimate some strata at a time, with --where."
            )
        options, species = chosen.options, chosen.categories.species
        self.catches = tally_catches(self.biotic, species, options.length_step_cm, options, sample.warnings)
        # The split takes every species as it was measured.
        self.as_measured = cache(
            lambda name: tally_catches(self.biotic, name, None, options, sample.warnings)
        )
        self.cells, self.members = self._cells()
        mixed = {
            each.species: each for relations in self.members.values() if relations[1:] for each in relations
        }
        self.own = next(iter(self.members.values()))[0]
        self.mixed: list[tuple[Catches, Relation]] = [(self.as_measured(name), mixed[name]) for name in mixed]

        self.assignment, self.weights = self._weigh([(self.catches, self.own)], split=False)
        self.split_assignment, self.split_weights = self.assignment, self.weights
        if self.mixed:
            self.split_assignment, self.split_weights = self._weigh(self.mixed, split=True)
        self.weigher = self._weigher([(self.catches, self.own)], self.assignment)
        towed = (
            self.weigher.tow_nmi("--haul-lengths normalised")
            if options.haul_lengths == "normalised"
            else None
        )
        self.lengths = haul_lengths(self.catches, options.haul_lengths, towed)
        self.sampled = np.unique(self.transects.stratum)
        self.strata = [self._stratum(index) for index in self.sampled]

    @property
    def species(self) -> set[str]:
        """Those that get any of the NASC."""
        return {each.species for members in self.members.values() for each in members}

    def cells_of(self, stratum: Stratum, category: str) -> pd.DataFrame:
        """A category's cells in a stratum, with `transect` counted within it."""
        cells = self.cells[
            (self.cells["category"] == category) & self.cells["transect"].isin(stratum.transects)
        ]
        return cells.assign(transect=np.searchsorted(stratum.transects, cells["transect"]))

    def category(self, stratum: Stratum, name: str, cells: pd.DataFrame) -> Category:
        """These cells as they are, with none joined."""
        members, depth_m = self.members[name], cells["depth_m"].to_numpy()
        by_depth = np.array([each.at_depth(depth_m) for each in members])
        catches = [self.as_measured(each.species) for each in members] if members[1:] else [self.catches]
        heard = [
            caught.raised[stratum.hauls] @ relation.sigma_m2(caught.middle_cm)
            for caught, relation in zip(catches, members, strict=True)
        ]
        return Category(
            cells["transect"].to_numpy(),
            cells["amount"].to_numpy() / (4 * math.pi * by_depth[0]),
            members[0].sigma_m2(self.catches.middle_cm),
            np.array(heard),
            by_depth / by_depth[0],
        )

    def _cells(self) -> tuple[pd.DataFrame, dict[str, list[Relation]]]:
        """NASC times distance as `amount`, by transect, category and depth; and each category's species."""
        sample, chosen = self.sample, self.chosen
        column = sample.table.find(*FREQUENCY_NAMES)
        frequency = sample.column(column)[0] if column else math.nan
        relations = chosen.strengths.at(frequency * (1000 if frequency < 5000 else 1), sample.warnings)
        categories = replace(chosen.categories, relations=relations)
        cells = read_cells(sample, chosen.choices)
        members = {
            name: categories.members(name) for name in [*cells["category"].unique()] or sample.classes or [""]
        }
        if not all(members.values()):
            raise DataError(
                f"{chosen.strengths.origin} has no target strength for species {categories.species} at the "
                "frequency of the NASC. Add it."
            )
        cells["transect"] = self.transects.of_interval[cells["interval"]]
        cells["amount"] = cells["nasc"] * sample.weight[cells["interval"]]
        keys = ["transect", "category", "top_m", "bottom_m"]
        cells = cells.groupby(keys, dropna=False, as_index=False)["amount"].sum()
        cells["depth_m"] = (cells["top_m"] + cells["bottom_m"]) / 2
        for name, relations in members.items():
            depth_m = cells.loc[cells["category"] == name, "depth_m"].to_numpy()
            if any(np.isnan(each.at_depth(depth_m)).any() for each in relations):
                raise DataError(
                    f"the target strength has a depth term, but some NASC in {sample.table.origin} has no "
                    "depth. Give it the columns depth_top_m and depth_bottom_m, "
                    "or give ts.csv a column depth_m."
                )
        return cells, members

    def _weigher(self, species: list[tuple[Catches, Relation]], assignment: Assignment) -> Weigher:
        used = np.asarray(assignment.serves.any(axis=0))
        return Weigher(self.biotic, self.sample, self.transects, self.chosen.options, species, used)

    def _weigh(self, species: list[tuple[Catches, Relation]], split: bool) -> tuple[Assignment, Floats]:
        """The hauls that serve each transect, and their weights, for the lengths or for the split."""
        options, tables, sample = self.chosen.options, self.chosen.data.tables, self.sample
        own_table = tables.get("assignment_split") if split and options.assign is None else None
        table = None if is_rule(options.assign) else own_table or tables.get("assignment")
        if split and not own_table and options.assign != "nearest":
            assignment = self.assignment
        elif table is not None:
            assignment = assign_by_table(table, self.biotic, sample, self.transects)
        else:
            caught: Mask = np.any([each.measured.any(axis=1) for each, _ in species], axis=0)
            rule = "stratum" if options.assign is None else options.assign
            assignment = assign_by_rule(rule, self.biotic, caught, sample, self.transects)
        weighting = options.split_weight if split else None
        weighting = weighting or (None if own_table else options.haul_weight)
        if weighting or assignment.weights is None:
            weighting = weighting or "equal"
            weights = assignment.serves * self._weigher(species, assignment).weights(weighting)
        else:
            weights = assignment.weights
        kind = HAUL_LENGTHS["standard" if split else options.haul_lengths]
        sample.notes.append(
            f"{'For the split, hauls' if split else 'Hauls'} are assigned {assignment.how}, and weighted "
            f"{WEIGHTINGS[weighting] if weighting else 'as it says'}. Their lengths are {kind}."
        )
        return assignment, weights

    def _stratum(self, index: int) -> Stratum:
        strata, transects = self.sample.strata, np.flatnonzero(self.transects.stratum == index)
        hauls = np.flatnonzero((self.assignment.serves | self.split_assignment.serves)[transects].any(axis=0))
        stratum = Stratum(
            transects,
            hauls,
            float(strata.areas[index] * M2_PER[strata.unit] / M2_PER["nmi2"]),
            self.transects.length[transects],
            self.weights[np.ix_(transects, hauls)],
            self.split_weights[np.ix_(transects, hauls)],
            self.lengths[hauls],
            [],
        )
        for name in self.members:
            if len(cells := self.cells_of(stratum, name)):
                stratum.categories.append(_joined(self.category(stratum, name, cells)))
        return stratum


def _joined(category: Category) -> Category:
    """The same backscatter in the fewest cells: one for each transect, unless depth alters the split."""
    key = joint(category.transect, *category.by_depth)
    first = firsts(key)
    return replace(
        category,
        transect=category.transect[first],
        backscatter=np.bincount(key, category.backscatter).astype(float),
        by_depth=category.by_depth[:, first],
    )
