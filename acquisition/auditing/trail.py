"""Follow a count's summary back to its files and pings, as they are now."""

import os
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from acquisition.auditing.calibrations import SOUNDERS_SETTINGS, ChannelCalibration, Stages
from acquisition.auditing.files import GONE, File, file_now, given_file, recording
from acquisition.block import Block, Channel
from acquisition.reading.logs import is_sealed, sealed_path
from acquisition.replay.parts import Part, find_parts
from dsp.arrays import Array, from_bytes
from dsp.records import PING
from hw_config.errors import InputError
from hw_config.loading import Overrides
from hw_config.settings import Settings

# By their key under `given`.
_ROLES = {"calibration": "calibration", "seabed": "seabed line", "regions": "regions", "edits": "edits"}
_BATCH_BYTES = 8 << 20  # of pings' settings, which are looked through together


@dataclass
class Trail:
    """What some results were counted from. `settings` has each set in force, in order, if they were read."""

    files: list[File] = field(default_factory=list)
    channels: dict[Channel, ChannelCalibration] = field(
        default_factory=lambda: defaultdict(ChannelCalibration)
    )
    settings: list[Settings] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    can_be_believed: bool = True
    """Whether the pings that were read may be taken for ones that were counted."""

    @property
    def is_whole(self) -> bool:
        """Whether every recording was read, and is the one counted as far as can be told."""
        recordings = [file for file in self.files if file.role == "recording"]
        return bool(recordings) and not self.problems and not any(file.fault for file in recordings)


def follow_trail(folder: Path, summary: Mapping[str, Any], counted_s: float | None = None) -> Trail:
    """Read every file behind the results in `folder`, which were written at the time `counted_s`."""
    trail = Trail()
    try:
        given = summary.get("given") or {"profile": None, "changes": []}
        origins = _origins(given)
        parts = _find_recordings(trail, folder, summary, given, counted_s)
        trail.files += [
            given_file("settings", file)
            for file in origins
            if file and file not in given.get("calibration", ())
        ]
        trail.files += [given_file(role, file) for key, role in _ROLES.items() for file in given.get(key, ())]
        names = [Path(file["path"]).name if file else "the settings given" for file in origins]
        read = _read_pings(trail, parts, names, summary.get("problems") or ())
        if trail.is_whole:
            _compare(trail, read, summary)
    except (LookupError, TypeError, AttributeError, ValueError):
        trail.problems.append("summary.json is damaged, so the recordings cannot be traced.")
        trail.can_be_believed = False
    return trail


def _origins(given: Mapping[str, Any]) -> list[Mapping[str, str] | None]:
    """The file from which each change of the settings came, where that is known."""
    origins = list(given.get("origins") or [None] * len(given["changes"]))
    if given.get("calibration"):
        origins[-1] = given["calibration"][0]  # which overrides all others
    return origins


def _find_recordings(
    trail: Trail, folder: Path, summary: Mapping[str, Any], given: Mapping[str, Any], counted_s: float | None
) -> list[Part]:
    """List the recordings in the trail, and return the parts of those that can still be read as counted."""
    # `openings` names the very files, whatever their folder has gained since. A log has none.
    if openings := summary.get("openings"):
        trail.files += [
            recording(Path(name), tuple(opening), counted_s) for name, opening in openings.items()
        ]
        paths = [file.path for file in trail.files if not file.fault]
    else:
        paths = [folder / name for name in summary.get("sources", ())]
        trail.files += [File("recording", path, fault=GONE) for path in paths if not path.exists()]
        paths = [path for path in paths if path.exists()]
    changes = Overrides([("config", values) for values in given["changes"]], len(given["changes"]))
    try:
        parts = find_parts(paths, given["profile"], changes, as_named="warnings" not in summary)
    except (InputError, OSError) as error:
        trail.problems.append(str(error))
        return []
    if not openings:
        named = (_on_disk(path) for part in parts for path in part.paths)
        trail.files += [file_now("recording", path) for path in dict.fromkeys(named)]
    return parts


def _on_disk(path: Path) -> Path:
    """A log's segment goes by the name of its journal, even when it has been sealed."""
    segment = Part("log", (path,), 0)
    return sealed_path(segment) if is_sealed(segment) else path


def _read_pings(trail: Trail, parts: list[Part], names: list[str], known: Container[str]) -> Counter[Channel]:
    """Add the pings' calibrations to the trail. Returns the number of each channel's.

    `known` are the faults that the count met too.
    """
    read = Counter[Channel]()
    for part in parts:
        try:
            opened, unchanged = part.open(), part.with_overrides(Overrides()).open()
            if not (opened and unchanged):
                continue
            if not (trail.settings and trail.settings[-1].counts_like(opened.settings)):
                trail.settings.append(opened.settings)
            stages = _stages(part, unchanged.settings, names)
            for channel, pings in _batches(opened.blocks):
                read[channel] += len(pings)
                trail.channels[channel].add(channel, pings, stages)
        except (InputError, OSError) as error:
            if (problem := part.describe(error)) not in known:
                trail.problems.append(problem.replace(f"{part.paths[0].parent}{os.sep}", ""))
    return read


def _stages(part: Part, settings: Settings, names: list[str]) -> Stages:
    stages = [("the settings aboard" if part.may_hold_marks else SOUNDERS_SETTINGS, settings)]
    for name, change in zip(names, part.overrides.changes, strict=True):
        settings = Overrides([change]).apply(settings)
        if change[1].keys() & {"sounder", "water", "calibration"}:
            stages.append((name, settings))
    return stages


def _batches(blocks: Iterator[Block]) -> Iterator[tuple[Channel, Array]]:
    """Each channel's pings, many blocks at a time. Those before a fault in the recording come too."""
    held, fault = defaultdict[Channel, bytearray](bytearray), None
    try:
        for block in blocks:
            for slot, channel in enumerate(block.catalog.channels):
                held[channel] += block.pings[block.pings["channel"] == slot].tobytes()
                if len(held[channel]) >= _BATCH_BYTES:
                    yield channel, from_bytes(bytes(held.pop(channel)), PING)
    except (InputError, OSError) as error:
        fault = error
    yield from ((channel, from_bytes(bytes(rows), PING)) for channel, rows in held.items() if rows)
    if fault:
        raise fault


def _compare(trail: Trail, read: Counter[Channel], summary: Mapping[str, Any]) -> None:
    was = Counter({Channel(each["id"], each["frequency_hz"]): each["pings"] for each in summary["channels"]})
    lacking, added = (was - read).total(), (read - was).total()
    holds = "other channels" if lacking == added else f"{read.total():,} pings, not {was.total():,}"
    if lacking > summary["losses"].get("unlogged_pings", 0):
        trail.can_be_believed = False
        trail.problems.append(f"The recordings are not those that were counted: they hold {holds}.")
    elif lacking:
        trail.problems.append(f"{lacking:,} pings were counted that the disk did not take into the log.")
    elif added:
        trail.problems.append(f"The recordings have grown since the count was summed up: they hold {holds}.")
