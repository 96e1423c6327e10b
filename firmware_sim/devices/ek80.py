"""The Simrad EK80: wide-band transceivers, with EK60 transceivers beside them if the scene asks."""

import math
from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from acquisition.wire import ek80, simrad
from firmware_sim.devices.base import Moment
from firmware_sim.devices.ek60 import MAX_SAMPLES, Ek60, sensitivity
from firmware_sim.scene import Channel, Scene
from firmware_sim.sound import wideband
from firmware_sim.sound.pulse import Pulse, Shot
from firmware_sim.sound.sonar import Field, Sonar
from firmware_sim.sound.water import absorption_db_m
from hw_config.settings import Settings

_RECEIVER_OHM = 5400.0
# Real transceivers sample a chirp at 1.4 to 1.6 times its bandwidth.
_SAMPLES_PER_PULSE = {"power": 16, "complex": 8, "fm": 1.4}
# Power and angles are thinned again after the filters, as on real transceivers.
_POWER_THINNING = 4
# Each quadrant's side: aft starboard, aft port, fore port, fore starboard.
_FORE, _STARBOARD = np.array([-1j, -1j, 1j, 1j], np.complex64), np.array([1j, -1j, -1j, 1j], np.complex64)


class Ek80(Ek60):
    """A chirp is treated as if all of it had its centre frequency's gain, beam and absorption."""

    lacks = Ek60.lacks | {"test-mode"}

    def __init__(self, settings: Settings, scene: Scene) -> None:
        super().__init__(settings, scene)
        self._pulses: dict[tuple[int, float, bool], Pulse] = {}
        self._filters: dict[Pulse, Sequence[wideband.Stage]] = {}
        self._stated = [self.shot(channel, set()).pulse for channel in range(len(self.sonars))]

    def shot(self, channel: int, faults: Set[str]) -> Shot:
        stated = self.scene.channel[channel]
        if stated.data == "gpt":
            return super().shot(channel, faults)
        key = channel, self._duration_s(channel, faults), "sample-interval" in faults
        if key not in self._pulses:
            density = _SAMPLES_PER_PULSE[stated.data] * (2 if key[2] else 1)
            pulse, filters = wideband.receiver(_band_hz(stated), key[1], density)
            self._pulses[key] = pulse.thinned(_POWER_THINNING) if stated.data == "power" else pulse
            self._filters[self._pulses[key]] = filters
        return Shot(self._pulses[key], self._samples(self._pulses[key].interval_s, faults, MAX_SAMPLES))

    def digitise(self, channel: int, shot: Shot, field: Field) -> Sequence[Any]:
        if self.scene.channel[channel].data in ("power", "gpt"):
            return super().digitise(channel, shot, field)
        sectors = field[0, ..., None]
        if len(field) > 1:
            sectors = sectors + field[1, ..., None] * _FORE + field[2, ..., None] * _STARBOARD
        # K sectors in parallel, each at a peak of V volts, deliver K V² ((Zr + Zt) / Zr)² / (8 Zt) watts.
        matching = (_RECEIVER_OHM + ek80.TRANSDUCER_OHM) / _RECEIVER_OHM
        watts_v2 = sectors.shape[-1] * matching**2 / (8 * ek80.TRANSDUCER_OHM)
        return list(sectors * np.float32(10 ** (self._budget_db(channel) / 20) / math.sqrt(watts_v2)))

    def encode(self, channel: int, shot: Shot, samples: Any, moment: Moment) -> bytes:
        stated, pulse, time_ns = self.scene.channel[channel], shot.pulse, moment.clock_ns
        name, parts = self._channel_id(channel), []
        if pulse is not self._stated[channel]:
            self._stated[channel] = pulse
            parts.append(self._fil1(channel, time_ns))
        if channel == 0 or self.scene.sounder.sequential:
            parts.append(
                ek80.mru0(time_ns, moment.heave_m, moment.roll_deg, moment.pitch_deg, moment.heading_deg)
            )
        timing = pulse.duration_s, pulse.interval_s
        ping = ek80.Parameter(
            name, _band_hz(stated), *timing, stated.power_w, wideband.SLOPE, bool(moment.mode)
        )
        parts.append(ek80.parameter(time_ns, ping))
        if isinstance(samples, tuple):
            return b"".join([*parts, ek80.raw3_power(time_ns, name, *samples)])
        return b"".join([*parts, ek80.raw3_complex(time_ns, name, samples)])

    def configuration(self, clock_ns: int) -> bytes:
        water, channels = self.scene.water, range(len(self.sonars))
        units = [
            ek80.Transceiver(
                self._channel_id(n)[:3], self._transducer(n), _RECEIVER_OHM, depth_m=self.draft_m
            )
            for n in channels
        ]
        properties = self.sound_speed_m_s, water.temperature_c, water.salinity_psu, water.depth_m, water.ph
        filters = b"".join(self._fil1(channel, clock_ns) for channel in channels)
        return ek80.configuration(clock_ns, units) + filters + ek80.environment(clock_ns, *properties)

    def _fil1(self, channel: int, clock_ns: int) -> bytes:
        stages = enumerate(self._filters.get(self._stated[channel], ()), 1)
        return b"".join(ek80.fil1(clock_ns, self._channel_id(channel), n, *stage) for n, stage in stages)

    def _sonars(self) -> list[Sonar]:
        sonars = []
        for channel in self.scene.channel:
            # Above its nominal frequency the same aperture has a narrower beam.
            middle_hz = sum(_band_hz(channel)) / 2
            ratio = middle_hz / channel.frequency_hz
            absorption = absorption_db_m(middle_hz, self.scene.water, self.sound_speed_m_s)
            width_deg, error_db = channel.beam_width_deg / ratio, 2 * channel.gain_error_db
            sonars.append(
                self._sonar(channel, middle_hz, width_deg, sensitivity(channel) * ratio, absorption, error_db)
            )
        return sonars

    def _budget_db(self, channel: int) -> float:
        # G² grows as f⁴ while λ² falls as f².
        stated = self.scene.channel[channel]
        return super()._budget_db(channel) + 20 * math.log10(sum(_band_hz(stated)) / 2 / stated.frequency_hz)

    def _channel_id(self, channel: int) -> str:
        stated = self.scene.channel[channel]
        if stated.data == "gpt":
            return super()._channel_id(channel)
        return f"WBT 90000{channel + 1}-15 ES{round(stated.frequency_hz / 1000)}"

    def _transducer(self, channel: int) -> simrad.Transducer:
        transducer = super()._transducer(channel)
        return (
            transducer
            if self.scene.channel[channel].data == "gpt"
            else transducer._replace(sa_corrections_db=[0] * 5)
        )


def _band_hz(channel: Channel) -> tuple[float, float]:
    if channel.data != "fm":
        return channel.frequency_hz, channel.frequency_hz
    return channel.sweep_hz or (round(0.85 * channel.frequency_hz), round(1.15 * channel.frequency_hz))
