"""Recognise recordings by their content, and cut them into parts that can each be read alone."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from acquisition.block import Block, block_bytes
from acquisition.decode import make_decoder
from acquisition.log.journal import MAGIC
from acquisition.log.reader import open_segment
from acquisition.log.segment import DAMAGED, FOLDER, JOURNAL, SEALED, segment_numbers, segment_path
from acquisition.sources.folder import raw_files
from dsp.arrays import from_bytes
from dsp.ping.display import apply_overrides
from dsp.ping.given import make_override
from dsp.ping.override import OVERRIDE
from hw_config.errors import InputError
from hw_config.loading import Overrides, load_profile, load_settings
from hw_config.settings import Settings
from hw_config.validation import validate

_HDF5 = b"\x89HDF\r\n\x1a\n"
_FAMILIES = {b"CON0": "ek60", b"XML0": "ek80"}
_SNIFF_BYTES = 1 << 16


class Opened(NamedTuple):
    """A part's settings with the user's changes, the run in force at its start, and its blocks."""

    settings: Settings
    run: tuple[str, str] | None
    blocks: Iterator[Block]


@dataclass(frozen=True)
class Part:
    """A segment of our log, or a device's stream in one or more files. An unknown one fails when opened."""

    kind: Literal["log", "stream", "unknown"]
    paths: tuple[Path, ...]
    size_bytes: int
    profile: str | None = None
    overrides: Overrides = field(default_factory=Overrides)

    def open(self) -> Opened | None:
        """Start reading. None for a journal that has nothing in it yet."""
        path = self.paths[0]
        if self.kind == "unknown":
            what = "is no cruise, log file or Simrad .raw file" if self.size_bytes else "is empty"
            raise InputError(
                f"{path}: {what}. If it is a captured serial stream, name the sounder with --profile."
            )
        if self.kind == "stream":
            settings = load_settings(self.profile, self.overrides)
            return Opened(settings, None, _decode_files(self.paths, settings))
        context, blocks = open_segment(path)
        if context is None:
            return None
        logged = validate(Settings, json.loads(context.settings), path)
        return Opened(self.overrides.apply(logged), context.run, blocks)


def _decode_files(paths: Sequence[Path], settings: Settings) -> Iterator[Block]:
    decoder, sizes = make_decoder(settings), block_bytes()
    # A capture with no clock of its own is dated by its file.
    now_ns = paths[0].stat().st_mtime_ns // 1000 * 1000
    frames = size_bytes = 0
    unconfigured = False
    for path in paths:
        with path.open("rb", buffering=0) as file:
            while True:
                kept = len(decoder.rest)
                data = np.empty(kept + max(next(sizes), kept), np.uint8)
                data[:kept] = decoder.rest
                count = file.readinto(data[kept:].data)
                if not count and path is not paths[-1]:
                    break
                blocks = decoder.decode(data[: kept + count], now_ns, final=not count)
                unconfigured |= any("unconfigured_pings" in block.losses for block in blocks)
                if decoder.refusal and (not decoder.catalog.channels or (unconfigured and not count)):
                    raise InputError(f"{path}: {decoder.refusal}")
                size_bytes += count
                frames += sum(len(block.pings) + len(block.messages) for block in blocks)
                if size_bytes and not count and not frames:
                    raise InputError(
                        f"{path}: holds no whole frame of the {settings.profile} format. Is --profile right?"
                    )
                yield from blocks
                if not count:
                    break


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
    if start.startswith((_HDF5, MAGIC)):
        return Part("log", (path,), size_bytes), True
    if start[4:8] in _FAMILIES:
        return Part("stream", (path,), size_bytes, _FAMILIES[start[4:8]]), True
    if profile is None and (name := re.search(b"CON0|XML0", start)):
        return Part("stream", (path,), size_bytes, _FAMILIES[name[0]]), True
    return Part("stream" if profile else "unknown", (path,), size_bytes, profile), profile is None


def find_parts(
    paths: Sequence[Path], profile: str | None = None, overrides: Overrides | None = None
) -> list[Part]:
    """The parts of cruise folders, log files, Simrad files or folders of them, and captures, in order."""
    overrides = overrides or Overrides()
    profile = profile or overrides.profile
    base = load_profile(profile) if profile else None
    parts: list[Part] = []
    given = set(paths)
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder.")
        if path.is_dir() and ((path / FOLDER).is_dir() or segment_numbers(path)):
            parts += log_parts(path / FOLDER if (path / FOLDER).is_dir() else path)
            continue
        files = raw_files(path) if path.is_dir() else [path]
        if not files:
            raise InputError(
                f"{path}: holds no pings folder and no .raw files. Give a cruise, or Simrad files."
            )
        for file in files:
            if file.suffix in (JOURNAL, DAMAGED) and file.with_suffix(SEALED) in given:
                continue  # pings/* can name one segment twice
            part, alone = _file_part(file, profile)
            before = parts[-1] if parts and parts[-1].kind == "stream" else None
            if (
                alone
                or not (before and base)
                or load_profile(before.profile or "").sounder.format != base.sounder.format
            ):
                parts.append(part)
            else:
                # It may begin in the middle of a frame, so it carries on from the file before.
                parts[-1] = replace(
                    before, paths=(*before.paths, file), size_bytes=before.size_bytes + part.size_bytes
                )
    return [replace(part, overrides=overrides) for part in parts]


def calibrated_blocks(parts: Sequence[Part]) -> Iterator[Block]:
    """Every block, with its pings' settings changed to the user's."""
    for part in parts:
        if opened := part.open():
            catalog, overrides = None, np.zeros(0, OVERRIDE)
            for block in opened.blocks:
                if block.catalog is not catalog:
                    catalog = block.catalog
                    rows = (
                        make_override(opened.settings, *channel).tobytes() for channel in catalog.channels
                    )
                    overrides = from_bytes(b"".join(rows), OVERRIDE)
                apply_overrides(block.pings, overrides)
                yield block
