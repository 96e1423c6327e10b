"""A recording with its results: the pings behind a path, and results that cover all of them."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import numpy as np

from acquisition.block import Block, Channel
from acquisition.cautions import channel_warnings
from acquisition.edits.document import EDITS, read_document
from acquisition.exchange.corrections import Corrections, fingerprint
from acquisition.reading.channels import matching, no_channel
from acquisition.reading.logs import Event, logged_events, logged_pings, sealed_path
from acquisition.reading.replaying import Progress, replay_into
from acquisition.reading.stored import Stored
from acquisition.replay.merging import Merged
from acquisition.replay.parts import Opened, Part, find_parts
from dsp.arrays import Array
from dsp.ping.geometry import UPWARD_DEG
from hw_config.errors import InputError
from hw_config.loading import Overrides
from hw_config.settings import Settings

_OPEN_ECHO_SCALE = ("db_per_count", "frequency_hz", "pulse_duration_s")


class Reader(ExitStack):
    """Reads a recording, or a folder of results. Nothing is counted until results are asked for.

    `channel` narrows `chosen` and `rows`, and may be changed. `warnings` gathers what the user should know.
    Closing the reader deletes any results that it made.
    """

    def __init__(
        self,
        path: Path,
        profile: str | None = None,
        overrides: Overrides | None = None,
        channel: str | int | None = None,
        progress: Progress | None = None,
    ) -> None:
        super().__init__()
        self.path, self.channel, self.warnings = path, channel, list[str]()
        self.profile, self.overrides, self._progress = profile, overrides or Overrides(), progress
        self._stored, self.recordings = Stored(path), [path]
        self._unchanged = not self.overrides.changes
        self._corrections: dict[str, dict[Path, str]] = {}  # the digest of each file that a replay was given
        self._replayed = self._stored.is_replay
        if self._replayed:
            self._follow_replay()
        # The pings must be those of the stored results, which an earlier release took file by file.
        self._as_named = self._replayed and "warnings" not in self._stored.summary

    @property
    def inputs(self) -> list[Path]:
        """The recordings, and the files of corrections that they were counted with."""
        return [*self.recordings, *(path for found in self._corrections.values() for path in found)]

    @cached_property
    def parts(self) -> list[Part]:
        """The recording's parts, with the user's changes."""
        for path in self.recordings:
            if self._replayed and not path.exists():
                raise InputError(
                    f"{self.path}: was counted from {path}, which is no longer there. "
                    "Put it back, or replay it from where it is now."
                )
        warnings: list[str] = []
        parts = find_parts(self.recordings, self.profile, self.overrides, warnings, as_named=self._as_named)
        for warning in warnings:
            self.warn(warning)
        return parts

    @cached_property
    def corrections(self) -> Corrections:
        """The lines, regions and edits that a replay's results were counted with."""
        edits = next(map(read_document, self.unaltered("edits")), None)
        return Corrections(self.unaltered("seabed"), self.unaltered("regions")).reviewed(edits)

    @property
    def has_sounders_side_by_side(self) -> bool:
        """Whether the pings of two sounders are merged somewhere in the recording."""
        return any(isinstance(part, Merged) and part.side_by_side for part in self.parts)

    def blocks(self, parts: Iterable[Part] | None = None) -> Iterator[tuple[Opened, Block]]:
        """Every block as recorded, or those of some `parts`. A bad part is read as far as it can be."""
        done, total, read_any = 0, sum(part.size_bytes for part in self.parts), False
        for part in self.parts if parts is None else parts:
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

    def events(self) -> list[Event]:
        """The marks and alarms in recorded order. Only a log holds any."""
        events = []
        for part in self.parts:
            try:
                events += logged_events(part, self.warn) if part.may_hold_marks else []
            except (OSError, KeyError, ValueError):
                self.warn(f"{sealed_path(part)}: is damaged, so its marks are left out.")
        return events

    @cached_property
    def results(self) -> Stored:
        """Results for every ping: the stored ones if they will do, or else a new count."""
        results = self._stored if self._unchanged and self._is_counted() else self._count()
        summary = results.summary
        for problem in (
            *self._stored.newer_edits(),
            *summary.get("problems", ()),
            *summary.get("warnings", ()),
            *channel_warnings(summary.get("accounts", ())),
        ):
            self.warn(problem)
        return results

    @property
    def settings(self) -> Settings:
        """The settings with which the count ended."""
        return self.results.settings

    @property
    def pings(self) -> dict[Channel, int]:
        """The number of pings counted in each channel, in the order that the results number the channels."""
        return self.results.pings

    @property
    def chosen(self) -> dict[int, Channel]:
        """The channels that `channel` names, by their number in the results."""
        channels = list(self.pings)
        if not (found := matching(channels, self.channel)) and self.channel is not None:
            raise no_channel(self.path, channels, self.channel)
        return found

    def rows(self, name: str, every_channel: bool = False) -> Iterator[Array]:
        """The chosen channels' `picks` or `echoes`, a chunk at a time. There is always one chunk."""
        for chunk in self.results.rows(name).chunks():
            yield chunk if every_channel else chunk[np.isin(chunk["channel"], list(self.chosen))]

    def upward_ids(self) -> set[str]:
        """The ids of the channels that look up, and so have the surface for their seabed."""
        ids = np.array([channel.id for channel in self.pings], object)
        found = (picks["channel"][picks["tilt_deg"] >= UPWARD_DEG] for picks in self.rows("picks"))
        return {name for numbers in found for name in ids[np.unique(numbers)]}

    def transducer_depths_m(self, channel: Channel, times_ns: Array) -> Array:
        """The depths that the count gave a channel's transducer at these pings. NaN where it found none."""
        number, depths_m = list(self.pings).index(channel), np.full(len(times_ns), np.nan)
        for picks in self.rows("picks", every_channel=True):
            picks = picks[(picks["channel"] == number) & np.isin(picks["time_ns"], times_ns)]
            if len(picks):
                picks = picks[np.argsort(picks["time_ns"])]
                nearest = picks[np.searchsorted(picks["time_ns"], times_ns).clip(max=len(picks) - 1)]
                depths_m = np.where(nearest["time_ns"] == times_ns, nearest["transducer_m"], depths_m)
        return depths_m

    def count_in(self, layers: list[str]) -> None:
        """From now on, give results for these layers."""
        self.overrides = self.overrides.add("--layer", {"output": {"layers": layers}})
        self._unchanged = False
        self.__dict__.pop("results", None)

    def warn(self, message: str) -> None:
        """Add a warning, once."""
        if message not in self.warnings:
            self.warnings.append(message)

    def no_pings(self) -> InputError:
        """The error for an export that needs at least one ping."""
        return InputError(f"{self.path}: holds no pings to export. `echocount info` shows what it holds.")

    def _follow_replay(self) -> None:
        """Take up the recordings and the changes that a replay was given. The user's own changes win."""
        summary = self._stored.summary
        try:
            self.recordings = [self.path / name for name in summary["sources"]]
            given = summary.get("given", {"profile": None, "changes": []})
            earlier = [("config", {**values}) for values in given["changes"]]
            if str(given["profile"] or Overrides([*earlier]).profile).lower() == "open-echo":
                # Its profile has been corrected, and a capture's pings must stay those that were counted.
                sounder = {name: summary["settings"]["sounder"][name] for name in _OPEN_ECHO_SCALE}
                earlier.insert(0, ("config", {"sounder": sounder}))
            self.overrides = Overrides([*earlier, *self.overrides.changes], len(earlier))
            self._unchanged &= self.profile in (None, given["profile"], summary["settings"]["profile"])
            self.profile = self.profile or given["profile"]
            self._corrections = {
                name: {Path(file["path"]): file["sha256"] for file in given.get(name, ())}
                for name in ("seabed", "regions", "calibration", "edits")
            }
        except (KeyError, TypeError, AttributeError):
            raise InputError(
                f"{self._stored.summary_path}: is not from echocount, or is damaged. Replay the recording."
            ) from None

    def _is_counted(self) -> bool:
        if not self._stored.is_whole():
            return False
        try:
            # A live cruise's log runs ahead of its results.
            return self._replayed or sum(self._stored.pings.values()) == sum(
                logged_pings(part, self.warn) for part in self.parts
            )
        except (OSError, ValueError, KeyError, TypeError):
            return False

    def _count(self) -> Stored:
        parts = [part.with_overrides(self.overrides) for part in self.parts]
        scratch = tempfile.TemporaryDirectory(prefix="echocount-", ignore_cleanup_errors=True)
        folder = Path(self.enter_context(scratch))
        self.callback(self.__dict__.pop, "results", None)  # so that a closed reader counts again if asked
        replay_into(
            folder,
            self.recordings,
            self.profile,
            self.overrides,
            seabed=self.unaltered("seabed"),
            regions=self.unaltered("regions"),
            edits=next(iter(self.unaltered("edits")), None),
            progress=self._progress,
            parts=parts,
        )
        return Stored(folder)

    def unaltered(self, name: str) -> list[Path]:
        """The `seabed`, `regions` or `edits` files of a replay. Raises InputError if one has changed."""
        paths = []
        for path, digest in self._corrections.get(name, {}).items():
            # A review's folder may have been moved, with its edits in it.
            places = (place for place in (self.path / EDITS, path)[name != "edits" :] if place.is_file())
            if not (
                found := next((place for place in places if fingerprint(place)["sha256"] == digest), None)
            ):
                raise InputError(
                    f"{self.path}: was counted with {path}, which has since changed or moved. Replay again."
                )
            paths.append(found)
        return paths
