"""A real Simrad recording, played byte for byte as if the sounder were sending it."""

import math
import mmap
import re
import struct
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

import numpy as np

from acquisition.wire.simrad import UNIX_EPOCH_TICKS
from firmware_sim.faults import PART_FAULTS, parse_fault
from firmware_sim.link.damage import LINK_FAULTS, damage, simrad_with_length
from firmware_sim.packets import Kind, Packet
from hw_config.errors import InputError

# A longer gap is a sleeping sounder or a wrong clock, and nobody wants to wait for it.
LONGEST_WAIT_S = 60.0

_TYPE = re.compile(rb"[A-Z]{3}[0-9]")
_PIECE_BYTES = 1 << 20


class Playback:
    """The datagrams of a .raw file. Bytes that are no datagram are passed on too."""

    def __init__(
        self, path: Path, duration_s: float | None = None, faults: Iterable[str] = (), seed: int = 0
    ) -> None:
        self.faults, self._seed = [parse_fault(text) for text in faults], seed
        possible = LINK_FAULTS | PART_FAULTS
        if others := sorted({fault.kind for fault in self.faults} - possible):
            raise InputError(
                f"a recording cannot have {others[0]}. Use one of: {', '.join(sorted(possible))}."
            )
        self._path, self._duration_s = path, math.inf if duration_s is None else duration_s
        with path.open("rb") as file:
            opening = file.read(16)
        if len(opening) < 16 or opening[4:8] not in (b"CON0", b"XML0"):
            raise InputError(f"{path}: is not a Simrad recording: it starts with neither CON0 nor XML0.")
        little = int.from_bytes(opening[:4], "little") <= int.from_bytes(opening[:4], "big")
        self.big_endian = not little
        self._header = struct.Struct("<i4sII" if little else ">i4sII")
        start_s = min(max(self._seconds(opening), 0), 2**32)
        self.start = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=int(start_s))
        self._setup: dict[bytes, bytes] = {}

    def configuration(self, time_s: float) -> Packet:
        """The configuration, filters and environment so far: what a reader needs to join in."""
        return Packet(time_s, Kind.CONFIGURATION, b"".join(self._setup.values()))

    def packets(self) -> Iterator[Packet]:
        """The file in its own order. A datagram stamped earlier than those before it is due at once."""
        rng = np.random.default_rng(self._seed)
        return damage(self._read(), self.faults, simrad_with_length, self.configuration, lambda *_: None, rng)

    def _read(self) -> Iterator[Packet]:
        numbers = count()
        time_s, latest_s, parameter = 0.0, None, b""
        channels: dict[bytes, int] = {}
        with self._path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            for kind, piece in self._pieces(data):
                if kind == b"XML0" and b"<Parameter" in piece[:100] and not parameter:
                    # Kept with its RAW3, so that no reader gets the one without the other.
                    parameter = piece
                    continue
                is_ping = kind in (b"RAW0", b"RAW3")
                # A configuration's stamp may be from long before the first ping.
                if is_ping or (kind and latest_s is not None):
                    stamp_s = self._seconds(piece)
                    if latest_s is None or abs(stamp_s - latest_s) > LONGEST_WAIT_S:
                        latest_s = stamp_s - (LONGEST_WAIT_S if latest_s and stamp_s > latest_s else 0)
                    time_s += max(stamp_s - latest_s, 0)
                    latest_s = max(stamp_s, latest_s)
                if time_s >= self._duration_s:
                    return
                if is_ping:
                    channel = channels.setdefault(
                        piece[16:18] if kind == b"RAW0" else piece[16:144], len(channels)
                    )
                    yield Packet(time_s, Kind.PING, parameter + piece, next(numbers), channel)
                else:
                    opens = kind == b"CON0" or (kind == b"XML0" and b"<Configuration" in piece[:100])
                    self._remember(kind, piece, opens)
                    yield Packet(time_s, Kind.CONFIGURATION if opens else Kind.OTHER, parameter + piece)
                parameter = b""
        yield Packet(time_s, Kind.OTHER, parameter)

    def _remember(self, kind: bytes, piece: bytes, opens: bool) -> None:
        if opens:
            self._setup = {kind: piece}
        elif kind == b"FIL1":
            self._setup[piece[16:18] + piece[20:148]] = piece
        elif kind == b"XML0" and b"<Environment" in piece[:100]:
            self._setup[b"Environment"] = piece

    def _pieces(self, data: mmap.mmap) -> Iterator[tuple[bytes, bytes]]:
        """Each datagram's type and bytes, and with no type whatever lies between them."""
        start = 0
        while start < len(data):
            if size := self._size(data, start):
                yield data[start + 4 : start + 8], data[start : start + size]
            else:
                places = (
                    match.start() - 4 for match in _TYPE.finditer(data, start + 5, start + _PIECE_BYTES)
                )
                size = next((place - start for place in places if self._size(data, place)), _PIECE_BYTES - 8)
                yield b"", data[start : start + size]
            start += size

    def _size(self, data: mmap.mmap, start: int) -> int:
        """The size of the datagram that starts here, or 0 if none does."""
        if start + 20 > len(data):
            return 0
        length, kind, *_ = self._header.unpack_from(data, start)
        whole = length >= 12 and data[start : start + 4] == data[start + 4 + length : start + 8 + length]
        return length + 8 if whole and _TYPE.fullmatch(kind) else 0

    def _seconds(self, piece: bytes) -> float:
        low, high = self._header.unpack_from(piece)[2:]
        return float(((high << 32 | low) - UNIX_EPOCH_TICKS) / 1e7)
