"""Change a recorded ping's settings to the user's."""

import math

from dsp.arrays import Record, record
from dsp.jit import subkernel
from dsp.records import ASSUMED_DEPTH, ASSUMED_GAIN, ASSUMED_PULSE, ASSUMED_WATER, COMPLEX_HALF, UNCALIBRATED
from dsp.water import (
    USUAL_DEPTH_M,
    USUAL_PH,
    USUAL_SALINITY_PSU,
    USUAL_TEMPERATURE_C,
    absorption_db_m,
    sound_speed_m_s,
)

# What depends on a chirp's centre frequency. It is tabulated at so many steps from zero.
BEAM = record(
    "gain_db sa_correction_db psi_db width_along_deg width_athwart_deg offset_along_deg offset_athwart_deg",
    "sensitivity_along sensitivity_athwart",
)
BEAM_STEPS = 500

# `device_speed_m_s` is the sound speed of a sounder that sends none.
VALUES = (
    *("frequency_hz", "pulse_duration_s", "effective_duration_s", "sample_interval_s", "draft_m", "tilt_deg"),
    *("level_db", "step_db", "offset_db", "full_scale", "device_speed_m_s", "sound_speed_m_s"),
    *("absorption_db_m", "temperature_c", "salinity_psu", "ph", "depth_m"),
)

# What the user's settings replace in one channel's pings. NaN keeps the recorded value.
OVERRIDE = record(
    *VALUES,
    "heave_factor beam_step_hz",
    ("beam", BEAM),
    ("beams", BEAM, (BEAM_STEPS + 1,)),
    ("flags", "u2"),
    ("states_water", "?"),
)


@subkernel
def _either(override: float, recorded: float) -> float:
    return recorded if math.isnan(override) else override


@subkernel
def _between(low: float, high: float, share: float, recorded: float) -> float:
    return _either(low + share * (high - low), recorded)


@subkernel
def _apply_beam(ping: Record, a: Record, b: Record, share: float) -> None:
    """Give a ping the gain and beam that are `share` of the way from `a` to `b`."""
    ping["gain_db"] = _between(a["gain_db"], b["gain_db"], share, ping["gain_db"])
    ping["sa_correction_db"] = _between(
        a["sa_correction_db"], b["sa_correction_db"], share, ping["sa_correction_db"]
    )
    ping["psi_db"] = _between(a["psi_db"], b["psi_db"], share, ping["psi_db"])
    ping["width_along_deg"] = _between(
        a["width_along_deg"], b["width_along_deg"], share, ping["width_along_deg"]
    )
    ping["width_athwart_deg"] = _between(
        a["width_athwart_deg"], b["width_athwart_deg"], share, ping["width_athwart_deg"]
    )
    ping["offset_along_deg"] = _between(
        a["offset_along_deg"], b["offset_along_deg"], share, ping["offset_along_deg"]
    )
    ping["offset_athwart_deg"] = _between(
        a["offset_athwart_deg"], b["offset_athwart_deg"], share, ping["offset_athwart_deg"]
    )
    ping["sensitivity_along"] = _between(
        a["sensitivity_along"], b["sensitivity_along"], share, ping["sensitivity_along"]
    )
    ping["sensitivity_athwart"] = _between(
        a["sensitivity_athwart"], b["sensitivity_athwart"], share, ping["sensitivity_athwart"]
    )
    if not math.isnan(a["gain_db"]):
        ping["assumed"] &= ~ASSUMED_GAIN


@subkernel
def _apply_water(ping: Record, new: Record) -> None:
    """Whatever is given of the water takes effect, with the recorded values for the rest, or usual ones."""
    ping["temperature_c"] = _either(new["temperature_c"], ping["temperature_c"])
    ping["salinity_psu"] = _either(new["salinity_psu"], ping["salinity_psu"])
    ping["ph"], ping["water_depth_m"] = (
        _either(new["ph"], ping["ph"]),
        _either(new["depth_m"], ping["water_depth_m"]),
    )
    temperature_c = _either(ping["temperature_c"], USUAL_TEMPERATURE_C)
    salinity_psu = _either(ping["salinity_psu"], USUAL_SALINITY_PSU)
    depth_m, ph = _either(ping["water_depth_m"], USUAL_DEPTH_M), _either(ping["ph"], USUAL_PH)
    moved = not (
        math.isnan(new["temperature_c"]) and math.isnan(new["salinity_psu"]) and math.isnan(new["depth_m"])
    )
    speed_m_s = _either(new["device_speed_m_s"], ping["sound_speed_m_s"])
    # A guessed temperature would give a worse sound speed than the sounder's own.
    if moved and not math.isnan(ping["temperature_c"]):
        speed_m_s = sound_speed_m_s(temperature_c, salinity_psu, depth_m)
    ping["sound_speed_m_s"] = speed_m_s = _either(new["sound_speed_m_s"], speed_m_s)
    if moved or not (math.isnan(new["ph"]) and new["states_water"]):
        ping["absorption_db_m"] = absorption_db_m(
            ping["frequency_hz"], temperature_c, salinity_psu, depth_m, ph, speed_m_s
        )
        ping["assumed"] |= ASSUMED_WATER if new["states_water"] else 0
    ping["absorption_db_m"] = _either(new["absorption_db_m"], ping["absorption_db_m"])
    if not (math.isnan(ping["temperature_c"] + ping["salinity_psu"]) and math.isnan(new["absorption_db_m"])):
        ping["assumed"] &= ~ASSUMED_WATER


@subkernel
def apply_override(ping: Record, new: Record) -> None:
    """Change a ping's settings to the user's. Do it only once to a ping, as it may reverse the heave."""
    ping["frequency_hz"] = _either(new["frequency_hz"], ping["frequency_hz"])
    ping["pulse_duration_s"] = _either(new["pulse_duration_s"], ping["pulse_duration_s"])
    ping["effective_duration_s"] = _either(new["pulse_duration_s"], ping["effective_duration_s"])
    ping["echo_duration_s"] = _either(new["pulse_duration_s"], ping["echo_duration_s"])
    ping["sample_interval_s"] = _either(new["sample_interval_s"], ping["sample_interval_s"])
    ping["level_db"] = _either(new["level_db"], ping["level_db"])
    ping["step_db"] = _either(new["step_db"], ping["step_db"])
    ping["offset_db"] = _either(new["offset_db"], ping["offset_db"])
    ping["full_scale"] = _either(new["full_scale"], ping["full_scale"])
    ping["tilt_deg"] = _either(new["tilt_deg"], ping["tilt_deg"])
    ping["heave_m"] = new["heave_factor"] * ping["heave_m"] + 0.0  # never minus zero
    if not math.isnan(new["draft_m"]):
        ping["draft_m"], ping["assumed"] = new["draft_m"], ping["assumed"] & ~ASSUMED_DEPTH
    if ping["replica"] >= 0:
        place = ping["frequency_hz"] / new["beam_step_hz"]
        place = min(place, BEAM_STEPS - 1.0) if place > 0 else 0.0
        _apply_beam(ping, new["beams"][int(place)], new["beams"][int(place) + 1], place % 1)
    else:
        _apply_beam(ping, new["beam"], new["beam"], 0.0)
        if not math.isnan(new["effective_duration_s"]):
            ping["effective_duration_s"] = new["effective_duration_s"]
            ping["assumed"] &= ~ASSUMED_PULSE
    if ping["encoding"] > COMPLEX_HALF:
        ping["gain_delay_s"] = ping["pulse_duration_s"] / 2  # an echo's middle lags its target
    _apply_water(ping, new)


@subkernel
def calibration_flags(ping: Record, new: Record) -> int:
    """UNCALIBRATED if the level of an overridden ping rests on a guess."""
    return int(new["flags"] | (UNCALIBRATED if ping["assumed"] & (ASSUMED_PULSE | ASSUMED_GAIN) else 0))
