"""Which segments a log lacks. They are numbered from 1 with no gaps, so only its end needs a witness."""

import filecmp
import json
import zlib
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from acquisition.log.sealed.parity import is_protected
from acquisition.log.segment import DAMAGED, FOLDER, SEALED, segment_numbers, segment_path
from hw_config.errors import InputError

_MOST_RUNS_NAMED = 20
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, zlib.error)


class Missing(NamedTuple):
    """The segments that the log in a folder lacks, as the first and the last of each run of them."""

    folder: Path
    runs: list[tuple[int, int]]

    def __str__(self) -> str:
        names = [" to ".join(f"{n:08d}{SEALED}" for n in dict.fromkeys(run)) for run in self.runs]
        more = len(names) - _MOST_RUNS_NAMED
        named = ", ".join(names[:_MOST_RUNS_NAMED]) + (f" and {more:,} more stretches" if more > 0 else "")
        count = sum(last + 1 - first for first, last in self.runs)
        which, them = (f"{count:,} segments are", "them") if count > 1 else ("a segment is", "it")
        return (
            f"{self.folder}: {which} missing from the log: {named}. "
            f"If you moved {them}, put {them} back, or give that folder too."
        )


def _counted_to(folder: Path) -> int:
    """The last segment that the results beside a log know of, or 0."""
    last = 0
    if folder.resolve().name == FOLDER:
        cruise = folder.resolve().parent
        with suppress(*_UNREADABLE):
            return int(json.loads((cruise / "summary.json").read_bytes())["last_segment"])
        with suppress(*_UNREADABLE):  # an earlier release said so only in its checkpoint
            checkpoint = json.loads(zlib.decompress((cruise / "results" / "checkpoint").read_bytes()))
            last = int(checkpoint[-1]["segment"])
    return last


def _is_continued(folder: Path, number: int) -> bool:
    if not (path := segment_path(folder, number, SEALED)).exists():
        return False
    from acquisition.log.sealed.opening import read_label  # h5py is slow to load

    with suppress(InputError, OSError):
        # Only a protected file says, and libhdf5 is safe with no other.
        return is_protected(path) and read_label(path).continued
    return False


def last_begun(folder: Path, quickly: bool = False) -> int:
    """The number of the last segment that was begun, whether or not it is still in the folder.

    `quickly` opens no segment, so only the cruise's results can tell of one that has gone.
    """
    counted_to, last = _counted_to(folder), max(segment_numbers(folder), default=0)
    set_aside = max(segment_numbers(folder, (DAMAGED,)), default=0)
    return max(counted_to, set_aside, last + (not quickly and _is_continued(folder, last)))


def runs_between(present: Iterable[int], first: int, last: int) -> list[tuple[int, int]]:
    """The runs of numbers from `first` to `last` that are not present."""
    edges = [first - 1, *sorted(n for n in set(present) if first <= n <= last), last + 1]
    return [(low + 1, high - 1) for low, high in pairwise(edges) if high - low > 1]


def missing_from(folder: Path, first: int = 1) -> Missing | None:
    """What one folder lacks, from segment `first` on."""
    last = last_begun(folder)  # before the listing, as the log may be growing
    runs = runs_between(segment_numbers(folder), first, last)
    return Missing(folder, runs) if runs else None


def _are_one_log(a: Path, b: Path) -> bool:
    """Whether one folder may hold segments that were moved or copied from the other."""
    shared = set(segment_numbers(a, (SEALED,))) & set(segment_numbers(b, (SEALED,)))
    for number in sorted(shared)[:2]:  # one of them may be damaged
        with suppress(OSError):
            if filecmp.cmp(segment_path(a, number, SEALED), segment_path(b, number, SEALED), shallow=False):
                return True
    return not shared and not (_counted_to(a) and _counted_to(b))


def find_missing(given: Mapping[Path, Collection[int] | None]) -> list[Missing]:
    """What is missing from logs, given each folder with the segments that were named in it, or None for all.

    Some segments that were picked out of a log are not expected to begin or end it.
    """
    found: list[Missing] = []
    for folder, named in given.items():
        if not (missing := missing_from(folder)):
            continue
        present = set(segment_numbers(folder))
        first, last = 1, missing.runs[-1][1]
        # Naming them all, as with pings/*, is naming the log. One alone in another folder is just a file.
        if named is not None and (present - set(named) or (len(named) == 1 and folder.name != FOLDER)):
            first, last = min(named), min(max(named), last)
        for other, its_own in given.items():
            if other != folder and _are_one_log(folder, other):
                present.update(segment_numbers(other) if its_own is None else its_own)
        runs = runs_between(present, first, last)
        if runs and not any(runs == each.runs and _are_one_log(folder, each.folder) for each in found):
            found.append(Missing(folder, runs))
    return found
