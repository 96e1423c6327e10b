"""`calibrate sphere` and `calibrate selftest`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from echocount.cli.ashore.replay import Recordings
from echocount.cli.common import Config, Json, figure, print_json, print_table, unreadable, warn
from echocount.cli.counting_options import Profile
from echocount.core.plain import plain

commands = typer.Typer()
calibrations = typer.Typer(help="Calibrate with a sphere, or test the whole chain.", no_args_is_help=True)

_NUMBER = r"[-+]?\d+(?:\.\d*)?"


def _read_strengths(texts: list[str]) -> float | dict[float, float]:
    strengths = {}
    for text in texts:
        match = re.fullmatch(
            rf"(?:({_NUMBER})(?:khz)?[:=])?({_NUMBER})(?:db)?", text.lower().replace(" ", "")
        )
        if not match or (match[1] is None and len(texts) > 1):
            raise unreadable("--ts-db", text, "-42.4, or like 38:-42.4 for each frequency")
        if match[1] is None:
            return float(match[2])
        strengths[1000 * float(match[1])] = float(match[2])
    return strengths


def _read_range(text: str) -> tuple[float, float]:
    if not (match := re.fullmatch(rf"({_NUMBER})[-–:]({_NUMBER})m?", text.replace(" ", ""))):
        raise unreadable("--range-m", text, "15-25")
    return float(match[1]), float(match[2])


@calibrations.command()
def sphere(
    paths: Recordings,
    ts_db: Annotated[
        list[str],
        typer.Option(metavar="[KHZ:]DB", help="The sphere's TS: -42.4, or 38:-42.4 for each frequency."),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Write the calibration, for --config.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="A plot: .png, .svg or .pdf. By default, beside --out."),
    ] = None,
    span: Annotated[
        str | None,
        typer.Option("--range-m", metavar="NEAR-FAR", help="Look only here, in metres from the transducer."),
    ] = None,
    profile: Profile = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Measure gain, Sa correction and beam on a standard sphere."""
    from echocount.api.calibration import calibrate_sphere

    plot = plot or (out.with_suffix(".png") if out and out.name else None)
    range_m = _read_range(span) if span else None
    result = calibrate_sphere(
        paths, _read_strengths(ts_db), profile, range_m=range_m, out=out, plot=plot, config=config
    )
    for name, why in result.refused.items():
        warn(f"channel '{name}' is not calibrated: {why}")
    for warning in result.warnings:
        warn(warning)
    if as_json:
        channels = [{k: v for k, v in vars(channel).items() if k != "points"} for channel in result.channels]
        print_json(vars(result) | {"channels": plain(channels), "out": out, "plot": plot})
        return
    for c in result.channels:
        print(f"Channel {c.channel}")
        print(
            f"A sphere of {c.sphere_ts_db:g} dB at {c.range_m:.1f} m read {c.measured_ts_db:.2f} dB: "
            f"{c.echoes:,} echoes, rms {c.rms_db:.2f} dB."
        )
        rows = [[name, f"{c.stated[name]:.2f}", f"{value:.2f}"] for name, value in c.measured.items()]
        print_table(["setting", "stated", "measured"], rows)
        print()
    print(
        f"Wrote {out} and {plot}. Use it with --config {out}" if out else "Give --out FILE.toml to keep it."
    )


@calibrations.command()
def selftest(
    profile: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sounder to imitate. By default, cecs1975.")
    ] = None,
    config: Config = None,
    as_json: Json = False,
) -> None:
    """Send known echoes through the whole chain.

    They pass a socket, the loop, the log and ZeroMQ. The exit status is 1 if a level fails.
    """
    from echocount.api import calibration

    result = calibration.selftest(profile, config=config)
    for problem in result.problems:
        warn(problem)
    if as_json:
        print_json(result)
    else:
        names = ("level", "ts_db", "sent", "published", "in_intervals", "from_log", "latency_ms")
        rows = [
            [*(getattr(c, name) for name in names), "pass" if c.passed else "FAIL"] for c in result.levels
        ]
        print_table([*names, "result"], rows)
        median, worst = (figure(result.latency_ms[name], 3) for name in ("median", "max"))
        verdict = "Passed" if result.passed else "FAILED"
        print(f"{verdict}: {result.profile}, {result.pings} pings. Latency {median} ms, at worst {worst} ms.")
    raise typer.Exit(0 if result.passed else 1)


commands.add_typer(calibrations, name="calibrate")
