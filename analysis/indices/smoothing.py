"""The integrated moving average model of a log index (Pennington 1985; Helser and Hayes 1995).

The log stock takes a random walk with variance (1−θ)²σ², and the survey adds error with variance θσ².
A series here has one value a year, with NaN where there was no survey.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

# At 1 the stock never changes and the smoother is singular.
MAX_THETA = 0.99
_HALF_CHI2_95 = 1.920729


@dataclass(frozen=True)
class WalkFit:
    """The model at one value of θ."""

    theta: float
    sigma2: float
    loglik: float
    residuals: NDArray[np.float64]
    """One-step prediction errors from the second survey on, each scaled to variance `sigma2`."""


def fit_at(log_index: NDArray[np.float64], theta: float) -> WalkFit:
    """The exact Gaussian likelihood of the changes between surveys, with σ² at its best value.

    A change over g years has variance σ²(g(1−θ)² + 2θ), and neighbouring changes have covariance −θσ².
    With no gaps this is ARIMA(0,1,1). Check: at θ = 0, σ² is the mean squared change.
    """
    surveyed = np.flatnonzero(~np.isnan(log_index))
    changes = np.diff(log_index[surveyed])
    bands = np.array([np.diff(surveyed) * (1 - theta) ** 2 + 2 * theta, np.full(changes.size, -theta)])
    root = linalg.cholesky_banded(bands, lower=True)
    residuals = linalg.solve_banded((1, 0), root, changes)
    sigma2 = float(np.mean(residuals**2))
    loglik = -changes.size / 2 * (np.log(2 * np.pi * sigma2) + 1) - np.log(root[0]).sum()
    return WalkFit(theta, sigma2, float(loglik), residuals)


def estimate_theta(log_index: NDArray[np.float64]) -> tuple[float, float, tuple[float, float]]:
    """θ by maximum likelihood, its standard error (NaN at a bound), and its 95% likelihood interval."""

    def loglik(theta: float) -> float:
        return fit_at(log_index, theta).loglik

    # A short series can have two peaks, so scan before refining.
    grid = np.linspace(0, MAX_THETA, 100)
    heights = np.array([loglik(theta) for theta in grid])
    peak = int(heights.argmax())
    around = (grid[max(peak - 1, 0)], grid[min(peak + 1, grid.size - 1)])
    refined = optimize.minimize_scalar(
        lambda theta: -loglik(theta), bounds=around, method="bounded", options={"xatol": 1e-9}
    )
    theta = float(refined.x if -refined.fun > heights[peak] + 1e-12 else grid[peak])
    top, step = loglik(theta), 1e-4
    se = np.nan
    if step < theta < MAX_THETA - step:
        curvature = (2 * top - loglik(theta - step) - loglik(theta + step)) / step**2
        se = curvature**-0.5 if curvature > 0 else np.nan
    plausible = np.append(grid[heights >= top - _HALF_CHI2_95], theta)
    return theta, float(se), (float(plausible.min()), float(plausible.max()))


def smoother(surveyed: NDArray[np.bool_], theta: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The matrix that takes the surveyed years' logs to every year's smoothed log, and its variances over σ².

    It solves (W + λD'D)z = W ln y, where W marks the surveyed years, D takes first differences and
    λ = θ/(1−θ)². This is the Kalman smoother with a diffuse start.
    Check: at θ = 0.5 a long series has variance 0.25 at its ends, and 1/6 in the middle.
    """
    theta = max(theta, 1e-10)  # The limit at zero still bridges the gaps.
    differences = np.diff(np.eye(surveyed.size), axis=0)
    precision = np.diag(surveyed.astype(float)) + theta / (1 - theta) ** 2 * differences.T @ differences
    inverse = np.linalg.inv(precision)
    return inverse[:, surveyed], theta * np.diag(inverse)
