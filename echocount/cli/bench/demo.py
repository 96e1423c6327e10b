"""`demo`."""

import sys
from itertools import count
from pathlib import Path
from threading import Event, Thread
from typing import TYPE_CHECKING, Annotated, Any

import typer

from echocount.cli.aboard.acquire import stop_on_signals
from echocount.cli.common import Json, figure, option, print_json, print_table, progress, read_speed
from echocount.core.plain import plain
from hw_config.errors import EchocountError

if TYPE_CHECKING:
    from echocount.api.demonstration import Demonstration

commands = typer.Typer()

_WATCHABLE_SPEED = 20.0
_OPENING = """\
Surveying an emulated sea, whose cod are known to the last fish.
A ship runs 20 transects over a bank and a basin, sounding at 38 and 120 kHz, and makes 12 trawl hauls.
The cod are scattered and in schools, under a layer of krill. Their echoes fluctuate, and bubbles spoil
some pings. Every ping is recorded and counted just as it would be aboard.
"""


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
    print(_OPENING, file=sys.stderr if as_json else sys.stdout, flush=True)
    from echocount.api import demonstration

    names = (Path("demo-cruise" + f"-{n}" * (n > 1)) for n in count(1))
    folder, serving = out or next(name for name in names if not name.exists()), list[Thread]()

    def show(topic: str, fields: dict[str, Any]) -> None:
        if topic == "ready" and console:
            serving.append(_serve(folder, port, stop))

    if pace is None:
        pace = _WATCHABLE_SPEED if console else 0.0
    try:
        with progress("Sailing the plan") as report:
            done = demonstration.demo(
                folder, seed=seed, speed=pace, stop=stop, listener=show, progress=report
            )
    except EchocountError:
        if not stop.is_set():
            raise
        print("Stopped before a transect was counted, so there is no estimate.", file=sys.stderr)
        return
    if as_json:
        known = {"truth": done.truth, "truth_biomass_t": done.truth_biomass_t, "sailed": done.sailed}
        hauls = {"from_hauls": done.from_hauls and done.from_hauls.to_dict()["trawl"]}
        print_json(
            plain(done.estimate.to_dict() | known | hauls) | {"folder": done.folder, "report": done.report}
        )
    else:
        _print_outcome(done)
    if serving and not stop.is_set():
        print("The console stays open on the finished cruise. Stop with Ctrl-C.", file=sys.stderr)
    while serving and serving[0].is_alive():
        serving[0].join(0.2)


def _print_outcome(done: "Demonstration") -> None:
    folder, counted, hauled = done.folder, done.estimate.abundance, done.from_hauls and done.from_hauls.trawl
    if not (counted and hauled):
        print(f"Stopped after {done.sailed:.0%} of the plan, which is too little to estimate the whole area.")
        print(f"What was sailed is in {done.report}", flush=True)
        return
    answers = {
        "Fish, by counting echoes": (*_limits(counted.numbers), done.truth),
        "Fish, from NASC and hauls": (hauled.numbers, hauled.ci_low, hauled.ci_high, done.truth),
        "Tonnes, by counting echoes": (*_limits(counted.biomass_t), done.truth_biomass_t),
        "Tonnes, from NASC and hauls": (
            hauled.biomass_t, hauled.biomass_ci_low_t, hauled.biomass_ci_high_t, done.truth_biomass_t
        ),
    }  # fmt: skip
    print_table(
        ["", "Estimate", "95% interval", "Truth", ""],
        (
            (
                name,
                value,
                f"{figure(low)} to {figure(high)}",
                truth,
                "inside" if low <= truth <= high else "outside",
            )
            for name, (value, low, high, truth) in answers.items()
        ),
    )
    print(
        f"""
What to open next:
  {done.report}, for the map, the echogram and the sizes
  {folder / "report-hauls.html"}, for numbers at length and age
  echocount review {folder} --out {folder}-review, to look through the echograms and correct them
  docs/tutorial-raw.md, to do the same with your own .raw files""",
        flush=True,
    )


def _limits(quantity: Any) -> tuple[float, float, float]:
    return quantity.estimate, quantity.ci_low, quantity.ci_high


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
