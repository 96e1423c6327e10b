"""What a cruise folder says of itself, read again only when it changes."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from acquisition.reading.stored import Stored, stamp
from hw_config.errors import InputError
from hw_config.settings import Settings

_OLD_S = 3600  # a running `acquire` writes its summary with every log file


def _is_old(path: Path) -> bool:
    try:
        return time.time() - path.stat().st_mtime > _OLD_S
    except OSError:
        return False


@dataclass(frozen=True)
class Facts:
    """A cruise's summary, and how far it has come. `has_sources` says that it names its recordings."""

    path: Path | None = None
    settings: Settings | None = None
    channels: dict[str, float] = field(default_factory=dict)
    losses: dict[str, int] = field(default_factory=dict)
    has_sources: bool = False
    has_log: bool = False
    is_old: bool = False
    summary_stamp: str = ""
    intervals_stamp: str = ""
    schools_stamp: str = ""
    span_ms: tuple[float, float] | None = None
    problem: str | None = None
    accounts: list[dict[str, Any]] = field(default_factory=list)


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
    stored = Stored(path)
    facts, summary_stamp = old, stamp(stored.summary_path)
    if summary_stamp and summary_stamp != old.summary_stamp:
        try:
            facts = _summarised(stored)
        except (OSError, ValueError, KeyError, TypeError):
            facts = Facts(
                path, problem=f"{stored.summary_path} cannot be read. Replay the cruise to make it again."
            )
        else:
            facts = replace(facts, summary_stamp=summary_stamp)
    if not stamp(path):
        facts = Facts(path, problem=f"{path} is not on this computer. Give the console the cruise's folder.")
    elif not summary_stamp:
        facts = Facts(path)
    span_ms, has_log = None, False
    with suppress(OSError, InputError):
        has_log = stored.has_log
        if span_ns := stored.span_ns():
            span_ms = (span_ns[0] / 1e6, span_ns[1] / 1e6)
    return replace(
        facts,
        is_old=_is_old(stored.summary_path),
        has_log=has_log,
        intervals_stamp=stamp(stored.intervals_path),
        schools_stamp=stamp(stored.path_of("schools")),
        span_ms=span_ms,
    )


def _summarised(stored: Stored) -> Facts:
    return Facts(
        stored.folder,
        stored.settings,
        {channel.id: channel.frequency_hz for channel in stored.pings},
        dict(stored.summary["losses"]),
        bool(stored.summary.get("sources")),
        accounts=list(stored.summary.get("accounts", ())),
    )
