"""Runs of pings that bubbles weaken, or that are noisier than the rest."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from firmware_sim import chance
from firmware_sim.scene import Bursts
from firmware_sim.sea.seabed import Floats

_START, _LENGTH, _SIZE = range(3)


def sizes_db(
    bursts: Bursts, span_db: tuple[float, float], pings: NDArray[np.int64], seed: tuple[int, ...]
) -> Floats:
    """For consecutive pings: 0 outside a run, and within one a value drawn evenly from the span."""
    if not bursts.share:
        return np.zeros(len(pings))
    shortest, longest = bursts.run_pings
    # A run that began before these pings may reach into them.
    numbers = np.arange(pings[0] - longest, pings[-1] + 1)
    starts = chance.uniform((*seed, _START), numbers) < _start_chance(bursts.share, shortest, longest)
    lengths = shortest + np.floor(chance.uniform((*seed, _LENGTH), numbers) * (longest - shortest + 1))
    within = np.maximum.accumulate(numbers + starts * lengths) > numbers
    return within[longest:] * (span_db[0] + (span_db[1] - span_db[0]) * chance.uniform((*seed, _SIZE), pings))


@lru_cache(16)
def _start_chance(share: float, shortest: int, longest: int) -> float:
    """The chance that a run starts at a ping, for which runs cover this share although they may overlap."""
    still_running = np.minimum((longest - np.arange(longest)) / (longest - shortest + 1), 1)
    low, high = 0.0, 1.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if np.prod(1 - middle * still_running) >= 1 - share else (low, middle)
    return high
