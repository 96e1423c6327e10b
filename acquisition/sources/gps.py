"""A GPS receiver of our own, read on a thread so that its link cannot hold up the loop."""

import re
import threading
import time
from collections import deque

from acquisition.sources.links import Address, Reconnecting

_MAX_LINE_BYTES = 1024
_MAX_WAITING = 10_000
_SILENT_S = 10.0
_POSITION = re.compile(rb"\$..(GGA|RMC|GLL),")


class GpsSource:
    """Whole lines from a serial port, TCP or UDP. `lines` holds those that the loop has yet to take."""

    def __init__(self, name: str, baud: int) -> None:
        self.lines: deque[bytes] = deque(maxlen=_MAX_WAITING)
        self._link = Reconnecting(Address(name, baud))
        self._stop = threading.Event()
        self._heard_s = self._position_s = time.monotonic()
        self._thread = threading.Thread(target=self._listen, name="gps", daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str | None:
        """Why no position is coming."""
        if self._link.problem or time.monotonic() < self._position_s + _SILENT_S:
            return self._link.problem
        if self._heard_s < self._position_s + 1 or time.monotonic() > self._heard_s + _SILENT_S:
            return "it is silent"
        return "it sends no GGA, RMC or GLL; is --gps-baud right?"

    def close(self) -> None:
        """Stop listening."""
        self._stop.set()
        self._thread.join()
        self._link.close()

    def _listen(self) -> None:
        rest, nudged_s = b"", 0.0
        while not self._stop.is_set():
            data = self._link.read()
            if data is None:
                rest = b""
            elif data:
                *lines, rest = re.split(rb"[\r\n]+", rest + data)
                if len(rest) > _MAX_LINE_BYTES:
                    lines, rest = [*lines, rest], b""
                self.lines.extend(line[:_MAX_LINE_BYTES] for line in lines if line)
                self._heard_s = time.monotonic()
                if any(map(_POSITION.search, lines)):
                    self._position_s = self._heard_s
            elif self._link.link and time.monotonic() > max(self._heard_s, nudged_s) + _SILENT_S:
                nudged_s = time.monotonic()
                self._link.link.nudge()
