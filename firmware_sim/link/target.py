"""Where a stream goes, and the targets that are files."""

import math
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from threading import Event
from typing import BinaryIO, ClassVar

import numpy as np

from firmware_sim.packets import Kind, Packet

POLL_S = 0.02


class Stopped(Exception):
    """The run was asked to end."""


class Hangup(Exception):
    """The reader has gone."""


class Target(ABC):
    """A place to send packets. Whatever waits raises Stopped once `stop` is set."""

    two_way: ClassVar[bool] = False
    """Whether it has a reader that comes, goes and talks back."""
    live: ClassVar[bool] = True
    """Whether it runs in real time by default."""
    address: str
    """What a reader should open."""

    def __init__(self, stop: Event) -> None:
        self.stop = stop

    @abstractmethod
    def write(self, packet: Packet) -> None:
        """Send all of a packet."""

    def connect(self) -> bool:
        """Wait until there is a reader. Returns whether it is a new one."""
        return False

    def read(self, wait_s: float) -> bytes:
        """What the reader has sent, waiting no longer than this for it."""
        if wait_s > 0:
            time.sleep(wait_s)
        return b""

    def unplug(self) -> None:  # noqa: B027
        """Take the link away, once the reader has what was sent."""

    def plug(self) -> None:  # noqa: B027
        """Bring it back."""

    def close(self) -> None:
        """End, once the reader has what was sent."""
        self.unplug()

    def check_stop(self) -> None:
        """Raise Stopped if the run was asked to end."""
        if self.stop.is_set():
            raise Stopped


class File(Target):
    """One file, holding all that a reader would have received."""

    live = False

    def __init__(self, path: Path, paced: bool, stop: Event) -> None:
        super().__init__(stop)
        path.parent.mkdir(parents=True, exist_ok=True)
        self.address, self._paced, self._file = str(path), paced, path.open("wb")

    def write(self, packet: Packet) -> None:
        self._file.write(packet.data)
        if self._paced:
            self._file.flush()

    def close(self) -> None:
        self._file.close()


class Folder(Target):
    """Growing .raw files, as a Simrad sounder writes them.

    Bytes are appended in pieces of random size, so the newest datagram is usually half written.
    A file starts at each configuration, and when the last has reached `roll_bytes`.
    """

    def __init__(
        self,
        path: Path,
        start: datetime,
        roll_bytes: float,
        configuration: Callable[[float], Packet],
        seed: int,
        stop: Event,
    ) -> None:
        super().__init__(stop)
        path.mkdir(parents=True, exist_ok=True)
        self.address, self._start, self._roll_bytes, self._configuration = (
            str(path),
            start,
            roll_bytes,
            configuration,
        )
        self._rng = np.random.default_rng(seed)
        self._file: BinaryIO | None = None
        self._held, self._size, self._has_pings = bytearray(), 0, False
        # Names must rise, after those of an earlier run too, and a file is never written twice.
        stamps = [re.fullmatch(r"emulated-D\d{8}-T\d{6}", file.stem) for file in path.glob("emulated-*.raw")]
        times = [datetime.strptime(stamp[0], "emulated-D%Y%m%d-T%H%M%S") for stamp in stamps if stamp]
        self._named = max(times, default=datetime.min).replace(tzinfo=UTC)

    def write(self, packet: Packet) -> None:
        is_ping = packet.kind is Kind.PING
        if packet.kind is Kind.CONFIGURATION or self._file is None:
            self._roll(packet.time_s)
        elif is_ping and packet.channel == 0 and self._has_pings and self._size >= self._roll_bytes:
            self.write(self._configuration(packet.time_s))
        self._held += packet.data
        self._size += len(packet.data)
        self._has_pings |= is_ping
        while (piece := int(math.exp(self._rng.uniform(0, math.log(2 * len(packet.data) + 1))))) < len(
            self._held
        ):
            self._append(piece)

    def unplug(self) -> None:
        self._append(len(self._held))

    def close(self) -> None:
        self.unplug()
        if self._file:
            self._file.close()

    def _append(self, size: int) -> None:
        if self._file:
            self._file.write(self._held[:size])
            self._file.flush()
            del self._held[:size]

    def _roll(self, time_s: float) -> None:
        self.close()
        self._named = max(self._start + timedelta(seconds=time_s), self._named + timedelta(seconds=1))
        self._file = Path(self.address, f"emulated-D{self._named:%Y%m%d-T%H%M%S}.raw").open("xb")  # noqa: SIM115
        self._size, self._has_pings = 0, False
