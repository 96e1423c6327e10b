"""Write settings as a commented TOML file. The comments are the models' own docstrings."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from hw_config.classes import Species
from hw_config.instrument import Calibration
from hw_config.loading import FILE_VERSION
from hw_config.settings import Settings

_WIDTH = 100
_LIMITS = {"ge": "from", "gt": "above", "le": "up to", "lt": "below"}
_NOT_STATED_BY_SIMRAD = ("format", "baud", "draft_m", "heave", "looking")
_EXAMPLE_SPECIES = Species(name="mackerel", kind="school", response_db=((200, 3, 12),), length_cm=32)


def comment(text: str) -> list[str]:
    """Text as TOML comment lines."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, _WIDTH, initial_indent="# ", subsequent_indent="# ")


def assignment(key: str, value: Any) -> str:
    """One line of TOML."""
    return f"{key} = {_literal(value)}"


def settings_toml(settings: Settings) -> str:
    """Every setting with its meaning, limits and value. Read back, it gives the same settings."""
    lines = comment(
        "Settings for echocount: give this file to --config. A key that you delete keeps the profile's "
        "value. One that is commented out is not set."
    )
    lines += [assignment("version", FILE_VERSION), assignment("profile", settings.profile)]
    for name, section in settings:
        if isinstance(section, BaseModel):
            values = section.model_dump()
            if name == "sounder" and values["format"] == "simrad":
                changed = section.model_dump(exclude_defaults=True)
                values = {k: v for k, v in values.items() if k in _NOT_STATED_BY_SIMRAD or k in changed}
            lines += ["", *_table(f"[{name}]", type(section), values)]
        elif isinstance(section, tuple):
            for entry in section:
                lines += ["", *_table(f"[[{name}]]", type(entry), entry.model_dump(exclude_none=True))]
    if not settings.calibration:
        lines += ["", *_table("# [[calibration]]", Calibration, dict.fromkeys(Calibration.model_fields))]
    if not settings.species:
        example = _table("[[species]]", Species, _EXAMPLE_SPECIES.model_dump())
        lines += ["", *(line if line.startswith("#") else f"# {line}" for line in example)]
    return "\n".join(lines) + "\n"


def _table(heading: str, model: type[BaseModel], values: Mapping[str, Any]) -> Iterator[str]:
    yield from comment(model.__doc__ or "")
    yield heading
    for key, value in values.items():
        yield from comment(_describe(model.model_fields[key]))
        yield f"# {key} =" if value is None else assignment(key, value)


def _describe(field: FieldInfo) -> str:
    limits = [
        f"{words} {getattr(rule, bound):.10g}"
        for bound, words in _LIMITS.items()
        for rule in field.metadata
        if hasattr(rule, bound)
    ]
    return f"{field.description or ''} ({' '.join(limits)})" if limits else field.description or ""


def _literal(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(assignment(*item) for item in value.items())}}}"
    return tomli_w.dumps({"x": value}).partition(" = ")[2].strip()
