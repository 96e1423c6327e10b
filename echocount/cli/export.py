"""`export`."""

from pathlib import Path
from typing import Annotated

import typer

from echocount.cli.common import Config, Json, print_json, progress, warn
from echocount.cli.counting_options import Interval, Layers, Profile

commands = typer.Typer()


@commands.command()
def export(
    path: Annotated[
        Path, typer.Argument(metavar="PATH", help="Anything that replay takes, or a folder of its results.")
    ],
    kind: Annotated[str, typer.Option("--as", metavar="KIND", help="seabed, echoes or echogram.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    channel: Annotated[
        str | None, typer.Option(metavar="WHICH", help="One channel: its number from 1, its id, or 38kHz.")
    ] = None,
    profile: Profile = None,
    config: Config = None,
    interval: Interval = None,
    layers: Layers = None,
    pings: Annotated[
        tuple[int, int] | None,
        typer.Option(metavar="FIRST LAST", help="Echogram: the pings to draw, from 0."),
    ] = None,
    max_depth_m: Annotated[
        float | None,
        typer.Option("--max-depth", metavar="METRES", help="Echogram: the depth to draw down to."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write tables, an echogram, or files for other tools."""
    from echocount.api import exports

    with progress("Exporting") as report:
        done = exports.export(
            path,
            kind,
            out,
            profile,
            channel=channel,
            pings=pings,
            max_depth_m=max_depth_m,
            progress=report,
            config=config,
            interval=interval,
            layers=layers,
        )
    for warning in done.warnings:
        warn(warning)
    if as_json:
        print_json(done)
    else:
        print(f"Wrote {done.count:,} {done.holds}{'s' * (done.count != 1)}: {done.path}")
