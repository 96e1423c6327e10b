"""A yearly index with the effects of place, vessel and survey taken out (Kimura and Somerton 2006)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from analysis.errors import DataError
from analysis.indices.glm import MAX_SHAPE, GlmFit, fit_glm
from analysis.indices.model_matrix import Terms, build_design, confounded_term
from analysis.indices.zeros import Logged, parse_rule, take_logs

COUNT_MODELS = ("poisson", "quasi-poisson", "negative-binomial")
MODELS = ("lognormal", *COUNT_MODELS, "delta-lognormal", "delta-gamma")
_Z95 = 1.959964


@dataclass(frozen=True)
class ModelPart:
    """One regression: a model's only part, or a delta model's presence or positive part."""

    family: str
    coefficients: pd.DataFrame
    """`term`, `level`, `estimate` and `se`, on the scale of the link. Smooths are left out."""
    dispersion: float
    """Pearson's: σ² for the normal family."""
    deviance: float
    shape: float
    """The negative binomial's k, or the gamma's shape."""
    smooth_df: dict[str, float]


@dataclass(frozen=True)
class StandardIndex:
    """The mean catch that each year would have given at the same stations. Arrays follow `years`."""

    conclusion: str
    model: str
    years: NDArray[np.int64]
    index: NDArray[np.float64]
    se: NDArray[np.float64]
    relative_index: NDArray[np.float64]
    """The index over its mean."""
    year_effect: NDArray[np.float64] | None
    """On the log scale, and 0 in the first year with a catch. None for a delta model."""
    year_effect_se: NDArray[np.float64] | None
    observed_mean: NDArray[np.float64]
    parts: list[ModelPart]
    rows: int
    zeros: int
    constant: float
    warnings: list[str]

    def table(self) -> pd.DataFrame:
        """A row a year, with a 95% interval. `index status` reads it."""
        cv = self.se / np.where(self.index > 0, self.index, np.nan)
        with np.errstate(over="ignore"):
            spread = np.exp(_Z95 * cv)
        columns = {"year": self.years, "index": self.index, "se": self.se, "cv": cv}
        columns |= {"ci_low": self.index / spread, "ci_high": self.index * spread}
        return pd.DataFrame(columns | {"observed_mean": self.observed_mean})


def standardize(
    values: NDArray[np.float64],
    terms: Terms,
    model: str = "lognormal",
    *,
    effort: NDArray[np.float64] | None = None,
    weights: NDArray[np.float64] | None = None,
    areas: tuple[str, Mapping[str, float]] | None = None,
    zeros: str | float = "missing",
) -> StandardIndex:
    """Fit `model` to complete rows. `areas` is a factor's name and the area of each of its levels."""
    if model not in MODELS:
        raise DataError(f"'{model}' is not a model. Use one of: {', '.join(MODELS)}.")
    if model != "lognormal" and parse_rule(zeros) != "missing":
        raise DataError(f"the {model} model takes zeros as they are. Leave out --zeros.")
    if not (values > 0).any():
        raise DataError("every value is zero, so there is no index to estimate. Check the column.")
    effort = np.ones(values.size) if effort is None else effort
    weights = np.ones(values.size) if weights is None else weights
    logged = take_logs(values / effort, zeros)
    catch, presence = _fit_parts(values, logged, terms, model, effort, weights)
    years = catch.design.years if model == "lognormal" else np.unique(terms.year)
    if years.size < 2:
        raise DataError("fewer than 2 years have usable values. An index compares years: add some.")

    # Zeros that are missing say nothing of a level; in the other models they say that it is empty.
    stations = catch.design.covered if model == "lognormal" else np.ones(values.size, dtype=bool)
    shares = _station_shares(terms, stations, areas) * catch.design.covered
    with np.errstate(over="ignore", invalid="ignore"):
        index, se = np.array([_predict(year, shares, catch, presence) for year in years]).T
    if not np.isfinite(index).all():
        raise DataError("the fit gives no finite index. Look for wild values in the catches and covariates.")
    index = np.maximum(index - logged.constant, 0)
    effect, effect_se = (None, None) if model.startswith("delta") else _year_effects(catch, years)
    warnings = logged.warnings if model == "lognormal" else []
    if empty := np.setdiff1d(terms.year, catch.design.years).tolist():
        fate = "has no index" if model == "lognormal" else "has an index of 0, with no standard error"
        warnings.append(f"nothing was caught in {', '.join(map(str, empty))}, which {fate}.")
    return StandardIndex(
        conclusion=_conclusion(years, index, se),
        model=model,
        years=years,
        index=index,
        se=se,
        relative_index=index / index.mean(),
        year_effect=effect,
        year_effect_se=effect_se,
        observed_mean=np.array([np.mean((values / effort)[terms.year == year]) for year in years]),
        parts=[_summary(fit) for fit in (presence, catch) if fit],
        rows=values.size,
        zeros=logged.zeros,
        constant=logged.constant,
        warnings=warnings + _doubts(catch, values),
    )


def _fit_parts(
    values: NDArray[np.float64],
    logged: Logged,
    terms: Terms,
    model: str,
    effort: NDArray[np.float64],
    weights: NDArray[np.float64],
) -> tuple[GlmFit, GlmFit | None]:
    """The model of the catch, and that of presence if there is one."""
    positive, no_offset = values > 0, np.zeros(values.size)
    # A year or level with no catch has an effect of −∞, and tells nothing about the other effects.
    occupied = np.ones(values.size, dtype=bool)
    for levels in (terms.year, *terms.factors.values()):
        occupied &= np.isin(levels, levels[positive])
    if model in COUNT_MODELS:
        return fit_glm(model, values, build_design(terms, occupied), occupied, np.log(effort), weights), None
    rows = ~np.isnan(logged.log)
    family, response = ("gamma", values / effort) if model == "delta-gamma" else ("normal", logged.log)
    catch = fit_glm(family, response, build_design(terms, rows), rows, no_offset, weights)
    if model == "lognormal" or positive[occupied].all():
        return catch, None
    # Longer tows are empty less often, by an amount that only the data can tell.
    design = build_design(
        replace(terms, covariates={**terms.covariates, "ln effort": np.log(effort)}), occupied
    )
    if np.ptp(effort[occupied]) == 0 or confounded_term(design, occupied):
        design = build_design(terms, occupied)
    return catch, fit_glm("binomial", positive.astype(float), design, occupied, no_offset, weights)


def _station_shares(
    terms: Terms, stations: NDArray[np.bool_], areas: tuple[str, Mapping[str, float]] | None
) -> NDArray[np.float64]:
    """Each row's share of the index: equal for each combination of levels, and by area where it is given."""
    shares = stations.astype(float)
    if terms.factors:
        cell = pd.MultiIndex.from_arrays(list(terms.factors.values())).factorize()[0]
        shares /= np.bincount(cell)[cell]
    if areas:
        factor, area_of = areas
        for level in np.unique(terms.factors[factor][stations]):
            inside = terms.factors[factor] == level
            shares[inside] *= area_of[level] / shares[inside].sum()
    return shares / shares.sum()


def _predict(
    year: int, shares: NDArray[np.float64], catch: GlmFit, presence: GlmFit | None
) -> tuple[float, float]:
    """The mean over all stations as if fished in `year`, and its standard error by the delta method."""
    if year not in catch.design.years:
        return 0.0, np.nan

    def predictor(fit: GlmFit) -> NDArray[np.float64]:
        part = fit.design.columns["year"]
        others = fit.coefficients.copy()
        others[part] = 0
        return fit.design.matrix @ others + fit.coefficients[part] @ (fit.design.years[1:] == year)

    def variance(fit: GlmFit, slopes: NDArray[np.float64]) -> float:
        gradient = slopes @ fit.design.matrix
        gradient[fit.design.columns["year"]] = slopes.sum() * (fit.design.years[1:] == year)
        return float(gradient @ fit.covariance @ gradient)

    # A lognormal's mean is exp(σ²/2) times its median.
    sigma2 = catch.dispersion if catch.family == "normal" else 0.0
    chance = special.expit(predictor(presence)) if presence else 1.0
    expected = shares * chance * np.exp(predictor(catch) + sigma2 / 2)
    total = variance(catch, expected) + (expected.sum() * sigma2) ** 2 / (2 * catch.residual_df)
    if presence:
        total += variance(presence, expected * (1 - chance))
    return float(expected.sum()), float(np.sqrt(total))


def _year_effects(fit: GlmFit, years: NDArray[np.int64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    part, caught = fit.design.columns["year"], np.isin(years, fit.design.years)
    effect, se = np.full((2, years.size), np.nan)
    effect[caught] = [0, *fit.coefficients[part]]
    se[caught] = [0, *np.sqrt(np.diag(fit.covariance)[part])]
    return effect, se


def _summary(fit: GlmFit) -> ModelPart:
    se = np.sqrt(np.diag(fit.covariance))
    rows = [
        (term, level, fit.coefficients[column], se[column])
        for term, levels in fit.design.levels.items()
        for column, level in enumerate(levels, fit.design.columns[term].start)
    ]
    table = pd.DataFrame(rows, columns=["term", "level", "estimate", "se"])
    return ModelPart(fit.family, table, fit.dispersion, fit.deviance, fit.shape, fit.smooth_df)


def _doubts(fit: GlmFit, values: NDArray[np.float64]) -> list[str]:
    doubts = []
    if fit.family == "poisson" and fit.dispersion > 1.5:
        doubts.append(
            f"the counts vary {fit.dispersion:.3g} times as much as Poisson counts, so the standard "
            "errors are too small. Use the negative-binomial or quasi-poisson model."
        )
    if fit.family in ("poisson", "negative-binomial") and (values != np.round(values)).any():
        doubts.append(
            "the values are not whole counts, so the standard errors depend on their unit. "
            "Use the quasi-poisson model or a delta model."
        )
    if fit.family == "negative-binomial" and fit.shape >= MAX_SHAPE:
        doubts.append("the counts vary no more than Poisson counts, so this is the Poisson fit.")
    return doubts


def _conclusion(years: NDArray[np.int64], index: NDArray[np.float64], se: NDArray[np.float64]) -> str:
    precision = f", with a CV of {se[-1] / index[-1]:.0%}" if index[-1] > 0 else ""
    return (
        f"The index in {years[-1]} is {index[-1] / index.mean():.0%} of its mean over "
        f"{years[0]}-{years[-1]}{precision}. It was highest in {years[index.argmax()]} "
        f"and lowest in {years[index.argmin()]}."
    )
