"""A device sounding a scene: the stream of bytes that it sends, and the truth behind them."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.random import Generator

from firmware_sim.chance import Stream
from firmware_sim.devices import gps, make_device
from firmware_sim.devices.base import Moment
from firmware_sim.faults import Fault, Timetable, parse_fault
from firmware_sim.link.damage import LINK_FAULTS, damage
from firmware_sim.packets import Frame, Kind, Packet
from firmware_sim.scene import Scene
from firmware_sim.sea.fish import Population
from firmware_sim.sea.targets import Patch
from firmware_sim.sea.track import Passage, Schedule, Track
from firmware_sim.sound.pulse import Shot
from firmware_sim.sounding import Sounded, Sounding
from firmware_sim.truth import Marks, Truth
from hw_config.errors import InputError
from hw_config.settings import Settings

_BLOCK_SAMPLES = 96_000
_SOUNDING_FAULTS = frozenset(
    {"sample-count", "sample-interval", "pulse-length", "passive", "test-mode", "attenuated"}
)


class Emulator:
    """One run of a device over a scene. The same seed gives the same bytes, at any pace.

    The run lasts for `pings` or `duration_s`, else as the scene says, else for ever.
    """

    def __init__(
        self,
        settings: Settings,
        scene: Scene,
        *,
        seed: int = 0,
        duration_s: float | None = None,
        pings: int | None = None,
        faults: Iterable[str] = (),
    ) -> None:
        if seed < 0 or (pings or 0) < 0 or not (duration_s or 0) >= 0:
            raise InputError("the seed, the duration and the number of pings must be 0 or more.")
        self.settings, self.scene, self.seed = settings, scene, seed
        self.device = make_device(settings, scene)
        draft_m = self.device.draft_m
        if draft_m + scene.ship.heave_m >= scene.seabed.shallowest_m:
            raise InputError("scene: the ship runs aground. Lessen ship.draft_m, or deepen the seabed.")
        self.track = Track(scene.ship, scene.seabed, draft_m)
        self.faults = [parse_fault(text) for text in (*scene.faults, *faults)]
        if impossible := sorted({fault.kind for fault in self.faults} & self.device.lacks):
            raise InputError(
                f"the {settings.profile} sounder cannot have the fault {impossible[0]}. Leave it out."
            )
        self._channels = range(len(self.device.sonars))
        for channel in self._channels:  # A ping that is too long is refused before anything is written.
            self.device.shot(channel, {fault.kind for fault in self.faults})
            self.device.shot(channel, set())

        if duration_s is None and pings is None:
            legs_s = self.track.legs[-1].end_s if self.track.legs else None
            duration_s = legs_s if scene.duration_s is None else scene.duration_s
        self.duration_s = math.inf if duration_s is None else duration_s
        self.max_pings = math.inf if pings is None else pings
        self.pings = 0
        """Pings made so far."""
        self._populations = [
            Population(patch, scene.seabed, settings.scale, (seed, Stream.FISH, number), draft_m)
            for number, patch in enumerate((*scene.patch, *scene.school))
        ]
        for sonar in self.device.sonars:
            for population in self._populations:
                population.check_size(sonar.reach)
        self._schedule = Schedule(
            self.device.ping_interval_s, scene.sounder.ping_jitter, (seed, Stream.JITTER)
        )
        self._sounding = Sounding(self.device, scene, self.track, self._schedule, self._populations, seed)
        self._marks: dict[str, array[float]] = defaultdict(lambda: array("d"))
        """For each kind of mark: ping, channel and value, over and over."""
        self._spoiled = [array("q") for _ in self._channels]
        self._clock_error_ns = 0
        self._started = False

    @property
    def endless(self) -> bool:
        """Whether nothing ends the run."""
        cut = any(fault.kind == "cut-last" for fault in self.faults)
        return math.isinf(self.duration_s) and math.isinf(self.max_pings) and not cut

    @property
    def truth(self) -> Truth:
        """The truth about the pings made so far."""
        return Truth(
            self.settings,
            self.scene,
            self.seed,
            self.track,
            self._populations,
            self._schedule.times_s(np.arange(self.pings)),
            [self.device.truth(channel) for channel in self._channels],
            self.faults,
            [self._made(pings) for pings in self._spoiled],
            {name: self._marks_made(marks) for name, marks in self._marks.items()},
            [sonar.frequency_hz for sonar in self.device.sonars],
        )

    def frames(self) -> Iterator[Frame]:
        """The stream, unpaced, as (seconds from the start, bytes, leg). Joined, they are a recording."""
        return (Frame(p.time_s, p.data, p.leg) for p in self.packets() if p.data)

    def packets(self, separate_gps: bool = False) -> Iterator[Packet]:
        """The stream with its changes of link. With `separate_gps`, fixes do not go through the sounder."""
        if self._started:
            raise RuntimeError("an Emulator runs once. Make another for a second run.")
        self._started = True
        packets = self._from_device(separate_gps)
        if faults := [fault for fault in self.faults if fault.kind in LINK_FAULTS]:
            return damage(
                packets,
                faults,
                self.device.with_length,
                self.configuration,
                self.spoil,
                self._rng(Stream.LINK),
            )
        return packets

    def configuration(self, time_s: float) -> Packet:
        """What the device sends to a new file or reader."""
        data = self.device.configuration(self._clock_ns(time_s))
        return Packet(time_s, Kind.CONFIGURATION, data, leg=self._leg(time_s))

    def warm_up(self) -> None:
        """Compile or load the kernels now, so that the first ping is on time."""
        patch = Patch(density=0.001, layer="surface:0-11000")
        fish = Population(patch, self.scene.seabed, self.settings.scale, (0,))
        shot, poses = self.device.shot(0, set()), self.track.poses(np.zeros(1))
        self.device.sonars[0].echoes(Shot(shot.pulse, 16), np.zeros(1, int), poses, [fish], self._rng())

    def end_at(self, last: Packet | None) -> None:
        """Take back whatever was made after this ping, which was the last to be sent."""
        self.pings = last.ping + 1 if last else 0
        for later in self._spoiled[last.channel + 1 :] if last else ():
            later.append(self.pings - 1)

    def spoil(self, packet: Packet, is_last: bool) -> None:
        """Note in the truth that this ping does not arrive whole, and whether the stream ends with it."""
        self._spoiled[packet.channel].append(packet.ping)
        if is_last:
            self.end_at(packet)

    def _from_device(self, separate_gps: bool) -> Iterator[Packet]:
        device = self.device
        wants_gps = self.scene.gps.enabled and (separate_gps or device.carries_gps)
        fixes = (
            gps.fixes(self.scene.gps, self.track, self.faults, self._rng(Stream.GPS))
            if wants_gps
            else iter(())
        )
        fix_s, sentences = next(fixes, (math.inf, []))
        timetable = Timetable(self.faults)
        awake_s: float | None = None
        stamps_ns = [self.track.start_ns for _ in self._channels]
        yield self.configuration(0.0)
        for time_s, leg, sounded in self._soundings():
            if not sounded:
                yield Packet(time_s, Kind.WAIT)
                continue
            revision = device.revision
            while fix_s <= time_s:
                for sentence in sentences:
                    if separate_gps:
                        yield Packet(fix_s, Kind.GPS, f"{sentence}\r\n".encode("latin-1"), leg=leg)
                    elif awake_s is None:
                        yield Packet(fix_s, Kind.OTHER, device.nmea(sentence, self._clock_ns(fix_s)), leg=leg)
                fix_s, sentences = next(fixes)
            if device.revision != revision:
                continue  # The host changed something meanwhile, so this ping is sounded afresh.

            starting, kinds = timetable.at(time_s)
            for fault in starting:
                awake_s = self._strike(fault, awake_s)
            if awake_s is not None and time_s >= awake_s - 1e-9:
                device.reboot(self._clock_ns(awake_s))
                awake_s = None
                yield self.configuration(time_s)
                if not device.pinging:
                    continue

            ping, self.pings = self.pings, self.pings + 1
            mode = 2 if "test-mode" in kinds else int("passive" in kinds)
            for channel, (shot, samples, state, marks) in enumerate(sounded):
                sent_s = time_s + self._sounding.lag_s(channel)
                if awake_s is not None:
                    self._spoiled[channel].append(ping)
                    yield Packet(sent_s, Kind.IDLE, b"", ping, channel)
                    continue
                if "repeat-time" not in kinds:
                    stamps_ns[channel] = self._clock_ns(sent_s)
                for mark, value in marks:
                    self._marks[mark].extend((ping, channel, value))
                moment = Moment._make((stamps_ns[channel], *state, mode))
                yield Packet(
                    sent_s, Kind.PING, device.encode(channel, shot, samples, moment), ping, channel, leg
                )

    def _strike(self, fault: Fault, awake_s: float | None) -> float | None:
        """Let a fault of the device begin. Returns when the device will have rebooted, if it is down."""
        if fault.kind == "backward-time":
            self._clock_error_ns -= round(fault.duration_s * 1e9)
        elif fault.kind == "counter-wrap":
            self.device.counter = 2**32 - 2
        elif fault.kind == "reboot":
            return max(fault.end_s, awake_s or 0.0)
        return awake_s

    def _soundings(self) -> Iterator[tuple[float, Passage | None, list[Sounded]]]:
        """Each ping's time, leg and channels; no channels while the device waits to be started.

        Pings are sounded in blocks, which end early where the device's settings change.
        """
        device, legs = self.device, [*self.track.legs, None]
        timetable = Timetable(fault for fault in self.faults if fault.kind in _SOUNDING_FAULTS)
        ahead: list[set[str]] = []
        while self.pings < self.max_pings:
            first, revision = self.pings, device.revision
            self._schedule.set_interval(first, device.ping_interval_s)
            times_s = self._schedule.times_s(np.arange(first, first + 256))
            if times_s[0] >= self.duration_s - 1e-9:
                return
            if not device.pinging:
                yield float(times_s[0]), None, []
                continue
            size = _BLOCK_SAMPLES // max(device.shot(channel, set()).samples for channel in self._channels)
            ahead += [timetable.at(time_s)[1] for time_s in times_s[len(ahead) : max(size, 1)].tolist()]
            size = next((n for n, kinds in enumerate(ahead) if kinds != ahead[0]), len(ahead))
            times_s, kinds = times_s[:size], ahead[0]
            block = zip(
                *(self._sounding.block(channel, first, times_s, kinds) for channel in self._channels),
                strict=True,
            )
            for time_s, leg, sounded in zip(
                times_s.tolist(), self.track.leg_numbers(times_s), block, strict=True
            ):
                if (
                    self.pings >= self.max_pings
                    or time_s >= self.duration_s - 1e-9
                    or device.revision != revision
                ):
                    break
                yield time_s, legs[leg], list(sounded)
            del ahead[: self.pings - first]

    def _made(self, pings: Sequence[int]) -> np.ndarray:
        numbers = np.unique(np.array(pings, np.int64))
        return numbers[numbers < self.pings]

    def _marks_made(self, marks: Sequence[float]) -> Marks:
        rows = np.array(marks).reshape(-1, 3)
        pings, channels, values = rows[rows[:, 0] < self.pings].T
        return Marks(pings.astype(np.int64), channels.astype(np.int64), values)

    def _leg(self, time_s: float) -> Passage | None:
        return [*self.track.legs, None][int(self.track.leg_numbers(time_s))]

    def _clock_ns(self, time_s: float) -> int:
        return max(self.track.start_ns + round(time_s * 1e6) * 1000 + self._clock_error_ns, 0)

    def _rng(self, *stream: int) -> Generator:
        return np.random.default_rng([self.seed, *stream])
