"""The seabed's shape, and where in the water a layer lies."""

import math

import numpy as np
from numpy.typing import NDArray

from firmware_sim.sea.description import Seabed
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
