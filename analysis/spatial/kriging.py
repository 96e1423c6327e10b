"""Simple and ordinary kriging (Kimura and Somerton 2006)."""

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from analysis.errors import DataError
from analysis.spatial.covariance import Covariance

MAX_PLACES = 3000
_TARGETS_AT_ONCE = 500


def pool(
    points: np.ndarray, values: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """At most `most` places, with each one's mean value and count, and the size of cell that it took.

    Values at one spot are always pooled. If that leaves too many, so are those in one square cell.
    Kriging from each point's nearest neighbours would be no better, for on an acoustic survey they all lie
    on one transect.
    """

    def groups(keys: np.ndarray) -> np.ndarray:
        return np.unique(keys[:, 0] + 1j * keys[:, 1], return_inverse=True)[1]

    group, cell = groups(points), 0.0
    while (places := group.max() + 1) > most:
        cell = cell * max(np.sqrt(places / most), 1.05) if cell else np.ptp(points, axis=0).max() / most
        group = groups((points - points.min(axis=0)) // cell)
    counts = np.bincount(group)
    x, y, means = (np.bincount(group, column) / counts for column in (*points.T, values))
    return np.column_stack([x, y]), means, counts, float(cell)


class Kriging:
    """Predictions from all the data at once: ordinary kriging, or simple kriging about a known `mean`.

    Simple kriging is μ + c'Σ⁻¹(z − μ), with variance σ² − c'Σ⁻¹c. Ordinary kriging is the same about the
    generalised least-squares mean, with (1 − 1'Σ⁻¹c)² / 1'Σ⁻¹1 more variance. That equals the review's
    Lagrange system, once its matrix is given the last column of ones that the print omits.
    """

    def __init__(
        self,
        points: np.ndarray,
        values: np.ndarray,
        covariance: Covariance,
        mean: float | None = None,
        max_places: int = MAX_PLACES,
    ) -> None:
        self.covariance, self.ordinary = covariance, mean is None
        self.places, means, counts, self.cell = pool(points, values, max_places)
        self._nuggets = covariance.nugget / counts
        matrix = np.empty((len(means), len(means)), order="F")
        for first in range(0, len(means), _TARGETS_AT_ONCE):
            block = slice(first, first + _TARGETS_AT_ONCE)
            matrix[:, block] = covariance.between(cdist(self.places[block], self.places)).T
        matrix[np.diag_indices_from(matrix)] += self._nuggets
        norm = matrix.sum(axis=0).max()
        self._root, failed = linalg.lapack.dpotrf(matrix, lower=True, overwrite_a=True)
        if failed or linalg.lapack.dpocon(self._root, norm, uplo="L")[0] < 1e-12:
            raise DataError(
                f"the {covariance.model} model with so small a nugget cannot be solved for points this close "
                "together. Give a larger --nugget, or use the exponential model."
            )
        self._ones, whitened = self._whiten(np.column_stack([np.ones(len(means)), means])).T
        self.mean = float(self._ones @ whitened / (self._ones @ self._ones)) if mean is None else mean
        self._residuals = whitened - self.mean * self._ones

    def predict(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The prediction at each target, and its kriging variance, which includes the nugget.

        That variance is of one point's prediction, given the model. It is not the survey's sampling variance.
        """
        predictions, variances = np.empty((2, len(targets)))
        for first in range(0, len(targets), _TARGETS_AT_ONCE):
            block = slice(first, first + _TARGETS_AT_ONCE)
            distance = cdist(targets[block], self.places)
            whitened = self._whiten((self.covariance.between(distance) + (distance == 0) * self._nuggets).T)
            predictions[block] = self.mean + self._residuals @ whitened
            variances[block] = self.covariance.sill - np.einsum("ij,ij->j", whitened, whitened)
            if self.ordinary:
                variances[block] += (1 - self._ones @ whitened) ** 2 / (self._ones @ self._ones)
        return predictions, variances.clip(0)

    def _whiten(self, columns: np.ndarray) -> np.ndarray:
        return linalg.solve_triangular(self._root, columns, lower=True, check_finite=False)
