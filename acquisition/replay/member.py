"""A part while it is being given its place among the others."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from acquisition.block import Block, Channel
from acquisition.decode.nmea import read_fixes
from acquisition.replay.part import Part
from acquisition.replay.spans import Span
from hw_config.errors import InputError
from hw_config.settings import Settings

_OPENING_BLOCKS = 4  # searched for a position


class Opening(NamedTuple):
    """How a part begins. `fix` is the time, latitude and longitude of an early position, if it has one."""

    settings: Settings | None
    channels: frozenset[Channel]
    fix: tuple[int, float, float] | None


@dataclass(eq=False)
class Member:
    """`number` is its place among the parts as they were named, and `twins` have some of the same pings."""

    part: Part
    number: int
    span: Span
    twins: set["Member"] = field(default_factory=set)

    @property
    def cruise(self) -> Path | None:
        """The log that it is a segment of."""
        path = self.part.paths[0]
        return path.parent if self.part.kind == "log" and path.stem.isdecimal() else None

    def blocks(self) -> Iterator[Block]:
        """As many as can be read. A fault is left for the count to report."""
        with suppress(InputError, OSError):
            if opened := self.part.open():
                yield from opened.blocks

    @cached_property
    def opening(self) -> Opening:
        """Read only when parts overlap in time."""
        settings, channels, fix = None, frozenset[Channel](), None
        with suppress(InputError, OSError):
            if opened := self.part.open():
                settings = opened.settings
                for count, block in enumerate(opened.blocks, 1):
                    channels = channels.union(block.catalog.channels)
                    if len(fixes := read_fixes(block)[0]) and fix is None:
                        fix = fixes[["time_ns", "latitude", "longitude"]][len(fixes) // 2].item()
                    if len(block.pings) and (fix or count >= _OPENING_BLOCKS):
                        break
        return Opening(settings, channels, fix)


def overlapping(members: list[Member]) -> Iterator[tuple[Member, Member]]:
    """Each pair whose spans overlap or touch, the earlier first. Segments of one log are no pair."""
    running: list[Member] = []
    for member in sorted(members, key=lambda member: member.span.start_ns):
        running = [other for other in running if other.span.end_ns >= member.span.start_ns]
        yield from (
            (other, member) for other in running if not member.cruise or other.cruise != member.cruise
        )
        running.append(member)
