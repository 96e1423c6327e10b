"""What can be read from a log without unpacking its samples.

h5py is imported where it is used, because it is slow to load and Simrad files need none of it.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from acquisition.block import EVENT, Block, Channel
from acquisition.counting.results import SUMMARY
from acquisition.log.journal import MAGIC, read_journal
from acquisition.log.missing import Missing, missing_from
from acquisition.log.sealed.parity import is_protected
from acquisition.log.segment import (
    FOLDER,
    JOURNAL,
    MENDED,
    SEALED,
    DamageError,
    segment_numbers,
    segment_path,
)
from acquisition.replay.parts import Part
from dsp.arrays import Array
from hw_config.errors import InputError

Event = dict[str, Any]

_RAW_SUFFIXES = {".raw", ".bot", ".idx", JOURNAL}


class Log:
    """A cruise's log, in numbered segments. It may be growing."""

    def __init__(self, cruise: Path) -> None:
        self._folder = cruise / FOLDER

    def numbers(self) -> list[int]:
        """The segments that there are now, in order."""
        return segment_numbers(self._folder)

    def part(self, number: int) -> Part:
        """One segment, sealed or not."""
        return Part("log", (segment_path(self._folder, number, JOURNAL),), 0)

    def missing_beside(self, number: int) -> str | None:
        """A sentence that names any segments missing just before or just after one."""
        if all(map(self._has, (max(number - 1, 1), number + 1))) or not (
            missing := missing_from(self._folder)
        ):
            return None
        runs = [(first, last) for first, last in missing.runs if number in (first - 1, last + 1)]
        return str(Missing(self._folder, runs)) if runs else None

    def _has(self, number: int) -> bool:
        return any(segment_path(self._folder, number, suffix).exists() for suffix in (JOURNAL, SEALED))


def sealed_path(part: Part) -> Path:
    """The file that holds a segment once it is sealed, after which it never changes."""
    return part.paths[0].with_suffix(SEALED) if part.paths[0].suffix == JOURNAL else part.paths[0]


def is_sealed(part: Part) -> bool:
    """Whether a part is a sealed segment of a log."""
    return part.kind == "log" and sealed_path(part).suffix == SEALED and sealed_path(part).exists()


def is_mended(problem: str) -> bool:
    """Whether a problem that a count met was damage that cost it nothing."""
    return problem.endswith(MENDED)


def events_in(block: Block) -> list[Event]:
    """A block's marks and alarms."""
    return [json.loads(block.text(message)) for message in block.messages[block.messages["kind"] == EVENT]]


def logged_events(part: Part, warn: Callable[[str], None] | None = None) -> list[Event]:
    """A segment's marks and alarms. `warn` is told of damage that cost none of them."""
    if is_sealed(part) and not part.repeats:
        from acquisition.log.sealed.opening import read_events

        return read_events(sealed_path(part), warn)
    opened, events = part.open(), []
    try:
        for block in opened.blocks if opened else ():
            events += events_in(block)
    except DamageError as error:
        if warn is None:
            raise
        warn(str(error))
    return events


def logged_pings(part: Part, warn: Callable[[str], None] | None = None) -> int:
    """The number of pings that were logged in a segment. `warn` is told of damage met on the way."""
    if not is_sealed(part):
        return len(read_journal(part.paths[0]).block.pings)
    from acquisition.log.sealed.opening import count_pings

    return count_pings(sealed_path(part), warn)


class Contents(NamedTuple):
    """A segment's channels, and the time of each of its pings."""

    channels: tuple[Channel, ...]
    times_ns: Array


def sealed_contents(part: Part) -> Contents | None:
    """What a sealed segment holds. None for any other part, and for one that is too damaged to say."""
    if not is_sealed(part):
        return None
    from acquisition.log.sealed.opening import read_times

    try:
        return Contents(*read_times(sealed_path(part)))
    except (InputError, OSError):
        return None


def is_log_folder(folder: Path) -> bool:
    """Whether a folder is the one in which a cruise keeps its log."""
    return folder.name == FOLDER and (bool(segment_numbers(folder)) or (folder.parent / SUMMARY).is_file())


def is_recording(path: Path) -> bool:
    """Whether a file holds raw data, judged by its name and its first bytes."""
    if is_protected(path):
        return True
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"\x89HDF"):
        import h5py

        try:
            with h5py.File(path, "r", locking=False) as hdf:
                return bool(hdf.attrs.get("format") == "echocount-log")
        except OSError:
            return path.suffix == SEALED
    return (
        path.suffix.lower() in _RAW_SUFFIXES
        or start[:4] in (MAGIC, b"ECH1")
        or start[4:] in (b"CON0", b"XML0")
    )
