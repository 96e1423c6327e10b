"""How many tows or transects each stratum gets (Kimura and Somerton 2006)."""

import heapq

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from analysis.errors import DataError

MAX_SAMPLES = 100_000


def add_samples(weights: ArrayLike, start: ArrayLike, extra: int) -> np.ndarray:
    """Add `extra` samples to `start`, each where it most lowers Σ weight² / n.

    With weight = area × SD that sum is the variance of the total, and the result is its exact minimum in
    whole numbers.
    """
    squares, counts = np.square(np.asarray(weights, float)), np.array(start, int)
    gains = [
        (-square / (n * (n + 1)), n, h) for h, (square, n) in enumerate(zip(squares, counts, strict=True))
    ]
    heapq.heapify(gains)
    for _ in range(extra):
        h = gains[0][2]
        counts[h] += 1
        n = int(counts[h])
        heapq.heapreplace(gains, (-squares[h] / (n * (n + 1)), n, h))
    return counts


def apportion(weights: ArrayLike, total: int, minimum: int = 2) -> np.ndarray:
    """`total` whole samples in proportion to `weights`, with at least `minimum` in each stratum.

    Weights of area give proportional allocation, and of area × SD Neyman's. Check: weights 20, 10, 5 share
    70 as 40, 20, 10.
    """
    strata = np.size(weights)
    if total < minimum * strata:
        raise DataError(
            f"{strata} strata with at least {minimum} each need {minimum * strata} samples, not {total}. "
            "Take more samples, merge strata, or lower the minimum."
        )
    return add_samples(weights, np.full(strata, minimum), total - minimum * strata)


def francis(areas: ArrayLike, means: ArrayLike, done: ArrayLike, extra: int) -> np.ndarray:
    """The second stage of Francis's two-stage survey: how many more samples each stratum gets.

    Each goes where the gain A²M² / (n(n + 1)) is greatest. The squared mean M² stands in for the variance,
    which a few first-stage tows estimate too poorly.
    """
    return add_samples(np.multiply(areas, means), done, extra) - np.asarray(done, int)


def multi_species(variances: ArrayLike, limits: ArrayLike, minimum: float = 2) -> np.ndarray:
    """The fewest samples, not yet whole, with Σ_h variances[s, h] / n_h ≤ limits[s] for every species s.

    `variances` is A²σ² and `limits` (CV × total)². The review maximises Σ 1/n_h by the simplex method, which
    does not minimise Σ n_h and can ask for infinitely many tows. The problem is convex, and is solved here
    through its dual. Check: (400, 100, 25) and (30, 200, 300) with limits of 20 give 26.5, 25.2, 27.5.
    """
    loads = np.asarray(variances, float) / np.asarray(limits, float)[:, None]
    # Each species alone would need this many samples; its multiplier is of the same size.
    alone = np.maximum(np.sqrt(loads).sum(axis=1) ** 2, 1e-9)

    def samples(scaled: np.ndarray) -> np.ndarray:
        return np.maximum(np.sqrt((scaled * alone) @ loads), minimum)

    def dual(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        n = samples(scaled)
        slack = alone * (loads @ (1 / n) - 1) / alone.max()
        return -(n.sum() / alone.max() + scaled @ slack), -slack

    best = optimize.minimize(
        dual,
        np.full(len(loads), 0.5),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * len(loads),
        options={"ftol": 1e-15, "gtol": 1e-10},
    )
    n = samples(best.x)
    return n * max(1.0, (loads @ (1 / n)).max())


def multi_species_whole(variances: ArrayLike, limits: ArrayLike, minimum: int = 2) -> np.ndarray:
    """`multi_species` in whole samples. Check: its example needs 80, where rounding up would take 81."""
    loads = np.asarray(variances, float) / np.asarray(limits, float)[:, None]
    exact = multi_species(variances, limits, minimum)
    if exact.sum() > MAX_SAMPLES:
        raise DataError(f"that precision takes {exact.sum():,.0f} samples. Ask for a larger CV.")
    # Choose, for each stratum, one of the few whole numbers about its optimum.
    options = np.maximum(np.ceil(exact)[:, None] + np.arange(-3, 3), minimum)
    one_each = np.kron(np.eye(len(exact)), np.ones(options.shape[1]))
    chosen = optimize.milp(
        (options - options[:, :1]).ravel(),
        integrality=np.ones(options.size),
        bounds=optimize.Bounds(0, 1),
        constraints=[
            optimize.LinearConstraint(one_each, 1, 1),
            optimize.LinearConstraint(1e3 * (loads[:, :, None] / options).reshape(len(loads), -1), ub=1e3),
        ],
        options={"time_limit": 10},
    )
    whole = np.ceil(exact) if chosen.x is None else (options * chosen.x.round().reshape(options.shape)).sum(1)
    return whole.astype(int)
