"""The settings that a report lists: those that could change a result, and that it shows nowhere else."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from echocount.report.wording import flatten
from hw_config.idle import idle_sounder_settings

_SPLIT_BEAM = ("echoes.max_compensation_db", "echoes.max_angle_sd_deg")
_TWO_FREQUENCIES = ("classes.reference_khz", "classes.max_layer_rise_db", "classes.max_school_rise_db")
_TS_RELATION = ("sizing.relation", "sizing.slope", "sizing.intercept_db")
_CALIBRATION = (
    "calibration",
    "water",
    "sounder.offset_db",
    "sounder.sound_speed_m_s",
    "sounder.calibrated",
    "sounder.draft_m",
    "sounder.looking",
)


def listed_settings(
    in_turn: Sequence[Any], channels: int, beams: set[str], calibration_shown: bool
) -> dict[str, list[tuple[str, str]]]:
    """By section, each name and its text. `in_turn` has the settings as they changed along the cruise.

    `channels` is 0 and `beams` empty if they are unknown.
    """
    shown = [*_TS_RELATION, *(_CALIBRATION if calibration_shown else ())]
    tables = []
    for settings in in_turn:
        table = dict(flatten(settings)) if isinstance(settings, Mapping) else {}
        hidden = tuple(f"{name}." for name in (*shown, *_idle(table, channels, beams)))
        tables.append({name: text for name, text in table.items() if not f"{name}.".startswith(hidden)})
    sections: dict[str, list[tuple[str, str]]] = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        texts = [table.get(name, "not set") for table in tables]
        changes = [text for text, before in zip(texts, [None, *texts], strict=False) if text != before]
        section, _, key = name.rpartition(".")
        sections.setdefault(section or "general", []).append((key, "; then ".join(changes)))
    return sections


def _idle(table: Mapping[str, str], channels: int, beams: set[str]) -> Iterator[str]:
    yield from ("profile", "recording")
    yield from (f"sounder.{name}" for name in idle_sounder_settings(table.get("sounder.format", "")))
    if "plan" not in table:
        yield "navigation.corridor_nmi"
    if channels == 1 or table.get("classes.enabled") == "no":
        yield from _TWO_FREQUENCIES[channels != 1 :]  # the reference still chooses a school's channel
    if beams == {"single"}:
        yield from _SPLIT_BEAM
    if beams == {"split"}:
        yield "sounder.beam_shape"
    if table.get("sounder.calibrated") == "yes":
        yield "sounder.calibrated"
