"""Whether a log is whole, for `verify`."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from acquisition.log import checking
from acquisition.log.checking import Check
from acquisition.log.journal import MAGIC
from acquisition.log.missing import find_missing, last_begun
from acquisition.log.sealed.layout import PROTECTED_SINCE
from acquisition.log.sealed.parity import is_protected
from acquisition.log.segment import DAMAGED, FOLDER, JOURNAL, SEALED, segment_numbers, segment_path
from acquisition.replay.parts import logs_among, named_recordings
from hw_config.errors import InputError

_UNPROTECTED = (
    "{} of format {} no checksum of {} own. Samples, angles, marks and each ping's settings were checked by "
    "gzip's. These could not be checked: the cruise's settings, the run at a segment's start, its losses, "
    "the channels' names and frequencies, chirp replicas, and HDF5's own structure."
)
_UNSEALED = (
    "{} not sealed yet. Each record was checked, but damage to the last one cannot be told from a record "
    "that is still being written."
)


@dataclass
class Damaged:
    """A file that is not as it was written. It is `repairable` if its parity holds all that was lost."""

    path: str
    problem: str
    repairable: bool


@dataclass
class Gap:
    """The segments from `first` to `last` are missing from the log in `folder`."""

    folder: str
    first: int
    last: int


@dataclass
class Verification:
    """A log is `whole` if no segment is damaged or missing. `pings` counts those that can be read.

    `problems` has sentences on what is damaged or missing, and `unchecked` on what nothing vouches for.
    """

    whole: bool = True
    segments: int = 0
    pings: int = 0
    damaged: list[Damaged] = field(default_factory=list)
    missing: list[Gap] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def verify_logs(
    paths: Sequence[Path], repair: bool = False, progress: Callable[[float, float], None] | None = None
) -> Verification:
    """Check cruises, their logs' folders, or single segments. Only `repair` writes anything."""
    result, versions, unlogged = Verification(), Counter[int | None](), 0
    named = _logs_named(paths, result.warnings)
    missing, files = find_missing(logs_among(named)), _files(named)
    for path, check in _checks(files):
        if check.repairable and repair:
            checking.repair(path)
            result.repaired.append(str(path))
            check = checking.check_protected(path)
        if check.problem:
            result.damaged.append(Damaged(str(path), check.problem, check.repairable))
        else:
            versions[check.version] += 1
        result.segments, result.pings = result.segments + 1, result.pings + check.pings
        unlogged += check.unlogged_pings
        if progress:
            progress(result.segments, len(files))
    result.damaged.sort(key=lambda damaged: damaged.path)
    result.missing = [Gap(str(each.folder), *run) for each in missing for run in each.runs]
    result.problems = [*(damaged.problem for damaged in result.damaged), *map(str, missing)]
    result.whole = not result.problems
    for version, count in versions.items():
        some, many = f"{count:,} segment{'s' * (count > 1)}", count > 1
        if version is None:
            result.unchecked.append(_UNSEALED.format(f"{some} {'are' if many else 'is'}"))
        elif version < PROTECTED_SINCE:
            verb, whose = ("have", "their") if many else ("has", "its")
            result.unchecked.append(_UNPROTECTED.format(some, f"{version} {verb}", whose))
    if unlogged:
        result.warnings.append(f"{unlogged:,} pings never reached the log, as its disk was full or failing.")
    return result


def _logs_named(paths: Sequence[Path], warnings: list[str]) -> list[Path]:
    """The folders of logs, and the single segments, that the paths stand for."""
    named = []
    for path in paths:
        if path.is_dir() and last_begun(path / FOLDER):  # all of it may have been moved away
            found = [path / FOLDER]
        elif path.is_dir() and last_begun(path):
            found = [path]
        elif path.is_dir() and (path / "summary.json").exists():
            found = []
        else:
            found = [each for each in named_recordings([path], warnings, True) if _is_of_a_log(each)]
        if not found:
            raise InputError(
                f"{path}: holds no log of echocount's, and nothing else has checksums to verify. "
                "Give a cruise's folder, or files from its pings folder."
            )
        named += found
    return named


def _is_of_a_log(path: Path) -> bool:
    if path.is_dir():
        return bool(last_begun(path))
    with path.open("rb") as file:
        return (
            path.suffix in (JOURNAL, SEALED, DAMAGED) or file.read(len(MAGIC)) == MAGIC or is_protected(path)
        )


def _files(named: Sequence[Path]) -> list[Path]:
    """Each segment once, by its sealed file if it has one."""
    files = []
    for path in named:
        if path.suffix == DAMAGED and path.with_suffix(SEALED).exists():
            continue  # the sealed one tells of it
        is_folder = path.is_dir() or not path.exists()
        files += [segment_path(path, n, JOURNAL) for n in segment_numbers(path)] if is_folder else [path]
    return list({path.resolve(): path for path in map(_sealed_if_so, files)}.values())


def _sealed_if_so(path: Path) -> Path:
    return path.with_suffix(SEALED) if path.suffix == JOURNAL and path.with_suffix(SEALED).exists() else path


def _checks(files: Sequence[Path]) -> Iterator[tuple[Path, Check]]:
    unprotected = []
    for path in files:
        try:
            try:
                check = _check(path)
            except FileNotFoundError:  # it may have been sealed just now
                check = _check(path := _sealed_if_so(path))
        except InputError as error:
            check = Check(problem=str(error))
        except OSError as error:
            check = checking.unreadable(path, error)
        if check:
            yield path, check
        else:
            unprotected.append(path)
    yield from zip(unprotected, checking.check_unprotected(unprotected), strict=True)


def _check(path: Path) -> Check | None:
    """None for a sealed segment with no checksums."""
    with path.open("rb") as file:
        if path.suffix in (JOURNAL, DAMAGED) or file.read(len(MAGIC)) == MAGIC:
            return checking.check_journal(path)
    return checking.check_protected(path) if is_protected(path) else None
