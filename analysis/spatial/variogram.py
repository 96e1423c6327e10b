"""The empirical variogram, and a model fitted to it."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.spatial.distance import cdist

from analysis.errors import DataError
from analysis.spatial.covariance import Covariance, correlation

ESTIMATES = ("rescaled", "semivariance", "robust")
MAX_BINS = 1000
MAX_POINTS = 20_000
_ROWS_AT_ONCE = 128


def empirical_variogram(
    points: np.ndarray,
    values: np.ndarray,
    lag: float | None = None,
    max_distance: float | None = None,
    bearing_deg: float | None = None,
) -> pd.DataFrame:
    """The `pairs`, their mean `distance`, and three estimates of γ in each bin (lower, upper] that has any.

    `semivariance` is Matheron's, half the mean squared difference: 1, 3, 7 a unit apart give 5 at lag 1.
    `robust` is Cressie and Hawkins's, mean(|d|^½)⁴ / (2·(0.457 + 0.494/N)).
    `rescaled` is s²·(1 − ρ), with ρ the correlation of the bin's own pairs. Matheron's rises and falls with
    how many of a bin's pairs happen to include a large school, which can hide all structure; this does not.

    By default there are 15 bins, to a third of the data's diagonal. With a bearing, only pairs within 22.5°
    of it count.
    """
    reach = max_distance or float(np.hypot(*np.ptp(points, axis=0))) / 3
    lag = lag or reach / 15
    if not reach / lag <= MAX_BINS:
        raise DataError(f"a lag of {lag:g} out to {reach:g} makes over {MAX_BINS:,} bins. Use a wider lag.")
    bins = max(math.ceil(reach / lag - 1e-9), 1)
    sums = np.zeros((6, bins))
    for distance, a, b in _pairs(points, values - values.mean(), reach, bearing_deg):
        # On a regular grid, distances fall on the bins' edges, give or take a rounding error.
        index = (np.ceil(distance / lag - 1e-9).astype(np.intp) - 1).clip(0, bins - 1)
        terms = None, distance, (a - b) ** 2 / 2, np.sqrt(np.abs(a - b)), (a + b) / 2, (a * a + b * b) / 2
        sums += [np.bincount(index, term, bins) for term in terms]
    pairs, *totals = sums[:, sums[0] > 0]
    distance, semivariance, root, mean, square = np.array(totals) / pairs
    spread = square - mean**2
    return pd.DataFrame(
        {
            "pairs": pairs.astype(int),
            "distance": distance,
            "semivariance": semivariance,
            "robust": root**4 / (2 * (0.457 + 0.494 / pairs)),
            # One pair, or pairs of zeros only, have no correlation to speak of.
            "rescaled": values.var(ddof=1)
            * semivariance
            / np.where((spread > 1e-9 * square) & (pairs > 2), spread, np.nan),
        }
    )


def _pairs(
    points: np.ndarray, values: np.ndarray, reach: float, bearing_deg: float | None
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each pair once, a block at a time: its distance, and its two values."""
    axis = int(np.ptp(points, axis=0).argmax())
    order = points[:, axis].argsort(kind="stable")
    points, values = points[order], values[order]
    reach *= 1 + 1e-12
    for first in range(0, len(points), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        near = slice(first, np.searchsorted(points[:, axis], points[rows][-1, axis] + reach, "right"))
        distance = cdist(points[rows], points[near])
        wanted = np.triu((distance > 0) & (distance <= reach), 1)
        if bearing_deg is not None:
            along = points[near] @ [math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))]
            wanted &= np.abs(along[:_ROWS_AT_ONCE, None] - along) >= distance * math.cos(math.pi / 8)
        a, b = np.broadcast_arrays(values[rows, None], values[near])
        yield distance[wanted], a[wanted], b[wanted]


def fit_model(bins: pd.DataFrame, model: str, estimate: str = "semivariance") -> tuple[Covariance, float]:
    """The model that best fits one estimate of the bins, and its weighted sum of squares.

    The weights are pairs / distance², as in gstat, since short distances matter most to kriging. For a given
    range the fit is linear, so only the range is searched, and no starting values are needed.
    """
    shape = correlation(model)
    if estimate not in ESTIMATES:
        raise DataError(f"there is no estimate '{estimate}' to fit. Choose from: {', '.join(ESTIMATES)}.")
    bins = bins.dropna(subset=estimate)
    if len(bins) < 3:
        raise DataError(
            f"only {len(bins)} distance bins hold enough pairs, too few to fit a model. Use a longer "
            "--max-distance or a shorter --lag."
        )
    distance, semivariance, pairs = (bins[name].to_numpy(float) for name in ("distance", estimate, "pairs"))
    if not semivariance.any():
        raise DataError("nearby values never differ, so there is no variogram. Use a longer --max-distance.")
    # A bin of repeats at almost one spot must not outweigh all the others.
    weights = np.sqrt(pairs) / np.maximum(distance, np.median(np.diff(distance)) / 4)

    def solve(log_range: float) -> tuple[np.ndarray, float]:
        terms = np.column_stack([np.ones(len(bins)), 1 - shape(distance / math.exp(log_range))])
        return optimize.nnls(terms * weights[:, None], semivariance * weights)

    grid = np.linspace(math.log(distance[0] / 2), math.log(distance[-1] * 3), 80)
    best = int(np.argmin([solve(at)[1] for at in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    log_range = optimize.minimize_scalar(lambda at: solve(at)[1], bounds=bounds, method="bounded").x
    (nugget, partial_sill), misfit = solve(log_range)
    if shape(distance[:1] / math.exp(log_range))[0] < 0.02:  # no bin shows any correlation
        nugget, partial_sill = nugget + partial_sill, 0.0
    return Covariance(model, float(nugget), float(partial_sill), math.exp(log_range)), float(misfit**2)
