"""The fish of a patch, drawn a tile at a time, each tile from its own seed, so the sea has no edge."""

import math
from collections import OrderedDict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_sim.sea.description import Seabed
from firmware_sim.sea.extent import clip_span, depths_m, inside
from firmware_sim.sea.response import relative_power
from firmware_sim.sea.seabed import Floats, deepest_m, depth_m
from firmware_sim.sea.targets import Patch
from hw_config.errors import InputError
from hw_config.sizing import SizeScale
from hw_config.specs import parse_layer

MAX_FISH_IN_BEAM = 5e6

_FISH_PER_TILE = 1500
_CACHED_TILES = 128
# With this many fish in a pulse volume their echoes merge into speckle, and more would only take longer.
_ENOUGH_FOR_SPECKLE = 30
# That volume over the square of the range, ψ c τ / 2, for a 7° beam and 1 ms. It is the same for every
# sounder, so that a second channel moves no fish.
_PULSE_VOLUME_M = 0.0063


class Tile(NamedTuple):
    """The fish in a square of sea. `amplitude_m` is the root of the backscattering cross-section."""

    east_m: Floats
    north_m: Floats
    depth_m: Floats
    length_cm: Floats
    amplitude_m: Floats
    identity: NDArray[np.int64]
    """A random number of each fish's own."""


class Population:
    """A patch's fish: a Poisson process, the same whoever sounds it and in whatever order."""

    def __init__(
        self, patch: Patch, seabed: Seabed, scale: SizeScale, seed: tuple[int, ...], draft_m: float = 0.0
    ) -> None:
        self.patch, self.layer = patch, parse_layer(patch.layer)
        self._seabed, self._scale, self._seed = seabed, scale, seed
        self._far_m = min(self.layer.far_m, deepest_m(seabed))
        top_m = seabed.shallowest_m - self._far_m if self.layer.from_seabed else self.layer.near_m
        in_pulse = patch.density / 1000 * _PULSE_VOLUME_M * max(top_m - draft_m, 0) ** 2
        # Cylinders are never thinned: stored scenes have them, and must keep their bytes.
        self.stands_for = 1.0 if patch.shape == "cylinder" else max(in_pulse / _ENOUGH_FOR_SPECKLE, 1.0)
        """How many fish each one that is drawn stands for."""
        self._per_m2 = patch.density / 1000 * max(self._far_m - self.layer.near_m, 0) / self.stands_for
        self.deepest_m = deepest_m(seabed) - self.layer.near_m if self.layer.from_seabed else self._far_m
        self.tile_m = min(math.sqrt(_FISH_PER_TILE / max(self._per_m2, 1e-9)), 1000.0)
        self._lengths_cm = np.array(patch.lengths_cm, float)
        shares = np.array(patch.shares or [1.0] * len(patch.lengths_cm))
        self._shares = shares / shares.sum()
        self._cache: OrderedDict[tuple[int, int], Tile] = OrderedDict()

    def check_size(self, reach: float) -> None:
        """Refuse a patch that a beam of this tangent would take too long to sound."""
        radius_m = self.deepest_m * reach
        east, north = (clip_span(self.patch, axis, (-math.inf, math.inf)) for axis in (0, 1))
        area_m2 = min(east[1] - east[0], 2 * radius_m) * min(north[1] - north[0], 2 * radius_m)
        if (fish := area_m2 * self._per_m2) > MAX_FISH_IN_BEAM:
            raise InputError(
                f"scene: the patch at {self.patch.layer} puts {fish:.2g} fish in the beam, and the limit is "
                f"{MAX_FISH_IN_BEAM:.2g}. Thin it, or make it a [[layer]] with an Sv."
            )

    def level_shares(self, edges_cm: tuple[float, ...]) -> Floats:
        """The share of the fish in each level. Those shorter than level 1 are in none."""
        low, high = self._lengths_cm.T[:, :, None]
        spread = np.clip((high - edges_cm) / np.maximum(high - low, 1e-12), 0, 1)
        at_least = self._shares @ np.where(high > low, spread, low >= np.array(edges_cm))
        return at_least - np.append(at_least[1:], 0)

    def level_weights_g(self, edges_cm: tuple[float, ...]) -> Floats:
        """Each level's part of the mean weight of a fish: the integral of a L^b over its lengths."""
        a, b = self.patch.length_weight
        low, high = self._lengths_cm.T[:, :, None]
        shortest = np.clip(edges_cm, low, high)
        spread = (high ** (b + 1) - shortest ** (b + 1)) / (b + 1) / np.maximum(high - low, 1e-12)
        at_least = a * self._shares @ np.where(high > low, spread, low**b * (low >= np.array(edges_cm)))
        return at_least - np.append(at_least[1:], 0)

    def sv(self, frequency_hz: float) -> float:
        """The mean volume backscattering coefficient within the patch, in 1/m."""
        response = relative_power(self.patch.response_db, frequency_hz)
        return self.patch.density / 1000 * self.mean_cross_section_m2() * response

    def mean_cross_section_m2(self) -> float:
        """The mean backscattering cross-section of its fish at 38 kHz, of every length."""
        low, high = self._lengths_cm.T[:, :, None]
        lengths_cm = low + (high - low) * (np.arange(256) + 0.5) / 256
        return float(self._shares @ np.mean(10 ** (self._scale.ts_db(lengths_cm) / 10), axis=1))

    def near(
        self, east_m: Floats, north_m: Floats, reach_m: float
    ) -> Iterator[tuple[Tile, NDArray[np.intp]]]:
        """Each tile with fish that may be within reach of these places, and which places those are."""
        if not self._per_m2:
            return
        # Along a track many places share a tile, so it is the distinct tiles that are grown by the reach.
        homes = np.unique(np.floor(east_m / self.tile_m) + 1j * np.floor(north_m / self.tile_m))
        steps = np.arange(-math.ceil(reach_m / self.tile_m), math.ceil(reach_m / self.tile_m) + 1)
        keys = np.unique(homes[:, None, None] + steps[:, None] + 1j * steps)
        centres = (keys + (0.5 + 0.5j)) * self.tile_m
        touched = inside(self.patch, centres.real, centres.imag, self.tile_m / 2)
        for key, centre in zip(keys[touched].tolist(), centres[touched].tolist(), strict=True):
            gap_m = np.maximum(np.abs(east_m - centre.real), np.abs(north_m - centre.imag))
            places = np.flatnonzero(gap_m <= reach_m + self.tile_m / 2)
            if len(places):
                yield self.tile(int(key.real), int(key.imag)), places

    def tile(self, column: int, row: int) -> Tile:
        """The fish of the square whose south-west corner is (column, row) x `tile_m`."""
        tile = self._cache.pop((column, row), None) or self._draw(column, row)
        self._cache[column, row] = tile
        if len(self._cache) > _CACHED_TILES:
            self._cache.popitem(last=False)
        return tile

    def _draw(self, column: int, row: int) -> Tile:
        rng = np.random.default_rng([*self._seed, column % 2**32, row % 2**32])
        east, north, height, entry, size = rng.random((5, rng.poisson(self._per_m2 * self.tile_m**2)))
        east_m, north_m = (column + east) * self.tile_m, (row + north) * self.tile_m
        seabed_m = depth_m(self._seabed, east_m, north_m)
        offset_m = self.layer.near_m + height * (self._far_m - self.layer.near_m)
        fish_m = seabed_m - offset_m if self.layer.from_seabed else offset_m
        top_m, bottom_m = depths_m(self.patch, east_m, north_m, seabed_m)
        kept = (fish_m >= top_m) & (fish_m < bottom_m)
        low, high = self._lengths_cm[np.searchsorted(np.cumsum(self._shares)[:-1], entry[kept], "right")].T
        length_cm = low + size[kept] * (high - low)
        amplitude_m = 10 ** (self._scale.ts_db(length_cm) / 20) * math.sqrt(self.stands_for)
        identity = rng.integers(2**62, size=len(length_cm))
        return Tile(east_m[kept], north_m[kept], fish_m[kept], length_cm, amplitude_m, identity)
