"""`verify`: whether a log is whole."""

from pathlib import Path
from typing import Annotated

import typer

from echocount.cli.common import Json, progress, wants_text

commands = typer.Typer()


@commands.command()
def verify(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="A cruise, a folder of cruises, or segments of a log."),
    ],
    repair: Annotated[
        bool, typer.Option("--repair", help="Write again each damaged segment that its parity can restore.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Check that no part of a cruise's log is damaged or missing.

    The exit status is 0 if the log is whole, and 1 if it is not.
    """
    from echocount.api import recordings

    with progress("Verifying") as report:
        result = recordings.verify(paths, repair=repair, progress=report)
    if wants_text(result, as_json):
        print(
            f"Checked {result.segments:,} segment{'s' * (result.segments != 1)}, with {result.pings:,} pings."
        )
        for line in (
            *(f"{path}: was repaired." for path in result.repaired),
            *result.problems,
            *result.unchecked,
        ):
            print(line)
        if result.whole:
            print(f"The log is whole{', as far as it can be checked' * bool(result.unchecked)}.")
        else:
            missing = sum(gap.last + 1 - gap.first for gap in result.missing)
            print(f"The log is not whole: {len(result.damaged):,} damaged, {missing:,} missing.")
    raise typer.Exit(0 if result.whole else 1)
