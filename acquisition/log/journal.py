"""The journal's records: bytes in, blocks out. docs/formats.md has the layout."""

import base64
import json
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from acquisition.block import MESSAGE, Block, Catalog, Channel
from acquisition.log.segment import FORMAT_VERSION, Context
from dsp.arrays import from_bytes
from dsp.records import PING

MAGIC = b"ECJ1"
_HEAD = struct.Struct("<4sIII")  # magic, CRC-32 of all that follows it, kind, length
_COUNTS = struct.Struct("<III")  # pings, messages, bytes of JSON
_CONTEXT, _CATALOG, _BLOCK = range(3)


class Journal(NamedTuple):
    """A journal's content. `context` is None if its first record is lost. `damaged` is more than a cut tail."""

    context: Context | None
    block: Block
    damaged: bool


def _record(kind: int, *parts: bytes) -> bytes:
    checked = b"".join((struct.pack("<II", kind, sum(map(len, parts))), *parts))
    return MAGIC + struct.pack("<I", crc32(checked)) + checked


def encode_context(context: Context) -> bytes:
    """A journal's first record."""
    fields = {"version": FORMAT_VERSION, "settings": context.settings, "run": json.dumps(context.run)}
    return _record(_CONTEXT, json.dumps(fields).encode())


def encode_catalog(catalog: Catalog) -> bytes:
    """The record that goes before the first block with this catalog."""
    fields = {
        "channels": catalog.channels,
        "replicas": [base64.b64encode(replica.tobytes()).decode() for replica in catalog.replicas],
        "configuration": base64.b64encode(catalog.configuration).decode(),
    }
    return _record(_CATALOG, json.dumps(fields).encode())


def encode_block(block: Block) -> bytes:
    """A block, with its bytes just as the device sent them."""
    extra = json.dumps([block.losses, block.cursor]).encode() if block.losses or block.cursor else b""
    counts = _COUNTS.pack(len(block.pings), len(block.messages), len(extra))
    return _record(
        _BLOCK, counts, block.pings.tobytes(), block.messages.tobytes(), extra, block.data.tobytes()
    )


def _records(data: bytearray) -> Iterator[tuple[int, int, int]]:
    """The kind, start and end of each sound record's payload."""
    view, at = memoryview(data), 0
    while 0 <= at <= len(data) - _HEAD.size:
        magic, crc, kind, length = _HEAD.unpack_from(data, at)
        end = at + _HEAD.size + length
        if magic == MAGIC and end <= len(data) and crc32(view[at + 8 : end]) == crc:
            yield kind, at + _HEAD.size, end
            at = end
        else:
            at = data.find(MAGIC, at + 1)


def _catalog(payload: bytearray) -> Catalog:
    fields = json.loads(payload)
    return Catalog(
        tuple(Channel(*channel) for channel in fields["channels"]),
        tuple(np.frombuffer(base64.b64decode(replica), np.complex64) for replica in fields["replicas"]),
        base64.b64decode(fields["configuration"]),
    )


def decode_journal(data: bytearray, path: Path) -> Journal:
    """Every sound record, as one block that points into `data`."""
    context, catalog, reached = None, Catalog(), 0
    pings, messages, places = bytearray(), bytearray(), []
    losses: Counter[str] = Counter()
    cursor: dict[str, int] = {}
    for kind, start, end in _records(data):
        if start - _HEAD.size > reached:
            losses["damaged_log_records"] += 1
        reached = end
        if kind == _CONTEXT:
            context = Context.read(path, **json.loads(data[start:end]))
        elif kind == _CATALOG:
            catalog = _catalog(data[start:end])
        elif kind == _BLOCK:
            ping_count, message_count, extra_bytes = _COUNTS.unpack_from(data, start)
            messages_at = start + _COUNTS.size + ping_count * PING.itemsize
            extra_at = messages_at + message_count * MESSAGE.itemsize
            places.append((ping_count, message_count, extra_at + extra_bytes))
            pings += data[start + _COUNTS.size : messages_at]
            messages += data[messages_at:extra_at]
            if extra_bytes:
                lost, read_to = json.loads(data[extra_at : extra_at + extra_bytes])
                losses.update(lost)
                cursor |= read_to or {}
    ping_rows, message_rows = np.frombuffer(pings, PING), np.frombuffer(messages, MESSAGE)
    ping_counts, message_counts, offsets = np.array(places, np.int64).reshape(-1, 3).T
    shifts = np.repeat(offsets, ping_counts)
    ping_rows["samples_at"] += shifts
    ping_rows["header_at"] += shifts
    ping_rows["angles_at"] += shifts * (ping_rows["angles_at"] >= 0)
    message_rows["at"] += np.repeat(offsets, message_counts)
    message_rows["ping"] += np.repeat(np.cumsum(ping_counts) - ping_counts, message_counts)
    named = (ping_rows["channel"] < len(catalog.channels)) & (ping_rows["replica"] < len(catalog.replicas))
    if not named.all():
        # Their catalog's record was damaged.
        losses["unconfigured_pings"] += int((~named).sum())
        message_rows["ping"] = np.r_[0, np.cumsum(named)][message_rows["ping"]]
        ping_rows = from_bytes(ping_rows[named].tobytes(), PING)
    block = Block(
        ping_rows, message_rows, np.frombuffer(data, np.uint8), catalog, dict(losses), cursor or None
    )
    return Journal(context, block, "damaged_log_records" in losses)


def read_journal(path: Path) -> Journal:
    """A journal as it stands, even while it is being written."""
    return decode_journal(bytearray(path.read_bytes()), path)
