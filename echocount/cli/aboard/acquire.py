"""`acquire`, `watch` and `mark`."""

import os
import signal
import threading
from pathlib import Path
from typing import Annotated, Any

import typer

from acquisition import DEFAULT_ENDPOINT
from echocount.cli.common import Config
from echocount.cli.counting_options import (
    CourseDeg,
    Interval,
    Layers,
    Plan,
    Profile,
    SpeedKnots,
    StartPosition,
    describe_losses,
)

commands = typer.Typer()
marks = typer.Typer(help="Start, end or correct a run, or add a note to the log.", no_args_is_help=True)

_SILENT_S = 5.0

At = Annotated[
    str,
    typer.Option(
        metavar="CRUISE|ENDPOINT", help="The cruise that `acquire` is recording, or where it publishes."
    ),
]
Remark = Annotated[str, typer.Option("--note", metavar="TEXT", help="A note to go with it.")]


def stop_on_signals() -> threading.Event:
    """An event that Ctrl-C and SIGTERM set, and so does a closed terminal unless that is being ignored."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            signal.signal(number, lambda *_: stop.set())
    return stop


@commands.command()
def acquire(
    source: Annotated[
        str,
        typer.Option(
            "--source",
            metavar="SOURCE",
            help="A serial port, socket://HOST:PORT, ek80://HOST[:PORT], or a folder of growing .raw files.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="CRUISE", help="The cruise folder. One that exists is carried on.")
    ],
    profile: Profile = None,
    publish: Annotated[str, typer.Option(metavar="ENDPOINT", help="Where to publish.")] = DEFAULT_ENDPOINT,
    gps: Annotated[
        str | None,
        typer.Option(metavar="SOURCE", help="NMEA from a serial port, tcp://HOST:PORT or udp://HOST:PORT."),
    ] = None,
    gps_baud: Annotated[
        int, typer.Option(min=300, metavar="BAUD", help="The speed of the GPS's serial port.")
    ] = 4800,
    config: Config = None,
    interval: Interval = None,
    layers: Layers = None,
    plan: Plan = None,
    speed_knots: SpeedKnots = None,
    course_deg: CourseDeg = None,
    start_position: StartPosition = None,
) -> None:
    """Log, count and publish a sounder's pings.

    It runs until Ctrl-C.
    """
    stop = stop_on_signals()
    from echocount.api import live
    from echocount.cli.aboard.printer import Printer

    printer = Printer()

    def leave(*_: object) -> None:
        """All is in the log, and the next start takes up a count that was cut short."""
        printer.say(f"Stopped. The results in {out} are behind its log. Run `acquire` again, or replay it.")
        printer.close()
        os._exit(0)  # a compile cannot be interrupted

    def hear_early(topic: str, fields: dict[str, Any]) -> None:
        if topic == "stopping":
            signal.signal(signal.SIGINT, leave)
        printer.hear(topic, fields)

    count = live.acquire(
        profile,
        source,
        out,
        publish=publish,
        gps=gps,
        gps_baud=gps_baud,
        stop=stop,
        listener=printer.hear,
        early_listener=hear_early,
        config=config,
        interval=interval,
        layers=layers,
        plan=plan,
        speed_knots=speed_knots,
        course_deg=course_deg,
        start_position=start_position,
    )
    for warning in count.warnings:
        printer.say(f"Warning: {warning}")
    if any(count.losses.values()):
        printer.say(f"Warning: losses: {describe_losses(count.losses)}.")
    pings = sum(channel["pings"] for channel in count.channels)
    verb = "has counted" if count.losses.get("unlogged_pings") else "holds"
    printer.say(f"Stopped. {out} {verb} {pings:,} pings.")
    printer.finish()


@commands.command()
def watch(
    endpoint: Annotated[
        str, typer.Argument(metavar="ENDPOINT", help="Where `acquire` publishes.")
    ] = DEFAULT_ENDPOINT,
) -> None:
    """Print the live densities, schools, marks and alarms.

    It runs until Ctrl-C.
    """
    stop = stop_on_signals()
    import time

    from acquisition.live.subscriber import Subscriber
    from echocount.cli.aboard.printer import Printer

    printer, heard_s, silent, joined = Printer(), time.monotonic(), False, False
    with Subscriber(endpoint, ("interval", "school", "event", "status")) as subscriber:
        printer.say(f"Watching {endpoint}. Stop with Ctrl-C.")
        while not stop.is_set():
            if message := subscriber.receive(0.2):
                if silent:
                    printer.say("`acquire` is heard.")
                heard_s, silent = time.monotonic(), False
                # Each status replaces the last, so those from before we came are no loss.
                if message.missed and (joined or message.topic != "status"):
                    plural = "s" * (message.missed > 1)
                    printer.say(f"Warning: missed {message.missed} {message.topic} message{plural}.")
                joined |= message.topic == "status"
                printer.hear(message.topic, message.fields)
            elif not silent and time.monotonic() > heard_s + _SILENT_S:
                silent = True
                printer.say(
                    f"Warning: nothing has come from {endpoint} for {_SILENT_S:.0f} s. Is `acquire` running?"
                )
    printer.finish()


@marks.command()
def start(
    transect: Annotated[str, typer.Option(metavar="NAME", help="The transect's name.")],
    stratum: Annotated[str, typer.Option(metavar="NAME", help="The stratum's name.")] = "",
    text: Remark = "",
    at: At = DEFAULT_ENDPOINT,
) -> None:
    """Start a run, ending any other."""
    from echocount.api.live import start_run

    _confirm(start_run(stratum, transect, text=text, at=at))


@marks.command()
def end(text: Remark = "", at: At = DEFAULT_ENDPOINT) -> None:
    """End the run."""
    from echocount.api.live import end_run

    _confirm(end_run(text=text, at=at))


@marks.command()
def correct(
    stratum: Annotated[str | None, typer.Option(metavar="NAME", help="The right stratum.")] = None,
    transect: Annotated[str | None, typer.Option(metavar="NAME", help="The right transect.")] = None,
    of: Annotated[
        str,
        typer.Option(
            metavar="NAME|TIME", help="The run's transect, or its mark's time. By default the latest."
        ),
    ] = "",
    text: Remark = "",
    at: At = DEFAULT_ENDPOINT,
) -> None:
    """Correct a run's names, in all its rows."""
    from echocount.api.live import correct_run

    _confirm(correct_run(stratum, transect, of=of, text=text, at=at))


@marks.command()
def note(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What to note.")], at: At = DEFAULT_ENDPOINT
) -> None:
    """Add a note to the log."""
    from echocount.api import live

    _confirm(live.note(text, at=at))


def _confirm(event: dict[str, str]) -> None:
    from echocount.cli.aboard.teletype import Teletype

    print(*Teletype().mark(event))


commands.add_typer(marks, name="mark")
