"""An emulated survey from plan to report."""

import math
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

_HAULS = 12


@dataclass(frozen=True)
class Demonstration:
    """The demo's cruise and report, and its estimate of the number of fish beside the truth.

    `from_hauls` is the estimate from NASC and trawl hauls, and `sailed` the share of the plan that was done.
    If that is not all of it, there are no hauls and the truths are NaN: they are of an area not surveyed.
    """

    folder: Path
    report: Path
    estimate: "Estimate"
    truth: float
    truth_biomass_t: float = math.nan
    from_hauls: "Estimate | None" = None
    sailed: float = 1.0


def demo(
    out: Name,
    *,
    seed: int = 1,
    speed: float = 0.0,
    stop: Event | None = None,
    listener: Callable[[str, dict[str, Any]], None] | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Demonstration:
    """Plan a survey of an emulated sea, sail it through the real loop, socket and log, and estimate its fish.

    `out` is a new or empty folder. `speed` is a multiple of real time, and 0 is as fast as can be.
    `stop` ends the survey early, `listener` is as for `acquire`, and `progress` is told the pings so far and
    the pings in all.
    """
    from echocount.api.planning import plan_survey, write_plan
    from echocount.api.survey import estimate, write_report
    from echocount.api.trawling import emulate_hauls
    from echocount.demonstrating.sea import LAYER, FishingGround

    folder = Path(out)
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(
            f"{folder}: is not an empty folder, and the demo overwrites nothing. Choose another --out."
        )
    if not speed >= 0:
        raise InputError(
            f"a speed of {speed:g} is impossible. Give a multiple of real time, or 0 for no pace."
        )
    ground, plan, report = FishingGround(seed), folder / "plan" / "plan.geojson", folder / "report.html"
    write_plan(plan_survey(ground.strata, ground.effort, design="blocks", seed=seed), plan.parent)
    ground.write_scene(folder / "scene.toml")
    voyage = ground.voyage(plan)

    def hear(topic: str, fields: dict[str, Any]) -> None:
        if progress and topic == "status":
            progress(fields["pings"], voyage.pings * len(voyage.channels))
        if listener:
            listener(topic, fields)

    pings = _sail(folder, plan, seed, speed, stop or Event(), hear)
    counted = estimate(folder, plan, layer=LAYER, seed=seed)
    if pings < voyage.pings - 1:
        write_report(counted, report, "Part of an emulated survey")
        return Demonstration(folder, report, counted, math.nan, sailed=pings / voyage.pings)
    hauls = emulate_hauls(voyage, folder / "hauls", _HAULS, layer=LAYER)
    from_hauls = estimate(folder, plan, layer=LAYER, seed=seed, trawl=hauls)
    write_report(counted, report, "Emulated survey", ground.fish)
    write_report(from_hauls, folder / "report-hauls.html", "Emulated survey, from NASC and hauls")
    return Demonstration(folder, report, counted, ground.fish, ground.biomass_t, from_hauls)


def _sail(
    folder: Path,
    plan: Path,
    seed: int,
    speed: float,
    stop: Event,
    listener: Callable[[str, dict[str, Any]], None],
) -> int:
    """Record until the emulator hangs up or `stop` is set. Returns the pings of one channel."""
    from acquisition.live.endpoints import ANY_PORT
    from acquisition.live.loop import warm_up
    from echocount.api.counting import settings
    from echocount.api.live import acquire
    from echocount.demonstrating.sailing import sounder
    from echocount.demonstrating.sea import PROFILE

    landed = Event()

    def hear(topic: str, fields: dict[str, Any]) -> None:
        of_link = fields.get("alarm") == "link"
        if stop.is_set() or (of_link and emulator.poll() is not None) or fields.get("link") == "down":
            landed.set()
        elif not of_link:
            listener(topic, fields)

    with sounder(folder / "scene.toml", plan, seed, speed) as emulator:
        warm_up(settings(PROFILE))  # while the emulator starts
        assert emulator.stdout and emulator.stderr
        if not (source := emulator.stdout.readline().strip()):
            raise InputError(f"the emulator did not start: {emulator.stderr.read().strip()}")
        count = acquire(
            PROFILE,
            source,
            folder,
            publish=ANY_PORT,
            stop=landed,
            listener=hear,
            plan=plan,
            interval="0.1nmi",
            config={"recording": {"warn_hours": 0}},  # at this pace, any disk would seem to be filling
        )
    return max((int(channel["pings"]) for channel in count.channels), default=0)
