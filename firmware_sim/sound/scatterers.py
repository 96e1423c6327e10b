"""The seabed, scattering layers, placed fish and the sphere, each as points that return an echo."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from firmware_sim.sea.description import Fish, ScatteringLayer, Seabed, Sphere
from firmware_sim.sea.seabed import Floats, band_m, depth_m, inside
from firmware_sim.sea.track import Poses
from firmware_sim.sound.beam import Beam
from hw_config.sizing import SizeScale
from hw_config.specs import parse_layer

_FACETS, _GRAINS = 48, 80
# How the seabed's energy is shared between its mirror echo, its rough surface and the sediment beneath.
_MIRROR, _ROUGH, _BURIED = 0.6, 0.25, 0.15
_TAIL_DB = 55.0
_SPHERE_CYCLE = 100


class Scatterers(NamedTuple):
    """Arrays of [ping, scatterer]. `amplitude` is the root of the cross-section, times the beam's loss."""

    range_m: Floats
    amplitude: NDArray[np.complex128]
    ahead: Floats
    starboard: Floats


def seabed_echoes(
    seabed: Seabed, poses: Poses, beam: Beam, reach_m: float, rng: Generator
) -> Iterator[Scatterers]:
    """The seabed as a tilted plane under each ping, and its multiples by way of the surface.

    A surface of scattering strength ss that fills the beam has a cross-section of ss ψ R².
    """
    rays, pings = beam.rays, len(poses.east_m)
    fall_ahead, fall_starboard = (_fall(seabed, poses, turn)[:, None] for turn in (0, math.pi / 2))
    tilt = np.sqrt(1 + fall_ahead**2 + fall_starboard**2)
    strength = 10 ** ((-17 + 14 * seabed.hardness) / 10) * beam.psi_sr
    for bounce in range(seabed.echoes):
        below_m = ((bounce + 1) * poses.seabed_m - poses.transducer_m)[:, None]
        if (below_m / tilt).min() > reach_m:
            return
        ray = rng.integers(len(rays.weight), size=(pings, 1 + _FACETS + _GRAINS))
        ahead, starboard, down = rays.ahead[ray], rays.starboard[ray], rays.down[ray]
        weight = rays.weight[ray]
        # The mirror echo comes from straight below, and fades as the plane turns away from the beam.
        ahead[:, 0], starboard[:, 0], down[:, 0] = 0, 0, 1
        mirror = _MIRROR * np.exp(-(tilt**2 - 1) * beam.ka.prod() / 4)
        weight[:, 0] *= rng.lognormal(0, 0.15, pings) / np.abs(weight[:, 0])

        facing = np.maximum(down - fall_ahead * ahead - fall_starboard * starboard, 0.02)
        range_m = below_m / facing
        buried = (np.arange(_GRAINS) + rng.random((pings, _GRAINS))) / _GRAINS
        decay = np.exp(buried * (-_TAIL_DB * math.log(10) / 10))
        share = np.hstack(
            [
                mirror,
                np.repeat((_MIRROR + _ROUGH - mirror) / _FACETS, _FACETS, axis=1),
                decay * (_BURIED * _TAIL_DB * math.log(10) / 10 / _GRAINS),
            ]
        )
        # Backscatter falls away from normal incidence: by 6 dB at 17°.
        incidence = 1 + ((tilt / facing) ** 2 - 1) / 0.09
        loss = 10 ** (bounce * (-30 + 14 * seabed.hardness) / 10)
        amplitude = weight * (np.sqrt(share * (strength * loss)) * range_m / incidence)
        range_m[:, -_GRAINS:] += buried * (1.5 + 0.08 * below_m)
        yield Scatterers(range_m, amplitude, ahead, starboard)


def _fall(seabed: Seabed, poses: Poses, turn_rad: float) -> Floats:
    """The seabed's gradient on a bearing from the ship's head, taken over a twentieth of the depth."""
    step_m = poses.seabed_m / 40
    east_m, north_m = (
        step_m * np.sin(poses.course_rad + turn_rad),
        step_m * np.cos(poses.course_rad + turn_rad),
    )
    far_m = depth_m(seabed, poses.east_m + east_m, poses.north_m + north_m)
    return (far_m - depth_m(seabed, poses.east_m - east_m, poses.north_m - north_m)) / (2 * step_m)


def layer_ranges_m(layer: ScatteringLayer, poses: Poses) -> tuple[Floats, Floats]:
    """The ranges that a layer fills, as columns. They are equal where the ship is outside it."""
    near_m, far_m = (
        np.maximum(m - poses.transducer_m, 0) for m in band_m(parse_layer(layer.layer), poses.seabed_m)
    )
    return near_m[:, None], np.where(inside(layer, poses.east_m, poses.north_m), far_m, near_m)[:, None]


def layer_echoes(
    layer: ScatteringLayer, poses: Poses, beam: Beam, cell_m: float, reach_m: float, rng: Generator
) -> Scatterers:
    """A scatterer in each thin shell, with the shell's cross-section: sv ψ R² dR."""
    near_m, far_m = (np.minimum(edge_m, reach_m) for edge_m in layer_ranges_m(layer, poses))
    cells = max(math.ceil((far_m - near_m).max() / cell_m), 1)
    shell_m = (far_m - near_m) / cells
    range_m = near_m + shell_m * (np.arange(cells) + rng.random((len(near_m), cells)))
    ray = rng.integers(len(beam.rays.weight), size=range_m.shape)
    amplitude = beam.rays.weight[ray] * (range_m * np.sqrt(10 ** (layer.sv_db / 10) * beam.psi_sr * shell_m))
    return Scatterers(range_m, amplitude, beam.rays.ahead[ray], beam.rays.starboard[ray])


def placed_echo(
    fish: Fish, pings: NDArray[np.int64], poses: Poses, beam: Beam, scale: SizeScale, rng: Generator
) -> Scatterers | None:
    """A placed fish, or None if none of these pings sees it."""
    seen = np.ones(len(pings), bool)
    if fish.every:
        seen = np.isin(pings % fish.every, np.remainder(fish.pings or [0], fish.every))
    elif fish.pings is not None:
        seen = np.isin(pings, fish.pings)
    if not seen.any():
        return None
    ahead, starboard = (
        np.full(len(pings), math.sin(math.radians(a))) for a in (fish.along_deg, fish.athwart_deg)
    )
    down = np.sqrt(np.maximum(1 - ahead**2 - starboard**2, 1e-6))
    if fish.range_m:
        range_m = np.full(len(pings), fish.range_m)
    else:
        range_m = ((fish.depth_m or poses.seabed_m - (fish.above_seabed_m or 0)) - poses.transducer_m) / down
    seen &= poses.transducer_m + range_m * down <= poses.seabed_m + 1e-9
    ts_db = float(scale.ts_db(fish.length_cm)) if fish.length_cm else fish.ts_db or 0.0
    return _point(range_m, seen * 10 ** (ts_db / 20), ahead, starboard, beam, rng)


def sphere_echo(sphere: Sphere, pings: NDArray[np.int64], beam: Beam, rng: Generator) -> Scatterers:
    """The sphere. In each hundred pings it rests on the axis, then swings on lines that slowly turn."""
    angle = np.sin(np.radians(sphere.swing * max(beam.widths_deg)) * np.sin(pings * 0.17))
    centred = pings % _SPHERE_CYCLE < sphere.centred_share * _SPHERE_CYCLE
    ahead = np.where(centred, beam.axis[0], angle * np.cos(pings * 0.0233))
    starboard = np.where(centred, beam.axis[1], angle * np.sin(pings * 0.0233))
    return _point(np.full(len(pings), sphere.range_m), 10 ** (sphere.ts_db / 20), ahead, starboard, beam, rng)


def _point(
    range_m: Floats, root_m: Floats | float, ahead: Floats, starboard: Floats, beam: Beam, rng: Generator
) -> Scatterers:
    amplitude = root_m * beam.amplitude(ahead, starboard) * np.exp(2j * math.pi * rng.random(len(range_m)))
    return Scatterers(range_m[:, None], amplitude[:, None], ahead[:, None], starboard[:, None])
