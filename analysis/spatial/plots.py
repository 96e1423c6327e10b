"""Pictures of a variogram and of a kriged map. The colour scales run from light to dark, to print in grey."""

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize, PowerNorm
from matplotlib.figure import Figure
from shapely.geometry.base import BaseGeometry

from analysis.errors import DataError
from analysis.spatial.axes import INK, graticule, outline, padded, proportions
from analysis.spatial.covariance import Covariance
from analysis.spatial.surface import Kriged, Variogram

_ESTIMATES = {
    "semivariance": "Classical estimate",
    "robust": "Robust estimate",
    "rescaled": "Rescaled estimate",
}
_PALE_PURPLES = ListedColormap(colormaps["Purples"](np.linspace(0, 0.6, 128)))


def _parameters(fit: Covariance, unit: str) -> str:
    nugget, sill, reach = (
        f"{x:,.0f}" if x >= 1000 else f"{x:.3g}" for x in (fit.nugget, fit.partial_sill, fit.range)
    )
    return f"{fit.model.title()}: nugget {nugget}, partial sill {sill}, range {reach} {unit}".rstrip()


def variogram_figure(variogram: Variogram) -> Figure:
    """The bins, sized by their pairs, with the chosen model in bold and the others beside it."""
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    axes = figure.subplots()
    bins = variogram.bins
    sizes = 12 + 70 * bins["pairs"] / bins["pairs"].max()
    fitted = bins[variogram.fitted_to]
    axes.scatter(
        bins["distance"],
        fitted,
        sizes,
        INK,
        zorder=4,
        label=f"{_ESTIMATES[variogram.fitted_to]}, sized by pairs",
    )
    if variogram.fitted_to != "semivariance":
        axes.scatter(
            bins["distance"],
            bins["semivariance"],
            sizes,
            fc="none",
            ec="#7b8792",
            label=_ESTIMATES["semivariance"],
        )
    distance = np.linspace(0, 1.04 * bins["distance"].max(), 300)
    dashes = iter(["--", "-."])
    for row in variogram.fits.drop(columns="misfit").to_dict("records"):
        fit = Covariance(**row)
        style: dict = {"color": "#1668a8", "linewidth": 2, "zorder": 3}
        if fit != variogram.covariance:
            style = {"color": "#7b8792", "linewidth": 1, "linestyle": next(dashes)}
        axes.plot(distance, fit.semivariance(distance), label=_parameters(fit, variogram.unit), **style)
    axes.axhline(variogram.variance, color=INK, linewidth=0.8, linestyle=":", label="Variance of all values")
    axes.set_xlim(0, distance[-1])
    axes.set_ylim(0, 1.12 * max(bins["semivariance"].max(), fitted.max(), variogram.variance))
    axes.set(xlabel=f"Distance, {variogram.unit}".rstrip(", "), ylabel="Semivariance")
    axes.set_title(f"Variogram of {variogram.value}", loc="left", weight="bold", color=INK, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=8)
    return figure


def kriged_figure(kriged: Kriged) -> Figure:
    """The prediction, and beside or below it the kriging standard deviation with the sampled positions."""
    grid, samples = kriged.grid, kriged.samples
    if grid is None:
        raise DataError("single points make no map. Leave out --at, or --plot.")

    def on_chart(points: np.ndarray) -> np.ndarray:
        return samples.plane.unproject(points) if samples.plane else points

    def shape_on_chart(shape: BaseGeometry) -> BaseGeometry:
        return shapely.transform(shapely.segmentize(shape, 3 * kriged.cell), on_chart)

    area = shape_on_chart(grid.area)
    bounds = np.array(area.bounds)
    if samples.plane:
        bounds = padded(bounds)
    shape = proportions(bounds) if samples.plane else (bounds[3] - bounds[1]) / (bounds[2] - bounds[0])
    wide = shape < 0.7
    size = (8, 2 * 6.3 * max(shape, 0.2) + 1.9) if wide else (10, min(4.3 * shape, 7) + 1.8)
    figure = Figure(figsize=size, layout="compressed")
    panels = figure.subplots(*((2, 1) if wide else (1, 2)))
    corners = np.stack(np.meshgrid(grid.x_edges, grid.y_edges), axis=-1)
    x, y = on_chart(corners.reshape(-1, 2)).reshape(corners.shape).transpose(2, 0, 1)

    predictions, deviations = kriged.surfaces[0], np.sqrt(kriged.surfaces[1])
    layers = (
        (predictions, _scale(predictions, samples.values), "YlGnBu", "Prediction"),
        (
            deviations,
            Normalize(min(deviations.min(), 0.9 * deviations.max()), deviations.max()),
            _PALE_PURPLES,
            "Kriging SD of one point",
        ),
    )
    for axes, (values, scale, colours, title) in zip(panels, layers, strict=True):
        cells = np.full(grid.needed.shape, np.nan)
        cells[grid.needed] = values.clip(0) if scale.vmin == 0 else values
        mesh = axes.pcolormesh(x, y, cells, norm=scale, cmap=colours, rasterized=True)
        edge = axes.add_patch(outline(area, fc="none", ec=INK, lw=0.6))
        mesh.set_clip_path(edge)
        for stratum in kriged.outlines:
            axes.add_patch(outline(shape_on_chart(stratum), fc="none", ec=INK, lw=0.4))
        bar = figure.colorbar(mesh, location="right" if wide else "bottom", shrink=0.85, aspect=28, pad=0.03)
        bar.ax.tick_params(labelsize=8)
        if isinstance(scale, PowerNorm):
            ticks = [float(f"{values.max() * share**2:.1g}") for share in (0, 0.2, 0.4, 0.6, 0.8, 0.95)]
            bar.set_ticks([tick for tick in ticks if tick <= values.max()])
            title += " (square-root scale)"
        axes.set_title(title, loc="left", size=10, color=INK)
        if samples.plane:
            graticule(axes, bounds, ticks=6 if wide else 4)
        else:
            _plain_axes(axes, samples.columns)
    places = on_chart(samples.points[:: len(samples.points) // 20_000 + 1])
    dot = 7 if len(places) < 300 else 1.5 if len(places) < 3000 else 0.4
    panels[1].scatter(*places.T, dot, INK, linewidths=0, rasterized=True)
    marks = f"Dots are the {kriged.rows:,} samples"
    if samples.values.min() >= 0 and samples.values.max() > 20 * samples.values.mean():
        # Kriging smooths single schools away, so show them as they were found.
        largest = samples.values.argsort()[-100:]
        areas = 250 * samples.values[largest] / samples.values.max()
        panels[1].scatter(*on_chart(samples.points[largest]).T, areas, fc="none", ec="#b23c00", lw=0.8)
        marks += ", and rings the largest"

    title = f"{kriged.method.title()} kriging of {kriged.value}"
    figure.suptitle(title, size=13, weight="bold", color=INK, parse_math=False)
    figure.supxlabel(
        f"{_parameters(kriged.covariance, kriged.unit)}. {marks}.\n"
        "The kriging SD shows where the map is least sure. It is not the sampling error of the survey.",
        size=8.5,
        color=INK,
    )
    return figure


def _scale(predictions: np.ndarray, values: np.ndarray) -> Normalize:
    """Densities start at zero, on a square-root scale if a few patches would wash out the rest."""
    top = float(predictions.max())
    if values.min() < 0 or top <= 0:
        return Normalize(float(predictions.min()), top)
    if top < 1.5 * predictions.min():  # a flat map is not one big patch
        return Normalize(0, 2 * top)
    return PowerNorm(0.5, 0, top) if top > 6 * np.median(predictions) else Normalize(0, top)


def _plain_axes(axes: Axes, columns: tuple[str, str]) -> None:
    axes.set_aspect("equal")
    axes.use_sticky_edges = False
    axes.margins(0.02)
    axes.set_xlabel(columns[0], size=9, parse_math=False)
    axes.set_ylabel(columns[1], size=9, parse_math=False)
    axes.tick_params(labelsize=8)
