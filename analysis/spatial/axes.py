"""What every map shares: a graticule in degrees and minutes, outlines with holes, and a scale bar."""

import math

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MultipleLocator
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

INK = "#1b2a38"
_STEPS_MINUTES = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200, 3600)


def degrees_minutes(degrees: float, sides: str, decimals: int | None = None) -> str:
    """A latitude (`sides` NS) or longitude (EW) as navigators write it: -63.5 is 63°30′W."""
    degrees = (degrees + 180) % 360 - 180
    whole, minutes = divmod(round(abs(degrees) * 60, 3 if decimals is None else decimals), 60)
    if decimals is not None:
        return f"{whole:.0f}°{minutes:0{decimals + 3}.{decimals}f}′{sides[int(degrees < 0)]}"
    side = sides[int(degrees < 0)] if whole % 180 or minutes else ""
    return (
        f"{whole:.0f}°{'0' if minutes < 10 else ''}{minutes:g}′{side}" if minutes else f"{whole:.0f}°{side}"
    )


def outline(shape: BaseGeometry, **style: object) -> PathPatch:
    """A polygon or multipolygon as a patch, with its holes open."""
    rings = shapely.get_rings([orient(part) for part in shapely.get_parts(shape)])
    paths = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
    return PathPatch(Path.make_compound_path(*paths), **style)


def proportions(bounds: np.ndarray) -> float:
    """Height over width, on the ground, of (west, south, east, north)."""
    west, south, east, north = bounds
    return float((north - south) / ((east - west) * math.cos(math.radians((south + north) / 2))))


def padded(bounds: np.ndarray, flattest: float = 0.4, tallest: float = 1.6) -> np.ndarray:
    """Bounds in degrees with a margin, and widened if they would make a sliver of a map."""
    centre, half = (bounds[:2] + bounds[2:]) / 2, np.maximum((bounds[2:] - bounds[:2]) / 2, 1e-5)
    shape = proportions(np.r_[centre - half, centre + half])
    half = half * [max(1, shape / tallest), max(1, flattest / shape)]
    # The foot has room for the scale bar.
    return np.r_[centre - half * [1.07, 1.2], centre + half * 1.07]


def graticule(axes: Axes, bounds: np.ndarray, ticks: int = 6) -> None:
    """Make `axes` a chart of (west, south, east, north), true to shape at its middle latitude."""
    west, south, east, north = bounds
    squeeze = math.cos(math.radians((south + north) / 2))
    axes.set(xlim=(west, east), ylim=(south, north), aspect=1 / squeeze)
    for axis, span, sides in ((axes.xaxis, east - west, "EW"), (axes.yaxis, north - south, "NS")):
        step = next((step for step in _STEPS_MINUTES if span * 60 / step <= ticks), _STEPS_MINUTES[-1])
        axis.set_major_locator(MultipleLocator(step / 60))
        axis.set_major_formatter(FuncFormatter(lambda at, _, sides=sides: degrees_minutes(at, sides)))
    axes.tick_params(labelsize=8, length=3, colors=INK)
    axes.grid(color="#8896a3", linewidth=0.3, alpha=0.5)
    axes.set_axisbelow(True)

    wide_nmi = (east - west) * 60 * squeeze
    power = 10 ** math.floor(math.log10(wide_nmi / 4))
    bar_nmi = max(step * power for step in (1, 2, 5) if step * power <= wide_nmi / 4)
    ends = 0.03, 0.03 + bar_nmi / wide_nmi
    axes.plot(ends, (0.03, 0.03), "|-", color=INK, linewidth=1.2, markersize=5, transform=axes.transAxes)
    axes.text(ends[1] + 0.012, 0.03, f"{bar_nmi:g} nmi", va="center", size=8, transform=axes.transAxes)
