"""Background noise, and the spikes and pulses that strike pings at random."""

import math
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from firmware_sim.sea.seabed import Floats
from firmware_sim.sound.pulse import Shot
from firmware_sim.sound.sonar import Field, Sonar

# Levels of noise are given as the Sp that they mimic at 100 m, where 40 log R is this.
SPREADING_AT_100_M_DB = 80


def add_noise(field: Field, sp_db: float, rise_db: Floats, rng: Generator) -> None:
    """Gaussian noise, raised in each ping by its `rise_db`.

    It is the sum of two random stretches of stored noise, which is quicker than fresh.
    """
    windows = _noise_windows(field.shape[2])
    first, second = rng.integers(windows.shape[1], size=(2, *field.shape[:2]))
    noise = windows[0, first]
    noise += windows[1, second]
    noise *= np.float32(10 ** ((sp_db - SPREADING_AT_100_M_DB) / 20))
    if rise_db.any():
        noise *= 10 ** (rise_db[:, None] / 20)
    field += noise


def add_interference(field: Field, sonar: Sonar, shot: Shot, rng: Generator) -> NDArray[np.bool_]:
    """Spikes and other sounders' pulses, at random ranges. Returns which pings have any."""
    noise, struck = sonar.scene.noise, np.zeros(field.shape[1], bool)
    long = max(round(noise.pulse_duration_s / shot.pulse.interval_s), 1)
    for share, samples in ((noise.spikes, 1), (noise.pulses, long)):
        for ping in np.flatnonzero(rng.random(len(struck)) < share):
            first = rng.integers(shot.samples // 20, shot.samples)
            amplitude = 10 ** (noise.interference_sp_db / 20) * sonar.loss(sonar.ranges_m(shot)[first])
            # It comes from outside the beam, so its angles are anything.
            parts = np.append(1, np.tan(rng.uniform(-1.3, 1.3, len(field) - 1)))
            field[:, ping, first : first + samples] += amplitude * parts[:, None]
            struck[ping] = True
    return struck


@lru_cache(16)
def _noise_windows(samples: int) -> Field:
    """Every stretch of two series of power 1/2, whose neighbours correlate as after a receiver's filter."""
    white = (
        np.random.default_rng(0).standard_normal((2, 2 * (2**17 + samples)), np.float32).view(np.complex64)
    )
    series = (white[:, 1:] + np.float32(0.4) * white[:, :-1]) / np.float32(math.sqrt(4 * (1 + 0.4**2)))
    return np.lib.stride_tricks.sliding_window_view(series, samples, axis=1)
