"""Covariance models (Kimura and Somerton 2006)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.errors import DataError
from analysis.spatial.checks import require_positive


def _spherical(scaled: np.ndarray) -> np.ndarray:
    within = np.minimum(scaled, 1)
    return 1 - within * (1.5 - 0.5 * within * within)


# Each takes distance over range. The review prints the Gaussian as exp(−h²/r), in which r is a squared
# distance; here it is exp(−(h/r)²), as in R's gstat and nlme. The caps keep clear of slow subnormal numbers.
CORRELATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "exponential": lambda scaled: np.exp(-np.minimum(scaled, 40)),
    "spherical": _spherical,
    "gaussian": lambda scaled: np.exp(-np.minimum(scaled * scaled, 40)),
}


def correlation(model: str) -> Callable[[np.ndarray], np.ndarray]:
    """A model's correlation, as a function of distance over range."""
    if model not in CORRELATIONS:
        raise DataError(f"there is no covariance model '{model}'. Choose from: {', '.join(CORRELATIONS)}.")
    return CORRELATIONS[model]


@dataclass(frozen=True)
class Covariance:
    """A model with its parameters. `range` is r in the formula, not where correlation ends."""

    model: str
    nugget: float
    partial_sill: float
    range: float

    def __post_init__(self) -> None:
        correlation(self.model)
        if not (min(self.nugget, self.partial_sill) >= 0 and 0 < self.sill < math.inf):
            raise DataError("the nugget and partial sill must be zero or more, and not both zero.")
        require_positive(range=self.range)

    @property
    def sill(self) -> float:
        """The variance of one value."""
        return self.nugget + self.partial_sill

    def between(self, distance: np.ndarray) -> np.ndarray:
        """The covariance of two distinct values. Check: exponential at one range is 0.368 partial sills."""
        return self.partial_sill * CORRELATIONS[self.model](distance / self.range)

    def semivariance(self, distance: np.ndarray) -> np.ndarray:
        """γ(h) = σ² − C(h), for distances above zero."""
        return self.sill - self.between(distance)
