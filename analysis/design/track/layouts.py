"""Where each design puts its transects in one stratum.

Every layout but `zigzag-edge` lays track evenly over a band that encloses the stratum, and keeps what falls
inside. That is why concave shapes, holes and separate parts leave the inclusion probability even.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from analysis.design.track.parallelograms import bent_transect, reflect

Transect = list[np.ndarray]
"""The pieces of one transect that lie in the stratum, in order. Each is rows of (x, y)."""

_SHORTEST_PIECE_NMI = 0.005


def crossings(starts: np.ndarray, ends: np.ndarray, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where the endless line through a (0) and b (1) crosses edges, in order, and which edges they are."""
    step = b - a
    normal = np.array([-step[1], step[0]])
    before, after = (
        points[:, 0] * normal[0] + points[:, 1] * normal[1] - a @ normal for points in (starts, ends)
    )
    # A corner on the line counts as being on one side, so that crossings always come in pairs.
    hit = np.flatnonzero((before > 0) != (after > 0))
    share = before[hit] / (before[hit] - after[hit])
    along = (starts[hit] + share[:, None] * (ends[hit] - starts[hit]) - a) @ step / (step @ step)
    order = along.argsort()
    return along[order], hit[order]


def across_long_axis(shape: BaseGeometry) -> np.ndarray:
    """The direction of the short side of the smallest rectangle that encloses a shape."""
    sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(shape))[:3], axis=0)
    short = min(sides, key=lambda side: np.hypot(*side))
    return short / np.hypot(*short)


class Band:
    """A stratum turned so that transects run along y, with its enclosing rectangle's corner at the origin."""

    def __init__(self, shape: BaseGeometry, direction: np.ndarray, side: float | None = None) -> None:
        # Number the transects from the west, or from the south if they run nearer east and west.
        across = np.array([direction[1], -direction[0]])
        across *= np.sign(across[np.abs(across).argmax()])
        self.direction = np.array([-across[1], across[0]])
        self._axes = np.array([across, self.direction])
        self._origin = (shapely.get_coordinates(shape) @ self._axes.T).min(axis=0)
        turned = shapely.transform(shape, lambda points: points @ self._axes.T - self._origin)
        self.area = float(turned.area)
        self.width, self.height = turned.bounds[2:]
        self.side = side or self.height
        self.hull = turned.convex_hull
        parts = shapely.get_parts(turned)
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]
        self._starts = np.vstack([ring[:-1] for ring in rings])
        self._ends = np.vstack([ring[1:] for ring in rings])

        spans: list[list[float]] = []
        for low, high in sorted(shapely.bounds(parts)[:, ::2].tolist()):
            if spans and low <= spans[-1][1]:
                spans[-1][1] = max(high, spans[-1][1])
            else:
                spans.append([low, high])
        self._lows, highs = np.array(spans).T
        self._filled = np.concatenate([[0], np.cumsum(highs - self._lows)])
        self.filled_width = float(self._filled[-1])

    def lines(self, shares: np.ndarray) -> list[np.ndarray]:
        """Straight lines at shares (0 to 1) of the width, not counting gaps between the stratum's parts."""
        filled = np.sort(shares) * self.filled_width
        span = np.searchsorted(self._filled[1:-1], filled, side="right")
        offsets = self._lows[span] + filled - self._filled[span]
        return [np.array([[x, 0], [x, self.height]]) for x in offsets]

    def clip(self, path: np.ndarray) -> Transect:
        """The pieces of a path that lie in the stratum, turned back onto the chart."""
        pieces: list[list[np.ndarray]] = []
        for a, b in pairwise(path):
            if math.dist(a, b) < 1e-9:
                continue
            along = crossings(self._starts, self._ends, a, b)[0].clip(0, 1)
            for low, high in along.reshape(-1, 2):
                if high > low:
                    first, last = a + low * (b - a), a + high * (b - a)
                    if pieces and math.dist(pieces[-1][-1], first) < 1e-7:
                        pieces[-1].append(last)
                    else:
                        pieces.append([first, last])
        return [
            (np.array(piece) + self._origin) @ self._axes
            for piece in pieces
            if sum(map(math.dist, piece, piece[1:])) > _SHORTEST_PIECE_NMI
        ]


def _random(band: Band, lines: float, rng: np.random.Generator) -> list[np.ndarray]:
    return band.lines(rng.random(int(lines)))


def _blocks(band: Band, lines: float, rng: np.random.Generator) -> list[np.ndarray]:
    return band.lines((np.arange(lines) + rng.random(int(lines))) / lines)


def _systematic(band: Band, lines: float, rng: np.random.Generator) -> list[np.ndarray]:
    return band.lines(np.arange(rng.random(), lines) / lines)


def _zigzag_corners(band: Band, lines: float, rng: np.random.Generator) -> np.ndarray:
    # The phase is drawn over a whole zig and zag, so that every point is as likely as any other.
    steps = np.arange(math.ceil(lines) + 3)
    return np.column_stack([(steps - 2 * rng.random()) * band.width / lines, steps % 2 * band.height])


def _zigzag(band: Band, lines: float, rng: np.random.Generator) -> list[np.ndarray]:
    corners = _zigzag_corners(band, lines, rng)
    return list(np.stack([corners[:-1], corners[1:]], axis=1))


def _zigzag_edge(band: Band, lines: float, rng: np.random.Generator) -> list[np.ndarray]:
    corners = _zigzag_corners(band, lines, rng)
    x = corners[:, 0].clip(1e-6, band.width - 1e-6)
    uprights = shapely.linestrings([[(at, -1), (at, band.height + 1)] for at in x])
    bounds = shapely.bounds(shapely.intersection(uprights, band.hull))
    corners[:, 1] = np.where(corners[:, 1] > 0, bounds[:, 3], bounds[:, 1])
    return list(np.stack([corners[:-1], corners[1:]], axis=1))


def _parallelogram(band: Band, lines: float, rng: np.random.Generator) -> list[np.ndarray]:
    # The paper turns each transect half way along itself, which crowds the long sides of a slanted
    # parallelogram. Here all turn on the same lines, square to the short side: the same courses and length,
    # and the same track in a rectangle, but even in every shape.
    count = int(lines)
    bend = bent_transect(band.side, band.side * max(lines / count, 1))
    repeats = math.ceil(band.height / band.side - 1e-6)
    wave = np.vstack([bend[:1], *(bend[1:] + np.array([0, k * band.side]) for k in range(repeats))])
    paths = [wave * [rng.choice([-1, 1]), 1] + [start, 0] for start in rng.random(count) * band.width]
    return sorted((reflect(path, band.width) for path in paths), key=lambda path: path[:, 0].mean())


@dataclass(frozen=True)
class Layout:
    """One design. Its effort is a number of `lines`: the stratum's width over the mean spacing.

    In a `regular` design, one random number places all of a stratum's transects.
    """

    title: str
    paths: Callable[[Band, float, np.random.Generator], list[np.ndarray]]
    parallel: bool = True
    regular: bool = False
    caution: str | None = None

    def width(self, band: Band) -> float:
        """The width over which the lines are spread."""
        return band.filled_width if self.parallel else band.width

    def draw(self, band: Band, lines: float, rng: np.random.Generator) -> list[Transect]:
        """One random set of transects, in order across the stratum."""
        return [pieces for path in self.paths(band, lines, rng) if (pieces := band.clip(path))]


LAYOUTS = {
    "systematic": Layout("Evenly spaced parallel lines from a random start", _systematic, regular=True),
    "blocks": Layout("Parallel lines, one at random in each block", _blocks),
    "random": Layout("Parallel lines at random", _random),
    "parallelogram": Layout("Random parallelogram transects", _parallelogram, parallel=False),
    "zigzag": Layout("Zigzag from a random start", _zigzag, parallel=False, regular=True),
    "zigzag-edge": Layout(
        "Zigzag that turns at the edge",
        _zigzag_edge,
        parallel=False,
        regular=True,
        caution="This zigzag samples the narrow parts of a stratum more than the wide ones, so its estimate "
        "can be biased. The design 'zigzag' samples evenly.",
    ),
}
