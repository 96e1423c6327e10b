"""Read files that were recorded at the same time as one stream of pings, in order of time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from acquisition.block import GPS, MESSAGE, NMEA, Block, Catalog, cut, sample_bytes, select
from acquisition.replay.part import Opened, Part
from acquisition.replay.spans import Span
from dsp.arrays import Array, from_bytes
from dsp.records import PING
from hw_config.errors import InputError
from hw_config.loading import Overrides

EVER = Span(-(1 << 62), 1 << 62)


class Lane(NamedTuple):
    """Parts to read one after another, from `start_ns` on.

    A ping's turn is the latest time so far in its lane, so a clock that is set back reorders nothing. Only
    turns after the start of `wanted` and up to its end are read. Within the `guided` spans another lane gives
    the ship's track, and this one's positions are dropped.
    """

    parts: tuple[Part, ...]
    start_ns: int
    wanted: Span = EVER
    guided: tuple[Span, ...] = ()


@dataclass(frozen=True)
class Merged(Part):
    """A stretch of time in several lanes, of which the first gives the settings.

    They are `side_by_side` if their channels differ.
    """

    lanes: tuple[Lane, ...] = ()
    continues: bool = False
    side_by_side: bool = False

    def open(self) -> Opened | None:
        """Start reading. A lane is opened only when its turn comes."""
        first = self.lanes[0].parts[0].open()
        return first and Opened(first.settings, first.run, _merge(self.lanes), self.continues)

    def with_overrides(self, overrides: Overrides) -> Part:
        """The same pings with other changes to the settings."""
        lanes = (
            lane._replace(parts=tuple(p.with_overrides(overrides) for p in lane.parts)) for lane in self.lanes
        )
        return replace(self, lanes=tuple(lanes), overrides=overrides)

    def absolute(self) -> Part:
        """The same pings, by paths that hold in any working folder."""
        lanes = (lane._replace(parts=tuple(part.absolute() for part in lane.parts)) for lane in self.lanes)
        return replace(self, lanes=tuple(lanes), paths=super().absolute().paths)

    @property
    def may_hold_marks(self) -> bool:
        """Only a log does."""
        return any(part.may_hold_marks for lane in self.lanes for part in lane.parts)


class _Piece(NamedTuple):
    """A block, with a turn for each ping and a last one for the messages after them."""

    block: Block
    turns_ns: Array


def _read(lane: Lane, problems: list[str]) -> Iterator[_Piece]:
    latest_ns = lane.start_ns
    for part in lane.parts:
        try:
            opened = part.open()
            for block in opened.blocks if opened else ():
                turns_ns = np.maximum.accumulate(np.r_[latest_ns, block.pings["time_ns"], latest_ns])[1:]
                if turns_ns[0] > lane.wanted.end_ns:
                    return
                latest_ns = int(turns_ns[-1])
                wanted = (turns_ns > lane.wanted.start_ns) & (turns_ns <= lane.wanted.end_ns)
                if wanted.any():
                    block = select(_without_track(block, turns_ns, lane.guided), wanted)
                    yield _Piece(block, np.r_[turns_ns[:-1][wanted[:-1]], turns_ns[wanted][-1]])
        except (InputError, OSError) as error:
            problems.append(part.describe(error))


def _without_track(block: Block, turns_ns: Array, guided: Sequence[Span]) -> Block:
    """Two sounders' clocks differ, so their fixes together would have the ship jump back and forth."""
    at_ns, dropped = turns_ns[block.messages["ping"]], np.zeros(len(block.messages), bool)
    for span in guided:
        dropped |= (at_ns >= span.start_ns) & (at_ns <= span.end_ns)
    return replace(block, messages=block.messages[~(dropped & np.isin(block.messages["kind"], (NMEA, GPS)))])


def _merge(lanes: Sequence[Lane]) -> Iterator[Block]:
    """A bad file does not stop the others. It is reported at the end."""
    problems: list[str] = []
    readers = {k: _read(lane, problems) for k, lane in enumerate(lanes)}
    # No lane has a ping still to read whose turn is before this.
    read_to_ns = {k: max(lane.start_ns, lane.wanted.start_ns) for k, lane in enumerate(lanes)}
    held: dict[int, _Piece] = {}
    catalog = Catalog()
    while readers:
        k = min(read_to_ns, key=read_to_ns.__getitem__)
        due = []
        for number in sorted(held):
            block, turns_ns = held.pop(number)
            count = int(np.searchsorted(turns_ns[:-1], read_to_ns[k], "right"))
            if count or not len(block.pings):
                due.append(_Piece(cut(block, 0, count), turns_ns[: count + 1]))
            if count < len(block.pings):
                held[number] = _Piece(cut(block, count, len(block.pings)), turns_ns[count:])
        if due:
            joined = _join(due, catalog)
            catalog = joined.catalog
            yield joined
        if piece := next(readers[k], None):
            held[k], read_to_ns[k] = piece, int(piece.turns_ns[-1])
        else:
            del readers[k], read_to_ns[k]
    if problems:
        raise InputError("\n".join(problems))


def _extended(catalog: Catalog, other: Catalog) -> tuple[Catalog, Array, Array]:
    """A catalog that has all of `other` too, and the numbers there of its channels and of its replicas."""
    channels = tuple(dict.fromkeys((*catalog.channels, *other.channels)))
    replicas = {replica.tobytes(): replica for replica in (*catalog.replicas, *other.replicas)}
    if len(channels) > len(catalog.channels) or len(replicas) > len(catalog.replicas):
        catalog = Catalog(channels, tuple(replicas.values()), catalog.configuration or other.configuration)
    numbers = [list(replicas).index(replica.tobytes()) for replica in other.replicas]
    return catalog, np.array([channels.index(c) for c in other.channels], int), np.array([*numbers, -1])


def _bytes_used(block: Block) -> tuple[int, int]:
    pings, messages, split = block.pings, block.messages, block.pings["angles_at"] >= 0
    starts = np.r_[pings["header_at"], pings["samples_at"], pings["angles_at"][split], messages["at"]]
    sizes = np.r_[pings["header_bytes"], sample_bytes(pings), 2 * pings["count"][split], messages["length"]]
    return (int(starts.min()), int((starts + sizes).max())) if len(starts) else (0, 0)


def _join(pieces: Sequence[_Piece], catalog: Catalog) -> Block:
    """One block of all the pieces' pings by their turns, each still after its own messages."""
    pings = from_bytes(b"".join(piece.block.pings.tobytes() for piece in pieces), PING)
    messages = from_bytes(b"".join(piece.block.messages.tobytes() for piece in pieces), MESSAGE)
    turns_ns = np.concatenate([piece.turns_ns[:-1] for piece in pieces])
    order = np.argsort(turns_ns, kind="stable")
    places = np.argsort(order)
    data, losses = list[Array](), Counter[str]()
    ping = message = size = 0
    for block, _ in pieces:
        own, said = pings[ping : ping + len(block.pings)], messages[message : message + len(block.messages)]
        catalog, channels, replicas = _extended(catalog, block.catalog)
        own["channel"], own["replica"] = channels[own["channel"]], replicas[own["replica"]]
        start, stop = _bytes_used(block)
        for offsets in (own["header_at"], own["samples_at"], said["at"]):
            offsets += size - start
        own["angles_at"][own["angles_at"] >= 0] += size - start
        mine = places[ping : ping + len(own)]
        said["ping"] = np.r_[mine, mine[-1] + 1 if len(own) else 0][said["ping"]]
        data.append(block.data[start:stop])
        losses.update(block.losses)
        ping, message, size = ping + len(own), message + len(said), size + stop - start
    messages = from_bytes(messages[np.argsort(messages["ping"], kind="stable")].tobytes(), MESSAGE)
    return Block(
        from_bytes(pings[order].tobytes(), PING), messages, np.concatenate(data), catalog, dict(losses)
    )
