"""An Echoview calibration supplement (.ecs), as `[[calibration]]` entries."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from acquisition.block import Channel
from acquisition.exchange.echoview_text import Lines
from hw_config.errors import InputError
from hw_config.instrument import Calibration, Wideband
from hw_config.validation import validate

_MAX_BYTES = 4 << 20

# Echoview's minor axis is alongship.
_SETTINGS = {
    "absorptioncoefficient": "absorption_db_m",
    "soundspeed": "sound_speed_m_s",
    "temperature": "temperature_c",
    "salinity": "salinity_psu",
    "acidity": "ph",
    "absorptiondepth": "depth_m",
    "effectivepulseduration": "effective_duration_s",
    "transducergain": "gain_db",
    "ek60transducergain": "gain_db",
    "sacorrectionfactor": "sa_correction_db",
    "ek60sacorrection": "sa_correction_db",
    "twowaybeamangle": "psi_db",
    "minoraxis3dbbeamangle": "width_along_deg",
    "majoraxis3dbbeamangle": "width_athwart_deg",
    "minoraxisangleoffset": "offset_along_deg",
    "majoraxisangleoffset": "offset_athwart_deg",
    "minoraxisanglesensitivity": "sensitivity_along",
    "majoraxisanglesensitivity": "sensitivity_athwart",
}
_TABLES = {
    "frequencytablewideband": "frequency_hz",
    "gaintablewideband": "gain_db",
    "minoraxisbeamwidthtablewideband": "width_along_deg",
    "majoraxisbeamwidthtablewideband": "width_athwart_deg",
    "minoraxisangleoffsettablewideband": "offset_along_deg",
    "majoraxisangleoffsettablewideband": "offset_athwart_deg",
}
_SCALES = {"frequency_hz": 1e3, "effective_duration_s": 1e-3}  # from kHz and ms
_SIMRAD_ONLY = ("gain_db", "effective_duration_s")
_NUMBERS = re.compile(r"[-−+0-9.,;eE ]+")


@dataclass
class _Section:
    """`noted_hz` is a Frequency that is commented out: Echoview's note of what the data file held."""

    name: str
    values: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, list[float]] = field(default_factory=dict)
    frequency_hz: float | None = None
    noted_hz: float | None = None


def read_ecs(
    path: Path, channels: Sequence[Channel], simrad: bool = True
) -> tuple[list[dict[str, Any]], list[str]]:
    """Entries for a recording with these channels, and warnings of what was left out or matched by guess."""
    fileset, sources, ignored = _parse(path, simrad)
    entries: list[dict[str, Any]] = [dict(fileset.values)] if fileset.values else []
    warnings = [f"{path}: ignored {', '.join(ignored)}."] if ignored else []
    for place, source in enumerate(sources):
        if source.values:
            meant, doubt = _match(source, place, channels)
            warnings += [f"{path}: {source.name} {doubt}."] if doubt else []
            # A stated sound speed holds over one that would follow from the source's temperature.
            stated = {"sound_speed_m_s"} & fileset.values.keys() if "temperature_c" in source.values else ()
            values = {name: fileset.values[name] for name in stated} | source.values
            entries += [_address(channel, channels) | values for channel in meant]
    if not entries:
        warnings.append(f"{path}: changes nothing in this recording.")
    elif sources and (
        left := [
            channel.id
            for channel in channels
            if not any(Calibration(**entry).applies_to(*channel) for entry in entries[bool(fileset.values) :])
        ]
    ):
        warnings.append(f"{path}: has no SourceCal values for {'; '.join(left)}.")
    return entries, warnings


def _tuned_to(frequency_hz: float, channels: Sequence[Channel]) -> list[Channel]:
    return [channel for channel in channels if abs(channel.frequency_hz - frequency_hz) < 0.01 * frequency_hz]


def _address(channel: Channel, channels: Sequence[Channel]) -> dict[str, Any]:
    """By frequency if that is enough, since an id changes with the transceiver."""
    alone = len(_tuned_to(channel.frequency_hz, channels)) == 1 and 1000 <= channel.frequency_hz <= 5e6
    return {"frequency_hz": channel.frequency_hz} if alone else {"channel": channel.id}


def _match(source: _Section, place: int, channels: Sequence[Channel]) -> tuple[list[Channel], str | None]:
    if numbered := re.fullmatch(r"sourcecal t([0-9]{1,4})", source.name.lower()):
        place = int(numbered[1]) - 1
    in_order = list(channels[place : place + 1]) if place >= 0 else []
    frequency_hz = source.frequency_hz or source.noted_hz
    if not frequency_hz:
        return in_order, None if in_order else f"is ignored, since the recording has no channel {place + 1}"
    tuned = _tuned_to(frequency_hz, channels)
    if not tuned:
        return [], f"is ignored, since no channel is at {frequency_hz / 1e3:g} kHz"
    if in_order and in_order[0] in tuned:
        return in_order, None
    guess = f"goes to {frequency_hz / 1e3:g} kHz, as its comment says, and not to channel {place + 1}"
    return tuned, None if source.frequency_hz else guess


def _parse(path: Path, simrad: bool) -> tuple[_Section, list[_Section], list[str]]:
    lines, fileset, sources, ignored = Lines(path, _MAX_BYTES), _Section("fileset"), [], []
    section: _Section | None = fileset
    recognised = False
    column: list[float] | None = None  # a table's values can run on over several lines
    while not lines.ended:
        line = lines.take("a setting", blank=True)
        noted = re.match(r"#\s*frequency\s*=\s*([0-9]+[.,]?[0-9]*)", line, re.IGNORECASE)
        if noted and section:
            section.noted_hz = 1e3 * lines.value(noted[1])
        text = " ".join(line.partition("#")[0].split())
        key, equals, value = (part.strip() for part in text.partition("="))
        word = text.lower().partition(" ")[0]
        recognised |= word in ("version", "sourcecal") or key.lower() in _SETTINGS | _TABLES
        if not text or word == "version":
            continue
        if column is not None and _NUMBERS.fullmatch(text):
            column += _listed(lines, text)
            continue
        column = None
        if word == "sourcecal" and not equals:
            sources.append(section := _Section(text))
        elif word == "localcal" and not equals:
            section = None  # it belongs to one variable of an Echoview file, which we cannot know
            ignored.append(text)
        elif not (equals and key):
            raise lines.error(
                f"'{text[:40]}' is no setting. Give an Echoview .ecs, with lines like SoundSpeed = 1490."
            )
        elif key.lower().endswith("tablewideband"):
            column = _listed(lines, value)
            if section and simrad and key.lower() in _TABLES:
                section.tables[_TABLES[key.lower()]] = column
            elif section:
                ignored.append(key[:40])
        elif section and value:
            name = _SETTINGS.get(key.lower())
            if key.lower() == "frequency" and section is not fileset:
                section.frequency_hz = 1e3 * lines.value(value)
            elif name and (simrad or name not in _SIMRAD_ONLY):
                section.values[name] = _checked(lines, key, name, value)
            else:
                ignored.append(key[:40])
    if not recognised:
        raise InputError(f"{path}: holds no calibration. Give an Echoview calibration supplement (.ecs).")
    for section in (fileset, *sources):
        _take_tables(path, section)
    return fileset, sources, list(dict.fromkeys(ignored))


def _listed(lines: Lines, text: str) -> list[float]:
    return [lines.value(part) for part in re.split(r"[ ;]+|, ", text.strip(" ;,")) if part]


def _take_tables(path: Path, section: _Section) -> None:
    tables = {
        name: [_SCALES.get(name, 1) * value for value in column]
        for name, column in section.tables.items()
        if column
    }
    if tables.keys() - {"frequency_hz"}:
        if "frequency_hz" not in tables:
            raise InputError(
                f"{path}: {section.name} has wideband tables, but no FrequencyTableWideband. Add it."
            )
        validate(Wideband, tables, f"{path}: the wideband tables of {section.name}")
        section.values["wideband"] = tables


def _checked(lines: Lines, key: str, name: str, text: str) -> float:
    value = lines.value(text) * _SCALES.get(name, 1)
    try:
        Calibration.model_validate({name: value})
    except ValidationError as error:
        raise lines.error(f"{key} = {text} is impossible. {error.errors()[0]['msg']}.") from None
    return value
