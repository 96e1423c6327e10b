"""What `acquire` and `watch` show: the teletype on stdout, alarms on stderr."""

import os
import queue
import sys
import threading
import time
from contextlib import suppress
from typing import Any, TextIO

from echocount.cli.aboard.teletype import Teletype
from echocount.cli.terminal import obeys_escapes

_REMIND_S = 60.0
_PROGRESS_AFTER_S, _PROGRESS_EVERY_S = 2.5, 15.0  # an ordinary start is ready before the first
_MAX_WAITING = 1000

_Message = tuple[str, dict[str, Any]]


class _Lane:
    """A stream, and the messages that wait for it. Each has its own, so a stalled table hides no alarm."""

    def __init__(self, stream: TextIO) -> None:
        self.stream, self.dropped, self.broken = stream, 0, False
        self.waiting: queue.Queue[_Message | None] = queue.Queue(_MAX_WAITING)


class Printer:
    """Prints on threads, and drops lines rather than wait: a paused terminal must not stop the loop."""

    def __init__(self) -> None:
        self._teletype = Teletype()
        self._shown_s: dict[str, float] = {}
        self._progress_s: float | None = None
        self._stopping = False
        self._lanes = self._table, self._alarms = _Lane(sys.stdout), _Lane(sys.stderr)
        self._threads = [
            threading.Thread(target=self._work, args=(lane,), name="printer", daemon=True)
            for lane in self._lanes
        ]
        for thread in self._threads:
            thread.start()

    def hear(self, topic: str, fields: dict[str, Any]) -> None:
        """Take a message of the loop's."""
        if topic == "status":
            self._show_progress(fields.get("catching_up"))
            if not fields.get("alarms"):
                return
        is_mark = topic == "event" and fields.get("kind") not in ("alarm", "warning")
        lane = self._table if is_mark or topic in ("interval", "school") else self._alarms
        try:
            lane.waiting.put_nowait((topic, fields))
        except queue.Full:
            lane.dropped += topic != "status"

    def say(self, text: str) -> None:
        """Add a line to stderr."""
        self.hear("line", {"text": text})

    def close(self) -> bool:
        """Print what is waiting. Returns False if a stream would not take it."""
        for lane, thread in zip(self._lanes, self._threads, strict=True):
            with suppress(queue.Full):
                lane.waiting.put(None, timeout=1)
            thread.join(2)
        return not any(thread.is_alive() for thread in self._threads) and not any(
            lane.broken for lane in self._lanes
        )

    def finish(self) -> None:
        """Close. If a stream is stalled or broken, end the process: Python would hang or fail flushing it."""
        if not self.close():
            os._exit(0)

    def _show_progress(self, text: object) -> None:
        if not isinstance(text, str):
            self._progress_s = None
        elif self._progress_s is None:
            self._progress_s = time.monotonic() + _PROGRESS_AFTER_S
        elif time.monotonic() >= self._progress_s:
            self._progress_s = time.monotonic() + _PROGRESS_EVERY_S
            self.say(text)

    def _work(self, lane: _Lane) -> None:
        told = 0
        while message := lane.waiting.get():
            try:
                lines = self._lines(*message)
            except (LookupError, TypeError, ValueError, AttributeError):
                continue  # `watch` can be pointed at another program's messages
            if lane.waiting.empty() and (dropped := lane.dropped - told):
                told += dropped
                lines.append(f"Warning: missed {dropped} messages here, while the output was held up.")
            try:
                if lines:
                    print("\n".join([*lines, ""]), end="", file=lane.stream, flush=True)
                    lane.broken = False
            except OSError:
                lane.broken = True

    def _lines(self, topic: str, fields: dict[str, Any]) -> list[str]:
        if topic == "interval":
            return self._teletype.interval(fields["rows"])
        if topic == "school":
            return self._teletype.school(fields)
        if topic == "recording":
            return ["Recording. Pings and marks go to the log at once, and the count will catch up."]
        if topic == "stopping":
            self._stopping = True
            return ["Recording has ended. Finishing the count; Ctrl-C leaves that to the next start."]
        if topic == "ready":
            return [] if self._stopping else [f"Ready. Publishing at {fields['publish']}. Stop with Ctrl-C."]
        if topic == "line":
            return [fields["text"]]
        if topic == "status":
            due = [
                name
                for name in fields["alarms"]
                if time.monotonic() > self._shown_s.get(name, -_REMIND_S) + _REMIND_S
            ]
            return [self._alarm(name, fields["time"], fields["alarms"][name]) for name in due]
        if fields["kind"] == "warning":
            return [f"Warning: {fields['text']}"]
        if fields["kind"] != "alarm":
            return self._teletype.mark(fields)
        if fields["active"]:
            return [self._alarm(fields["alarm"], fields["time"], fields["text"])]
        return [f"Cleared {fields['time'][11:19]}: {fields['text']}"]

    def _alarm(self, name: str, when: str, text: str) -> str:
        self._shown_s[name] = time.monotonic()
        line = f"ALARM {when[11:19]}: {text}"
        bell = "\a" if sys.stderr.isatty() else ""
        return f"{bell}\033[1;31m{line}\033[0m" if obeys_escapes(sys.stderr) else bell + line
