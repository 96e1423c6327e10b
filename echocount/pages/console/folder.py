"""What a cruise folder says of itself, read again only when it changes."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.counting.results import INTERVALS, SUMMARY, read_results, read_summary
from acquisition.log.segment import FOLDER
from dsp.arrays import Array
from hw_config.errors import InputError
from hw_config.settings import Settings

_OLD_S = 3600  # a running `acquire` writes its summary with every log file


def stamp(path: Path) -> str:
    """Text that changes whenever a file does. Empty if there is no such file."""
    try:
        found = path.stat()
    except OSError:
        return ""
    return f"{found.st_size}-{found.st_mtime_ns}"


def read_rows(table: Array, first: int, count: int) -> Array:
    """Rows of a mapped table, from its file. A restarted `acquire` cuts that short, which crashes a map."""
    if not isinstance(table, np.memmap):
        return table[first : first + count]
    return np.fromfile(str(table.filename), table.dtype, count, offset=table.offset + first * table.itemsize)


def _is_old(path: Path) -> bool:
    try:
        return time.time() - path.stat().st_mtime > _OLD_S
    except OSError:
        return False


@dataclass(frozen=True)
class Facts:
    """A cruise's summary, and how far it has come. `sources` are the recordings behind a replay's results."""

    path: Path | None = None
    settings: Settings | None = None
    channels: dict[str, float] = field(default_factory=dict)
    losses: dict[str, int] = field(default_factory=dict)
    sources: tuple[Path, ...] = ()
    has_log: bool = False
    is_old: bool = False
    summary_stamp: str = ""
    intervals_stamp: str = ""
    span_ms: tuple[float, float] | None = None
    problem: str | None = None


class Folder:
    """Keeps `facts` up to date on a thread of its own, since a shared drive can stall."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.facts = _read(Facts(path))

    def run(self, stop: threading.Event) -> None:
        """Look twice a second, until `stop` is set."""
        while not stop.wait(0.5):
            path = self.path
            self.facts = _read(self.facts if self.facts.path == path else Facts(path))


def _read(old: Facts) -> Facts:
    path = old.path
    if path is None:
        return old
    facts, summary_stamp = old, stamp(path / SUMMARY)
    if summary_stamp and summary_stamp != old.summary_stamp:
        try:
            facts = _summarised(path, read_summary(path))
        except (OSError, ValueError, KeyError, TypeError):
            facts = Facts(
                path, problem=f"{path / SUMMARY} cannot be read. Replay the cruise to make it again."
            )
        else:
            facts = replace(facts, summary_stamp=summary_stamp)
    if not stamp(path):
        facts = Facts(path, problem=f"{path} is not on this computer. Give the console the cruise's folder.")
    elif not summary_stamp:
        facts = Facts(path)
    span_ms = None
    with suppress(OSError, InputError, IndexError):
        picks = read_results(path, "picks")
        first, last = (int(read_rows(picks, k, 1)["time_ns"][0]) / 1e6 for k in (0, len(picks) - 1))
        span_ms = (first, last)
    return replace(
        facts,
        is_old=_is_old(path / SUMMARY),
        has_log=bool(stamp(path / FOLDER)),
        intervals_stamp=stamp(path / INTERVALS),
        span_ms=span_ms,
    )


def _summarised(path: Path, summary: dict[str, Any]) -> Facts:
    return Facts(
        path,
        Settings.model_validate(summary["settings"]),
        {str(channel["id"]): float(channel["frequency_hz"]) for channel in summary["channels"]},
        dict(summary["losses"]),
        tuple(path / source for source in summary.get("sources", ())),
    )
