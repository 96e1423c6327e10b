"""Sound a block of pings on one channel: the sea's echoes, and all that weakens or drowns them."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from firmware_sim.chance import Stream
from firmware_sim.devices.base import Device
from firmware_sim.scene import Scene
from firmware_sim.sea.fish import Population
from firmware_sim.sea.seabed import Floats
from firmware_sim.sea.track import Poses, Schedule, Track
from firmware_sim.sound import bursts, foreign
from firmware_sim.sound.noise import add_interference, add_noise
from firmware_sim.sound.pulse import Shot
from firmware_sim.sound.sonar import MAX_ALIAS_PINGS, Field

Mark = tuple[str, float]
"""What happened to a ping, and by how much: see `Truth.marks`."""

# Stands in for a channel's number in the stream that all channels share.
_EVERY_CHANNEL = 99


class Sounded(NamedTuple):
    """One channel's part of a ping."""

    shot: Shot
    samples: Any
    state: list[float]
    """Heave, roll, pitch, heading and the range of the seabed."""
    marks: list[Mark]


@dataclass(frozen=True)
class Sounding:
    """A device on its track through a sea."""

    device: Device
    scene: Scene
    track: Track
    schedule: Schedule
    populations: Sequence[Population]
    seed: int

    def lag_s(self, channel: int) -> float:
        """How long after the first channel this one pings. All fit in the shortest ping interval."""
        sounder, device = self.scene.sounder, self.device
        turn_s = sounder.sequential * channel * device.ping_interval_s / len(device.sonars)
        return turn_s * (1 - sounder.ping_jitter)

    def block(self, channel: int, first: int, times_s: Floats, faults: Set[str]) -> list[Sounded]:
        """The pings from number `first` on, which are sent at these times with these faults in force."""
        sonar, shot = self.device.sonars[channel], self.device.shot(channel, faults)
        pings, rng = np.arange(first, first + len(times_s)), self._rng(channel, first)
        poses = self.track.poses(times_s + self.lag_s(channel))
        modes = [mode for mode in ("test-mode", "passive") if mode in faults][:1]
        marks: list[list[Mark]] = [[(mode, 0.0) for mode in modes] for _ in pings]

        field = sonar.echoes(shot, pings, poses, self.populations, rng, self._earlier(channel, pings))
        self._weaken(field, pings, "attenuated" in faults, marks)
        if modes:
            field[:] = 0
            field[0] += sonar.test_signal() * ("test-mode" in faults)
        else:
            field[0] += sonar.ringing(shot).astype(np.complex64)
        for row in np.flatnonzero(add_interference(field, sonar, shot, rng)).tolist():
            marks[row].append(("interference", 0.0))
        for row, range_m in self._add_other_sounders(field, channel, shot, first, poses):
            marks[row] += [("interference", 0.0), ("other-sounder", range_m)]
        transients = self.scene.transients
        rise_db = bursts.sizes_db(transients, transients.rise_db, pings, (self.seed, Stream.TRANSIENTS))
        for row in np.flatnonzero(rise_db).tolist():
            marks[row].append(("transient", rise_db[row]))
        add_noise(field, sonar.noise_sp_db, rise_db, rng)

        heading_deg, seabed_range_m = np.degrees(poses.course_rad) % 360, poses.seabed_m - poses.transducer_m
        states = np.column_stack(
            [poses.heave_m, poses.roll_deg, poses.pitch_deg, heading_deg, seabed_range_m]
        )
        samples = self.device.digitise(channel, shot, field)
        return [Sounded(shot, *ping) for ping in zip(samples, states.tolist(), marks, strict=True)]

    def _earlier(self, channel: int, pings: NDArray[np.int64]) -> Iterator[tuple[Poses, NDArray[np.bool_]]]:
        """The ship one ping before each of these, then two before, and so on; and whether it had begun."""
        for back in range(1, MAX_ALIAS_PINGS + 1) if self.scene.sounder.aliasing else ():
            times_s = self.schedule.times_s(np.maximum(pings - back, 0))
            yield self.track.poses(times_s + self.lag_s(channel)), pings >= back

    def _weaken(self, field: Field, pings: NDArray[np.int64], faulty: bool, marks: list[list[Mark]]) -> None:
        """Bubbles, which are under every transducer at once."""
        noise, bubbles = self.scene.noise, self.scene.bubbles
        weak = (self._rng(_EVERY_CHANNEL, int(pings[0])).random(len(pings)) < noise.attenuated) | faulty
        loss_db = bursts.sizes_db(bubbles, bubbles.loss_db, pings, (self.seed, Stream.BUBBLES))
        loss_db += weak * noise.attenuation_db
        for row in np.flatnonzero(weak | (loss_db > 0)):
            field[:, row] *= np.float32(10 ** (-loss_db[row] / 20))
            marks[row].append(("attenuated", loss_db[row]))

    def _add_other_sounders(
        self, field: Field, channel: int, shot: Shot, first: int, poses: Poses
    ) -> list[tuple[int, float]]:
        """Returns each pulse's row, and the range of a target whose echo would start with it."""
        heard = []
        for number, other in enumerate(self.scene.other_sounder):
            if other.channels is None or channel in other.channels:
                seed = (self.seed, Stream.OTHER_SOUNDERS, number)
                rng = np.random.default_rng([*seed, channel + 1, first])
                heard += foreign.add_pulses(field, other, shot, poses.time_s, seed, rng)
        return [(row, self.device.sound_speed_m_s / 2 * delay_s) for row, delay_s in heard]

    def _rng(self, channel: int, first: int) -> Generator:
        return np.random.default_rng([self.seed, Stream.SOUND, channel, first])
