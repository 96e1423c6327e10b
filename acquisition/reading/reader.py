"""What an export reads: the pings behind a path, and results that cover all of them."""

import csv
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.block import Block, Channel
from acquisition.counting.results import INTERVALS, SUMMARY, read_results, read_summary, result_paths
from acquisition.counting.rows import iso_time
from acquisition.exchange.corrections import fingerprint
from acquisition.log import segment
from acquisition.log.journal import read_journal
from acquisition.replay.parts import Opened, Part, find_parts
from dsp.arrays import Array
from echocount.api.counting import replay
from echocount.core.options import Options, as_list, as_paths, make_overrides
from hw_config.errors import InputError
from hw_config.settings import Settings
from hw_config.validation import validate

Progress = Callable[[float, float], None]

CHUNK_ROWS = 100_000


class Source(ExitStack):
    """A recording or a folder of results. Nothing is counted until `folder` is asked for.

    `warnings` gathers what the user should know about the export.
    """

    def __init__(
        self,
        path: Path,
        profile: str | None,
        options: Options,
        channel: str | int | None = None,
        progress: Progress | None = None,
    ) -> None:
        super().__init__()
        self.path, self.recordings, self.warnings = path, [path], list[str]()
        self._profile, self._channel, self._progress = profile, channel, progress
        # As lists, since they are read more than once.
        self._options = options | {
            "config": as_list(options.get("config")),
            "layers": as_list(options.get("layers")),
        }
        self._unchanged = not make_overrides(self._options).changes
        self._is_cruise = (path / segment.FOLDER).is_dir()
        self._replayed = False
        self._corrections: dict[str, dict[Path, str]] = {}  # the digest of each file that a replay was given
        if not self._is_cruise and (path / SUMMARY).is_file():
            self._follow(read_summary(path))

    def _follow(self, summary: dict[str, Any]) -> None:
        """Take up the recordings and the changes that a replay was given."""
        try:
            self.recordings = [self.path / name for name in summary["sources"]]
            given = summary.get("given", {"profile": None, "changes": []})
            config = [*given["changes"], *as_list(self._options.get("config"))]
            self._unchanged &= self._profile in (None, given["profile"], summary["settings"]["profile"])
            self._profile = self._profile or given["profile"]
            self._corrections = {
                name: {Path(file["path"]): file["sha256"] for file in given.get(name, ())}
                for name in ("seabed", "regions", "calibration")
            }
        except (KeyError, TypeError, AttributeError):
            raise InputError(
                f"{self.path / SUMMARY}: is not from echocount, or is damaged. Replay the recording."
            ) from None
        self._replayed, self._options = True, self._options | {"config": config}

    @property
    def inputs(self) -> list[Path]:
        """The files and folders that the export rests on."""
        named = [*as_list(self._options.get("config")), self._options.get("plan")]
        files = as_paths(name for name in named if isinstance(name, str | PathLike))
        return [*self.recordings, *files, *(path for found in self._corrections.values() for path in found)]

    @property
    def has_own_layers(self) -> bool:
        """Whether the user named layers for this export."""
        return bool(self._options.get("layers"))

    def count_in(self, layers: list[str]) -> None:
        """From now on, give results for these layers."""
        self._options, self._unchanged = self._options | {"layers": layers}, False
        for name in ("folder", "settings", "pings", "chosen"):
            self.__dict__.pop(name, None)

    @cached_property
    def parts(self) -> list[Part]:
        """The recording's parts, with the user's changes."""
        for path in self.recordings:
            if self._replayed and not path.exists():
                raise InputError(
                    f"{self.path}: was counted from {path}, which is no longer there. "
                    "Put it back, or replay it from where it is now."
                )
        return find_parts(self.recordings, self._profile, make_overrides(self._options))

    def blocks(self) -> Iterator[tuple[Opened, Block]]:
        """Every block as recorded, with its part. As in replay, a bad part is read as far as it can be."""
        done, total, read_any = 0, sum(part.size_bytes for part in self.parts), False
        for part in self.parts:
            read_bytes = 0
            try:
                opened = part.open()
                for block in opened.blocks if opened else ():
                    assert opened
                    read_any, read_bytes = True, read_bytes + len(block.data)
                    yield opened, block
                    if self._progress:
                        self._progress(done + min(read_bytes, part.size_bytes), total)
            except InputError as error:
                if not read_any and part is self.parts[-1]:
                    raise
                self.warn(str(error))
            done += part.size_bytes

    @cached_property
    def folder(self) -> Path:
        """Complete results: the stored ones if they will do, or else a new count."""
        folder = self.path
        if not (self._unchanged and self._has_results()):
            _ = self.parts  # says so if a recording has moved
            scratch = tempfile.TemporaryDirectory(prefix="echocount-", ignore_cleanup_errors=True)
            folder = Path(self.enter_context(scratch))
            replay(
                self.recordings,
                folder,
                self._profile,
                seabed=self._unaltered("seabed"),
                regions=self._unaltered("regions"),
                progress=self._progress,
                **self._options,
            )
        for problem in read_summary(folder).get("problems", ()):
            self.warn(problem)
        return folder

    def _unaltered(self, name: str) -> list[Path]:
        files = self._corrections.get(name, {})
        for path, digest in files.items():
            if not path.is_file() or fingerprint(path)["sha256"] != digest:
                raise InputError(
                    f"{self.path}: was counted with {path}, which has since changed or moved. Replay again."
                )
        return list(files)

    def _has_results(self) -> bool:
        if not all(path.is_file() for path in (self.path / SUMMARY, *result_paths(self.path))):
            return False
        try:
            picks, sizes = read_results(self.path, "picks"), read_results(self.path, "sizes")
            read_results(self.path, "echoes")
            counted = sum(channel["pings"] for channel in read_summary(self.path)["channels"])
            with (self.path / INTERVALS).open(encoding="utf-8", newline="") as file:
                ends = [row["end"] for row in csv.DictReader(file)]
            if len(picks) != counted or len(sizes) != len(ends):
                return False
            if not self._is_cruise:
                return True
            # A cruise may be live, or have been killed, with pings logged that no closed interval holds.
            closed = bool(counted and ends) and ends[-1] >= iso_time(int(picks["time_ns"][-1]))
            return closed and counted == sum(map(_logged_pings, self.parts))
        except (OSError, ValueError, KeyError, TypeError, csv.Error):
            return False

    @cached_property
    def settings(self) -> Settings:
        """The settings with which the count ended."""
        return validate(Settings, read_summary(self.folder)["settings"], self.folder / SUMMARY)

    @cached_property
    def pings(self) -> dict[Channel, int]:
        """The number of pings counted in each channel, in the order that the results number them."""
        listed = read_summary(self.folder)["channels"]
        return {Channel(entry["id"], entry["frequency_hz"]): entry["pings"] for entry in listed}

    @cached_property
    def chosen(self) -> dict[int, Channel]:
        """The channels to export, by their number in the results."""
        return self.choose(list(self.pings))

    def choose(self, channels: list[Channel]) -> dict[int, Channel]:
        """Those that the user asked for: by id, by number from 1, or by frequency."""
        if self._channel is None:
            return dict(enumerate(channels))
        text = str(self._channel).strip()
        found = {k: c for k, c in enumerate(channels) if c.id.split() == text.split()}
        found = found or {k: c for k, c in enumerate(channels) if text == str(k + 1)}
        if not found and (number := re.fullmatch(r"(\d+\.?\d*)\s*(k?hz)?", text.lower())):
            scales = {"khz": (1e3,), "hz": (1,), None: (1e3, 1)}[number[2]]
            found = {
                k: c
                for k, c in enumerate(channels)
                if any(
                    abs(float(number[1]) * scale - c.frequency_hz) < 0.01 * c.frequency_hz for scale in scales
                )
            }
        if not found:
            listed = "; ".join(
                f"{k}: {c.id} ({c.frequency_hz / 1e3:g} kHz)" for k, c in enumerate(channels, 1)
            )
            raise InputError(
                f"{self.path}: has no channel '{text}'. Give a number, id or frequency "
                f"from: {listed or 'none'}."
            )
        return found

    def rows(self, name: str, every_channel: bool = False) -> Iterator[Array]:
        """The chosen channels' `picks` or `echoes`, a chunk at a time. There is always one chunk."""
        table = read_results(self.folder, name)
        for start in range(0, max(len(table), 1), CHUNK_ROWS):
            chunk = np.asarray(table[start : start + CHUNK_ROWS])
            yield chunk if every_channel else chunk[np.isin(chunk["channel"], list(self.chosen))]

    def warn(self, message: str) -> None:
        """Add a warning, once."""
        if message not in self.warnings:
            self.warnings.append(message)

    def no_pings(self) -> InputError:
        """The error for an export that needs at least one ping."""
        return InputError(f"{self.path}: holds no pings to export. `echocount info` shows what it holds.")


def _logged_pings(part: Part) -> int:
    sealed = part.paths[0].with_suffix(segment.SEALED)
    if not sealed.exists():
        return len(read_journal(part.paths[0]).block.pings)
    import h5py

    with h5py.File(sealed, "r", locking=False) as file:
        return len(file["pings"])
