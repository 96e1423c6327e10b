"""The seabed's shape, and where in the water a layer or patch lies."""

import math

import numpy as np
from numpy.typing import NDArray

from firmware_sim.sea.description import Extent, Seabed
from hw_config.specs import Layer

Floats = NDArray[np.float64]


def depth_m(seabed: Seabed, east_m: Floats, north_m: Floats) -> Floats:
    """Depth below the surface."""
    bearing = math.radians(seabed.towards_deg)
    along_m = east_m * math.sin(bearing) + north_m * math.cos(bearing)
    waves_m = seabed.wave_height_m / 2 * np.sin(along_m * (2 * math.pi / seabed.wavelength_m))
    if rise_m := seabed.cross_rise_m:
        right_m = east_m * math.cos(bearing) - north_m * math.sin(bearing)
        fall_m = right_m * math.tan(math.radians(seabed.cross_slope_deg))
        waves_m = waves_m + rise_m - np.abs((fall_m + rise_m) % (4 * rise_m) - 2 * rise_m)
    if not seabed.slope_deg:
        return seabed.depth_m + waves_m
    least_m, greatest_m = seabed.span_m
    relief_m = greatest_m - least_m
    unfolded_m = seabed.depth_m - least_m + along_m * math.tan(math.radians(seabed.slope_deg))
    return greatest_m - np.abs(unfolded_m % (2 * relief_m) - relief_m) + waves_m


def deepest_m(seabed: Seabed) -> float:
    """The greatest depth anywhere."""
    return seabed.span_m[1] + seabed.wave_height_m / 2 + seabed.cross_rise_m


def band_m(layer: Layer, seabed_m: Floats) -> tuple[Floats, Floats]:
    """The depths of a layer's top and bottom, kept between the surface and the seabed."""
    if layer.from_seabed:
        return np.maximum(seabed_m - layer.far_m, 0), np.maximum(seabed_m - layer.near_m, 0)
    return np.minimum(layer.near_m, seabed_m), np.minimum(layer.far_m, seabed_m)


def inside(extent: Extent, east_m: Floats, north_m: Floats, margin_m: float = 0.0) -> NDArray[np.bool_]:
    """Which places the extent covers. With a margin: those whose square of that half-side it may touch."""
    within = np.ones(np.shape(east_m), bool)
    reach = np.zeros(np.shape(east_m))
    for axis, (place_m, span_m) in enumerate(((east_m, extent.east_m), (north_m, extent.north_m))):
        if span_m:
            within &= (place_m >= span_m[0] - margin_m) & (place_m < span_m[1] + margin_m)
        if extent.radius_m:
            offset_m = place_m - extent.centre_m[axis]
            if extent.repeat_m:
                offset_m -= extent.repeat_m[axis] * np.rint(offset_m / extent.repeat_m[axis])
            reach += (np.maximum(np.abs(offset_m) - margin_m, 0) / extent.radius_m[axis]) ** 2
    return within & (reach <= 1)


def clip_span(extent: Extent, axis: int, span_m: tuple[float, float]) -> tuple[float, float]:
    """The part of a span east (axis 0) or north (1) that the extent can reach. Backwards if none."""
    low_m, high_m = span_m
    if box_m := (extent.east_m, extent.north_m)[axis]:
        low_m, high_m = max(low_m, box_m[0]), min(high_m, box_m[1])
    if extent.radius_m and not extent.repeat_m:
        centre_m, radius_m = extent.centre_m[axis], extent.radius_m[axis]
        low_m, high_m = max(low_m, centre_m - radius_m), min(high_m, centre_m + radius_m)
    return low_m, high_m
