"""The part that each column plays, by the names that StoX, LSSS, Echoview, ICES and NOAA give them."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from analysis.tables import Table, name_key
from analysis.tables.names import without_unit


class Role(Enum):
    """What it means when two rows differ in a column."""

    UNIT = auto()
    """They are of different intervals or hauls, and rows that agree are of the same one."""
    TIME = auto()
    SITE = auto()
    """They are of different places. A place may be sampled more than once."""
    POSITION = auto()
    CONTEXT = auto()
    """They are of different samples, but many samples agree: the cruise, the ship, the stratum."""
    SPECIES = auto()
    """They are alternatives, and a sample with no row for one has none of it."""
    CATEGORY = auto()
    """As SPECIES, but the name is also used for kinds of haul."""
    VIEW = auto()
    """They are alternative measurements of the same fish, and a sample with no row was not measured."""
    TOP = auto()
    """They are depth channels, of which this is the upper edge."""
    BOTTOM = auto()
    CHANNEL = auto()
    """They are depth channels, by number or name."""
    CLASS = auto()
    """They are classes of fish in one catch."""
    TRAIT = auto()
    """As CLASS, but the name is also used for a mean over the catch."""
    VAGUE = auto()
    """A depth or a length: of a part, or of the whole tow."""


ALTERNATIVES = (Role.SPECIES, Role.CATEGORY, Role.VIEW)
DEPTHS = (Role.TOP, Role.BOTTOM, Role.CHANNEL)
PARTS = (*DEPTHS, Role.CLASS, Role.TRAIT, Role.VAGUE)

_ID = "(id|no|nr|num|number|name|code|key|index|join)?"
_OF_LAYER = "(sample)?(channel|layer|ch|bin|cell|pd)?(depth|range)?"
_START = "(start|begin|beg|shoot|mid|log|s|m|utc|gmt|local)?"
# Matched against the whole name, without case, punctuation or a unit in brackets. The first to fit wins.
_NAMES = {
    Role.UNIT: f"(interval|edsu|esdu|esu|haul|tow|event|fishingevent){_ID}|set"
    "|(set|trawl)(id|no|nr|num|number)"
    "|log(start|1|nmi|key)?|startlog|vlstart|serial(no|number)|hol|trekk",
    Role.TIME: f"{_START}(date)?time(stamp)?{_START}|start|utc",
    Role.SITE: f"(station|stn|st|site|stasjon|location|plot|sample|segment){_ID}|logdistance|id|sampleunit",
    Role.POSITION: f"(start|shoot|log|decimal|mid)?(lat|lon|long|latitude?|longitu(de)?){_START}(dd|deg)?"
    "(start)?|(x|y|easting|northing)(km|m|nmi)?",
    Role.CONTEXT: "(survey|srvy|cruise6?|cruiselocal|leg|trip|ship|vessel|boat|platform|country|gear|haulgear"
    f"|trawl|stratum|strata|transect|psu|replicate|rep|pass|visit|round|evfilename|process"
    f"|region|area|subarea|division|zone|lake|river){_ID}"
    f"|year|yr|quarter|season|month|mo|day|da|{_START}date{_START}",
    Role.SPECIES: f"(species|spec|spp?|taxon|taxa|(valid)?aphia|worms|itis|tsn|svspp|art|especie|espece){_ID}"
    "|(catch)?species(code|category|group)(key)?|(scientific|common|latin|sci|com)(name)?|sid"
    f"|(acoustic|aco|sa|datasa)cat(egory)?{_ID}|(data)?echotype",
    Role.CATEGORY: "(category|class|regionclass|variable)(id|name|code|key)?",
    Role.VIEW: "freq(uency)?(k?hz)?|k?hz|beam(key)?|instrument(id)?|transceiver|channelreferencetype|chtype",
    Role.VAGUE: "(mean|mid)?(depth|range)(mean|mid)?m?|length|len|size",
    Role.TOP: f"(min|upper|top|from){_OF_LAYER}m?|{_OF_LAYER}(min|upper|top|from)(depth)?m?",
    # A bottom_depth is the seabed's, but does no harm here: it is the same in all the rows of a sample.
    Role.BOTTOM: f"(max|lower|bottom|to){_OF_LAYER}m?|{_OF_LAYER}(max|lower|bottom|bot|to)(depth)?m?",
    Role.CHANNEL: f"(ch|(depth|pelagic|pel)(channel|ch|layer|bin|cell)|(layer|channel)depthm?){_ID}",
    Role.CLASS: "(catch)?(length|len|lngt|size|age)(class|clas|group|grp|bin|interval|cat|category)(cm|mm)?"
    "|catidentifier|subsample|catchpartnumber",
    Role.TRAIT: "(individual)?(total|fork|fish)?(length|len)(cm|mm)?|[tf]l(cm|mm)?"
    "|(individual)?age|(catch)?sex|maturity|stage|lifestage",
}
# Names that the patterns for edges would take, but that alone are the ends of anything.
_TOO_BARE = ("min", "max", "from", "to", "minm", "maxm")


@lru_cache(maxsize=4096)
def role_of(column: str) -> Role | None:
    """A column's role, if its name tells. `Tow (min)` is a duration, and has none."""
    key = name_key(without_unit(column))
    if key in _TOO_BARE or (key in ("tow", "haul", "interval") and without_unit(column) != column):
        return None
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, key)), None)


@dataclass(frozen=True)
class Roles:
    """The role of each column of a table, or None."""

    by_column: dict[str, Role | None]

    @classmethod
    def of(cls, table: Table, given: dict[str, Role | None]) -> "Roles":
        """By name, except where `given`. Columns that share a name cannot be read, so they have none."""
        names = table.columns
        roles = {name: role_of(name) for name in names if names.count(name) == 1}
        if Role.UNIT in roles.values() and {Role.CLASS, Role.TRAIT} & set(roles.values()):
            # Large and small fish of one catch are often measured as separate samples.
            roles |= {name: Role.CLASS for name in roles if re.fullmatch(f"sample{_ID}", name_key(name))}
        return cls(roles | given)

    def having(self, *roles: Role | None) -> list[str]:
        """The columns with any of these roles, in the table's order."""
        return [column for column, role in self.by_column.items() if role in roles]
