"""Turn position fixes into a track and a distance that bad fixes and jitter cannot inflate."""

import math

from dsp.arrays import Array, Record, record
from dsp.jit import kernel, subkernel

NMI_M = 1852.0
KNOT_M_S = NMI_M / 3600
FRESH_NS = 30 * 10**9  # a fix older than this no longer says where the ship is

_SLACK_M = 30.0  # scatter allowed between fixes: two decimals of minutes are 18 m
_LEG_M = 40.0  # distance is summed over legs this long, since over short ones jitter adds to it
_STILL_S = 160.0  # a ship that takes longer over a leg (half a knot) is lying still
_DRIFT_M_S = 0.15  # a receiver at rest wanders more slowly
_SILENT_NS = 10 * 10**9  # another receiver takes over after this
_OUTVOTE = 30  # fixes that must agree on a jump before it is believed

# `count` is how many fixes in a row have agreed with each other.
_SIGHTING = record("latitude longitude time_of_day_s", ("time_ns", "i8"), ("count", "i8"))

# `distance_m` is `legs_m` plus the leg in hand, which began at the anchor. `heard_ns` is the ping clock at
# the last good fix. After `restart` is set, the step to the next fix is not counted.
NAVIGATOR = record(
    ("track", _SIGHTING),
    ("rival", _SIGHTING),
    ("line", _SIGHTING),
    "line_m distance_m legs_m leg_s course_deg anchor_latitude anchor_longitude rest_east_m rest_north_m",
    *((name, "i8") for name in ("heard_ns", "talker", "rank", "outside", "rejected")),
    ("moving", "?"),
    ("restart", "?"),
)


@subkernel
def wrap_deg(angle_deg: float) -> float:
    """An angle within -180 to 180."""
    return (angle_deg + 180) % 360 - 180


@subkernel
def offset_m(
    latitude: float, longitude: float, to_latitude: float, to_longitude: float
) -> tuple[float, float]:
    """East and north to a nearby point, on WGS 84. A degree north from the equator is 110,574 m."""
    middle = math.radians((latitude + to_latitude) / 2)
    w = 1 - 0.00669438 * math.sin(middle) ** 2
    degree_m = math.radians(6378137.0) / math.sqrt(w)
    east_m = wrap_deg(to_longitude - longitude) * degree_m * math.cos(middle)
    return east_m, (to_latitude - latitude) * degree_m * (1 - 0.00669438) / w


@subkernel
def _step(last: Record, fix: Record) -> tuple[float, float]:
    """Metres and seconds from a sighting to a fix. The receiver's own clock is there for fast playback."""
    east_m, north_m = offset_m(last["latitude"], last["longitude"], fix["latitude"], fix["longitude"])
    by_receiver_s = (fix["time_of_day_s"] - last["time_of_day_s"]) % 86400
    seconds = max((fix["time_ns"] - last["time_ns"]) / 1e9, by_receiver_s if by_receiver_s < 43200 else 0.0)
    return math.hypot(east_m, north_m), seconds


@subkernel
def _note(sighting: Record, fix: Record) -> None:
    sighting["latitude"], sighting["longitude"] = fix["latitude"], fix["longitude"]
    sighting["time_of_day_s"], sighting["time_ns"] = fix["time_of_day_s"], fix["time_ns"]
    sighting["count"] += 1


@subkernel
def _start_leg(nav: Record, fix: Record) -> None:
    nav["anchor_latitude"], nav["anchor_longitude"] = fix["latitude"], fix["longitude"]
    nav["leg_s"] = nav["rest_east_m"] = nav["rest_north_m"] = 0.0
    nav["outside"] = 0


@subkernel
def _makes_way(nav: Record, fix: Record, step_m: float) -> bool:
    """Whether the last few fixes lie along a line, as jitter does not. It shows slow drift, and a start."""
    line = nav["line"]
    net_m, seconds = _step(line, fix)
    nav["line_m"] += step_m
    line["count"] += 1
    if net_m < 0.8 * nav["line_m"] or net_m < _DRIFT_M_S * seconds - 1:
        _note(line, fix)
        line["count"], nav["line_m"] = 0, 0.0
    return bool(line["count"] >= 6 and net_m >= 5)


@subkernel
def _advance(nav: Record, fix: Record, step_m: float, seconds: float) -> None:
    east_m, north_m = offset_m(
        nav["anchor_latitude"], nav["anchor_longitude"], fix["latitude"], fix["longitude"]
    )
    leg_m = math.hypot(east_m, north_m)
    away_m = math.hypot(east_m - nav["rest_east_m"], north_m - nav["rest_north_m"])
    nav["leg_s"] += seconds
    nav["outside"] = nav["outside"] + 1 if away_m >= _LEG_M else 0
    if _makes_way(nav, fix, step_m) or nav["moving"]:
        nav["distance_m"] = max(nav["distance_m"], nav["legs_m"] + leg_m)
    if nav["outside"] >= 3 or away_m >= 3 * _LEG_M:
        nav["legs_m"] += leg_m
        nav["distance_m"] = max(nav["distance_m"], nav["legs_m"])
        nav["course_deg"], nav["moving"] = math.degrees(math.atan2(east_m, north_m)), True
        _start_leg(nav, fix)
    elif nav["moving"] and nav["leg_s"] > _STILL_S:
        nav["legs_m"], nav["moving"] = nav["legs_m"] + leg_m, False
        _start_leg(nav, fix)
    elif not nav["moving"] and nav["leg_s"] < 30 and nav["line"]["count"] < 3:
        # Departure is judged from the mean place of rest, which scatters less than any one fix.
        nav["rest_east_m"] += (east_m - nav["rest_east_m"]) / 10
        nav["rest_north_m"] += (north_m - nav["rest_north_m"]) / 10


@subkernel
def take_fix(nav: Record, fix: Record, now_ns: int, max_speed_m_s: float) -> bool:
    """Move the ship to a fix, unless it is from a second receiver or is a wild jump. Returns whether it moved."""
    track, rival = nav["track"], nav["rival"]
    step_m = seconds = 0.0
    if track["count"]:
        other_source = fix["talker"] != nav["talker"] or fix["rank"] != nav["rank"]
        if other_source and fix["rank"] >= nav["rank"] and abs(now_ns - nav["heard_ns"]) < _SILENT_NS:
            return False
        step_m, seconds = _step(track, fix)
        if fix["time_of_day_s"] == track["time_of_day_s"] and seconds < 0.5 and not other_source:
            return False  # a twin receiver with the same talker
        rival_m, rival_s = _step(rival, fix) if rival["count"] else (math.inf, 0.0)
        if step_m > _SLACK_M + max_speed_m_s * seconds or rival_m < step_m:
            if rival_m > _SLACK_M + max_speed_m_s * rival_s:
                rival["count"] = 0
            _note(rival, fix)
            if rival["count"] <= min(track["count"], _OUTVOTE):
                nav["rejected"] += 1
                return False
            track["count"], nav["restart"] = rival["count"], True
    if nav["restart"] or track["count"] == 0:
        nav["legs_m"], nav["restart"] = nav["distance_m"], False
        _start_leg(nav, fix)
    else:
        _advance(nav, fix, step_m, seconds)
    _note(track, fix)
    rival["count"], nav["heard_ns"], nav["talker"], nav["rank"] = 0, now_ns, fix["talker"], fix["rank"]
    return True


@kernel
def follow(navs: Array, fixes: Array, max_speed_m_s: float, taken: Array) -> None:
    """Take fixes that have no pings among them, and mark those that moved the ship."""
    for k in range(len(fixes)):
        taken[k] = take_fix(navs[0], fixes[k], fixes[k]["time_ns"], max_speed_m_s)
