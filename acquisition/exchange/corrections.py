"""All the edits, lines and regions given to a replay, and the record of them that its results keep."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisition.block import Channel
from acquisition.counting.rows import iso_time
from acquisition.edits.document import MAX_ID, Document
from acquisition.edits.layout import Edits
from acquisition.edits.shapes import Line, Region, extent_ns
from acquisition.exchange.ecs import read_ecs
from acquisition.exchange.regions import read_evr
from acquisition.exchange.seabed_lines import SUFFIXES, read_seabed
from acquisition.replay.parts import Part
from dsp.arrays import Array
from hw_config.errors import InputError
from hw_config.settings import Settings

_NAMED = 3  # of many files in a warning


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
    """`edits` go to the count, `record` to its summary, and `warnings` to the user.

    A review's edits come after the files' lines and regions, and so win over them.
    """

    def __init__(self, seabed: Iterable[Path] = (), regions: Iterable[Path] = ()) -> None:
        self.warnings: list[str] = []
        self.document: Document | None = None
        self._lines = [(path, read_seabed(path)) for path in _files(seabed, SUFFIXES)]
        self._regions: list[tuple[Path, list[Region]]] = []
        self._is_fish: dict[str, bool] = {}
        number = MAX_ID
        for path in _files(regions, (".evr",)):
            found, is_fish, others = read_evr(path)
            self._regions.append(
                (path, [replace(region, number=number + k) for k, region in enumerate(found)])
            )
            self._is_fish, number = self._is_fish | is_fish, number + len(found)
            if others:
                self.warnings.append(
                    f"{path}: ignored {others:,} of {others + len(found):,} regions, "
                    "which are not bad data and have no class."
                )
        self.edits = self._gathered()
        self.record = {
            "seabed": [fingerprint(path) for path, _ in self._lines],
            "regions": [fingerprint(path) for path, _ in self._regions],
        }

    def reviewed(self, document: Document | None) -> "Corrections":
        """The same files with a review's edits, if there are any."""
        if document is None:
            return self
        corrections = copy(self)
        corrections.document = document
        corrections.edits = corrections._gathered()
        corrections.record = self.record | {
            "edits": [{"path": str(document.path.resolve()), "sha256": document.sha256}]
        }
        return corrections

    def calibration(self, path: Path, parts: Sequence[Part]) -> dict[str, Any]:
        """An .ecs as a change of settings, for the channels with which the recording starts."""
        entries, warnings = read_ecs(path, *_first_channels(parts))
        self.warnings += warnings
        self.record["calibration"] = [fingerprint(path)]
        return {"calibration": [entry | {"nominal": True} for entry in entries]}  # as Echoview takes them

    def review_summary(self, times_ns: Array) -> dict[str, Any]:
        """What summary.json says of the review of pings at these times."""
        if self.document is None:
            return {}
        share = float(self.document.is_checked(times_ns).mean()) if len(times_ns) else 0.0
        kinds = Counter(edit.kind for edit in self.document.edits.values())
        return {"review": {"checked_share": round(share, 6), "edits": dict(sorted(kinds.items()))}}

    def cautions(self, times_ns: Array, channel_ids: Sequence[str], settings: Settings) -> list[str]:
        """`warnings`, and those that a count of pings at these times adds."""
        if not (self.edits and len(times_ns)):
            return self.warnings
        guessed = self.edits.classes.guessed(settings)
        taken = [
            f"{', '.join(names)} for {what}"
            for fish, what in ((True, "fish"), (False, "no fish"))
            if (names := [f"'{name}'" for name, is_fish in guessed.items() if is_fish == fish])
        ]
        said = [f"took {', and '.join(taken)}. If that is wrong, define the class in `review` or its edits."]
        return (
            self.warnings
            + said * bool(taken)
            + self._idle(int(times_ns.min()), int(times_ns.max()), channel_ids)
        )

    def _gathered(self) -> Edits | None:
        seabeds = [line for _, found in self._lines for line in found]
        regions = [region for _, found in self._regions for region in found]
        if self.document is None:
            return Edits(seabeds, regions, is_fish=self._is_fish) if seabeds or regions else None
        of = self.document.of
        return Edits(
            seabeds + [edit.shape for edit in of("seabed")],
            regions + [edit.shape for edit in of("bad", "empty", "class")],
            [edit.shape for edit in of("surface")],
            [edit.leg for edit in of("transect")],
            self._is_fish | {edit.name: edit.fish for edit in of("define")},
        )

    def _idle(self, first_ns: int, last_ns: int, channel_ids: Sequence[str]) -> list[str]:
        """A warning of the files that can have changed none of the pings."""

        def reaches(shape: Line | Region) -> bool:
            if shape.channel_id not in (None, *channel_ids) or not len(shape.times_ns):
                return False
            start_ns, end_ns = extent_ns(shape)
            return start_ns <= last_ns and end_ns >= first_ns

        files: list[tuple[Path, Sequence[Line | Region]]] = [*self._lines, *self._regions]
        if self.document:
            drawn = self.document.of("seabed", "surface", "bad", "empty", "class")
            files.append((self.document.path, [edit.shape for edit in drawn]))
        idle = [str(path) for path, found in files if found and not any(map(reaches, found))]
        more = f" and {len(idle) - _NAMED:,} more" if len(idle) > _NAMED else ""
        return [
            f"{', '.join(idle[:_NAMED])}{more}: changed nothing, being for other times or channels. "
            f"The pings are from {iso_time(first_ns)[:19]} to {iso_time(last_ns)[:19]} UTC."
        ] * bool(idle)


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
