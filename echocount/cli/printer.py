"""What `acquire` and `watch` show: the teletype on stdout, alarms on stderr."""

import queue
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from echocount.teletype import Teletype

_REMIND_S = 60.0
_MAX_WAITING = 1000


class Printer:
    """Prints on its own thread, and drops lines rather than wait: a paused terminal must not stop the loop."""

    def __init__(self) -> None:
        self._teletype = Teletype()
        self._shown_s: dict[str, float] = {}
        self._waiting: queue.Queue[tuple[str, dict[str, Any]] | None] = queue.Queue(_MAX_WAITING)
        self._thread = threading.Thread(target=self._work, name="printer", daemon=True)
        self._thread.start()

    def hear(self, topic: str, fields: dict[str, Any]) -> None:
        """Take a message of the loop's."""
        if topic != "status" or fields["alarms"]:
            with suppress(queue.Full):
                self._waiting.put_nowait((topic, fields))

    def close(self) -> bool:
        """Print what is waiting. Returns False if the terminal would not take it."""
        with suppress(queue.Full):
            self._waiting.put(None, timeout=1)
        self._thread.join(2)
        return not self._thread.is_alive()

    def _work(self) -> None:
        while message := self._waiting.get():
            lines, stream = self._lines(*message)
            with suppress(OSError):
                print(*lines, sep="\n", end="\n" if lines else "", file=stream, flush=True)

    def _lines(self, topic: str, fields: dict[str, Any]) -> tuple[list[str], Any]:
        if topic == "interval":
            return self._teletype.interval(fields["rows"]), sys.stdout
        if topic == "ready":
            return [f"Ready. Publishing at {fields['publish']}. Stop with Ctrl-C."], sys.stderr
        if topic == "status":
            due = [
                name
                for name in fields["alarms"]
                if time.monotonic() > self._shown_s.get(name, -_REMIND_S) + _REMIND_S
            ]
            return [self._alarm(name, fields["time"], fields["alarms"][name]) for name in due], sys.stderr
        if fields["kind"] == "warning":
            return [f"Warning: {fields['text']}"], sys.stderr
        if fields["kind"] != "alarm":
            return self._teletype.mark(fields), sys.stdout
        if fields["active"]:
            return [self._alarm(fields["alarm"], fields["time"], fields["text"])], sys.stderr
        return [f"Cleared {fields['time'][11:19]}: {fields['text']}"], sys.stderr

    def _alarm(self, name: str, when: str, text: str) -> str:
        self._shown_s[name] = time.monotonic()
        line = f"ALARM {when[11:19]}: {text}"
        return f"\a\033[1;31m{line}\033[0m" if sys.stderr.isatty() else line
