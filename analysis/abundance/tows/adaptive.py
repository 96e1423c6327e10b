"""Adaptive cluster sampling, as Kimura and Somerton (2006) describe it after Thompson."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.abundance.inputs.values import complete_numbers, is_yes, refuse_negative, value_column
from analysis.abundance.variance.cluster import Codes, Floats
from analysis.errors import DataError
from analysis.tables import Table


@dataclass(frozen=True)
class PerUnit:
    """A mean per unit, and the total over all units."""

    mean: float
    variance: float
    se: float
    total: float
    total_se: float


@dataclass(frozen=True)
class AdaptiveEstimate:
    """Both unbiased estimates, beside the plain mean of every unit visited, which is biased upward."""

    horvitz_thompson: PerUnit
    hansen_hurwitz: PerUnit
    biased_mean: float
    units: int
    initial: int
    visited: int
    networks: int
    warnings: list[str]


def hansen_hurwitz(network_means: Floats, units: int) -> tuple[float, float]:
    """The mean and its variance, from the mean of the network that each initial unit fell in.

    Check: (1, 3) out of 4 units gives 2 with variance 1/2.
    """
    n = len(network_means)
    variance = (1 - n / units) * network_means.var(ddof=1) / n if n > 1 else math.nan
    return float(network_means.mean()), float(variance)


def horvitz_thompson(
    totals: Floats, sizes: NDArray[np.intp], initial: int, units: int
) -> tuple[float, float]:
    """The mean Σ y_k/α_k / N and its variance, where α_k = 1 − C(N − x_k, n)/C(N, n).

    The sum is over every network that the initial sample hit, those of one unit included.
    Check: one network of 2 units and total 6, with n = 2 and N = 4, gives 1.8.
    """
    distinct, kind = np.unique(sizes, return_inverse=True)
    left = units - np.arange(2 * distinct[-1], dtype=float)
    missed = np.r_[1, np.cumprod(np.maximum(left - initial, 0) / np.maximum(left, 1))]
    alpha = 1 - missed[distinct]
    both = alpha[:, None] + alpha - (1 - missed[distinct[:, None] + distinct])
    expanded = totals / alpha[kind]
    sums, squares = np.bincount(kind, expanded), np.bincount(kind, expanded**2)
    mean = float(sums.sum() / units)
    if initial < 2:
        return mean, math.nan
    pairs = np.outer(sums, sums) - np.diag(squares)
    variance = squares @ (1 - alpha) + np.sum(pairs * (1 - np.outer(alpha, alpha) / both))
    return mean, float(variance / units**2)


def estimate_adaptive(
    table: Table, units: int, criterion: float = 0.0, value: str | None = None
) -> AdaptiveEstimate:
    """Estimate from a row per unit visited: `initial`, the value, and `row` and `column` or `network`."""
    values = complete_numbers(table, value_column(table, value))
    refuse_negative(table, value_column(table, value), values)
    initial = is_yes(table, table.require("initial", "initial_sample", "random"))
    if not initial.any():
        raise DataError(
            f"{table.origin} has no initial unit. Put yes in 'initial' for those drawn at random."
        )
    if units < len(table):
        raise DataError(
            f"{table.origin} has {len(table)} units, more than the whole area's {units}. Raise --units."
        )
    warnings = list(table.notes)
    above = values > criterion
    if table.has("network"):
        named, names = table.labels("network")
        joined = above & (names != "")[named]
        network = pd.factorize(np.where(joined, named, -1 - np.arange(len(table))))[0]
    else:
        network = _grid_networks(table, above)
    sizes, totals = np.bincount(network), np.bincount(network, values)
    hit = np.unique(network[initial])
    if strays := np.flatnonzero(above & ~np.isin(network, hit)).tolist():
        warnings.append(
            f"{table.place(strays[0])}: this unit is above the criterion of {criterion:g}, but no "
            f"initial unit leads to it. {len(strays)} such were left out; check the criterion."
        )
    n = int(initial.sum())
    fits = (
        horvitz_thompson(totals[hit], sizes[hit], n, units),
        hansen_hurwitz((totals / sizes)[network[initial]], units),
    )
    if not fits[0][1] >= 0:
        warnings.append("This sample gives no Horvitz-Thompson variance: the initial sample is too small.")
    ht, hh = (_per_unit(*fit, units) for fit in fits)
    return AdaptiveEstimate(ht, hh, float(values.mean()), units, n, len(table), len(hit), warnings)


def _per_unit(mean: float, variance: float, units: int) -> PerUnit:
    se = math.sqrt(variance) if variance >= 0 else math.nan
    return PerUnit(mean, variance, se, mean * units, se * units)


def _grid_networks(table: Table, above: NDArray[np.bool_]) -> Codes:
    """Units above the criterion that share a side are one network; any other unit is its own."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    row = complete_numbers(table, table.require("row", "y"))
    column = complete_numbers(table, table.require("column", "col", "x"))
    cells = pd.MultiIndex.from_arrays([row, column])
    for wrong, fault in (
        (
            (row % 1 != 0) | (column % 1 != 0),
            "row and column must be whole numbers. Number the grid's squares",
        ),
        (cells.duplicated(), "this row and column came before. Give each unit once"),
    ):
        if wrong.any():
            raise DataError(f"{table.place(int(wrong.argmax()))}: {fault}.")
    here = np.tile(np.arange(len(table)), 2)
    beside = cells.get_indexer(pd.MultiIndex.from_arrays([np.r_[row + 1, row], np.r_[column, column + 1]]))
    linked = (beside >= 0) & above[here] & above[beside]
    graph = coo_array((np.ones(linked.sum()), (here[linked], beside[linked])), shape=(len(table),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1], np.intp)
