"""Read TOML into validated models, and say in plain words what is wrong with it."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from hw_config.errors import InputError, suggest

MAX_TOML_BYTES = 1 << 20

_BOUNDS = {"ge": "at least", "gt": "more than", "le": "at most", "lt": "less than"}

_AS_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}

# What word processors and web pages put in place of spaces, quotes and the minus sign.
_AS_TYPED = str.maketrans("\xa0\u2007\u2009\u202f\u3000“”„‘’−–", '     """\'\'--', "\u200b\u2060\ufeff")


class Section(BaseModel):
    """A table of settings: frozen, with no unknown keys. An attribute's docstring is its help text."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


Model = TypeVar("Model", bound=BaseModel)


def read_text(path: Path, max_bytes: int) -> str:
    """A text file as editors save it: UTF-8, UTF-16 or UTF-32 with a mark, or Windows-1252."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes >> 20} MB. Is it the right file?")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("utf-8-sig", errors="surrogateescape").translate(_AS_WINDOWS)
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    text = read_text(path, MAX_TOML_BYTES)
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(text.translate(_AS_TYPED))
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be settings.") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]).strip()
        cure = "Put text in straight quotes, and write numbers with a decimal point."
        if re.search("twice|overwrite", str(error)):
            cure = "Give each table and key once."
        raise InputError(
            f"{path}: is not valid TOML: {error}. {cure} The line reads: {line[:80]!r}"
        ) from None
    except ValueError:
        raise InputError(f"{path}: has a number with too many digits.") from None


def validate(model: type[Model], values: Mapping[str, Any], origin: str | Path) -> Model:
    """Build `model`, or raise an error that names each bad key and the nearest valid key or value."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = [_explain(model, problem) for problem in error.errors()[:10]]
        raise InputError("\n".join(f"{origin}: {problem}" for problem in problems)) from None


def sections_in(annotation: Any) -> list[type[BaseModel]]:
    """The models that a field's type holds, inside lists and unions too."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [found for part in get_args(annotation) for found in sections_in(part)]


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    place = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in problem["loc"]).lstrip(".")
    context, value = problem.get("ctx", {}), problem["input"]
    if problem["type"] == "extra_forbidden":
        return f"unknown key '{place}'. {_nearest_key(model, problem['loc'])}"
    if problem["type"] == "missing":
        return f"'{place}' is missing. Add it."
    if problem["type"] == "value_error":
        return f"{place}: {context['error']}" if place else str(context["error"])
    stated = f"{place} = {repr(value)[:60]}"
    if problem["type"] == "literal_error":
        choices = re.findall("'([^']*)'", context["expected"])
        cure = suggest(str(value), choices) if choices else f"Use {context['expected']}."
        return f"{stated} is not known. {cure}"
    for key, words in _BOUNDS.items():
        if key in context:
            nearest = f" The nearest valid value is {context[key]:.10g}." if key.endswith("e") else ""
            return f"{stated} is impossible: it must be {words} {context[key]:.10g}.{nearest}"
    return f"{stated}: {problem['msg'].replace('Input', 'it', 1)}."


def _nearest_key(model: type[BaseModel], location: tuple[str | int, ...]) -> str:
    key, table = str(location[-1]), model
    for part in location[:-1]:
        if part in table.model_fields:
            table = next(iter(sections_in(table.model_fields[str(part)].annotation)), table)
    if table is model:
        inner = [
            name
            for field in model.model_fields.values()
            for s in sections_in(field.annotation)
            for name in s.model_fields
        ]
        if (
            key not in inner
            and (near := get_close_matches(key, [*model.model_fields, *inner], 1, 0.85))
            and near[0] in inner
        ):
            return f"Did you mean '{near[0]}'? {_nearest_key(model, (near[0],))}"
    homes = [
        f"[{name}]"
        for name, field in model.model_fields.items()
        if any(key in section.model_fields for section in sections_in(field.annotation))
    ]
    if homes:
        return f"It belongs under {' or '.join(homes)}."
    if table is not model and key in model.model_fields:
        return "It belongs at the top, before any table."
    # A name without its unit is the commonest slip, and may be too short to look like the whole.
    whole = [name for name in table.model_fields if name.startswith(f"{key.lower()}_")]
    return f"Did you mean '{whole[0]}'?" if whole else suggest(key, table.model_fields)
