"""How much is in a layer: as the scene states it, or counted fish by fish."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_sim.sea.description import Seabed
from firmware_sim.sea.extent import clip_span, depths_m
from firmware_sim.sea.fish import Population, Tile
from firmware_sim.sea.seabed import Floats, band_m, depth_m
from firmware_sim.sea.targets import Extent
from hw_config.errors import InputError
from hw_config.sizing import LEVELS
from hw_config.specs import Layer

Span = tuple[float, float]

_MAX_TILES = 200_000


@dataclass(frozen=True)
class Census:
    """The fish of a layer, by level. With `weighed`, each counts as its weight in grams."""

    seabed: Seabed
    populations: Sequence[Population]
    edges_cm: tuple[float, ...]
    layer: Layer
    weighed: bool = False

    def shared_m(self, extent: Extent, east_m: Floats, north_m: Floats) -> Floats:
        """The height of water that an extent shares with the layer, at each place."""
        seabed_m = depth_m(self.seabed, east_m, north_m)
        top_m, bottom_m = band_m(self.layer, seabed_m)
        upper_m, lower_m = depths_m(extent, east_m, north_m, seabed_m)
        return np.maximum(np.minimum(bottom_m, lower_m) - np.maximum(top_m, upper_m), 0)

    def stated_per_m2(self, east_m: Floats, north_m: Floats) -> Floats:
        """The fish under a square metre, summed over the places."""
        return sum((self._per_m2(p, east_m, north_m) for p in self.populations), np.zeros(LEVELS))

    def sighted(self, east_m: Floats, north_m: Floats, radius_m: float) -> Floats:
        """The fish in an upright cylinder, summed over the places."""
        fish = np.zeros(LEVELS)
        for population in self.populations:
            for first in range(0, len(east_m), 512):
                east, north = east_m[first : first + 512], north_m[first : first + 512]
                for tile, near in population.near(east, north, radius_m):
                    x, y, _, length_cm, *_ = self._within(tile, east[near], north[near], radius_m)
                    sightings = np.hypot(x[:, None] - east[near], y[:, None] - north[near]) <= radius_m
                    fish += self._by_level(population, length_cm, sightings.sum(axis=1))
        return fish

    def in_area(self, east_m: Span, north_m: Span, realised: bool) -> Floats:
        """The fish over a rectangle."""
        fish = np.zeros(LEVELS)
        for population in self.populations:
            west, east = clip_span(population.patch, 0, east_m)
            south, north = clip_span(population.patch, 1, north_m)
            if west >= east or south >= north:
                continue
            if realised:
                for tile in _tiles(population, (west, east), (south, north)):
                    within = self._within(tile, np.array([west, east]), np.array([south, north]))
                    fish += self._by_level(population, within.length_cm)
                continue
            # A Fibonacci lattice, which unlike a grid cannot fall in step with a pattern of schools.
            points, step = 121_393, 75_025
            x, y = (np.arange(points) + 0.5) / points, (np.arange(points) * step % points + 0.5) / points
            per_m2 = self._per_m2(population, west + x * (east - west), south + y * (north - south))
            fish += per_m2 / points * (east - west) * (north - south)
        return fish

    def _per_m2(self, population: Population, east_m: Floats, north_m: Floats) -> Floats:
        fish = population.patch.density / 1000 * float(self.shared_m(population.patch, east_m, north_m).sum())
        return fish * (population.level_weights_g if self.weighed else population.level_shares)(self.edges_cm)

    def _within(self, tile: Tile, east_m: Floats, north_m: Floats, margin_m: float = 0.0) -> Tile:
        """The tile's fish that are in the layer, and in the rectangle around these places."""
        close = _between(tile.east_m, east_m, margin_m) & _between(tile.north_m, north_m, margin_m)
        tile = Tile._make(values[close] for values in tile)
        top_m, bottom_m = band_m(self.layer, depth_m(self.seabed, tile.east_m, tile.north_m))
        return Tile._make(values[(tile.depth_m >= top_m) & (tile.depth_m < bottom_m)] for values in tile)

    def _by_level(self, population: Population, length_cm: Floats, times: NDArray | int = 1) -> NDArray:
        a, b = population.patch.length_weight
        each = a * length_cm**b if self.weighed else np.ones(len(length_cm))
        level = np.searchsorted(self.edges_cm, length_cm, "right")
        return np.bincount(level, each * times * population.stands_for, LEVELS + 1)[1:]


def _tiles(population: Population, east_m: Span, north_m: Span) -> Iterator[Tile]:
    columns, rows = (
        range(math.floor(low / population.tile_m), math.floor(high / population.tile_m) + 1)
        for low, high in (east_m, north_m)
    )
    if len(columns) * len(rows) > _MAX_TILES:
        raise InputError("the area holds too many fish to count one by one. Ask for the stated number.")
    return (population.tile(column, row) for column in columns for row in rows)


def _between(values: Floats, ends: Floats, margin: float) -> NDArray[np.bool_]:
    return (values >= ends.min() - margin) & (values <= ends.max() + margin)
