"""When each alarm rises and clears, and what it says. docs/aboard.md lists them."""

import time
from collections.abc import Callable
from typing import Any

from acquisition.cautions import LOOKS_UP
from acquisition.live.health import Health
from acquisition.live.results.follower import Follower
from acquisition.log.writer import LogWriter
from acquisition.sources.choose import Source
from acquisition.sources.gps import GpsSource
from hw_config.settings import Settings
from hw_config.specs import parse_layer

STALL_S = 2.0  # a busy computer holds a process up for less, and a serial port's buffer covers little more
_SHOWN_S = 5.0  # how long an alarm stands for something that is already over


def _awake_or_not_s() -> float:
    """A steady clock that goes on while the computer sleeps, which Linux's `monotonic` does not."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


class Alarms:
    """`standing` has the text of each alarm that is raised. Each change is given to `announce`."""

    def __init__(
        self, settings: Settings, health: Health, log: LogWriter, announce: Callable[[dict[str, Any]], object]
    ) -> None:
        self.standing: dict[str, str] = {}
        self._settings, self._health, self._log, self._announce = settings, health, log, announce
        self._nudged_s, self._sealer_restarts = 0.0, 0
        self._turn_s, self._worked_s, self._stalled_s = _awake_or_not_s(), time.process_time(), 0.0
        self._mishaps: dict[str, float] = {}
        self._behind: list[str] = []

    def watch_time(self, catching_up: bool) -> None:
        """Every turn of the loop: own up to a stall of the process or of the disk, now that it is over."""
        turn_s, worked_s, disk_s = _awake_or_not_s(), time.process_time(), self._log.take_wait_s()
        stood_s = turn_s - self._turn_s
        # While kernels compile the decoder runs as Python, and a long turn of that is work and no stall.
        idle_s = stood_s - (worked_s - self._worked_s if catching_up else 0)
        self._turn_s, self._worked_s = turn_s, worked_s
        if idle_s > STALL_S:
            self._health.excuse(stood_s)
            cause = ", waiting for the disk" if disk_s > stood_s / 2 else ""
            text = (
                f"The recording stood still for {stood_s:.1f} s{cause}. "
                "Pings from then may be missing, or dated too late."
            )
        elif disk_s > STALL_S:
            text = f"The disk stalled for {disk_s:.1f} s. Nothing was lost, but it may be failing."
        else:
            if turn_s > self._stalled_s + _SHOWN_S:
                self._set("stall", None)
            return
        self._stalled_s = turn_s
        self._set("stall", text, each_text=True)

    def watch_disk(self) -> None:
        """Every turn: whether the log is being written."""
        failure, unlogged = self._log.failure, self._log.unlogged
        self._set(
            "disk", failure and f"THE DISK IS NOT TAKING THE LOG ({failure}). {unlogged} pings are unlogged."
        )

    def watch_link(self, source: Source) -> None:
        """Every turn: whether pings come. A silent link is nudged."""
        silent_s = self._health.silent_s()
        if source.problem:
            self._set("link", f"The sounder's link is down ({source.problem}). Trying again.")
        elif silent_s:
            self._set("link", f"The sounder has been silent for {silent_s:.0f} s.")
            if time.monotonic() > self._nudged_s + self._settings.recording.silence_s:
                self._nudged_s = time.monotonic()
                source.nudge()
        else:
            self._set("link", None)

    def watch_results(self, follower: Follower) -> list[str]:
        """Each second: the files that are behind. Returns what has been put right since the last call."""
        now_s, mishaps = time.monotonic(), follower.news.mishaps
        new = [mishaps.popleft() for _ in range(len(mishaps))]
        self._mishaps = {text: s for text, s in self._mishaps.items() if now_s < s + _SHOWN_S}
        self._mishaps |= dict.fromkeys(new, now_s)
        # A disk that takes no log takes no results either, and that alarm must stand alone.
        problems, before = [] if self._log.failure else follower.problems, self._behind
        self._behind = problems
        # Twice running, since on Windows any reader holds a file for a moment.
        texts = dict.fromkeys([*(text for text in problems if text in before), *self._mishaps])
        said = self.standing.get("results", "")
        self._set("results", " ".join(texts), each_text=any(text not in said for text in texts))
        return new

    def watch_room(self, hours: float | None) -> None:
        """Each second: the hours of recording that the disk has room for, and the sealer that makes room."""
        # Once raised it needs a margin to clear, or it would flicker as segments are sealed.
        warn_hours = self._settings.recording.warn_hours * (1.2 if "disk_low" in self.standing else 1.0)
        low = hours is not None and hours < warn_hours
        self._set("disk_low", f"The disk has room for {hours:.1f} more hours of recording." if low else None)
        restarts, self._sealer_restarts = self._sealer_restarts, self._log.keeper.sealer_restarts
        died = self._sealer_restarts > restarts
        self._set("sealer", "The process that compresses the log died, and was restarted." if died else None)

    def watch_sounder(self, source: Source, cautions: list[str], seabed: str) -> None:
        """Each second: the sounder's settings, and whether it finds the seabed."""
        complaint = source.complaint or " ".join(text for text in cautions if not text.endswith(LOOKS_UP))
        self._set("sounder", complaint and f"Check the sounder: {complaint}")
        self._set("seabed", self._seabed_problem() if seabed == "lost" else None)

    def watch_gps(self, gps: GpsSource | None, fix: str) -> None:
        """Each second: whether positions come."""
        problem = (gps and gps.problem) or ("no good fix for 30 s" if fix == "lost" else None)
        self._set("gps", problem and f"There is no position from the GPS ({problem}).")

    def _seabed_problem(self) -> str | None:
        """What it means for the count that no seabed has been seen for a while, if anything."""
        if not self._health.in_deep_water():
            required = self._settings.seabed.required
            return "The seabed is lost, so nothing is being counted." if required else None
        if all(parse_layer(layer).from_seabed for layer in self._settings.output.layers):
            return "The seabed is beyond the range and every layer needs it, so nothing is being counted."
        return None

    def _set(self, name: str, text: str | None, each_text: bool = False) -> None:
        """Raise an alarm, or with no text clear it. Only that is an event, or with `each_text` every call."""
        was_raised = name in self.standing
        if text:
            self.standing[name] = text
            if each_text or not was_raised:
                self._announce({"kind": "alarm", "alarm": name, "active": True, "text": text})
        elif was_raised:
            self._announce({"kind": "alarm", "alarm": name, "active": False, "text": self.standing.pop(name)})
