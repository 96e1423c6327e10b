"""Where a patch, school or scattering layer is."""

import math

import numpy as np
from numpy.typing import NDArray

from firmware_sim.sea.response import relative_power
from firmware_sim.sea.seabed import Floats, band_m
from firmware_sim.sea.targets import Extent, ScatteringLayer
from hw_config.specs import parse_layer


def inside(extent: Extent, east_m: Floats, north_m: Floats, margin_m: float = 0.0) -> NDArray[np.bool_]:
    """Which places the extent covers. With a margin: those whose square of that half-side it may touch."""
    within = _outward(extent, east_m, north_m, margin_m) <= 1
    for place_m, span_m in ((east_m, extent.east_m), (north_m, extent.north_m)):
        if span_m:
            within &= (place_m >= span_m[0] - margin_m) & (place_m < span_m[1] + margin_m)
    return within


def depths_m(extent: Extent, east_m: Floats, north_m: Floats, seabed_m: Floats) -> tuple[Floats, Floats]:
    """The depths of the extent's top and bottom at each place. They are equal outside it."""
    layer = parse_layer(extent.layer)
    top_m, bottom_m = band_m(layer, seabed_m)
    if extent.shape == "ellipsoid":
        middle_m = (layer.near_m + layer.far_m) / 2
        centre_m = seabed_m - middle_m if layer.from_seabed else middle_m
        half_m = (layer.far_m - middle_m) * np.sqrt(np.maximum(1 - _outward(extent, east_m, north_m), 0))
        top_m, bottom_m = (
            np.clip(centre_m - half_m, top_m, bottom_m),
            np.clip(centre_m + half_m, top_m, bottom_m),
        )
    return top_m, np.where(inside(extent, east_m, north_m), bottom_m, top_m)


def plankton_sv(layer: ScatteringLayer, east_m: Floats, north_m: Floats, frequency_hz: float) -> Floats:
    """A scattering layer's mean sv, in 1/m, if it is at these places."""
    bearing = math.radians(layer.towards_deg)
    along_m = east_m * math.sin(bearing) + north_m * math.cos(bearing)
    wave_db = layer.wave_db * np.sin(along_m * (2 * math.pi / layer.wavelength_m))
    return 10 ** (layer.sv_db / 10) * relative_power(layer.response_db, frequency_hz) * 10 ** (wave_db / 10)


def clip_span(extent: Extent, axis: int, span_m: tuple[float, float]) -> tuple[float, float]:
    """The part of a span east (axis 0) or north (1) that the extent can reach. Backwards if none."""
    low_m, high_m = span_m
    if box_m := (extent.east_m, extent.north_m)[axis]:
        low_m, high_m = max(low_m, box_m[0]), min(high_m, box_m[1])
    if extent.radius_m and not extent.repeat_m:
        centre_m, radius_m = extent.centre_m[axis], extent.radius_m[axis]
        low_m, high_m = max(low_m, centre_m - radius_m), min(high_m, centre_m + radius_m)
    return low_m, high_m


def _outward(extent: Extent, east_m: Floats, north_m: Floats, margin_m: float = 0.0) -> Floats:
    """The square of each place's distance from the nearest centre, on a scale that puts the outline at 1."""
    if not extent.radius_m:
        return np.zeros(np.shape(east_m))
    squares = []
    for axis, place_m in enumerate((east_m, north_m)):
        offset_m = place_m - extent.centre_m[axis]
        if extent.repeat_m:
            offset_m -= extent.repeat_m[axis] * np.rint(offset_m / extent.repeat_m[axis])
        squares.append((np.maximum(np.abs(offset_m) - margin_m, 0) / extent.radius_m[axis]) ** 2)
    return np.maximum(*squares) if extent.shape == "box" else squares[0] + squares[1]
