"""An emulated survey from plan to report."""

import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from echocount.core.options import Name
from hw_config.errors import InputError

if TYPE_CHECKING:
    from analysis.abundance.result import Estimate

__all__ = ["Demonstration", "demo"]


@dataclass(frozen=True)
class Demonstration:
    """The demo's cruise and report, and its estimate of the number of fish beside the truth."""

    folder: Path
    report: Path
    estimate: "Estimate"
    truth: float


def demo(
    out: Name,
    *,
    seed: int = 1,
    speed: float = 0.0,
    stop: Event | None = None,
    listener: Callable[[str, dict[str, Any]], None] | None = None,
) -> Demonstration:
    """Plan a survey of an emulated sea, sail it through the real loop, socket and log, and estimate its fish.

    `out` is a new or empty folder. `speed` is a multiple of real time, and 0 is as fast as can be.
    `stop` ends the survey early, and `listener` is as for `acquire`.
    """
    from acquisition.live.endpoints import ANY_PORT
    from acquisition.live.loop import warm_up
    from echocount.api.counting import settings
    from echocount.api.live import acquire
    from echocount.api.planning import plan_survey, write_plan
    from echocount.api.survey import estimate, write_report
    from echocount.demonstrating.sea import LAYER, PROFILE, FishingGround

    folder, stop, landed = Path(out), stop or Event(), Event()
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(
            f"{folder}: is not an empty folder, and the demo overwrites nothing. Choose another --out."
        )
    if not speed >= 0:
        raise InputError(
            f"a speed of {speed:g} is impossible. Give a multiple of real time, or 0 for no pace."
        )
    ground = FishingGround(seed)
    planned = plan_survey(ground.strata, ground.effort, design="blocks", seed=seed)
    write_plan(planned, folder / "plan")
    ground.write_scene(planned, folder / "scene.toml")
    truth, plan = ground.fish, folder / "plan" / "plan.geojson"

    def hear(topic: str, fields: dict[str, Any]) -> None:
        # The emulator hangs up at the end of its track.
        if (
            stop.is_set()
            or (fields.get("alarm") == "link" and sounder.poll() is not None)
            or fields.get("link") == "down"
        ):
            landed.set()
        elif listener and fields.get("alarm") != "link":
            listener(topic, fields)

    command = [
        sys.executable,
        "-P",
        "-m",
        "echocount",
        "emulate",
        "--profile",
        PROFILE,
        "--to",
        "socket://127.0.0.1:0",
    ]
    command += ["--scene", str(folder / "scene.toml"), "--seed", str(seed), "--speed", str(speed)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as sounder:
        try:
            warm_up(settings(PROFILE))  # while the emulator starts
            assert sounder.stdout and sounder.stderr
            if not (source := sounder.stdout.readline().strip()):
                raise InputError(f"the emulator did not start: {sounder.stderr.read().strip()}")
            acquire(
                PROFILE,
                source,
                folder,
                publish=ANY_PORT,
                stop=landed,
                listener=hear,
                plan=plan,
                interval="0.1nmi",
            )
        finally:
            sounder.terminate()
    result = estimate(folder, plan, layer=LAYER, seed=seed)
    return Demonstration(
        folder, write_report(result, folder / "report.html", "Emulated survey", truth), result, truth
    )
