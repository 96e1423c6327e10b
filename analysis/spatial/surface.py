"""A survey's variogram and kriged map, from its samples."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from analysis.errors import DataError
from analysis.spatial.checks import require_bearing, require_positive
from analysis.spatial.covariance import CORRELATIONS, Covariance
from analysis.spatial.kriging import MAX_PLACES, Kriging
from analysis.spatial.points import Samples
from analysis.spatial.variogram import MAX_POINTS, empirical_variogram, fit_model

MAX_TARGETS = 200_000
KRIGING_VARIANCE_NOTE = (
    "Kriging variance is the error of predicting one point, given the model. It is not the survey's sampling "
    "variance: for an error bar on abundance, use `echocount estimate`."
)
_DEFAULT_CELLS = 10_000


@dataclass(frozen=True)
class Variogram:
    """`bins` has `pairs`, `distance`, and the estimates `semivariance`, `robust` and `rescaled`. `fits` has
    each model's parameters and `misfit`, and `covariance` is the one chosen. `variance` is the data's."""

    value: str
    unit: str
    rows: int
    variance: float
    bins: pd.DataFrame
    fitted_to: str
    fits: pd.DataFrame
    covariance: Covariance
    warnings: list[str]


@dataclass(frozen=True)
class Grid:
    """Square cells over an area, on the samples' plane. `needed` marks those that touch it."""

    area: BaseGeometry
    x_edges: np.ndarray
    y_edges: np.ndarray
    needed: np.ndarray
    centres: np.ndarray


@dataclass(frozen=True)
class Kriged:
    """`points` has a position, `prediction` and `kriging_variance` for each cell or each point asked for.

    `field_mean` is the mean that predictions return to far from the data. `map_mean` is the mean prediction
    over the mapped `area`; it has no error bar, because kriging variance is not sampling variance.
    """

    value: str
    unit: str
    method: str
    rows: int
    covariance: Covariance
    field_mean: float
    map_mean: float
    area: float
    cell: float
    points: pd.DataFrame
    warnings: list[str]
    samples: Samples = field(repr=False)
    grid: Grid | None = field(repr=False)
    surfaces: tuple[np.ndarray, np.ndarray] = field(repr=False)
    outlines: list[BaseGeometry] = field(repr=False)

    def summary(self) -> dict[str, object]:
        """Everything but what only the map needs. A grid's many points are left out too."""
        shown = {item.name: getattr(self, item.name) for item in dataclasses.fields(self) if item.repr}
        return shown | {"points": None, "cells": len(self.points)} if self.grid else shown


def describe(
    samples: Samples,
    model: str | None = None,
    lag: float | None = None,
    max_distance: float | None = None,
    bearing_deg: float | None = None,
    fit: str = "rescaled",
) -> Variogram:
    """The empirical variogram and its models. With no `model`, the better of exponential and spherical is
    chosen: the Gaussian can make wild maps."""
    require_positive(lag=lag, greatest_distance=max_distance)
    require_bearing(bearing_deg)
    points, values, warnings = samples.points, samples.values, list(samples.warnings)
    if np.ptp(values) == 0:
        raise DataError(f"{samples.origin}: {samples.name} is always {values[0]:g}, so it has no variogram.")
    if len(values) > MAX_POINTS:
        # A fixed draw, so that one table always gives one answer.
        some = np.random.default_rng(0).choice(len(values), MAX_POINTS, replace=False)
        points, values = points[some], values[some]
        warnings.append(f"The variogram is of {MAX_POINTS:,} of the {len(samples.values):,} rows.")
    bins = empirical_variogram(points, values, lag, max_distance, bearing_deg)
    fits = {name: fit_model(bins, name, fit) for name in dict.fromkeys([*CORRELATIONS, model or "spherical"])}
    chosen = fits[model or min(("exponential", "spherical"), key=lambda name: fits[name][1])][0]
    nearest, farthest = chosen.semivariance(bins["distance"].to_numpy()[[0, -1]])
    if nearest > 0.9 * farthest:
        warnings.append(
            "The variogram shows little spatial correlation, so a kriged map will be nearly flat."
        )
    elif chosen.range > 2.9 * bins["distance"].max():
        warnings.append("The variogram is still rising at its last bin, so its sill and range are uncertain.")
    squares = (values - values.mean()) ** 2
    if len(values) >= 30 and squares.max() > squares.sum() / 3:
        warnings.append(
            f"One value makes {squares.max() / squares.sum():.0%} of the variance, so the variogram is "
            "unreliable. Try --log."
        )
    table = pd.DataFrame([dataclasses.asdict(each) | {"misfit": misfit} for each, misfit in fits.values()])
    return Variogram(
        samples.name, samples.unit, len(values), float(values.var(ddof=1)), bins, fit, table, chosen, warnings
    )


def krige_samples(
    samples: Samples,
    covariance: Covariance | str | None = None,
    mean: float | None = None,
    at: np.ndarray | None = None,
    outlines: list[BaseGeometry] | None = None,
    cell: float | None = None,
) -> Kriged:
    """Krige to the points `at`, or to a grid over the `outlines` (by default, the data's convex hull)."""
    require_positive(cell_size=cell)
    if mean is not None and not math.isfinite(mean):
        raise DataError(f"the known mean must be a number, not {mean}.")
    grid = None
    if at is None:
        hull = shapely.convex_hull(shapely.linestrings(samples.points))
        area = shapely.union_all(outlines) if outlines else hull.buffer(hull.length / 200)
        if not area.intersects(hull):
            raise DataError(
                f"no position in {samples.origin} is near the strata. Check that the files match."
            )
        grid = _grid(area, cell)
        at = grid.centres
    if len(at) > MAX_TARGETS:
        raise DataError(
            f"{len(at):,} points are more than the limit of {MAX_TARGETS:,}. Krige fewer at once."
        )

    warnings = list(samples.warnings)
    if not isinstance(covariance, Covariance):
        variogram = describe(samples, covariance)
        covariance, warnings = variogram.covariance, variogram.warnings
    kriging = Kriging(samples.points, samples.values, covariance, mean)
    if kriging.cell:
        warnings.append(
            f"There are more than {MAX_PLACES:,} positions, so values were pooled in squares of "
            f"{kriging.cell:.2g} {samples.unit}".rstrip()
            + "."
        )
    predictions, variances = kriging.predict(at)
    inside = shapely.contains_xy(grid.area, *at.T) if grid else np.ones(len(at), bool)
    if not inside.any():
        raise DataError("no cell has its centre in the mapped area. Use a smaller --cell.")
    negative = np.mean(predictions[inside] < -1e-6 * math.sqrt(covariance.sill))
    if samples.values.min() >= 0 and negative >= 0.005:
        warnings.append(
            f"{negative:.0%} of the predictions are below zero. They are kept, but drawn as zero."
        )
    points = samples.positions(at[inside]).assign(
        prediction=predictions[inside], kriging_variance=variances[inside]
    )
    return Kriged(
        value=samples.name,
        unit=samples.unit,
        method="ordinary" if mean is None else "simple",
        rows=len(samples.values),
        covariance=covariance,
        field_mean=kriging.mean,
        map_mean=float(predictions[inside].mean()) if grid else math.nan,
        area=float(grid.area.area) if grid else math.nan,
        cell=float(grid.x_edges[1] - grid.x_edges[0]) if grid else math.nan,
        points=points,
        warnings=warnings,
        samples=samples,
        grid=grid,
        surfaces=(predictions, variances),
        outlines=outlines or [],
    )


def _grid(area: BaseGeometry, cell: float | None) -> Grid:
    west, south, east, north = area.bounds
    box = (east - west) * (north - south)
    cell = cell or float(f"{math.sqrt(max(area.area / _DEFAULT_CELLS, box / 1e6)):.2g}")
    if max(area.area, box / 20) > MAX_TARGETS * cell * cell:
        raise DataError(f"cells of {cell:g} make a grid of over {MAX_TARGETS:,} points. Use a larger --cell.")
    x_edges, y_edges = (
        low + cell * np.arange(math.ceil((high - low) / cell) + 1)
        for low, high in ((west, east), (south, north))
    )
    x, y = np.meshgrid(x_edges[:-1] + cell / 2, y_edges[:-1] + cell / 2)
    wider = area.simplify(cell / 20).buffer(cell * 0.8)
    shapely.prepare([wider, area])
    needed = shapely.contains_xy(wider, x, y)
    return Grid(area, x_edges, y_edges, needed, np.column_stack([x[needed], y[needed]]))
