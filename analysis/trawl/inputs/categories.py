"""Which species is estimated, and which categories of backscatter hold it."""

from collections.abc import Sequence
from dataclasses import dataclass

from analysis.errors import DataError
from analysis.samples.choosing import spelling_key
from analysis.trawl.hauls import Biotic
from analysis.trawl.inputs.names import match_names
from analysis.trawl.inputs.strength import Relation, Strengths
from analysis.wording import some

UNSORTED = ""
"""The category of NASC that comes in none."""

_MIXED_NAMES = ("mix", "mixed", "mixture")


def choose_species(
    biotic: Biotic, strengths: Strengths | None, wanted: str | None, classes: Sequence[str]
) -> str:
    """The species as the hauls name it. It may be asked for by its code, its name or its category."""
    caught, relations = biotic.species, strengths.relations if strengths else []
    if not caught:
        raise DataError(f"{biotic.origin} holds no measured fish. Add their lengths.")
    if caught == [""]:  # the tables do not say what the fish are
        return ""

    def meant(name: str) -> set[str]:
        if (at := match_names([name], caught)[0]) >= 0:
            return {caught[at]}
        aliases = [*biotic.species_names.items(), *((each.species, each.category) for each in relations)]
        return {code for code, alias in aliases if spelling_key(alias) == spelling_key(name)} & set(caught)

    if wanted:
        found = meant(wanted)
    else:
        listed = set(strengths.species if strengths else caught) & set(caught)
        found = {code for name in classes for code in meant(name)} or listed
    if len(found) == 1:
        return found.pop()
    names = [f"{code} ({name})" if (name := biotic.species_names.get(code)) else code for code in caught]
    fault = f"has no measured fish of species '{wanted}'" if wanted and not found else "has several species"
    if not wanted and not found and strengths:
        fault = f"has none of the species in {strengths.origin}"
    raise DataError(f"{biotic.origin} {fault}. Give --species, with one of: {some(names, 30)}.")


@dataclass(frozen=True)
class Categories:
    """What the user's tables and options say of the categories."""

    species: str
    aliases: Sequence[str]
    """Other names of the species."""
    relations: Sequence[Relation]
    mixed: Sequence[str]

    def listed(self, category: str) -> list[Relation]:
        """The relations that name a category, or else those of the species that it names."""
        for names in ([each.category for each in self.relations], [each.species for each in self.relations]):
            distinct = list(dict.fromkeys(filter(None, names)))
            if category and (at := match_names([category], distinct)[0]) >= 0:
                return [
                    each for each, name in zip(self.relations, names, strict=True) if name == distinct[at]
                ]
        if category and spelling_key(category) in map(spelling_key, self.aliases):
            return [each for each in self.relations if each.species == self.species][:1]
        return []

    def is_mixed(self, category: str) -> bool:
        """Whether a category is of all the species together."""
        key = spelling_key(category)
        return key in map(spelling_key, self.mixed) or (key in _MIXED_NAMES and not self.listed(category))

    def members(self, category: str) -> list[Relation]:
        """A relation for each species in a category, the estimated one first. Empty if that is not in it."""
        relations = [] if self.is_mixed(category) else self.listed(category)
        first = {each.species: each for each in reversed(relations or self.relations)}
        ours = first.pop(self.species, None)
        return [ours, *reversed(first.values())] if ours else []

    def holding(self, present: Sequence[str]) -> list[str]:
        """Those of a survey's categories that are known to hold the species."""
        return [name for name in present if (self.is_mixed(name) or self.listed(name)) and self.members(name)]
