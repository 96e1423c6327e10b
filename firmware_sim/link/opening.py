"""Turn a target's name into a target."""

import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from threading import Event

from acquisition.subscription.address import is_subscription
from firmware_sim.faults import PART_FAULTS, Fault
from firmware_sim.link.network import Datagrams, Listener
from firmware_sim.link.target import File, Folder, Target
from firmware_sim.packets import Packet
from hw_config.errors import InputError


@dataclass(frozen=True)
class Recorder:
    """What a folder needs to start a new .raw file."""

    start: datetime
    roll_bytes: float
    configuration: Callable[[float], Packet]
    seed: int


def local_path(name: str) -> Path | None:
    """The file or folder that a target names, if it is one."""
    return None if name == "pty" or "://" in name else Path(name)


def keep_apart(
    inputs: Iterable[str | os.PathLike[str]], outputs: Iterable[str | os.PathLike[str] | None]
) -> None:
    """Refuse an output that is an input, or another output."""
    taken = [Path(name) for name in inputs]
    for path in filter(None, (local_path(os.fspath(name)) for name in outputs if name)):
        for other in taken:
            if path.resolve() == other.resolve() or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise InputError(f"{path}: is already an input or output of this run. Give another name.")
        taken.append(path)


def _is_folder(name: str, simrad: bool) -> bool:
    """Whether it is a folder, or ends in a slash, or for a Simrad sounder is a new name with no suffix."""
    path = local_path(name)
    if path is None:
        return False
    return path.is_dir() or name.endswith(("/", os.sep)) or (simrad and not path.suffix and not path.exists())


def open_target(
    name: str,
    stack: ExitStack,
    stop: Event,
    *,
    paced: bool = False,
    link: Path | None = None,
    faults: Sequence[Fault] = (),
    spoil: Callable[[Packet, bool], None] = lambda packet, is_last: None,
    recorder: Recorder | None = None,
    udp: bool = False,
) -> Target:
    """Open a target, which `stack` closes. Only a Simrad sounder has a `recorder`."""
    scheme = name.partition("://")[0].lower() if "://" in name else ""
    target: Target
    if link and name != "pty":
        raise InputError("--link names a pseudo-terminal. Use it with --to pty.")
    kinds = {fault.kind for fault in faults}
    if kinds & PART_FAULTS and not is_subscription(name):
        raise InputError(
            f"only a subscription can have {min(kinds & PART_FAULTS)}. Use --to ek80://127.0.0.1."
        )
    if is_subscription(name):
        if not recorder:
            raise InputError(
                f"{name}: only a Simrad sounder serves a subscription. Use --profile ek60 or ek80."
            )
        from firmware_sim.subscription.server import Server

        target = Server(name, stop, faults, spoil)
    elif name == "pty":
        if os.name != "posix":
            raise InputError("this system has no pseudo-terminals. Use --to socket://127.0.0.1:5000.")
        from firmware_sim.link.terminal import Terminal

        if kinds & {"unplug", "late-start"} and not link:  # it may return renamed
            link = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="echocount-")), "tty")
        target = Terminal(link, stop)
    elif scheme in ("socket", "tcp"):
        target = Listener(name, stop)
    elif scheme == "udp" and udp:
        target = Datagrams(name, stop)
    elif scheme or not name:
        raise InputError(
            f"target '{name}' is not known. Use pty, socket://127.0.0.1:PORT, ek80://127.0.0.1, "
            "a file or a folder."
        )
    elif not _is_folder(name, recorder is not None):
        target = File(Path(name), paced, stop)
    elif recorder:
        target = Folder(
            Path(name), recorder.start, recorder.roll_bytes, recorder.configuration, recorder.seed, stop
        )
    else:
        raise InputError(f"{name}: is a folder, and only a Simrad sounder writes to one. Name a file.")
    stack.callback(target.close)
    return target
