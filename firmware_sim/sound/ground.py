"""The seabed as points that return an echo: a mirror, rough facets, and grains in the sediment."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from firmware_sim.sea.description import Seabed
from firmware_sim.sea.motion import to_ship
from firmware_sim.sea.seabed import Floats, depth_m
from firmware_sim.sea.track import Poses
from firmware_sim.sound.beam import Beam, Rays
from firmware_sim.sound.scatterers import Scatterers, attitude_of

# Enough points for the main lobe on a gentle seabed. Side lobes need the denser `Beam.fan`.
_FACETS, _GRAINS = 48, 80
# How the seabed's energy is shared between its mirror echo, its rough surface and the sediment beneath.
_MIRROR, _ROUGH, _BURIED = 0.6, 0.25, 0.15
# The sediment's echo is followed until it has fallen this far.
_TAIL_DB = 55.0
_TAIL_E_FOLDS = _TAIL_DB * math.log(10) / 10
# One fan of rays leaves no gaps in the echo of a slope that is up to this many pulse lengths deep.
_PULSES_PER_FAN = 100
# Limits on the work for one ping, which only a very deep seabed or a very short pulse meets.
_MAX_FANS, _MAX_GRAINS = 8, 2000
# Facets beyond this many times the seabed's range, 60° from the normal, are too faint to alias.
_FARTHEST_FACET = 2.0


@dataclass(frozen=True)
class Ground:
    """The seabed as one channel hears it.

    A surface of scattering strength ss that fills the beam has a cross-section of ss ψ R².
    """

    seabed: Seabed
    beam: Beam
    pulse_m: float
    """The length of an echo, in range."""
    swaying: bool
    """Whether the ship rolls or pitches."""

    def echoes(
        self, poses: Poses, near_m: Floats | float, far_m: Floats | float, rng: Generator
    ) -> Iterator[Scatterers]:
        """A tilted plane under each ping, and its multiples, if they are heard between these ranges."""
        fall_ahead, fall_starboard, stretch = self._plane(poses)
        tilt = np.sqrt(1 + fall_ahead**2 + fall_starboard**2)
        for bounce in range(self.seabed.echoes):
            below_m = self._below_m(poses, bounce)[:, None] * stretch
            if (below_m / tilt - self.seabed.relief_m > far_m).all():
                return
            if (self._last_m(below_m) >= near_m).any():
                yield self._echo(below_m, (fall_ahead, fall_starboard), self._strength(bounce), rng)

    def farthest_m(self, poses: Poses) -> Floats:
        """The range at which the last multiple has died away."""
        return self._last_m(self._below_m(poses, self.seabed.echoes - 1))

    @property
    def _detailed(self) -> bool:
        seabed = self.seabed
        return bool(seabed.side_lobes or seabed.cross_slope_deg or seabed.relief_m or self.swaying)

    def _echo(
        self, below_m: Floats, fall: tuple[Floats, Floats], strength: float, rng: Generator
    ) -> Scatterers:
        """One echo of a plane that lies `below_m` down the ship's vertical, with this gradient."""
        seabed, pings, grains = self.seabed, len(below_m), self._grains()
        tilt = np.sqrt(1 + fall[0] ** 2 + fall[1] ** 2)
        ahead, starboard, down, weight = self._rays(pings, grains, rng)
        facets = weight.shape[1] - 1 - grains
        if self._detailed:
            # The mirror echo comes along the plane's normal, through whichever lobe lies there.
            ahead[:, :1], starboard[:, :1], down[:, :1] = -fall[0] / tilt, -fall[1] / tilt, 1 / tilt
            mirror = _MIRROR * self.beam.amplitude(ahead[:, :1], starboard[:, :1]) ** 2
            mirror *= not seabed.relief_m
        else:
            # It comes from straight below, and fades as the plane turns away from the beam.
            ahead[:, 0], starboard[:, 0], down[:, 0] = 0, 0, 1
            mirror = _MIRROR * np.exp(-(tilt**2 - 1) * self.beam.ka.prod() / 4)
        weight[:, 0] *= rng.lognormal(0, 0.15, pings) / np.abs(weight[:, 0])

        facing = np.maximum(down - fall[0] * ahead - fall[1] * starboard, 0.02)
        range_m = below_m / facing
        if seabed.relief_m:
            range_m += rng.uniform(-seabed.relief_m, seabed.relief_m, facing.shape) / facing
        buried = (np.arange(grains) + rng.random((pings, grains))) / grains
        surface = (1 - seabed.sediment_share) / (1 - _BURIED)
        share = np.hstack(
            [
                surface * mirror,
                surface * np.repeat((_MIRROR + _ROUGH - mirror) / facets, facets, axis=1),
                np.exp(buried * -_TAIL_E_FOLDS) * (seabed.sediment_share * _TAIL_E_FOLDS / grains),
            ]
        )
        # Backscatter falls away from normal incidence: by 6 dB at 17°.
        incidence = 1 + ((tilt / facing) ** 2 - 1) / 0.09
        amplitude = weight * (np.sqrt(share * strength) * range_m / incidence)
        range_m[:, -grains:] += buried * self._tail_m(below_m)
        return Scatterers(range_m, amplitude, ahead, starboard)

    def _rays(self, pings: int, grains: int, rng: Generator) -> Rays:
        """For each ping, a ray for the mirror, then those of the facets, then those of the grains."""
        pool = self.beam.rays
        ray = rng.integers(len(pool.weight), size=(pings, 1 + (0 if self._detailed else _FACETS) + grains))
        drawn = Rays(pool.ahead[ray], pool.starboard[ray], pool.down[ray], pool.weight[ray])
        if not self._detailed:
            return drawn
        fans = min(math.ceil(self.seabed.depth_m / self.pulse_m / _PULSES_PER_FAN), _MAX_FANS)
        fan = self.beam.fan(pings, fans, rng)
        return Rays(*(np.hstack([d[:, :1], f, d[:, 1:]]) for d, f in zip(drawn, fan, strict=True)))

    def _grains(self) -> int:
        """A long tail gets four grains in each pulse length, so that it is speckle and not single echoes."""
        wanted = math.ceil(4 * (self.seabed.sediment_m or 0) * _TAIL_E_FOLDS / self.pulse_m)
        return min(max(wanted, _GRAINS), _MAX_GRAINS)

    def _plane(self, poses: Poses) -> tuple[Floats, Floats, Floats | float]:
        """The seabed's gradient ahead and to starboard as the ship sees it, as columns.

        The third value is how much the ship's tilt lengthens the way down its vertical to the plane.
        """
        ahead, starboard = (_fall(self.seabed, poses, turn)[:, None] for turn in (0, math.pi / 2))
        if not self.swaying:
            return ahead, starboard, 1.0
        normal = to_ship((-ahead, -starboard, 1.0), attitude_of(poses))
        # On a cliff the ship's vertical may miss the plane altogether.
        down = np.maximum(normal[2], 0.02)
        return -normal[0] / down, -normal[1] / down, 1 / down

    def _below_m(self, poses: Poses, bounce: int) -> Floats:
        if self.seabed.multiples_from == "hull":
            return (bounce + 1) * (poses.seabed_m - poses.transducer_m)
        return (bounce + 1) * poses.seabed_m - poses.transducer_m

    def _tail_m(self, below_m: Floats) -> Floats | float:
        sediment_m = self.seabed.sediment_m
        return 1.5 + 0.08 * below_m if sediment_m is None else sediment_m * _TAIL_E_FOLDS

    def _last_m(self, below_m: Floats) -> Floats:
        return _FARTHEST_FACET * below_m + self._tail_m(below_m)

    def _strength(self, bounce: int) -> float:
        """ss ψ of the first echo (bounce 0), or of a multiple."""
        seabed = self.seabed
        above_mud_db = 14 * seabed.hardness if seabed.backscatter_db is None else seabed.backscatter_db + 17
        change_db = bounce * (-30 + above_mud_db)
        if bounce and seabed.second_echo_db is not None:
            change_db = seabed.second_echo_db + (bounce - 1) * (-30 + above_mud_db)
        return float(10 ** ((-17 + above_mud_db) / 10) * self.beam.psi_sr * 10 ** (change_db / 10))


def _fall(seabed: Seabed, poses: Poses, turn_rad: float) -> Floats:
    """The seabed's gradient on a bearing from the ship's head, taken over a twentieth of the depth."""
    step_m = poses.seabed_m / 40
    east_m, north_m = (
        step_m * np.sin(poses.course_rad + turn_rad),
        step_m * np.cos(poses.course_rad + turn_rad),
    )
    far_m = depth_m(seabed, poses.east_m + east_m, poses.north_m + north_m)
    return (far_m - depth_m(seabed, poses.east_m - east_m, poses.north_m - north_m)) / (2 * step_m)
