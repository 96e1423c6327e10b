"""Random numbers that belong to a ping, whatever block it is sounded in and however often it is asked for."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Stream(IntEnum):
    """Each use of random numbers has its own stream, so that a fault or a second channel moves no fish."""

    FISH = 0
    SOUND = 1
    GPS = 2
    LINK = 3
    JITTER = 4
    BUBBLES = 5
    TRANSIENTS = 6
    OTHER_SOUNDERS = 7
    TRAWL = 8


def uniform(seed: tuple[int, ...], numbers: ArrayLike) -> NDArray[np.float64]:
    """A value from 0 up to 1 for each whole number, by the SplitMix64 generator, which can jump anywhere."""
    start = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    bits = start + np.asarray(numbers, np.int64).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray((bits ^ (bits >> np.uint64(31))) >> np.uint64(11), np.float64) / 2.0**53
