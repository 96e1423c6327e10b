"""The schools that the track crossed, as an infinitely narrow beam would see them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_sim.sea.extent import depths_m
from firmware_sim.sea.fish import Population
from firmware_sim.sea.seabed import Floats
from firmware_sim.sea.track import Track

# Each halves the doubt about when the ship met an edge. These leave a millionth of a ping interval.
_HALVINGS = 20


class Crossing(NamedTuple):
    """A school's section under the track. Its time, place, height and depths are those at its middle."""

    school: int
    """Which [[school]] of the scene it is, counted from 0."""
    first_ping: int
    pings: int
    """The pings that were sent from straight above it."""
    whole: bool
    """False if the run began or ended over it."""
    time_ns: int
    distance_m: float
    """Sailed since the start."""
    latitude: float
    longitude: float
    length_m: float
    """Along the track."""
    height_m: float
    depth_m: float
    """Of its centre, below the surface."""
    above_seabed_m: float
    """Of its underside."""
    sv_db: list[float]
    """The mean within it, on each channel."""


def crossings(
    number: int, school: Population, track: Track, time_s: Floats, frequencies_hz: Sequence[float]
) -> Iterator[Crossing]:
    """A crossing for each run of pings, sent at these times, that is over the school."""
    if not school.patch.density:
        return
    changes = np.flatnonzero(np.diff(_over(school, track, time_s), prepend=False, append=False))
    edge_s = _edges_s(school, track, time_s, changes)
    middle_s, length_m = (edge_s[::2] + edge_s[1::2]) / 2, np.diff(track.sailed_m(edge_s))[::2]
    middle, distance_m = track.poses(middle_s), track.sailed_m(middle_s)
    top_m, bottom_m = depths_m(school.patch, middle.east_m, middle.north_m, middle.seabed_m)
    latitude, longitude = track.position(middle.east_m, middle.north_m)
    sv_db = [10 * math.log10(school.sv(frequency_hz)) for frequency_hz in frequencies_hz]
    for n, (first, end) in enumerate(changes.reshape(-1, 2).tolist()):
        yield Crossing(
            school=number,
            first_ping=first,
            pings=end - first,
            whole=first > 0 and end < len(time_s),
            time_ns=track.start_ns + round(middle_s[n] * 1e6) * 1000,
            distance_m=round(float(distance_m[n]), 3),
            latitude=round(float(latitude[n]), 7),
            longitude=round(float(longitude[n]), 7),
            length_m=round(float(length_m[n]), 3),
            height_m=round(float(bottom_m[n] - top_m[n]), 3),
            depth_m=round(float(bottom_m[n] + top_m[n]) / 2, 3),
            above_seabed_m=round(float(middle.seabed_m[n] - bottom_m[n]), 3),
            sv_db=list(sv_db),
        )


def _over(school: Population, track: Track, time_s: Floats) -> NDArray[np.bool_]:
    poses = track.poses(time_s)
    top_m, bottom_m = depths_m(school.patch, poses.east_m, poses.north_m, poses.seabed_m)
    return bottom_m > top_m


def _edges_s(school: Population, track: Track, time_s: Floats, pings: NDArray[np.intp]) -> Floats:
    """When the ship passed the edge just before each of these pings, kept within the run."""
    early_s, late_s = time_s[np.maximum(pings - 1, 0)], time_s[np.minimum(pings, len(time_s) - 1)]
    before = _over(school, track, early_s)
    for _ in range(_HALVINGS):
        middle_s = (early_s + late_s) / 2
        not_yet = _over(school, track, middle_s) == before
        early_s, late_s = np.where(not_yet, middle_s, early_s), np.where(not_yet, late_s, middle_s)
    return (early_s + late_s) / 2
