"""Build settings from a profile, a file and flags, each overriding the one before."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hw_config.errors import InputError, suggest
from hw_config.idle import refuse_idle
from hw_config.settings import Settings
from hw_config.sizing import Sizing
from hw_config.validation import read_toml, validate

FILE_VERSION = 1

_PROFILES = Path(__file__).with_name("profiles")


def profile_names() -> list[str]:
    """The instrument profiles that ship with echocount."""
    return sorted(path.stem for path in _PROFILES.glob("*.toml"))


def load_profile(name: str) -> Settings:
    """The settings of an instrument profile."""
    if name.lower() not in profile_names():
        raise InputError(f"there is no profile '{name}'. {suggest(name, profile_names())}")
    path = _PROFILES / f"{name.lower()}.toml"
    return validate(Settings, read_toml(path) | {"profile": path.stem}, path)


@dataclass(frozen=True)
class Overrides:
    """The user's changes, in rising priority. Each is kept with its origin, for error messages.

    The first `stored` of them come from an earlier replay's results.
    """

    changes: list[tuple[str, Mapping[str, Any]]] = field(default_factory=list)
    stored: int = 0

    def add(self, origin: str, values: Mapping[str, Any]) -> "Overrides":
        """These changes, and then `values`: tables of settings, as in a TOML file."""
        return Overrides([*self.changes, (origin, values)], self.stored) if values else self

    def add_file(self, path: Path) -> "Overrides":
        """These changes, and then a TOML file's, which may state the `version` of its format."""
        values = read_toml(path)
        if (version := values.pop("version", FILE_VERSION)) != FILE_VERSION:
            raise InputError(
                f"{path}: has version {version!r}, not {FILE_VERSION}. Upgrade echocount to read it."
            )
        return self.add(str(path), values)

    @property
    def profile(self) -> str | None:
        """The profile that the changes name, if any."""
        return next((str(v["profile"]) for _, v in reversed(self.changes) if "profile" in v), None)

    def apply(self, settings: Settings) -> Settings:
        """`settings` with the changes made."""
        for origin, values in self.changes:
            # Alone first, so that an entry is numbered as in its own file.
            if "calibration" in values:
                validate(Settings, _merge(settings.model_dump() | {"calibration": ()}, values), origin)
            changed = validate(Settings, _merge(settings.model_dump(), values), origin)
            if changed.sounder.format != settings.sounder.format:
                raise InputError(
                    f"{origin}: is for a sounder of format '{changed.sounder.format}', not for "
                    f"{settings.profile}. Start from `echocount config --profile {settings.profile}`."
                )
            settings = changed
        return settings

    def apply_to_count(self, settings: Settings) -> Settings:
        """The same, for counting pings: a new change that could do nothing there is refused."""
        changed = self.apply(settings).model_copy(update={"profile": settings.profile})
        refuse_idle(Overrides(self.changes[: self.stored]).apply(settings), changed)
        return changed


def load_settings(profile: str | None, overrides: Overrides | None = None) -> Settings:
    """A profile's settings with the user's changes. The changes may name the profile instead."""
    overrides = overrides or Overrides()
    name = profile or overrides.profile
    if name is None:
        raise InputError(f"the sounder is not named. Give --profile, one of: {', '.join(profile_names())}.")
    base = load_profile(name)
    return overrides.apply(base).model_copy(update={"profile": base.profile})


def _merge(base: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in values.items():
        if key == "calibration" and isinstance(value, list | tuple | dict):
            # Later entries win value by value, so one channel's new gain keeps the others' calibrations.
            merged[key] = [*base[key], *([value] if isinstance(value, dict) else value)]
        elif isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = base[key] | _displaced(key, value) | value
        else:
            merged[key] = value
    return merged


def _displaced(table: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Earlier settings that would silently mask the ones now given."""
    if table == "sizing" and "relation" in values:
        return {"peak_v": None, "intercept_db": None, "slope": Sizing().slope}
    if table == "sizing" and values.keys() & {"slope", "intercept_db"}:
        return {"peak_v": None}
    if table == "water" and values.get("temperature_c") is not None:
        return {"sound_speed_m_s": None}
    return {}
