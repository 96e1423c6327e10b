"""Refuse settings that are valid in themselves, but that could change nothing in a count."""

from collections.abc import Iterator

from hw_config.errors import InputError
from hw_config.settings import Settings

_CONVERTER = ("full_scale_counts", "full_scale_v")
_OPEN_ECHO = ("samples", "db_per_count")
_ASKED = ("range_m", "gain_index")
_STATED = ("frequency_hz", "pulse_duration_s", "ping_rate_hz", "sample_interval_s", "beam_width_deg")
_UNUSED = {
    "simrad": (*_CONVERTER, *_OPEN_ECHO, *_ASKED, *_STATED, "sound_speed_m_s", "offset_db"),
    "adc": (*_OPEN_ECHO, *_ASKED),
    "ping1d": (*_CONVERTER, *_OPEN_ECHO, "sample_interval_s"),
    "s500": (*_CONVERTER, *_OPEN_ECHO, "sample_interval_s"),
    "open-echo": (*_CONVERTER, *_ASKED),
}
_INSTEAD = {
    "sound_speed_m_s": "Set it under [water].",
    "offset_db": "Set gain_db under [[calibration]].",
    "beam_width_deg": "Set width_along_deg, width_athwart_deg and psi_db under [[calibration]].",
}


def idle_sounder_settings(wire_format: str) -> set[str]:
    """The settings under [sounder] that play no part in counting pings of this format."""
    idle = {"baud", *_ASKED, *_UNUSED.get(wire_format, ())}
    if wire_format != "simrad":
        idle.add("heave")  # which no other format records
    if wire_format == "adc":
        idle |= {"ping_rate_hz", "sample_interval_s"}  # its frames have a clock, and state their interval
    return idle


def refuse_idle(before: Settings, after: Settings) -> None:
    """Raise if the user's changes, from `before` to `after`, include one that would do nothing."""
    if problems := list(_idle(before, after)):
        raise InputError("\n".join(problems))


def _idle(before: Settings, after: Settings) -> Iterator[str]:
    def changed(table: str, name: str) -> bool:
        return bool(getattr(getattr(before, table), name) != getattr(getattr(after, table), name))

    for name in _UNUSED[after.sounder.format]:
        if changed("sounder", name):
            cure = _INSTEAD.get(name, "Remove it.")
            yield f"sounder.{name} would do nothing, as {after.profile} states its own or has none. {cure}"
    for name in ("relation", "slope", "intercept_db"):
        if (
            after.sizing.peak_v
            and changed("sizing", name)
            and name in after.sizing.model_dump(exclude_defaults=True)
        ):
            yield f"sizing.{name} would do nothing, as sizing.peak_v replaces it. Remove one of them."
    if changed("navigation", "course_deg") and after.navigation.speed_knots is None:
        yield "a course would do nothing without a speed. Give --speed-knots too."
