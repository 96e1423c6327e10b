"""An alpha-beta tracker: join one channel's single echoes into fish.

On each axis a track predicts x + v n for the ping n later. With the residual e it then moves to the
prediction + α e, and changes its velocity by β e / n. Its second echo sets the velocity outright.
A split beam tracks along, athwart and in depth; a single beam has the depth alone.
"""

import math

import numpy as np

from dsp.arrays import Array, Record, record
from dsp.jit import kernel, subkernel

ALPHA, BETA = 0.7, 0.5
MAX_MISSED_PINGS = 2
MAX_PAUSE_S = 15.0

# The gate around a prediction. Until a track has a velocity, the ship may have moved at any survey speed.
_DEPTH_GATE_M, _RANGE_GATE_M = 0.25, 0.15  # for a split beam, and a single one
_CROSS_GATE_M, _CROSS_GATE_PER_M = 0.5, math.tan(math.radians(1.5))
_GROWTH_PER_MISS = 0.25
_SHIP_M_S = 6.5
_TS_SPREAD_DB = 15.0  # a difference of this much costs as much as the gate's edge

ALONG, ATHWART, DOWN = range(3)

# An echo to track. The angles are NaN for a single beam, and `ts_db` if it was not sized.
TARGET = record(
    ("time_ns", "i8"),
    ("ping", "i8"),
    "range_m depth_m along_deg athwart_deg sp_db ts_db latitude longitude seabed_m",
)

# The place and the seabed are those of the first echo. Sums of strength are in m².
TRACK = record(
    *((name, "i8") for name in ("first_ns", "last_ns", "first_ping", "last_ping", "echoes", "sized")),
    *((name, "f8", (3,)) for name in ("place_m", "velocity_m")),
    "latitude longitude seabed_m range_sum_m depth_sum_m sp_sum ts_sum max_sp_db",
    ("split", "?"),
)


@subkernel
def _locate(target: Record, place_m: Array) -> None:
    """Metres ahead of the transducer, to starboard of it, and below the surface."""
    ahead, aside = math.tan(math.radians(target["along_deg"])), math.tan(math.radians(target["athwart_deg"]))
    if math.isnan(ahead + aside):
        ahead = aside = 0.0
    below_m = target["range_m"] / math.sqrt(1 + ahead * ahead + aside * aside)
    place_m[ALONG], place_m[ATHWART] = below_m * ahead, below_m * aside
    place_m[DOWN] = target["depth_m"] - target["range_m"] + below_m


@subkernel
def _cost(track: Record, target: Record, place_m: Array, beam_tangent: float) -> float:
    """How badly an echo fits a track. Infinite outside the gate."""
    pings, pause_s = target["ping"] - track["last_ping"], (target["time_ns"] - track["last_ns"]) / 1e9
    if pings == 0 or abs(pause_s) > MAX_PAUSE_S:
        return math.inf
    steamed_m, new = _SHIP_M_S * abs(pause_s), track["echoes"] == 1
    cross_m, down_m = _CROSS_GATE_M + _CROSS_GATE_PER_M * target["range_m"], _DEPTH_GATE_M
    growth, bend_m = 1 + _GROWTH_PER_MISS * (pings - 1), 0.0
    if track["split"]:
        cross_m, down_m = cross_m * growth, down_m * growth
    else:
        # Passing a fish at x, a step d changes its range by x d / R, and each step d² / R more than the last.
        step_m = min(steamed_m, beam_tangent * target["range_m"])
        if new:
            down_m = _RANGE_GATE_M + step_m * (beam_tangent - step_m / (2 * target["range_m"]))
        else:
            bend_m = step_m * step_m / (2 * target["range_m"])
            down_m = _RANGE_GATE_M + bend_m
    distance = 0.0
    for axis in range(3):
        gate_m = down_m if axis == DOWN else cross_m + (steamed_m if new and axis == ALONG else 0.0)
        residual_m = place_m[axis] - track["place_m"][axis] - pings * track["velocity_m"][axis]
        residual_m -= bend_m if axis == DOWN else 0.0
        distance += (residual_m / gate_m) ** 2
    if not distance <= 1:
        return math.inf
    if track["sized"] and not math.isnan(target["ts_db"]):
        mean_db = 10 * math.log10(track["ts_sum"] / track["sized"])
        distance += ((target["ts_db"] - mean_db) / _TS_SPREAD_DB) ** 2
    return float(distance + _GROWTH_PER_MISS * (pings - 1))


@subkernel
def _extend(track: Record, target: Record, place_m: Array) -> None:
    if track["echoes"] == 0:
        track["first_ns"], track["first_ping"] = target["time_ns"], target["ping"]
        track["latitude"], track["longitude"] = target["latitude"], target["longitude"]
        track["seabed_m"], track["max_sp_db"] = target["seabed_m"], target["sp_db"]
        track["split"] = not math.isnan(target["along_deg"])
        for axis in range(3):
            track["place_m"][axis] = place_m[axis]
    else:
        pings = target["ping"] - track["last_ping"]
        alpha, beta = (1.0, 1.0) if track["echoes"] == 1 else (ALPHA, BETA)
        for axis in range(3):
            predicted_m = track["place_m"][axis] + pings * track["velocity_m"][axis]
            track["place_m"][axis] = predicted_m + alpha * (place_m[axis] - predicted_m)
            track["velocity_m"][axis] += beta * (place_m[axis] - predicted_m) / pings
    track["last_ns"], track["last_ping"] = target["time_ns"], target["ping"]
    track["echoes"] += 1
    track["range_sum_m"] += target["range_m"]
    track["depth_sum_m"] += place_m[DOWN]
    track["sp_sum"] += 10 ** (target["sp_db"] / 10)
    track["max_sp_db"] = max(track["max_sp_db"], target["sp_db"])
    if not math.isnan(target["ts_db"]):
        track["sized"] += 1
        track["ts_sum"] += 10 ** (target["ts_db"] / 10)


@subkernel
def _pair(
    targets: Array, places_m: Array, owners: Array, tracks: Array, alive: Array, beam_tangent: float
) -> bool:
    """Join each of a ping's free echoes to its best track, if no other fits that better. True if any was."""
    joined = False
    for e in range(len(targets)):
        if owners[e] >= 0:
            continue
        best, least = -1, math.inf
        for k in alive:
            cost = _cost(tracks[k], targets[e], places_m[e], beam_tangent)
            if cost < least:
                best, least = k, cost
        for rival in range(len(targets) if best >= 0 else 0):
            if (
                owners[rival] < 0
                and _cost(tracks[best], targets[rival], places_m[rival], beam_tangent) < least
            ):
                best = -1
                break
        if best >= 0:
            owners[e], joined = best, True
            _extend(tracks[best], targets[e], places_m[e])
    return joined


@kernel
def _follow(
    targets: Array,
    places_m: Array,
    owners: Array,
    tracks: Array,
    count: int,
    alive: Array,
    beam_tangent: float,
) -> int:
    """Add whole pings to the first `count` tracks, and to new ones after them. Returns the new count."""
    living, start = count, 0
    while start < len(targets):
        ping, stop, kept = targets[start]["ping"], start, 0
        while stop < len(targets) and targets[stop]["ping"] == ping:
            _locate(targets[stop], places_m[stop])
            stop += 1
        for k in range(living):
            if ping - tracks[alive[k]]["last_ping"] <= MAX_MISSED_PINGS + 1:
                alive[kept] = alive[k]
                kept += 1
        living = kept
        while _pair(
            targets[start:stop],
            places_m[start:stop],
            owners[start:stop],
            tracks,
            alive[:living],
            beam_tangent,
        ):
            pass
        for e in range(start, stop):
            if owners[e] < 0:
                _extend(tracks[count], targets[e], places_m[e])
                alive[living] = count
                living, count = living + 1, count + 1
        start = stop
    return count


class Tracker:
    """Takes TARGET rows in order of ping, cut anywhere. Gives TRACK rows in the order in which they end."""

    def __init__(self, beam_width_deg: float) -> None:
        # A fish is still heard well outside the half-power width.
        self._beam_tangent = math.tan(math.radians(0.75 * beam_width_deg))
        self._open, self._waiting = np.zeros(0, TRACK), np.zeros(0, TARGET)

    def add(self, targets: Array) -> Array:
        """The tracks that these echoes show to have ended."""
        targets = np.concatenate([self._waiting, targets], dtype=TARGET)
        last_ping = targets["ping"].max(initial=0)
        self._waiting = targets[targets["ping"] == last_ping]  # more of that ping may come
        return self._run(targets[targets["ping"] < last_ping], last_ping - MAX_MISSED_PINGS - 1)

    def finish(self) -> Array:
        """The rest."""
        targets, self._waiting = self._waiting, self._waiting[:0]
        return self._run(targets, math.inf)

    def _run(self, targets: Array, open_from_ping: float) -> Array:
        tracks = np.zeros(len(self._open) + len(targets), TRACK)
        tracks[: len(self._open)] = self._open
        places_m, owners, alive = (
            np.zeros((len(targets), 3)),
            np.full(len(targets), -1),
            np.arange(len(tracks)),
        )
        tracks = tracks[
            : _follow(targets, places_m, owners, tracks, len(self._open), alive, self._beam_tangent)
        ]
        self._open, ended = (tracks[(tracks["last_ping"] < open_from_ping) == done] for done in (False, True))
        return ended[np.argsort(ended["last_ping"], kind="stable")]
