"""Every setting, with its default and its limits."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from hw_config.classes import BUILT_IN, MAX_SPECIES, Classes, Schools, Species
from hw_config.instrument import Calibration, Sounder, Water
from hw_config.sizing import SizeScale, Sizing
from hw_config.specs import MAX_LAYERS, expand_layers, parse_interval
from hw_config.validation import Section

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]


class Seabed(Section):
    """Finding the seabed."""

    min_range_m: float = Field(default=2.0, ge=0, le=11_000)
    """No seabed is looked for nearer than this, nor inside the transmit ringing."""
    max_range_m: float = Field(default=12_000.0, gt=0, le=12_000)
    """Nor farther than this."""
    min_sv_db: float = Field(default=-35.0, ge=-200, le=20)
    """The seabed's echo reaches this Sv."""
    min_sp_db: float = Field(default=-45.0, ge=-200, le=20)
    """And this Sp."""
    max_school_sv_db: float = Field(default=-27.0, ge=-200, le=20)
    """A thick echo weaker than this is a school."""
    max_fish_ts_db: float = Field(default=-20.0, ge=-200, le=20)
    """A brief echo weaker than this is a fish."""
    backstep_m: float = Field(default=0.1, ge=0, le=50)
    """Counting and integration stop this far above the seabed."""
    required: bool = True
    """If false, surface layers also use pings whose seabed is lost. One beyond the range is never needed."""
    avoid_side_lobes: bool = True
    """On a slope, stop above the side lobes' first echo, and put the rest in the dead zone."""


class Echoes(Section):
    """Detecting single echoes."""

    blank_m: float = Field(default=2.0, ge=0, le=11_000)
    """Nothing nearer than this is counted or integrated. Longer ringing is left out by itself."""
    floor_db: float = Field(default=9.0, ge=3, le=12)
    """Echoes are kept for the size histogram down to this far below level 1."""
    determination_db: float = Field(default=6.0, ge=1, le=20)
    """An echo's length is measured this far below its peak."""
    min_length: float = Field(default=0.6, ge=0, le=1)
    """The shortest single echo, in pulse lengths."""
    max_length: float = Field(default=1.6, ge=1, le=20)
    """The longest single echo, in pulse lengths."""
    min_snr_db: float = Field(default=13.0, ge=0, le=40)
    """An echo's peak is this far above the noise and the reverberation around it."""
    max_compensation_db: float = Field(default=6.0, ge=1, le=12)
    """Split beam: the most two-way beam loss at which an echo is sized."""
    max_angle_sd_deg: float = Field(default=0.6, gt=0, le=20)
    """Split beam: the most scatter of either angle within an echo."""
    max_nv: float = Field(default=0.1, gt=0, le=100)
    """A row is flagged dense above this many counted fish in a pulse volume (Sawada's Nv)."""
    school_length_cm: float | None = Field(default=None, ge=1, le=500)
    """The length of schooling fish, from a trawl, in place of the sizes measured nearby."""


class Integration(Section):
    """Echo integration, and the cleaning of the water before it."""

    threshold_db: float | None = Field(default=None, ge=-150, le=0)
    """Samples below this Sv count as empty water."""
    subtract_noise: bool = True
    """Subtract the background noise, where some of the range holds nothing else to measure it by."""
    reject_interference: bool = True
    """Remove spikes and other sounders' pulses, and leave out pings that a burst of noise has swamped."""
    reject_attenuated: bool = True
    """Leave out pings that bubbles have weakened. If false they are only flagged."""
    reject_false_seabed: bool = True
    """Leave out the echo of an earlier ping's seabed (an alias). If false it is only flagged."""
    correct_motion: bool = True
    """Make up for the echo that is lost when the ship rolls or pitches between sending and receiving."""
    weight_by_distance: bool = True
    """Where the ship slows or stops within an interval, weight each ping by the ship's speed."""


class Output(Section):
    """The rows of intervals.csv."""

    interval: str = "5min"
    """An interval's length, in time, distance or pings: 5min, 30s, 0.1nmi, 500m, 100pings."""
    layers: tuple[str, ...] = Field(
        default=("seabed:0-4", "seabed:0-16"), min_length=1, max_length=MAX_LAYERS
    )
    """Like seabed:0-4 or surface:10-50 (metres), the grid surface:10-200/10, or water. They may overlap."""

    @field_validator("interval")
    @classmethod
    def _readable_interval(cls, text: str) -> str:
        parse_interval(text)
        return text

    @field_validator("layers")
    @classmethod
    def _readable_layers(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        layers = tuple(dict.fromkeys(layer for text in texts for layer in expand_layers(text)))
        if len(layers) > MAX_LAYERS:
            raise ValueError(f"{len(layers)} layers are more than the limit of {MAX_LAYERS}. Give fewer.")
        return layers


class Navigation(Section):
    """Position and distance."""

    max_speed_knots: float = Field(default=40.0, ge=1, le=1000)
    """A fix that implies more than this is a wild jump."""
    speed_knots: float | None = Field(default=None, ge=0, le=100)
    """The ship's speed, used while there is no GPS."""
    course_deg: float | None = Field(default=None, ge=0, le=360)
    """Its true course, likewise."""
    start_position: tuple[Latitude, Longitude] | None = None
    """Its latitude and longitude at the first ping, likewise."""
    corridor_nmi: float = Field(default=0.25, gt=0, le=20)
    """The ship is on a planned transect within this distance of it."""


class Transect(Section):
    """A planned transect. `--plan` fills these in."""

    stratum: str
    transect: str
    points: tuple[tuple[Longitude, Latitude], ...] = Field(min_length=2)


class Recording(Section):
    """The log and the alarms. None of it changes a result."""

    segment_mb: float = Field(default=32.0, ge=0.001, le=256)
    """A log file is closed and compressed at this size."""
    segment_minutes: float = Field(default=10.0, ge=0.001, le=1440)
    """Or at this age."""
    silence_s: float = Field(default=5.0, ge=0.1, le=3600)
    """The link alarm rises after this long with no ping, or three ping intervals if that is longer."""
    warn_hours: float = Field(default=24.0, ge=0)
    """The disk warning rises when this much recording time is left."""


class Settings(Section):
    """All that decides how pings are read, counted and logged."""

    profile: str
    sounder: Sounder
    water: Water = Water()
    calibration: tuple[Calibration, ...] = ()
    sizing: Sizing = Sizing()
    seabed: Seabed = Seabed()
    echoes: Echoes = Echoes()
    integration: Integration = Integration()
    classes: Classes = Classes()
    species: tuple[Species, ...] = Field(default=(), max_length=MAX_SPECIES)
    schools: Schools = Schools()
    output: Output = Output()
    navigation: Navigation = Navigation()
    plan: tuple[Transect, ...] = ()
    recording: Recording = Recording()

    @field_validator("species", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] if isinstance(value, dict) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sizing.peak_v and self.sounder.format != "adc":
            raise ValueError("sizing.peak_v is for the ADC only. Set sizing.lengths_cm instead.")
        if self.sounder.format == "ping1d" and self.sounder.gain_index > 6:
            raise ValueError("sounder.gain_index is impossible for a Ping1D. The nearest valid value is 6.")
        if self.navigation.start_position and None in (
            self.navigation.speed_knots,
            self.navigation.course_deg,
        ):
            raise ValueError("navigation.start_position needs speed_knots and course_deg, to move the ship.")
        if self.seabed.min_range_m >= self.seabed.max_range_m:
            raise ValueError("seabed.min_range_m must be less than seabed.max_range_m.")
        if len({name.casefold() for name in self.class_names}) < len(self.class_names):
            raise ValueError("two species have the same name. Give each its own.")
        if self.species and not self.classes.enabled:
            raise ValueError(
                "species have no effect while classes.enabled is false. Remove one or the other."
            )
        return self

    @property
    def class_names(self) -> list[str]:
        """echocount's own classes, and then the user's."""
        return [*BUILT_IN, *(species.name for species in self.species)]

    @property
    def class_is_fish(self) -> list[bool]:
        """For each of `class_names`."""
        return [*BUILT_IN.values(), *(species.fish for species in self.species)]

    @property
    def scale(self) -> SizeScale:
        """The levels' edges in dB, and the relation of length to target strength."""
        return SizeScale(self.sizing, self.sounder.offset_db)

    def counts_like(self, other: "Settings") -> bool:
        """Whether the two give the same results from the same pings."""
        unrelated = {"profile", "recording"}
        return self.model_dump(exclude=unrelated) == other.model_dump(exclude=unrelated)
