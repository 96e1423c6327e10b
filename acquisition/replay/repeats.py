"""Find the pings that are present twice, in copies or in files that overlap.

Two pings are the same if their channel, time, samples and position are. Time alone will not do, as a clock
that is set back gives new pings the times of old ones.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from isal.isal_zlib import crc32

from acquisition.block import NMEA, Block, sample_bytes
from acquisition.decode.nmea import read_fixes
from acquisition.replay.member import Member, overlapping
from acquisition.replay.spans import Span
from dsp.arrays import Array, from_bytes

# `key` stands for a ping's channel, time and samples. `place` is the last position that the sounder gave.
_PRINT = np.dtype([("key", "i8"), ("time_ns", "i8"), ("place", "f8", (2,))])
_SAME_PLACE_DEG = 0.0005  # about 50 m, so that a copy may have lost a sentence or two
_PRINTS_KEPT = 8
_FILES_NAMED = 3


def drop_repeats(members: list[Member], warnings: list[str]) -> list[Member]:
    """The members that have pings of their own, each told which of its pings to skip.

    A log keeps its pings, since it also has the marks and the settings. Otherwise the earlier file does.
    """
    rivals: dict[Member, list[Member]] = {}
    for pair in overlapping(members):
        if pair[0].opening.channels & pair[1].opening.channels:
            keeper, loser = sorted(pair, key=_claim)
            rivals.setdefault(loser, []).append(keeper)
    prints = lru_cache(_PRINTS_KEPT)(_prints)
    # All are judged before any is changed, since a member is read again when its prints are not at hand.
    outcomes = [(member, *_judge(member, keepers, prints)) for member, keepers in rivals.items()]
    repeated, gone = dict[Member, int](), set[Member]()
    for member, count, bounds, span in outcomes:
        if count:
            repeated[member], member.part = count, replace(member.part, repeats=bounds)
            member.span = span or member.span
            gone |= set() if span else {member}
    if repeated:
        names = [f"{member.part.paths[0]} ({count:,})" for member, count in repeated.items()]
        more = f" and {len(names) - _FILES_NAMED:,} more files" if len(names) > _FILES_NAMED else ""
        warnings.append(
            f"{sum(repeated.values()):,} pings are present twice, in copies or in files that overlap, and "
            f"count once. The duplicates were skipped in {', '.join(names[:_FILES_NAMED])}{more}."
        )
    return [member for member in members if member not in gone]


def _claim(member: Member) -> tuple[bool, int, int, int, int]:
    """Of two equal files, the copy usually has the longer name."""
    name = str(member.part.paths[0])
    return member.part.kind != "log", member.span.start_ns, -member.span.end_ns, len(name), member.number


def _judge(
    member: Member, keepers: list[Member], prints: Callable[[Member], Array]
) -> tuple[int, tuple[int, ...], Span | None]:
    """How many of a member's pings the keepers have, the bounds of those, and the span of the rest."""
    own = prints(member)
    repeated = np.zeros(len(own), bool)
    for keeper in keepers:
        found = _are_among(own, prints(keeper))
        if found.any():
            repeated |= found
            member.twins.add(keeper)
            keeper.twins.add(member)
    left_ns = own["time_ns"][~repeated]
    bounds = tuple(np.flatnonzero(np.diff(repeated, prepend=False)).tolist())
    return int(repeated.sum()), bounds, Span(int(left_ns.min()), int(left_ns.max())) if len(left_ns) else None


def _are_among(own: Array, others: Array) -> Array:
    if not len(others):
        return np.zeros(len(own), bool)
    others = others[np.argsort(others["key"], kind="stable")]
    found = np.zeros(len(own), bool)
    # Pings in one file can share a key only if they are alike, as in silence after a clock is set back.
    for side in ("left", "right"):
        at = np.searchsorted(others["key"], own["key"], side) - (side == "right")
        match = others[at.clip(0, len(others) - 1)]
        elsewhere = (np.abs(match["place"] - own["place"]) > _SAME_PLACE_DEG).any(axis=1)
        found |= (match["key"] == own["key"]) & ~elsewhere
    return found


def _prints(member: Member) -> Array:
    """A row for each of a member's pings."""
    pieces, last = [np.empty(0, _PRINT)], np.full((1, 2), np.nan)
    for block in member.blocks():
        sentences = from_bytes(block.messages[block.messages["kind"] == NMEA].tobytes(), block.messages.dtype)
        fixes = read_fixes(replace(block, messages=sentences))[0]
        places = np.r_[last, np.c_[fixes["latitude"], fixes["longitude"]]]
        rows, last = np.empty(len(block.pings), _PRINT), places[-1:]
        rows["key"], rows["time_ns"] = _keys(block), block.pings["time_ns"]
        rows["place"] = places[np.searchsorted(fixes["ping"], np.arange(len(rows)), "right")]
        pieces.append(rows)
    return np.concatenate(pieces)


def _keys(block: Block) -> list[int]:
    pings, data, channels = block.pings, block.data.data, block.catalog.channels
    columns = (pings["channel"], pings["time_ns"], pings["samples_at"], sample_bytes(pings))
    return [
        hash((channels[slot], time_ns, crc32(data[at : at + size])))
        for slot, time_ns, at, size in zip(*(column.tolist() for column in columns), strict=True)
    ]
