"""Add measured pings into intervals, one at a time and in order, so that block size cannot matter."""

import math

from dsp.arrays import Array, Record, record
from dsp.jit import kernel, subkernel
from dsp.records import CLOCK, GAP, NO_GPS
from dsp.tally.navigation import FRESH_NS, NAVIGATOR, NMI_M, offset_m, take_fix, wrap_deg
from dsp.tally.pairs import pair_echoes
from dsp.tally.sums import Sizing, add_cell, add_echo, add_pick
from dsp.tally.transects import locate

_SECOND_NS = 10**9
_MIN_GAP_NS = 3 * _SECOND_NS
_UNKNOWN_RATE_GAP_NS = 30 * _SECOND_NS
_SET_BACK_NS = 10 * _SECOND_NS  # before the interval's start. Channels that ping in turn lag by less.
_LONGEST_BLIND_NS = 600 * _SECOND_NS  # a distance interval with no position closes after this
_SPEED_SPAN_NS = 4 * _SECOND_NS  # over less, the scatter of fixes shows as changes of speed
# A sounder that does not hold this speed for this many spans is moored or drifting.
_UNDER_WAY_M_S, _UNDER_WAY_SPANS = 1.5, 3

# Settings, with NaN for a speed or course that the operator did not give.
COURSE = record(
    ("duration_ns", "i8"),
    ("pings", "i8"),
    "distance_m max_speed_m_s speed_m_s course_deg corridor_m first_db",
    ("weighted", "?"),
)

# The ship, and the interval in hand. `odometer_m` leaves gaps out. The interval ends at `until_ns` or
# `until_m`, which keep to a grid while `on_grid`. `segment` and `transect` are -1 off the plan. The speed was
# last worked out at `timed_ns` and `timed_m`, and is NaN before that. `fixed` is set by each new fix.
VOYAGE = record(
    ("nav", NAVIGATOR),
    "latitude longitude odometer_m counted_m start_m until_m latitude_sum longitude_sum first_longitude",
    *(
        (name, "i8")
        for name in ("last_ns", "start_ns", "end_ns", "until_ns", "positions", "segment", "transect")
    ),
    "speed_m_s timed_m",
    ("timed_ns", "i8"),
    ("fast_spans", "i8"),
    ("steps_ns", "i8", (16,)),
    ("step_count", "i8"),
    ("gaps", "i8"),
    ("flags", "i8"),
    *((name, "?") for name in ("started", "open", "on_grid", "marked", "measured", "fixed")),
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
def _ends_interval(
    voyage: Record, course: Record, segments: Array, time_ns: int, repeats: bool, seen: int
) -> bool:
    """Whether a ping belongs to the next interval. `repeats` is false while one ping's channels come in.

    The interval has `seen` pings of its channel.
    """
    transect = segments[voyage["segment"]]["transect"] if voyage["segment"] >= 0 else -1
    if time_ns < voyage["start_ns"] - _SET_BACK_NS or (
        repeats and transect != voyage["transect"] and not voyage["marked"]
    ):
        voyage["on_grid"] = False
        return True
    if course["pings"]:
        return bool(seen >= course["pings"])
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
    elif course["distance_m"]:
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
        voyage["speed_m_s"], voyage["timed_ns"] = course["speed_m_s"], 0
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
    if voyage["fixed"] or gap or set_back:
        _time_the_ship(voyage, time_ns, gap or set_back)
    voyage["fixed"] = False
    voyage["end_ns"] = max(voyage["end_ns"], time_ns)
    if not math.isnan(voyage["longitude"]):
        if voyage["positions"] == 0:
            voyage["first_longitude"] = voyage["longitude"]
        voyage["positions"] += 1
        voyage["latitude_sum"] += voyage["latitude"]
        voyage["longitude_sum"] += wrap_deg(voyage["longitude"] - voyage["first_longitude"])


@subkernel
def _take_fix(voyage: Record, course: Record, segments: Array, fix: Record) -> None:
    nav = voyage["nav"]
    if not take_fix(nav, fix, voyage["last_ns"], course["max_speed_m_s"]):
        return
    latitude, longitude = fix["latitude"], fix["longitude"]
    east_m, north_m = offset_m(voyage["latitude"], voyage["longitude"], latitude, longitude)
    if math.hypot(east_m, north_m) > NMI_M:
        # The track so far has been outvoted, and must not pull the interval's mean.
        voyage["positions"], voyage["latitude_sum"], voyage["longitude_sum"] = 0, 0.0, 0.0
    voyage["latitude"], voyage["longitude"], voyage["fixed"] = latitude, longitude, True
    heading_deg = nav["course_deg"] if nav["moving"] else math.nan
    voyage["segment"] = locate(
        segments, voyage["segment"], latitude, longitude, heading_deg, course["corridor_m"]
    )


@subkernel
def _time_the_ship(voyage: Record, time_ns: int, afresh: bool) -> None:
    """Bring the speed up to date, at a ping that follows a fix. Between fixes the odometer stands still."""
    span_ns = time_ns - voyage["timed_ns"]
    if not (afresh or span_ns >= _SPEED_SPAN_NS):
        return
    if not afresh and voyage["timed_ns"]:
        voyage["speed_m_s"] = (voyage["odometer_m"] - voyage["timed_m"]) / (span_ns / _SECOND_NS)
        voyage["fast_spans"] = voyage["fast_spans"] + 1 if voyage["speed_m_s"] >= _UNDER_WAY_M_S else 0
    voyage["timed_ns"], voyage["timed_m"] = time_ns, voyage["odometer_m"]


@kernel
def accumulate(
    measured: tuple[Array, Array, Array, Array, Array],
    setup: tuple[Array, Array, Array],
    state: tuple[Array, Array, Array, Array],
    reached: tuple[int, int, int],
    stop: int,
) -> tuple[int, int, int]:
    """Add pings until `stop`, or until one belongs to the next interval.

    `reached` and the result are the next ping, echo and fix. Picks and echoes are given their channel's slot
    and ping number.
    """
    (picks, cells, echoes, fixes, slots), (courses, segments, inversion) = measured, setup
    (voyages, channels, sums, spare), (ping, echo, fix) = state, reached
    voyage, course = voyages[0], courses[0]
    while True:
        while fix < len(fixes) and fixes[fix]["ping"] <= ping:
            _take_fix(voyage, course, segments, fixes[fix])
            fix += 1
        if ping == stop:
            return ping, echo, fix
        pick = picks[ping]
        slot, time_ns = slots[pick["channel"]], pick["time_ns"]
        channel = channels[slot]
        repeats = time_ns != voyage["last_ns"] or slot == 0
        if not voyage["open"]:
            _open(voyage, course, segments, time_ns)
        elif _ends_interval(voyage, course, segments, time_ns, repeats, channel["open"]["seen"]):
            return ping, echo, fix
        _steam(voyage, course, segments, time_ns)
        step_m = voyage["odometer_m"] - max(channel["odometer_m"], voyage["start_m"])
        pick["channel"], pick["ping"], channel["odometer_m"] = slot, channel["pings"], voyage["odometer_m"]
        pick["latitude"] = math.nan if math.isnan(voyage["longitude"]) else voyage["latitude"]
        pick["longitude"], pick["speed_m_s"] = voyage["longitude"], voyage["speed_m_s"]
        pick["odometer_m"] = voyage["odometer_m"]
        speed_m_s = voyage["speed_m_s"] if course["weighted"] else math.nan
        add_pick(pick, cells[ping], speed_m_s, channel)
        channel["open"]["under_way"] |= voyage["fast_spans"] >= _UNDER_WAY_SPANS
        for k in range(cells.shape[1]):
            add_cell(cells[ping, k], pick, step_m, speed_m_s, sums[slot, k])
        sizing = Sizing(course["first_db"], inversion, spare, pick["split"] != 0)
        for e in range(echo, echo + pick["echoes"]):
            echoes[e]["channel"], echoes[e]["ping"] = slot, pick["ping"]
            if echoes[e]["weight"] > 0:
                add_echo(echoes[e], sizing, cells[ping], speed_m_s, sums[slot], channel)
        pair_echoes(echoes[echo : echo + pick["echoes"]], pick["ping"], channel["sightings"])
        echo += pick["echoes"]
        ping += 1
