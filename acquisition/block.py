"""A block of pings: what every decoder makes, the log keeps and the counter takes."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, Bytes, from_bytes, record
from dsp.records import ENCODINGS, PING, WATER_FIELDS

MAX_CHANNELS = 32
MAX_SAMPLES = 1 << 21

# What a message is: a sentence from the sounder or from our own GPS, a frame that is no ping, or our JSON.
NMEA, GPS, FRAME, EVENT = range(4)

# The kinds of event that the operator makes.
RUN_START, RUN_END, NOTE = "run_start", "run_end", "note"

# Something that came before ping number `ping` of its block. Its bytes are at `at` in the block's data.
MESSAGE = record(("ping", "i8"), ("time_ns", "i8"), ("at", "i8"), ("length", "i4"), ("kind", "i4"))

_VALUE_BYTES = np.array([np.dtype(e.dtype).itemsize * e.values for e in ENCODINGS])


class Channel(NamedTuple):
    """A channel's name and nominal frequency."""

    id: str
    frequency_hz: float


@dataclass(frozen=True, eq=False)
class Catalog:
    """What a ping's `channel` and `replica` point at. A decoder only ever adds to them.

    `configuration` holds the frames that set the sounder up, for a decoder that joins in midstream.
    """

    channels: tuple[Channel, ...] = ()
    replicas: tuple[Array, ...] = ()
    configuration: bytes = b""


@dataclass(slots=True)
class Block:
    """Pings and messages in recorded order, pointing into the bytes that they came in.

    `losses` counts what was lost since the block before. `cursor` says how far a followed file has been read.
    `origin` is the file and the place in it that `data` was read from, if that is known.
    """

    pings: Array
    messages: Array
    data: Bytes
    catalog: Catalog
    losses: dict[str, int] = field(default_factory=dict)
    cursor: dict[str, int] | None = None
    origin: tuple[Path, int] | None = None

    def text(self, message: Any) -> bytes:
        """The bytes of one of the block's messages."""
        return self.data[message["at"] : message["at"] + message["length"]].tobytes()

    def samples(self, ping: Any) -> Array:
        """One ping's samples as they were sent. Complex ones have a column for each sector."""
        encoding, count = ENCODINGS[ping["encoding"]], int(ping["count"])
        values = np.frombuffer(
            self.data, encoding.dtype, count * int(ping["sectors"]) * encoding.values, ping["samples_at"]
        )
        if encoding.values == 1:
            return values.copy()
        return values.astype(np.float32).view(np.complex64).reshape(count, int(ping["sectors"]))


def sample_bytes(pings: Array) -> Array:
    """The size of each ping's samples."""
    return np.asarray(pings["count"] * _VALUE_BYTES[pings["encoding"]] * pings["sectors"])


def as_pings(rows: Array) -> Array:
    """PING rows from those of an earlier log format, which has only some of the fields."""
    pings = np.zeros(len(rows), PING)
    pings[list(WATER_FIELDS)] = np.nan
    for name in rows.dtype.names or ():
        pings[name] = rows[name]
    return pings


def message_block(kind: int, time_ns: int, texts: list[bytes], catalog: Catalog) -> Block:
    """A block of messages alone."""
    messages = np.zeros(len(texts), MESSAGE)
    messages["time_ns"], messages["kind"], messages["length"] = time_ns, kind, [len(text) for text in texts]
    messages["at"] = np.cumsum(messages["length"]) - messages["length"]
    return Block(np.empty(0, PING), messages, from_bytes(b"".join(texts), np.uint8), catalog)


def event_block(event: dict[str, Any], time_ns: int, catalog: Catalog) -> Block:
    """A block of one event: a mark or an alarm."""
    return message_block(EVENT, time_ns, [json.dumps(event).encode()], catalog)


def cut(block: Block, start: int, stop: int) -> Block:
    """Pings `start` to `stop` and the messages before them. The last piece gets the rest, and the losses."""
    last = stop >= len(block.pings)
    first, end = np.searchsorted(block.messages["ping"], [start, stop + last])
    messages = from_bytes(block.messages[first:end].tobytes(), MESSAGE)
    messages["ping"] -= start
    losses, cursor = (block.losses, block.cursor) if last else ({}, None)
    return Block(block.pings[start:stop], messages, block.data, block.catalog, losses, cursor)


def select(block: Block, wanted: Array) -> Block:
    """The `wanted` pings and the messages before them. One more entry is for the messages after the last."""
    pings = from_bytes(block.pings[wanted[:-1]].tobytes(), PING)
    messages = from_bytes(block.messages[wanted[block.messages["ping"]]].tobytes(), MESSAGE)
    messages["ping"] = (np.cumsum(wanted) - wanted)[messages["ping"]]
    return Block(
        pings, messages, block.data, block.catalog, block.losses if wanted[-1] else {}, None, block.origin
    )


def block_bytes() -> Iterator[int]:
    """The sizes in which to read a recording. The first are small, as parallel replay measures them twice."""
    return chain((1 << 20, 1 << 20), repeat(2 << 20))


def pieces(block: Block) -> Iterator[Block]:
    """A long block in pieces of about `block_bytes`."""
    ends = np.cumsum(
        sample_bytes(block.pings) + 2 * block.pings["count"] * (block.pings["angles_at"] >= 0) + 256
    )
    start = reached = 0
    for size in block_bytes():
        reached += size
        stop = max(int(np.searchsorted(ends, reached)), start + 1)
        yield cut(block, start, min(stop, len(ends)))
        if stop >= len(ends):
            return
        start = stop
