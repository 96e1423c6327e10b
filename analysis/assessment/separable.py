"""The separable catch-at-age model, tuned to survey biomass (Kimura and Somerton 2006, after Deriso et al.).

F at age is the year's F times the age's selectivity. The fit minimises

    Σ (ln Ĉ − ln C)² + λ Σ (ln q·B − ln I)²,    B = Σ N·s·w, the fishable biomass on 1 January.

Of the paper's 2T + 2A − 1 parameters one is redundant, so the highest selectivity is 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.assessment.fitting import Floats, Solution, solve
from analysis.assessment.stock import Stock, caught_share
from analysis.assessment.vpa.run import describe_last_year
from analysis.errors import DataError
from analysis.indices.zeros import take_logs

_CURE = "Fix the survey's catchability with --q, flatten selectivity with --full-age, or add survey years."


@dataclass(frozen=True)
class CatchAtAge:
    """A stock's history. Arrays follow `years`, except `selectivity`, which follows `ages`."""

    conclusion: str
    years: NDArray[np.int64]
    ages: NDArray[np.int64]
    biomass: Floats
    """Fishable, on 1 January."""
    biomass_se: Floats
    total_biomass: Floats
    ssb: Floats
    """On 1 January; NaN without a table of maturity."""
    f: Floats
    """Of fully selected ages."""
    f_se: Floats
    recruits: Floats
    selectivity: Floats
    q: float
    """The first survey's catchability."""
    catchability: pd.DataFrame
    """`survey`, `q` and `se`, which is NaN where q was fixed."""
    rss: float
    n_residuals: int
    zeros: int
    at_age: pd.DataFrame
    """`year`, `age`, `n`, `f`, and the catch's log `residual`."""
    survey: pd.DataFrame
    """`survey`, `year`, `value` and `predicted`."""
    warnings: list[str]

    def table(self) -> pd.DataFrame:
        """A row a year."""
        names = ("biomass", "biomass_se", "total_biomass", "ssb", "f", "f_se", "recruits")
        return pd.DataFrame({"year": self.years, **{name: getattr(self, name) for name in names}})


class _Model:
    """Log parameters in order: each year's F, free selectivities, first-year numbers, later recruits."""

    def __init__(self, stock: Stock, full_age: int | None, plus_group: bool) -> None:
        self.stock, self.plus_group, self.flat_top = stock, plus_group, full_age is not None
        peak = stock.ages[min(np.nansum(stock.catch, axis=0).argmax() + 1, stock.ages.size - 1)]
        self.free = stock.ages != peak if full_age is None else stock.ages < full_age
        self.names = [
            *(f"F in {year}" for year in stock.years),
            *(f"selectivity at age {age}" for age in stock.ages[self.free]),
            *(f"the numbers at age {age} in {stock.years[0]}" for age in stock.ages),
            *(f"the recruits of {year}" for year in stock.years[1:]),
        ]

    def start(self, f: float) -> Floats:
        """Parameters that give about the right catches at one F."""
        stock = self.stock
        catch = np.where(stock.catch > 0, stock.catch, np.nanmin(stock.catch[stock.catch > 0]))
        usual = np.exp(np.log(catch).mean(axis=0))
        depleted = usual * np.exp((f + stock.m.mean()) * np.arange(usual.size))
        peak = int(usual[: -1 if self.plus_group else None].argmax())
        selectivity = np.where(np.arange(usual.size) < peak, np.minimum(depleted / depleted[peak], 1), 1)
        n = catch / caught_share(f * selectivity, stock.m)
        return np.log(np.concatenate([np.full(len(n), f), selectivity[self.free], n[0], n[1:, 0]]))

    def population(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Numbers as [trial, year, age], full F as [trial, year, 1] and selectivity as [trial, 1, age]."""
        years, ages = self.stock.catch.shape
        f, chosen, first, recruits = np.split(
            np.exp(parameters), np.cumsum([years, self.free.sum(), ages]), 1
        )
        selectivity = np.ones((len(f), ages))
        selectivity[:, self.free] = chosen
        top = 1.0 if self.flat_top else selectivity.max(axis=1, keepdims=True)
        f, selectivity = (f * top)[:, :, None], (selectivity / top)[:, None]
        survival = np.exp(-f * selectivity - self.stock.m)
        n = np.empty(survival.shape)
        n[:, 0], n[:, 1:, 0] = first, recruits
        for year in range(1, years):
            alive = n[:, year - 1] * survival[:, year - 1]
            n[:, year, 1:] = alive[:, :-1]
            if self.plus_group:
                n[:, year, -1] += alive[:, -1]
        return n, f, selectivity

    def predict(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Log catches as [trial, year, age] and log fishable biomass as [trial, year]."""
        n, f, selectivity = self.population(parameters)
        biomass = (n * selectivity * self.stock.weight).sum(axis=-1)
        return np.log(n * caught_share(f * selectivity, self.stock.m)), np.log(biomass)


def fit_separable(
    stock: Stock,
    surveys: Mapping[str, Floats],
    *,
    q: float | None = None,
    survey_weight: float = 1.0,
    full_age: int | None = None,
    plus_group: bool = False,
    zeros: str | float = "missing",
) -> CatchAtAge:
    """Fit the model. Each survey has a biomass for each of the stock's years, NaN where it has none.

    `q` fixes the first survey's catchability. `survey_weight` is λ. From `full_age` on, selectivity is 1.
    """
    _check(stock, surveys, q, survey_weight, full_age)
    model = _Model(stock, full_age, plus_group)
    catch = take_logs(stock.catch)
    logged = {name: take_logs(values, zeros) for name, values in surveys.items()}
    index = np.array([series.log for series in logged.values()])
    caught, surveyed = ~np.isnan(catch.log), ~np.isnan(index)

    def log_q(log_biomass: Floats) -> Floats:
        best = np.nansum(index - log_biomass[:, None], axis=-1) / surveyed.sum(axis=-1)
        if q is not None:
            best[:, 0] = np.log(q)
        return best

    def residuals(trial: Floats) -> Floats:
        log_catch, log_biomass = model.predict(trial)
        misfit = index - log_biomass[:, None] - log_q(log_biomass)[..., None]
        return np.hstack([(catch.log - log_catch)[:, caught], np.sqrt(survey_weight) * misfit[:, surveyed]])

    # The catches alone hardly tell a large stock lightly fished from a small one heavily fished, so try both.
    solutions, failures = [], []
    for guess in (0.3, 0.1, 0.8):
        try:
            solutions.append(solve(residuals, model.start(guess), model.names, _CURE))
        except DataError as failure:
            failures.append(failure)
    if not solutions:
        raise failures[0]
    solution = min(solutions, key=lambda found: found.residuals @ found.residuals)
    best = solution.parameters[None]
    (n,), (f,), (selectivity,) = model.population(best)
    log_catch, log_biomass = model.predict(best)
    biomass, catchability = np.exp(log_biomass[0]), np.exp(log_q(log_biomass)[0])
    cv = solution.standard_errors(lambda trial: model.predict(trial)[1])
    if cv[-1] > 2:
        raise DataError(f"the model is not identified: the data do not determine the stock's size. {_CURE}")
    # q also carries the error of the survey's own mean.
    noise = (solution.residuals @ solution.residuals) / (solution.residuals.size - best.size) / survey_weight
    q_cv = solution.standard_errors(lambda trial: log_q(model.predict(trial)[1]))
    q_cv = np.sqrt(q_cv**2 + noise / surveyed.sum(axis=1))
    q_cv[0] = q_cv[0] if q is None else np.nan

    warnings = [f"{name}: {warning}" for name, series in logged.items() for warning in series.warnings]
    if catch.zeros:
        warnings.append(f"zeros in the catch at age left out as missing: {catch.zeros}.")
    if not plus_group and np.nansum(stock.catch[:, -1]) > np.nansum(stock.catch[:, -2]):
        warnings.append(
            "the last age yields more than the one before. If it pools older fish, add --plus-group."
        )
    if q is None and full_age is None:
        warnings.append(
            "with both q and selectivity free, old fish that are dead look much like old fish that escape "
            "the gear, and the standard errors understate that doubt. Compare with --q or --full-age."
        )
    if cv[-1] > 0.5:
        warnings.append(f"the stock's size is poorly determined (CV {cv[-1]:.0%}). {_CURE}")
    warnings += _imbalance(solution, int(caught.sum()), survey_weight)
    scale = f"estimated at {catchability[0]:.3g} (CV {q_cv[0]:.0%})" if q is None else f"taken as {q:g}"
    fitted = [
        pd.DataFrame({"survey": name, "year": stock.years, "value": values, "predicted": each * biomass})
        for (name, values), each in zip(surveys.items(), catchability, strict=True)
    ]
    return CatchAtAge(
        conclusion=describe_last_year("Fishable biomass", stock.years, biomass, f"CV {cv[-1]:.0%}", f[-1, 0])
        + f" The survey's catchability is {scale}.",
        years=stock.years,
        ages=stock.ages,
        biomass=biomass,
        biomass_se=biomass * cv,
        total_biomass=(n * stock.weight).sum(axis=1),
        ssb=(n * stock.mature_weight).sum(axis=1),
        f=f[:, 0],
        f_se=solution.standard_errors(lambda trial: model.population(trial)[1][..., 0]),
        recruits=n[:, 0],
        selectivity=selectivity[0],
        q=float(catchability[0]),
        catchability=pd.DataFrame({"survey": list(surveys), "q": catchability, "se": catchability * q_cv}),
        rss=float(solution.residuals @ solution.residuals),
        n_residuals=solution.residuals.size,
        zeros=catch.zeros + sum(series.zeros for series in logged.values()),
        at_age=stock.at_age_table(n, f * selectivity).assign(residual=(catch.log - log_catch[0]).ravel()),
        survey=pd.concat(fitted).dropna().reset_index(drop=True),
        warnings=warnings,
    )


def _imbalance(solution: Solution, catches: int, survey_weight: float) -> list[str]:
    """A warning if the residuals belie λ, since the standard errors take λ to be right."""
    catch, survey = np.split(solution.residuals, [catches])
    spare = catches - solution.parameters.size
    if spare < 10 or survey.size < 10 or min(catch @ catch, survey @ survey) < 1e-6:
        return []
    # The catches settle nearly all the parameters, and so lose nearly all the degrees of freedom.
    ratio = (catch @ catch / spare) / (survey @ survey / (survey.size - 2))
    if 1 / 3 < ratio < 3:
        return []
    return [
        f"the survey's weight of {survey_weight:g} does not suit the residuals, so the standard errors may "
        f"mislead. They suggest --survey-weight {survey_weight * ratio:.2g}."
    ]


def _check(
    stock: Stock, surveys: Mapping[str, Floats], q: float | None, survey_weight: float, full_age: int | None
) -> None:
    for name, value in (("q", 1.0 if q is None else q), ("the survey's weight", survey_weight)):
        if not 0 < value < np.inf:
            raise DataError(f"{name} is {value:g}. Give a number above zero.")
    if full_age is not None and full_age not in stock.ages:
        raise DataError(
            f"the full age is {full_age}. Choose an age from {stock.ages[0]} to {stock.ages[-1]}."
        )
    if not surveys:
        raise DataError("the model is not identified by catches alone. Give a survey's biomass.")
    for place, (name, values) in enumerate(surveys.items()):
        if np.sum(values > 0) < (1 if place == 0 and q is not None else 2):
            raise DataError(
                f"the model is not identified: {name} has too few values above zero in "
                f"{stock.years[0]}-{stock.years[-1]}. It needs 2, or 1 with q fixed."
            )
