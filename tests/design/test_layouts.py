import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from analysis.design.track.layouts import LAYOUTS, Band, across_long_axis
from analysis.design.track.parallelograms import bent_transect, proportional_lengths, reflect, short_side
from analysis.design.track.waters import Waters, path_length

# A slanted, tapering shape with a bay, an island and a separate part.
AWKWARD = shapely.MultiPolygon(
    [
        shapely.Polygon(
            [(0, 0), (60, 0), (75, 8), (45, 20), (40, 10), (30, 10), (30, 26), (12, 30)],
            [[(14, 8), (22, 8), (22, 18), (16, 18)]],
        ),
        shapely.box(82, 0, 90, 9),
    ]
)


def parallelogram(a, b, degrees):
    side = a * np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
    return shapely.Polygon([(0, 0), (b, 0), side + np.array([b, 0]), side]), side


def relative_effort(design, shape, cells, draws, lines):
    """Track per unit area in each cell, over that of the whole shape."""
    band = (
        Band(shape, *short_side(shape)) if design == "parallelogram" else Band(shape, across_long_axis(shape))
    )
    rng = np.random.default_rng(0)
    pieces = [
        p for _ in range(draws) for transect in LAYOUTS[design].draw(band, lines, rng) for p in transect
    ]
    segments = np.vstack([np.stack([piece[:-1], piece[1:]], axis=1) for piece in pieces])
    shares = (np.arange(40)[:, None, None] + 0.5) / 40
    points = (segments[:, 0] + shares * (segments[:, 1] - segments[:, 0])).reshape(-1, 2)
    weights = np.tile(np.hypot(*(segments[:, 1] - segments[:, 0]).T), 40)
    assert shapely.contains_xy(shape.buffer(1e-6), *points.T).all()
    cells = shapely.intersection(cells, shape)
    effort = [
        weights[shapely.contains_xy(cell, *points.T)].sum() / cell.area for cell in cells if cell.area > 40
    ]
    return np.array(effort) / (weights.sum() / shape.area)


SQUARES = [shapely.box(x, y, x + 10, y + 10) for x in range(0, 90, 10) for y in range(0, 30, 10)]


@pytest.mark.parametrize("design", [name for name, layout in LAYOUTS.items() if not layout.caution])
def test_effort_is_even_over_an_awkward_shape(design):
    lines = 4 if design in ("random", "blocks") else 4.6
    effort = relative_effort(design, AWKWARD, SQUARES, 3000, lines)
    assert len(effort) > 12
    assert effort == pytest.approx(1, abs=0.09)


def test_the_zigzag_that_turns_at_the_edge_is_uneven_and_says_so():
    effort = relative_effort("zigzag-edge", AWKWARD, SQUARES, 500, 4.6)
    assert effort.max() / effort.min() > 1.4
    assert "biased" in LAYOUTS["zigzag-edge"].caution


def test_bent_transects_are_even_across_a_slanted_parallelogram():
    shape, _ = parallelogram(10, 40, 60)
    bands = [shapely.box(0, y, 50, y + 8.66 / 6) for y in np.arange(6) * 8.66 / 6]
    assert relative_effort("parallelogram", shape, bands, 1000, 2.9) == pytest.approx(1, abs=0.03)


def test_the_1975_quad_table():
    lengths = proportional_lengths([257.9, 266.7, 431.6, 284.4], [13.4, 19.5, 12.5, 17.9])
    assert lengths == pytest.approx([18.8, 19.5, 31.5, 20.8], abs=0.06)


@pytest.mark.parametrize("degrees", [90, 60])
def test_a_bent_transect_turns_by_twice_alpha_and_reaches_the_far_side(degrees):
    shape, side = parallelogram(10, 40, degrees)
    direction, length = short_side(shape)
    assert length == pytest.approx(10)
    assert abs(direction @ side) == pytest.approx(10)

    turned = np.array([[side[1], -side[0]], side]) / 10
    path = bent_transect(10, 16) @ turned + [20, 0]
    courses = np.degrees(np.arctan2(*np.diff(path, axis=0).T[::-1]))
    assert courses[0] == pytest.approx(degrees - 51.3, abs=0.05)
    assert courses[1] - courses[0] == pytest.approx(102.6, abs=0.05)
    assert path_length(path) == pytest.approx(16)
    assert path[-1, 1] == pytest.approx(side[1])
    assert shape.buffer(1e-9).covers(shapely.LineString(path))


def test_in_a_rectangle_every_bent_transect_is_unbroken_and_of_its_allotted_length():
    shape = shapely.box(0, 0, 14, 10)
    for seed in range(50):
        transects = LAYOUTS["parallelogram"].draw(
            Band(shape, *short_side(shape)), 1.6, np.random.default_rng(seed)
        )
        [[piece]] = transects
        assert path_length(piece) == pytest.approx(16)


def test_reflection_keeps_the_length():
    path = np.array([[1.0, 0], [-7, 4], [1, 8]])
    folded = reflect(path, 3)
    assert path_length(folded) == pytest.approx(path_length(path))
    assert folded[:, 0].tolist() == pytest.approx([1, 0, 3, 0, 1, 0, 3, 0, 1])


def test_blocks_hold_one_line_each_and_systematic_lines_are_evenly_spaced():
    band = Band(shapely.box(0, 0, 50, 10), np.array([0.0, 1.0]))
    rng = np.random.default_rng(1)
    blocks, systematic = (
        np.array([transect[0][0, 0] for transect in LAYOUTS[design].draw(band, 5, rng)])
        for design in ("blocks", "systematic")
    )
    assert (blocks // 10).tolist() == [0, 1, 2, 3, 4]
    assert np.ptp(np.diff(blocks)) > 1
    assert np.diff(systematic) == pytest.approx(10)


def test_a_transit_takes_the_short_way_round_an_island():
    waters = Waters([shapely.box(0, 0, 20, 20).difference(shapely.box(7, 6, 13, 19))])
    route = waters.route(np.array([4.0, 10]), np.array([16.0, 10]))
    assert path_length(route) == pytest.approx(5 + 6 + 5, abs=0.01)


def test_a_seam_between_strata_is_water_but_a_gap_is_reported():
    a, b = np.array([5.0, 5]), np.array([15.0, 5])
    for gap, outside in ((0.02, 0), (2, 2)):
        waters = Waters([shapely.box(0, 0, 10, 10), shapely.box(10 + gap, 0, 20, 10)])
        assert waters.outside_nmi(waters.route(a, b)) == pytest.approx(outside, abs=0.01)


@given(st.integers(0, 10**6))
def test_transits_stay_in_any_connected_area(seed):
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    star = shapely.Polygon(rng.uniform(4, 20, (60, 1)) * np.column_stack([np.cos(angles), np.sin(angles)]))
    islands = shapely.union_all(shapely.buffer(shapely.points(rng.uniform(-8, 8, (6, 2))), 1.2))
    area = max(shapely.get_parts(star.difference(islands)), key=lambda part: part.area)
    a, b = shapely.get_coordinates(
        shapely.line_interpolate_point(area.boundary, rng.random(2), normalized=True)
    )
    route = Waters([area]).route(a, b)
    assert route[[0, -1]] == pytest.approx(np.array([a, b]))
    assert area.buffer(0.01).covers(shapely.LineString(route))
