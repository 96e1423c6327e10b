"""Power and angles from complex samples, as the sounder works them out for its subscription."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from acquisition.wire import ek80, simrad
from firmware_sim.sound.wideband import Stage, transmitted

_Volts = NDArray[np.complexfloating]
_QUADRANTS, _THREE_SECTORS = 1, 17  # kinds of beam. The other split beams have three sectors and a centre.


def compress(
    volts: _Volts, band_hz: tuple[float, float], duration_s: float, slope: float, filters: Sequence[Stage]
) -> _Volts:
    """A chirp's samples, [sample, sector], through its matched filter."""
    replica: NDArray[np.inexact] = transmitted(band_hz, duration_s, slope)
    for coefficients, decimation in filters:
        replica = np.convolve(replica, coefficients)[::decimation]
    size = len(volts) + len(replica)
    spectrum = np.fft.fft(volts, size, axis=0) * np.fft.fft(replica, size).conj()[:, None]
    return np.asarray(np.fft.ifft(spectrum, axis=0)[: len(volts)] / np.vdot(replica, replica).real)


def power_and_angles(volts: _Volts, receiver_ohm: float, beam_type: int) -> tuple[bytes, bytes | None]:
    """The stored steps of each. A single beam has no angles."""
    sectors = volts.shape[1]
    matching = 1 + ek80.TRANSDUCER_OHM / receiver_ohm
    watts = sectors * np.abs(volts.mean(axis=1, dtype=complex) * matching) ** 2 / (8 * ek80.TRANSDUCER_OHM)
    power = simrad.power_steps(10 * np.log10(np.maximum(np.nan_to_num(watts), 1e-30))).astype("<i2").tobytes()
    if not beam_type or sectors < (3 if beam_type == _THREE_SECTORS else 4):
        return power, None
    a, b, c, d = (*volts.T, np.zeros(len(volts), volts.dtype))[:4]
    if beam_type == _QUADRANTS:
        along, athwart = _phase_deg(c + d, a + b), _phase_deg(a + d, b + c)
    else:
        # These are stored smaller, by √3/2 and by 1/2, so that they fit in a byte.
        u, v = _phase_deg(c + d, a + d), _phase_deg(c + d, b + d)
        along, athwart = (u + v) / 2, (v - u) / 2
    return power, simrad.angle_steps(along, athwart).tobytes()


def _phase_deg(one: _Volts, other: _Volts) -> NDArray[np.floating]:
    return np.asarray(np.nan_to_num(np.angle(one * other.conj())) * (180 / math.pi))
