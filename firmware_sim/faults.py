"""The faults that can be asked for, as KIND@SECONDS[:DURATION]."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from hw_config.errors import InputError, suggest

ONCE, FOR_GOOD = 0.0, math.inf

# Each kind's duration in seconds, when none is given.
KINDS = {
    "late-start": ONCE,
    "unplug": 2.0,
    "silence": 10.0,
    "garbage": ONCE,
    "bit-flip": ONCE,
    "bad-length": ONCE,
    "cut-last": FOR_GOOD,
    "lost-part": ONCE,
    "swapped-parts": ONCE,
    "lost-update": ONCE,
    "repeat-time": ONCE,
    "backward-time": 10.0,
    "reboot": 2.0,
    "counter-wrap": ONCE,
    "sample-count": FOR_GOOD,
    "sample-interval": FOR_GOOD,
    "pulse-length": FOR_GOOD,
    "passive": 5.0,
    "test-mode": 5.0,
    "attenuated": ONCE,
    "gps-void": 10.0,
    "gps-zero": ONCE,
    "gps-jump": ONCE,
    "gps-garbled": ONCE,
    "gps-no-checksum": FOR_GOOD,
    "gps-rollover": FOR_GOOD,
    "gps-second-receiver": FOR_GOOD,
    "gps-jitter": FOR_GOOD,
}

# Those that only the UDP subscription can have.
PART_FAULTS = frozenset({"lost-part", "swapped-parts", "lost-update"})

_NUMBER = r"\s*(\d{1,9}(?:\.\d*)?|\.\d+)\s*s?\s*"


class Fault(NamedTuple):
    """A fault that starts so many seconds into the run. With no duration it strikes once."""

    kind: str
    start_s: float
    duration_s: float

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


def parse_fault(text: str) -> Fault:
    """Read `unplug@30` or `silence@60:15`."""
    match = re.fullmatch(rf"\s*([a-z_-]+)\s*@{_NUMBER}(?::{_NUMBER})?", text.lower())
    if not match:
        raise InputError(
            f"fault '{text}' cannot be read. Write it like unplug@30 or silence@60:15 (seconds)."
        )
    kind = match[1].replace("_", "-")
    if kind not in KINDS:
        raise InputError(f"fault '{text}' is of no known kind. {suggest(kind, KINDS)}")
    return Fault(kind, float(match[2]), float(match[3]) if match[3] else KINDS[kind])


class Timetable:
    """Says which faults strike each of a series of events, such as pings or fixes."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self._waiting = sorted(faults, key=lambda fault: -fault.start_s)
        self._running: list[Fault] = []

    def at(self, time_s: float) -> tuple[list[Fault], set[str]]:
        """The faults that start with this event, and the kinds in force. Times must not fall."""
        # Event times are products of floats: 0.1 x 3 must count as 0.3.
        time_s += 1e-9
        starting = []
        while self._waiting and self._waiting[-1].start_s <= time_s:
            starting.append(self._waiting.pop())
        self._running = [fault for fault in self._running if time_s < fault.end_s] + starting
        return starting, {fault.kind for fault in self._running}
