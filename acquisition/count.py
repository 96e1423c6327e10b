"""The outcome of a count, live or replayed."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Count:
    """What a count came to. `problems` names each file that could not be read to its end, and why.

    `accounts` says for each channel how many pings were counted and left out, as summary.json does.
    """

    folder: Path
    intervals: int
    channels: list[dict[str, Any]]
    losses: dict[str, int]
    problems: list[str]
    warnings: list[str] = field(default_factory=list)
    accounts: list[dict[str, Any]] = field(default_factory=list)
