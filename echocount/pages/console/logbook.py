"""Marks and alarms: those in the log, and those heard since."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py

from acquisition.block import EVENT
from acquisition.log.reader import open_segment
from acquisition.log.segment import FOLDER, JOURNAL, SEALED, segment_numbers, segment_path
from echocount.pages.console.feed import KEPT_EVENTS
from hw_config.errors import InputError

Event = dict[str, Any]


class Logbook:
    """Reads each sealed file once. For one thread."""

    def __init__(self) -> None:
        self._sealed: dict[Path, list[Event]] = {}
        self._key: object = None
        self._logged: list[Event] = []

    def latest(self, cruise: Path | None, key: object, heard: Iterable[Event]) -> list[Event]:
        """The latest events, newest first. The log is read again when `key` changes."""
        if (cruise, key) != self._key:
            self._key, self._logged = (cruise, key), self._read(cruise / FOLDER) if cruise else []
        events = (
            {name: value for name, value in e.items() if name != "seq"} for e in (*self._logged, *heard)
        )
        return list({json.dumps(event, sort_keys=True): event for event in events}.values())[::-1][
            :KEPT_EVENTS
        ]

    def _read(self, folder: Path) -> list[Event]:
        events: list[Event] = []
        for number in reversed(segment_numbers(folder)):
            sealed = segment_path(folder, number, SEALED)
            try:
                if sealed not in self._sealed and sealed.exists():
                    self._sealed[sealed] = _read_sealed(sealed)
                events[:0] = self._sealed[sealed] if sealed in self._sealed else _read_journal(sealed)
            except (InputError, OSError, KeyError, ValueError):
                events.insert(
                    0, {"kind": "warning", "text": f"{sealed} is damaged: its marks are not shown."}
                )
            if len(events) >= KEPT_EVENTS:
                break
        return events


def _read_sealed(path: Path) -> list[Event]:
    """Straight from its messages, since the reader of blocks would unpack every sample too."""
    with h5py.File(path, "r", locking=False) as file:
        messages, text = file["messages"][:], file["message_bytes"]
        places = messages[messages["kind"] == EVENT][["start", "length"]].tolist()
        return [json.loads(text[start : start + length].tobytes()) for start, length in places]


def _read_journal(path: Path) -> list[Event]:
    _, blocks = open_segment(path.with_suffix(JOURNAL))
    return [
        json.loads(b.text(message)) for b in blocks for message in b.messages[b.messages["kind"] == EVENT]
    ]
