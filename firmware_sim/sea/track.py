"""Where the ship is at any moment."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_sim import chance
from firmware_sim.sea.description import Seabed, Ship
from firmware_sim.sea.motion import attitude_at, motion_of
from firmware_sim.sea.seabed import Floats, depth_m

KNOT_M_S = 1852 / 3600
_WGS84_RADIUS_M, _WGS84_E2 = 6_378_137.0, 0.00669437999


class Passage(NamedTuple):
    """A leg as it is sailed. `number` counts from 0, and times are seconds into the run."""

    number: int
    stratum: str | None
    transect: str | None
    start_s: float
    end_s: float


class Poses(NamedTuple):
    """The ship at a series of times. The transducer's depth includes heave."""

    east_m: Floats
    north_m: Floats
    course_rad: Floats
    speed_m_s: Floats
    heave_m: Floats
    transducer_m: Floats
    seabed_m: Floats
    time_s: Floats
    roll_deg: Floats
    pitch_deg: Floats


class Track:
    """The ship's legs, end to end. After the last it holds its course and speed."""

    def __init__(self, ship: Ship, seabed: Seabed, draft_m: float) -> None:
        self.ship, self.seabed, self.draft_m = ship, seabed, draft_m
        self.start_ns = ship.start_ns
        flattening = 1 - _WGS84_E2 * math.sin(math.radians(ship.start_position[0])) ** 2
        self._east_m_deg = math.radians(_WGS84_RADIUS_M / math.sqrt(flattening))
        self._north_m_deg = self._east_m_deg * (1 - _WGS84_E2) / flattening

        self.legs: list[Passage] = []
        time_s = east_m = north_m = 0.0
        course, speed = math.radians(ship.course_deg), ship.speed_knots * KNOT_M_S
        starts = []
        for number, leg in enumerate(ship.leg):
            speed = (ship.speed_knots if leg.speed_knots is None else leg.speed_knots) * KNOT_M_S
            distance_m = leg.distance_m or 0.0
            if waypoint := leg.to_m or (leg.to_position and self.place_m(*leg.to_position)):
                course = math.atan2(waypoint[0] - east_m, waypoint[1] - north_m)
                distance_m = math.dist(waypoint, (east_m, north_m))
            elif leg.course_deg is not None:
                course = math.radians(leg.course_deg)
            duration_s = leg.duration_s or distance_m / speed
            starts.append((time_s, east_m, north_m, course, speed))
            self.legs.append(Passage(number, leg.stratum, leg.transect, time_s, time_s + duration_s))
            time_s += duration_s
            east_m += speed * duration_s * math.sin(course)
            north_m += speed * duration_s * math.cos(course)
        self._starts = np.array([*starts, (time_s, east_m, north_m, course, speed)])

    def leg_numbers(self, time_s: ArrayLike) -> NDArray[np.intp]:
        """The leg of each time; one more than the last, past the end."""
        return np.asarray(np.searchsorted(self._starts[:, 0], np.asarray(time_s, float), "right") - 1)

    def poses(self, time_s: Floats) -> Poses:
        """The ship at these seconds into the run."""
        start_s, east_m, north_m, course, speed = self._starts[self.leg_numbers(time_s)].T.copy()
        run_m = speed * (time_s - start_s)
        east_m, north_m = east_m + run_m * np.sin(course), north_m + run_m * np.cos(course)
        heave_m = self.ship.heave_m * np.sin(2 * math.pi * time_s / self.ship.heave_period_s)
        seabed_m = depth_m(self.seabed, east_m, north_m)
        roll_deg, pitch_deg = np.zeros((2, len(time_s)))
        if self.ship.swaying:
            roll_deg, pitch_deg = np.degrees(attitude_at(motion_of(self.ship), time_s))
        depths_m = self.draft_m + heave_m, seabed_m
        return Poses(east_m, north_m, course, speed, heave_m, *depths_m, time_s, roll_deg, pitch_deg)

    def sailed_m(self, time_s: Floats) -> Floats:
        """The distance along the track at these seconds into the run."""
        start_s, speed, leg = self._starts[:, 0], self._starts[:, 4], self.leg_numbers(time_s)
        before_m = np.append(0, np.cumsum(np.diff(start_s) * speed[:-1]))
        return before_m[leg] + speed[leg] * (time_s - start_s[leg])

    def position(self, east_m: ArrayLike, north_m: ArrayLike) -> tuple[Floats, Floats]:
        """Latitude and longitude, by a sinusoidal projection about the start, which keeps areas true."""
        latitude = np.clip(self.ship.start_position[0] + np.divide(north_m, self._north_m_deg), -89.9, 89.9)
        east_deg = np.divide(east_m, self._east_m_deg * np.cos(np.radians(latitude)))
        return latitude, (self.ship.start_position[1] + east_deg + 180) % 360 - 180

    def place_m(self, latitude: float, longitude: float) -> tuple[float, float]:
        """Metres east and north of the start: the inverse of `position`."""
        east_deg = (longitude - self.ship.start_position[1] + 180) % 360 - 180
        north_m = (latitude - self.ship.start_position[0]) * self._north_m_deg
        return east_deg * self._east_m_deg * math.cos(math.radians(latitude)), north_m


class Schedule:
    """When each ping is sent. A host may change the interval during the run.

    With `jitter`, each ping but the first is late by up to that share of the interval.
    """

    def __init__(self, interval_s: float, jitter: float = 0.0, seed: tuple[int, ...] = (0,)) -> None:
        self._jitter, self._seed = jitter, seed
        self._parts = [(0, 0.0, interval_s)]

    def set_interval(self, ping: int, interval_s: float) -> None:
        """Use this interval after the given ping."""
        if interval_s != self._parts[-1][2]:
            self._parts.append((ping, float(self._times_s(np.array([ping]), 0.0)[0]), interval_s))

    def times_s(self, pings: NDArray[np.int64]) -> Floats:
        """Seconds into the run."""
        late = self._jitter * chance.uniform(self._seed, pings) * (pings > 0) if self._jitter else 0.0
        return self._times_s(pings, late)

    def _times_s(self, pings: NDArray[np.int64], late: Floats | float) -> Floats:
        first, start_s, interval_s = np.array(self._parts).T
        part = np.searchsorted(first, pings, "right") - 1
        return start_s[part] + (pings - first[part] + late) * interval_s[part]
