"""The journal's records: bytes in, blocks out. docs/formats.md has the layout."""

import base64
import json
import math
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from acquisition.block import EVENT, MAX_SAMPLES, MESSAGE, Block, Catalog, Channel, as_pings, sample_bytes
from acquisition.log.segment import FORMAT_VERSION, Context
from acquisition.runs import is_whole
from dsp.arrays import Array, from_bytes, record
from dsp.records import ENCODINGS, PING
from hw_config.errors import InputError

MAGIC = b"ECJ1"
_HEAD = struct.Struct("<4sIII")  # magic, CRC-32 of all that follows it, kind, length
_COUNTS = struct.Struct("<III")  # pings, messages, bytes of JSON
_CONTEXT, _CATALOG, _BLOCK_1, _BLOCK = range(4)
# A block's kind says how its pings are laid out, so that it can be read even if the context is lost.
_NAMES = PING.names or ()
_PINGS = {
    _BLOCK: PING,
    _BLOCK_1: record(*((name, PING[name]) for name in _NAMES[: _NAMES.index("tilt_deg")])),
}
_MALFORMED = (ValueError, TypeError, LookupError, OverflowError, RecursionError, struct.error)


class Journal(NamedTuple):
    """`context` is None if the first record is lost. `damaged` means more than a cut tail."""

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
    channels = tuple(Channel(str(name), float(frequency_hz)) for name, frequency_hz in fields["channels"])
    if not all(math.isfinite(channel.frequency_hz) for channel in channels):
        raise ValueError("a channel has no frequency")
    return Catalog(
        channels,
        tuple(np.frombuffer(base64.b64decode(replica), np.complex64) for replica in fields["replicas"]),
        base64.b64decode(fields["configuration"]),
    )


def _counts(table: object) -> dict[str, int]:
    if not isinstance(table, dict) or not all(isinstance(count, int) for count in table.values()):
        raise ValueError("it is no table of counts")
    return table


def _within(at: Array, size: Array, room: Array) -> Array:
    return np.asarray((at >= 0) & (size >= 0) & (at <= room - size))


def _is_event(text: bytearray) -> bool:
    try:
        return is_whole(json.loads(text))
    except _MALFORMED:
        return False


def _join(pings: Array, messages: Array, places: Array, data: bytearray, catalog: Catalog) -> Block:
    """One block from many records' rows. `places` has each one's pings, messages, start and end of data.

    Kernels do not check bounds, so a row that points outside its record is left out, and counted.
    """
    ping_counts, message_counts, starts, ends = places.T
    room = np.repeat(ends - starts, ping_counts)
    sound = (pings["encoding"] < len(ENCODINGS)) & (pings["sectors"] > 0) & (pings["count"] <= MAX_SAMPLES)
    pings["encoding"] *= sound
    sound &= _within(pings["samples_at"], sample_bytes(pings), room)
    sound &= _within(pings["header_at"], pings["header_bytes"], room)
    sound &= _within(pings["angles_at"], 2 * pings["count"], room) | (pings["angles_at"] == -1)
    # A ping has no channel if its catalog's record was damaged.
    sound &= (pings["channel"] >= 0) & (pings["channel"] < len(catalog.channels))
    sound &= pings["replica"] < len(catalog.replicas)
    shifts = np.repeat(starts, ping_counts)
    pings["samples_at"] += shifts
    pings["header_at"] += shifts
    pings["angles_at"] += shifts * (pings["angles_at"] >= 0)

    readable = _within(messages["at"], messages["length"], np.repeat(ends - starts, message_counts))
    messages["at"] += np.repeat(starts, message_counts)
    for k in np.flatnonzero(readable & (messages["kind"] == EVENT)):
        readable[k] = _is_event(data[messages["at"][k] : messages["at"][k] + messages["length"][k]])
    before = np.clip(messages["ping"], 0, np.repeat(ping_counts, message_counts))
    before += np.repeat(np.cumsum(ping_counts) - ping_counts, message_counts)
    messages["ping"] = np.r_[0, np.cumsum(sound)][np.maximum.accumulate(before)]

    losses = {"unconfigured_pings": int((~sound).sum()), "damaged_log_records": int((~readable).sum())}
    return Block(
        pings if sound.all() else from_bytes(pings[sound].tobytes(), PING),
        messages if readable.all() else from_bytes(messages[readable].tobytes(), MESSAGE),
        np.frombuffer(data, np.uint8),
        catalog,
        losses,
    )


def decode_journal(data: bytearray, path: Path) -> Journal:
    """Every sound record, as one block that points into `data`."""
    context, catalog, reached, damaged = None, Catalog(), 0, 0
    pings, messages, places = bytearray(), bytearray(), []
    losses: Counter[str] = Counter()
    cursor: dict[str, int] = {}
    for kind, start, end in _records(data):
        damaged += start - _HEAD.size > reached
        reached = end
        try:
            if kind == _CONTEXT:
                context = Context.read(path, **json.loads(data[start:end]))
            elif kind == _CATALOG:
                catalog = _catalog(data[start:end])
            elif kind in _PINGS:
                ping_count, message_count, extra_bytes = _COUNTS.unpack_from(data, start)
                messages_at = start + _COUNTS.size + ping_count * _PINGS[kind].itemsize
                extra_at = messages_at + message_count * MESSAGE.itemsize
                if extra_at + extra_bytes > end:
                    raise ValueError("it is shorter than its rows")
                if extra_bytes:
                    lost, read_to = json.loads(data[extra_at : extra_at + extra_bytes])
                    losses.update(_counts(lost))
                    cursor |= _counts(read_to or {})
                places.append((ping_count, message_count, extra_at + extra_bytes, end))
                stored = data[start + _COUNTS.size : messages_at]
                pings += stored if kind == _BLOCK else as_pings(np.frombuffer(stored, _PINGS[kind])).tobytes()
                messages += data[messages_at:extra_at]
        except InputError:
            raise
        except _MALFORMED:
            damaged += 1
    rows = np.frombuffer(pings, PING), np.frombuffer(messages, MESSAGE)
    block = _join(*rows, np.array(places, np.int64).reshape(-1, 4), data, catalog)
    left_out = Counter(block.losses) + Counter(damaged_log_records=damaged)
    block.losses, block.cursor = dict(losses + left_out), cursor or None
    return Journal(context, block, bool(left_out))


def read_journal(path: Path) -> Journal:
    """A journal as it stands, even while it is being written."""
    return decode_journal(bytearray(path.read_bytes()), path)
