"""Set a sounder up, calibrate it and test the chain behind it. See docs/devices.md."""

import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from echocount.api.counting import settings
from echocount.core.options import Name, Options, as_list, as_paths, make_overrides
from hw_config.errors import InputError

if TYPE_CHECKING:
    from echocount.calibrating.selftest import SelfTest
    from echocount.calibrating.sphere import SphereCalibration

__all__ = ["calibrate_sphere", "config_text", "selftest", "serial_ports"]


@dataclass(frozen=True)
class Port:
    """A serial port. `device` is what `source` and `gps` take, and `usb_id` is vendor:product."""

    device: str
    description: str | None
    usb_id: str | None
    serial_number: str | None


def serial_ports() -> list[Port]:
    """This computer's serial ports. None of them is opened."""
    from serial.tools.list_ports import comports

    return [
        Port(
            port.device,
            None if port.description == "n/a" else port.description,
            None if port.vid is None else f"{port.vid:04x}:{port.pid:04x}",
            port.serial_number,
        )
        for port in sorted(comports())
    ]


def config_text(profile: str | None = None, **options: Unpack[Options]) -> str:
    """A profile's settings, with any changes, as a commented TOML file that `config` takes."""
    from hw_config.template import settings_toml

    return settings_toml(settings(profile, **options))


def calibrate_sphere(
    paths: Name | Iterable[Name],
    ts_db: float | Mapping[float, float],
    profile: str | None = None,
    *,
    range_m: tuple[float, float] | None = None,
    out: Name | None = None,
    plot: Name | None = None,
    **options: Unpack[Options],
) -> "SphereCalibration":
    """Measure gain, Sa correction and the beam from a recording of a standard sphere.

    `ts_db` is the sphere's TS, or a TS for each frequency in Hz. `range_m` is the nearest and farthest that
    it can be. `out` is a TOML file to write for `config`, and `plot` a PNG, SVG or PDF. Raises InputError if
    no channel can be calibrated.
    """
    from acquisition.replay.parts import calibrated_blocks, find_parts
    from echocount.calibrating.sphere import calibrate

    for value in ts_db.values() if isinstance(ts_db, Mapping) else [ts_db]:
        if not -80 <= value <= -10:
            raise InputError(
                f"a sphere's TS of {value:g} dB is impossible. Give -80 to -10, with the minus sign."
            )
    if range_m and not 0 <= range_m[0] < range_m[1]:
        raise InputError(
            "the sphere's range has no extent. Give the nearest and then the farthest, in metres."
        )
    sources = as_paths(paths)
    notes: list[str] = []
    parts = find_parts(sources, profile, make_overrides(options), notes)
    configs = [Path(c) for c in as_list(options.get("config")) if not isinstance(c, Mapping)]
    taken = {
        path.resolve() for path in (*configs, *(path for part in parts for path in part.paths), *sources)
    }
    for path in map(Path, filter(None, (out, plot))):
        if path.resolve() in taken or path.is_dir():
            raise InputError(f"{path}: is an input, a folder or the other output. Choose another name.")
        taken.add(path.resolve())
    if out and Path(out).suffix.lower() != ".toml":
        raise InputError(f"{out}: is not the name of a settings file. End it in .toml.")
    if plot:
        from analysis.indices.plots import check_format, save
        from echocount.calibrating.plot import sphere_figure

        check_format(Path(plot))

    result = calibrate(calibrated_blocks(parts, notes.append), ts_db, range_m)
    result.warnings[:0] = notes
    if not result.channels:
        reasons = [f"channel '{name}': {why}" for name, why in result.refused.items()] or [
            "it holds no pings."
        ]
        raise InputError("\n".join(f"{', '.join(map(str, sources[:3]))}: {reason}" for reason in reasons))
    if out:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        Path(out).write_text(result.toml(), encoding="utf-8")
    if plot:
        save(sphere_figure(result), Path(plot))
    return result


def selftest(profile: str | None = None, **options: Unpack[Options]) -> "SelfTest":
    """Send echoes of each level through a socket, the loop, the log and ZeroMQ, and check what comes out.

    It needs no sounder, and can run beside a cruise. With no profile here or in `config`, it tests cecs1975.
    """
    from echocount.calibrating.selftest import run_selftest

    chosen = settings(profile or make_overrides(options).profile or "cecs1975", **options)
    with tempfile.TemporaryDirectory(prefix="echocount-selftest-", ignore_cleanup_errors=True) as folder:
        return run_selftest(chosen, Path(folder))
