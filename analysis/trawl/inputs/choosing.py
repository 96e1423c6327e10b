"""What is settled before the NASC is read: the species, its target strength, and the categories to take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.abundance.inputs.classes import class_column, match_classes
from analysis.abundance.inputs.rows import years_in
from analysis.abundance.inputs.values import Choices, is_ours
from analysis.errors import DataError
from analysis.samples.choosing import as_list, choices_in, spelling_key
from analysis.tables import Table, read_table
from analysis.trawl.inputs.assignment import is_rule
from analysis.trawl.inputs.categories import Categories, choose_species
from analysis.trawl.inputs.folder import TrawlData, of_year, read_trawl
from analysis.trawl.inputs.strength import Relation, Strengths, read_strengths
from analysis.trawl.options import Trawling
from analysis.wording import some


@dataclass(frozen=True)
class Chosen:
    """The hauls, and what is to be estimated from them."""

    data: TrawlData
    options: Trawling
    choices: Choices
    """The user's, with the categories that hold the species."""
    strengths: Strengths
    categories: Categories
    year: int | None
    notes: list[str]
    warnings: list[str]


def choose(
    source: Any,
    options: Trawling,
    table: Table,
    choices: Choices,
    stored_classes: Sequence[str],
    usual: Relation,
    given: Mapping[str, float],
) -> Chosen:
    """`usual` is the target strength if there is no table of it. `given` terms replace the species' own."""
    year = choices.year or max(years_in(table), default=None)
    data = read_trawl(source, year)
    if isinstance(options.assign, str) and not (is_rule(options.assign) or Path(options.assign).exists()):
        raise DataError(
            f"--assign cannot be '{options.assign}'. Give stratum, nearest, a radius like 15nmi, "
            "or a table's file."
        )
    for name, other in (
        ("ts", options.ts),
        ("assignment", None if is_rule(options.assign) else options.assign),
    ):
        if other is not None:
            data.tables[name] = of_year(read_table(other), year)
            data.files.append(data.tables[name].origin)
    column = None if is_ours(table) else class_column(table)
    present = choices_in(table, column, np.arange(len(table))) if column else list(stored_classes)
    where = {name: value for name, value in choices.where.items() if not column or table.find(name) != column}
    asked = [*choices.class_name, *as_list(choices.region_class or [])]
    asked += [each for name, value in choices.where.items() if name not in where for each in as_list(value)]

    notes: list[str] = []
    warnings: list[str] = []
    listed = read_strengths(data.tables["ts"], data.biotic.species) if "ts" in data.tables else None
    species = choose_species(data.biotic, listed, options.species, asked or ([] if present[1:] else present))
    mixed = match_classes(options.mixed, present, table.origin) if present else list(options.mixed)
    strengths = _strengths(listed, species, options.species, usual, given, warnings)
    if not listed and (mixed or any(Categories("", (), (), ()).is_mixed(name) for name in asked or present)):
        others = [
            replace(strengths.relations[0], species=name) for name in data.biotic.species if name != species
        ]
        strengths.relations.extend(others)
        warnings += ["With no ts.csv, all the species in the hauls are given one target strength."] * bool(
            others
        )
    aliases = list(filter(None, (options.species, data.biotic.species_names.get(species))))
    categories = Categories(species, aliases, strengths.relations, [*mixed, *strengths.mixed])

    if asked and present:
        taken = match_classes(asked, present, table.origin)
        if strange := [name for name in taken if not categories.members(name)]:
            raise DataError(
                f"{strengths.origin} gives {some(strange)} to another species than {species}. "
                "Choose another --class or --species."
            )
    else:
        taken = asked or _take(categories, present, table, "assignment_split" in data.tables, notes, warnings)
    value = choices.value
    if is_ours(table) and not taken and not value:
        has_fish = table.has("fish_nasc") and not np.isnan(table.numbers("fish_nasc")).all()
        value = "fish_nasc" if has_fish else "nasc"
    choices = replace(choices, value=value, class_name=taken, where=where, region_class=None)
    return Chosen(data, options, choices, strengths, categories, year, notes, warnings)


def _strengths(
    listed: Strengths | None,
    species: str,
    asked: str | None,
    usual: Relation,
    given: Mapping[str, Any],
    warnings: list[str],
) -> Strengths:
    if listed is None:
        relation = replace(usual, species=species, **given)
        if "intercept_db" not in given:
            warnings.append(
                f"The target strength is assumed: {relation}. Numbers and biomass rest on it. "
                "Give --ts-intercept-db, or a ts.csv."
            )
        return Strengths("the target strength", [relation], [])
    relations = listed.relations
    if species not in listed.species:  # one of the two tables may name no species
        key = spelling_key(asked or "")
        named = [
            each for each in relations if key and key in map(spelling_key, (each.species, each.category))
        ]
        only = relations if len(listed.species) == 1 and not (species and listed.species[0]) else []
        if not (named or only):
            fault = f"no species {species}" if species else "several species, and the fish are of none"
            raise DataError(f"{listed.origin} has {fault}. Add a row for it, or give another --species.")
        relations = [
            replace(each, species=species) if each in (named or only) else each for each in relations
        ]
    relations = [replace(each, **given) if each.species == species else each for each in relations]
    return replace(listed, relations=relations)


def _take(
    categories: Categories,
    present: Sequence[str],
    table: Table,
    splits: bool,
    notes: list[str],
    warnings: list[str],
) -> list[str]:
    """The categories that hold the species, when the user names none. With none, all the NASC is taken."""
    taken = categories.holding(present)
    unknown = [name for name in present if name not in taken and not categories.listed(name)]
    if len(unknown) == 1 and (len(present) == 1 or (splits and not any(map(categories.is_mixed, present)))):
        if any(each.category for each in categories.relations):
            warnings.append(
                f"No target strength names category {unknown[0]}, "
                "so it is taken to be of every species that has one."
            )
        return [*taken, *unknown]
    if taken and unknown and not is_ours(table):
        notes.append(
            f"Left out, as of no known species: {some(unknown, 12)}. To split one among the species, "
            "give --mixed."
        )
    if taken or not present or is_ours(table):
        return taken
    raise DataError(
        f"{table.origin} has the categories {some(present, 20)}, and none is known to hold species "
        f"{categories.species or 'of the hauls'}. Give --class with the one that does, "
        "or name it in a ts.csv."
    )
