"""A segment of the log: its name, and what it must say to stand alone."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from hw_config.errors import InputError

FORMAT_VERSION = 3
FOLDER = "pings"
JOURNAL, SEALED, DAMAGED = ".journal", ".h5", ".damaged"

# The settings of a segment whose journal was cut off before its first byte. It only keeps its number taken.
NO_SETTINGS = "{}"

RESTORE = "Restore it from a copy, if there is one."
MENDED = "is damaged, but nothing that was read is lost. Check the disk, and run `echocount verify --repair`."


class DamageError(InputError):
    """A segment is not as it was written. All of it that could be read has been."""


def later_format(path: Path, version: int) -> InputError:
    """The error for a segment that only a later version can read."""
    return InputError(f"{path}: has log format {version}, from a later echocount. Upgrade to read it.")


@dataclass(frozen=True)
class Context:
    """The settings, as JSON, and the (stratum, transect) of the run in force when a segment began."""

    settings: str
    run: tuple[str, str] | None

    @classmethod
    def read(cls, path: Path, version: int, settings: str, run: str) -> "Context":
        """From a file's own fields."""
        if version > FORMAT_VERSION:
            raise later_format(path, version)
        names = json.loads(run)
        if not isinstance(json.loads(settings), dict):
            raise ValueError("its settings are no table")
        return cls(settings, (str(names[0]), str(names[1])) if names else None)


def segment_path(folder: Path, number: int, suffix: str) -> Path:
    """The file of a segment."""
    return folder / f"{number:08d}{suffix}"


def segment_number(path: Path) -> int | None:
    """The number in a file's name, if it is named as a segment is."""
    return int(path.stem) if re.fullmatch("[0-9]{8}", path.stem) else None


def segment_numbers(folder: Path, suffixes: tuple[str, ...] = (JOURNAL, SEALED)) -> list[int]:
    """The segments in a folder, sealed or not, in order."""
    found: set[int] = set()
    # A listing can miss a segment that is renamed while it is taken, but not twice.
    for _ in range(2):
        names = [path.name for path in folder.iterdir()] if folder.is_dir() else []
        found |= {int(name[:8]) for name in names if name[8:] in suffixes and re.match("[0-9]{8}", name)}
    return sorted(found)
