"""The tables of a scene that describe what is in the water: fish, plankton and the sphere."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from firmware_sim.sea.response import Response
from firmware_sim.sea.values import Depth, LayerText, Length, Metres, OneOrTwo, Ordered, Size, Span
from hw_config.validation import Section

Gamma = Annotated[float, Field(ge=0, le=1e6)]


class Extent(Section):
    """A part of the sea: everywhere, unless a box or an ellipse limits it."""

    layer: LayerText = "seabed:0-16"
    """Its depths, as in seabed:0-16 or surface:10-50."""
    east_m: Span | None = None
    """A box's western and eastern edges."""
    north_m: Span | None = None
    """Its southern and northern edges."""
    centre_m: tuple[Metres, Metres] = (0.0, 0.0)
    """The centre of a circle or ellipse, east and north."""
    radius_m: Annotated[tuple[Size, Size], OneOrTwo] | None = None
    """Its radius, or its half-axes east and north."""
    repeat_m: Annotated[tuple[Size, Size], OneOrTwo] | None = None
    """The circle or ellipse recurs on a grid of this spacing."""
    shape: Literal["cylinder", "ellipsoid", "box"] = "cylinder"
    """The solid that has those half-axes, and is as high as the layer."""

    @model_validator(mode="after")
    def _has_radius(self) -> Self:
        if self.radius_m is None and (self.repeat_m or any(self.centre_m)):
            raise ValueError("centre_m and repeat_m belong to a circle. Add radius_m.")
        if self.radius_m is None and self.shape != "cylinder":
            raise ValueError(f"the {self.shape} has no size. Add radius_m, its half-axes east and north.")
        return self


class Patch(Extent):
    """Fish scattered at random, and fixed in the sea."""

    density: float = Field(ge=0, le=20_000)
    """Fish per 1000 m³."""
    lengths_cm: tuple[Annotated[tuple[Length, Length], OneOrTwo, Ordered], ...] = Field(
        default=((20, 20), (33, 33), (50, 50), (75, 75)), min_length=1, max_length=1000
    )
    """Each entry is a length, or a range over which lengths are spread evenly."""
    shares: tuple[Annotated[float, Field(ge=0, le=1e12)], ...] | None = None
    """The relative number of fish of each entry. By default, equal."""
    ts_sd_db: float = Field(default=0.0, ge=0, le=10)
    """A fish's echo varies by this much from ping to ping, about an unchanged linear mean."""
    gamma: Gamma | None = None
    """Rice's ratio of an echo's steady to its random power. 0 is Rayleigh. By default, echoes are steady."""
    persistence: float = Field(default=0.0, ge=0, le=1)
    """The share of the random power that is a fish's own, and the same in every ping."""
    response_db: Response = ()
    """TS less that at 38 kHz, by frequency in Hz, or the name of a preset. By default, flat."""
    length_weight: tuple[Annotated[float, Field(gt=0, le=100)], Annotated[float, Field(ge=1, le=5)]] = (
        0.01,
        3.0,
    )
    """a and b in W = a L^b, with W in grams and L in cm. Only the truth and the trawl use them."""
    species: str = Field(default="fish", min_length=1, max_length=100)
    """What a trawl's catch of them is called. All species echo alike, but for `response_db`."""
    ages: tuple[Annotated[int, Field(ge=0, le=200)], ...] | None = None
    """The age of the fish of each entry of `lengths_cm`, for a trawl."""

    @model_validator(mode="after")
    def _a_share_each(self) -> Self:
        if self.shares is not None and (len(self.shares) != len(self.lengths_cm) or not sum(self.shares)):
            raise ValueError(
                f"shares needs {len(self.lengths_cm)} numbers, one for each length, not all zero."
            )
        if self.ages is not None and len(self.ages) != len(self.lengths_cm):
            raise ValueError(f"ages needs {len(self.lengths_cm)} numbers, one for each length.")
        return self

    @model_validator(mode="after")
    def _one_fluctuation(self) -> Self:
        if self.gamma is not None and self.ts_sd_db:
            raise ValueError("gamma and ts_sd_db are two models of fluctuation. Remove one.")
        if self.gamma is None and self.persistence:
            raise ValueError("steady fish have no random part for persistence to keep. Add gamma.")
        return self


class School(Patch):
    """A patch that by default is small, round and too dense to count."""

    density: float = Field(default=500.0, ge=0, le=20_000)
    layer: LayerText = "seabed:6-14"
    radius_m: Annotated[tuple[Size, Size], OneOrTwo] | None = (20.0, 20.0)


class ScatteringLayer(Extent):
    """Plankton, or anything else that is known only by its Sv."""

    sv_db: float = Field(ge=-150, le=0)
    response_db: Response = ()
    """Sv less that at 38 kHz, by frequency in Hz, or the name of a preset. By default, flat."""
    wave_db: float = Field(default=0.0, ge=0, le=40)
    """Its Sv rises and falls by this much about `sv_db`, as a sine of distance."""
    wavelength_m: Size = 1000.0
    """From one greatest Sv to the next."""
    towards_deg: float = Field(default=90.0, ge=0, le=360)
    """The bearing along which it varies."""
    speckle: bool = True
    """If false, every sample has exactly this Sv. Broadband channels always have speckle."""


class Fish(Section):
    """One fish, placed in the beam. Give a length or a TS, and one of its three heights."""

    length_cm: Length | None = None
    ts_db: float | None = Field(default=None, ge=-120, le=20)
    depth_m: Depth | None = None
    range_m: Depth | None = None
    above_seabed_m: float | None = Field(default=None, ge=0, le=11_000)
    along_deg: float = Field(default=0.0, ge=-45, le=45)
    """Its angle ahead of the vertical."""
    athwart_deg: float = Field(default=0.0, ge=-45, le=45)
    """Its angle to starboard."""
    pings: tuple[Annotated[int, Field(ge=0, le=10**12)], ...] | None = None
    """The pings that see it, counted from 0. By default, all."""
    every: int | None = Field(default=None, ge=1, le=10**12)
    """Those pings recur with this period."""
    gamma: Gamma | None = None
    """As for a patch. The random part is new in every ping."""
    response_db: Response = ()
    """As for a patch."""

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if (self.length_cm is None) == (self.ts_db is None):
            raise ValueError("give exactly one of length_cm and ts_db.")
        if [self.depth_m, self.range_m, self.above_seabed_m].count(None) != 2:
            raise ValueError("give exactly one of depth_m, range_m and above_seabed_m.")
        return self


class Sphere(Section):
    """A calibration sphere, swung over the beam."""

    ts_db: float = Field(default=-42.4, ge=-120, le=20)
    range_m: Depth = 20.0
    swing: float = Field(default=0.7, ge=0, le=2)
    """Its greatest angle from the vertical, in beam widths."""
    centred_share: float = Field(default=0.2, ge=0, le=1)
    """The share of pings in which it hangs still, on the beam's true axis."""
