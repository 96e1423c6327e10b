"""Measurements, blocks and the tally's state as bytes, for the cache. Nothing here can run code when read."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from isal import isal_zlib

from acquisition.block import MESSAGE, Block, Catalog, Channel
from acquisition.counting.measurer import Measurement
from dsp.arrays import Array, from_bytes
from dsp.records import BAND, CELL, ECHO, FIX, PICK, PIECE, PING, SHARE

_LISTS = {
    "picks": PICK,
    "cells": CELL,
    "echoes": ECHO,
    "pieces": PIECE,
    "fixes": FIX,
    "shares": SHARE,
    "bands": BAND,
}


def pack(plain: Any, parts: Sequence[bytes] = ()) -> bytes:
    """A line of JSON and some bytes, compressed."""
    line = json.dumps([plain, [len(part) for part in parts]]).encode()
    return bytes(isal_zlib.compress(b"".join((line, b"\n", *parts)), 1))


def unpack(data: bytes) -> tuple[Any, list[bytes]]:
    """What `pack` was given."""
    line, _, rest = isal_zlib.decompress(data).partition(b"\n")
    plain, lengths = json.loads(line)
    ends = np.cumsum(lengths, dtype=int).tolist()
    return plain, [rest[end - length : end] for end, length in zip(ends, lengths, strict=True)]


def pack_measurement(measured: Measurement) -> bytes:
    """Call it before the tally has renumbered the picks."""
    plain = (measured.channels, measured.cells.shape, measured.events, measured.losses)
    return pack(plain, [getattr(measured, name).tobytes() for name in _LISTS])


def unpack_measurement(data: bytes) -> Measurement:
    """A copy that the tally may change."""
    (channels, shape, events, losses), parts = unpack(data)
    lists = {name: from_bytes(part, dtype) for (name, dtype), part in zip(_LISTS.items(), parts, strict=True)}
    lists["cells"] = lists["cells"].reshape(shape)
    channels = tuple(Channel(*channel) for channel in channels)
    return Measurement(channels, events=[(ping, event) for ping, event in events], losses=losses, **lists)


class Bookmark(NamedTuple):
    """A block without its bytes: where they are in a file, and their checksum."""

    block: Block
    path: Path
    offset: int
    length: int
    crc: int


def pack_bookmark(block: Block) -> bytes | None:
    """None for a block that is no plain stretch of a file."""
    if block.origin is None:
        return None
    replicas: Sequence[Array] = block.catalog.replicas
    place = (str(block.origin[0].resolve()), block.origin[1], len(block.data), isal_zlib.crc32(block.data))
    plain = (place, block.catalog.channels, [(replica.dtype.str, replica.shape) for replica in replicas])
    return pack(plain, [array.tobytes() for array in (block.pings, block.messages, *replicas)])


def unpack_bookmark(data: bytes) -> Bookmark:
    """What `pack_bookmark` kept."""
    ((path, *place), channels, forms), (pings, messages, *parts) = unpack(data)
    replicas = (
        from_bytes(part, dtype).reshape(shape) for part, (dtype, shape) in zip(parts, forms, strict=True)
    )
    catalog = Catalog(tuple(Channel(*channel) for channel in channels), tuple(replicas))
    block = Block(from_bytes(pings, PING), from_bytes(messages, MESSAGE), np.empty(0, np.uint8), catalog)
    return Bookmark(block, Path(path), *place)
