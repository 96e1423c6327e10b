"""`replay` and `info`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from echocount.cli.ashore.accounts import describe_count
from echocount.cli.common import Config, Json, figure, print_json, print_table, progress, warn
from echocount.cli.counting_options import (
    Calibration,
    CourseDeg,
    Interval,
    Layers,
    Plan,
    Profile,
    Regions,
    Seabed,
    SpeedKnots,
    StartPosition,
    describe_losses,
    warn_of_losses,
)

if TYPE_CHECKING:
    from acquisition.reading.overview import Overview

commands = typer.Typer()

Recordings = Annotated[
    list[Path],
    typer.Argument(
        metavar="PATH", help="Cruise folders, log files, Simrad files or folders of them, or captures."
    ),
]

_EVENTS_SHOWN = 10


@commands.command()
def replay(
    paths: Recordings,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    profile: Profile = None,
    config: Config = None,
    interval: Interval = None,
    layers: Layers = None,
    plan: Plan = None,
    speed_knots: SpeedKnots = None,
    course_deg: CourseDeg = None,
    start_position: StartPosition = None,
    calibration: Calibration = None,
    seabed: Seabed = None,
    regions: Regions = None,
    edits: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The edits.json of a review, to count with.")
    ] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Cores to use. By default, all.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Measure on this Dask cluster.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Count recordings, with their own settings or others."""
    from echocount.api import counting

    with progress("Counting") as report:
        count = counting.replay(
            paths,
            out,
            profile,
            jobs=jobs,
            scheduler=scheduler,
            calibration=calibration,
            seabed=seabed,
            regions=regions,
            edits=edits,
            progress=report,
            config=config,
            interval=interval,
            layers=layers,
            plan=plan,
            speed_knots=speed_knots,
            course_deg=course_deg,
            start_position=start_position,
        )
    if as_json:
        print_json(count)
    else:
        pings = sum(channel["pings"] for channel in count.channels)
        intervals = f"{count.intervals:,} interval{'s' * (count.intervals != 1)}"
        print(f"Counted {pings:,} pings into {intervals}: {out / 'intervals.csv'}")
        for line in describe_count(out, count.accounts):
            print(line, flush=True)
    for problem in (*count.problems, *count.warnings):
        warn(problem)
    warn_of_losses(count.losses)


@commands.command()
def info(paths: Recordings, profile: Profile = None, config: Config = None, as_json: Json = False) -> None:
    """Show a recording's channels, settings, track and losses."""
    from echocount.api import recordings

    overview = recordings.info(paths, profile, config=config)
    for problem in overview.problems:
        warn(problem)
    if as_json:
        print_json(overview)
    else:
        _show(overview)


def _span(ends: tuple[float, float] | None) -> str | None:
    return ends and " to ".join(dict.fromkeys(map(figure, ends)))


def _show(overview: "Overview") -> None:
    track = overview.track
    size = f"{overview.size_bytes / 1e6:,.1f} MB"
    print(f"Files    {overview.files:,}, {size}, profile {overview.profile or 'none'}")
    if overview.start and overview.end:
        print(f"Time     {overview.start[:19]} to {overview.end[:19]} UTC")
    if track.first and track.last:
        ends = " to ".join(
            f"{latitude:.4f}, {longitude:.4f}" for latitude, longitude in (track.first, track.last)
        )
        print(f"Track    {ends}; {track.distance_nmi:.3f} nmi")
    else:
        print("Track    no position")
    print(f"Losses   {describe_losses(overview.losses)}")
    channels = overview.channels
    for number, channel in enumerate(channels, 1):
        print(f"{'Channels' if number == 1 else '':8} {number}: {channel.id}")
    if channels:
        names = ("frequency_hz", "data", "beam", "pings", "passive_pings", "seabed_pings")
        rows = [[name, *(getattr(channel, name) for channel in channels)] for name in names]
        rows += [
            [name, *(_span(getattr(c, name)) for c in channels)]
            for name in ("samples", "seabed_m", "noise_db")
        ]
        settings = dict.fromkeys(
            name for channel in channels for name, value in channel.settings.items() if value
        )
        rows += [[name, *(channel.settings.get(name) for channel in channels)] for name in settings]
        print()
        print_table(["channel", *map(str, range(1, len(channels) + 1))], rows)
    if overview.events:
        print(f"\nMarks and alarms: {len(overview.events):,}. The latest:")
        for event in overview.events[-_EVENTS_SHOWN:]:
            kind = "cleared" if event.get("active") is False else event["kind"]
            print(
                " ", event["time"][:19], kind, *filter(None, map(event.get, ("stratum", "transect", "text")))
            )
