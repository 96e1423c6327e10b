"""Watch the link, the GPS, the seabed and the disk, and keep the figures for `status`."""

import shutil
import time
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp.records import BEYOND_RANGE, PASSIVE
from hw_config.settings import Recording

if TYPE_CHECKING:  # the counting is slow to import, and the link opens before it
    from acquisition.counting.measurer import Measurement

_SEABED_LOST_S = 30.0
_GAPS = 100  # between blocks: enough for two pings of every channel
_BURST_S = 0.05  # blocks closer than this are channels of one ping
_RATE_SECONDS = 600  # of history for the rate of recording
_MIN_RATE_SECONDS = 3


class Health:
    """Recent timings and rates."""

    def __init__(self, folder: Path, limits: Recording) -> None:
        self._folder, self._limits = folder, limits
        self._ping_s = self._seabed_s = time.monotonic()
        self._gaps_s = deque[float](maxlen=_GAPS)
        self._latencies_s: deque[float] = deque(maxlen=1000)
        self._written: deque[tuple[float, int]] = deque(maxlen=_RATE_SECONDS)
        self._last_picks: deque[Any] = deque(maxlen=32)
        self.heard = False

    def hear(self) -> None:
        """Note that pings have come."""
        now_s = time.monotonic()
        self._gaps_s.append(now_s - self._ping_s)
        self._ping_s, self.heard = now_s, True

    def excuse(self, stall_s: float) -> None:
        """The loop itself stood still for this long, which is no silence of the sounder's."""
        self._ping_s = min(self._ping_s + stall_s, time.monotonic())

    def saw(self, measured: "Measurement", latency_s: float) -> None:
        """Note a block of pings that has just come, and how long after its last byte it was published."""
        self.hear()
        self._latencies_s.append(latency_s)
        self._last_picks.append(measured.picks)

    def silent_s(self) -> float:
        """How long there has been no ping, if that is too long; else zero."""
        silence_s = time.monotonic() - self._ping_s
        if silence_s <= self._limits.silence_s:
            return 0.0
        usual_s = min([0.0, 0.0, *(gap_s for gap_s in self._gaps_s if gap_s > _BURST_S)][-2:])
        return silence_s if silence_s > 3 * usual_s else 0.0

    def link(self) -> str:
        """`waiting` for the first ping, `up` or `silent`."""
        return "silent" if self.silent_s() else "up" if self.heard else "waiting"

    def seabed(self) -> str:
        """`locked`, `searching`, or `lost` after half a minute of active pings without it."""
        now_s = time.monotonic()
        found = any(not np.isnan(picks["seabed_m"][-32:]).all() for picks in reversed(self._last_picks))
        if found or self.silent_s() or all(picks["flags"][-1] & PASSIVE for picks in self._last_picks):
            self._seabed_s = now_s
        return "locked" if found else "lost" if now_s > self._seabed_s + _SEABED_LOST_S else "searching"

    def in_deep_water(self) -> bool:
        """Whether the last pings had no seabed because it is beyond their range."""
        return any((picks["notes"][-32:] & BEYOND_RANGE).any() for picks in self._last_picks)

    def latency_ms(self) -> dict[str, float | None]:
        """Of the last thousand blocks."""
        ordered = sorted(self._latencies_s)
        shares = {"median": 0.5, "p99": 0.99, "max": 1.0}
        return {
            name: round(1000 * ordered[int(q * (len(ordered) - 1))], 3) if ordered else None
            for name, q in shares.items()
        }

    def disk(self, total_bytes: int) -> tuple[int | None, float | None]:
        """Free bytes, and the hours of recording that they hold at the rate of the last ten minutes."""
        now_s = time.monotonic()
        self._written.append((now_s, total_bytes))
        try:
            free_bytes = shutil.disk_usage(self._folder).free
        except OSError:
            return None, None
        then_s, then_bytes = self._written[0]
        if now_s - then_s < _MIN_RATE_SECONDS or total_bytes == then_bytes:
            return free_bytes, None
        return free_bytes, round(free_bytes / (total_bytes - then_bytes) * (now_s - then_s) / 3600, 2)
