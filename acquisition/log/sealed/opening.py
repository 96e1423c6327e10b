"""Open a sealed segment through its checksums, and read what needs none of its samples."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from acquisition.block import EVENT, MESSAGE, Channel
from acquisition.log.sealed.chunks import Values
from acquisition.log.sealed.layout import FORMAT, PROTECTED_SINCE, STORED_NAMES
from acquisition.log.sealed.parity import BeyondRepairError, CheckedFile
from acquisition.log.segment import FORMAT_VERSION, MENDED, RESTORE, Context, DamageError, later_format
from dsp.arrays import Array
from dsp.records import WATER_FIELDS
from hw_config.errors import InputError

Warn = Callable[[str], None] | None

_SINCE_FORMAT_2 = ("tilt_deg", *WATER_FIELDS, "assumed")
_FAULTS = (
    OSError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    RuntimeError,
    ArithmeticError,
    MemoryError,
)


class Label(NamedTuple):
    """What a segment says of itself. Formats 1 and 2 have no `number`, and are never `continued`."""

    version: int
    number: int | None
    continued: bool
    losses: dict[str, int]


@contextmanager
def checked(path: Path) -> Iterator[CheckedFile]:
    """The file, with whatever goes wrong in making sense of it raised as damage."""
    with CheckedFile(path) as file:
        try:
            yield file
        except InputError:
            raise
        except _FAULTS as error:
            raise DamageError(f"{path}: is damaged ({error}), and cannot be read. {RESTORE}") from None


@contextmanager
def as_hdf5(file: CheckedFile, path: Path) -> Iterator[h5py.File]:
    """Keep this short: while a Python object is open as HDF5, the interpreter cannot safely exit."""
    with h5py.File(file, "r") as hdf:
        if hdf.attrs.get("format") != FORMAT:
            raise InputError(
                f"{path}: is HDF5, but no echocount log. Give a file from a cruise's pings folder."
            )
        if (version := int(hdf.attrs["format_version"])) > FORMAT_VERSION:
            raise later_format(path, version)
        yield hdf


def has_lost_its_checksums(file: CheckedFile, hdf: h5py.File) -> bool:
    """An HDF5 library drops them if it opens the file for writing."""
    return not file.protected and int(hdf.attrs["format_version"]) >= PROTECTED_SINCE


@contextmanager
def _opened(path: Path, warn: Warn = None) -> Iterator[tuple[CheckedFile, h5py.File]]:
    """`warn` is told of damage that was met and mended."""
    with checked(path) as file, as_hdf5(file, path) as hdf:
        yield file, hdf
        if warn and file.damaged:
            warn(f"{path}: {MENDED}")


def read_table(values: Values, dtype: np.dtype[np.void]) -> tuple[Array, Array]:
    """A table's rows, and which of them are lost."""
    table = np.empty(values.length, values.dtype)
    values.read(0, table.view(np.uint8))
    rows = np.zeros(len(table), dtype)
    for field in dtype.names or ():
        if field in _SINCE_FORMAT_2 and field not in (table.dtype.names or ()):
            rows[field] = np.nan if field in WATER_FIELDS else 0
        else:
            rows[field] = table[STORED_NAMES.get(field, field)]
    return rows, values.are_lost(np.arange(len(rows)), np.array(values.itemsize))


def _whole_table(values: Values, dtype: np.dtype[np.void]) -> Array:
    rows, lost = read_table(values, dtype)
    if lost.any():
        raise BeyondRepairError("a table is beyond repair")
    return rows


def read_channels(hdf: h5py.File) -> tuple[Channel, ...]:
    """The channels that its pings' numbers stand for."""
    return tuple(Channel(name.decode(), float(frequency_hz)) for name, frequency_hz in hdf["channels"][:])


def read_context(path: Path) -> Context:
    """The settings and the run with which a segment began."""
    with _opened(path) as (_, hdf):
        return Context.read(path, int(hdf.attrs["format_version"]), hdf.attrs["settings"], hdf.attrs["run"])


def read_label(path: Path) -> Label:
    """A segment's format, and its place in its log."""
    with _opened(path) as (_, hdf):
        number, continued = hdf.attrs.get("segment"), bool(hdf.attrs.get("continued"))
        version, losses = int(hdf.attrs["format_version"]), dict(json.loads(hdf.attrs["losses"]))
        return Label(version, None if number is None else int(number), continued, losses)


def read_followed(path: Path) -> dict[str, int]:
    """How far a segment took each file of a followed folder."""
    with _opened(path) as (_, hdf):
        return dict(json.loads(hdf.attrs["followed"]) or {})


def count_pings(path: Path, warn: Warn = None) -> int:
    """How many pings a segment was written with."""
    with _opened(path, warn) as (_, hdf):
        return len(hdf["pings"])


def read_times(path: Path, warn: Warn = None) -> tuple[tuple[Channel, ...], Array]:
    """A segment's channels, and the time of each of its pings."""
    with _opened(path, warn) as (file, hdf):
        rows = _whole_table(Values(hdf["pings"], file), np.dtype([("time_ns", "i8")]))
        return read_channels(hdf), rows["time_ns"]


def read_events(path: Path, warn: Warn = None) -> list[dict[str, Any]]:
    """A segment's marks and alarms."""
    with _opened(path, warn) as (file, hdf):
        messages, texts = (
            _whole_table(Values(hdf["messages"], file), MESSAGE),
            Values(hdf["message_bytes"], file),
        )
        events = messages[messages["kind"] == EVENT]
        found = [np.empty(length, np.uint8) for length in events["length"]]
        for start, text in zip(events["at"].tolist(), found, strict=True):
            texts.read(start, text)
        if texts.are_lost(events["at"], events["length"]).any():
            raise BeyondRepairError("its marks are beyond repair")
        return [json.loads(text.tobytes()) for text in found]
