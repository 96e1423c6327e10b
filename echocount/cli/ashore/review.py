"""`review`."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from echocount.cli.aboard.acquire import stop_on_signals
from echocount.cli.common import Config, option, progress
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
)
from echocount.cli.page_options import AllowHosts, Host, Port, Strata, Token
from echocount.pages.review import DEFAULT_PORT

commands = typer.Typer()


@commands.command()
def review(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH", help="Recordings as for `replay`, or the folder of their results."),
    ],
    out: Annotated[Path, option("DIR", "The folder for the edits and the results.")],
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
    strata: Strata = None,
    port: Port = DEFAULT_PORT,
    host: Host = "127.0.0.1",
    token: Token = None,
    allow_hosts: AllowHosts = None,
    browser: Annotated[bool, typer.Option(help="Open the page, when run from a desktop's terminal.")] = True,
) -> None:
    """Look through the echograms in a browser, correct them, and give backscatter to species.

    It counts first if it must. The first line printed is the page's address. It runs until Ctrl-C.
    """
    stop = stop_on_signals()
    from echocount.api.reviewing import serve_review

    with ExitStack() as bar:
        show = bar.enter_context(progress("Counting and drawing"))

        def report(done: float, total: float) -> None:
            if stop.is_set():
                raise typer.Abort
            show(done, total)

        def ready(url: str) -> None:
            bar.close()
            print(url, flush=True)
            if sys.stdout.isatty():
                print("Edit in a browser there. Stop with Ctrl-C.", file=sys.stderr, flush=True)
                if browser:
                    _open(url)

        serve_review(
            paths,
            out,
            profile,
            calibration=calibration,
            seabed=seabed,
            regions=regions,
            strata=strata,
            host=host,
            port=port,
            token=token,
            allow_hosts=allow_hosts,
            stop=stop,
            progress=report,
            on_ready=ready,
            on_token=lambda made: print(f"Token for edits: {made}", flush=True),
            config=config,
            interval=interval,
            layers=layers,
            plan=plan,
            speed_knots=speed_knots,
            course_deg=course_deg,
            start_position=start_position,
        )
    print(f"The results are up to date with the edits: {out / 'intervals.csv'}")


def _open(url: str) -> None:
    import threading
    import webbrowser

    # With no desktop, Python would start a text browser in this terminal.
    if sys.platform in ("win32", "darwin") or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
