"""Where a cruise's log stands: all that is needed to carry it on, found without counting anything.

A bookmark is saved as each segment begins, so a start reads only the log after it. It is a cache: without
one, the same is worked out from the log.
"""

import base64
import json
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from acquisition.block import EVENT, Block, cut
from acquisition.files import write_whole
from acquisition.log.missing import last_begun
from acquisition.log.reader import open_segment
from acquisition.log.segment import FOLDER, JOURNAL, SEALED, segment_numbers, segment_path
from acquisition.runs import MarkedRun, follow_marks, run_after

_VERSION = 1
_PATH = "results/bookmark"
_OLD_PATH = "results/checkpoint"  # which held the same, before there were bookmarks


@dataclass
class Bookmark:
    """The run in force before segment number `segment`, and the sounder's last set-up frames.

    `followed` says how far each file of a followed folder has been logged, or is None if that is not known.
    `runs` are the latest, which can still be corrected.
    """

    segment: int = 1
    run: tuple[str, str] | None = None
    configuration: bytes = b""
    followed: dict[str, int] | None = field(default_factory=dict)
    runs: list[MarkedRun] = field(default_factory=list)

    def note(self, block: Block) -> None:
        """Go past a block, but for its marks."""
        if block.cursor and self.followed is not None:
            self.followed |= block.cursor
        self.configuration = block.catalog.configuration or self.configuration
        if self.runs and self.runs[-1].in_hand:
            self.runs[-1].take(block.pings["time_ns"].tolist())

    def note_event(self, event: dict[str, Any]) -> None:
        """Go past a mark or an alarm."""
        self.run = run_after(self.run, event)
        follow_marks(self.runs, event)

    def save(self, cruise: Path) -> None:
        """Write it durably."""
        fields = vars(self) | {"configuration": {"bytes": base64.b64encode(self.configuration).decode()}}
        fields["runs"] = list(map(vars, self.runs))
        (cruise / _PATH).parent.mkdir(exist_ok=True)
        write_whole(cruise / _PATH, zlib.compress(json.dumps([_VERSION, fields]).encode(), 1))


def end_of_log(cruise: Path, follows_folder: bool) -> Bookmark:
    """The bookmark after a cruise's last segment. With `follows_folder`, its `followed` is known."""
    log = cruise / FOLDER
    numbers = segment_numbers(log)
    place = _load(cruise)
    last = last_begun(log, quickly=place is not None)  # even if it was moved away: no number is used twice
    if place is None:
        first = next((number for number in reversed(numbers) if _has_pings(log, number)), 0)
        place = Bookmark(first, followed=None if first else {})
    if follows_folder and place.followed is None:
        place.followed = {}
        for number in numbers:
            if number < place.segment:
                place.followed |= _followed_in(log, number)
    for number in numbers:
        if number >= place.segment:
            _go_past(place, log, number)
    place.segment = max(place.segment, last + 1)
    return place


def _load(cruise: Path) -> Bookmark | None:
    for name in (_PATH, _OLD_PATH):
        with suppress(OSError, ValueError, TypeError, LookupError, zlib.error):
            version, *_, fields = json.loads(zlib.decompress((cruise / name).read_bytes()))
            if name == _OLD_PATH or version == _VERSION:
                run = (fields["tally"] if name == _OLD_PATH else fields)["run"]
                configuration = base64.b64decode(fields["configuration"]["bytes"])
                runs = [MarkedRun(**marked) for marked in fields.get("runs", ())]
                return Bookmark(
                    fields["segment"], run and tuple(run), configuration, fields["followed"], runs
                )
    return None


# Nothing in the old log may keep new pings from being recorded, so these three pass over any fault.
# The count reads the same segments, and names them.


def _has_pings(log: Path, number: int) -> bool:
    with suppress(Exception):
        return any(len(block.pings) for block in open_segment(segment_path(log, number, JOURNAL))[1])
    return False


def _go_past(place: Bookmark, log: Path, number: int) -> None:
    with suppress(Exception):
        context, blocks = open_segment(segment_path(log, number, JOURNAL))
        place.run = context.run if context else place.run
        for block in blocks:
            start = 0
            for message in block.messages[block.messages["kind"] == EVENT]:
                place.note(cut(block, start, start := int(message["ping"])))
                place.note_event(json.loads(block.text(message)))
            place.note(cut(block, start, len(block.pings)))


def _followed_in(log: Path, number: int) -> dict[str, int]:
    """A sealed segment has this in an attribute, which saves unpacking its samples."""
    from acquisition.log.sealed.opening import read_followed  # h5py is slow to load

    with suppress(Exception):
        return read_followed(segment_path(log, number, SEALED))
    place = Bookmark()
    _go_past(place, log, number)
    return place.followed or {}
