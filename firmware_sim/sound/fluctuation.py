"""How a fish's echo varies from ping to ping.

By Rice's model (Clay and Heist 1984) it is the sum of a steady part, with γ/(1 + γ) of the mean power, and a
complex Gaussian part with the rest. Then 2(1 + γ)σ/σ̄ is non-central χ², with two degrees of freedom and
non-centrality 2γ.
"""

import math
from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from firmware_sim import chance
from firmware_sim.sea.fish import Tile
from firmware_sim.sea.response import relative_power
from firmware_sim.sea.seabed import Floats
from firmware_sim.sea.targets import Patch

Phasors = NDArray[np.complex128]


def echo_parts(patch: Patch, tile: Tile, frequency_hz: float) -> Iterator[tuple[Floats, Phasors]]:
    """The parts whose sum is each fish's echo: their amplitudes, and the phasors from which each ping draws.

    One part has the same size in every ping: the steady echo, plus the random power that the fish keeps.
    The other is new in every ping.
    """
    amplitude_m = tile.amplitude_m * math.sqrt(relative_power(patch.response_db, frequency_hz))
    if patch.gamma is None:
        yield amplitude_m, _log_normal_phasors(patch.ts_sd_db)
        return
    random_share = 1 / (1 + patch.gamma)
    if patch.gamma or patch.persistence:
        own = _gaussian(*(chance.uniform((round(frequency_hz), n), tile.identity) for n in range(2)))
        lasting = math.sqrt(1 - random_share) + math.sqrt(random_share * patch.persistence) * own
        yield amplitude_m * np.abs(lasting), _log_normal_phasors(0.0)
    if patch.persistence < 1:
        yield amplitude_m * math.sqrt(random_share * (1 - patch.persistence)), _gaussian_phasors()


def rice_amplitudes(gamma: float, count: int, rng: Generator) -> Floats:
    """Independent amplitudes with a mean square of 1."""
    return np.abs(math.sqrt(gamma) + _gaussian(*rng.random((2, count)))) / math.sqrt(1 + gamma)


def _gaussian(size: Floats, turn: Floats) -> Phasors:
    """Complex Gaussian values with a mean square of 1, from two uniform ones (Box and Muller)."""
    return np.sqrt(-np.log1p(-size)) * np.exp(2j * math.pi * turn)


@cache
def _gaussian_phasors() -> Phasors:
    """Even quantiles of the complex Gaussian. There are enough for fades of 40 dB."""
    count = 8192
    half = _gaussian((np.arange(count) + 0.5) / count, np.random.default_rng(0).random(count))
    return np.append(half, -half)


@lru_cache(16)
def _log_normal_phasors(sd_db: float) -> Phasors:
    """Random phases with log-normal sizes. Their mean is 0 and their mean square is 1."""
    rng = np.random.default_rng(0)
    half = 10 ** (rng.normal(0, sd_db, 2048) / 20) * np.exp(2j * math.pi * rng.random(2048))
    return np.append(half, -half) / np.sqrt(np.mean(np.abs(half) ** 2))
