"""Add an error that is not from sampling to an estimate's."""

from typing import Any, NamedTuple

import numpy as np


class Allowance(NamedTuple):
    """How far the truth may lie below and above an estimate for some reason, at 95%, as shares of it."""

    down: float = 0.0
    up: float = 0.0

    def widen(self, mean: Any, se: Any, low: Any, high: Any) -> tuple[Any, Any, Any]:
        """The standard error and the 95% limits, with this error added in quadrature. Arrays will do."""
        if not (self.down or self.up):
            return se, low, high
        wider_low = mean - np.hypot(mean - low, mean * self.down)
        return (
            np.hypot(se, mean * (self.down + self.up) / (2 * 1.96)),
            np.maximum(wider_low, np.minimum(low, 0)),
            mean + np.hypot(high - mean, mean * self.up),
        )
