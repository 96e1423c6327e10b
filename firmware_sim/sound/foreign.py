"""Another sounder's pulses. They are not echoes, so their power is the same at every range."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from firmware_sim import chance
from firmware_sim.scene import OtherSounder
from firmware_sim.sea.seabed import Floats
from firmware_sim.sound.beam import MAX_IMBALANCE
from firmware_sim.sound.noise import SPREADING_AT_100_M_DB
from firmware_sim.sound.pulse import Pulse, Shot, tone
from firmware_sim.sound.sonar import Field


def add_pulses(
    field: Field, other: OtherSounder, shot: Shot, times_s: Floats, seed: tuple[int, ...], rng: Generator
) -> list[tuple[int, float]]:
    """Add its pulses to the pings sent at these times. Returns the row and the delay of each that is heard.

    `seed` sets the other sounder's clock, and so must be the same for every block and channel.
    """
    pulse = shot.pulse
    if other.pulse_duration_s is not None:
        pulse = tone(other.pulse_duration_s, pulse.interval_s)
    heard = []
    for row, delay_s in _arrivals(other, shot, pulse, times_s, seed):
        first, shape = _sampled(pulse, shot, delay_s)
        if not len(shape):
            continue
        level_db = other.sp_db - SPREADING_AT_100_M_DB + other.scatter_db * rng.standard_normal()
        signal = shape * 10 ** (level_db / 20) * np.exp(2j * math.pi * rng.random())
        # It reaches each sector by way of the hull and the sea, so its angles change from sample to sample.
        imbalance = np.tan(rng.uniform(-math.pi / 2, math.pi / 2, (len(field) - 1, len(shape))))
        field[0, row, first : first + len(shape)] += signal
        field[1:, row, first : first + len(shape)] += signal * imbalance.clip(-MAX_IMBALANCE, MAX_IMBALANCE)
        heard.append((row, delay_s))
    return heard


def _arrivals(
    other: OtherSounder, shot: Shot, pulse: Pulse, times_s: Floats, seed: tuple[int, ...]
) -> Iterator[tuple[int, float]]:
    """Each pulse that overlaps a ping's samples: the ping's row, and the pulse's delay after it was sent."""
    clock_s = float(chance.uniform(seed, [0])[0]) * other.ping_interval_s
    earliest_s = shot.start_s - pulse.lead_s - pulse.table.shape[1] * pulse.interval_s
    latest_s = shot.start_s + shot.samples * pulse.interval_s + abs(pulse.lead_s)
    for row, time_s in enumerate(times_s.tolist()):
        first, last = ((time_s + s - clock_s) / other.ping_interval_s for s in (earliest_s, latest_s))
        for number in range(math.floor(first), math.floor(last) + 1):
            yield row, clock_s + number * other.ping_interval_s - time_s


def _sampled(pulse: Pulse, shot: Shot, delay_s: float) -> tuple[int, NDArray[np.complex64]]:
    """The first sample that a pulse touches, and its shape from there to its end or the ping's."""
    steps = len(pulse.table)
    start = round((delay_s - shot.start_s - pulse.lead_s) / pulse.interval_s * steps)
    first = -(-start // steps)
    shape = pulse.table[first * steps - start, max(-first, 0) : max(shot.samples - first, 0)]
    if shot.pulse.broadband and not pulse.broadband:
        # A tone must lie within the chirp's band, or compression would remove it.
        shape = shape * np.exp(1j * shot.pulse.turn_rad * np.arange(len(shape)))
    return max(first, 0), shape
