"""A wide-band transceiver's transmit signal, and the two filters that shape its echoes."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_sim.sound.pulse import Pulse

SAMPLE_RATE_HZ = 1_500_000
SLOPE = 0.05
"""The share of the pulse over which it rises, and over which it falls."""

# Whole decimations may raise a chirp's sample rate by this factor: from 1.4 to 1.6 times its bandwidth.
_MOST_EXCESS = 1.6 / 1.4
# A chirp's second filter, as in a WBT Mini at 38 kHz: its -6 dB half-width in bandwidths, and its length in
# reciprocal bandwidths.
_CHIRP_CUTOFF, _CHIRP_FILTER_LENGTH = 0.58, 16


class Stage(NamedTuple):
    """A band-pass filter, after which one value in every `decimation` is kept."""

    coefficients: NDArray[np.complex64]
    decimation: int


@lru_cache(32)
def receiver(
    band_hz: tuple[float, float], duration_s: float, density: float
) -> tuple[Pulse, tuple[Stage, Stage]]:
    """The echo of a point, and the filters that made it.

    A tone is sampled at least `density` times in a pulse, and a chirp as often in its compressed pulse.
    A chirp starts at 2R/c, so that it compresses to a peak at R. A tone is centred half a pulse later.
    """
    centre_hz, sweep_hz = sum(band_hz) / 2, abs(band_hz[1] - band_hz[0])
    wanted = SAMPLE_RATE_HZ / (density * (sweep_hz or 1 / duration_s))
    first = 4 if wanted >= 16 else 1
    if sweep_hz and first > 1 and wanted / (wanted // first * first) > _MOST_EXCESS:
        first = 2
    second = max(int(wanted / first + 1e-6), 1)
    middle_hz = SAMPLE_RATE_HZ / first
    if sweep_hz:
        cutoff_hz, taps = _CHIRP_CUTOFF * sweep_hz, round(_CHIRP_FILTER_LENGTH * middle_hz / sweep_hz)
    else:
        # However short the pulse, the filter must stop the negative frequency.
        cutoff_hz = min(1.5 / duration_s, 0.6 * centre_hz)
        taps = round(0.75 * middle_hz / cutoff_hz)
    stages = (
        # The gain of 2 makes up for that negative frequency, which holds half of a real signal.
        Stage(2 * _band_pass(centre_hz / SAMPLE_RATE_HZ, 0.4 / first, 12 * first), first),
        Stage(_band_pass(centre_hz / middle_hz, cutoff_hz / middle_hz, taps), second),
    )
    # Filtering at the full rate gives the echo at every fraction of a sample.
    spread = np.zeros((len(stages[1].coefficients) - 1) * first + 1, complex)
    spread[::first] = stages[1].coefficients
    echo = np.convolve(np.convolve(transmitted(band_hz, duration_s), stages[0].coefficients), spread)
    lead_s = 0.0 if sweep_hz else ((len(echo) - 1) / SAMPLE_RATE_HZ - duration_s) / 2
    if not sweep_hz:
        echo /= np.abs(echo).max()
    steps = first * second
    return Pulse.from_waveform(
        echo, steps, duration_s, steps / SAMPLE_RATE_HZ, lead_s, bool(sweep_hz)
    ), stages


def transmitted(band_hz: tuple[float, float], duration_s: float, slope: float = SLOPE) -> NDArray[np.float64]:
    """The tapered tone or chirp, at the full rate."""
    time_s = np.arange(math.floor(duration_s * SAMPLE_RATE_HZ)) / SAMPLE_RATE_HZ
    signal = np.cos(
        2 * math.pi * band_hz[0] * time_s + math.pi * (band_hz[1] - band_hz[0]) * time_s**2 / duration_s
    )
    window = np.hanning(round(2 * slope * duration_s * SAMPLE_RATE_HZ))
    rise, fall = np.split(window, [len(window) // 2])
    signal[: len(rise)] *= rise
    signal[len(signal) - len(fall) :] *= fall
    return signal / signal.max()


def _band_pass(centre: float, cutoff: float, taps: int) -> NDArray[np.complex64]:
    """A windowed sinc with a gain of 1 at its centre. Frequencies are in cycles a sample."""
    place = np.arange(-(taps // 2), taps // 2 + 1)
    low_pass = np.sinc(2 * cutoff * place) * np.hamming(len(place))
    return np.asarray(low_pass / low_pass.sum() * np.exp(2j * math.pi * centre * place), np.complex64)
