"""The Simrad EK60."""

import math
from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from acquisition.wire import simrad
from firmware_sim.devices.base import Device, Moment
from firmware_sim.link.damage import simrad_with_length
from firmware_sim.scene import Channel
from firmware_sim.sound.beam import Beam
from firmware_sim.sound.pulse import Shot, tone
from firmware_sim.sound.sonar import Field, Sonar, electrical_angles_deg, level_db
from firmware_sim.sound.water import absorption_db_m

MAX_SAMPLES = 200_000
# An ES38B has a sensitivity of 21.9 and a beam of 7°. The product is the same for any piston.
_SENSITIVITY_X_WIDTH = 21.9 * 7


class Ek60(Device):
    """Received power follows the sonar equation, P = Pt G² λ² σ b² 10^(-2αR/10) / (16 π² R⁴)."""

    lacks = frozenset({"counter-wrap"})
    quiet_sp_db = -90.0
    carries_gps = True

    def shot(self, channel: int, faults: Set[str]) -> Shot:
        # This transceiver always takes four samples in a pulse, so the interval cannot change alone.
        duration_s = self._duration_s(channel, faults) / (4 if "sample-interval" in faults else 1)
        pulse = tone(duration_s, duration_s / 4, self.scene.channel[channel].sa_correction_db)
        return Shot(pulse, self._samples(pulse.interval_s, faults, MAX_SAMPLES))

    def digitise(self, channel: int, shot: Shot, field: Field) -> Sequence[Any]:
        power = simrad.power_steps(level_db(field[0]) + np.float32(self._budget_db(channel)))
        angles = simrad.angle_steps(*electrical_angles_deg(field)) if len(field) > 1 else [None] * len(power)
        return list(zip(power, angles, strict=True))

    def encode(self, channel: int, shot: Shot, samples: Any, moment: Moment) -> bytes:
        stated = self.scene.channel[channel]
        header = simrad.PingHeader(
            self.draft_m,
            stated.frequency_hz,
            stated.power_w,
            shot.pulse.duration_s,
            2.5 / shot.pulse.duration_s,
            shot.pulse.interval_s,
            self.sound_speed_m_s,
            self.sonars[channel].absorption_db_m,
            moment.heave_m,
            moment.roll_deg,
            moment.pitch_deg,
            temperature_c=self.scene.water.temperature_c,
            heading_deg=moment.heading_deg,
            transmit_mode=moment.mode,
        )
        return simrad.raw0(moment.clock_ns, channel + 1, header, *samples)

    def configuration(self, clock_ns: int) -> bytes:
        return simrad.con0(clock_ns, [self._transducer(n) for n in range(len(self.sonars))], "Emulated")

    def nmea(self, sentence: str, clock_ns: int) -> bytes:
        return simrad.nme0(clock_ns, sentence)

    def with_length(self, data: bytes, length: int) -> bytes:
        return simrad_with_length(data, length)

    def _sonars(self) -> list[Sonar]:
        return [
            self._sonar(
                channel,
                channel.frequency_hz,
                channel.beam_width_deg,
                sensitivity(channel),
                absorption_db_m(channel.frequency_hz, self.scene.water),
                2 * channel.gain_error_db,
            )
            for channel in self.scene.channel
        ]

    def _duration_s(self, channel: int, faults: Set[str]) -> float:
        return self.scene.channel[channel].pulse_duration_s / (2 if "pulse-length" in faults else 1)

    def _budget_db(self, channel: int) -> float:
        """Received power in dB re 1 W for a field of 1, by the stated gain."""
        stated = self.scene.channel[channel]
        wavelength_m = self.sound_speed_m_s / stated.frequency_hz
        return 10 * math.log10(stated.power_w * wavelength_m**2 / (16 * math.pi**2)) + 2 * stated.gain_db

    def _channel_id(self, channel: int) -> str:
        khz = round(self.scene.channel[channel].frequency_hz / 1000)
        return f"GPT {khz:3} kHz 00907200000{channel + 1} {channel + 1}-1 ES{khz}"

    def _transducer(self, channel: int) -> simrad.Transducer:
        stated = self.scene.channel[channel]
        widths_deg = (stated.beam_width_deg, stated.beam_width_deg)
        return simrad.Transducer(
            self._channel_id(channel),
            stated.frequency_hz,
            stated.beam == "split",
            10 * math.log10(Beam(widths_deg).psi_sr),
            widths_deg,
            (sensitivity(stated), sensitivity(stated)),
            (0.0, 0.0),
            [stated.pulse_duration_s * factor for factor in (0.25, 0.5, 1, 2, 4)],
            [stated.gain_db] * 5,
            [stated.sa_correction_db] * 5,
        )

    def _calibration(self, channel: int) -> dict[str, Any]:
        stated = self._transducer(channel)
        return {
            "channel": stated.channel_id,
            "frequency_hz": stated.frequency_hz,
            "gain_db": stated.gains_db[2] + self.scene.channel[channel].gain_error_db,
            "sa_correction_db": stated.sa_corrections_db[2],
        }


def sensitivity(channel: Channel) -> float:
    """Electrical degrees for each physical degree, or 0 for a single beam."""
    return round(_SENSITIVITY_X_WIDTH / channel.beam_width_deg, 2) if channel.beam == "split" else 0.0
