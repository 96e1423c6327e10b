"""What was really in the sea, and what was really sent."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_sim.faults import Fault
from firmware_sim.scene import Scene
from firmware_sim.sea.census import Census, Span
from firmware_sim.sea.crossings import Crossing, crossings
from firmware_sim.sea.extent import plankton_sv
from firmware_sim.sea.fish import Population
from firmware_sim.sea.seabed import Floats, band_m
from firmware_sim.sea.targets import Extent
from firmware_sim.sea.track import Poses, Track
from firmware_sim.sound.sonar import MAX_ALIAS_PINGS
from hw_config.settings import Settings
from hw_config.sizing import LEVELS
from hw_config.specs import parse_layer

FORMAT_VERSION = 1

_NASC_PER_SA = 4 * math.pi * 1852**2


class Marks(NamedTuple):
    """Each time that one kind of thing happened: its ping, its channel, and a value."""

    ping: NDArray[np.int64]
    channel: NDArray[np.int64]
    value: Floats


class LegTruth(NamedTuple):
    """A leg's pings. `start_ns` and `end_ns` are when the ship began and left it, in UTC."""

    number: int
    stratum: str | None
    transect: str | None
    first_ping: int
    pings: int
    start_ns: int
    end_ns: int


@dataclass(frozen=True, eq=False, repr=False)
class Truth:
    """The truth of a run. Pings count from 0, and include those that a fault kept from the reader.

    Figures by level are arrays of four, by true length. They count patches and schools, not placed fish.
    """

    settings: Settings
    scene: Scene
    seed: int
    track: Track
    populations: Sequence[Population]
    time_s: Floats
    """Each ping's time from the start."""
    channels: list[dict[str, Any]]
    """Each channel's true calibration."""
    faults: Sequence[Fault]
    spoiled: Sequence[NDArray[np.int64]]
    """For each channel, the pings that were lost or damaged."""
    marks: dict[str, Marks]
    """What happened to pings. The value is in dB for `attenuated` and `transient`, and is the range in metres
    at which the pulse starts for `other-sounder`. It is 0 for `passive`, `test-mode` and `interference`."""
    frequencies_hz: Sequence[float]
    """The frequency at which each channel hears targets. For a chirp it is the middle one."""

    def __repr__(self) -> str:
        return f"<Truth of {self.pings} pings of {self.settings.profile}, seed {self.seed}>"

    @property
    def pings(self) -> int:
        """The number of pings of each channel."""
        return len(self.time_s)

    @property
    def time_ns(self) -> NDArray[np.int64]:
        """Each ping's true time, UTC, whatever the device's clock said."""
        return self.track.start_ns + np.rint(self.time_s * 1e6).astype(np.int64) * 1000

    @cached_property
    def poses(self) -> Poses:
        """The ship's place, course, speed, heave, roll and pitch at each ping."""
        return self.track.poses(self.time_s)

    @property
    def seabed_m(self) -> Floats:
        """The depth below the surface, straight under each ping."""
        return self.poses.seabed_m

    @cached_property
    def marked(self) -> dict[str, NDArray[np.int64]]:
        """For each kind of mark that occurred, the pings that have it on any channel."""
        return {name: np.unique(marks.ping) for name, marks in self.marks.items()}

    @property
    def attenuation_db(self) -> Floats:
        """What each ping's echoes lost to bubbles."""
        return self._by_ping("attenuated")

    @property
    def transient_db(self) -> Floats:
        """How far each ping's noise was above the background."""
        return self._by_ping("transient")

    @property
    def alias_m(self) -> Floats:
        """The range at which each ping has an earlier ping's first seabed echo, or NaN if it has none.

        It is for the seabed straight below, and may be beyond the sounder's range.
        """
        alias_m = np.full(self.pings, math.nan)
        if self.scene.sounder.aliasing and self.scene.seabed.echoes:
            true_m = self.seabed_m - self.poses.transducer_m
            travelled_m = self.channels[0]["sound_speed_m_s"] / 2 * self.time_s
            for back in range(1, min(MAX_ALIAS_PINGS + 1, self.pings)):
                seeming_m = true_m[:-back] - (travelled_m[back:] - travelled_m[:-back])
                np.copyto(alias_m[back:], seeming_m, where=seeming_m > 0)
        return alias_m

    @property
    def distance_nmi(self) -> float:
        """The distance sailed from the first ping to the last."""
        return float(np.hypot(np.diff(self.poses.east_m), np.diff(self.poses.north_m)).sum() / 1852)

    @property
    def intact(self) -> NDArray[np.bool_]:
        """Whether each ping was sent whole, on every channel."""
        return ~np.isin(np.arange(self.pings), np.concatenate(self.spoiled))

    @property
    def legs(self) -> list[LegTruth]:
        """The legs of the scene."""
        return [
            LegTruth(
                leg.number,
                leg.stratum,
                leg.transect,
                first := int(np.searchsorted(self.time_s, leg.start_s)),
                int(np.searchsorted(self.time_s, leg.end_s)) - first,
                self.track.start_ns + round(leg.start_s * 1e9),
                self.track.start_ns + round(leg.end_s * 1e9),
            )
            for leg in self.track.legs
        ]

    @cached_property
    def schools(self) -> list[Crossing]:
        """Each school that lay straight under a ping, in order of time."""
        found = (
            crossing
            for number, school in enumerate(self.populations[len(self.scene.patch) :])
            for crossing in crossings(number, school, self.track, self.time_s, self.frequencies_hz)
        )
        return sorted(found, key=lambda crossing: crossing.time_ns)

    def density(self, layer: str, pings: slice | NDArray = slice(None)) -> Floats:
        """Fish per 1000 m³ in a layer, as the scene states it, along the track. NaN if it has no water."""
        east_m, north_m, seabed_m = (v[pings] for v in (self.poses.east_m, self.poses.north_m, self.seabed_m))
        wanted = parse_layer(layer)
        top_m, bottom_m = band_m(wanted, seabed_m)
        fish = self._census(layer).stated_per_m2(east_m, north_m)
        return 1000 * fish / ((bottom_m - top_m).sum() or math.nan)

    def realised_density(self, layer: str, pings: slice | NDArray = slice(None)) -> Floats:
        """The same, from the fish that chance put under the ship.

        They are counted in an upright cylinder under each ping, as wide as the first channel's beam is
        in the middle of the layer.
        """
        east_m, north_m, seabed_m = (v[pings] for v in (self.poses.east_m, self.poses.north_m, self.seabed_m))
        wanted = parse_layer(layer)
        top_m, bottom_m = band_m(wanted, seabed_m)
        if not (bottom_m - top_m).sum():
            return np.full(LEVELS, math.nan)
        range_m = max(float(np.mean(top_m + bottom_m)) / 2 - self.track.draft_m, 1.0)
        radius_m = range_m * math.tan(math.radians(self.channels[0]["width_along_deg"] / 2))
        fish = self._census(layer).sighted(east_m, north_m, radius_m)
        return 1000 * fish / (math.pi * radius_m**2 * (bottom_m - top_m).sum())

    def biomass_g_m2(self, layer: str, pings: slice | NDArray = slice(None)) -> Floats:
        """The weight of fish under a square metre along the track, from the lengths that the scene states."""
        east_m, north_m = self.poses.east_m[pings], self.poses.north_m[pings]
        return self._census(layer, weighed=True).stated_per_m2(east_m, north_m) / (len(east_m) or math.nan)

    def fish_nasc(self, layer: str, pings: slice | NDArray = slice(None), channel: int = 0) -> float:
        """The NASC of the patches and schools in a layer, as the scene states them, in m²/nmi².

        NASC is 4π 1852² times the mean integral of sv over depth.
        """
        return self._nasc(
            [(p.patch, p.sv(self.frequencies_hz[channel])) for p in self.populations], layer, pings
        )

    def plankton_nasc(self, layer: str, pings: slice | NDArray = slice(None), channel: int = 0) -> float:
        """The same, of the scattering layers."""
        east_m, north_m = self.poses.east_m[pings], self.poses.north_m[pings]
        parts = [(p, plankton_sv(p, east_m, north_m, self.frequencies_hz[channel])) for p in self.scene.layer]
        return self._nasc(parts, layer, pings)

    def nasc(self, layer: str, pings: slice | NDArray = slice(None), channel: int = 0) -> float:
        """The NASC of fish and scattering layers together."""
        return self.fish_nasc(layer, pings, channel) + self.plankton_nasc(layer, pings, channel)

    def fish_in_area(self, layer: str, east_m: Span, north_m: Span, realised: bool = False) -> Floats:
        """The number of fish in a layer over a rectangle: as the scene states it, or counted one by one."""
        return self._census(layer).in_area(east_m, north_m, realised)

    def biomass_in_area_kg(self, layer: str, east_m: Span, north_m: Span, realised: bool = False) -> Floats:
        """The weight of those fish."""
        return self._census(layer, weighed=True).in_area(east_m, north_m, realised) / 1000

    def to_dict(self, layers: Iterable[str] = ()) -> dict[str, Any]:
        """The truth in JSON's types. By default the layers are those of the settings and of the patches."""
        layers = list(layers) or [*self.settings.output.layers, *(p.patch.layer for p in self.populations)]
        latitude, longitude = self.track.position(self.poses.east_m, self.poses.north_m)
        return {
            "format": "echocount-truth",
            "version": FORMAT_VERSION,
            "profile": self.settings.profile,
            "seed": self.seed,
            "pings": self.pings,
            "distance_nmi": self.distance_nmi,
            "level_lengths_cm": list(self.settings.sizing.lengths_cm),
            "layers": {layer: self._layer_dict(layer) for layer in dict.fromkeys(layers)},
            "schools": [school._asdict() for school in self.schools],
            "channels": [
                calibration | {"spoiled_pings": pings.tolist()}
                for calibration, pings in zip(self.channels, self.spoiled, strict=True)
            ],
            "legs": [leg._asdict() for leg in self.legs],
            "faults": [f._asdict() | {"duration_s": _known([f.duration_s])[0]} for f in self.faults],
            "marked": {name: pings.tolist() for name, pings in sorted(self.marked.items())},
            "marks": {
                name: {key: values.round(3).tolist() for key, values in marks._asdict().items()}
                for name, marks in sorted(self.marks.items())
            },
            "scene": self.scene.model_dump(mode="json", exclude_none=True),
            "time_ns": self.time_ns.tolist(),
            "latitude": latitude.round(7).tolist(),
            "longitude": longitude.round(7).tolist(),
            "seabed_m": self.seabed_m.round(3).tolist(),
            "intact": self.intact.tolist(),
        } | {key: _known(values.round(3)) for key, values in self._optional_series().items()}

    def write(self, path: Path, layers: Iterable[str] = ()) -> None:
        """Write `to_dict` as JSON, with a line for each key."""
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in self.to_dict(layers).items())
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

    def _layer_dict(self, layer: str) -> dict[str, Any]:
        channels = range(len(self.channels))
        return {
            "stated": _known(self.density(layer)),
            "realised": _known(self.realised_density(layer)),
            "nasc": _known([self.nasc(layer)])[0],
            "fish_nasc": _known([self.fish_nasc(layer)])[0],
            "fish_nasc_by_channel": _known(self.fish_nasc(layer, channel=n) for n in channels),
            "plankton_nasc_by_channel": _known(self.plankton_nasc(layer, channel=n) for n in channels),
            "biomass_g_m2": _known(self.biomass_g_m2(layer)),
        }

    def _optional_series(self) -> dict[str, Floats]:
        series = {"alias_m": self.alias_m} if self.scene.sounder.aliasing else {}
        if self.scene.ship.swaying:
            series |= {"roll_deg": self.poses.roll_deg, "pitch_deg": self.poses.pitch_deg}
        return series

    def _by_ping(self, mark: str) -> Floats:
        values = np.zeros(self.pings)
        if marks := self.marks.get(mark):
            values[marks.ping] = marks.value
        return values

    def _census(self, layer: str, weighed: bool = False) -> Census:
        edges_cm = self.settings.sizing.lengths_cm
        return Census(self.scene.seabed, self.populations, edges_cm, parse_layer(layer), weighed)

    def _nasc(
        self, parts: Sequence[tuple[Extent, Floats | float]], layer: str, pings: slice | NDArray
    ) -> float:
        """The NASC of extents that each have an sv, or one for each ping. NaN if there are no pings."""
        east_m, north_m, census = self.poses.east_m[pings], self.poses.north_m[pings], self._census(layer)
        total = sum(float(np.sum(sv * census.shared_m(extent, east_m, north_m))) for extent, sv in parts)
        return _NASC_PER_SA * total / (len(east_m) or math.nan)


def _known(values: Iterable[float]) -> list[float | None]:
    return [float(value) if math.isfinite(value) else None for value in values]
