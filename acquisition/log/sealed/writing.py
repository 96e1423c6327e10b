"""Write a sealed segment."""

import json
from pathlib import Path

import h5py
import numpy as np

from acquisition.block import Block, sample_bytes
from acquisition.log.sealed.chunks import write_values
from acquisition.log.sealed.layout import FORMAT, STORED_NAMES
from acquisition.log.sealed.parity import protect
from acquisition.log.segment import FORMAT_VERSION, Context
from dsp.arrays import Array, Bytes
from dsp.records import ENCODINGS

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


def _gather(data: Bytes, offsets: Array, sizes: Array) -> tuple[bytes, Array]:
    """Pieces of `data` end to end, and where each now starts."""
    view = data.data
    joined = b"".join(
        [view[at : at + size] for at, size in zip(offsets.tolist(), sizes.tolist(), strict=True)]
    )
    return joined, np.cumsum(sizes, dtype=np.int64) - sizes


def _write_table(file: h5py.File, name: str, rows: Array, starts: dict[str, Array]) -> None:
    fields = rows.dtype.names or ()
    table = np.empty(len(rows), [(STORED_NAMES.get(field, field), rows.dtype[field]) for field in fields])
    for field in fields:
        table[STORED_NAMES.get(field, field)] = starts.get(field, rows[field])
    units = {f: next((unit for end, unit in _UNITS.items() if f.endswith(f"_{end}")), None) for f in fields}
    write_values(file, name, table).attrs["units"] = json.dumps(
        {f: unit for f, unit in units.items() if unit}
    )


def write_sealed(path: Path, context: Context, block: Block, number: int, continued: bool) -> None:
    """Write a whole segment. `continued` says that the next one has been begun."""
    pings, messages, catalog = block.pings, block.messages, block.catalog
    # Built in memory: HDF5 does not recover from a disk that fills under it.
    with h5py.File(str(path), "w", driver="core", backing_store=False) as file:
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            settings=context.settings,
            run=json.dumps(context.run),
            losses=json.dumps(block.losses),
            followed=json.dumps(block.cursor),
            segment=number,
            continued=int(continued),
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
        for k, replica in enumerate(catalog.replicas):
            file[f"replicas/{k}"] = replica
        file.flush()
        path.write_bytes(protect(file.id.get_file_image()))
