"""Add measured pings into intervals, one at a time and in order, so that block size cannot matter."""

import math

from dsp.arrays import Array, Record, record
from dsp.jit import kernel, subkernel
from dsp.records import CLOCK, DENSE, FLAG_NAMES, GAP, NO_GPS, NO_SEABED
from dsp.survey.navigation import FRESH_NS, NAVIGATOR, NMI_M, offset_m, take_fix, wrap_deg
from dsp.survey.plan import locate
from dsp.survey.sizes import BIN_DB, BINS
from hw_config.sizing import LEVELS

_SECOND_NS = 10**9
_MIN_GAP_NS = 3 * _SECOND_NS
_UNKNOWN_RATE_GAP_NS = 30 * _SECOND_NS
_SET_BACK_NS = 10 * _SECOND_NS  # before the interval's start. Channels that ping in turn lag by less.
_LONGEST_BLIND_NS = 600 * _SECOND_NS  # a distance interval with no position closes after this
_FLAGS = len(FLAG_NAMES)

# How many echoes "nearby" reaches back. A single beam needs more, as each says less about size.
_NEARBY_SPLIT, _NEARBY_SINGLE = 500, 10_000

# Settings, with NaN for a speed or course that the operator did not give.
COURSE = record(("duration_ns", "i8"), "distance_m max_speed_m_s speed_m_s course_deg corridor_m first_db")

# The ship, and the interval in hand. `odometer_m` leaves gaps out. The interval ends at `until_ns` or
# `until_m`, which keep to a grid while `on_grid`. `segment` and `transect` are -1 off the plan.
VOYAGE = record(
    ("nav", NAVIGATOR),
    "latitude longitude odometer_m counted_m start_m until_m latitude_sum longitude_sum first_longitude",
    *(
        (name, "i8")
        for name in ("last_ns", "start_ns", "end_ns", "until_ns", "positions", "segment", "transect")
    ),
    ("steps_ns", "i8", (16,)),
    ("step_count", "i8"),
    ("gaps", "i8"),
    ("flags", "i8"),
    *((name, "?") for name in ("started", "open", "on_grid", "marked", "measured")),
)

# One channel: pings in all and in this interval, and the odometer at its last one.
CHANNEL = record(("pings", "i8"), ("seen", "i8"), "odometer_m seabed_sum seabeds")

# Fish of each level, then their summed backscatter, then two counts of echoes. Older ones count for less,
# and those in a crowd for so little that they matter only where there are no others.
BACKSCATTER, CLEAR_ECHOES, CROWDED_ECHOES, NEARBY = range(LEVELS, LEVELS + 4)
_CROWDED_TRUST = 0.01

# One channel and layer of an interval. `fish` is per m², summed over pings. `flagged` counts pings by flag.
SUMS = record(
    "pings effort_m volume_m3 counted_m integrated_m sa dense_m dense_sa",
    "occupied_m echo_sum dead_zone_m dead_zone_sa",
    ("counts", "i8", (LEVELS,)),
    ("fish", "f8", (LEVELS,)),
    ("flagged", "i8", (_FLAGS,)),
    ("received", "f8", (BINS,)),
    ("compensated", "f8", (BINS,)),
)


@subkernel
def _is_gap(voyage: Record, step_ns: int) -> bool:
    """Whether pings are missing, by their own times: a step of over five times the usual."""
    if step_ns <= _MIN_GAP_NS:
        return False
    if voyage["step_count"] < 2:
        return step_ns > _UNKNOWN_RATE_GAP_NS
    as_long = 0
    for earlier_ns in voyage["steps_ns"]:
        as_long += 5 * earlier_ns >= step_ns
    return as_long < (2 if voyage["step_count"] >= 8 else 1)


@subkernel
def _ends_interval(voyage: Record, course: Record, segments: Array, time_ns: int, repeats: bool) -> bool:
    """Whether a ping belongs to the next interval. `repeats` is false while one ping's channels come in."""
    transect = segments[voyage["segment"]]["transect"] if voyage["segment"] >= 0 else -1
    if time_ns < voyage["start_ns"] - _SET_BACK_NS or (
        repeats and transect != voyage["transect"] and not voyage["marked"]
    ):
        voyage["on_grid"] = False
        return True
    if course["duration_ns"]:
        return bool(time_ns >= voyage["until_ns"])
    if not voyage["measured"] and time_ns - voyage["start_ns"] >= _LONGEST_BLIND_NS:
        voyage["flags"] |= NO_GPS
        return True
    return bool(repeats and voyage["odometer_m"] >= voyage["until_m"])


@subkernel
def _open(voyage: Record, course: Record, segments: Array, time_ns: int) -> None:
    if not voyage["on_grid"]:
        voyage["until_ns"], voyage["until_m"] = time_ns, voyage["odometer_m"]
    if course["duration_ns"]:
        voyage["until_ns"] += ((time_ns - voyage["until_ns"]) // course["duration_ns"] + 1) * course[
            "duration_ns"
        ]
    else:
        passed = math.floor((voyage["odometer_m"] - voyage["until_m"]) / course["distance_m"]) + 1
        voyage["until_m"] += passed * course["distance_m"]
    voyage["open"] = voyage["on_grid"] = True
    voyage["start_ns"] = voyage["end_ns"] = time_ns
    voyage["start_m"], voyage["measured"] = voyage["odometer_m"], False
    voyage["latitude_sum"] = voyage["longitude_sum"] = 0.0
    voyage["positions"] = voyage["flags"] = 0
    voyage["transect"] = segments[voyage["segment"]]["transect"] if voyage["segment"] >= 0 else -1


@subkernel
def _reckon(voyage: Record, course: Record, step_m: float) -> None:
    """Move the ship by the operator's speed and course."""
    latitude, bearing = voyage["latitude"], math.radians(course["course_deg"])
    east_m, north_m = offset_m(latitude - 0.5, 0.0, latitude + 0.5, 1.0)
    voyage["latitude"] = min(max(latitude + step_m * math.cos(bearing) / north_m, -90.0), 90.0)
    voyage["longitude"] = wrap_deg(voyage["longitude"] + step_m * math.sin(bearing) / east_m)


@subkernel
def _steam(voyage: Record, course: Record, segments: Array, time_ns: int) -> None:
    """Bring the clock, the odometer and the position up to a ping."""
    nav = voyage["nav"]
    if not voyage["started"]:
        voyage["started"], voyage["last_ns"], voyage["counted_m"] = True, time_ns, nav["distance_m"]
        nav["heard_ns"] = time_ns
    step_ns = time_ns - voyage["last_ns"]
    gap, set_back = _is_gap(voyage, step_ns), step_ns < -_SET_BACK_NS
    if gap or set_back:
        voyage["flags"] |= GAP if gap else CLOCK
        voyage["gaps"] += gap
        nav["restart"] = True
        nav["heard_ns"] += step_ns
    elif step_ns < -_MIN_GAP_NS:
        voyage["flags"] |= CLOCK
    if step_ns > 0:
        voyage["steps_ns"][voyage["step_count"] % len(voyage["steps_ns"])] = step_ns
        voyage["step_count"] += 1
    if step_ns > 0 or set_back:
        voyage["last_ns"] = time_ns
    step_m, voyage["counted_m"] = nav["distance_m"] - voyage["counted_m"], nav["distance_m"]
    known = nav["track"]["count"] > 0 and time_ns - nav["heard_ns"] <= FRESH_NS
    if not known and not math.isnan(course["speed_m_s"]):
        known, nav["restart"], step_m = True, True, course["speed_m_s"] * max(step_ns, 0) / 1e9
        if step_m > 0 and not math.isnan(voyage["longitude"]):
            _reckon(voyage, course, step_m)
            voyage["segment"] = locate(
                segments,
                voyage["segment"],
                voyage["latitude"],
                voyage["longitude"],
                course["course_deg"],
                course["corridor_m"],
            )
    elif not known and nav["track"]["count"]:
        voyage["flags"] |= NO_GPS
        voyage["longitude"] = math.nan
    voyage["measured"] |= known
    voyage["odometer_m"] += 0.0 if gap else step_m
    voyage["end_ns"] = max(voyage["end_ns"], time_ns)
    if not math.isnan(voyage["longitude"]):
        if voyage["positions"] == 0:
            voyage["first_longitude"] = voyage["longitude"]
        voyage["positions"] += 1
        voyage["latitude_sum"] += voyage["latitude"]
        voyage["longitude_sum"] += wrap_deg(voyage["longitude"] - voyage["first_longitude"])


@subkernel
def _add_cell(cell: Record, flags: int, step_m: float, sums: Record) -> None:
    flags |= cell["flags"]
    if flags:
        for bit in range(_FLAGS):
            sums["flagged"][bit] += flags >> bit & 1
    if cell["integrated_m"] > 0:
        sums["pings"] += 1
        sums["effort_m"] += step_m
        sums["volume_m3"] += cell["volume_m3"]
        sums["counted_m"] += cell["counted_m"]
        sums["integrated_m"] += cell["integrated_m"]
        sums["sa"] += cell["sa"]
        sums["dense_m"] += cell["dense_m"]
        sums["dense_sa"] += cell["dense_sa"]
        sums["occupied_m"] += cell["occupied_m"]
        sums["echo_sum"] += cell["echo_sum"]
        sums["dead_zone_m"] += cell["dead_zone_m"]
        sums["dead_zone_sa"] += cell["dead_zone_sa"]
        for level in range(LEVELS):
            sums["counts"][level] += cell["counts"][level]


@subkernel
def _remember(nearby: Array, meaning: Array, echo: Record, reach: int) -> None:
    trust = _CROWDED_TRUST if echo["dense"] else 1.0
    for k in range(NEARBY):
        nearby[k] *= 1 - trust / reach
    for k in range(len(meaning)):
        nearby[k] += trust * meaning[k] * echo["overlap"]
    nearby[CROWDED_ECHOES if echo["dense"] else CLEAR_ECHOES] += 1


@subkernel
def _add_echo(
    echo: Record, split: bool, cells: Array, first_db: float, inversion: Array, sums: Array, nearby: Array
) -> None:
    """Add an echo's fish to its layers, and to the sizes nearby. The last of those is the channel's."""
    strength_db = echo["ts_db"] if split else echo["sp_db"]
    index = int(min(max((strength_db - first_db) / BIN_DB, 0.0), BINS - 1))
    meaning, reach = inversion[index], _NEARBY_SINGLE
    if split:
        meaning, reach = inversion[BINS], _NEARBY_SPLIT
        for level in range(LEVELS):
            meaning[level] = echo["size_level"] == level + 1
        meaning[LEVELS] = 10 ** (strength_db / 10)
    _remember(nearby[len(cells)], meaning, echo, reach)
    for k in range(len(cells)):
        if cells[k]["near_m"] <= echo["range_m"] < cells[k]["far_m"]:
            _remember(nearby[k], meaning, echo, reach)
            (sums[k]["compensated"] if split else sums[k]["received"])[index] += echo["weight"]
            for level in range(LEVELS):
                sums[k]["fish"][level] += echo["weight"] * meaning[level]


@kernel
def accumulate(
    picks: Array,
    cells: Array,
    echoes: Array,
    fixes: Array,
    slots: Array,
    courses: Array,
    segments: Array,
    inversion: Array,
    voyages: Array,
    channels: Array,
    sums: Array,
    nearby: Array,
    ping: int,
    stop: int,
    echo: int,
    fix: int,
) -> tuple[int, int, int]:
    """Add pings until `stop`, or until one belongs to the next interval. Returns the next ping, echo and fix.

    Picks and echoes are given their channel's slot and ping number. `inversion` has a spare last row.
    """
    voyage, course = voyages[0], courses[0]
    while True:
        while fix < len(fixes) and fixes[fix]["ping"] <= ping:
            if take_fix(voyage["nav"], fixes[fix], voyage["last_ns"], course["max_speed_m_s"]):
                latitude, longitude = fixes[fix]["latitude"], fixes[fix]["longitude"]
                east_m, north_m = offset_m(voyage["latitude"], voyage["longitude"], latitude, longitude)
                if math.hypot(east_m, north_m) > NMI_M:
                    # The track so far has been outvoted, and must not pull the interval's mean.
                    voyage["positions"], voyage["latitude_sum"], voyage["longitude_sum"] = 0, 0.0, 0.0
                voyage["latitude"], voyage["longitude"] = latitude, longitude
                heading_deg = voyage["nav"]["course_deg"] if voyage["nav"]["moving"] else math.nan
                voyage["segment"] = locate(
                    segments, voyage["segment"], latitude, longitude, heading_deg, course["corridor_m"]
                )
            fix += 1
        if ping == stop:
            return ping, echo, fix
        pick = picks[ping]
        slot, time_ns = slots[pick["channel"]], pick["time_ns"]
        channel = channels[slot]
        repeats = time_ns != voyage["last_ns"] or slot == 0
        if not voyage["open"]:
            _open(voyage, course, segments, time_ns)
        elif _ends_interval(voyage, course, segments, time_ns, repeats):
            return ping, echo, fix
        _steam(voyage, course, segments, time_ns)
        step_m = voyage["odometer_m"] - max(channel["odometer_m"], voyage["start_m"])
        pick["channel"], pick["ping"] = slot, channel["pings"]
        pick["latitude"] = math.nan if math.isnan(voyage["longitude"]) else voyage["latitude"]
        pick["longitude"] = voyage["longitude"]
        channel["odometer_m"] = voyage["odometer_m"]
        channel["pings"] += 1
        channel["seen"] += 1
        if not math.isnan(pick["seabed_m"]):
            channel["seabed_sum"] += pick["seabed_m"]
            channel["seabeds"] += 1
        # Each layer says itself whether it is dense, unless dense fish may be why there is no seabed.
        flags = int(pick["flags"]) & (-1 if pick["flags"] & NO_SEABED else ~DENSE)
        for k in range(cells.shape[1]):
            _add_cell(cells[ping, k], flags, step_m, sums[slot, k])
        for e in range(echo, echo + pick["echoes"]):
            echoes[e]["channel"], echoes[e]["ping"] = slot, pick["ping"]
            if echoes[e]["weight"] > 0:
                _add_echo(
                    echoes[e],
                    pick["split"] != 0,
                    cells[ping],
                    course["first_db"],
                    inversion,
                    sums[slot],
                    nearby[slot],
                )
        echo += pick["echoes"]
        ping += 1
