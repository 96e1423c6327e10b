"""Add echoes to a field.

A field is [part, ping, sample]. Part 0 is the whole beam's signal S, scaled so that a target of
cross-section σ on the axis at range R gives |S|² = σ R⁻⁴ 10^(-2αR/10). A split beam has two more, D, for
alongship and athwartship: its half beams hear S + iD and S - iD.

`receiver` is (table steps for each metre of range, table steps from the first sample to the start of an
echo from range 0, amplitude loss in nepers for each metre of range, angle sensitivity).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from firmware_sim.sea.motion import Motion, attitude_at, to_ship
from firmware_sim.sound.beam import MAX_IMBALANCE, PATTERN_STEP_X

Receiver = tuple[float, float, float, float]
BeamShape = tuple[float, float, float, float, float]


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return njit(cache=True, fastmath=True)(function)
    except RuntimeError:  # no folder can be written, so it is compiled in each run
        return njit(fastmath=True)(function)


@_compiled
def _add_echo(
    field: NDArray,
    table: NDArray,
    receiver: Receiver,
    ping: int,
    range_m: float,
    amplitude: complex,
    ahead: float,
    starboard: float,
) -> None:
    steps, taps = table.shape
    start = math.floor(range_m * receiver[0] + receiver[1] + 0.5)
    first = -(-start // steps)
    low, high = max(0, -first), min(taps, field.shape[2] - first)
    if low >= high:
        return
    fraction = first * steps - start
    amplitude *= math.exp(-receiver[2] * range_m) / (range_m * range_m)
    for part in range(field.shape[0]):
        value = np.complex64(amplitude)
        if part:
            imbalance = math.tan(receiver[3] * (ahead if part == 1 else starboard) / 2)
            value = np.complex64(amplitude * min(max(imbalance, -MAX_IMBALANCE), MAX_IMBALANCE))
        for tap in range(low, high):
            field[part, ping, first + tap] += value * table[fraction, tap]


@_compiled
def add_scatterers(
    field: NDArray,
    table: NDArray,
    receiver: Receiver,
    range_m: NDArray,
    amplitude: NDArray,
    ahead: NDArray,
    starboard: NDArray,
) -> None:
    """Add scatterers given as [ping, scatterer]. Their amplitudes already hold the beam's loss."""
    for ping in range(range_m.shape[0]):
        for k in range(range_m.shape[1]):
            if amplitude[ping, k] != 0 and range_m[ping, k] > 0.05:
                _add_echo(
                    field,
                    table,
                    receiver,
                    ping,
                    range_m[ping, k],
                    amplitude[ping, k],
                    ahead[ping, k],
                    starboard[ping, k],
                )


@_compiled
def _one_way(beam: BeamShape, pattern: NDArray, ahead: float, starboard: float) -> float:
    x = math.sqrt((beam[0] * (ahead - beam[2])) ** 2 + (beam[1] * (starboard - beam[3])) ** 2)
    return pattern[min(int(x / PATTERN_STEP_X + 0.5), len(pattern) - 1)]


@_compiled
def add_fish(
    field: NDArray,
    table: NDArray,
    receiver: Receiver,
    beam: BeamShape,
    pattern: NDArray,
    ship: tuple[NDArray, NDArray, NDArray, NDArray, NDArray, Motion, float],
    pings: NDArray,
    fish: tuple[NDArray, NDArray, NDArray, NDArray],
    phasors: NDArray,
    state: int,
) -> None:
    """Add the fish that these pings see, each with one of `phasors` drawn at random from the seed `state`.

    `beam` is ka and the axis, each ahead and to starboard, then the tangent of the widest angle heard.
    `ship` is east, north, depth, course and time at each ping, then its motion and the sound speed.
    `fish` is east, north, depth and amplitude.
    """
    times_s, motion, sound_speed_m_s = ship[4:]
    swaying = motion.roll_rad != 0 or motion.pitch_rad != 0
    for ping in pings:
        sending = attitude_at(motion, times_s[ping]) if swaying else (0.0, 0.0)
        sine, cosine = math.sin(ship[3][ping]), math.cos(ship[3][ping])
        for k in range(len(fish[0])):
            east_m, north_m, below_m = (
                fish[0][k] - ship[0][ping],
                fish[1][k] - ship[1][ping],
                fish[2][k] - ship[2][ping],
            )
            aside_m2 = east_m * east_m + north_m * north_m
            if aside_m2 > (below_m * beam[4]) ** 2 or below_m < 0.05:
                continue
            range_m = math.sqrt(aside_m2 + below_m * below_m)
            ahead = (east_m * sine + north_m * cosine) / range_m
            starboard = (east_m * cosine - north_m * sine) / range_m
            if swaying:
                level = (ahead, starboard, below_m / range_m)
                out = to_ship(level, sending)
                receiving = attitude_at(motion, times_s[ping] + 2 * range_m / sound_speed_m_s)
                ahead, starboard, _ = to_ship(level, receiving)
                outward = _one_way(beam, pattern, out[0], out[1])
                loss = math.sqrt(outward * _one_way(beam, pattern, ahead, starboard))
            else:
                loss = _one_way(beam, pattern, ahead, starboard)
            state = state * 6364136223846793005 + 1442695040888963407  # Knuth's 64-bit generator
            phasor = phasors[(state >> 40) & (len(phasors) - 1)]
            _add_echo(field, table, receiver, ping, range_m, fish[3][k] * loss * phasor, ahead, starboard)
