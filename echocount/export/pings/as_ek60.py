"""Another sounder's pings as an EK60's, with the received power that gives the same Sv.

    P = Sv - 20 log R - 2 α R + 10 log(Pt λ² c τ / 32π²) + 2 G + ψ

R is two samples short of the range, as for any EK60. Pt and G are nominal, since they cancel on reading.
"""

import math

import numpy as np

from acquisition.reading.pings import Calibrated, first_pings, range_step_m
from acquisition.reading.reader import Reader
from acquisition.wire import simrad
from dsp.ping.calibrate import is_sound

_POWER_W, _GAIN_DB = 1000.0, 20.0
_DELAY_SAMPLES = 2
_SILENCE_DB = -200.0
_MAX_SKIPPED_SAMPLES = 1 << 18


class Converter:
    """`pings` counts the datagrams made."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self._first, self.pings = reader, first_pings(reader), 0
        self._numbers = {channel: number for number, channel in enumerate(self._first, 1)}

    def configuration(self, time_ns: int) -> bytes:
        """The CON0, with a single-beam channel for each of ours."""
        transducers = [
            simrad.Transducer(
                f"GPT {channel.frequency_hz / 1e3:3.0f} kHz 000000000000 {number}-1 echocount-{channel.id}",
                channel.frequency_hz,
                False,
                ping["psi_db"],
                (ping["width_along_deg"], ping["width_athwart_deg"]),
                (0.0, 0.0),
                (0.0, 0.0),
                [ping["pulse_duration_s"] * factor for factor in (0.25, 0.5, 1, 2, 4)],
                [_GAIN_DB] * 5,
                [0.0] * 5,
            )
            for number, (channel, (ping,)) in enumerate(self._first.items(), 1)
        ]
        return simrad.con0(time_ns, transducers, "echocount")

    def datagram(self, piece: Calibrated, index: int) -> bytes:
        """The RAW0 for one of a block's pings."""
        pings = piece.block.pings[index : index + 1]
        ping, channel = pings[0], piece.block.catalog.channels[pings["channel"][0]]
        if channel not in self._first or not is_sound(ping) or ping["first_sample"] > _MAX_SKIPPED_SAMPLES:
            self._reader.warn("pings with impossible settings were left out.")
            return b""
        if not piece.settings.sounder.calibrated and all(
            c.offset_db is None for c in piece.settings.calibration
        ):
            self._reader.warn("the sounder is uncalibrated, so Sv has an unknown offset.")
        # Not every reader honours a first sample other than 0, so the range before it is filled with silence.
        sv_db = np.full(round(ping["first_sample"]), _SILENCE_DB)
        if ping["count"]:
            sv_db = np.r_[sv_db, np.nan_to_num(piece.sv_db(pings)[0], nan=_SILENCE_DB)]
        speed_m_s, pulse_s, absorption = (
            ping["sound_speed_m_s"],
            ping["pulse_duration_s"],
            ping["absorption_db_m"],
        )
        range_m = np.maximum(np.arange(len(sv_db)) - _DELAY_SAMPLES, 1) * range_step_m(ping)
        sent = _POWER_W * (speed_m_s / ping["frequency_hz"]) ** 2 * speed_m_s * pulse_s / (32 * math.pi**2)
        constant_db = 10 * math.log10(sent) + 2 * _GAIN_DB + self._first[channel]["psi_db"][0]
        power_db = sv_db - 20 * np.log10(range_m) - 2 * absorption * range_m + constant_db
        header = simrad.PingHeader(
            ping["draft_m"],
            ping["frequency_hz"],
            _POWER_W,
            pulse_s,
            1 / pulse_s,
            ping["sample_interval_s"],
            speed_m_s,
            absorption,
            ping["heave_m"],
            transmit_mode=ping["mode"],
        )
        self.pings += 1
        return simrad.raw0(ping["time_ns"], self._numbers[channel], header, simrad.power_steps(power_db))
