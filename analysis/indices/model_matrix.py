"""The design matrix of a model with a year effect, factors, covariates and smooths."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from analysis.errors import DataError

SMOOTH_KNOTS = 10
MAX_COEFFICIENTS = 1000
MAX_CELLS = 50_000_000


@dataclass(frozen=True)
class Terms:
    """What explains each row's catch. Every array has a value a row."""

    year: NDArray[np.int64]
    factors: Mapping[str, NDArray[np.str_]] = field(default_factory=dict)
    covariates: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    smooths: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    knots: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """A smooth that is listed here has these knots and no penalty."""


@dataclass(frozen=True)
class Design:
    """A matrix with a row for every row of the terms, and columns for the rows that are fitted."""

    matrix: NDArray[np.float64]
    """The intercept, the years after the first, and then the other terms."""
    years: NDArray[np.int64]
    columns: dict[str, slice]
    levels: dict[str, list[str]]
    """What each column of a factor or covariate stands for."""
    penalties: dict[str, NDArray[np.float64]]
    covered: NDArray[np.bool_]
    """Rows whose factor levels all occur among the fitted rows."""


def build_design(terms: Terms, fitted: NDArray[np.bool_]) -> Design:
    """Code the terms, with the first year and each factor's first level as the baseline."""
    classes: dict[str, NDArray] = {"year": terms.year, **terms.factors}
    present = {name: np.unique(values[fitted]) for name, values in classes.items()}
    _check_size(present, terms)
    blocks = {"intercept": np.ones((fitted.size, 1))}
    levels = {"intercept": [""]}
    covered = np.ones(fitted.size, dtype=bool)
    for name, values in classes.items():
        blocks[name] = (values[:, None] == present[name][1:]).astype(float)
        levels[name] = [str(level) for level in present[name][1:]]
        if name != "year":
            covered &= np.isin(values, present[name])
    for name, values in terms.covariates.items():
        blocks[name], levels[name] = (values - values[fitted].mean())[:, None], [""]
    penalties = {}
    for name, values in terms.smooths.items():
        knots = terms.knots[name] if name in terms.knots else _even_knots(name, values[fitted])
        basis, roughness = natural_spline(values, knots)
        # The intercept already holds the constant, which the penalty does not see.
        blocks[name] = basis[:, 1:] - basis[fitted, 1:].mean(axis=0)
        if name not in terms.knots:
            penalties[name] = roughness[1:, 1:] / np.abs(roughness).max()
    ends = np.cumsum([block.shape[1] for block in blocks.values()])
    columns = {
        name: slice(int(end) - block.shape[1], int(end))
        for (name, block), end in zip(blocks.items(), ends, strict=True)
    }
    return Design(np.hstack(list(blocks.values())), present["year"], columns, levels, penalties, covered)


def confounded_term(design: Design, fitted: NDArray[np.bool_]) -> str | None:
    """The first term that the terms before it already explain in part or whole, if there is one."""
    gram = design.matrix[fitted].T @ design.matrix[fitted]
    for name, penalty in design.penalties.items():
        gram[design.columns[name], design.columns[name]] += penalty
    scale = np.sqrt(np.where(np.diag(gram) > 1e-20, np.diag(gram), np.inf))
    gram /= np.outer(scale, scale)
    for name, part in design.columns.items():
        if np.linalg.eigvalsh(gram[: part.stop, : part.stop])[0] < 1e-10:
            return name
    return None


def natural_spline(
    x: NDArray[np.float64], knots: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The natural cubic splines that are 1 at one knot and 0 at the others, and the matrix of ∫f″².

    They run straight beyond the end knots. Check: through (0, 0), (1, 1), (2, 0), ∫f″² is 6.
    """
    splines = CubicSpline(knots, np.eye(knots.size), bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    basis = splines(inside) + (x - inside)[:, None] * splines(inside, 1)
    # f″ is straight between knots, so Simpson's rule is exact.
    widths = np.diff(knots)
    points = np.concatenate([knots[:-1], knots[:-1] + widths / 2, knots[1:]])
    bends = splines(points, 2)
    return basis, bends.T @ (np.concatenate([widths, 4 * widths, widths])[:, None] / 6 * bends)


def _even_knots(name: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
    distinct = np.unique(values)
    if distinct.size < 4:
        raise DataError(
            f"'{name}' has too few distinct values for a smooth. Make it a factor or a covariate."
        )
    return np.quantile(distinct, np.linspace(0, 1, min(SMOOTH_KNOTS, distinct.size)))


def _check_size(present: Mapping[str, NDArray], terms: Terms) -> None:
    width = sum(map(len, present.values())) + len(terms.covariates)
    width += sum(len(terms.knots.get(name, range(SMOOTH_KNOTS))) for name in terms.smooths)
    if width > MAX_COEFFICIENTS or width * terms.year.size > MAX_CELLS:
        widest = max(present, key=lambda name: present[name].size)
        raise DataError(
            f"the model is too large: {terms.year.size:,} rows by {width:,} coefficients, where the "
            f"limits are {MAX_COEFFICIENTS:,} coefficients and {MAX_CELLS:,} cells. '{widest}' has "
            f"{present[widest].size:,} levels: group them, or make a measurement a covariate or a smooth."
        )
