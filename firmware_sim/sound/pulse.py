"""The shape of an echo as it leaves the receiver, and how a ping is sampled."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_EDGE = 0.5


@dataclass(frozen=True, eq=False)
class Pulse:
    """The echo of a point, tabulated more finely than it is sampled."""

    duration_s: float
    interval_s: float
    table: NDArray[np.complex64]
    """[fraction of a sample, sample]."""
    lead_s: float
    """How long before the echo's delay, 2R/c, the table starts."""
    energy_s: float
    """The integral of its power."""
    broadband: bool = False

    @classmethod
    def from_waveform(
        cls,
        waveform: NDArray,
        steps: int,
        duration_s: float,
        interval_s: float,
        lead_s: float,
        broadband: bool = False,
    ) -> "Pulse":
        """From a waveform that has `steps` values for each sample."""
        table = np.append(waveform, np.zeros(-len(waveform) % steps)).reshape(-1, steps).T
        energy_s = float(np.sum(np.abs(waveform) ** 2)) * interval_s / steps
        return cls(
            duration_s, interval_s, np.ascontiguousarray(table, np.complex64), lead_s, energy_s, broadband
        )

    @property
    def turn_rad(self) -> float:
        """The change of phase from one sample to the next, at its middle frequency."""
        return float(np.angle(np.vdot(self.table[0, :-1], self.table[0, 1:])))

    def thinned(self, factor: int) -> "Pulse":
        """The same echo, with only one sample in `factor` kept."""
        steps, interval_s = len(self.table) * factor, self.interval_s * factor
        return Pulse.from_waveform(self.table.T.ravel(), steps, self.duration_s, interval_s, self.lead_s)


@dataclass(frozen=True)
class Shot:
    """How a ping is sent and sampled. `start_s` is the time of the first sample after transmission starts."""

    pulse: Pulse
    samples: int
    start_s: float = 0.0


@lru_cache(32)
def tone(duration_s: float, interval_s: float, sa_correction_db: float = 0.0) -> Pulse:
    """A tone burst whose edges the receiver has rounded, centred half its duration τ after 2R/c.

    Its power has a peak of 1, raised-cosine edges that each take τ/2, and an integral of τ 10^(2 Sa / 10),
    which is what an Sa correction means. Its length at -6 dB is 0.96 τ for Sa = -0.5 dB, and 1.17 τ for 0.
    """
    energy = 10 ** (sa_correction_db / 5)
    steps = max(16, math.ceil(128 * interval_s / duration_s))
    step = interval_s / steps / duration_s
    half = math.ceil((energy + _EDGE) / 2 / step)
    from_centre = np.abs(np.arange(-half, half + 1)) * step
    envelope = np.cos(math.pi / 2 * np.clip((from_centre - (energy - _EDGE) / 2) / _EDGE, 0, 1))
    return Pulse.from_waveform(envelope, steps, duration_s, interval_s, (half * step - 0.5) * duration_s)
