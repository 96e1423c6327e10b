"""The options that `acquire`, `replay` and the commands built on them share, as changes to the settings."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict

from echocount.core.plans import read_transects
from hw_config.loading import Overrides

Name = str | PathLike[str]
Config = Name | Mapping[str, Any]


class Options(TypedDict, total=False):
    """Changes to the settings, each overriding those before it here.

    `config` is a TOML file, its tables as a dict, or a list of either. `plan` is a file from `design`.
    `speed_knots`, `course_deg` and `start_position` (latitude, longitude) stand in for a GPS.
    """

    config: Config | Iterable[Config] | None
    plan: Name | None
    interval: str | None
    layers: Iterable[str] | None
    speed_knots: float | None
    course_deg: float | None
    start_position: tuple[float, float] | None


def as_list(one_or_more: Any) -> list[Any]:
    """A list of what may be none, one name or table, or several."""
    if one_or_more is None:
        return []
    return [one_or_more] if isinstance(one_or_more, str | PathLike | Mapping) else list(one_or_more)


def as_paths(names: Name | Iterable[Name] | None) -> list[Path]:
    """Paths from none, one or several names."""
    return [Path(name) for name in as_list(names)]


def repeatable(options: Options) -> Options:
    """The same options, with lists in place of iterators that could be read only once."""
    return options | {"config": as_list(options.get("config")), "layers": as_list(options.get("layers"))}


def option_files(options: Options) -> list[Path]:
    """The files that the options name."""
    named = [*as_list(options.get("config")), options.get("plan")]
    return [Path(name) for name in named if isinstance(name, str | PathLike)]


def make_overrides(options: Options) -> Overrides:
    """Read the files among the options, and put all in order of priority."""
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    overrides = Overrides()
    for config in as_list(options.get("config")):
        overrides = (
            overrides.add("config", config)
            if isinstance(config, Mapping)
            else overrides.add_file(Path(config))
        )
    if plan := options.get("plan"):
        overrides = overrides.add(str(plan), {"plan": read_transects(Path(plan))})
    if (interval := options.get("interval")) is not None:
        overrides = overrides.add("--interval", {"output": {"interval": interval}})
    if layers := as_list(options.get("layers")):
        overrides = overrides.add("--layer", {"output": {"layers": layers}})
    steering = {name: options.get(name) for name in ("speed_knots", "course_deg", "start_position")}
    steering = {name: value for name, value in steering.items() if value is not None}
    return overrides.add("options", {"navigation": steering}) if steering else overrides
