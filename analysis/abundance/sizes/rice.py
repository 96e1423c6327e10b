"""How an echo scatters about its fish's mean strength, and how much, measured from fish heard twice."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chndtr

from analysis.abundance.variance.cluster import Floats

STEADY = math.inf
ASSUMED_GAMMA = 2.0  # between Rayleigh fish, which are many wavelengths long, and small steady ones

MIN_PAIRS = 100
# Where the likelihood is worked out. Beyond the last, the scatter is within a class of 1 dB.
_GAMMAS = (0.0, 0.7, 1.2, 2.0, 3.0, 4.5, 7.0, 11.0, 18.0, 30.0, 60.0, 150.0)
_MISMATCHED = 0.03  # the share of pairs that are two different fish, or have a second fish in one echo
_EM_STEPS, _GRID_DB = 150, 0.25
_LIKELIHOOD_DROP = 1.92  # at the limits of a 95% interval
# A fish keeps its tilt while it is in the beam, so its track shows only a part of the scatter between
# sightings. No track can tell how much. These shares of the random power are the guess, and its limit.
_HIDDEN_SHARE, _MOST_HIDDEN = 0.4, 0.6


@dataclass(frozen=True)
class Fluctuation:
    """Rice's γ, which is infinite for steady echoes, and the range in which it may lie."""

    gamma: float
    least: float
    most: float
    source: str
    """`given`, `measured` or `assumed`."""
    pairs: int = 0
    """The pairs of echoes from which it was measured."""
    in_tracks: float = math.nan
    """The γ of those pairs alone, with nothing allowed for what they hide."""


def class_chances(gamma: float, true_db: Floats, edges_db: Floats) -> Floats:
    """For fish of each mean TS, the chance of an echo in each class between `edges_db`.

    2 (1 + γ) σ / σ̄ is non-central χ² with two degrees of freedom and non-centrality 2γ (Clay and Heist 1984).
    Check: with γ = 0, an echo is under the mean with a chance of 0.632.
    """
    ratio = 10 ** (np.minimum(edges_db - true_db[:, np.newaxis], 30.0) / 10)
    below = (ratio > 1) * 1.0 if gamma == STEADY else chndtr(2 * (1 + gamma) * ratio, 2, 2 * gamma)
    return np.asarray(np.maximum(np.diff(below), 0))


def _log_likelihood(gamma: float, classes: np.ndarray, counts: Floats, edges_db: Floats) -> float:
    """That of pairs of classes under the best mixture of fish sizes, given that both echoes are in range."""
    chances = class_chances(
        gamma, np.arange(edges_db[0] - 8 + _GRID_DB / 2, edges_db[-2], _GRID_DB), edges_db
    )
    chances = chances[chances.sum(axis=1) > 1e-3]
    chances /= chances.sum(axis=1, keepdims=True)
    both = (1 - _MISMATCHED) * chances[:, classes[0]] * chances[:, classes[1]]
    anyone = np.bincount(classes.ravel(), np.tile(counts, 2)) / (2 * counts.sum())
    strangers, shares = (
        _MISMATCHED * anyone[classes[0]] * anyone[classes[1]],
        np.full(len(both), 1 / len(both)),
    )
    for _ in range(_EM_STEPS):
        shares *= both @ (counts / (shares @ both + strangers))
        shares /= shares.sum()
    return float(counts @ np.log(shares @ both + strangers))


def measure_gamma(pairs_db: Floats, floor_db: float) -> Fluctuation | None:
    """γ by maximum likelihood, from fish's TS in two pings running. None if there are too few.

    Only pairs with both echoes over `floor_db` are used. The likelihood allows for that, so the fades that
    are lost do not make the fish look steadier than they are.
    """
    heard = pairs_db[(pairs_db >= floor_db).all(axis=1)]
    if len(heard) < MIN_PAIRS:
        return None
    indices = np.sort(np.minimum(heard - floor_db, 40).astype(np.intp), axis=1)
    classes, counts = np.unique(indices, axis=0, return_counts=True)
    edges_db = floor_db + np.r_[np.arange(classes.max() + 2), np.inf]
    fits = np.array([_log_likelihood(gamma, classes.T, counts.astype(float), edges_db) for gamma in _GAMMAS])
    gammas = np.array([*_GAMMAS[:-1], STEADY])
    likely = gammas[fits >= fits.max() - _LIKELIHOOD_DROP]
    gamma, least = _with_hidden(gammas[fits.argmax()], _HIDDEN_SHARE), _with_hidden(likely[0], _MOST_HIDDEN)
    return Fluctuation(gamma, least, float(likely[-1]), "measured", len(heard), float(gammas[fits.argmax()]))


def _with_hidden(gamma: float, share: float) -> float:
    """The random power is 1 / (1 + γ) of the whole."""
    return round(max((1 + float(gamma)) * (1 - share) - 1, 0.0), 1)
