"""What the names in a region's mix stand for."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from acquisition.edits.shapes import Mix
from dsp.records import FIRST_SPECIES, NAMED_FISH, NAMED_OTHER
from hw_config.classes import MAX_NAME_BYTES
from hw_config.settings import Settings

# A class that nobody has defined is taken for fish, unless it is called one of these.
_NOT_FISH = re.compile(
    r"plankton|krill|euphaus|copepod|jelly|medusa|siphonoph|salp|squid|bubble|noise|seabed|\bbottom$|non.?fish",
    re.IGNORECASE,
)


class Part(NamedTuple):
    """One class of a mix. `kind` is its number in the count. It is `sized` if it has a given length."""

    name: str
    share: float
    kind: int
    fish: bool
    sized: bool


def class_name(text: str) -> str:
    """A name as it is stored. Raises ValueError if it cannot be one."""
    name = " ".join(
        "".join(c if c.isprintable() else " " for c in unicodedata.normalize("NFC", text)).split()
    )
    if not name or len(name.encode()) > MAX_NAME_BYTES:
        raise ValueError(f"'{name[:40]}' cannot name a class. Use 1 to {MAX_NAME_BYTES} plain letters.")
    return name


class Classes:
    """The user's classes. Letter case does not tell them apart, and the first spelling is kept."""

    def __init__(self, defined: Mapping[str, bool], mixes: list[Mix]) -> None:
        self._by_key = {name.casefold(): (name, fish) for name, fish in defined.items()}
        self._defined = set(self._by_key)
        for name in (name for mix in mixes for name, _ in mix):
            self._by_key.setdefault(name.casefold(), (name, not _NOT_FISH.search(name)))

    def all(self, settings: Settings) -> dict[str, bool]:
        """Whether each is fish: those of the settings, and then the rest."""
        known = dict(zip(settings.class_names, settings.class_is_fish, strict=True))
        taken = {name.casefold() for name in known}
        return known | dict(entry for key, entry in self._by_key.items() if key not in taken)

    def guessed(self, settings: Settings) -> dict[str, bool]:
        """Those that neither the settings nor the user call fish or not, and what each is taken for."""
        stated = self._defined | {name.casefold() for name in settings.class_names}
        return dict(entry for key, entry in self._by_key.items() if key not in stated)

    def parts(self, mix: Mix, settings: Settings) -> list[Part]:
        """A mix's classes. One that has the name of a class of the settings is that class."""
        kinds = {name.casefold(): kind for kind, name in enumerate(settings.class_names)}
        whole, parts = sum(percent for _, percent in mix), []
        for name, percent in mix:
            if (kind := kinds.get(name.casefold())) is None:
                name, fish = self._by_key[name.casefold()]
                parts.append(Part(name, percent / whole, NAMED_FISH if fish else NAMED_OTHER, fish, False))
            else:
                sized = kind >= FIRST_SPECIES and bool(settings.species[kind - FIRST_SPECIES].length_cm)
                name, fish = settings.class_names[kind], settings.class_is_fish[kind]
                parts.append(Part(name, percent / whole, kind, fish, sized))
        return parts
