"""The flags of every command that counts pings."""

from pathlib import Path
from typing import Annotated

import typer

from echocount.cli.common import warn

Profile = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The sounder: cecs1975, ek60, ek80, ping1d, s500 or open-echo."),
]
Interval = Annotated[
    str | None,
    typer.Option(
        metavar="LENGTH", help="How much goes into a row: 5min, 30s, 0.1nmi, 500m or 100pings, say."
    ),
]
Layers = Annotated[
    list[str] | None,
    typer.Option(
        "--layer",
        metavar="LAYER",
        help="seabed:0-4 or surface:10-50, in metres; a grid like surface:10-200/10; or water. Repeatable.",
    ),
]
Plan = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Label stratum and transect by position on this plan.")
]
SpeedKnots = Annotated[
    float | None, typer.Option(metavar="KNOTS", help="The ship's speed, while there is no GPS.")
]
CourseDeg = Annotated[float | None, typer.Option(metavar="DEGREES", help="Its true course, likewise.")]
StartPosition = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="LAT LON", help="Its position at the first ping, likewise."),
]
Calibration = Annotated[
    Path | None, typer.Option(metavar="FILE.ecs", help="An Echoview calibration, over any in --config.")
]
Seabed = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A seabed to use: .evl, .bot, or a folder of them. Repeatable."),
]
Regions = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE.evr", help="Echoview regions of bad data or classes, or a folder of them. Repeatable."
    ),
]


def describe_losses(losses: dict[str, int]) -> str:
    """The losses in words."""
    return (
        ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in losses.items() if count) or "none"
    )


def warn_of_losses(losses: dict[str, int]) -> None:
    """Say what was lost, if anything was."""
    if any(losses.values()):
        warn(f"losses: {describe_losses(losses)}.")
