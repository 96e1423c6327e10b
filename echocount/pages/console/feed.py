"""Listen to `acquire`, and keep the latest of what it says. Pages take from here at their own pace."""

import json
import threading
import time
from collections import deque
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from acquisition.block import MAX_CHANNELS
from acquisition.live.control import read_endpoints
from acquisition.live.subscriber import Message, Subscriber
from echocount.pages.console.folder import Folder
from echocount.pages.guard import is_loopback
from hw_config.errors import InputError

KEPT_PINGS, KEPT_EVENTS, KEPT_SCHOOLS = 1200, 500, 50
SILENT_S = 4.0  # `status` comes each second

Trace = tuple[bytes, bytes]  # an `echogram` message's JSON and its samples

_TOPICS = ("echogram", "event", "school", "status")
_LOOK_EVERY_S = 0.25


class Feed:
    """Follows `endpoint`, or else whichever `acquire` records the folder, through restarts of it.

    A folder with no path gets that of the cruise which is heard.
    """

    def __init__(self, folder: Folder, endpoint: str | None) -> None:
        self._folder, self._given_cruise, self._given_endpoint = folder, folder.path, endpoint
        self.endpoint = endpoint
        self._subscriber = Subscriber(endpoint, _TOPICS) if endpoint else None
        self._lock = threading.Lock()
        self._traces: dict[str, deque[Trace]] = {}
        self._counts: dict[str, int] = {}
        self._ping_s: dict[str, float] = {}
        self._events: deque[dict[str, Any]] = deque(maxlen=KEPT_EVENTS)
        self._schools: deque[dict[str, Any]] = deque(maxlen=KEPT_SCHOOLS)
        self._heard_s, self._expected, self._foreign = time.monotonic(), False, False
        self.status: dict[str, Any] | None = None
        self.session = time.time_ns()  # changes when what a page holds no longer joins up with what comes
        self.event_count = self.school_count = self.missed_pings = self.event_gaps = 0
        self._look()

    def run(self, stop: threading.Event) -> None:
        """Listen until `stop` is set."""
        look_s = 0.0
        while not stop.is_set():
            if time.monotonic() >= look_s:
                look_s = time.monotonic() + _LOOK_EVERY_S
                self._look()
            if self._subscriber is None:
                stop.wait(_LOOK_EVERY_S)
            elif message := self._subscriber.receive(_LOOK_EVERY_S):
                with self._lock:
                    self._take(message)

    def close(self) -> None:
        """Disconnect, once `run` has ended."""
        if self._subscriber:
            self._subscriber.close()

    @property
    def silent_s(self) -> float:
        """How long there has been no `status`."""
        return time.monotonic() - self._heard_s

    @property
    def mode(self) -> str:
        """`live`, `stopped`, `silent` (it should be heard and is not), `waiting`, or `idle` (none is due)."""
        if self.status and not self.status.get("running"):
            return "stopped"
        if self.silent_s > SILENT_S and (self.status or self._expected):
            return "silent"
        return "live" if self.status else "waiting" if self._expected or self._given_endpoint else "idle"

    @property
    def channels(self) -> list[str]:
        """Those that have been heard."""
        return list(self._counts)

    def control_endpoint(self) -> str:
        """Where to send a mark."""
        status, endpoint = self.status, self.endpoint or ""
        if not status or self.mode != "live":
            raise InputError("`acquire` is not running, so the mark was not made.")
        # It listens on its own computer's loopback. The same port here would be another program's.
        host = urlsplit(endpoint if "://" in endpoint else f"tcp://{endpoint}").hostname or ""
        if not (endpoint.isdigit() or endpoint.startswith("ipc:") or is_loopback(host)):
            raise InputError("marks need the console on the same computer as `acquire`, through 127.0.0.1.")
        return str(status.get("control"))

    def count(self, channel: str) -> int:
        """How many pings of a channel have been heard in this session."""
        return self._counts.get(channel, 0)

    def ping_age_s(self, channel: str) -> float | None:
        """How long ago the last of them came."""
        heard_s = self._ping_s.get(channel)
        return None if heard_s is None else time.monotonic() - heard_s

    def traces(self, channel: str, after: int) -> tuple[list[Trace], int]:
        """The pings since the count was `after`, as far as they are kept, and the count now."""
        with self._lock:
            kept, count = self._traces.get(channel, deque()), self.count(channel)
            return list(islice(reversed(kept), max(count - after, 0)))[::-1], count

    def events(self) -> list[dict[str, Any]]:
        """The latest marks and alarms that were heard."""
        with self._lock:
            return list(self._events)

    def schools(self) -> list[dict[str, Any]]:
        """The latest schools that were heard."""
        with self._lock:
            return list(self._schools)

    def _look(self) -> None:
        if self._given_endpoint or not self._given_cruise:
            return
        endpoint = (read_endpoints(self._given_cruise) or {}).get("publish")
        if endpoint and not self._expected and not self.status:
            self._heard_s = time.monotonic()
        self._expected = bool(endpoint)
        endpoint = endpoint and str(endpoint).replace("//0.0.0.0:", "//127.0.0.1:")
        if endpoint and endpoint != self.endpoint:
            self.close()
            self.endpoint, self._subscriber, self._foreign = endpoint, None, False
            try:
                self._subscriber = Subscriber(endpoint, _TOPICS)
            except InputError:
                return  # and so it shows as silent

    def _take(self, message: Message) -> None:
        fields = message.fields
        if message.topic == "status":
            self._take_status(fields)
        elif self._foreign:
            return
        elif message.topic == "event":
            self._events.append(fields)
            self.event_count += 1
            self.event_gaps += bool(message.missed)
        elif message.topic == "school":
            self._schools.append(fields)
            self.school_count += 1
        elif message.binary and isinstance(channel := fields.get("channel"), str):
            if channel in self._traces:
                self.missed_pings += message.missed
            elif len(self._traces) >= MAX_CHANNELS:
                return
            kept = self._traces.setdefault(channel, deque(maxlen=KEPT_PINGS))
            kept.append((json.dumps(fields, separators=(",", ":")).encode(), message.binary))
            self._counts[channel], self._ping_s[channel] = self.count(channel) + 1, time.monotonic()

    def _take_status(self, status: dict[str, Any]) -> None:
        cruise, old = Path(str(status.get("cruise"))), self.status
        # A killed `acquire` leaves its endpoint in the folder, and the next cruise may use the same one.
        self._foreign = not self._given_endpoint and cruise != self._given_cruise
        if self._foreign and not (self._traces or self._events or self._schools):
            return
        if self._foreign or not old or old.get("started") != status.get("started"):
            # The log has all that came before, with none of the holes that joining late leaves.
            self._traces, self._counts, self._ping_s = {}, {}, {}
            self._events.clear()
            self._schools.clear()
            self.session += 1
        if not self._foreign:
            self._folder.path = self._given_cruise or cruise
            self.status, self._heard_s = status, time.monotonic()
