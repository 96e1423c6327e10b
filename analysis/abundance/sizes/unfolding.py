"""Undo the fluctuation in a histogram of echo strengths, and the loss of the echoes too weak to be heard."""

import numpy as np

from analysis.abundance.sizes.rice import STEADY, class_chances
from analysis.abundance.variance.cluster import Floats

# Two cohorts, or one narrow one, need some hundreds of steps and little smoothing. A broad spread of sizes
# gets only noise from that. So the most smoothing is taken whose deviance is near that of the least.
_EM_STEPS, _SMOOTHINGS, _DEVIANCE_SLACK = 400, (0.05, 0.02, 0.008, 0.003), 2.0
# A single beam blurs the sizes too, which takes more steps and leaves no need for more smoothing.
_SINGLE_BEAM_STEPS, _SINGLE_BEAM_SMOOTHING = 800, 0.0025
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


class Unfolding:
    """Turns histograms of echoes into fish, for one γ and one share of the water `heard` in each class.

    `echoes` is about how many made the survey's histogram.
    """

    def __init__(self, gamma: float, heard: Floats, single_beam: bool = False, echoes: float = 1e9) -> None:
        chances = echo_chances(gamma, heard)
        self.known = chances.sum(axis=1) > 0
        # A single beam's classes are differences between counts of echoes, and far noisier than those. A beam
        # spreads each fish about evenly over the classes below it, so running sums give the counts back.
        summed = single_beam and gamma != STEADY
        self._beam = np.tri(len(heard)) * (heard > 0) if summed else np.eye(len(heard))
        self._chances, self._steps = chances @ self._beam, _SINGLE_BEAM_STEPS if summed else _EM_STEPS
        self._smoothings = (_SINGLE_BEAM_SMOOTHING,) if summed else _SMOOTHINGS
        self.fit_deviance = 0.0  # of the last fit, less a constant of its histogram
        self._echoes, self._smoothing = echoes, self._smoothings[-1]

    def fit(self, histogram: Floats) -> Floats:
        """Choose the smoothing for the survey's histogram, and give its fish."""
        heard = np.maximum(histogram @ self._beam, 0)
        counts, fits = heard * self._echoes / (heard.sum() or 1), []
        for smoothing in self._smoothings:
            self._smoothing = smoothing
            fish = self.fish(histogram[np.newaxis])[0]
            expected = fish @ self._chances
            fits.append((2 * counts @ np.log(expected / (expected.sum() or 1) + 1e-12), smoothing, fish))
        best = max(fit[0] for fit in fits)
        self.fit_deviance = -best
        _, self._smoothing, fish = next(fit for fit in fits if fit[0] >= best - _DEVIANCE_SLACK)
        return fish

    def fish(self, histograms: Floats) -> Floats:
        """The fish in each class, for each row of `histograms`: smoothed EM (Silverman et al. 1990)."""
        chances, known, echoes = self._chances, self.known, np.maximum(histograms @ self._beam, 0)
        fish, size = np.tile(known * 1.0, (len(echoes), 1)), len(known)
        neighbours = (np.eye(size, k=1) + np.eye(size, k=-1)) * np.outer(known, known) * self._smoothing
        smoothing = neighbours + np.diag(1 - neighbours.sum(axis=1))
        back = chances.T / np.where(known, chances.sum(axis=1), 1)
        for _ in range(self._steps):
            fish = (fish * ((echoes / (fish @ chances + 1e-200)) @ back)) @ smoothing
        return fish

    def meanings(self, fish: Floats) -> Floats:
        """What an echo of each class stands for in fish of each class, given the survey's `fish`.

        This makes the unfolding linear, so that it applies to each interval, and their sum is the survey's.
        """
        # A trace of every size keeps an echo that the survey's fish cannot explain from being lost.
        joint = (fish + 1e-12 * fish.sum() + 1e-200)[:, np.newaxis] * self._chances
        shares = joint / np.maximum(joint.sum(axis=0), 1e-300)
        return np.asarray(self._beam @ (shares.T / np.where(self.known, self._chances.sum(axis=1), 1)))
