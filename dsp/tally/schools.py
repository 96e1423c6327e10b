"""Join the pings' pieces into schools and measure them: SHAPES (Barange 1994, Coetzee 2000).

The window has done the thresholding. Pieces of every channel that lie within an ellipse of each other are
linked, so a school is listed once however many channels hear it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, record
from dsp.records import MAX_CHANNELS
from dsp.tally.densities import NASC_PER_SA
from hw_config.settings import Settings

# `length_m`, `height_m` and `sv_db` are corrected for the beam and the pulse, and the two of the `image` are
# not. `response_db` is each channel's Sv less that of `channel`. docs/ashore.md has the rest.
SCHOOL = record(
    *((name, "i8") for name in ("start_ns", "end_ns")),
    "latitude longitude",
    *((name, "f4") for name in ("depth_m", "top_m", "bottom_m", "above_seabed_m", "length_m", "height_m")),
    *((name, "f4") for name in ("image_length_m", "image_height_m", "beams", "sv_db", "nasc")),
    ("response_db", "f4", (MAX_CHANNELS,)),
    ("pings", "i4"),
    ("channel", "i2"),
    ("fish", "u1"),
    ("name", "S32"),
)

_MIN_PINGS = 3
_MAX_LINK_PINGS = 20  # a ship at rest never leaves the ellipse
_UNKNOWN_SPEED_LINK_PINGS = 3
_MAX_PIECES = 20_000  # more make a layer, which is not listed
# Times the water around it. What is fainter, and no longer than the beam is wide, may be a few fish.
_SURE_CONTRAST = 50.0
_EDGE_BEAMS = 0.8  # off the axis, in beam widths, where the two-way loss is that of a school's edge
_OUTLINE_SHARE = 0.2  # of the pings may reach beyond the outline, as single fish join a school's echo
_MAX_CONTRAST_DB = 25.0  # fainter than this against the school, its side lobes' echo would lengthen it


class Piece(NamedTuple):
    """A PIECE with its ping's place. `serial` counts the pings of all channels."""

    serial: int
    time_ns: int
    channel: int
    frequency_hz: float
    latitude: float
    longitude: float
    seabed_m: float
    speed_m_s: float
    top_m: float
    bottom_m: float
    sa: float
    least_sv: float
    ambient_sv: float
    range_m: float
    beam_rad: float
    pulse_m: float
    interval_s: float
    round_pings: int
    kind: int
    response: list[float]


def beam_spread_m(range_m: float, beam_rad: float, contrast_db: float) -> float:
    """How much the beam lengthens a school: 2 D tan(B/2), with B = 0.44 θ (Sv − threshold)^0.45 (Diner 2001).

    A 7° beam at 50 m, with the school 20 dB over the threshold, gives 10.4 m.
    """
    return float(2 * range_m * math.tan(0.44 * beam_rad * max(contrast_db, 0.0) ** 0.45 / 2))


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
                joined[0] if len(joined) == 1 else sorted((p for each in joined for p in each), key=_order)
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
        measured = (self._measure(school) for school in ended if _MIN_PINGS <= len(school) <= _MAX_PIECES)
        return [school for school in measured if school is not None]

    def _best_channel(self, pieces: list[Piece]) -> list[Piece]:
        """The pieces in the channel nearest the reference, of those that hear most of the school."""
        pings: dict[tuple[float, int], set[int]] = {}
        for piece in pieces:
            away = abs(math.log(piece.frequency_hz / 1e3 / self._settings.classes.reference_khz))
            pings.setdefault((away, piece.channel), set()).add(piece.time_ns)
        most = max(map(len, pings.values()))
        channel = min(key for key, heard in pings.items() if 3 * len(heard) >= 2 * most)[1]
        return [piece for piece in pieces if piece.channel == channel]

    def _measure(self, pieces: list[Piece]) -> Array | None:
        """A SCHOOL row, or None if it is too small to list."""
        pieces = self._best_channel(pieces)
        least_sv = _mean_sv(pieces) * 10 ** (-_MAX_CONTRAST_DB / 10)
        pieces = [piece for piece in pieces if _mean_sv([piece]) >= least_sv]
        columns: Any = Piece._make(map(np.array, zip(*pieces, strict=True)))
        _, ping = np.unique(columns.serial, return_inverse=True)
        if (pings := ping.max() + 1) < _MIN_PINGS:
            return None
        top_m, bottom_m = _outline(ping, columns.top_m, 1), _outline(ping, columns.bottom_m, -1)
        duration_s = np.ptp(columns.time_ns) / 1e9 * (1 + 1 / _pings_spanned(pieces))
        image_m = (_known_mean(columns.speed_m_s) * duration_s, bottom_m - top_m)
        if image_m[0] < self._limits.min_length_m or image_m[1] < self._limits.min_height_m:
            return None

        sv, sa = _mean_sv(pieces), columns.sa.sum()
        range_m, beam_rad = columns.range_m @ columns.sa / sa, pieces[0].beam_rad
        contrast_db = 10 * math.log10(sv / max(columns.least_sv.mean(), least_sv))
        length_m = max(image_m[0] - beam_spread_m(range_m, beam_rad, contrast_db), image_m[0] / pings)
        beams = length_m / (2 * range_m * math.tan(beam_rad / 2))
        if beams < 1 and sv < _SURE_CONTRAST * max(columns.ambient_sv.mean(), columns.least_sv.mean() / 3):
            return None
        # The pulse heightens a school, and so does the curve of the beam's front, which lowers its bottom.
        added_m = pieces[0].pulse_m + range_m * (1 / math.cos(min(_EDGE_BEAMS * beam_rad, 1.0)) - 1)
        height_m = max(image_m[1] - added_m, image_m[1] / 2)
        # The beam and the pulse spread the echo over a larger picture, and add nothing to it.
        thinned = image_m[1] / height_m * (1.0 if math.isnan(length_m) else image_m[0] / length_m)
        kind, middle = np.bincount(columns.kind, columns.sa).argmax(), pieces[len(pieces) // 2]
        values = {
            "start_ns": columns.time_ns.min(),
            "end_ns": columns.time_ns.max(),
            "latitude": middle.latitude,
            "longitude": middle.longitude,
            "depth_m": (columns.top_m + columns.bottom_m) / 2 @ columns.sa / sa,
            "top_m": top_m,
            "bottom_m": bottom_m,
            "above_seabed_m": np.maximum(_known_mean(columns.seabed_m) - bottom_m + image_m[1] - height_m, 0),
            "length_m": length_m,
            "height_m": height_m,
            "image_length_m": image_m[0],
            "image_height_m": image_m[1],
            "beams": beams,
            "sv_db": 10 * math.log10(sv * thinned),
            "nasc": NASC_PER_SA * sa / pings,
            "response_db": _response_db(columns, middle.channel),
            "pings": pings,
            "channel": middle.channel,
            "fish": self._settings.class_is_fish[kind],
            "name": self._settings.class_names[kind].encode(),
        }
        school = np.zeros(1, SCHOOL)
        for name, value in values.items():
            school[name] = value
        return school


def _order(piece: Piece) -> tuple[int, float]:
    return piece.serial, piece.top_m


def _mean_sv(pieces: list[Piece]) -> float:
    return sum(piece.sa for piece in pieces) / sum(piece.bottom_m - piece.top_m for piece in pieces)


def _pings_spanned(pieces: list[Piece]) -> float:
    """The steps from the first ping to the last, counting those that are missing between."""
    return max((pieces[-1].serial - pieces[0].serial) / pieces[-1].round_pings, 1)


def _known_mean(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else math.nan


def _outline(ping: Array, depths_m: Array, sign: int) -> float:
    """The school's top, or with a `sign` of -1 its bottom."""
    edges = np.full(ping.max() + 1, np.inf)
    np.minimum.at(edges, ping, sign * depths_m)
    return float(sign * np.quantile(edges, _OUTLINE_SHARE))


def _response_db(columns: Any, channel: int) -> Array:
    """Each channel's Sv less that of `channel`, over the pieces that both reach."""
    heard = np.isfinite(columns.response)
    theirs = np.where(heard, columns.response, 0).T @ (columns.bottom_m - columns.top_m)
    ours = heard.T @ (
        np.nan_to_num(columns.response[:, channel]) * (columns.bottom_m - columns.top_m)
        if channel < MAX_CHANNELS
        else columns.sa
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(10 * np.log10(theirs / ours))
