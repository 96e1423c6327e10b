"""Marks and alarms: those in the log, and those heard since."""

import json
from collections.abc import Iterable
from pathlib import Path

from acquisition.reading.logs import Event, Log, is_sealed, logged_events, sealed_path
from echocount.pages.console.feed import KEPT_EVENTS


class Logbook:
    """Reads each sealed file once. For one thread."""

    def __init__(self) -> None:
        self._sealed: dict[Path, list[Event]] = {}
        self._key: object = None
        self._logged: list[Event] = []

    def latest(self, cruise: Path | None, key: object, heard: Iterable[Event]) -> list[Event]:
        """The latest events, newest first. The log is read again when `key` changes."""
        if (cruise, key) != self._key:
            self._key, self._logged = (cruise, key), self._read(Log(cruise)) if cruise else []
        events = (
            {name: value for name, value in e.items() if name != "seq"} for e in (*self._logged, *heard)
        )
        return list({json.dumps(event, sort_keys=True): event for event in events}.values())[::-1][
            :KEPT_EVENTS
        ]

    def _read(self, log: Log) -> list[Event]:
        events: list[Event] = []
        for part in map(log.part, reversed(log.numbers())):
            sealed = sealed_path(part)
            try:
                if sealed not in self._sealed and is_sealed(part):
                    self._sealed[sealed] = logged_events(part)
                events[:0] = self._sealed[sealed] if sealed in self._sealed else logged_events(part)
            except (OSError, KeyError, ValueError):
                events.insert(
                    0, {"kind": "warning", "text": f"{sealed} is damaged: its marks are not shown."}
                )
            if len(events) >= KEPT_EVENTS:
                break
        return events
