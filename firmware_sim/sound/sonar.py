"""One channel in the water: everything that it hears, as a field (see `kernels`)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from firmware_sim.scene import Scene
from firmware_sim.sea.description import Seabed
from firmware_sim.sea.extent import plankton_sv
from firmware_sim.sea.fish import Population
from firmware_sim.sea.motion import Attitude, attitude_at, motion_of, to_level, to_ship
from firmware_sim.sea.seabed import Floats
from firmware_sim.sea.targets import ScatteringLayer
from firmware_sim.sea.track import Poses
from firmware_sim.sound import kernels, scatterers
from firmware_sim.sound.beam import PATTERN, Beam
from firmware_sim.sound.fluctuation import echo_parts
from firmware_sim.sound.ground import Ground
from firmware_sim.sound.pulse import Shot
from hw_config.sizing import SizeScale

Field = NDArray[np.complex64]

MAX_ALIAS_PINGS = 32
"""How many pings later a seabed echo is still heard. At 10 pings a second, that is from 2400 m."""

# Fish are heard no farther than this from the vertical, however the ship tilts: the work grows without limit.
_WIDEST_RAD = math.radians(72)
_TRANSMIT_DB = -10.0
_RINGING_END_SP_DB = -70.0
_TEST_SIGNAL_DB = -95.0


@dataclass(frozen=True)
class Sonar:
    """A channel as it truly is, whatever the device states."""

    scene: Scene
    scale: SizeScale
    beam: Beam
    frequency_hz: float
    """Of a chirp, the middle frequency."""
    sound_speed_m_s: float
    absorption_db_m: float
    error_db: float
    """How much stronger echoes are than the stated calibration implies."""
    noise_sp_db: float
    seabed: Seabed
    """The scene's, with this channel's own levels."""

    @property
    def reach(self) -> float:
        """The tangent of the widest angle from the vertical at which fish are heard."""
        ship = self.scene.ship
        if not ship.swaying:
            return self.beam.reach
        tilt_rad = math.radians(math.hypot(ship.roll_deg, ship.pitch_deg))
        return math.tan(min(math.atan(self.beam.reach) + tilt_rad, _WIDEST_RAD))

    def ranges_m(self, shot: Shot) -> Floats:
        """The range of a target whose echo is centred on each sample: c t / 2 - c τ / 4."""
        time_s = shot.start_s + np.arange(shot.samples) * shot.pulse.interval_s
        return self.sound_speed_m_s / 2 * (time_s - shot.pulse.duration_s / 2)

    def loss(self, range_m: Floats) -> Floats:
        """The share of amplitude that spreading and absorption leave, there and back."""
        return 10 ** (-self.absorption_db_m * range_m / 10) / np.maximum(range_m, 1e-3) ** 2

    def echoes(
        self,
        shot: Shot,
        pings: NDArray[np.int64],
        poses: Poses,
        populations: Sequence[Population],
        rng: Generator,
        earlier: Iterable[tuple[Poses, NDArray[np.bool_]]] = (),
    ) -> Field:
        """What the sea returns.

        `earlier` is the ship one ping before each of these, then two before, and so on, and whether each of
        those pings was sent. Their seabed echoes are heard too.
        """
        pulse, beam = shot.pulse, self.beam
        field = np.zeros((3 if beam.sensitivity else 1, len(pings), shot.samples), np.complex64)
        steps_s = len(pulse.table) / pulse.interval_s
        receiver = (
            2 / self.sound_speed_m_s * steps_s,
            -(shot.start_s + pulse.lead_s) * steps_s,
            self.absorption_db_m * math.log(10) / 10,
            float(beam.sensitivity),
        )
        reach_m = (
            self.sound_speed_m_s / 2 * (shot.start_s + shot.samples * pulse.interval_s + pulse.duration_s)
        )
        own = (self._received(points, poses) for points in self._scatterers(shot, pings, poses, reach_m, rng))
        for points in chain(own, self._aliases(shot, poses, earlier, reach_m, rng)):
            kernels.add_scatterers(field, pulse.table, receiver, *map(np.ascontiguousarray, points))

        places = (poses.east_m, poses.north_m, poses.transducer_m, poses.course_rad, poses.time_s)
        ship = (*places, motion_of(self.scene.ship), float(self.sound_speed_m_s))
        shape = (beam.ka[0], beam.ka[1], beam.axis[0], beam.axis[1], self.reach)
        for population in populations:
            below_m = min(population.deepest_m - poses.transducer_m.min(), reach_m)
            for tile, near in population.near(poses.east_m, poses.north_m, max(below_m, 0) * self.reach):
                for amplitude_m, phasors in echo_parts(population.patch, tile, self.frequency_hz):
                    fish = (tile.east_m, tile.north_m, tile.depth_m, amplitude_m)
                    state = int(rng.integers(2**62))
                    kernels.add_fish(
                        field, pulse.table, receiver, shape, PATTERN, ship, near, fish, phasors, state
                    )

        for layer in self.scene.layer:
            if not (layer.speckle or pulse.broadband):
                field[0] += self._smooth_layer(layer, shot, poses)
        if self.error_db:
            field *= np.float32(10 ** (self.error_db / 20))
        return field

    def _scatterers(
        self, shot: Shot, pings: NDArray[np.int64], poses: Poses, reach_m: float, rng: Generator
    ) -> Iterator[scatterers.Scatterers]:
        yield from self._ground(shot).echoes(poses, 0.0, reach_m, rng)
        cell_m = self.sound_speed_m_s / 2 * min(shot.pulse.interval_s, shot.pulse.duration_s / 8)
        for layer in self.scene.layer:
            if layer.speckle or shot.pulse.broadband:
                yield scatterers.layer_echoes(
                    layer, poses, self.beam, self.frequency_hz, cell_m, reach_m, rng
                )
        for fish in self.scene.fish:
            if echo := scatterers.placed_echo(
                fish, pings, poses, self.beam, self.frequency_hz, self.scale, rng
            ):
                yield echo
        if self.scene.sphere:
            yield scatterers.sphere_echo(self.scene.sphere, pings, poses, self.beam, rng)

    def _ground(self, shot: Shot) -> Ground:
        # A compressed chirp is about two samples long.
        length_s = 2 * shot.pulse.interval_s if shot.pulse.broadband else shot.pulse.duration_s
        return Ground(self.seabed, self.beam, self.sound_speed_m_s * length_s / 2, self.scene.ship.swaying)

    def _aliases(
        self,
        shot: Shot,
        poses: Poses,
        earlier: Iterable[tuple[Poses, NDArray[np.bool_]]],
        reach_m: float,
        rng: Generator,
    ) -> Iterator[scatterers.Scatterers]:
        """Earlier pings' seabed echoes, at the ranges that they seem to have in these pings."""
        ground = self._ground(shot)
        for then, sent in earlier:
            head_start_m = self.sound_speed_m_s / 2 * (poses.time_s - then.time_s)[:, None]
            if not (sent & (head_start_m[:, 0] < ground.farthest_m(then))).any():
                return
            for points in ground.echoes(then, head_start_m, head_start_m + reach_m, rng):
                true_m, amplitude, ahead, starboard = self._received(points, then)
                seeming_m = true_m - head_start_m
                # The kernel applies the loss of the seeming range, so this is the rest of the true loss.
                rest = (seeming_m / true_m) ** 2 * 10 ** (-self.absorption_db_m * head_start_m / 10)
                yield scatterers.Scatterers(seeming_m, amplitude * rest * sent[:, None], ahead, starboard)

    def _received(self, points: scatterers.Scatterers, poses: Poses) -> scatterers.Scatterers:
        if not self.scene.ship.swaying:
            return points
        receiving = self._attitude_on_return(poses, points.range_m)
        return scatterers.received(points, self.beam, scatterers.attitude_of(poses), receiving)

    def _attitude_on_return(self, poses: Poses, range_m: Floats) -> Attitude:
        time_s = poses.time_s[:, None] + 2 * range_m / self.sound_speed_m_s
        return attitude_at(motion_of(self.scene.ship), time_s)

    def _smooth_layer(self, layer: ScatteringLayer, shot: Shot, poses: Poses) -> Floats:
        """The mean of what `layer_echoes` gives, with sharp edges: a sample holds its share of the layer."""
        near_m, far_m = scatterers.layer_ranges_m(layer, poses)
        range_m, half_m = self.ranges_m(shot), self.sound_speed_m_s * shot.pulse.interval_s / 4
        filled = np.maximum(np.minimum(far_m, range_m + half_m) - np.maximum(near_m, range_m - half_m), 0) / (
            2 * half_m
        )
        if self.scene.ship.swaying:
            axis = to_level((0.0, 0.0, 1.0), scatterers.attitude_of(poses))
            filled *= self.beam.overlap(*to_ship(axis, self._attitude_on_return(poses, range_m))[:2])
        volume_m3 = (
            self.beam.psi_sr * np.maximum(range_m, 0) ** 2 * self.sound_speed_m_s * shot.pulse.energy_s / 2
        )
        sv = plankton_sv(layer, poses.east_m, poses.north_m, self.frequency_hz)[:, None]
        return np.sqrt(sv * volume_m3 * filled) * self.loss(range_m)

    def ringing(self, shot: Shot) -> NDArray[np.complex128]:
        """The transmitted pulse as the receiver hears it, and the transducer's decay after it."""
        pulse = shot.pulse
        length_m = self.sound_speed_m_s * pulse.duration_s / 2
        end_m = 3 * length_m if self.scene.noise.ringing_m is None else self.scene.noise.ringing_m
        if not end_m:
            return np.zeros(shot.samples, complex)
        end_m = max(end_m, length_m)
        fall_db = max(_TRANSMIT_DB - _RINGING_END_SP_DB + 40 * math.log10(end_m), 20)
        decayed = np.maximum(self.ranges_m(shot) - length_m / 2, 0) / (end_m - length_m / 2)
        heard = (10 ** ((_TRANSMIT_DB - np.minimum(fall_db * decayed, 400)) / 20)).astype(complex)
        if pulse.broadband:
            chirp = pulse.table[0, : shot.samples]
            heard[: len(chirp)] = chirp * 10 ** (_TRANSMIT_DB / 20)
            # The decay goes on at the chirp's middle frequency.
            heard[len(chirp) :] *= np.exp(1j * pulse.turn_rad * np.arange(shot.samples - len(chirp)))
        return heard

    def test_signal(self) -> float:
        """The constant amplitude that a receiver in test mode hears."""
        return 10 ** (_TEST_SIGNAL_DB / 20)


def electrical_angles_deg(field: Field) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The phase of one half beam against the other, alongship and athwartship."""
    # Scaled up so that the squares of faint noise stay within single precision.
    real, imag = field.real * np.float32(1e9), field.imag * np.float32(1e9)
    power = real * real + imag * imag
    # (S + iD) conj(S - iD) = |S|² - |D|² + 2i Re(D conj S)
    angles = np.arctan2(2 * (real[1:] * real[0] + imag[1:] * imag[0]), power[0] - power[1:])
    angles *= np.float32(180 / math.pi)
    return angles[0], angles[1]


def level_db(signal: Field) -> NDArray[np.float32]:
    """20 log of the amplitude, with a floor in place of minus infinity."""
    return 20 * np.log10(np.maximum(np.abs(signal), np.float32(1e-19)))
