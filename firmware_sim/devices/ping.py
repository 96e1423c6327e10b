"""The Blue Robotics Ping1D and the Cerulean S500, which ping only as their host tells them."""

import struct
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence, Set
from typing import Any

import numpy as np

from acquisition.wire import ping_protocol as wire
from firmware_sim.devices.base import Device, Moment
from firmware_sim.scene import Scene
from firmware_sim.sea.seabed import deepest_m
from firmware_sim.sound.pulse import Shot, tone
from firmware_sim.sound.sonar import Field, level_db
from hw_config.settings import Settings

PING1D_GAINS = (0.6, 1.8, 5.5, 12.9, 30.2, 66.1, 144.0)
_LONGEST_COMMAND = 64
_SHORTEST_SCAN_MM, _LONGEST_SCAN_MM = 1000, 1_000_000

Reading = tuple[str, tuple[int, ...]]
"""A struct format and its values."""
Command = tuple[str, Callable[..., bool]]
"""A struct format, and what takes its values and says whether they were accepted."""


class PingDevice(Device):
    """The session that both share. With no host, as into a file, it streams as the settings would have it."""

    points: int
    profile_id: int

    def __init__(self, settings: Settings, scene: Scene) -> None:
        super().__init__(settings, scene)
        self._hosted, self._inbox = False, bytearray()
        self._start_mm, self._length_mm = 0, round(self.sounder.range_m * 1000)
        self._gain_index = self.sounder.gain_index
        self._sound_speed_mm_s = round(self.sounder.sound_speed_m_s * 1000)
        self._report, self._once = self.profile_id, 0
        self._seabed_mm = round((scene.seabed.depth_m - self.draft_m) * 1000)

    @property
    def pinging(self) -> bool:
        return bool(self._report or self._once)

    def await_host(self) -> None:
        self._hosted, self._report, self._once = True, 0, 0
        self._sound_speed_mm_s = 1_500_000
        self._choose_for_itself()
        self.revision += 1

    def reboot(self, clock_ns: int) -> None:
        super().reboot(clock_ns)
        if self._hosted:
            self.await_host()

    def shot(self, channel: int, faults: Set[str]) -> Shot:
        points = self.points + (self.points // 4 if "sample-count" in faults else 0)
        scan_s = 2 * self._length_mm / self._sound_speed_mm_s * (1.25 if "sample-interval" in faults else 1)
        duration_s = self.sounder.pulse_duration_s * (2 if "pulse-length" in faults else 1)
        return Shot(tone(duration_s, scan_s / points), points, 2 * self._start_mm / self._sound_speed_mm_s)

    def encode(self, channel: int, shot: Shot, samples: Any, moment: Moment) -> bytes:
        report, self._once = self._once or self._report, 0
        self.revision += not self.pinging
        self._seabed_mm = round(moment.seabed_range_m * self._sound_speed_mm_s / self.sound_speed_m_s)
        length_mm = round(shot.samples * shot.pulse.interval_s * self._sound_speed_mm_s / 2)
        data = (
            self._profile(shot, samples, length_mm, moment)
            if report == self.profile_id
            else self._read(report)
        )
        self.counter = (self.counter + 1) % 2**32
        return data

    def with_length(self, data: bytes, length: int) -> bytes:
        return data[:2] + struct.pack("<H", length & 0xFFFF) + data[4:]

    def answer(self, received: bytes) -> bytes:
        self._inbox += received
        return b"".join(self._reply(message_id, payload) for message_id, payload in self._messages())

    def _messages(self) -> Iterator[tuple[int, bytes]]:
        """The whole, sound messages received. Anything else, such as the U of auto-baud, is passed over."""
        inbox = self._inbox
        while len(inbox) >= 10:
            length, message_id = struct.unpack_from("<HH", inbox, 2)
            if inbox.startswith(wire.START) and length <= _LONGEST_COMMAND:
                if len(inbox) < length + 10:
                    return
                if sum(inbox[: length + 8]) == int.from_bytes(inbox[length + 8 : length + 10], "little"):
                    yield message_id, bytes(inbox[8 : length + 8])
                    del inbox[: length + 10]
                    continue
            del inbox[0]

    def _reply(self, message_id: int, payload: bytes) -> bytes:
        if message_id == wire.REQUEST and len(payload) == 2:
            return self._read(int.from_bytes(payload, "little"))
        if message_id not in (commands := self._commands()):
            # Old hosts ask for a message by sending it empty.
            return _refusal(message_id, "unknown message") if payload else self._read(message_id)
        layout, command = commands[message_id]
        if len(payload) != struct.calcsize(layout) or not command(*struct.unpack(layout, payload)):
            return _refusal(message_id, "invalid value")
        self.revision += 1
        # Starting and stopping a stream are not acknowledged.
        return b"" if message_id >= 1400 else wire.message(wire.ACK, struct.pack("<H", message_id))

    def _read(self, message_id: int) -> bytes:
        if message_id == self.profile_id:
            self._once = message_id
            return b""
        if message_id not in (readings := self._readings()):
            return _refusal(message_id, "unknown message")
        layout, values = readings[message_id]
        return wire.message(message_id, struct.pack(layout, *values))

    def _readings(self) -> dict[int, Reading]:
        return {
            wire.DEVICE_INFORMATION: ("<6B", (1, 1, 3, 29, 0, 0)),
            wire.PROTOCOL_VERSION: ("<4B", (1, 0, 0, 0)),
            1200: ("<BBHH", (1, 1, 3, 29)),
            1203: ("<I", (self._sound_speed_mm_s,)),
            1204: ("<II", (self._start_mm, self._length_mm)),
            1206: ("<H", (self._interval_ms,)),
            1207: ("<I", (self._gain_index,)),
            1211: ("<IB", self._distance),
        }

    def _commands(self) -> dict[int, Command]:
        return {1002: ("<I", self._set_sound_speed)}

    def _set_sound_speed(self, mm_s: int) -> bool:
        if accepted := 100_000 <= mm_s <= 10_000_000:
            self._sound_speed_mm_s = mm_s
        return accepted

    def _choose_for_itself(self) -> None:
        """The range and gain of automatic mode."""
        self._start_mm, self._gain_index = 0, 1
        self._length_mm = min(round(1500 * deepest_m(self.scene.seabed)) + 1000, _LONGEST_SCAN_MM)

    @property
    def _interval_ms(self) -> int:
        return min(round(self.ping_interval_s * 1000), 0xFFFF)

    @property
    def _distance(self) -> tuple[int, int]:
        """The seabed's range in mm, and the confidence in it in per cent."""
        return (self._seabed_mm, 100) if 0 <= self._seabed_mm - self._start_mm <= self._length_mm else (0, 0)

    @abstractmethod
    def _profile(self, shot: Shot, samples: Any, length_mm: int, moment: Moment) -> bytes: ...


class Ping1d(PingDevice):
    """Sp = 20 log(count / gain) + 40 log R + 2αR + offset_db.

    In automatic mode, as at power-up, it acknowledges a range or a gain but keeps its own.
    """

    lacks = frozenset({"repeat-time", "backward-time"})
    quiet_sp_db = -36.0
    points, profile_id = 200, wire.PING1D_PROFILE
    _automatic = _normalise = _enhance = False
    _enabled = True

    @property
    def pinging(self) -> bool:
        return self._enabled and super().pinging

    def await_host(self) -> None:
        super().await_host()
        self._automatic, self._enabled, self._normalise, self._enhance = True, True, False, False

    def digitise(self, channel: int, shot: Shot, field: Field) -> Sequence[Any]:
        counts = np.abs(field[0]) * (PING1D_GAINS[self._gain_index] * 10 ** (-self.sounder.offset_db / 20))
        counts = np.minimum(counts, 255)
        if self._enhance:
            counts = counts**2 / 255
        if self._normalise:
            counts *= 255 / np.maximum(counts.max(axis=1, keepdims=True), 1e-9)
        return list(np.rint(counts).astype(np.uint8))

    def _profile(self, shot: Shot, samples: Any, length_mm: int, moment: Moment) -> bytes:
        pulse_us = min(round(shot.pulse.duration_s * 1e6), 0xFFFF)
        fields = wire.Ping1dProfile(
            *self._distance, pulse_us, self.counter, self._start_mm, length_mm, self._gain_index
        )
        return wire.ping1d_profile(fields, samples)

    def _readings(self) -> dict[int, Reading]:
        pulse_us = min(round(self.sounder.pulse_duration_s * 1e6), 0xFFFF)
        scan = self._start_mm, self._length_mm, self._gain_index
        return super()._readings() | {
            1201: ("<B", (0,)),
            1202: ("<H", (5000,)),
            1205: ("<B", (self._automatic,)),
            1208: ("<H", (pulse_us,)),
            1210: ("<4H2B", (3, 29, 5000, self._interval_ms, self._gain_index, self._automatic)),
            1212: ("<IHH4I", (*self._distance, pulse_us, self.counter, *scan)),
            1213: ("<H", (3000,)),
            1214: ("<H", (2500,)),
            1215: ("<B", (self._enabled,)),
            1301: ("<HBB", (self.points, self._normalise, self._enhance)),
        }

    def _commands(self) -> dict[int, Command]:
        return super()._commands() | {
            1001: ("<II", self._set_range),
            1003: ("<B", self._set_mode),
            1004: ("<H", self._set_interval),
            1005: ("<B", self._set_gain),
            1006: ("<B", self._set_enabled),
            1007: ("<HBB", self._set_shape),
            1400: ("<H", self._start),
            1401: ("<H", self._stop),
        }

    def _set_range(self, start_mm: int, length_mm: int) -> bool:
        accepted = _SHORTEST_SCAN_MM <= length_mm <= _LONGEST_SCAN_MM - start_mm
        if accepted and not self._automatic:
            self._start_mm, self._length_mm = start_mm, length_mm
        return accepted

    def _set_mode(self, automatic: int) -> bool:
        self._automatic = bool(automatic)
        if automatic:
            self._choose_for_itself()
        return True

    def _set_interval(self, interval_ms: int) -> bool:
        self.ping_interval_s = max(interval_ms, 1) / 1000
        return True

    def _set_gain(self, index: int) -> bool:
        if index < len(PING1D_GAINS) and not self._automatic:
            self._gain_index = index
        return index < len(PING1D_GAINS)

    def _set_enabled(self, enabled: int) -> bool:
        self._enabled = bool(enabled)
        return True

    def _set_shape(self, points: int, normalise: int, enhance: int) -> bool:
        if accepted := 1 <= points <= 8000:
            self.points, self._normalise, self._enhance = points, bool(normalise), bool(enhance)
        return accepted

    def _start(self, report: int) -> bool:
        if accepted := report in (1211, 1212, self.profile_id):
            self._report = report
        return accepted

    def _stop(self, report: int) -> bool:
        if report == self._report:
            self._report = 0
        return True


class S500(PingDevice):
    """Sp = the frame's dB + 40 log R + 2αR + offset_db, at any gain. It pings a tone, and refuses a chirp."""

    quiet_sp_db = -70.0
    points, profile_id = 1024, wire.S500_PROFILE
    _clock_ms = 0

    def digitise(self, channel: int, shot: Shot, field: Field) -> Sequence[Any]:
        return list(level_db(field[0]) - np.float32(self.sounder.offset_db))

    def encode(self, channel: int, shot: Shot, samples: Any, moment: Moment) -> bytes:
        self._clock_ms = max(moment.clock_ns - self.boot_ns, 0) // 1_000_000 % 2**32
        return super().encode(channel, shot, samples, moment)

    def _profile(self, shot: Shot, samples: Any, length_mm: int, moment: Moment) -> bytes:
        distance_mm, confidence = self._distance
        fields = wire.S500Profile(
            self.counter,
            self._start_mm,
            length_mm,
            round(self.sounder.frequency_hz),
            round(1 / shot.pulse.interval_s),
            self._clock_ms,
            shot.pulse.duration_s,
            2 ** (self._gain_index / 2),
            distance_mm / 1000,
            confidence,
            self._gain_index,
        )
        return wire.s500_profile(fields, samples)

    def _readings(self) -> dict[int, Reading]:
        distance_mm, confidence = self._distance
        return super()._readings() | {
            1213: ("<I", (3000,)),
            1223: ("<IIHBBI", (distance_mm, distance_mm, 0, confidence, confidence, self._clock_ms)),
        }

    def _commands(self) -> dict[int, Command]:
        return super()._commands() | {1015: ("<IIhh2xH2xBx", self._set_ping)}

    def _set_ping(
        self, start_mm: int, length_mm: int, gain: int, interval_ms: int, report: int, chirp: int
    ) -> bool:
        in_range = not length_mm or _SHORTEST_SCAN_MM <= length_mm <= _LONGEST_SCAN_MM - start_mm
        if not (in_range and -1 <= gain <= 13 and report in (0, 1223, self.profile_id)) or (chirp and report):
            return False
        self._choose_for_itself()
        if length_mm:
            self._start_mm, self._length_mm = start_mm, length_mm
        if gain >= 0:
            self._gain_index = gain
        if interval_ms > 0:
            self.ping_interval_s = interval_ms / 1000
        self._report, self._once = (0, report) if interval_ms < 0 else (report, 0)
        return True


def _refusal(message_id: int, reason: str) -> bytes:
    return wire.message(wire.NACK, struct.pack("<H", message_id) + reason.encode("ascii"))
