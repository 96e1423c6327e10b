"""Roll and pitch, and directions as the tilted ship sees them.

A direction is three direction cosines: ahead, to starboard and down. Roll is positive with the port side up,
and pitch with the bow up. These functions take numbers or arrays, and the kernels call them too.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from firmware_sim.sea.description import Ship

Direction = tuple[Any, Any, Any]
Attitude = tuple[Any, Any]
"""Roll and pitch, in radians."""


class Motion(NamedTuple):
    """The amplitudes and periods of the ship's roll and pitch."""

    roll_rad: float
    roll_period_s: float
    pitch_rad: float
    pitch_period_s: float


def motion_of(ship: Ship) -> Motion:
    """The ship's motion, in the form that a kernel can take."""
    roll_rad, pitch_rad = math.radians(ship.roll_deg), math.radians(ship.pitch_deg)
    return Motion(roll_rad, ship.roll_period_s, pitch_rad, ship.pitch_period_s)


@register_jitable
def attitude_at(motion: Motion, time_s: Any) -> Attitude:
    """The attitude at these seconds into the run."""
    return (
        motion.roll_rad * np.sin(2 * np.pi * time_s / motion.roll_period_s),
        motion.pitch_rad * np.sin(2 * np.pi * time_s / motion.pitch_period_s),
    )


@register_jitable
def to_ship(level: Direction, attitude: Attitude) -> Direction:
    """A direction that is given against the horizon, as the tilted ship sees it."""
    ahead, down = _turn(level[0], level[2], -attitude[1])
    starboard, down = _turn(level[1], down, attitude[0])
    return ahead, starboard, down


def to_level(seen: Direction, attitude: Attitude) -> Direction:
    """The inverse of `to_ship`."""
    starboard, down = _turn(seen[1], seen[2], -attitude[0])
    ahead, down = _turn(seen[0], down, attitude[1])
    return ahead, starboard, down


@register_jitable
def _turn(across: Any, down: Any, angle_rad: Any) -> tuple[Any, Any]:
    sine, cosine = np.sin(angle_rad), np.cos(angle_rad)
    return across * cosine + down * sine, down * cosine - across * sine
