"""What can be read from a log without unpacking its samples.

h5py is imported where it is used, because it is slow to load and Simrad files need none of it.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

from acquisition.block import EVENT, Block, Channel
from acquisition.counting.results import SUMMARY
from acquisition.log.journal import MAGIC, read_journal
from acquisition.log.segment import FOLDER, JOURNAL, SEALED, segment_numbers, segment_path
from acquisition.replay.parts import Part
from dsp.arrays import Array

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


def sealed_path(part: Part) -> Path:
    """The file that holds a segment once it is sealed, after which it never changes."""
    return part.paths[0].with_suffix(SEALED) if part.paths[0].suffix == JOURNAL else part.paths[0]


def is_sealed(part: Part) -> bool:
    """Whether a part is a sealed segment of a log."""
    return part.kind == "log" and sealed_path(part).suffix == SEALED and sealed_path(part).exists()


def events_in(block: Block) -> list[Event]:
    """A block's marks and alarms."""
    return [json.loads(block.text(message)) for message in block.messages[block.messages["kind"] == EVENT]]


def logged_events(part: Part) -> list[Event]:
    """A segment's marks and alarms."""
    if part.repeats or not is_sealed(part):
        opened = part.open()
        return [event for block in (opened.blocks if opened else ()) for event in events_in(block)]
    import h5py

    with h5py.File(sealed_path(part), "r", locking=False) as file:
        messages, text = file["messages"][:], file["message_bytes"]
        places = messages[messages["kind"] == EVENT][["start", "length"]].tolist()
        return [json.loads(text[start : start + length].tobytes()) for start, length in places]


def logged_pings(part: Part) -> int:
    """The number of pings in a segment."""
    if not is_sealed(part):
        return len(read_journal(part.paths[0]).block.pings)
    import h5py

    with h5py.File(sealed_path(part), "r", locking=False) as file:
        return len(file["pings"])


class Contents(NamedTuple):
    """A segment's channels, and the time of each of its pings."""

    channels: list[Channel]
    times_ns: Array


def sealed_contents(part: Part) -> Contents | None:
    """What a sealed segment holds. None for any other part, and for a damaged one."""
    if not is_sealed(part):
        return None
    import h5py

    try:
        with h5py.File(sealed_path(part), "r", locking=False) as file:
            channels = [Channel(name.decode(), float(hz)) for name, hz in file["channels"][:]]
            return Contents(channels, file["pings"]["time_ns"])
    except (OSError, KeyError, ValueError):
        return None


def is_log_folder(folder: Path) -> bool:
    """Whether a folder is the one in which a cruise keeps its log."""
    return folder.name == FOLDER and (bool(segment_numbers(folder)) or (folder.parent / SUMMARY).is_file())


def is_recording(path: Path) -> bool:
    """Whether a file holds raw data, judged by its name and its first bytes."""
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
