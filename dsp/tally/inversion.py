"""True sizes from a single beam's echo strengths: the inversion of Craig and Forbes (1969).

A fish is heard at its own strength on the axis, and weaker in ever wider rings around it, so the histogram
of echoes is that of the fish times a triangular matrix. The inverse is linear and is never clipped.
Short intervals may so come out negative, and they add up to exactly what one long interval gives.
"""

import math

import numpy as np

from dsp.arrays import Array
from dsp.beam import gaussian_area, piston_area
from dsp.records import LIMITS_DB
from hw_config.sizing import LEVELS

BINS = 96
BIN_DB = 0.5
BELOW_LEVEL_1_DB = 12.0

# Each fish is spread over about this much before it is given a level. Less is noisier; more blurs the edges.
_SMOOTHING_DB = 0.5

# What an echo stands for: fish of each level, their summed backscatter in m², and then fish in each 1 dB
# class of strength from `BELOW_LEVEL_1_DB` up. The last class has no top.
SIZE_CLASSES = BINS // 2
BACKSCATTER, HISTOGRAM = LEVELS, LEVELS + 1
MEANING = HISTOGRAM + SIZE_CLASSES


def invert_beam(edges_db: Array, gaussian: bool = False) -> Array:
    """For each of the limits, what one echo in each bin of received strength means in a half-power cone.

    The beam is a circular piston, or one whose loss in dB goes with the angle squared. Fish above a limit
    need no echo below it, so they are exact however many of those were lost. Fish below it are left out.
    """
    first_db = float(edges_db[0]) - BELOW_LEVEL_1_DB
    tops_db = first_db + BIN_DB * np.arange(1, BINS + 1)
    loss_db = tops_db[np.newaxis] - tops_db[:, np.newaxis]
    area = gaussian_area if gaussian else piston_area
    fish = np.linalg.inv(area(loss_db + BIN_DB) - area(loss_db)).T

    def above(bounds_db: Array) -> Array:
        spread = (tops_db[:, np.newaxis] - bounds_db) / (_SMOOTHING_DB * math.sqrt(2))
        return np.asarray((1 + np.vectorize(math.erf)(spread)) / 2)

    over_levels, over_classes = (
        above(np.r_[edges_db, np.inf]),
        above(np.r_[first_db + np.arange(SIZE_CLASSES), np.inf]),
    )
    meanings = []
    for over_limit in above(edges_db[0] + np.array(LIMITS_DB)).T[:, :, np.newaxis]:
        levels, classes = (-np.diff(np.minimum(over, over_limit)) for over in (over_levels, over_classes))
        meanings.append(fish @ np.hstack([levels, over_limit * 10 ** (tops_db[:, np.newaxis] / 10), classes]))
    return np.array(meanings)
