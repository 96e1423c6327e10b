"""The variance estimators that Shotton and Dowd (1975, figure 10) set beside the cluster estimator.

Each gives the variance of every stratum's mean. The three serial ones see only the variation along a
transect, so they understate the error whenever transects differ. Rows are in the order steamed.
"""

import numpy as np

from analysis.abundance.variance.cluster import Design, Floats, divide

MAX_LAG = 10


def simple_random(values: Floats, design: Design) -> Floats:
    """s²/n, as if every row were an independent draw. Check: (1, 3, 4, 6, 8, 8) gives 4/3."""
    squares = (design.weight * (values - design.means(values)[design.row_stratum])) ** 2
    rows, effort = design.by_stratum(design.by_transect()), design.by_stratum(design.length)
    return design.by_stratum(design.by_transect(squares)) / effort**2 * divide(rows, rows - 1)


class Series:
    """A survey's values, laid end to end by transect, as departures from their transect's mean."""

    def __init__(self, values: Floats, design: Design) -> None:
        self._design = design
        self._n = design.by_transect()
        order = np.argsort(design.transect, kind="stable")
        self._transect = design.transect[order]
        means = design.by_transect(design.weight * values) / design.length
        # Scaled by effort, so that a short interval's noise counts for as little as it does in the mean.
        scale = design.weight[order] * (self._n / design.length)[self._transect]
        self._x = scale * (values[order] - means[self._transect])

    def bayley_hammersley(self, max_lag: int = MAX_LAG) -> Floats:
        """Eq. 1: s²/n · [1 + 2 Σ (1 − i/n) ρ_i], to lag n/4 or `max_lag`, and never below zero.

        Over all lags, as printed, the bracket is identically zero. Check: (1, 2, 3, 4) gives 0.625.
        """
        x, transect = self._x, self._transect
        products = self._sum(x**2, transect)
        for lag in range(1, min(max_lag, len(x) // 4) + 1):
            inside = transect[lag:] == transect[:-lag]
            products += 2 * (self._n >= 4 * lag) * self._sum(x[lag:] * x[:-lag] * inside, transect[lag:])
        return self._pool(divide(np.maximum(products, 0), self._n * (self._n - 1)))

    def successive_differences(self) -> Floats:
        """Eq. 3: Σ (x_{i+1} − x_i)² / (2n(n − 1)). The paper lacks the 2. Check: (1, 2, 4) gives 5/12."""
        return self.balanced_differences(terms=2)

    def balanced_differences(self, terms: int = 8) -> Floats:
        """Eq. 4: Σ d_i² / (n · D · (n − j + 1)), d_i = x_i/2 − x_{i+1} + … ± x_{i+j−1}/2, and D = j − 1.5.

        j is `terms`, or n on a shorter transect. The printed form divides by 2 for D. The paper used 8
        terms; 9 also cancel a trend. Check: (1, 2, 4) gives 1/18.
        """
        variances = np.full(len(self._n), np.nan)
        used = np.minimum(self._n, terms)
        for j in map(int, np.unique(used[used > 1])):
            signs = (-1.0) ** np.arange(j)
            signs[[0, -1]] /= 2
            first, last = self._transect[: 1 - j], self._transect[j - 1 :]
            squares = self._sum(np.correlate(self._x, signs) ** 2 * (first == last), first)
            n = self._n[used == j]
            variances[used == j] = squares[used == j] / (n * (j - 1.5) * (n - j + 1))
        return self._pool(variances)

    def _sum(self, terms: Floats, transect: np.ndarray) -> Floats:
        return np.bincount(transect, terms, len(self._n)).astype(float)

    def _pool(self, variances: Floats) -> Floats:
        """From transects to strata. A transect of one row is taken to be as variable as the others."""
        design, known = self._design, ~np.isnan(variances)
        pooled = design.by_stratum(np.where(known, design.length**2 * variances, 0))
        return divide(pooled, design.by_stratum(design.length) * design.by_stratum(design.length * known))
