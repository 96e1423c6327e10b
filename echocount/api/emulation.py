"""Run an emulated sounder over a sea whose truth is known. See docs/bench.md."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from firmware_sim.emulator import Emulator
    from firmware_sim.scene import SceneSource
    from firmware_sim.truth import Truth
    from hw_config.settings import Settings

__all__ = ["emulate", "emulator"]


def emulator(
    profile: "str | Settings",
    scene: "SceneSource" = None,
    *,
    seed: int = 0,
    duration_s: float | None = None,
    pings: int | None = None,
    faults: Iterable[str] = (),
) -> "Emulator":
    """A sounder ready to run."""
    from firmware_sim.emulator import Emulator
    from firmware_sim.scene import load_scene
    from hw_config.loading import load_settings

    settings = load_settings(profile) if isinstance(profile, str) else profile
    return Emulator(
        settings, load_scene(scene, settings), seed=seed, duration_s=duration_s, pings=pings, faults=faults
    )


def emulate(
    profile: "str | Settings",
    to: str | PathLike[str],
    scene: "SceneSource" = None,
    *,
    seed: int = 0,
    duration_s: float | None = None,
    pings: int | None = None,
    faults: Iterable[str] = (),
) -> "Truth":
    """Write a recording, and its truth beside it."""
    run = emulator(profile, scene, seed=seed, duration_s=duration_s, pings=pings, faults=faults)
    if run.endless:
        run.duration_s = 600.0
    with Path(to).open("wb") as file:
        file.writelines(frame.data for frame in run.frames())
    truth = run.truth
    truth.write(Path(f"{to}.truth.json"))
    return truth
