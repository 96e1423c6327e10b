"""`demo`."""

import sys
from itertools import count
from pathlib import Path
from threading import Event, Thread
from typing import Annotated, Any

import typer

from echocount.cli.aboard.acquire import stop_on_signals
from echocount.cli.common import Json, figure, option, print_json, read_speed
from echocount.core.plain import plain

commands = typer.Typer()

_WATCHABLE_SPEED = 20.0
_TELETYPE_LINES = 10


@commands.command()
def demo(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder for it. By default, demo-cruise.")
    ] = None,
    console: Annotated[
        bool, typer.Option("--console", help="Show it in the ship's console, at a watchable pace.")
    ] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="The console's port. By default, any free one.")
    ] = 0,
    speed: Annotated[
        str | None,
        option("X", "Times real time; 0 or max for no pace. By default max, or 20 with --console."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seed for the sea and the plan.")] = 1,
    as_json: Json = False,
) -> None:
    """Survey an emulated sea, and compare with its truth."""
    stop, pace = stop_on_signals(), read_speed(speed)
    print("Planning a survey of an emulated sea. The first run also compiles the kernels.", file=sys.stderr)
    from echocount.api import demonstration
    from echocount.cli.aboard.teletype import Teletype
    from echocount.cli.abundance.printing import print_estimate

    names = (Path("demo-cruise" + f"-{n}" * (n > 1)) for n in count(1))
    folder = out or next(name for name in names if not name.exists())
    teletype, shown, serving = Teletype(), count(), list[Thread]()

    def show(topic: str, fields: dict[str, Any]) -> None:
        if topic == "ready" and console:
            serving.append(_serve(folder, port, stop))
        elif topic == "interval" and (number := next(shown)) <= _TELETYPE_LINES:
            lines = (
                teletype.interval(fields["rows"])
                if number < _TELETYPE_LINES
                else ["... and so on to the end of the plan.\n"]
            )
            print(*lines, sep="\n", file=sys.stderr if as_json else sys.stdout, flush=True)

    if pace is None:
        pace = _WATCHABLE_SPEED if console else 0.0
    done = demonstration.demo(folder, seed=seed, speed=pace, stop=stop, listener=show)
    found = done.estimate
    if as_json:
        print_json(
            plain(found.to_dict()) | {"truth": done.truth, "folder": done.folder, "report": done.report}
        )
    else:
        print_estimate(found)
        verdict = "inside" if found.ci_low <= done.truth <= found.ci_high else "outside"
        print(f"\nReport    {done.report}")
        print(
            f"Estimate  {figure(found.total)} fish "
            f"(95% interval {figure(found.ci_low)} to {figure(found.ci_high)})"
        )
        print(f"Truth     {figure(done.truth)} fish, {verdict} the interval", flush=True)
    if serving and not stop.is_set():
        print("The console stays open on the finished cruise. Stop with Ctrl-C.", file=sys.stderr)
    while serving and serving[0].is_alive():
        serving[0].join(0.2)


def _serve(folder: Path, port: int, stop: Event) -> Thread:
    """Start the console as a process of its own, as it is aboard, and end it when `stop` is set."""
    import subprocess

    def run() -> None:
        plan = folder / "plan" / "plan.geojson"
        command = [
            sys.executable,
            "-P",
            "-m",
            "echocount",
            "console",
            str(folder),
            "--plan",
            str(plan),
            "--port",
            str(port),
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            assert server.stdout
            if url := server.stdout.readline().strip():
                print(f"The console is at {url}", file=sys.stderr, flush=True)
            while server.poll() is None and not stop.wait(0.2):
                pass
            server.terminate()

    thread = Thread(target=run, name="console")
    thread.start()
    return thread
