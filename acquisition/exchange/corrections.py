"""All the lines and regions given to a replay, and the record of them that its results keep."""

import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from acquisition.block import Channel
from acquisition.counting.edits import SAME_PING_NS, Edits, Region, SeabedLine
from acquisition.counting.rows import iso_time
from acquisition.exchange.ecs import read_ecs
from acquisition.exchange.regions import read_evr
from acquisition.exchange.seabed_lines import SUFFIXES, read_seabed
from acquisition.replay.parts import Part
from dsp.arrays import Array
from hw_config.errors import InputError

_FILES_NAMED = 3


def fingerprint(path: Path) -> dict[str, str]:
    """Where a file is, and a digest that shows whether it has changed."""
    with path.open("rb") as file:
        return {"path": str(path.resolve()), "sha256": hashlib.file_digest(file, "sha256").hexdigest()}


def _files(paths: Iterable[Path], suffixes: tuple[str, ...]) -> list[Path]:
    files = []
    for path in paths:
        found = sorted(p for p in path.iterdir() if p.suffix.lower() in suffixes) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path}: holds no {' or '.join(suffixes)} files.")
        files += found
    return files


class Corrections:
    """`edits` go to the count, `record` to its summary, and `warnings` to the user."""

    def __init__(self, seabed: Iterable[Path], regions: Iterable[Path]) -> None:
        self.warnings: list[str] = []
        self._lines = [(path, read_seabed(path)) for path in _files(seabed, SUFFIXES)]
        self._regions: list[tuple[Path, list[Region]]] = []
        for path in _files(regions, (".evr",)):
            bad, others = read_evr(path)
            self._regions.append((path, bad))
            if others:
                self.warnings.append(
                    f"{path}: ignored {others:,} of {others + len(bad):,} regions, which are not bad data."
                )
        lines = [line for _, found in self._lines for line in found]
        polygons = [region for _, found in self._regions for region in found]
        self.edits = Edits(lines, polygons) if lines or polygons else None
        self.record = {
            "seabed": [fingerprint(path) for path, _ in self._lines],
            "regions": [fingerprint(path) for path, _ in self._regions],
        }

    def calibration(self, path: Path, parts: Sequence[Part]) -> dict[str, Any]:
        """An .ecs as a change of settings, for the channels with which the recording starts."""
        entries, warnings = read_ecs(path, *_first_channels(parts))
        self.warnings += warnings
        self.record["calibration"] = [fingerprint(path)]
        return {"calibration": [entry | {"nominal": True} for entry in entries]}  # as Echoview takes them

    def check_reach(self, times_ns: Array, channel_ids: Sequence[str]) -> None:
        """Warn of files that can have changed none of the pings, which were at these times."""
        if not (self.edits and len(times_ns)):
            return
        first_ns, last_ns = int(times_ns.min()), int(times_ns.max())

        def reaches(edit: SeabedLine | Region) -> bool:
            return (
                getattr(edit, "channel_id", None) in (None, *channel_ids)
                and len(edit.times_ns) > 0
                and edit.times_ns.min() - SAME_PING_NS <= last_ns
                and edit.times_ns.max() + SAME_PING_NS >= first_ns
            )

        idle = [str(path) for path, found in self._lines if not any(map(reaches, found))]
        idle += [str(path) for path, found in self._regions if found and not any(map(reaches, found))]
        if idle:
            more = f" and {len(idle) - _FILES_NAMED:,} more" if len(idle) > _FILES_NAMED else ""
            self.warnings.append(
                f"{', '.join(idle[:_FILES_NAMED])}{more}: changed nothing, "
                "being for other times or channels. "
                f"The pings are from {iso_time(first_ns)[:19]} to {iso_time(last_ns)[:19]} UTC."
            )


def _first_channels(parts: Sequence[Part]) -> tuple[Sequence[Channel], bool]:
    """The channels, and whether they are a Simrad's. A bad part is left for the count to report."""
    for part in parts:
        try:
            opened = part.open()
            for block in opened.blocks if opened else ():
                if opened and len(block.pings):
                    return block.catalog.channels, opened.settings.sounder.format == "simrad"
        except (InputError, OSError):
            continue
    return (), True
