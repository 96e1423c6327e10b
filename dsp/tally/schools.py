"""Join the pings' pieces into schools: SHAPES (Barange 1994, Coetzee 2000).

The window has done the thresholding. Pieces of every channel that lie within an ellipse of each other are
linked, so a school is listed once however many channels hear it.
"""

import math
from typing import Any

from dsp.arrays import Array
from dsp.tally.shapes import Piece, measure_school
from hw_config.settings import Settings

_MAX_LINK_PINGS = 20  # a ship at rest never leaves the ellipse
_UNKNOWN_SPEED_LINK_PINGS = 3
_MAX_PIECES = 20_000  # more make a layer, which is not listed


class SchoolLinker:
    """Takes pieces in order, and gives each school once no later piece can join it."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._limits = settings, settings.schools
        self._open: list[list[Piece]] = []

    def add(self, pieces: list[Piece], next_serial: float) -> list[Array]:
        """Add the pieces of the pings before `next_serial`. Returns the schools that have ended."""
        ended = []
        for piece in pieces:
            ended += self._end_before(piece.serial)
            joined = [school for school in self._open if self._touches(school, piece)]
            self._open = [school for school in self._open if not any(school is other for other in joined)]
            school = (
                joined[0]
                if len(joined) == 1
                else sorted(
                    (p for each in joined for p in each), key=lambda piece: (piece.serial, piece.top_m)
                )
            )
            school.append(piece)
            if len(school) > 2 * _MAX_PIECES:
                del school[: _MAX_PIECES - 1]
            self._open.append(school)
        return ended + self._end_before(next_serial)

    def snapshot(self) -> list[list[Piece]]:
        """The open schools, for JSON."""
        return [list(school) for school in self._open]

    def restore(self, schools: list[list[Any]]) -> None:
        """Take up a snapshot."""
        self._open = [[Piece(*piece) for piece in school] for school in schools]

    def _reach_pings(self, piece: Piece) -> float:
        """How many pings may be missing after a piece."""
        step_m = piece.speed_m_s * piece.interval_s
        if math.isnan(step_m):
            return _UNKNOWN_SPEED_LINK_PINGS
        return min(self._limits.link_length_m / max(step_m, 1e-9), _MAX_LINK_PINGS)

    def _deadline(self, school: list[Piece]) -> float:
        return school[-1].serial + (self._reach_pings(school[-1]) + 2) * school[-1].round_pings

    def _touches(self, school: list[Piece], new: Piece) -> bool:
        reach = self._reach_pings(school[-1])
        for old in reversed(school):
            missed = max((new.serial - old.serial) / old.round_pings - 1, 0)
            if missed > reach:
                return False
            apart_m = max(old.top_m - new.bottom_m, new.top_m - old.bottom_m, 0)
            pause_s = abs(new.time_ns - old.time_ns) / 1e9
            unbroken = pause_s <= 2 * (reach + 2) * (old.interval_s or new.interval_s)
            if unbroken and apart_m <= self._limits.link_height_m * math.sqrt(
                1 - (missed / (reach or 1)) ** 2
            ):
                return True
        return False

    def _end_before(self, serial: float) -> list[Array]:
        ended = sorted(
            (school for school in self._open if self._deadline(school) < serial), key=self._deadline
        )
        if not ended:
            return []
        self._open = [school for school in self._open if self._deadline(school) >= serial]
        measured = (measure_school(school, self._settings) for school in ended if len(school) <= _MAX_PIECES)
        return [school for school in measured if school is not None]
