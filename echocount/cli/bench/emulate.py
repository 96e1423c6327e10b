"""`emulate`."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from echocount.cli.aboard.acquire import stop_on_signals
from echocount.cli.common import Config, Seed, option, read_speed, unreadable
from echocount.cli.counting_options import Profile
from hw_config.errors import InputError

commands = typer.Typer()


@commands.command()
def emulate(
    to: Annotated[
        str,
        option(
            "TARGET", "pty, socket://127.0.0.1:PORT (0 for any), ek80://127.0.0.1[:PORT], a file or a folder."
        ),
    ],
    profile: Profile = None,
    scene: Annotated[
        Path | None, option("FILE.toml", "The sea and the ship. By default, a built-in scene.")
    ] = None,
    plan: Annotated[
        Path | None, option("FILE", "Sail this plan.geojson from `design`, and end with it.")
    ] = None,
    replay: Annotated[
        Path | None, option("FILE.raw", "Play this Simrad recording instead of a scene.")
    ] = None,
    speed: Annotated[
        str | None, option("X", "Times real time; 0 or max for no pace. By default 1, or max into a file.")
    ] = None,
    duration: Annotated[
        str | None, option("TIME", "End after this much time at sea: 90, 30s, 5min, 2h.")
    ] = None,
    pings: Annotated[int | None, typer.Option(min=0, metavar="N", help="End after this many pings.")] = None,
    fault: Annotated[
        list[str] | None,
        option("KIND@SECONDS[:DURATION]", "A fault to rehearse, such as unplug@30:5. Repeatable."),
    ] = None,
    gps_to: Annotated[
        str | None, option("TARGET", "Send GPS here instead of through the sounder. Also udp://HOST:PORT.")
    ] = None,
    link: Annotated[Path | None, option("PATH", "A steady name for the pseudo-terminal.")] = None,
    roll_mb: Annotated[float | None, option("MB", "In a folder, start a new file at this size.")] = None,
    truth: Annotated[
        Path | None, option("FILE.json", "Write the truth here. By default, beside a file or folder.")
    ] = None,
    layer: Annotated[
        list[str] | None,
        option("LAYER", "A layer for the truth: surface:10-50, a grid, or water. Repeatable.", "--layer"),
    ] = None,
    config: Config = None,
    seed: Seed = None,
) -> None:
    """Sound a sea of known truth, or play a recording live.

    The first line printed is the address to give to `acquire --source`. The second is that of --gps-to.
    """
    stop = stop_on_signals()
    from acquisition.subscription.address import usual_profile
    from echocount.api import emulation
    from firmware_sim.link.opening import keep_apart
    from hw_config.loading import Overrides, load_profile, load_settings

    options: dict[str, Any] = {
        "speed": read_speed(speed),
        "duration_s": _seconds(duration),
        "faults": fault or (),
        "seed": seed or 0,
        "link": link,
        "on_ready": lambda address: print(address, flush=True),
        "stop": stop,
    } | ({} if roll_mb is None else {"roll_mb": roll_mb})
    keep_apart(config or [], [to, truth, gps_to])

    if replay:
        unused = {"--scene": scene, "--pings": pings, "--gps-to": gps_to, "--truth": truth, "--layer": layer}
        unused |= {"--plan": plan}
        if flags := [flag for flag, value in unused.items() if value not in (None, [])]:
            raise InputError(f"--replay plays a recording as it is. Leave out {' and '.join(flags)}.")
        if profile and load_profile(profile).sounder.format != "simrad":
            raise InputError(f"--replay plays Simrad recordings, not {profile}. Leave out --profile.")
        print(f"Played {emulation.play_recording(replay, to, **options)} pings.", file=sys.stderr)
        return
    overrides = Overrides()
    for path in config or []:
        overrides = overrides.add_file(path)
    settings = load_settings(profile or overrides.profile or usual_profile(to), overrides)
    known = emulation.emulate(
        settings, to, scene, pings=pings, truth=truth, layers=layer or (), gps_to=gps_to, plan=plan, **options
    )
    print(f"Made {known.pings} pings, and sent {known.intact.sum()} of them intact.", file=sys.stderr)


def _seconds(text: str | None) -> float | None:
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(s|min|h|d|)\s*", text.lower())
    if not match:
        raise unreadable("--duration", text, "90, 30s, 5min or 2h")
    return float(match[1]) * {"min": 60, "h": 3600, "d": 86_400}.get(match[2], 1)
