"""Settings for telling fish from the rest, and for schools."""

import re
import unicodedata
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from hw_config.validation import Section

# The classes that echocount gives by itself, and whether each is fish. The user's own follow them.
BUILT_IN = {
    "single_fish": True,
    "school": True,
    "fish_layer": True,
    "swarm": False,
    "other_layer": False,
    "unknown": False,
}
MAX_SPECIES, MAX_DIFFERENCES = 6, 5
MAX_NAME_BYTES = 96  # of a class in the results
SAME_FREQUENCY = 0.12  # the share by which a channel may differ from a frequency in a species' rule

_Khz = Annotated[float, Field(ge=1, le=5000)]
_Db = Annotated[float, Field(ge=-100, le=100)]


class Classes(Section):
    """Telling fish from the rest."""

    enabled: bool = True
    """If false, all backscatter is taken for fish, and an echo need only stand clear of the noise."""
    reference_khz: float = Field(default=38.0, ge=1, le=5000)
    """Frequency response is measured against the channel nearest to this."""
    max_layer_rise_db: float = Field(default=2.0, ge=0, le=100)
    """A layer is not fish if its Sv rises by more than this from 38 to 120 kHz, or as steeply elsewhere."""
    max_school_rise_db: float = Field(default=5.0, ge=0, le=100)
    """The same for a school. It is higher, as mackerel and sandeel have no swim bladder and rise too."""


class Schools(Section):
    """Detecting schools."""

    min_sv_db: float = Field(default=-65.0, ge=-150, le=0)
    """A school's Sv is at least this."""
    contrast_db: float = Field(default=8.0, ge=3, le=40)
    """And this far above that of the layer in which it lies."""
    always_sv_db: float = Field(default=-45.0, ge=-150, le=0)
    """A layer with this Sv is a school, however long it is."""
    link_length_m: float = Field(default=10.0, ge=0, le=1000)
    """Parts this far apart along the track are one school."""
    link_height_m: float = Field(default=2.0, ge=0, le=100)
    """The same in depth."""
    min_length_m: float = Field(default=10.0, ge=0, le=10_000)
    """A school that is shorter on the echogram is not listed."""
    min_height_m: float = Field(default=1.5, ge=0, le=1000)
    """Nor is one that is lower."""


class Species(Section):
    """A class of your own. A school or a layer gets the first whose every condition it meets."""

    name: str
    """The class's name in the results."""
    fish: bool = True
    """Whether it is part of fish_nasc."""
    kind: Literal["any", "school", "layer"] = "any"
    """What it may be given to."""
    response_db: tuple[tuple[_Khz, _Db, _Db], ...] = Field(default=(), max_length=MAX_DIFFERENCES)
    """Each is kHz, then the least and most Sv there less that at the reference: [[120, 2, 16]]."""
    min_sv_db: float = Field(default=-80.0, ge=-150, le=0)
    """The least Sv at the reference frequency."""
    max_sv_db: float = Field(default=0.0, ge=-150, le=0)
    """The most."""
    min_depth_m: float = Field(default=0.0, ge=0, le=11_000)
    """The least depth."""
    max_depth_m: float = Field(default=11_000.0, ge=0, le=11_000)
    """The most."""
    length_cm: float | None = Field(default=None, ge=1, le=500)
    """The fish's length, from a trawl, in place of the sizes measured nearby."""

    @field_validator("name")
    @classmethod
    def _usable_name(cls, name: str) -> str:
        name = unicodedata.normalize("NFC", name).strip()
        if not re.fullmatch(r"\w[\w .-]*", name) or len(name.encode()) > 32:
            raise ValueError(f"'{name[:40]}' cannot name a class. Use up to 32 letters, digits and spaces.")
        if name.casefold() in BUILT_IN:
            raise ValueError(f"'{name}' is one of echocount's own classes. Choose another name.")
        return name

    @field_validator("response_db", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        flat = isinstance(value, list | tuple) and len(value) > 0 and not isinstance(value[0], list | tuple)
        return [value] if flat else value

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        for khz, least_db, most_db in self.response_db:
            if least_db > most_db:
                raise ValueError(f"response_db at {khz:g} kHz can never be met. Put the smaller dB first.")
        if self.min_sv_db > self.max_sv_db or self.min_depth_m > self.max_depth_m:
            raise ValueError(f"'{self.name}' has a least value above its most, and can never be met.")
        if self.length_cm and not self.fish:
            raise ValueError(f"'{self.name}' is not fish, so its length_cm is of no use. Remove it.")
        return self
