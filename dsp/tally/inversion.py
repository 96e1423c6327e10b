"""True sizes from a single beam's echo strengths: the inversion of Craig and Forbes (1969).

A fish is heard at its own strength on the axis, and weaker in ever wider rings around it, so the histogram
of echoes is that of the fish times a triangular matrix. The inverse is linear and is never clipped.
Short intervals may so come out negative, and they add up to exactly what one long interval gives.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Array
from dsp.beam import gaussian_area, piston_area

BINS = 96
BIN_DB = 0.5
BELOW_LEVEL_1_DB = 12.0

# Each fish is spread over about this much before it is given a level. Less is noisier; more blurs the edges.
_SMOOTHING_DB = 0.5
# Fish down to this far below level 1 are still seen whole, and count in the mean echo of a fish.
_SMALLEST_DB = 3.0


class Inversion(NamedTuple):
    """What one echo in each bin of received strength stands for, in a half-power cone."""

    first_db: float
    levels: Array  # by bin: fish of each level, then their summed backscatter, m²
    histogram: Array  # by bin: fish in each 1 dB class of true strength from `first_db` up


def invert_beam(edges_db: Array, gaussian: bool = False) -> Inversion:
    """The inversion for a circular piston, or for a beam whose loss in dB goes with the angle squared."""
    first_db = float(edges_db[0]) - BELOW_LEVEL_1_DB
    tops_db = first_db + BIN_DB * np.arange(1, BINS + 1)
    loss_db = tops_db[np.newaxis] - tops_db[:, np.newaxis]
    area = gaussian_area if gaussian else piston_area
    fish = np.linalg.inv(area(loss_db + BIN_DB) - area(loss_db)).T

    def shares(bounds_db: Array) -> Array:
        above = (tops_db[:, np.newaxis] - bounds_db) / (_SMOOTHING_DB * math.sqrt(2))
        return -np.diff((1 + np.vectorize(math.erf)(above)) / 2)

    backscatter_m2 = shares(np.array([edges_db[0] - _SMALLEST_DB, np.inf])) * 10 ** (
        tops_db[:, np.newaxis] / 10
    )
    levels = fish @ np.hstack([shares(np.r_[edges_db, np.inf]), backscatter_m2])
    histogram = fish @ shares(np.r_[first_db + np.arange(BINS // 2), np.inf])
    histogram[:, : int(BELOW_LEVEL_1_DB - _SMALLEST_DB)] = 0
    return Inversion(first_db, np.ascontiguousarray(levels), histogram)
