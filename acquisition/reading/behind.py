"""Whether a cruise's intervals.csv is behind its log. It needs no kernel, so `estimate` can ask cheaply."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from acquisition import INTERVALS, OWN_INTERVALS
from acquisition.log.segment import FOLDER, segment_numbers


def behind_log(cruise: Path, summary: dict[str, Any]) -> list[str]:
    """A warning if `acquire` has yet to catch up, or could not write the rows that it counted."""
    counted_to, last = summary.get("last_segment"), max(segment_numbers(cruise / FOLDER), default=0)
    behind = isinstance(counted_to, int) and last > counted_to
    with suppress(OSError):
        table, own = cruise / INTERVALS, cruise / OWN_INTERVALS
        if table.stat().st_size != own.stat().st_size:
            behind |= own.read_bytes().count(b"\n") > table.read_bytes().count(b"\n")
    if not behind:
        return []
    return [
        f"{cruise / INTERVALS}: is behind the log, so it may lack pings. "
        "Close it and let `acquire` catch up, or replay the cruise."
    ]
