"""Sail a plan over an emulated sea, with the emulator in a process of its own, as a sounder would be."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from echocount.demonstrating.sea import PROFILE


@contextmanager
def sounder(scene: Path, plan: Path, seed: int, speed: float) -> Iterator["subprocess.Popen[str]"]:
    """The emulator, which prints its address and hangs up at the end of the plan."""
    options = {"profile": PROFILE, "to": "socket://127.0.0.1:0", "scene": scene, "plan": plan}
    command = [sys.executable, "-P", "-m", "echocount", "emulate", f"--seed={seed}", f"--speed={speed}"]
    command += [f"--{name}={value}" for name, value in options.items()]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, encoding="utf-8") as process:
        try:
            yield process
        finally:
            process.terminate()
