"""A scene: the sea, the ship, and how the sounder is set and what is wrong with it."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from firmware_sim.faults import parse_fault
from firmware_sim.sea.description import Seabed, Ship
from firmware_sim.sea.targets import Fish, Patch, ScatteringLayer, School, Sphere
from firmware_sim.sea.values import Backscatter, OneOrTwo, Ordered, SecondEcho
from hw_config.errors import InputError
from hw_config.settings import Settings
from hw_config.validation import Section, read_toml, validate

Share = Annotated[float, Field(ge=0, le=1)]
Frequency = Annotated[float, Field(ge=10_000, le=500_000)]
SmallAngle = Annotated[float, Field(ge=-10, le=10)]
NoiseLevel = Annotated[float, Field(ge=-300, le=50)]
Change = Annotated[float, Field(gt=0, le=100)]
RunLength = Annotated[int, Field(ge=1, le=10_000)]


class Water(Section):
    """The water, which sets absorption."""

    temperature_c: float = Field(default=10.0, ge=-2, le=40)
    salinity_psu: float = Field(default=35.0, ge=0, le=45)
    ph: float = Field(default=8.0, ge=4, le=10)
    depth_m: float = Field(default=50.0, ge=0, le=8000)
    """The depth at which absorption is worked out."""
    sound_speed_m_s: float | None = Field(default=None, ge=1300, le=1700)
    """The true sound speed. By default, the one that the settings assume."""


class Sounder(Section):
    """How the sounder is set. Ping1D, S500 and Open Echo take their range from the settings instead."""

    ping_rate_hz: float | None = Field(default=None, ge=0.01, le=10_000)
    """By default, the profile's."""
    ping_jitter: float = Field(default=0.0, ge=0, le=0.9)
    """Each ping interval is longer or shorter by up to this share. The mean rate is unchanged."""
    aliasing: bool = False
    """Each ping also hears the seabed echoes of earlier pings that are still on their way."""
    range_m: float | None = Field(default=None, ge=1, le=12_000)
    """By default, well past the seabed, up to 500 m."""
    samples: int | None = Field(default=None, ge=1, le=200_000)
    """Samples in a ping, in place of a range."""
    clock: Literal["utc", "boot"] = "utc"
    """Whether the ADC's clock has been set, or counts from boot."""
    sequential: bool = False
    """Simrad channels ping in turn within each ping interval, each with its own time stamp."""


class Channel(Section):
    """A Simrad channel. Other sounders take only the first one's errors, noise and seabed levels."""

    frequency_hz: Frequency = 38_000.0
    beam: Literal["split", "single"] = "split"
    beam_width_deg: float = Field(default=7.0, ge=1, le=40)
    pulse_duration_s: float = Field(default=0.001024, ge=0.000064, le=0.016384)
    power_w: float = Field(default=1000.0, ge=1, le=10_000)
    gain_db: float = Field(default=26.0, ge=0, le=40)
    sa_correction_db: float = Field(default=-0.5, ge=-1, le=0.5)
    """Of an EK60 or GPT channel. A wide-band transceiver's pulse follows from its filters, and needs none."""
    data: Literal["power", "complex", "fm", "gpt"] = "power"
    """EK80 only: power and angle, complex narrowband, broadband, or an EK60 transceiver."""
    sweep_hz: tuple[Frequency, Frequency] | None = None
    """Broadband: the first and last frequency. By default 15% either side of `frequency_hz`."""
    gain_error_db: float = Field(default=0.0, ge=-30, le=30)
    """True less stated gain. Simrad gain acts both ways, so echoes change by twice this; others' by once."""
    width_error_deg: Annotated[tuple[SmallAngle, SmallAngle], OneOrTwo] = (0.0, 0.0)
    """True less stated beam width, alongship and athwartship."""
    offset_error_deg: Annotated[tuple[SmallAngle, SmallAngle], OneOrTwo] = (0.0, 0.0)
    """The true angles of the beam's axis, which is stated to be vertical."""
    noise_sp_db: NoiseLevel | None = None
    """This channel's background noise, in place of `noise.sp_db`."""
    seabed_db: Backscatter | None = None
    """In place of `seabed.backscatter_db`."""
    second_echo_db: SecondEcho | None = None
    """In place of `seabed.second_echo_db`."""

    @model_validator(mode="after")
    def _sweeps(self) -> Self:
        if self.sweep_hz and self.data != "fm":
            raise ValueError('sweep_hz is for broadband. Add data = "fm".')
        if self.sweep_hz and not 1000 <= abs(self.sweep_hz[1] - self.sweep_hz[0]) <= min(
            *self.sweep_hz, 250e3
        ):
            raise ValueError("sweep_hz must span at least 1 kHz, and at most an octave or 250 kHz.")
        return self


class Noise(Section):
    """All that is heard but is no echo, and bubbles under the hull."""

    sp_db: NoiseLevel | None = None
    """Background noise, as the Sp it mimics at 100 m before absorption. By default, a quiet ship's."""
    ringing_m: float | None = Field(default=None, ge=0, le=1000)
    """Transmit ringing falls to an Sp of -70 dB at this range. By default, three pulse lengths."""
    spikes: Share = 0.0
    """The share of pings with a spike, one sample long."""
    pulses: Share = 0.0
    """The share of pings that hear another sounder's pulse."""
    pulse_duration_s: float = Field(default=0.004, ge=1e-6, le=1)
    """The length of that pulse."""
    interference_sp_db: float = Field(default=-30.0, ge=-120, le=20)
    """The Sp that spikes and pulses mimic where they start."""
    attenuated: Share = 0.0
    """The share of pings that bubbles weaken."""
    attenuation_db: float = Field(default=15.0, ge=0, le=100)
    """What those pings lose."""


class Bursts(Section):
    """Something that comes in runs of pings, on every channel at once."""

    share: Share = 0.0
    """The share of pings that it affects."""
    run_pings: Annotated[tuple[RunLength, RunLength], OneOrTwo, Ordered] = (1, 4)
    """The length of a run, or the shortest and longest. Runs that meet make a longer one."""


class Bubbles(Bursts):
    """Air swept under the hull."""

    loss_db: Annotated[tuple[Change, Change], OneOrTwo, Ordered] = (3.0, 15.0)
    """What a ping's echoes lose, or the range from which each ping's loss is drawn."""


class Transients(Bursts):
    """Whole pings that are noisier, as when a wave strikes the hull."""

    rise_db: Annotated[tuple[Change, Change], OneOrTwo, Ordered] = (20.0, 40.0)
    """How far a ping's noise rises, or the range from which each ping's rise is drawn."""


class OtherSounder(Section):
    """A sounder that pings by its own clock."""

    ping_interval_s: float = Field(default=1.037, ge=0.01, le=3600)
    pulse_duration_s: float | None = Field(default=None, ge=1e-5, le=0.1)
    """The length of its tone. By default its pulse is just like an echo of the channel that hears it."""
    sp_db: float = Field(default=-30.0, ge=-120, le=60)
    """Its received power, as the Sp it mimics at 100 m before absorption."""
    scatter_db: float = Field(default=3.0, ge=0, le=20)
    """The standard deviation of that, from pulse to pulse."""
    channels: tuple[Annotated[int, Field(ge=0)], ...] | None = None
    """The channels that hear it, counted from 0. By default, all."""


class Gps(Section):
    """The ship's receiver, which sends GGA, VTG and RMC."""

    enabled: bool = True
    interval_s: float = Field(default=1.0, ge=0.05, le=3600)
    jitter_m: float = Field(default=0.0, ge=0, le=1000)
    """The standard deviation of a fix, east and north."""


class Scene(Section):
    """Everything that the emulator sounds."""

    version: int = Field(default=1, ge=1, le=1)
    """The version of the scene format."""
    duration_s: float | None = Field(default=None, ge=0, le=1e9)
    faults: tuple[str, ...] = ()
    """Each as KIND@SECONDS[:DURATION]."""
    seabed: Seabed = Seabed()
    water: Water = Water()
    ship: Ship = Ship()
    gps: Gps = Gps()
    sounder: Sounder = Sounder()
    channel: tuple[Channel, ...] = Field(default=(Channel(),), min_length=1, max_length=5)
    noise: Noise = Noise()
    bubbles: Bubbles = Bubbles()
    transients: Transients = Transients()
    other_sounder: tuple[OtherSounder, ...] = ()
    patch: tuple[Patch, ...] = ()
    school: tuple[School, ...] = ()
    layer: tuple[ScatteringLayer, ...] = ()
    fish: tuple[Fish, ...] = ()
    sphere: Sphere | None = None

    @field_validator("faults")
    @classmethod
    def _readable_faults(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        for text in texts:
            parse_fault(text)
        return texts

    @field_validator("channel", "other_sounder", "patch", "school", "layer", "fish", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, Mapping) else value

    @model_validator(mode="after")
    def _heard_on_known_channels(self) -> Self:
        last = len(self.channel) - 1
        if any(number > last for other in self.other_sounder for number in other.channels or ()):
            raise ValueError(f"other_sounder.channels are counted from 0, so use none above {last}.")
        return self


SceneSource = Scene | Mapping[str, Any] | str | PathLike[str] | None


def load_scene(
    source: SceneSource, settings: Settings, route: Sequence[Mapping[str, Any]] | None = None
) -> Scene:
    """A scene from a TOML file or its tables, or with None the built-in one that suits the sounder.

    `route` has legs to waypoints, for the ship to sail. It starts at the first, unless the scene says where.
    """
    if source is None:
        source = _DEEP if settings.sounder.format in ("adc", "simrad") else _SHALLOW
    if isinstance(source, Mapping):
        source = validate(Scene, source, "scene")
    scene = source if isinstance(source, Scene) else validate(Scene, read_toml(Path(source)), Path(source))
    return _sailing(scene, route) if route else scene


def _sailing(scene: Scene, route: Sequence[Mapping[str, Any]]) -> Scene:
    if scene.ship.leg:
        raise InputError("the scene has legs of its own. Remove its [[ship.leg]], or leave out --plan.")
    ship = {"start_position": route[0]["to_position"]} | scene.ship.model_dump(exclude_unset=True)
    legs = route[1:] if tuple(ship["start_position"]) == route[0]["to_position"] else route
    return scene.model_copy(update={"ship": validate(Ship, ship | {"leg": legs}, "--plan")})


_MIX = {"lengths_cm": [[16, 25], [27, 40], [42, 60], [62, 90]], "shares": [4, 3, 2, 1]}
_DEEP = {
    "seabed": {"depth_m": 60, "wave_height_m": 6, "wavelength_m": 900},
    "sounder": {"range_m": 140},
    "patch": [
        {"layer": "seabed:0-16", "density": 2.0, **_MIX},
        {"layer": "surface:10-40", "density": 0.5, **_MIX},
    ],
}
_SHALLOW = {
    "seabed": {"depth_m": 12, "wave_height_m": 2, "wavelength_m": 300},
    "ship": {"speed_knots": 4},
    "patch": [{"layer": "seabed:0-8", "density": 20.0, **_MIX}],
}
