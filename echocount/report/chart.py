"""The map: strata, track, and a circle for each interval's density."""

import math
from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from analysis.abundance.inputs.positions import positions
from analysis.abundance.result import Estimate
from analysis.abundance.variance.cluster import Floats
from analysis.errors import DataError
from echocount.report.figures import ACCENT, INK, MUTED, WARM, WIDTH_IN, shorten
from echocount.report.trawl import draw_hauls, haul_places
from echocount.report.wording import number

# Beyond this many intervals, those that would be drawn on top of each other are averaged.
MAX_POINTS = 20_000

_CELLS = 140
_MAX_LABELS = 30


def map_figure(result: Estimate) -> Figure | None:
    """The survey on a chart with a true scale at its middle latitude, or None if it has no positions."""
    sample = result.sample
    try:
        place = positions(sample.table)
    except DataError:  # positions in a form that the estimate had no need to read
        return None
    if place is None or np.isnan(place[0][sample.rows]).all():
        return None
    known = ~np.isnan(place[0][sample.rows])
    x, y, values = place[0][sample.rows][known], place[1][sample.rows][known], sample.values[known]
    unit = result.unit
    if result.backscatter and not values.any():  # the map would be blank, though the water may not be
        values, unit = np.nan_to_num(sample.column("nasc")[known]), "NASC, m²/nmi²"
    polygons, stratum = sample.strata.polygons, sample.stratum[known]
    middle = math.degrees(np.angle(np.exp(1j * np.radians(x)).mean()))
    if polygons:
        middle = float(shapely.total_bounds(list(polygons.values()))[::2].mean())
    x = (x - middle + 180) % 360 - 180 + middle
    outline = shapely.get_coordinates(list(polygons.values())) if polygons else np.empty((0, 2))
    hauls = haul_places(result, middle)
    served = hauls.loc[hauls["transects"] > 0, ["longitude", "latitude"]]
    corners = np.vstack([outline, served, [[x.min(), y.min()], [x.max(), y.max()]]])
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    squeeze = max(math.cos(math.radians(centre[1])), 0.05)
    width, height = np.ptp(corners, axis=0) * (squeeze, 1) * 1.16 + 0.002
    shape = min(max(height / width, 0.35), 0.72)
    width = max(width, height / shape)

    figure = Figure(figsize=(WIDTH_IN, 5.9 * shape + 0.45), layout="compressed")
    axes = figure.subplots()
    axes.set_xlim(centre[0] - width / squeeze / 2, centre[0] + width / squeeze / 2)
    axes.set_ylim(centre[1] - width * shape / 2, centre[1] + width * shape / 2)
    axes.set_aspect(1 / squeeze)
    for polygon in polygons.values():
        _draw_polygon(axes, polygon)
    if 1 < len(sample.strata.names) <= _MAX_LABELS and (polygons or result.clusters != "tows"):
        for index, name in enumerate(sample.strata.names):
            points = np.c_[x, y][stratum == index]
            _name(
                axes,
                name,
                polygons.get(name)
                or shapely.convex_hull(shapely.multipoints(points[:: len(points) // 500 + 1])),
            )
    draw_hauls(axes, hauls)
    _draw_values(axes, *_thinned(x, y, values), unit, result.clusters == "tows")
    _graticule(axes, width * 60)
    return figure


def _draw_polygon(axes: Any, geometry: Any) -> None:
    for part in shapely.get_parts(shapely.normalize(geometry)):
        rings = [Path(np.array(ring.coords), closed=True) for ring in shapely.get_rings(part)]
        axes.add_patch(
            PathPatch(Path.make_compound_path(*rings), facecolor="#eaf3f7", edgecolor=ACCENT, lw=0.8)
        )


def _name(axes: Any, name: str, shape: Any) -> None:
    if not shape.is_empty:
        point = shape.representative_point()
        plate = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
        axes.text(point.x, point.y, shorten(name), ha="center", va="center", size=9, bbox=plate, zorder=5)


def _thinned(x: Floats, y: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    if len(x) <= MAX_POINTS:
        return x, y, values
    column, row = (((each - each.min()) / (np.ptp(each) or 1) * (_CELLS - 1)).astype(int) for each in (x, y))
    cell = np.unique(row * _CELLS + column, return_inverse=True)[1]
    x, y, values = (np.bincount(cell, each) / np.bincount(cell) for each in (x, y, values))
    return x, y, values


def _draw_values(axes: Any, x: Floats, y: Floats, values: Floats, unit: str, tows: bool) -> None:
    many = len(x) > 1500
    dots = {"s": 7 if tows else 2.5, "color": MUTED, "linewidths": 0}
    axes.scatter(x, y, rasterized=many, zorder=2, **dots)
    axes.scatter([], [], label="tow" if tows else "track", color=MUTED, s=9, linewidths=0)
    if (values > 0).any():
        top = values.max()
        # Circles shrink when there are many large ones, or they would hide the map.
        largest = min(650.0, 22_000 / (values[values > 0].sum() / top))
        order = np.argsort(-values)[: (values > 0).sum()]
        circles = {"color": WARM, "alpha": 0.5, "edgecolors": "#7d3308", "linewidths": 0.4}
        axes.scatter(x[order], y[order], values[order] / top * largest, rasterized=many, zorder=3, **circles)
        for share in (0.04, 0.25, 1):
            key = float(f"{top * share:.1g}")
            axes.scatter(
                [], [], key / top * largest, label=f"{key:,g}" if key < 1e6 else number(key), **circles
            )
    axes.legend(
        title=shorten(unit, 18),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        labelspacing=1.4,
        handletextpad=1.2,
    )


def _graticule(axes: Any, width_nmi: float) -> None:
    def degrees(value: float, sides: str) -> str:
        value = round((value + 180) % 360 - 180, 6)
        return f"{abs(value):g}°" + ("" if value % 180 == 0 else sides[int(value > 0)])

    for axis, sides in ((axes.xaxis, "WE"), (axes.yaxis, "SN")):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _, sides=sides: degrees(value, sides)))
    axes.spines[:].set_visible(True)
    axes.grid()
    decade = 10 ** math.floor(math.log10(width_nmi / 5))
    bar_nmi = max(step * decade for step in (1, 2, 5) if step * decade <= width_nmi / 4.99)
    start, end = 0.025, 0.025 + bar_nmi / width_nmi
    axes.plot([start, end], [0.04, 0.04], color=INK, linewidth=2, transform=axes.transAxes, zorder=6)
    axes.text(
        end + 0.012, 0.04, f"{bar_nmi:g} nmi", va="center", size=8.5, transform=axes.transAxes, zorder=6
    )
