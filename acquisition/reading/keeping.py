"""Put a replay's results in the place of a folder's own, keeping those of another recording."""

import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from acquisition.counting.results import FOLDER
from acquisition.files import move_together, why_refused
from acquisition.reading.stored import Stored
from acquisition.replay.parts import Part
from hw_config.errors import InputError

DRAFT = ".replay-"  # starts the name of the folder in which a replay counts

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


def check_replaceable(out: Path) -> None:
    """Refuse a folder whose results are held by another program, before the work of counting."""
    for path in Stored(out).files:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, where a result must go. Give --out another folder.")
        if os.name == "nt" and path.exists():
            with _naming_the_file():
                path.rename(path)


def replace_results(out: Path, draft: Path) -> list[str]:
    """Put all of the results in `draft` in the place of those in `out`, or none. Returns any warning.

    Those of another recording are moved to a folder within `out`. The old ones all leave before a new one
    comes, so that not even a kill can leave a mixture.
    """
    old, new = Stored(out), Stored(draft)
    files = [path for path in old.files if path.is_file()]
    keep = bool(files) and not _is_made_again(old, new)
    earlier = (out / f"earlier-{number}" for number in count(1))
    aside = next(path for path in earlier if not path.exists()) if keep else draft / "replaced"
    moves = [(path, aside / path.relative_to(out)) for path in files]
    moves += [(path, out / path.relative_to(draft)) for path in reversed(new.files)]
    with _naming_the_file():
        try:
            (out / FOLDER).mkdir(exist_ok=True)
            (aside / FOLDER).mkdir(parents=True)
            move_together(moves)
        except BaseException:
            with suppress(OSError):
                (aside / FOLDER).rmdir()
                aside.rmdir()
            raise
    return [f"{out} held the results of another recording. Those are kept in {aside}."] if keep else []


@contextmanager
def _naming_the_file() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # A failed move names both of its ends, of which the user knows only the one outside the draft.
        name = error.filename2 if DRAFT in str(error.filename) and error.filename2 else error.filename
        raise InputError(
            f"{name}: cannot be replaced ({why_refused(error)}), so no result was. "
            "Close it, or give --out another folder."
        ) from None
