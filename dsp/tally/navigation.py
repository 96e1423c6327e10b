"""Turn position fixes into a track and a distance that bad fixes and jitter cannot inflate."""

import math

from dsp.arrays import Array, Record, record
from dsp.jit import kernel, subkernel

NMI_M = 1852.0
KNOT_M_S = NMI_M / 3600
FRESH_NS = 30 * 10**9  # a fix older than this no longer says where the ship is

_SLACK_M = 30.0  # scatter allowed between fixes: two decimals of minutes are 18 m
_LEG_M = 40.0  # distance is summed over legs at least this long, since over short ones jitter adds to it
_LEG_SCATTERS = 12.0  # and this many times the fixes' scatter, which then adds under 1%
_STILL_M_S = 0.25  # a ship that makes less over a leg (half a knot) is lying still
_DRIFT_M_S = 0.15  # a receiver at rest wanders more slowly
_SPARSE_S = 8.0  # fixes this far apart differ by turns more than by scatter
_SILENT_NS = 10 * 10**9  # another receiver takes over after this
_OUTVOTE, _OUTVOTE_AFTER_BREAK = 300, 30  # fixes that must agree on a jump before it is believed

# `count` is how many fixes in a row have agreed with each other.
_SIGHTING = record("latitude longitude time_of_day_s", ("time_ns", "i8"), ("count", "i8"))

# The last step, and running means: a fix's variance, and the share of steps like the one before.
_MOTION = record("east_m_s north_m_s seconds speed_m_s scatter_m2 smooth", ("steps", "i8"))

# `distance_m` is `legs_m` plus the leg in hand, which began at the anchor. `heard_ns` is the ping clock at
# the last good fix. After `restart` is set, the step to the next fix is not counted. `rival` holds fixes
# that disagree with the track, and `reachable` says that the ship could have got to the first of them.
NAVIGATOR = record(
    ("track", _SIGHTING),
    ("rival", _SIGHTING),
    ("line", _SIGHTING),
    ("motion", _MOTION),
    "line_m distance_m legs_m leg_s course_deg anchor_latitude anchor_longitude rest_east_m rest_north_m",
    *((name, "i8") for name in ("heard_ns", "talker", "rank", "outside", "rejected")),
    *((name, "?") for name in ("moving", "restart", "reachable")),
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
    """Metres and seconds from a sighting to a fix. The receiver's clock is the steadier, if it runs."""
    east_m, north_m = offset_m(last["latitude"], last["longitude"], fix["latitude"], fix["longitude"])
    by_receiver_s = (fix["time_of_day_s"] - last["time_of_day_s"]) % 86400
    seconds = max((fix["time_ns"] - last["time_ns"]) / 1e9, 0.0)
    if max(seconds - 2, 0.0) < by_receiver_s < 43200:
        seconds = by_receiver_s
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
def _start_line(nav: Record, fix: Record) -> None:
    _note(nav["line"], fix)
    nav["line"]["count"], nav["line_m"] = 0, 0.0


@subkernel
def _way_made_m(nav: Record, fix: Record, step_m: float) -> float:
    """How far the last fixes have run along a line, as jitter does not. It shows slow drift, and a start."""
    line = nav["line"]
    net_m, seconds = _step(line, fix)
    nav["line_m"] += step_m
    line["count"] += 1
    if net_m < 0.8 * nav["line_m"] or net_m < _DRIFT_M_S * seconds - 1:
        _start_line(nav, fix)
    return net_m if line["count"] >= 6 and net_m >= 5 else 0.0


@subkernel
def _is_like_last_step(motion: Record, east_m: float, north_m: float, seconds: float) -> bool:
    """Compare a step with the last. Their difference's mean square is 12 times a fix's variance."""
    change_m = math.hypot(east_m - motion["east_m_s"] * seconds, north_m - motion["north_m_s"] * seconds)
    alike = change_m < 0.35 * math.hypot(east_m, north_m)
    if motion["steps"]:
        motion["scatter_m2"] += (min(change_m, 70.0) ** 2 / 12 - motion["scatter_m2"]) / min(
            motion["steps"], 30
        )
        motion["smooth"] += (alike - motion["smooth"]) / min(motion["steps"], 12)
    motion["east_m_s"], motion["north_m_s"], motion["seconds"] = east_m / seconds, north_m / seconds, seconds
    motion["steps"] += 1
    if alike and motion["smooth"] > 0.7:
        motion["speed_m_s"] = math.hypot(east_m, north_m) / seconds
    return bool(alike)


@subkernel
def _close_leg(nav: Record, fix: Record, leg_m: float, moving: bool) -> None:
    nav["legs_m"], nav["moving"] = nav["legs_m"] + leg_m, moving
    nav["distance_m"] = max(nav["distance_m"], nav["legs_m"])
    _start_leg(nav, fix)


@subkernel
def _advance(nav: Record, fix: Record, step_m: float, seconds: float) -> None:
    track, motion, seconds = nav["track"], nav["motion"], max(seconds, 1e-3)
    east_m, north_m = offset_m(track["latitude"], track["longitude"], fix["latitude"], fix["longitude"])
    alike = _is_like_last_step(motion, east_m, north_m, seconds)
    east_m, north_m = offset_m(
        nav["anchor_latitude"], nav["anchor_longitude"], fix["latitude"], fix["longitude"]
    )
    leg_m, bearing_deg = math.hypot(east_m, north_m), math.degrees(math.atan2(east_m, north_m))
    nav["leg_s"] += seconds
    way_m = _way_made_m(nav, fix, step_m)
    if (
        motion["smooth"] > 0.7
        and motion["steps"] > 3
        and motion["speed_m_s"] > (0.4 if nav["moving"] else 1.0)
    ):
        # Clean fixes under way: each step counts, so turns are not cut. An odd one is held to the speed.
        nav["course_deg"] = bearing_deg if alike else nav["course_deg"]
        _close_leg(nav, fix, leg_m if alike else min(leg_m, motion["speed_m_s"] * nav["leg_s"]), True)
        return
    needed_m = max(_LEG_M, _LEG_SCATTERS * math.sqrt(motion["scatter_m2"]))
    still = nav["leg_s"] > needed_m / _STILL_M_S
    if still:
        needed_m = max(needed_m, 2 * _LEG_M)  # in time, a receiver at rest wanders far
    away_m = math.hypot(east_m - nav["rest_east_m"], north_m - nav["rest_north_m"])
    nav["outside"] = nav["outside"] + 1 if away_m >= needed_m else 0
    nav["distance_m"] = max(
        nav["distance_m"], nav["legs_m"] + (leg_m if nav["moving"] else min(leg_m, way_m))
    )
    if nav["outside"] >= 3 or away_m >= 3 * needed_m or (seconds >= _SPARSE_S and step_m >= 2 * _LEG_M):
        nav["course_deg"], motion["speed_m_s"] = bearing_deg, leg_m / nav["leg_s"]
        _close_leg(nav, fix, leg_m, True)
    elif nav["moving"] and still:
        motion["speed_m_s"] = 0.0
        _close_leg(nav, fix, leg_m, False)
    elif not nav["moving"] and nav["leg_s"] < 30 and nav["line"]["count"] < 3:
        # Departure is judged from the mean place of rest, which scatters less than any one fix.
        nav["rest_east_m"] += (east_m - nav["rest_east_m"]) / 10
        nav["rest_north_m"] += (north_m - nav["rest_north_m"]) / 10


@subkernel
def _is_believed(nav: Record, fix: Record, step_m: float, seconds: float, max_speed_m_s: float) -> bool:
    """Whether a fix follows from the track, or enough fixes before it agree that the track is wrong."""
    track, rival, motion = nav["track"], nav["rival"], nav["motion"]
    slack_m = _SLACK_M + 4 * math.sqrt(motion["scatter_m2"]) + (_SLACK_M if motion["steps"] < 10 else 0.0)
    reachable = step_m <= slack_m + max_speed_m_s * seconds
    # After a silence, or with a garbled time, a wild fix is within reach. So a long step needs a second fix.
    usual = motion["steps"] == 0 or step_m <= slack_m + max_speed_m_s * 3 * max(motion["seconds"], 1.0)
    rival_m, rival_s = _step(rival, fix) if rival["count"] else (math.inf, 0.0)
    # A lasting jump comes within reach as time passes, and is no more true for that.
    sides_with_rival = rival_m < step_m and step_m > slack_m + 1.5 * motion["speed_m_s"] * seconds
    if reachable and usual and not sides_with_rival:
        return True
    if rival_m > slack_m + max_speed_m_s * rival_s:
        nav["rejected"] += rival["count"] > 0 and nav["reachable"]
        rival["count"], nav["reachable"] = 0, reachable
    elif fix["time_of_day_s"] == rival["time_of_day_s"] and rival_s < 0.5:
        return False  # the same fix in another sentence
    elif reachable and (nav["reachable"] or step_m <= slack_m + 1.5 * motion["speed_m_s"] * seconds):
        return True
    _note(rival, fix)
    if nav["reachable"]:
        return False
    if rival["count"] <= min(track["count"], _OUTVOTE_AFTER_BREAK if nav["restart"] else _OUTVOTE):
        nav["rejected"] += 1
        return False
    track["count"], nav["restart"] = rival["count"], True
    return True


@subkernel
def take_fix(nav: Record, fix: Record, now_ns: int, max_speed_m_s: float) -> bool:
    """Move the ship to a fix, unless it is a second receiver's or a wild jump. Returns whether it moved."""
    track = nav["track"]
    step_m = seconds = 0.0
    if track["count"]:
        other_source = fix["talker"] != nav["talker"] or fix["rank"] != nav["rank"]
        if other_source and fix["rank"] >= nav["rank"] and abs(now_ns - nav["heard_ns"]) < _SILENT_NS:
            return False
        step_m, seconds = _step(track, fix)
        repeated = fix["time_of_day_s"] == track["time_of_day_s"] and seconds < 0.5
        if repeated and not other_source:
            return False  # a twin receiver with the same talker
        if not _is_believed(nav, fix, step_m, seconds, max_speed_m_s):
            return False
        # The way from one antenna to another is not the ship's.
        nav["restart"] |= other_source and (repeated or not nav["moving"])
    if nav["restart"] or track["count"] == 0:
        nav["legs_m"], nav["restart"] = nav["distance_m"], False
        _start_leg(nav, fix)
        _start_line(nav, fix)
    else:
        _advance(nav, fix, step_m, seconds)
    _note(track, fix)
    nav["rival"]["count"], nav["heard_ns"], nav["talker"], nav["rank"] = 0, now_ns, fix["talker"], fix["rank"]
    return True


@kernel
def follow(navs: Array, fixes: Array, max_speed_m_s: float, taken: Array) -> None:
    """Take fixes that have no pings among them, and mark those that moved the ship."""
    for k in range(len(fixes)):
        taken[k] = take_fix(navs[0], fixes[k], fixes[k]["time_ns"], max_speed_m_s)
