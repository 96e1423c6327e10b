"""The pulse that a Simrad wide-band transceiver sends, as its own receiver sees it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Array

TARGET_HALF_M = 0.15  # compressed echoes that are this near to each other are parts of one target

_FINE_STEPS = 32  # to a sample, where a compressed pulse is measured


class Pulse(NamedTuple):
    """A replica, its effective duration, and the -6 dB length of a single echo (compressed, for FM)."""

    replica: Array
    effective_s: float
    echo_s: float


def transmit_pulse(
    start_hz: float,
    end_hz: float,
    duration_s: float,
    slope: float,
    rate_hz: float,
    filters: Sequence[tuple[Array, int]],
) -> Pulse:
    """A tapered tone or chirp, through each (coefficients, decimation) stage in turn."""
    t = np.arange(int(duration_s * rate_hz)) / rate_hz
    signal = np.cos(2 * np.pi * start_hz * t + np.pi * (end_hz - start_hz) * t**2 / duration_s)
    taper = np.hanning(min(round(2 * slope * duration_s * rate_hz), len(t)))
    half = len(taper) // 2
    signal[:half] *= taper[:half]
    signal[len(t) - (len(taper) - half) :] *= taper[half:]
    signal /= signal.max()
    for coefficients, decimation in filters:
        signal = np.convolve(signal, coefficients)[::decimation]
        rate_hz /= decimation
    power = np.abs(signal if start_hz == end_hz else _autocorrelation(signal)) ** 2
    power /= power.max()
    replica = signal.astype(np.complex64)
    samples = np.count_nonzero(power >= 0.25) if start_hz == end_hz else compressed_samples(replica)
    return Pulse(replica, power.sum() / rate_hz, samples / rate_hz)


def compressed_samples(replica: Array) -> float:
    """The length at -6 dB of a compressed chirp, in samples.

    An EK80 samples at about 1.5 times its bandwidth, so this is under two, and whole samples will not do.
    """
    spectrum = np.abs(np.fft.fft(replica, 2 * len(replica))) ** 2
    # The band may wrap round the sampling rate. Padding must go in its gap, opposite its middle.
    middle = np.angle(spectrum @ np.exp(2j * np.pi * np.arange(len(spectrum)) / len(spectrum)))
    centred = np.roll(
        spectrum, len(spectrum) // 2 - round(np.nan_to_num(middle) / (2 * np.pi) * len(spectrum))
    )
    amplitude = np.abs(np.fft.ifft(centred, _FINE_STEPS * len(centred)))
    return max(np.count_nonzero(amplitude >= amplitude.max() / 2) / _FINE_STEPS, 1.0)


def _autocorrelation(signal: Array) -> Array:
    return np.fft.ifft(np.abs(np.fft.fft(signal, 2 * len(signal))) ** 2)
