"""The sounder's parameters that are followed, and their values at the time of each ping."""

import math
import struct
from collections import defaultdict, deque
from typing import NamedTuple

CHANNELS, PING_TIME = "TransceiverMgr/Channels", "TransceiverMgr/PingTime"
COMMON_RANGE, OWN_RANGES = (
    f"SounderStorageManager/{name}" for name in ("SampleRange", "IndividualChannelRecordingRange")
)

# Pairs of latitude and longitude. The first has the times of the fixes themselves, so is preferred.
POSITIONS = tuple((f"{owner}/Latitude", f"{owner}/Longitude") for owner in ("OwnShip", "TransceiverMgr"))
MOTION = ("TransceiverMgr/Heave", "TransceiverMgr/Roll", "TransceiverMgr/Pitch", "OwnShip/Heading")

# By their names in the Environment of a .raw file.
WATER = {
    attribute: f"OwnShip/EnvironmentData/{name}"
    for attribute, name in (
        ("Temperature", "Temperature"),
        ("Salinity", "Salinity"),
        ("Acidity", "Acidity"),
        ("Depth", "DepthForSVandAbsorptionCalculations"),
    )
}

# Each channel's. Without the essential ones a sample has no range or no level at all.
ESSENTIAL = ("Frequency", "PulseLength", "SampleInterval", "TransmitPower", "SoundVelocity")
AXES = ("Alongship", "Athwartship")
OF_CHANNEL = (
    *ESSENTIAL,
    *("AbsorptionCoefficient", "Gain", "SaCorrection", "EquivalentBeamAngle", "BeamType", "TransducerDepth"),
    *("ChannelMode", "PulseForm", "FrequencyStart", "FrequencyEnd"),
    *(name + axis for name in ("BeamWidth", "AngleSensitivity", "AngleOffset") for axis in AXES),
)

# A change that came this long before a ping holds for it, even if the sounder's clock has since gone back.
_LONG_BEFORE_S = 2.0
_MAX_WAITING = 10_000  # changes of one parameter
_LARGEST = 1e9  # no parameter is larger


def of_channel(channel: str, name: str) -> str:
    """The full name of a channel's parameter."""
    return f"TransceiverMgr/{channel}/{name}"


def own_range(channel: str) -> str:
    """The name of a channel's own recording range."""
    return f"SounderStorageManager/{channel}/Range"


def from_text(text: str) -> float:
    """A value from a reply. NaN if it is no number."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def from_bytes(value: bytes) -> float:
    """A value from an update, which is a double or a 32-bit integer. NaN if it is neither."""
    layout = {8: "<d", 4: "<i"}.get(len(value))
    return float(struct.unpack(layout, value)[0]) if layout else math.nan


class Change(NamedTuple):
    """A new value, the sounder's time for it (0 for none), and when it came."""

    value: float
    ticks: int
    arrived_s: float


class Parameters:
    """`current` has the values at the last ping, and `since` their times. `latest` has the newest heard."""

    def __init__(self) -> None:
        self.current: dict[str, float] = {}
        self.latest: dict[str, float] = {}
        self.since: dict[str, int] = {}
        self._waiting: dict[str, deque[Change]] = defaultdict(deque)

    def change(self, name: str, change: Change) -> None:
        """Note a value, which takes effect with the first ping at or after its time."""
        _put(self.latest, name, change.value)
        self._waiting[name].append(change)
        if len(self._waiting[name]) > _MAX_WAITING:
            self._apply(name)

    def advance(self, ticks: int, arrived_s: float) -> None:
        """Move on to a ping, given its time and when it came."""
        for name, changes in list(self._waiting.items()):
            while changes and (
                changes[0].ticks <= ticks
                or changes[0].arrived_s < arrived_s - _LONG_BEFORE_S
                or name not in self.since  # the first value known is better than none
            ):
                self._apply(name)
            if not changes:
                del self._waiting[name]

    def _apply(self, name: str) -> None:
        change = self._waiting[name].popleft()
        _put(self.current, name, change.value)
        self.since[name] = change.ticks


def _put(values: dict[str, float], name: str, value: float) -> None:
    if abs(value) < _LARGEST:
        values[name] = value
    else:
        values.pop(name, None)
