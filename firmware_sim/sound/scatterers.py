"""Scattering layers, placed fish and the sphere, each as points that return an echo."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from firmware_sim.sea.extent import depths_m, plankton_sv
from firmware_sim.sea.motion import Attitude, to_level, to_ship
from firmware_sim.sea.response import relative_power
from firmware_sim.sea.seabed import Floats
from firmware_sim.sea.targets import Fish, ScatteringLayer, Sphere
from firmware_sim.sea.track import Poses
from firmware_sim.sound.beam import Beam
from firmware_sim.sound.fluctuation import rice_amplitudes
from hw_config.sizing import SizeScale

_SPHERE_CYCLE = 100


class Scatterers(NamedTuple):
    """Arrays of [ping, scatterer]. `amplitude` is the root of the cross-section, times the beam's loss.

    Directions and that loss are those of the moment of sending, until `received` has been applied.
    """

    range_m: Floats
    amplitude: NDArray[np.complex128]
    ahead: Floats
    starboard: Floats


def attitude_of(poses: Poses) -> Attitude:
    """The attitude at sending, as columns."""
    return np.radians(poses.roll_deg)[:, None], np.radians(poses.pitch_deg)[:, None]


def received(points: Scatterers, beam: Beam, sending: Attitude, receiving: Attitude) -> Scatterers:
    """The points as heard after the beam has turned: the way back has the loss of the new direction."""
    down = np.sqrt(np.maximum(1 - points.ahead**2 - points.starboard**2, 0))
    ahead, starboard, _ = to_ship(to_level((points.ahead, points.starboard, down), sending), receiving)
    change = beam.amplitude(ahead, starboard) / beam.amplitude(points.ahead, points.starboard)
    return Scatterers(points.range_m, points.amplitude * np.sqrt(change), ahead, starboard)


def layer_ranges_m(layer: ScatteringLayer, poses: Poses) -> tuple[Floats, Floats]:
    """The ranges that a layer fills, as columns. They are equal where the ship is outside it."""
    upright = np.cos(np.radians(poses.roll_deg)) * np.cos(np.radians(poses.pitch_deg))
    near_m, far_m = (
        np.maximum(m - poses.transducer_m, 0) / upright
        for m in depths_m(layer, poses.east_m, poses.north_m, poses.seabed_m)
    )
    return near_m[:, None], far_m[:, None]


def layer_echoes(
    layer: ScatteringLayer,
    poses: Poses,
    beam: Beam,
    frequency_hz: float,
    cell_m: float,
    reach_m: float,
    rng: Generator,
) -> Scatterers:
    """A scatterer in each thin shell, with the shell's cross-section: sv ψ R² dR."""
    near_m, far_m = (np.minimum(edge_m, reach_m) for edge_m in layer_ranges_m(layer, poses))
    cells = max(math.ceil((far_m - near_m).max() / cell_m), 1)
    shell_m = (far_m - near_m) / cells
    range_m = near_m + shell_m * (np.arange(cells) + rng.random((len(near_m), cells)))
    ray = rng.integers(len(beam.rays.weight), size=range_m.shape)
    sv = plankton_sv(layer, poses.east_m, poses.north_m, frequency_hz)[:, None]
    amplitude = beam.rays.weight[ray] * (range_m * np.sqrt(sv * beam.psi_sr * shell_m))
    return Scatterers(range_m, amplitude, beam.rays.ahead[ray], beam.rays.starboard[ray])


def placed_echo(
    fish: Fish,
    pings: NDArray[np.int64],
    poses: Poses,
    beam: Beam,
    frequency_hz: float,
    scale: SizeScale,
    rng: Generator,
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
    root_m = seen * 10 ** (ts_db / 20) * math.sqrt(relative_power(fish.response_db, frequency_hz))
    if fish.gamma is not None:
        root_m *= rice_amplitudes(fish.gamma, len(pings), rng)
    return _point(range_m, root_m, (ahead, starboard), poses, beam, rng)


def sphere_echo(
    sphere: Sphere, pings: NDArray[np.int64], poses: Poses, beam: Beam, rng: Generator
) -> Scatterers:
    """The sphere. In each hundred pings it rests on the axis, then swings on lines that slowly turn."""
    angle = np.sin(np.radians(sphere.swing * max(beam.widths_deg)) * np.sin(pings * 0.17))
    centred = pings % _SPHERE_CYCLE < sphere.centred_share * _SPHERE_CYCLE
    ahead = np.where(centred, beam.axis[0], angle * np.cos(pings * 0.0233))
    starboard = np.where(centred, beam.axis[1], angle * np.sin(pings * 0.0233))
    range_m = np.full(len(pings), sphere.range_m)
    return _point(range_m, 10 ** (sphere.ts_db / 20), (ahead, starboard), poses, beam, rng)


def _point(
    range_m: Floats,
    root_m: Floats | float,
    level: tuple[Floats, Floats],
    poses: Poses,
    beam: Beam,
    rng: Generator,
) -> Scatterers:
    """A point whose direction, ahead and to starboard, is given from the true vertical."""
    down = np.sqrt(np.maximum(1 - level[0] ** 2 - level[1] ** 2, 0))
    ahead, starboard, _ = to_ship((*level, down), (np.radians(poses.roll_deg), np.radians(poses.pitch_deg)))
    amplitude = root_m * beam.amplitude(ahead, starboard) * np.exp(2j * math.pi * rng.random(len(range_m)))
    return Scatterers(range_m[:, None], amplitude[:, None], ahead[:, None], starboard[:, None])
