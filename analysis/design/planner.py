"""From strata and ship time to a random cruise track."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from analysis.design.allocation import apportion
from analysis.design.track.layouts import LAYOUTS, Band, Transect, across_long_axis
from analysis.design.track.parallelograms import short_side
from analysis.design.track.sailing import Leg, entrances, order_strata, sail
from analysis.design.track.waters import Waters
from analysis.errors import DataError
from analysis.spatial.checks import require_bearing, require_positive
from analysis.spatial.plane import Plane

MAX_TRANSECTS = 2000
MAX_STRATA = 200
_TRIAL_DRAWS = 40
_MAX_REDRAWS = 200


@dataclass(frozen=True)
class Effort:
    """What the ship has to spend, and how it is to sail. Give one of `hours`, `transects` and `spacing_nmi`.

    `start` and `end` are (latitude, longitude). `bearing_deg` is the transects' true bearing; by default
    they run across each stratum's long axis.
    """

    hours: float | None = None
    transects: int | None = None
    spacing_nmi: float | None = None
    speed_knots: float = 10.0
    transit_knots: float | None = None
    bearing_deg: float | None = None
    min_transects: int = 2
    start: tuple[float, float] | None = None
    end: tuple[float, float] | None = None
    keep_order: bool = False

    def __post_init__(self) -> None:
        if sum(effort is not None for effort in (self.hours, self.transects, self.spacing_nmi)) != 1:
            raise DataError(
                "give the effort in one way: --hours of ship time, --transects, or --spacing-nmi."
            )
        require_positive(
            ship_time=self.hours,
            number_of_transects=self.transects,
            spacing=self.spacing_nmi,
            speed=self.speed_knots,
            transit_speed=self.transit_knots,
            least_number_of_transects=self.min_transects,
        )
        require_bearing(self.bearing_deg)
        for port in filter(None, (self.start, self.end)):
            if not (abs(port[0]) <= 90 and abs(port[1]) <= 360):
                raise DataError(f"{port[0]:g},{port[1]:g} is not a latitude and longitude, in that order.")


@dataclass(frozen=True)
class Track:
    """One draw of a design: its legs on the plane, in sailing order, with their lengths and hours."""

    legs: list[Leg]
    lengths_nmi: np.ndarray
    hours: np.ndarray


class Ground:
    """The strata on the plane, and the waters that they make up."""

    def __init__(self, polygons: Mapping[str, BaseGeometry]) -> None:
        if len(polygons) > MAX_STRATA:
            raise DataError(f"there are {len(polygons)} strata, and a plan takes {MAX_STRATA}. Merge some.")
        self.polygons = dict(polygons)
        self.plane = Plane.around(polygons.values())
        self.shapes = {name: self.plane.project_shape(shape) for name, shape in polygons.items()}
        for name, shape in self.shapes.items():
            if shape.area < 1e-3:
                raise DataError(f"stratum '{name}' is too small to survey. Check its corners, or remove it.")
        self.areas = np.array([shape.area for shape in self.shapes.values()])
        self.centres = shapely.get_coordinates(shapely.centroid(list(self.shapes.values())))
        self.waters = Waters(list(self.shapes.values()))
        self.rough_waters = self.waters.roughly()

    def overlaps(self) -> list[tuple[str, str]]:
        """The pairs of strata that share more than 1% of the smaller one."""
        names, shapes = list(self.shapes), list(self.shapes.values())
        return [
            (names[i], names[j])
            for i, j in shapely.STRtree(shapes).query(shapes, "intersects").T
            if i < j and shapes[i].intersection(shapes[j]).area > 0.01 * self.areas[[i, j]].min()
        ]


class Planner:
    """One design, with its effort fitted to a effort, from which tracks can be drawn.

    Track length is in proportion to area. Given the `sds` among each stratum's transects, the allocation is
    Neyman's, allowing for each transect's length; given `shares`, transects are in proportion to them.
    """

    def __init__(
        self,
        ground: Ground,
        design: str,
        effort: Effort,
        sds: np.ndarray | None = None,
        shares: np.ndarray | None = None,
    ) -> None:
        if design not in LAYOUTS:
            raise DataError(f"there is no design '{design}'. Choose from: {', '.join(LAYOUTS)}.")
        self.ground, self.design, self.effort, self.layout = ground, design, effort, LAYOUTS[design]
        self.bands = [
            self._band(*stratum) for stratum in zip(ground.shapes.values(), ground.centres, strict=True)
        ]
        # A ship in port makes for the nearest survey water, which is less likely to cross land.
        self._ports = self._port(effort.start), self._port(effort.end)
        self._start, self._end = (
            None if port is None else ground.waters.nearest(port) for port in self._ports
        )
        self.order = list(range(len(self.bands)))
        if not effort.keep_order:
            self.order = order_strata(ground.centres, self._start, self._end)

        self.widths = np.array([self.layout.width(band) for band in self.bands])
        self._crossings = ground.areas / self.widths
        weights = self.widths if sds is None else ground.areas * sds / np.sqrt(self._crossings)
        weights = weights if shares is None else shares
        if not weights.sum() > 0:
            raise DataError("the allocation gives no stratum any weight. Allocate by area instead.")
        self._weights = weights / weights.sum()
        self.lines = self._fit()

    def draw(self, rng: np.random.Generator, rough: bool = False) -> Track:
        """A random track. One that overruns the ship time is drawn again.

        A `rough` one is quicker: its transits follow a simplified coast.
        """
        for _ in range(_MAX_REDRAWS):
            track = self._draw(self.lines, rng, rough)
            if track.hours.sum() <= (self.effort.hours or math.inf):
                return track
        raise DataError(f"no {self.design} track fitted {self.effort.hours:g} hours. Allow more time.")

    def _band(self, shape: BaseGeometry, centre: np.ndarray) -> Band:
        if self.effort.bearing_deg is not None:
            return Band(shape, self.ground.plane.direction(centre, self.effort.bearing_deg))
        if self.design == "parallelogram":
            return Band(shape, *short_side(shape))
        return Band(shape, across_long_axis(shape))

    def _port(self, position: tuple[float, float] | None) -> np.ndarray | None:
        if position is None:
            return None
        point = self.ground.plane.project(np.array([position[::-1]], float))[0]
        if not np.hypot(*point) < 2000:
            raise DataError(
                f"{position[0]:g},{position[1]:g} is over 2,000 nmi from the strata. Give latitude first, "
                "with south and west negative."
            )
        return point

    def _share(self, total: float) -> np.ndarray:
        """Each stratum's lines, for about `total` in all."""
        least, by_spacing = self.effort.min_transects, self.effort.spacing_nmi is not None
        if self.layout.parallel and not by_spacing:
            return apportion(self._weights, max(round(total), least * len(self.bands)), least).astype(float)
        lines = np.maximum(total * self._weights, least)
        return lines if self.layout.regular or not self.layout.parallel else lines.round()

    def _fit(self) -> np.ndarray:
        effort = self.effort
        if effort.hours is not None:
            total = effort.hours * effort.speed_knots / (self._weights @ self._crossings)
        else:
            total = effort.transects or self.widths.sum() / (effort.spacing_nmi or 1)
        if max(total, effort.min_transects * len(self.bands)) > MAX_TRANSECTS:
            raise DataError(
                f"that effort makes more than {MAX_TRANSECTS:,} transects, the most that a plan takes. "
                "Check the effort and the strata, or plan the survey in parts."
            )
        if effort.transects is not None:
            return apportion(self._weights, effort.transects, effort.min_transects).astype(float)
        return (
            self._share(total)
            if effort.hours is None
            else self._fill(effort.hours, total + effort.min_transects * len(self.bands))
        )

    def _fill(self, hours: float, most: float) -> np.ndarray:
        """The most lines for which nearly every draw fits the time, transit included.

        The effort is settled on trial draws, before the real one. Stretching each draw to fill the time
        would give more track to draws whose lines happen to be short, and so to the stratum's narrow parts.
        Refusing a draw of a regular design would shut out whole strips, so its worst trial must fit, with 1%
        to spare. In the other designs, nine trials in ten must.
        """
        tried: dict[bytes, float] = {}

        def needed(total: float) -> float:
            lines = self._share(total)
            if lines.tobytes() not in tried:
                # The more lines, the less the draws differ.
                draws = range(int(np.clip(1500 / lines.sum(), 8, _TRIAL_DRAWS)))
                times = [self._draw(lines, np.random.default_rng([1975, k]), True).hours.sum() for k in draws]
                # What the simplified coast leaves out, judged from one draw.
                detail = self._draw(lines, np.random.default_rng([1975, 0])).hours.sum() / times[0]
                tried[lines.tobytes()] = max(detail, 1) * float(
                    1.01 * max(times) if self.layout.regular else np.quantile(times, 0.9, method="higher")
                )
            return tried[lines.tobytes()]

        low, high = 0.0, most
        if needed(low) > hours:
            raise DataError(
                f"{hours:g} hours is too little: with {self.effort.min_transects} transects a stratum, the "
                f"{self.design} design needs {math.ceil(needed(low) * 10) / 10:g}. "
                "Allow more time, or merge strata."
            )
        for _ in range(9):
            if needed(low) > 0.985 * hours:
                break
            share = (0.995 * hours - needed(low)) / max(needed(high) - needed(low), 1e-9)
            middle = low + (high - low) * min(max(share, 0.15), 0.85)
            low, high = (middle, high) if needed(middle) <= hours else (low, middle)
        if self.layout.parallel and low < 60:
            # One more line can shorten the cruise, by ending a stratum on the side nearer the next.
            low = max(total for total in (low, *(round(low) + np.arange(1, 4))) if needed(total) <= hours)
        return self._share(low)

    def _lay(self, h: int, lines: float, rng: np.random.Generator) -> list[Transect]:
        # A bent or zigzag line can fall between a stratum's separate parts.
        for _ in range(_MAX_REDRAWS):
            transects = self.layout.draw(self.bands[h], lines, rng)
            if len(transects) >= min(self.effort.min_transects, 2):
                return transects
        raise DataError(
            f"the {self.design} design keeps missing stratum '{list(self.ground.shapes)[h]}', whose parts "
            "lie far apart. Make each part a stratum, or use parallel lines."
        )

    def _draw(self, lines: np.ndarray, rng: np.random.Generator, rough: bool = False) -> Track:
        ground, names = self.ground, list(self.ground.shapes)
        waters = ground.rough_waters if rough else ground.waters
        laid = [self._lay(h, lines[h], rng) for h in self.order]
        onward = [*map(entrances, laid[1:]), [] if self._end is None else [self._end]]
        legs: list[Leg] = []
        for h, transects, towards in zip(self.order, laid, onward, strict=True):
            at = legs[-1].points[-1] if legs else self._start
            legs += sail(names[h], transects, self.bands[h].direction, waters, at, towards)
        first, last = self._ports
        if first is not None:
            out = legs.pop(0) if legs[0].transect is None else Leg(legs[0].points[:1])
            legs.insert(0, Leg(np.vstack([first, out.points])))
        if last is not None and self._end is not None:
            legs.append(Leg(np.vstack([waters.route(legs[-1].points[-1], self._end), last])))
        lengths = ground.plane.lengths_nmi([leg.points for leg in legs])
        transit_knots = self.effort.transit_knots or self.effort.speed_knots
        knots = [transit_knots if leg.transect is None else self.effort.speed_knots for leg in legs]
        return Track(legs, lengths, lengths / knots)
