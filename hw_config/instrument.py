"""Settings that describe the sounder, its calibration and the water it works in."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hw_config.validation import Section

_FORMER_DEFAULTS = {"salinity_psu": 35.0, "ph": 8.0, "depth_m": 50.0}
_Widths = tuple[Annotated[float, Field(ge=0.5, le=90)], ...]
_Offsets = tuple[Annotated[float, Field(ge=-10, le=10)], ...]


class Sounder(Section):
    """The device, and what its frames do not say themselves. Simrad sounders state all of it."""

    format: Literal["adc", "simrad", "ping1d", "s500", "open-echo"]
    """The wire format."""
    baud: int = Field(default=921_600, ge=300, le=12_000_000)
    """Serial line speed, 8N1."""
    frequency_hz: float = Field(default=50_000.0, ge=1000, le=5e6)
    """Carrier frequency."""
    pulse_duration_s: float = Field(default=0.0004, ge=1e-6, le=0.1)
    """Length of the transmitted pulse."""
    ping_rate_hz: float = Field(default=1.6, ge=0.01, le=10_000)
    """Pings a second: asked of a Ping1D or S500, and assumed for a capture that has no clock."""
    beam_width_deg: float = Field(default=12.0, ge=0.5, le=90)
    """Full width of the circular beam at -3 dB."""
    beam_shape: Literal["piston", "gaussian"] = "piston"
    """A single beam's pattern, for sizing. A shaded transducer with low side lobes is nearer to gaussian."""
    sound_speed_m_s: float = Field(default=1500.0, ge=1300, le=1700)
    """The sound speed that the device assumes."""
    sample_interval_s: float = Field(default=0.0001, ge=1e-7, le=0.01)
    """Time between samples, for Open Echo and the emulator."""
    samples: int = Field(default=1800, ge=16, le=65_535)
    """Samples in an Open Echo frame."""
    range_m: float = Field(default=30.0, ge=1, le=300)
    """The range asked of a Ping1D or S500."""
    gain_index: int = Field(default=3, ge=0, le=13)
    """The fixed gain asked of a Ping1D (0 to 6) or S500 (0 to 13)."""
    full_scale_counts: int = Field(default=8191, ge=1, le=65_535)
    """The ADC's largest sample."""
    full_scale_v: float = Field(default=10.0, gt=0, le=1000)
    """The voltage of that sample."""
    db_per_count: float = Field(default=0.3, gt=0, le=1)
    """The step of Open Echo's samples: the volts in a count, over its logarithmic receiver's volts per dB."""
    offset_db: float = Field(default=-40.8, ge=-250, le=50)
    """Added to a sample's level in dB, after range gain, to give Sp. For the ADC, the Sp of one volt."""
    calibrated: bool = True
    """Whether `offset_db` was measured. If not, results are flagged until a calibration gives one."""
    draft_m: float | None = Field(default=None, ge=0, le=11_000)
    """Depth of the transducer, in place of the recorded one. Zero if neither is there."""
    heave: bool | Literal["reversed"] = True
    """Add the recorded heave to the transducer's depth. "reversed" subtracts it."""
    looking: Literal["down", "up"] | None = None
    """Which way the transducer looks, in place of what is recorded. Down if neither says."""

    @field_validator("heave", mode="wrap")
    @classmethod
    def _known_heave(cls, value: Any, check: Callable[[Any], Any]) -> Any:
        """One message, where pydantic gives one for each of the two types."""
        try:
            return check(value)
        except ValueError:
            raise ValueError(f'{value!r} is not known. Use true, false or "reversed".') from None


class Water(Section):
    """The water. What is set here replaces what the sounder recorded, in sound speed and absorption."""

    temperature_c: float | None = Field(default=None, ge=-2, le=40)
    """If it is neither set nor recorded, absorption supposes 10, and the sound speed is left alone."""
    salinity_psu: float | None = Field(default=None, ge=0, le=45)
    """0 for fresh water. 35 if it is neither set nor recorded."""
    ph: float | None = Field(default=None, ge=4, le=10)
    """Acidity, which matters below 20 kHz. 8 if it is neither set nor recorded."""
    depth_m: float | None = Field(default=None, ge=0, le=8000)
    """The depth at which sound speed and absorption are worked out. 50 if it is neither set nor recorded."""
    sound_speed_m_s: float | None = Field(default=None, ge=1300, le=1700)
    """A measured sound speed, in place of the calculated one."""

    @model_validator(mode="before")
    @classmethod
    def _without_former_defaults(cls, values: Any) -> Any:
        """Release 0.1.0 wrote its three defaults into every log and settings file, where they did nothing."""
        unused = isinstance(values, dict) and values.get("temperature_c") is None
        if unused and all(values.get(name) == value for name, value in _FORMER_DEFAULTS.items()):
            return values | dict.fromkeys(_FORMER_DEFAULTS)
        return values


class Wideband(Section):
    """A calibration across a band: lists of one length. A chirp takes the values at its centre frequency."""

    frequency_hz: tuple[Annotated[float, Field(ge=1000, le=5e6)], ...] = Field(min_length=1)
    gain_db: tuple[Annotated[float, Field(ge=-20, le=60)], ...] | None = None
    width_along_deg: _Widths | None = None
    width_athwart_deg: _Widths | None = None
    offset_along_deg: _Offsets | None = None
    offset_athwart_deg: _Offsets | None = None

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        for name, column in self:
            if column is not None and len(column) != len(self.frequency_hz):
                raise ValueError(
                    f"{name} has {len(column)} values for {len(self.frequency_hz)} frequencies. "
                    "Give one for each."
                )
        if list(self.frequency_hz) != sorted(self.frequency_hz):
            raise ValueError("its frequencies are out of order. List them from the lowest.")
        return self


class Calibration(Section):
    """Measured values for the channels that match. With no `channel` or `frequency_hz`, for all."""

    channel: str | None = None
    """The channel's id, as `echocount info` shows it."""
    frequency_hz: float | None = Field(default=None, ge=1000, le=5e6)
    """The channel's nominal frequency."""
    gain_db: float | None = Field(default=None, ge=-20, le=60)
    """On-axis transducer gain of a Simrad channel."""
    offset_db: float | None = Field(default=None, ge=-250, le=50)
    """For other sounders: the measured value of `sounder.offset_db`."""
    sa_correction_db: float | None = Field(default=None, ge=-10, le=10)
    """Sa correction."""
    psi_db: float | None = Field(default=None, ge=-45, le=5)
    """Two-way equivalent beam angle, dB re 1 sr."""
    width_along_deg: float | None = Field(default=None, ge=0.5, le=90)
    """Full beam width at -3 dB, alongship."""
    width_athwart_deg: float | None = Field(default=None, ge=0.5, le=90)
    """The same, athwartship."""
    offset_along_deg: float | None = Field(default=None, ge=-10, le=10)
    """Angle of the beam's axis, alongship."""
    offset_athwart_deg: float | None = Field(default=None, ge=-10, le=10)
    """The same, athwartship."""
    sensitivity_along: float | None = Field(default=None, ge=1, le=200)
    """Electrical degrees for each physical degree, alongship."""
    sensitivity_athwart: float | None = Field(default=None, ge=1, le=200)
    """The same, athwartship."""
    absorption_db_m: float | None = Field(default=None, ge=0, le=2)
    """Absorption, in place of the recorded or calculated one."""
    sound_speed_m_s: float | None = Field(default=None, ge=1300, le=1700)
    """Sound speed for this channel alone."""
    temperature_c: float | None = Field(default=None, ge=-2, le=40)
    """The water's temperature, likewise."""
    salinity_psu: float | None = Field(default=None, ge=0, le=45)
    """Its salinity, likewise."""
    ph: float | None = Field(default=None, ge=4, le=10)
    """Its acidity, likewise."""
    depth_m: float | None = Field(default=None, ge=0, le=8000)
    """The depth at which sound speed and absorption are worked out, likewise."""
    draft_m: float | None = Field(default=None, ge=0, le=11_000)
    """The transducer's depth, likewise."""
    looking: Literal["down", "up"] | None = None
    """Which way it looks, likewise."""
    effective_duration_s: float | None = Field(default=None, ge=1e-6, le=0.1)
    """The effective length of a plain pulse, in place of the one worked out from the recorded filters."""
    nominal: bool | None = None
    """If true, this entry's gain and beam are at the nominal frequency, and are scaled for a chirp."""
    wideband: Wideband | None = None
    """For chirps, a table with a list of frequency_hz, and lists of gain_db, widths or offsets at those."""

    def applies_to(self, channel_id: str, frequency_hz: float) -> bool:
        """Whether this entry is meant for the channel."""
        same_id = self.channel is None or self.channel.split() == channel_id.split()
        return same_id and (self.frequency_hz is None or abs(frequency_hz / self.frequency_hz - 1) < 0.01)
