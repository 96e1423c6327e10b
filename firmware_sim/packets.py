"""What passes from a device to its link."""

from enum import Enum, auto
from typing import NamedTuple

from firmware_sim.sea.track import Passage


class Kind(Enum):
    CONFIGURATION = auto()
    PING = auto()
    OTHER = auto()
    GPS = auto()
    """A sentence for the separate NMEA stream."""
    UNPLUG = auto()
    PLUG = auto()
    IDLE = auto()
    """No bytes are sent, but time passes."""
    WAIT = auto()
    """The device waits to be started, and time stands still."""


class Packet(NamedTuple):
    """Bytes that are due so many seconds into the run, or a change in the link."""

    time_s: float
    kind: Kind
    data: bytes = b""
    ping: int = -1
    channel: int = 0
    leg: Passage | None = None


class Frame(NamedTuple):
    """Bytes to send, when they are due in seconds from the start, and the ship's leg if it is on one."""

    time_s: float
    data: bytes
    leg: Passage | None
