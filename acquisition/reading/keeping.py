"""Keep the results of another recording, when a replay is about to take their place."""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from acquisition.counting.results import FOLDER
from acquisition.reading.stored import Stored
from acquisition.replay.parts import Part

OPENING_BYTES = 1 << 16


def openings(parts: Sequence[Part]) -> dict[str, tuple[int, int]]:
    """A checksum of the start of each file, and its size, which show when another file has taken its name.

    A log's segments change their bytes when they are sealed, so a recording that has any gets none.
    """
    found = {}
    if not any(part.may_hold_marks for part in parts):
        for path in {path: None for part in parts for path in part.paths}:
            with suppress(OSError), path.open("rb") as file:
                found[str(path.resolve())] = zlib.crc32(file.read(OPENING_BYTES)), file.seek(0, 2)
    return found


def _is_made_again(old: Stored, new: Stored) -> bool:
    """Whether the new results are of the old ones' recording, which may have grown since."""
    try:
        if not (span_ns := old.span_ns()):
            return True  # they hold no pings
        before, now = old.summary.get("openings"), new.summary["openings"]
        if before and now:
            return all(now[name][0] == crc and now[name][1] >= size for name, (crc, size) in before.items())
        sources, reach_ns = [Path(name) for name in new.summary["sources"]], new.span_ns() or (0, 0)
        return (
            all(any(map(Path(name).is_relative_to, sources)) for name in old.summary["sources"])
            and all(new.pings.get(channel, 0) >= pings for channel, pings in old.pings.items())
            and min(reach_ns) <= min(span_ns)
            and max(reach_ns) >= max(span_ns)
        )
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False


def keep_others(out: Path, draft: Path) -> list[str]:
    """Move the results in `out` to a folder within it, unless `draft` makes them again. Returns a warning."""
    old = Stored(out)
    files = [path for path in old.files if path.is_file()]
    if not files or _is_made_again(old, Stored(draft)):
        return []
    kept = next(path for number in count(1) if not (path := out / f"earlier-{number}").exists())
    (kept / FOLDER).mkdir(parents=True)
    for path in files:
        path.replace(kept / path.relative_to(out))
    return [f"{out} held the results of another recording. Those are kept in {kept}."]
