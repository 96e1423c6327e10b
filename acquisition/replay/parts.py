"""Recognise recordings by their content, and cut them into parts that can each be read alone."""

import filecmp
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np

from acquisition.block import Block
from acquisition.log.journal import MAGIC
from acquisition.log.missing import find_missing
from acquisition.log.sealed.parity import is_protected
from acquisition.log.segment import (
    DAMAGED,
    JOURNAL,
    SEALED,
    DamageError,
    segment_number,
    segment_numbers,
    segment_path,
)
from acquisition.replay.arranging import arrange
from acquisition.replay.folders import log_folder, search
from acquisition.replay.foreign import HDF5, kind_by_name, kind_of
from acquisition.replay.part import Opened, Part
from dsp.arrays import from_bytes
from dsp.ping.display import apply_overrides
from dsp.ping.given import make_override
from dsp.ping.override import OVERRIDE
from hw_config.errors import InputError
from hw_config.loading import Overrides, load_profile
from hw_config.settings import Settings

__all__ = ["Opened", "Part", "calibrated_blocks", "find_parts", "log_parts"]

_FAMILIES = {b"CON0": "ek60", b"XML0": "ek80"}
_SNIFF_BYTES = 1 << 16
_MIN_COPY_BYTES = 4096  # shorter pieces of a capture can be alike by chance


def log_parts(folder: Path, first: int = 0) -> list[Part]:
    """The segments in a pings folder, from number `first` on."""
    parts = []
    for number in segment_numbers(folder):
        if number >= first:
            size_bytes = 0
            for suffix in (JOURNAL, SEALED):
                try:
                    size_bytes = segment_path(folder, number, suffix).stat().st_size
                except FileNotFoundError:
                    continue
            parts.append(Part("log", (segment_path(folder, number, JOURNAL),), size_bytes))
    return parts


def _file_part(path: Path, profile: str | None) -> tuple[Part, bool]:
    """A file's part, and whether it can stand alone."""
    size_bytes = path.stat().st_size
    try:
        with path.open("rb") as file:
            start = file.read(_SNIFF_BYTES)
    except OSError:
        return Part("stream", (path,), size_bytes, profile or "ek60"), True  # and reading it will say why not
    if start.startswith((HDF5, MAGIC)) or (path.suffix == SEALED and is_protected(path)):
        return Part("log", (path,), size_bytes), True
    if start[4:8] in _FAMILIES:
        return Part("stream", (path,), size_bytes, _FAMILIES[start[4:8]]), True
    if kind_of(path, start):
        return Part("unknown", (path,), size_bytes), True
    if profile is None and (name := re.search(b"CON0|XML0", start)):
        return Part("stream", (path,), size_bytes, _FAMILIES[name[0]]), True
    return Part("stream" if profile else "unknown", (path,), size_bytes, profile), profile is None


def named_recordings(paths: Sequence[Path], warnings: list[str], deep: bool) -> Iterator[Path]:
    """Each file, and each log's folder, that the paths stand for."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder.")
        if not path.is_dir():
            yield path
        elif path.suffix.lower() == ".zarr" and (kind := kind_by_name(path)):
            raise InputError(f"{path}: is {kind.name}, which cannot be counted. {kind.cure}")
        else:
            yield from [log] if (log := log_folder(path)) else search(path, warnings, deep)


def logs_among(named: Sequence[Path]) -> dict[Path, set[int] | None]:
    """Each log's folder, with the segments that are named in it, or None if it is named itself."""
    logs: dict[Path, set[int] | None] = {path: None for path in named if not path.is_file()}
    for path in named:
        number = segment_number(path) if path.suffix in (JOURNAL, SEALED) else None
        if number and (numbers := logs.setdefault(path.parent, set())) is not None:
            numbers.add(number)
    return logs


def _is_a_copy(part: Part, captures: dict[tuple[int, bytes], list[Path]], warnings: list[str]) -> bool:
    """A capture's pings have no times of their own, so only a copy of a whole one can be recognised."""
    if part.size_bytes < _MIN_COPY_BYTES:
        return False
    path = part.paths[0]
    with path.open("rb") as file:
        alike = captures.setdefault((part.size_bytes, file.read(_MIN_COPY_BYTES)), [])
    for other in alike:
        if filecmp.cmp(other, path, shallow=False):
            warnings.append(f"{path}: is a duplicate of {other}, so its pings count once.")
            return True
    alike.append(path)
    return False


def find_parts(
    paths: Sequence[Path],
    profile: str | None = None,
    overrides: Overrides | None = None,
    warnings: list[str] | None = None,
    *,
    as_named: bool = False,
    problems: list[str] | None = None,
) -> list[Part]:
    """The parts of cruise folders, log files, Simrad files or folders of them, and captures.

    They give each ping once, in order of time, and `warnings` is told what that took. `as_named` takes the
    files just as they are named, with no subfolders, as results of format 1 did. Segments that are missing
    from a log are named in `problems`, or else in `warnings`.
    """
    overrides, warnings = overrides or Overrides(), [] if warnings is None else warnings
    profile = profile or overrides.profile
    base = load_profile(profile) if profile else None
    parts, captures, logged = list[Part](), dict[tuple[int, bytes], list[Path]](), set[Path]()
    given, named = set(paths), list(named_recordings(paths, warnings, not as_named))
    for path in named:
        if path.suffix in (JOURNAL, DAMAGED) and path.with_suffix(SEALED) in given:
            continue  # pings/* can name one segment twice
        for part, alone in (
            zip(log_parts(path), repeat(True)) if path.is_dir() else [_file_part(path, profile)]
        ):
            if part.kind == "log" and not as_named:
                if (segment := part.paths[0].resolve().with_suffix("")) in logged:
                    warnings.append(f"{path}: is named twice, and its pings count once.")
                    continue
                logged.add(segment)
            if not (alone or as_named) and _is_a_copy(part, captures, warnings):
                continue
            if not alone and base and parts and _carries_on(parts[-1], base):
                # It may begin in the middle of a frame, so it carries on from the file before.
                before = parts.pop()
                part = replace(
                    before, paths=(*before.paths, path), size_bytes=before.size_bytes + part.size_bytes
                )
            parts.append(part.with_overrides(overrides))
    missing = [str(each) for each in find_missing(logs_among(named))]
    if missing and not parts:
        raise InputError("\n".join(missing))
    (warnings if problems is None else problems).extend(missing)
    parts = parts if as_named else arrange(parts, warnings)
    warnings[:] = dict.fromkeys(warnings)
    return parts


def _carries_on(before: Part, base: Settings) -> bool:
    return (
        before.kind == "stream" and load_profile(before.profile or "").sounder.format == base.sounder.format
    )


def calibrated_blocks(parts: Sequence[Part], warn: Callable[[str], None] | None = None) -> Iterator[Block]:
    """Every block, with its pings' settings changed to the user's.

    With `warn`, that is told of a damaged segment, and the reading goes on.
    """
    read_any = False
    for part in parts:
        try:
            if opened := part.open():
                for block in _calibrated(opened):
                    read_any = True
                    yield block
        except DamageError as error:
            if warn is None or (part is parts[-1] and not read_any):
                raise
            warn(str(error))


def _calibrated(opened: Opened) -> Iterator[Block]:
    catalog, overrides = None, np.zeros(0, OVERRIDE)
    for block in opened.blocks:
        if block.catalog is not catalog:
            catalog = block.catalog
            rows = (make_override(opened.settings, *channel).tobytes() for channel in catalog.channels)
            overrides = from_bytes(b"".join(rows), OVERRIDE)
        apply_overrides(block.pings, overrides)
        yield block
