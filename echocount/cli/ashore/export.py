"""`export`."""

from pathlib import Path
from typing import Annotated

import typer

from echocount.cli.common import Config, Json, print_json, progress, split_pairs, warn
from echocount.cli.counting_options import Interval, Layers, Profile

commands = typer.Typer()


@commands.command()
def export(
    path: Annotated[
        Path, typer.Argument(metavar="PATH", help="Anything that replay takes, or a folder of its results.")
    ],
    kind: Annotated[str, typer.Option("--as", metavar="KIND", help="One of the kinds above.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    channel: Annotated[
        str | None, typer.Option(metavar="ID|KHZ|N", help="One channel: its id, 38kHz, or its number from 1.")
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
        typer.Option(metavar="METRES", help="Echogram: the depth to draw down to."),
    ] = None,
    meta: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="ICES: a field, like CruiseCountry=NO or InstrumentTransducerSerial@38kHz=7. Repeatable.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write tables, an echogram, or files for other tools.

    \b
    seabed     CSV, a row for each ping
    echoes     CSV, a row for each single echo
    tracks     CSV, a row for each fish, with its mean TS and length
    histogram  CSV of TS and length, by channel and layer
    classes    CSV of NASC by interval, channel, layer and class
    schools    CSV, a row for each school, with its size and response
    echogram   PNG of Sv, with the seabed, the echoes and the schools
    netcdf     calibrated Sv, for xarray
    raw        a Simrad .raw file
    evl        the seabed as an Echoview line
    surface    the top of the water that was integrated, likewise
    evr        a review's regions and their classes, for Echoview
    echoview   integration by cells, as Echoview's CSV
    ices       NASC as the ICES acoustic database's CSV
    """
    from echocount.api import exports

    metadata = dict(split_pairs(meta, "--meta", "CruiseCountry=NO"))
    with progress("Exporting") as report:
        done = exports.write_export(
            path,
            kind,
            out,
            profile,
            channel=channel,
            pings=pings,
            max_depth_m=max_depth_m,
            metadata=metadata,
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
