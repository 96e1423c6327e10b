"""Run an emulated sounder over a sea whose truth is known. See docs/bench.md."""

import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from os import PathLike, fspath
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING

from acquisition.subscription.address import is_subscription
from echocount.core.options import as_list
from hw_config.errors import InputError

if TYPE_CHECKING:
    from firmware_sim.emulator import Emulator
    from firmware_sim.scene import SceneSource
    from firmware_sim.truth import Truth
    from hw_config.settings import Settings

__all__ = ["emulate", "emulator", "play_recording"]

FILE_DURATION_S = 600.0
ROLL_MB = 2.0

Name = str | PathLike[str]


def emulator(
    profile: "str | Settings",
    scene: "SceneSource" = None,
    *,
    seed: int = 0,
    duration_s: float | None = None,
    pings: int | None = None,
    faults: Iterable[str] = (),
    plan: Name | None = None,
) -> "Emulator":
    """A sounder ready to run, for a program that sends the bytes itself.

    `profile` is a name or settings; `scene` is a TOML file, a dict of its tables, or None for the built-in
    one. The result's `frames()` yields (seconds from the start, bytes, leg), and its `truth` then describes
    what was yielded. `plan` is a file from `design`, for the ship to sail. With no duration, number of pings,
    legs or plan, the frames never end.
    """
    from echocount.core.plans import read_route
    from firmware_sim.emulator import Emulator
    from firmware_sim.scene import load_scene
    from hw_config.loading import load_settings

    settings = load_settings(profile) if isinstance(profile, str) else profile
    sea = load_scene(scene, settings, read_route(Path(plan)) if plan else None)
    return Emulator(settings, sea, seed=seed, duration_s=duration_s, pings=pings, faults=faults)


def emulate(
    profile: "str | Settings",
    to: Name,
    scene: "SceneSource" = None,
    *,
    seed: int = 0,
    duration_s: float | None = None,
    pings: int | None = None,
    faults: Iterable[str] = (),
    speed: float | None = None,
    truth: Name | None = None,
    layers: Iterable[str] = (),
    gps_to: Name | None = None,
    link: Name | None = None,
    roll_mb: float = ROLL_MB,
    on_ready: Callable[[str], None] | None = None,
    stop: Event | None = None,
    plan: Name | None = None,
) -> "Truth":
    """Sound a scene into `to`, and return the truth.

    `to` is "pty", "socket://127.0.0.1:PORT", "ek80://127.0.0.1[:PORT]", a file or a folder.
    `speed` is a multiple of real time, and 0 is as fast as the reader takes it; by default 0 for a file and
    otherwise 1. A file that nothing else ends gets ten minutes. The truth for `layers` is written to `truth`,
    by default TO.truth.json for a file or folder. `on_ready` is given the address to open, and then that of
    `gps_to`, which takes the fixes out of the sounder's stream. Setting `stop` ends the run.
    With a `plan` from `design`, the ship sails that, and the run ends with it.
    """
    from firmware_sim.link.opening import Recorder, keep_apart, local_path, open_target
    from firmware_sim.link.player import Player
    from hw_config.specs import expand_layers

    run = emulator(profile, scene, seed=seed, duration_s=duration_s, pings=pings, faults=faults, plan=plan)
    layers = [layer for text in as_list(layers) for layer in expand_layers(text)]
    stop, path = stop or Event(), local_path(fspath(to))
    _check_pace(speed, roll_mb)
    if truth is None and path and (path.is_file() or path.is_dir() or not path.exists()):
        truth = f"{path.resolve()}.truth.json"
    keep_apart(
        [name for name in (scene, plan) if isinstance(name, str | PathLike)], [to, truth, gps_to, link]
    )
    if truth:
        if Path(truth).is_dir():
            raise InputError(f"{truth}: is a folder. Give --truth the name of a file.")
        Path(truth).parent.mkdir(parents=True, exist_ok=True)
    run.warm_up()

    with ExitStack() as stack:
        recorder = Recorder(run.scene.ship.start_time, roll_mb * 1e6, run.configuration, seed)
        gps = open_target(fspath(gps_to), stack, stop, paced=True, udp=True) if gps_to else None
        target = open_target(
            fspath(to),
            stack,
            stop,
            paced=bool(speed),
            link=Path(link) if link else None,
            faults=run.faults,
            spoil=run.spoil,
            recorder=recorder if run.settings.sounder.format == "simrad" else None,
        )
        speed = float(target.live) if speed is None else speed
        if run.endless and path and speed in (0, math.inf):
            run.duration_s = FILE_DURATION_S
        if target.two_way:
            run.device.await_host()
        player = Player(target, speed, run.configuration, run.device.answer, gps)
        if not player.play(run.packets(separate_gps=gps is not None), on_ready):
            run.end_at(player.last_ping)
    result = run.truth
    if truth:
        result.write(Path(truth), layers)
    return result


def play_recording(
    path: Name,
    to: Name,
    *,
    speed: float | None = None,
    duration_s: float | None = None,
    faults: Iterable[str] = (),
    seed: int = 0,
    link: Name | None = None,
    roll_mb: float = math.inf,
    on_ready: Callable[[str], None] | None = None,
    stop: Event | None = None,
) -> int:
    """Play a Simrad .raw file byte for byte, paced by its time stamps, to any target of `emulate`.

    Only faults of the link can be added. Returns the number of pings played, over all channels.
    """
    from firmware_sim.link.opening import Recorder, keep_apart, open_target
    from firmware_sim.link.player import Player
    from firmware_sim.playback import Playback

    _check_pace(speed, roll_mb)
    keep_apart([path], [to, link])
    playback = Playback(Path(path), duration_s, faults, seed)
    if playback.big_endian and is_subscription(fspath(to)):
        raise InputError(f"{path}: is big-endian, and cannot be served. Use `export --as raw` on it first.")
    with ExitStack() as stack:
        target = open_target(
            fspath(to),
            stack,
            stop or Event(),
            paced=bool(speed),
            link=Path(link) if link else None,
            faults=playback.faults,
            recorder=Recorder(playback.start, roll_mb * 1e6, playback.configuration, seed),
        )
        player = Player(target, float(target.live) if speed is None else speed, playback.configuration)
        player.play(playback.packets(), on_ready)
    return player.last_ping.ping + 1 if player.last_ping else 0


def _check_pace(speed: float | None, roll_mb: float) -> None:
    if speed is not None and not speed >= 0:
        raise InputError(
            f"a speed of {speed:g} is impossible. Give a multiple of real time, or 0 for no pace."
        )
    if not roll_mb > 0:
        raise InputError(f"files cannot roll over at {roll_mb:g} MB. Give a size above 0.")
