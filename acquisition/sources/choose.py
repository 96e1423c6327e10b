"""Tell what kind of source a name stands for."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from acquisition.block import Block
from acquisition.sources.folder import FolderSource
from acquisition.sources.links import WAIT_S, Address
from acquisition.sources.stream import StreamSource
from acquisition.sources.subscription import SubscriptionSource
from acquisition.subscription.address import is_subscription, read_address
from hw_config.errors import InputError
from hw_config.idle import refuse_idle
from hw_config.loading import load_profile, profile_names
from hw_config.settings import Settings


class Source(Protocol):
    """Live blocks. `arrived_s` is the `perf_counter` at which the last of their bytes came."""

    @property
    def arrived_s(self) -> float: ...

    @property
    def problem(self) -> str | None:
        """Why the link is down."""

    @property
    def complaint(self) -> str | None:
        """What is wrong with the sounder's settings."""

    def read(self) -> list[Block]:
        """The blocks that have come, or none after a short wait."""

    def nudge(self) -> None:
        """The link is silent: try to wake it."""

    def close(self) -> list[Block]:
        """Let go. Returns the last blocks."""


class _Awaited:
    """A path that is not there yet, and so may turn out to be a folder or a port."""

    def __init__(self, path: Path, open_it: Callable[[], Source]) -> None:
        self._path, self._open_it = path, open_it
        self._source: Source | None = None

    @property
    def arrived_s(self) -> float:
        return self._source.arrived_s if self._source else 0.0

    @property
    def problem(self) -> str | None:
        return self._source.problem if self._source else "there is no such folder or port"

    @property
    def complaint(self) -> str | None:
        return self._source.complaint if self._source else None

    def read(self) -> list[Block]:
        if self._source is None:
            time.sleep(WAIT_S)
            if self._path.is_dir() or self._path.is_char_device():
                self._source = self._open_it()
        return self._source.read() if self._source else []

    def nudge(self) -> None:
        if self._source:
            self._source.nudge()

    def close(self) -> list[Block]:
        return self._source.close() if self._source else []


def check_source(name: str, settings: Settings, cruise: Path) -> None:
    """Refuse a source or a setting that can never work, before anything is written."""
    path = Path(name)
    if settings.profile in profile_names():
        refuse_idle(load_profile(settings.profile), settings)
    if is_subscription(name):
        if not read_address(name).port:
            raise InputError(
                "--source cannot have port 0. Give the sounder's port, or none for the usual one."
            )
        if settings.sounder.format != "simrad":
            raise InputError("an ek80:// source can be read only with --profile ek60 or ek80.")
        return
    if Address(name, settings.sounder.baud).scheme == "udp":
        raise InputError(
            f"'{name}': a sounder cannot be read over UDP. Use a serial port or socket://HOST:PORT, "
            "or ek80://HOST for Simrad's subscription."
        )
    if path.is_file():
        raise InputError(
            f"{name}: is a file. Count it with `echocount replay`, or give its folder to follow that."
        )
    if path.is_dir() and settings.sounder.format != "simrad":
        raise InputError(f"{name}: a folder can be followed only with --profile ek60 or ek80.")
    if path.is_dir() and cruise.resolve().is_relative_to(path.resolve()):
        raise InputError(
            f"{cruise}: is inside the sounder's folder, where nothing may be written. Choose another --out."
        )


def open_source(name: str, settings: Settings, configuration: bytes, followed: dict[str, int]) -> Source:
    """Open a serial port, a URL or a folder. One that is absent is waited for."""
    if is_subscription(name):
        return SubscriptionSource(name, settings)
    path = Path(name)

    def open_it() -> Source:
        return (
            FolderSource(path, settings, followed)
            if path.is_dir()
            else StreamSource(name, settings, configuration)
        )

    port = "://" in name or name.upper().removeprefix("\\\\.\\").rstrip("0123456789") == "COM"
    return (
        _Awaited(path, open_it)
        if settings.sounder.format == "simrad" and not (port or path.exists())
        else open_it()
    )
