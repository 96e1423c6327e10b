"""The random field linear model, whose errors are correlated in space (Kimura and Somerton 2006)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, optimize, stats
from scipy.spatial.distance import pdist, squareform

from analysis.errors import DataError
from analysis.spatial.covariance import correlation

MAX_ROWS = 2500


@dataclass(frozen=True)
class FieldModel:
    """A maximum-likelihood fit.

    `coefficients` has `term`, `estimate` and `se`, from (X'Σ⁻¹X)⁻¹. `tests` has a likelihood-ratio test of
    each term: `chi2`, `df`, `p_value`, and `neg_loglik` without it. `sigma2` is the whole variance, of which
    `nugget_fraction` is uncorrelated. If the fit is no better than independent errors, `range` is NaN.
    `neg_loglik` includes the constant (n/2)·ln 2π, which the review leaves out.
    """

    model: str
    rows: int
    unit: str
    coefficients: pd.DataFrame
    tests: pd.DataFrame
    sigma2: float
    range: float
    nugget_fraction: float
    neg_loglik: float
    neg_loglik_independent: float
    aic: float
    warnings: list[str]


class _Likelihood:
    """−log L = ½·ln|Σ| + ½·(y − Xβ)'Σ⁻¹(y − Xβ) + (n/2)·ln 2π, with β and σ² at their best.

    What is left to search is θ = (log range, nugget fraction). It is worked out for several subsets of X's
    columns at once, since they share the costly factoring of Σ.
    """

    def __init__(self, points: np.ndarray, data: np.ndarray, model: str, subsets: list[np.ndarray]) -> None:
        self.distances, self._data, self._subsets = pdist(points), data, subsets
        self._shape = correlation(model)
        self._known: dict[tuple[float, float], np.ndarray] = {}

    def whiten(self, log_range: float, nugget: float) -> tuple[np.ndarray, float] | None:
        """[X y] made independent, and ½·ln|R|; None if the correlation matrix R is singular."""
        matrix = squareform((1 - nugget) * self._shape(self.distances / math.exp(log_range)))
        np.fill_diagonal(matrix, 1)
        root, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        if failed or root.diagonal().min() < 1e-5:
            return None
        white = linalg.solve_triangular(root, self._data, lower=True, check_finite=False)
        return white, float(np.log(root.diagonal()).sum())

    def __call__(self, log_range: float, nugget: float) -> np.ndarray:
        if (log_range, nugget) not in self._known:
            scores = np.full(len(self._subsets), 1e100)
            if found := self.whiten(log_range, nugget):
                white, n = found[0], len(self._data)
                variances = [_least_squares(white[:, subset], white[:, -1])[1] for subset in self._subsets]
                scores = found[1] + n / 2 * (np.log(2 * math.pi * np.array(variances)) + 1)
            self._known[log_range, nugget] = scores
        return self._known[log_range, nugget]

    def best(self, which: int) -> tuple[float, float]:
        """The best θ tried so far for one subset."""
        return min(self._known, key=lambda theta: self._known[theta][which])


def _least_squares(design: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float]:
    beta = np.linalg.lstsq(design, values)[0]
    return beta, float(np.mean((values - design @ beta) ** 2))


def _search(likelihood: _Likelihood, models: int, rows: int, nugget: bool) -> float:
    """Climb from a grid's best peaks, since the likelihood can have several. Returns the top log range."""
    apart = likelihood.distances[likelihood.distances > 0]
    small = rows <= 400
    low = np.quantile(apart, min(0.05 / rows, 1)) / 4
    ranges = np.linspace(math.log(low), math.log(3 * apart.max()), 100 if small else 16)
    nuggets = ((0.05, 0.25, 0.5, 0.75, 0.92) if small else (0.2, 0.7)) if nugget else (0.0,)
    grid = np.array([[likelihood(at, share) for share in nuggets] for at in ranges])
    step, free = ranges[1] - ranges[0], 2 if nugget else 1
    for which in range(models):
        profile = np.r_[np.inf, grid[:, :, which].min(axis=1), np.inf]
        peaks = np.flatnonzero((profile[1:-1] < profile[:-2]) & (profile[1:-1] <= profile[2:]))
        starts = [
            (ranges[k], nuggets[grid[k, :, which].argmin()]) for k in peaks[profile[peaks + 1].argsort()]
        ]
        for start in dict.fromkeys([likelihood.best(which), *starts[: 4 if small else 0]]):
            # Each first step points inwards, to stay within the bounds.
            steps = np.diag([step / 2 * (-1 if start[0] > ranges[1] else 1), -0.1 if start[1] > 0.5 else 0.1])
            optimize.minimize(
                lambda theta, which=which: likelihood(theta[0], theta[1] if nugget else 0.0)[which],
                start[:free],
                method="Nelder-Mead",
                bounds=[(ranges[0], ranges[-1]), (0, 1)][:free],
                options={
                    "initial_simplex": np.vstack([start, start + steps])[: free + 1, :free],
                    "xatol": 1e-4 if small else 1e-2,
                    "fatol": 1e-7 if small else 1e-3,
                },
            )
    return float(ranges[-1])


def fit_field_model(
    points: np.ndarray,
    values: np.ndarray,
    terms: Mapping[str, Mapping[str, np.ndarray]],
    model: str = "exponential",
    nugget: bool = True,
    together: Sequence[str] = (),
    unit: str = "",
) -> FieldModel:
    """Fit an intercept and `terms`, each of which is its named columns of X.

    Each term is tested by refitting everything without it, range included: χ² = 2·(log L − log L₀). The terms
    in `together` are tested as one instead.
    """
    rows = len(values)
    if rows > MAX_ROWS:
        raise DataError(
            f"the model takes {MAX_ROWS:,} rows, and there are {rows:,}. Average them over longer intervals, "
            "or fit one stratum at a time."
        )
    names = ["intercept", *(name for columns in terms.values() for name in columns)]
    owners = np.array(["", *(term for term, columns in terms.items() for _ in columns)], object)
    if rows < len(names) + 4:
        raise DataError(f"{rows} rows are too few for {len(names)} coefficients. Use fewer terms or levels.")
    design = np.column_stack([np.ones(rows), *(x for columns in terms.values() for x in columns.values())])
    # Standardised, so that a covariate's units do not matter to the arithmetic.
    centres, scales = design.mean(axis=0), design.std(axis=0)
    centres[0], scales[scales == 0] = 0, 1
    data = np.column_stack([(design - centres) / scales, values])
    _check(data, names, points, nugget)

    tested = [list(together)] if together else [[term] for term in terms]
    subsets = [np.flatnonzero(~np.isin(owners, dropped)) for dropped in [[], *tested]]
    likelihood = _Likelihood(points, data, model, subsets)
    independent = likelihood(0.0, 1.0)
    longest = _search(likelihood, len(subsets), rows, nugget)
    scores = [float(likelihood(*likelihood.best(k))[k]) for k in range(len(subsets))]
    identified = independent[0] - scores[0] > 1e-3
    log_range, fraction = likelihood.best(0) if identified else (0.0, 1.0)

    whitened = likelihood.whiten(log_range, fraction)
    assert whitened is not None
    x, y = whitened[0][:, :-1], whitened[0][:, -1]
    beta, sigma2 = _least_squares(x, y)
    restore = np.diag(1 / scales)
    restore[0, 1:] = -centres[1:] / scales[1:]
    errors = np.sqrt(np.diag(sigma2 * restore @ np.linalg.inv(x.T @ x) @ restore.T))

    chi2 = np.maximum(2 * (np.array(scores[1:]) - scores[0]), 0)
    df = [len(names) - len(subset) for subset in subsets[1:]]
    warnings = []
    if not identified:
        warnings.append("The fit is no better than independent errors, so the data do not tell the range.")
    elif log_range > longest - 0.01:
        warnings.append(
            "The range ran to its limit, which suggests a trend. Add a coordinate as a covariate."
        )
    return FieldModel(
        model=model,
        rows=rows,
        unit=unit,
        coefficients=pd.DataFrame({"term": names, "estimate": restore @ beta, "se": errors}),
        tests=pd.DataFrame(
            {
                "term": [" + ".join(dropped) for dropped in tested],
                "chi2": chi2,
                "df": df,
                "p_value": stats.chi2.sf(chi2, df),
                "neg_loglik": scores[1:],
            }
        ),
        sigma2=sigma2,
        range=math.exp(log_range) if identified else math.nan,
        nugget_fraction=float(fraction) if nugget else 0.0,
        neg_loglik=scores[0],
        neg_loglik_independent=float(independent[0]),
        aic=2 * scores[0] + 2 * (len(names) + 2 + nugget),
        warnings=warnings,
    )


def _check(data: np.ndarray, names: list[str], points: np.ndarray, nugget: bool) -> None:
    left = np.abs(linalg.qr(data, mode="r")[0].diagonal()) / np.maximum(np.linalg.norm(data, axis=0), 1e-300)
    if (left[:-1] < 1e-7).any():
        name = names[int((left < 1e-7).argmax())]
        raise DataError(f"'{name}' is constant, or follows from the other terms. Leave it out.")
    if left[-1] < 1e-10:
        raise DataError(
            "the terms fit the values exactly, leaving no error to model. Check the value column."
        )
    if not nugget and len(np.unique(points, axis=0)) < len(points):
        raise DataError("some rows share a position, which only a nugget can explain. Leave out --no-nugget.")
