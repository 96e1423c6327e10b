"""Fit a generalised linear or additive model by penalised, iteratively reweighted least squares.

The distributions are those of statsmodels. The loop is here because its additive models neither choose
their smoothness by REML nor estimate the negative binomial's k.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, special

from analysis.errors import DataError
from analysis.indices.model_matrix import Design, confounded_term

MAX_SHAPE = 1e5
_FIXED_SCALE = ("poisson", "negative-binomial", "binomial")


@dataclass(frozen=True)
class GlmFit:
    """A fitted model."""

    family: str
    design: Design
    coefficients: NDArray[np.float64]
    covariance: NDArray[np.float64]
    dispersion: float
    """Pearson's χ² over the residual degrees of freedom: σ² for the normal family."""
    residual_df: float
    deviance: float
    shape: float
    """The negative binomial's k or the gamma's shape, by maximum likelihood; otherwise NaN."""
    smooth_df: dict[str, float]


def fit_glm(
    family: str,
    response: NDArray[np.float64],
    design: Design,
    fitted: NDArray[np.bool_],
    offset: NDArray[np.float64],
    weights: NDArray[np.float64],
) -> GlmFit:
    """Fit the `fitted` rows as normal, binomial, gamma, poisson, quasi-poisson or negative-binomial.

    Smoothness follows the Fellner–Schall update (Wood and Fasiolo 2017), whose fixed point is REML's.
    """
    if term := confounded_term(design, fitted):
        raise DataError(
            f"the model is not identified: '{term}' cannot be told apart from year and the terms before it. "
            "Leave it out, or add rows in which they overlap."
        )
    x, y, offset, weights = design.matrix[fitted], response[fitted], offset[fitted], weights[fitted]
    weights = weights / weights.mean()
    if y.size <= x.shape[1] and family != "binomial":
        raise DataError(
            f"the model is not identified: {y.size} usable rows for {x.shape[1]} coefficients leave nothing "
            "to measure the error with. It needs several rows a year: tows, or several surveys."
        )
    strengths = dict.fromkeys(design.penalties, 1.0)
    shape, coefficients, previous = 1.0, None, None
    for _ in range(300):
        # Where every tow of a year caught fish, the logit is infinite. A trace of ridge holds it near 20.
        penalty = np.eye(x.shape[1]) * (1e-8 if family == "binomial" else 0.0)
        for name, strength in strengths.items():
            penalty[design.columns[name], design.columns[name]] += strength * design.penalties[name]
        distribution = _distribution(family, shape)
        coefficients, mean, information = _reweight(
            distribution, x, y, offset, weights, penalty, coefficients
        )
        inverse = np.linalg.inv(information + penalty)
        df = np.einsum("ij,ji->i", inverse, information)
        residual_df = max(y.size - float(df.sum()), 1e-9)
        dispersion = float(np.sum(weights * (y - mean) ** 2 / distribution.variance(mean))) / residual_df
        scale = 1.0 if family in _FIXED_SCALE else dispersion
        smooth_df = {name: float(df[design.columns[name]].sum()) for name in strengths}
        for name, roughness in design.penalties.items():
            part = coefficients[design.columns[name]]
            # A straight line, the one degree of freedom that has no penalty, is not counted.
            update = scale * max(smooth_df[name] - 1, 1e-9) / max(float(part @ roughness @ part), 1e-100)
            strengths[name] = float(np.clip(update, 1e-6, 1e9))
        if family == "negative-binomial":
            shape = negative_binomial_k(y, mean, weights)
        state = np.array([*smooth_df.values(), 1000 * np.log1p(1 / shape)])
        settled = previous is not None and np.abs(state - previous).max() < 1e-3
        if settled or not (strengths or family == "negative-binomial"):
            break
        previous = state
    else:
        raise _no_convergence()
    deviance = float(distribution.deviance(y, mean, var_weights=weights))
    if family != "negative-binomial":
        shape = _gamma_shape(deviance / y.size) if family == "gamma" else np.nan
    return GlmFit(
        family, design, coefficients, scale * inverse, dispersion, residual_df, deviance, shape, smooth_df
    )


def negative_binomial_k(
    counts: NDArray[np.float64], mean: NDArray[np.float64] | float, weights: NDArray[np.float64] | float = 1.0
) -> float:
    """The k of variance μ + μ²/k that is likeliest for these means; at most `MAX_SHAPE`, which is Poisson."""

    def score(log_k: float) -> float:
        k = np.exp(log_k)
        slope = special.digamma(counts + k) - special.digamma(k) - np.log1p(mean / k)
        return float(np.sum(weights * (slope + (mean - counts) / (mean + k))))

    low, high = np.log(1e-8), np.log(MAX_SHAPE)
    return MAX_SHAPE if score(high) >= 0 else float(np.exp(optimize.brentq(score, low, high)))


def _gamma_shape(mean_deviance: float) -> float:
    """The shape α that solves ln α − ψ(α) = half the mean deviance."""

    def score(shape: float) -> float:
        return float(np.log(shape) - special.digamma(shape) - mean_deviance / 2)

    return MAX_SHAPE if score(MAX_SHAPE) >= 0 else float(optimize.brentq(score, 1e-8, MAX_SHAPE))


def _distribution(family: str, shape: float) -> Any:
    from statsmodels.genmod import families

    if family == "negative-binomial":
        return families.NegativeBinomial(alpha=1 / shape)
    if family == "gamma":
        return families.Gamma(families.links.Log())
    return {"normal": families.Gaussian, "binomial": families.Binomial}.get(family, families.Poisson)()


def _reweight(
    distribution: Any,
    x: NDArray[np.float64],
    y: NDArray[np.float64],
    offset: NDArray[np.float64],
    weights: NDArray[np.float64],
    penalty: NDArray[np.float64],
    start: NDArray[np.float64] | None,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The coefficients with the least penalised deviance, the fitted means, and the information X'WX."""
    link = distribution.link

    def cost(trial: NDArray[np.float64]) -> float:
        mean = link.inverse(x @ trial + offset)
        return float(distribution.deviance(y, mean, var_weights=weights) + trial @ penalty @ trial)

    coefficients = start
    mean = distribution.starting_mu(y) if start is None else link.inverse(x @ start + offset)
    for _ in range(500):
        working = weights * distribution.weights(mean)
        information = x.T @ (working[:, None] * x)
        target = link(mean) - offset + (y - mean) * link.deriv(mean)
        try:
            trial = linalg.cho_solve(linalg.cho_factor(information + penalty), x.T @ (working * target))
        except (linalg.LinAlgError, ValueError):
            raise _no_convergence() from None
        done = False
        if coefficients is not None:
            before = cost(coefficients)
            with np.errstate(all="ignore"):
                for _ in range(40):
                    if (after := cost(trial)) <= before:
                        break
                    trial = (trial + coefficients) / 2
            done = abs(before - after) <= 1e-13 * (abs(before) + 0.1)
        coefficients, mean = trial, link.inverse(x @ trial + offset)
        if done:
            return coefficients, mean, information
    raise _no_convergence()


def _no_convergence() -> DataError:
    return DataError("the fit did not converge. Use fewer terms, or merge levels that have few catches.")
