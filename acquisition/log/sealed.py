"""A sealed segment: plain HDF5. docs/formats.md has the layout."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib

from acquisition.block import MESSAGE, Block, Catalog, Channel, pieces, sample_bytes
from acquisition.log.chunks import Values, write_values
from acquisition.log.segment import FORMAT_VERSION, Context
from dsp.arrays import Array, Bytes
from dsp.records import ENCODINGS, PING, WATER_FIELDS
from hw_config.errors import InputError

_FORMAT = "echocount-log"

# In a block these are byte offsets into its data. In the file they are indexes into a dataset.
_STORED_NAMES = {
    "samples_at": "start",
    "angles_at": "angle_start",
    "header_at": "header_start",
    "at": "start",
}
_SINCE_FORMAT_2 = ("tilt_deg", *WATER_FIELDS, "assumed")
_UNITS = {
    "ns": "ns since 1970 UTC",
    "m_s": "m/s",
    "db_m": "dB/m",
    "s": "s",
    "hz": "Hz",
    "w": "W",
    "m": "m",
    "db": "dB",
    "deg": "degree",
    "c": "degree Celsius",
}
_DAMAGE: tuple[Any, ...] = (
    OSError,
    KeyError,
    ValueError,
    TypeError,
    IndexError,
    RuntimeError,
    isal_zlib.error,
)


def _gather(data: Bytes, offsets: Array, sizes: Array) -> tuple[bytes, Array]:
    """Pieces of `data` end to end, and where each now starts."""
    view = data.data
    joined = b"".join(
        [view[at : at + size] for at, size in zip(offsets.tolist(), sizes.tolist(), strict=True)]
    )
    return joined, np.cumsum(sizes, dtype=np.int64) - sizes


def _write_table(file: h5py.File, name: str, rows: Array, starts: dict[str, Array]) -> None:
    fields = rows.dtype.names or ()
    table = np.empty(len(rows), [(_STORED_NAMES.get(field, field), rows.dtype[field]) for field in fields])
    for field in fields:
        table[_STORED_NAMES.get(field, field)] = starts.get(field, rows[field])
    units = {f: next((unit for end, unit in _UNITS.items() if f.endswith(f"_{end}")), None) for f in fields}
    write_values(file, name, table).attrs["units"] = json.dumps(
        {f: unit for f, unit in units.items() if unit}
    )


def write_sealed(path: Path, context: Context, block: Block) -> None:
    """Write a whole segment."""
    pings, messages, catalog = block.pings, block.messages, block.catalog
    # Built in memory: HDF5 does not recover from a disk that fills under it.
    with h5py.File(str(path), "w", driver="core", backing_store=False) as file:
        file.attrs.update(
            format=_FORMAT,
            format_version=FORMAT_VERSION,
            settings=context.settings,
            run=json.dumps(context.run),
            losses=json.dumps(block.losses),
            followed=json.dumps(block.cursor),
        )
        starts = {"samples_at": np.zeros(len(pings), np.int64), "angles_at": np.full(len(pings), -1)}
        samples, sizes = file.create_group("samples"), sample_bytes(pings)
        for code in np.unique(pings["encoding"]):
            encoding, chosen = ENCODINGS[code], pings["encoding"] == code
            joined, offsets = _gather(block.data, pings["samples_at"][chosen], sizes[chosen])
            values = np.frombuffer(joined, encoding.dtype)
            starts["samples_at"][chosen] = offsets // values.itemsize
            write_values(samples, encoding.name, values).attrs["units"] = encoding.units
        split = pings["angles_at"] >= 0
        joined, starts["angles_at"][split] = _gather(
            block.data, pings["angles_at"][split], 2 * pings["count"][split]
        )
        angles = write_values(file, "angles", np.frombuffer(joined, np.int8))
        angles.attrs["units"] = "180/128 electrical degree; for each sample, athwartship then alongship"
        joined, starts["header_at"] = _gather(block.data, pings["header_at"], pings["header_bytes"])
        write_values(file, "headers", np.frombuffer(joined, np.uint8))
        _write_table(file, "pings", pings, starts)
        file["pings"].attrs["encodings"] = [encoding.name for encoding in ENCODINGS]
        joined, offsets = _gather(block.data, messages["at"], messages["length"])
        write_values(file, "message_bytes", np.frombuffer(joined, np.uint8))
        _write_table(file, "messages", messages, {"at": offsets})
        file["messages"].attrs["kinds"] = ["nmea", "gps", "frame", "event"]
        file["channels"] = np.array(
            list(catalog.channels), [("id", h5py.string_dtype()), ("frequency_hz", "f8")]
        )
        write_values(file, "configuration", np.frombuffer(catalog.configuration, np.uint8))
        for number, replica in enumerate(catalog.replicas):
            file[f"replicas/{number}"] = replica
        file.flush()
        path.write_bytes(file.id.get_file_image())


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs.get("format") != _FORMAT:
                raise InputError(
                    f"{path}: is HDF5, but no echocount log. Give a file from a cruise's pings folder."
                )
            yield file
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: is damaged ({error}). Restore it from a copy, if there is one.") from None


def read_context(path: Path) -> Context:
    """The settings and the run with which a segment began."""
    with _opened(path) as file:
        return Context.read(
            path, int(file.attrs["format_version"]), file.attrs["settings"], file.attrs["run"]
        )


def _read_table(dataset: h5py.Dataset, dtype: np.dtype[np.void]) -> Array:
    table = np.empty(len(dataset), dataset.dtype)
    Values(dataset).read(0, table.view(np.uint8))
    rows = np.zeros(len(table), dtype)
    for field in dtype.names or ():
        if field in _SINCE_FORMAT_2 and field not in (table.dtype.names or ()):
            rows[field] = np.nan if field in WATER_FIELDS else 0
        else:
            rows[field] = table[_STORED_NAMES.get(field, field)]
    return rows


def _read_index(file: h5py.File) -> Block:
    """All but the bytes."""
    catalog = Catalog(
        tuple(Channel(name.decode(), float(frequency_hz)) for name, frequency_hz in file["channels"][:]),
        tuple(file[f"replicas/{number}"][:] for number in range(len(file.get("replicas", ())))),
        file["configuration"][:].tobytes(),
    )
    pings, messages = _read_table(file["pings"], PING), _read_table(file["messages"], MESSAGE)
    # Kernels do not check bounds, so nothing may point outside.
    sound = (pings["channel"] >= 0) & (pings["channel"] < len(catalog.channels)) & (pings["count"] >= 0)
    sound &= (
        (pings["replica"] < len(catalog.replicas)) & (pings["sectors"] > 0) & (pings["header_bytes"] >= 0)
    )
    if not sound.all() or (messages["length"] < 0).any() or (np.diff(messages["ping"], prepend=0) < 0).any():
        raise ValueError("its tables point outside it")
    losses, cursor = json.loads(file.attrs["losses"]), json.loads(file.attrs["followed"])
    return Block(pings, messages, np.empty(0, np.uint8), catalog, losses, cursor)


def _load(block: Block, datasets: dict[str, Values]) -> Block:
    """Read the bytes that a piece of the index points at, and point it at them."""
    pings, messages = block.pings, block.messages
    everything = np.ones(len(pings), bool)
    wanted = [
        (
            f"samples/{ENCODINGS[code].name}",
            pings["samples_at"],
            pings["encoding"] == code,
            sample_bytes(pings),
        )
        for code in np.unique(pings["encoding"])
    ]
    wanted.append(("angles", pings["angles_at"], pings["angles_at"] >= 0, 2 * pings["count"]))
    wanted.append(("headers", pings["header_at"], everything, pings["header_bytes"]))
    wanted.append(("message_bytes", messages["at"], np.ones(len(messages), bool), messages["length"]))
    reads, total = [], 0
    for name, starts, chosen, sizes in wanted:
        if chosen.any():
            values, first = datasets[name], int(starts[chosen].min())
            offsets = (starts[chosen] - first) * values.itemsize
            size = int((offsets + sizes[chosen]).max())
            if offsets.min() < 0 or size > values.length * values.itemsize:
                raise ValueError(f"{name} is shorter than its table says")
            starts[chosen] = offsets + total
            reads.append((values, first, total, size))
            total += size + -size % 8
    data = np.empty(total, np.uint8)
    for values, first, at, size in reads:
        values.read(first, data[at : at + size])
    return replace(block, data=data)


def read_sealed(path: Path) -> Iterator[Block]:
    """A sealed segment's blocks."""
    with _opened(path) as file:
        names = ["angles", "headers", "message_bytes", *(f"samples/{name}" for name in file["samples"])]
        datasets = {name: Values(file[name]) for name in names}
        for piece in pieces(_read_index(file)):
            yield _load(piece, datasets)
