"""Join the pings' pieces into schools: SHAPES (Barange 1994, Coetzee 2000).

The window has done the thresholding. Pieces of every channel that lie within an ellipse of each other are
linked, so a school is listed once however many channels hear it.
"""

import math
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

from dsp.arrays import Array
from dsp.tally.shapes import MIN_PINGS, Piece, measure_school
from hw_config.settings import Settings

_MAX_LINK_PINGS = 20  # a ship at rest never leaves the ellipse
_UNKNOWN_SPEED_LINK_PINGS = 3
_MAX_PIECES = 20_000  # more make a layer, which is not listed
_IN_ORDER, _BY_DEADLINE = attrgetter("serial", "top_m"), attrgetter("deadline")


class _School(NamedTuple):
    """An open school, how many pings may be missing after its last piece, and the serial at which it ends."""

    pieces: list[Piece]
    reach: float
    deadline: float


class SchoolLinker:
    """Takes pieces in order, and gives each school once no later piece can join it."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._limits = settings, settings.schools
        self._open: list[_School] = []
        self._next_end = math.inf  # no open school ends sooner

    def add(self, pieces: list[Piece], next_serial: float) -> list[Array]:
        """Add the pieces of the pings before `next_serial`. Returns the schools that have ended."""
        ended = []
        for piece in pieces:
            if self._next_end < piece.serial:
                ended += self._end_before(piece.serial)
            apart, joined = list[_School](), list[list[Piece]]()
            for school in self._open:
                if self._touches(school, piece):
                    joined.append(school.pieces)
                else:
                    apart.append(school)
            grown = joined[0] if len(joined) == 1 else sorted(chain(*joined), key=_IN_ORDER)
            grown.append(piece)
            if len(grown) > 2 * _MAX_PIECES:
                del grown[: _MAX_PIECES - 1]
            self._open = apart
            self._keep_open(grown)
        return ended + self._end_before(next_serial) if self._next_end < next_serial else ended

    def snapshot(self) -> list[list[Piece]]:
        """The open schools, for JSON."""
        return [list(school.pieces) for school in self._open]

    def restore(self, schools: list[list[Any]]) -> None:
        """Take up a snapshot."""
        self._open = []
        for school in schools:
            self._keep_open([Piece(*piece) for piece in school])

    def _keep_open(self, pieces: list[Piece]) -> None:
        last, reach = pieces[-1], float(_UNKNOWN_SPEED_LINK_PINGS)
        if not math.isnan(step_m := last.speed_m_s * last.interval_s):
            reach = min(self._limits.link_length_m / max(step_m, 1e-9), _MAX_LINK_PINGS)
        self._open.append(_School(pieces, reach, last.serial + (reach + 2) * last.round_pings))
        self._next_end = min(self._next_end, self._open[-1].deadline)

    def _touches(self, school: _School, new: Piece) -> bool:
        reach, height_m = school.reach, self._limits.link_height_m
        serial, above_m, below_m = new.serial, new.top_m - height_m, new.bottom_m + height_m
        for old in reversed(school.pieces):
            missed = (serial - old.serial) / old.round_pings - 1
            if missed > reach:
                return False
            if old.bottom_m < above_m or old.top_m > below_m:
                continue
            apart_m = max(old.top_m - new.bottom_m, new.top_m - old.bottom_m, 0)
            pause_s = abs(new.time_ns - old.time_ns) / 1e9
            unbroken = pause_s <= 2 * (reach + 2) * (old.interval_s or new.interval_s)
            if unbroken and apart_m <= height_m * math.sqrt(1 - (max(missed, 0) / (reach or 1)) ** 2):
                return True
        return False

    def _end_before(self, serial: float) -> list[Array]:
        ended = sorted((school for school in self._open if school.deadline < serial), key=_BY_DEADLINE)
        self._open = [school for school in self._open if school.deadline >= serial]
        self._next_end = min(map(_BY_DEADLINE, self._open), default=math.inf)
        listed = (school.pieces for school in ended if MIN_PINGS <= len(school.pieces) <= _MAX_PIECES)
        measured = (measure_school(pieces, self._settings) for pieces in listed)
        return [school for school in measured if school is not None]
