"""The 1975 counter's receiver, behind a converter that sends ADC frames."""

import struct
from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from acquisition.wire import adc
from firmware_sim.devices.base import Device, Moment
from firmware_sim.sound.pulse import Shot, tone
from firmware_sim.sound.sonar import Field


class Adc(Device):
    """Samples are the envelope after a gain of 40 log R + 2αR, so that Sp = 20 log V + offset_db."""

    quiet_sp_db = -75.0
    carries_gps = True
    _rebooted = False

    def shot(self, channel: int, faults: Set[str]) -> Shot:
        interval_s = self.sounder.sample_interval_s * (0.8 if "sample-interval" in faults else 1)
        duration_s = self.sounder.pulse_duration_s * (2 if "pulse-length" in faults else 1)
        return Shot(tone(duration_s, interval_s), self._samples(interval_s, faults, adc.MAX_SAMPLES))

    def digitise(self, channel: int, shot: Shot, field: Field) -> Sequence[Any]:
        sonar, sounder = self.sonars[0], self.sounder
        counts_v = sounder.full_scale_counts / sounder.full_scale_v
        # The gain ramp starts from its value at 1 m.
        gain = (
            counts_v
            * 10 ** (-sounder.offset_db / 20)
            / np.maximum(sonar.loss(np.maximum(sonar.ranges_m(shot), 1)), 1e-25)
        )
        counts = np.rint(np.abs(field[0]) * gain.astype(np.float32))
        return list(np.minimum(counts, sounder.full_scale_counts).astype(np.uint16))

    def encode(self, channel: int, shot: Shot, samples: Any, moment: Moment) -> bytes:
        return adc.samples_frame(samples, *self._stamp(moment.clock_ns), round(shot.pulse.interval_s * 1e9))

    def nmea(self, sentence: str, clock_ns: int) -> bytes:
        return adc.nmea_frame(sentence + "\r\n", *self._stamp(clock_ns))

    def with_length(self, data: bytes, length: int) -> bytes:
        # The header's CRC vouches for the lie, or the length would never be believed.
        return adc.header(data[4], data[5], length & 0xFFFF, *struct.unpack_from("<IQI", data, 8)) + data[28:]

    def reboot(self, clock_ns: int) -> None:
        super().reboot(clock_ns)
        self._rebooted = True

    def _stamp(self, clock_ns: int) -> tuple[int, int]:
        if self._rebooted or self.scene.sounder.clock == "boot":
            clock_ns = max(clock_ns - self.boot_ns, 0)
        self.counter += 1
        return self.counter - 1, clock_ns // 1000
