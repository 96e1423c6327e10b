"""The order in which to sail the transects, and the transits between them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.design.track.layouts import Transect
from analysis.design.track.waters import Waters, path_length


class Leg(NamedTuple):
    """An unbroken stretch of track: a piece of a transect, or a transit, whose `transect` is None."""

    points: np.ndarray
    stratum: str | None = None
    transect: int | None = None


# Legs that are sailed one after another, in either direction.
Chain = list[Leg]


def order_strata(centres: np.ndarray, start: np.ndarray | None, end: np.ndarray | None) -> list[int]:
    """A short tour of the strata: always on to the nearest, from whichever first stratum does best."""
    apart = np.hypot(*(centres[:, None] - centres[None]).T)

    def tour(first: int) -> tuple[float, list[int]]:
        order, left = [first], set(range(len(centres))) - {first}
        while left:
            order.append(min(left, key=apart[order[-1]].__getitem__))
            left.remove(order[-1])
        length = apart[order[:-1], order[1:]].sum()
        return round(length + _gap(start, centres[first]) + _gap(centres[order[-1]], end), 6), order

    return min(map(tour, range(len(centres))))[1]


def entrances(transects: Sequence[Transect]) -> list[np.ndarray]:
    """Where the ship can begin a stratum: either end of its first or last transect."""
    return [pieces[end][end] for pieces in (transects[0], transects[-1]) for end in (0, -1)]


def sail(
    stratum: str,
    transects: Sequence[Transect],
    direction: np.ndarray,
    waters: Waters,
    start: np.ndarray | None,
    towards: Sequence[np.ndarray],
) -> list[Leg]:
    """One stratum's legs in sailing order, with transits, from `start` and on `towards` any of some points.

    The ship sweeps across the stratum line by line. Where land cuts the lines, it finishes one side of the
    land before the other if that is shorter.
    """
    lines = [[Leg(piece, stratum, number) for piece in pieces] for number, pieces in enumerate(transects)]
    sweeps = [(*_orient(order, start, towards), order) for order in (lines, lines[::-1])]
    _, legs, order = min(sweeps, key=lambda sweep: round(sweep[0], 6))
    choices = [legs]
    if len(legs) > len(lines):
        choices.append(_orient([[leg] for leg in _by_reach(order, direction)], start, towards)[1])
    tracks = [_join(choice, waters, start) for choice in choices]
    return min(
        tracks,
        key=lambda track: (
            sum(path_length(leg.points) for leg in track) + _nearest(track[-1].points[-1], towards)
        ),
    )


def _gap(a: np.ndarray | None, b: np.ndarray | None) -> float:
    return 0.0 if a is None or b is None else math.dist(a, b)


def _nearest(a: np.ndarray | None, points: Sequence[np.ndarray]) -> float:
    return min((_gap(a, b) for b in points), default=0.0)


def _orient(chains: list[Chain], start: np.ndarray | None, ends: Sequence[np.ndarray]) -> tuple[float, Chain]:
    """Choose each chain's direction for the least straight transit, by dynamic programming."""
    best = [(0.0, start)]
    came_from = []
    for chain in chains:
        head, tail = chain[0].points[0], chain[-1].points[-1]
        ways = [
            min((cost + _gap(at, entry), k) for k, (cost, at) in enumerate(best)) for entry in (head, tail)
        ]
        came_from.append([k for _, k in ways])
        best = [(ways[0][0], tail), (ways[1][0], head)]
    total, way = min((cost + _nearest(at, ends), k) for k, (cost, at) in enumerate(best))
    backwards: Chain = []
    for chain, before in zip(chains[::-1], came_from[::-1], strict=True):
        backwards += [leg._replace(points=leg.points[::-1]) for leg in chain] if way else chain[::-1]
        way = before[way]
    return total, backwards[::-1]


def _by_reach(lines: list[Chain], direction: np.ndarray) -> Chain:
    """The pieces reach by reach. A reach is pieces of successive lines with no land between them."""
    reaches: list[Chain] = []
    open_reaches: list[tuple[float, float, Chain]] = []
    for line in lines:
        now = []
        for leg in line:
            low, high = sorted(leg.points[[0, -1]] @ direction)
            overlaps = [min(high, top) - max(low, bottom) for bottom, top, _ in open_reaches]
            if overlaps and max(overlaps) > 0:
                reach = open_reaches.pop(int(np.argmax(overlaps)))[2]
            else:
                reaches.append(reach := [])
            reach.append(leg)
            now.append((low, high, reach))
        open_reaches = now

    legs = reaches.pop(0)
    while reaches:
        here = legs[-1].points.mean(axis=0)
        _, nearest, step = min(
            (math.dist(here, reach[::step][0].points.mean(axis=0)), k, step)
            for k, reach in enumerate(reaches)
            for step in (1, -1)
        )
        legs += reaches.pop(nearest)[::step]
    return legs


def _join(legs: Chain, waters: Waters, at: np.ndarray | None) -> list[Leg]:
    track = []
    for leg in legs:
        if at is not None and math.dist(at, leg.points[0]) > 1e-4:
            track.append(Leg(waters.route(at, leg.points[0])))
        track.append(leg)
        at = leg.points[-1]
    return track
