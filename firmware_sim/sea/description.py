"""The tables of a scene that describe the seabed and the ship."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from firmware_sim.sea.values import Backscatter, Depth, Metres, Ordered, Position, SecondEcho, Size
from hw_config.validation import Section


class Seabed(Section):
    """The seabed. It may lie beyond the sounder's range."""

    depth_m: Depth = 60.0
    """Depth at the ship's start."""
    slope_deg: float = Field(default=0.0, ge=-45, le=45)
    """It deepens at this angle, and turns back at its limits."""
    limits_m: Annotated[tuple[Depth, Depth], Ordered] | None = None
    """The least and greatest depth of the slope. By default, half and one and a half times `depth_m`."""
    towards_deg: float = Field(default=90.0, ge=0, le=360)
    """The bearing along which the slope and the waves run."""
    cross_slope_deg: float = Field(default=0.0, ge=-45, le=45)
    """It also deepens at this angle to the right of that bearing, by up to half the least depth."""
    wave_height_m: float = Field(default=0.0, ge=0, le=1000)
    """Sand waves, from trough to crest."""
    wavelength_m: Size = 200.0
    """From crest to crest."""
    relief_m: float = Field(default=0.0, ge=0, le=100)
    """Within the beam, stones and hollows lie up to this far above and below the seabed's depth."""
    side_lobes: bool = False
    """Work out the side lobes' echo in full. A cross slope, relief, roll or pitch turns this on too."""
    hardness: float = Field(default=0.5, ge=0, le=1)
    """0 is mud, which scatters -17 dB straight back; 1 is rock, at -3 dB."""
    backscatter_db: Backscatter | None = None
    """What it scatters straight back, in place of `hardness`. Soft mud is near -28."""
    sediment_m: float | None = Field(default=None, ge=0.01, le=50)
    """The mean depth in the sediment that the tail comes from. By default, 0.12 m and 0.6% of the range."""
    sediment_share: float = Field(default=0.15, ge=0, le=1)
    """The share of the echo's energy that is in that tail."""
    echoes: int = Field(default=2, ge=0, le=3)
    """2 adds the second bottom echo, and 3 the third. With 0 the seabed is silent."""
    second_echo_db: SecondEcho | None = None
    """The second echo's Sv less the first's. By default, 13 dB less than what the seabed scatters back."""
    multiples_from: Literal["surface", "hull"] = "surface"
    """What sends the echo down again. Close over the seabed it is the hull, so multiples ignore the draft."""

    @property
    def span_m(self) -> tuple[float, float]:
        """The least and greatest depth, before waves."""
        if not self.slope_deg:
            return self.depth_m, self.depth_m
        return self.limits_m or (self.depth_m / 2, self.depth_m * 1.5)

    @property
    def cross_rise_m(self) -> float:
        """How far the cross slope rises and falls before it turns back."""
        return (self.span_m[0] - self.wave_height_m / 2) / 2 if self.cross_slope_deg else 0.0

    @property
    def shallowest_m(self) -> float:
        """The least depth anywhere."""
        return self.span_m[0] - self.wave_height_m / 2 - self.cross_rise_m - self.relief_m

    @model_validator(mode="after")
    def _under_water(self) -> Self:
        least_m, greatest_m = self.span_m
        if not least_m <= self.depth_m <= greatest_m or (self.slope_deg and least_m == greatest_m):
            raise ValueError("limits_m must be two different depths, with depth_m between them.")
        if self.wave_height_m / 2 >= least_m:
            raise ValueError("the waves break the surface. Lower wave_height_m.")
        if self.shallowest_m <= 0:
            raise ValueError("the relief breaks the surface. Lower relief_m.")
        return self


class Leg(Section):
    """A straight part of the track. Give one of `to_m`, `to_position`, `distance_m` and `duration_s`."""

    to_m: tuple[Metres, Metres] | None = None
    """A waypoint, east and north of the ship's start."""
    to_position: Position | None = None
    """A waypoint, as latitude and longitude."""
    distance_m: Size | None = None
    duration_s: float | None = Field(default=None, ge=0.001, le=1e9)
    course_deg: float | None = Field(default=None, ge=0, le=360)
    """With a distance or a duration. By default, the course so far."""
    speed_knots: float | None = Field(default=None, ge=0, le=100)
    """By default, the ship's."""
    stratum: str | None = None
    transect: str | None = None

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if [self.to_m, self.to_position, self.distance_m, self.duration_s].count(None) != 3:
            raise ValueError("give exactly one of to_m, to_position, distance_m and duration_s.")
        if self.course_deg is not None and (self.to_m or self.to_position):
            raise ValueError("a waypoint sets the course. Remove course_deg.")
        return self


class Ship(Section):
    """The ship and its track."""

    start_time: datetime = datetime(2024, 6, 1, 12, tzinfo=UTC)
    """The time of the first ping (UTC unless it has a zone), or "now"."""
    start_position: Position = (44.0, -63.0)
    """Latitude and longitude."""
    speed_knots: float = Field(default=10.0, ge=0, le=100)
    """0 is lying still."""
    course_deg: float = Field(default=90.0, ge=0, le=360)
    draft_m: float | None = Field(default=None, ge=0, le=11_000)
    """Depth of the transducer. By default the settings' `sounder.draft_m`, or 0."""
    heave_m: float = Field(default=0.0, ge=0, le=20)
    """The transducer moves this far above and below its draft."""
    heave_period_s: float = Field(default=7.0, ge=0.5, le=1000)
    roll_deg: float = Field(default=0.0, ge=0, le=30)
    """The ship rolls this far to each side."""
    roll_period_s: float = Field(default=8.3, ge=0.5, le=1000)
    pitch_deg: float = Field(default=0.0, ge=0, le=20)
    """The bow rises and falls by this angle."""
    pitch_period_s: float = Field(default=5.9, ge=0.5, le=1000)
    leg: tuple[Leg, ...] = ()
    """The run ends with the last leg. With no legs the ship holds its course."""

    @property
    def swaying(self) -> bool:
        """Whether it rolls or pitches."""
        return bool(self.roll_deg or self.pitch_deg)

    @property
    def start_ns(self) -> int:
        """The start time in ns since 1970."""
        return (self.start_time - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000

    @field_validator("start_time", mode="before")
    @classmethod
    def _now(cls, value: Any) -> Any:
        return datetime.now(UTC).replace(microsecond=0) if value == "now" else value

    @field_validator("start_time")
    @classmethod
    def _utc(cls, time: datetime) -> datetime:
        if not 1980 <= time.year <= 2200:
            raise ValueError(f"the year {time.year} is impossible. Use 1980 to 2200.")
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)

    @model_validator(mode="after")
    def _arrives(self) -> Self:
        for number, leg in enumerate(self.leg, 1):
            speed_knots = self.speed_knots if leg.speed_knots is None else leg.speed_knots
            if speed_knots < 0.001 and leg.duration_s is None:
                raise ValueError(f"leg {number} never ends at no speed. Give it a duration_s or a speed.")
        return self
