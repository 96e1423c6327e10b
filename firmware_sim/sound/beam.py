"""The beam of a piston transducer. A direction is a pair of direction cosines: ahead, and to starboard."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from firmware_sim.sea.seabed import Floats

HALF_POWER_X = 1.61634
FIRST_NULL_X = 3.83171
SECOND_NULL_X = 7.01559
PATTERN_STEP_X = 0.004
# Far from the axis the half beams are much stronger than their sum, but not without limit.
MAX_IMBALANCE = 20.0
# The rays of a fan. Side lobes get more, because they are spread over far more of a slope.
_MAIN_RAYS, _SIDE_RAYS = 96, 288
# A fan reaches to 58° from the axis, which is well past the normal of the steepest slope.
_FAN_SINE = 0.85


def _piston(x: Floats) -> Floats:
    """(2 J1(x) / x)², by Poisson's integral, which spares the import of scipy."""
    angle = (np.arange(48) + 0.5) * math.pi / 48
    return (2 * np.mean(np.cos(np.outer(x, np.cos(angle))) * np.sin(angle) ** 2, axis=1)) ** 2


PATTERN_X = np.arange(0, 30, PATTERN_STEP_X)
PATTERN = _piston(PATTERN_X)
"""One-way intensity, which is also two-way amplitude, against x = ka sin θ."""


@cache
def _overlaps() -> tuple[Floats, Floats]:
    """Shifts in x between two patterns, and the integral of their product, which is 1 with no shift."""
    grid, shifts = np.arange(-16, 16, 0.25), np.arange(0, 12, 0.05)
    sending = np.interp(np.hypot(grid, grid[:, None]), PATTERN_X, PATTERN)
    shared = np.array(
        [np.sum(sending * np.interp(np.hypot(grid - x, grid[:, None]), PATTERN_X, PATTERN)) for x in shifts]
    )
    return shifts, shared / shared[0]


class Rays(NamedTuple):
    """Directions that stand for the whole beam, and the complex weight of a diffuse scatterer in each."""

    ahead: Floats
    starboard: Floats
    down: Floats
    weight: NDArray[np.complex128]


@dataclass(frozen=True)
class Beam:
    """Pairs are alongship and athwartship. Widths are full, at -3 dB one way."""

    widths_deg: tuple[float, float]
    offsets_deg: tuple[float, float] = (0.0, 0.0)
    sensitivity: float = 0.0
    """Electrical angle for each unit of direction cosine. Zero for a single beam."""

    @cached_property
    def ka(self) -> Floats:
        return HALF_POWER_X / np.sin(np.radians(self.widths_deg) / 2)

    @cached_property
    def axis(self) -> Floats:
        return np.sin(np.radians(self.offsets_deg))

    @cached_property
    def reach(self) -> float:
        """The tangent of the angle that holds the main and first side lobes: 99.8% of the two-way energy."""
        return math.tan(math.asin(min(SECOND_NULL_X / self.ka.min() + math.hypot(*self.axis), 0.95)))

    @cached_property
    def psi_sr(self) -> float:
        """The two-way equivalent beam angle, the integral of b² over solid angle. 7° gives -20.84 dB."""
        _, energy = self._rings()
        return float(energy.sum() * 2 * math.pi * PATTERN_STEP_X / self.ka.prod())

    def amplitude(self, ahead: Floats, starboard: Floats) -> Floats:
        """An echo's amplitude, as a share of that on the axis: 0.5 at half the beam width."""
        x = np.hypot(self.ka[0] * (ahead - self.axis[0]), self.ka[1] * (starboard - self.axis[1]))
        return np.interp(x, PATTERN_X, PATTERN)

    @cached_property
    def rays(self) -> Rays:
        """A pool to draw from. Weights have a mean of 0 and a mean square of 1.

        Rays are spread in proportion to the root of the energy, so that side lobes get some too.
        """
        count, rng = 8192, np.random.default_rng(0)
        x, energy = self._rings()
        chance = np.sqrt(energy) * (x < 2 * SECOND_NULL_X)
        ring = np.searchsorted(np.cumsum(chance) / chance.sum(), (np.arange(count) + 0.5) / count)
        turn = np.arange(count) * math.pi * (3 - math.sqrt(5))
        ahead = self.axis[0] + x[ring] * np.cos(turn) / self.ka[0]
        starboard = self.axis[1] + x[ring] * np.sin(turn) / self.ka[1]
        down = np.sqrt(np.maximum(1 - ahead**2 - starboard**2, 0.01))
        weight = np.sqrt(chance[ring] / chance[ring].mean()) * np.exp(2j * math.pi * rng.random(count))
        return Rays(np.tile(ahead, 2), np.tile(starboard, 2), np.tile(down, 2), np.append(weight, -weight))

    def fan(self, pings: int, count: int, rng: Generator) -> Rays:
        """`count` fans of fresh rays for each ping, which unlike the pool fill the side lobes too.

        Weights have a mean square of 1.
        """
        widest_x = min(_FAN_SINE * float(self.ka.min()), PATTERN_X[-1])
        main_x = min(FIRST_NULL_X, widest_x / 2)
        main = np.linspace(0, main_x, count * _MAIN_RAYS, endpoint=False)
        edges = np.append(main, np.linspace(main_x, widest_x, count * _SIDE_RAYS + 1))
        place, turn, phase = rng.random((3, pings, len(edges) - 1))
        x = edges[:-1] + np.diff(edges) * place
        ahead = self.axis[0] + x * np.cos(2 * math.pi * turn) / self.ka[0]
        starboard = self.axis[1] + x * np.sin(2 * math.pi * turn) / self.ka[1]
        down = np.sqrt(np.maximum(1 - ahead**2 - starboard**2, 0.01))
        ring_sr = 2 * math.pi * x * np.diff(edges) / (self.ka.prod() * down)
        size = np.interp(x, PATTERN_X, PATTERN) * np.sqrt(ring_sr / self.psi_sr * x.shape[1])
        return Rays(ahead, starboard, down, size * np.exp(2j * math.pi * phase))

    def overlap(self, ahead: Floats, starboard: Floats) -> Floats:
        """The share of a layer's echo energy that is heard if the beam turns this far after sending."""
        return np.interp(np.hypot(self.ka[0] * ahead, self.ka[1] * starboard), *_overlaps())

    def _rings(self) -> tuple[Floats, Floats]:
        ka = math.sqrt(self.ka.prod())
        x = PATTERN_X[0.98 * ka > PATTERN_X]
        return x, PATTERN[: len(x)] ** 2 * x / np.sqrt(1 - (x / ka) ** 2)
