"""ADAPT: find the survivors whose virtual population best follows the survey indices (Gavaris 1988)."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.assessment.fitting import Solution, jacobian, solve
from analysis.assessment.stock import Stock
from analysis.assessment.vpa.cohorts import Floats, Rules, reconstruct, spawning_biomass
from analysis.errors import DataError

_CURE = (
    "Take such ages out of estimated_ages_in_year_after_last, add an index for them, "
    "or try other start_values."
)


class Adapt:
    """A stock, its rules and its indices, as functions of the log survivors that are free."""

    def __init__(
        self, stock: Stock, rules: Rules, rows: pd.DataFrame, start: Floats, may_hold: Collection[int] = ()
    ) -> None:
        """`rows` are from `prepare_indices`. An age in `may_hold` that no index sees keeps its start."""
        self.stock, self.rules, self.start = stock, rules, start
        self.free = np.ones(start.size, dtype=bool)
        abundance = self._abundance(np.log(start)[None], *self._cells(rows))[0]
        self.rows = rows.assign(used=rows["log"].notna() & (abundance > 0))
        used = self.rows[self.rows["used"]]
        if used.empty:
            raise DataError("no index has a value above zero in the years and ages of the catch. Check them.")
        self._used_cells = self._cells(used)
        self.series, self.names = used["index"].factorize()
        self.observed, self.weight = used["log"].to_numpy(), used["weight"].to_numpy()
        members = self.series[:, None] == np.arange(self.names.size)
        self._averaging = members / members.sum(axis=0)
        unseen = np.abs(jacobian(self.pattern, np.log(start))).max(axis=0) < 1e-8
        self.free = ~(unseen & np.isin(stock.ages[rules.estimated], list(may_hold)))

    def fit(self) -> Solution:
        """The least squares solution, or an error that says why there is none."""
        ages = self.stock.ages[self.rules.estimated][self.free]
        if not ages.size:
            raise DataError(f"the model is not identified: no index sees any of the estimated ages. {_CURE}")
        target = self.weighted(self.observed[None])
        names = [f"the survivors at age {age}" for age in ages]
        return solve(lambda trial: target - self.pattern(trial), np.log(self.start[self.free]), names, _CURE)

    def population(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Numbers and F, as [trial, year, age]."""
        survivors = np.tile(self.start, (len(parameters), 1))
        survivors[:, self.free] = np.exp(parameters)
        return reconstruct(self.stock, self.rules, survivors)

    def summaries(self, parameters: Floats) -> dict[str, Floats]:
        """`ssb`, `average_f` and `recruits`, each as [trial, year]."""
        n, f = self.population(parameters)
        return {
            "ssb": spawning_biomass(self.stock, self.rules, n, f),
            "average_f": f[:, :, self.rules.average_f_ages].mean(axis=-1),
            "recruits": n[:, :-1, 0],
        }

    def pattern(self, parameters: Floats) -> Floats:
        """The model's side of the residuals, as [trial, observation]."""
        return self.weighted(np.log(self._abundance(parameters, *self._used_cells)))

    def weighted(self, logs: Floats) -> Floats:
        """Logs less their index's unweighted mean, which takes ln q out, and then weighted."""
        return self.weight * (logs - (logs @ self._averaging)[:, self.series])

    def fitted_indices(self, parameters: Floats) -> tuple[pd.DataFrame, pd.Series]:
        """The rows with their `predicted` value and unweighted log `residual`, and each index's q."""
        abundance = pd.Series(self._abundance(parameters[None], *self._cells(self.rows))[0], self.rows.index)
        log_ratio = self.rows["log"] - np.log(abundance.where(self.rows["used"]))
        log_q = log_ratio.groupby(self.rows["index"], sort=False).mean()
        row_log_q = self.rows["index"].map(log_q)
        predicted = (np.exp(row_log_q) * abundance - self.rows["constant"]).clip(lower=0)
        return self.rows.assign(predicted=predicted, residual=log_ratio - row_log_q), np.exp(log_q.dropna())

    def _cells(self, rows: pd.DataFrame) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
        """Each row's year and age, and the share of the year that has passed: NaN for the year's mean."""
        year, age = rows["year"] - self.stock.years[0], rows["age"] - self.stock.ages[0]
        passed = np.array([float({"jan1": 0, "mean": np.nan}.get(text, text)) for text in rows["timing"]])
        return year.to_numpy(), age.to_numpy(), passed

    def _abundance(
        self, parameters: Floats, year: NDArray[np.intp], age: NDArray[np.intp], passed: Floats
    ) -> Floats:
        """Numbers when a share t of the year has passed, N·e^−tZ, or their mean, N(1 − e^−Z)/Z."""
        n, f = self.population(parameters)
        abundance, later = n[:, year, age], passed != 0
        z = f[:, year[later], age[later]] + self.stock.m[year[later], age[later]]
        abundance[:, later] *= np.where(
            np.isnan(passed[later]), -np.expm1(-z) / z, np.exp(-passed[later] * z)
        )
        return abundance


@dataclass(frozen=True)
class Calibrated:
    """A model with its solution."""

    model: Adapt
    solution: Solution

    @property
    def summaries(self) -> dict[str, Floats]:
        """`ssb`, `average_f` and `recruits`, each with a value a year."""
        return {name: rows[0] for name, rows in self.model.summaries(self.solution.parameters[None]).items()}
