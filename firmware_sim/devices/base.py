"""What every emulated sounder has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence, Set
from typing import Any, ClassVar, NamedTuple

from firmware_sim.scene import Channel, Scene
from firmware_sim.sea.seabed import deepest_m
from firmware_sim.sound.beam import Beam
from firmware_sim.sound.pulse import Shot
from firmware_sim.sound.sonar import Field, Sonar
from firmware_sim.sound.water import absorption_db_m
from hw_config.errors import InputError
from hw_config.settings import Settings


class Moment(NamedTuple):
    """What a device knows of a ping, besides its samples."""

    clock_ns: int
    """UTC by the device's clock."""
    heave_m: float
    roll_deg: float
    pitch_deg: float
    heading_deg: float
    seabed_range_m: float
    mode: int
    """0 active, 1 passive, 2 test."""


class Device(ABC):
    """A sounder: it sets up each ping, digitises what is heard, and frames it."""

    lacks: ClassVar[Set[str]] = frozenset()
    """Faults that this device cannot have."""
    quiet_sp_db: ClassVar[float]
    """Its background noise, unless the scene sets one."""
    carries_gps: ClassVar[bool] = False

    def __init__(self, settings: Settings, scene: Scene) -> None:
        self.sounder, self.scale, self.scene = settings.sounder, settings.scale, scene
        self.sound_speed_m_s = scene.water.sound_speed_m_s or self.sounder.sound_speed_m_s
        self.ping_interval_s = 1 / (scene.sounder.ping_rate_hz or self.sounder.ping_rate_hz)
        self.counter, self.boot_ns = 0, scene.ship.start_ns
        self.draft_m = (self.sounder.draft_m or 0.0) if scene.ship.draft_m is None else scene.ship.draft_m
        self.revision = 0
        """Goes up whenever it changes how it pings, or stops."""
        self.sonars = self._sonars()

    @property
    def pinging(self) -> bool:
        """False while it waits for a host to start it."""
        return True

    @abstractmethod
    def shot(self, channel: int, faults: Set[str]) -> Shot:
        """How a channel pings while these faults are in force."""

    @abstractmethod
    def digitise(self, channel: int, shot: Shot, field: Field) -> Sequence[Any]:
        """The samples of each ping of a field, for `encode`."""

    @abstractmethod
    def encode(self, channel: int, shot: Shot, samples: Any, moment: Moment) -> bytes:
        """A ping's bytes."""

    def configuration(self, clock_ns: int) -> bytes:
        """What opens a file or a connection."""
        return b""

    def nmea(self, sentence: str, clock_ns: int) -> bytes:
        """A GPS sentence as the device passes it on."""
        return b""

    def with_length(self, data: bytes, length: int) -> bytes:
        """A ping's bytes with a false length field."""
        return data

    def reboot(self, clock_ns: int) -> None:
        """Start again at this time."""
        self.counter, self.boot_ns = 0, clock_ns

    def await_host(self) -> None:  # noqa: B027
        """Behave as at power-up on a two-way link. Most devices just go on pinging."""

    def answer(self, received: bytes) -> bytes:
        """The reply to bytes from the host."""
        return b""

    def truth(self, channel: int) -> dict[str, Any]:
        """A channel's true calibration, named as in the settings' [[calibration]]."""
        sonar = self.sonars[channel]
        return {
            "psi_db": 10 * math.log10(sonar.beam.psi_sr),
            "width_along_deg": sonar.beam.widths_deg[0],
            "width_athwart_deg": sonar.beam.widths_deg[1],
            "offset_along_deg": sonar.beam.offsets_deg[0],
            "offset_athwart_deg": sonar.beam.offsets_deg[1],
            "absorption_db_m": sonar.absorption_db_m,
            "sound_speed_m_s": sonar.sound_speed_m_s,
        } | self._calibration(channel)

    def _calibration(self, channel: int) -> dict[str, Any]:
        offset_db = self.sounder.offset_db - self.sonars[channel].error_db
        return {"frequency_hz": self.sounder.frequency_hz, "offset_db": offset_db, "sa_correction_db": 0.0}

    def _sonars(self) -> list[Sonar]:
        channel = self.scene.channel[0]
        frequency_hz, width_deg = self.sounder.frequency_hz, self.sounder.beam_width_deg
        absorption = absorption_db_m(frequency_hz, self.scene.water)
        return [self._sonar(channel, frequency_hz, width_deg, 0.0, absorption, channel.gain_error_db)]

    def _sonar(
        self,
        channel: Channel,
        frequency_hz: float,
        width_deg: float,
        sensitivity: float,
        absorption: float,
        error_db: float,
    ) -> Sonar:
        widths_deg = (width_deg + channel.width_error_deg[0], width_deg + channel.width_error_deg[1])
        if min(widths_deg) < 0.25:
            raise InputError(
                f"scene: width_error_deg leaves nothing of a {width_deg:g}° beam. Make it smaller."
            )
        beam = Beam(widths_deg, channel.offset_error_deg, sensitivity)
        levels_db = (channel.noise_sp_db, self.scene.noise.sp_db, self.quiet_sp_db)
        noise_db = next(level_db for level_db in levels_db if level_db is not None)
        own = {"backscatter_db": channel.seabed_db, "second_echo_db": channel.second_echo_db}
        seabed = self.scene.seabed.model_copy(update={key: db for key, db in own.items() if db is not None})
        return Sonar(
            self.scene,
            self.scale,
            beam,
            frequency_hz,
            self.sound_speed_m_s,
            absorption,
            error_db,
            noise_db,
            seabed,
        )

    def _samples(self, interval_s: float, faults: Set[str], most: int) -> int:
        """The samples in a ping of a sounder whose range the scene sets."""
        range_m = self.scene.sounder.range_m or min(1.3 * deepest_m(self.scene.seabed) + 10, 500)
        samples = self.scene.sounder.samples or math.ceil(2 * range_m / self.sound_speed_m_s / interval_s)
        if samples > most:
            raise InputError(
                f"scene: {samples} samples are more than this sounder's {most}. Shorten sounder.range_m."
            )
        return min(samples + samples // 4, most) if "sample-count" in faults else samples
