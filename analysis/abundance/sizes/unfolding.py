"""Undo the fluctuation in a histogram of echo strengths, and the loss of the echoes too weak to be heard."""

import numpy as np

from analysis.abundance.sizes.rice import class_chances
from analysis.abundance.variance.cluster import Floats

# Two cohorts, or one narrow one, need some hundreds of steps. The smoothing keeps more from adding noise.
_EM_STEPS, _SMOOTHING = 400, 0.005
# Fish that give an echo in less of the water than this are not estimated: each would stand for too many.
LEAST_HEARD = 0.15
_PARTS = 4  # of a class, over which its fish are spread


def echo_chances(gamma: float, heard: Floats) -> Floats:
    """The chance that a fish in each 1 dB class gives an echo in each that is counted.

    `heard` is the share of the water in which an echo of each class would be. The last class has no top.
    """
    classes = len(heard)
    true_db = (np.arange(classes * _PARTS) + 0.5) / _PARTS
    chances = class_chances(gamma, true_db, np.r_[np.arange(classes), np.inf])
    chances = chances.reshape(classes, _PARTS, classes).mean(axis=1) * heard
    return np.asarray(chances * (chances.sum(axis=1, keepdims=True) >= LEAST_HEARD))


def unfold(histograms: Floats, chances: Floats) -> Floats:
    """The fish in each class, for each row of `histograms`: smoothed EM (Silverman et al. 1990).

    A single beam's classes may be negative by chance. They are taken as empty here.
    """
    heard, echoes = chances.sum(axis=1), np.maximum(histograms, 0)
    known = heard > 0
    fish = np.tile(known * 1.0, (len(echoes), 1))
    neighbours = (np.eye(len(heard), k=1) + np.eye(len(heard), k=-1)) * np.outer(known, known) * _SMOOTHING
    smoothing, back = neighbours + np.diag(1 - neighbours.sum(axis=1)), chances.T / np.where(known, heard, 1)
    for _ in range(_EM_STEPS):
        fish = (fish * ((echoes / (fish @ chances + 1e-200)) @ back)) @ smoothing
    return fish


def meanings(fish: Floats, chances: Floats) -> Floats:
    """What an echo of each class stands for in fish of each class, given the survey's `fish`.

    This makes the unfolding linear, so that it applies to each interval, and their sum is the survey's.
    """
    # A trace of every size keeps an echo that the survey's fish cannot explain from being lost.
    joint = (fish + 1e-12 * fish.sum() + 1e-200)[:, np.newaxis] * chances
    shares = joint / np.maximum(joint.sum(axis=0), 1e-300)
    return np.asarray((shares / np.maximum(chances.sum(axis=1, keepdims=True), LEAST_HEARD)).T)
