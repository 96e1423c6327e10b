"""Slopes, relief, mud, multiples and aliases of the seabed."""

import math

import numpy as np
import pytest
from scipy.special import j1

from firmware_sim.sea.description import Seabed
from firmware_sim.sea.seabed import depth_m
from tests.firmware_sim.readers import ABSORPTION_DB_M, db, sound

# An echo's rounded edge begins this far before the range of what sent it.
EDGE_M = 0.5


def edges_m(pings, level_db):
    return np.array([ping.r[np.argmax(ping.sv > level_db)] for ping in pings])


def strength_db(pings, near_m=0, far_m=math.inf):
    """The integral of sv through an echo, which for a surface is its scattering strength."""
    within = (pings[0].r > near_m) & (pings[0].r < far_m)
    return db([ping.sv[within] for ping in pings]) + 10 * math.log10(within.sum() * pings[0].dr)


def test_a_cross_slope_deepens_to_the_right_and_turns_back():
    north_m = np.array([0.0, -10, 10, -40, -80, 40])
    depths_m = depth_m(Seabed(depth_m=80, cross_slope_deg=45), np.full(6, 500.0), north_m)
    assert depths_m == pytest.approx([80, 90, 70, 120, 80, 40])


@pytest.mark.parametrize(
    ("slope", "slope_deg"),
    [
        ({"cross_slope_deg": 10}, 10),
        ({"cross_slope_deg": 20}, 20),
        ({"cross_slope_deg": 30}, 30),
        ({"slope_deg": 20, "towards_deg": 180, "side_lobes": True}, 20),
    ],
)
def test_side_lobes_meet_a_slope_first_in_every_ping(slope, slope_deg):
    pings, truth = sound({"seabed": {"depth_m": 100, "echoes": 1, **slope}}, 60)
    assert truth.seabed_m == pytest.approx([100] * 60)
    first_m = 100 * math.cos(math.radians(slope_deg))
    assert edges_m(pings, -85) == pytest.approx([first_m - EDGE_M / 2] * 60, abs=EDGE_M)
    assert np.median([ping.r[ping.sv.argmax()] for ping in pings]) == pytest.approx(100, abs=1.5)


def test_the_side_lobes_echo_has_the_strength_of_the_beam_s_integral():
    pings, _ = sound({"seabed": {"depth_m": 100, "echoes": 1, "cross_slope_deg": 20}}, 300)
    # Rings of equal incidence on the plane, out to the range of 96 m.
    slope, normal_m = math.radians(20), 100 * math.cos(math.radians(20))
    incidence = (np.arange(200)[:, None] + 0.5) / 200 * math.acos(normal_m / 96)
    around = (np.arange(200) + 0.5) / 200 * math.pi
    off_axis = np.cos(incidence) * math.cos(slope) + np.sin(incidence) * math.sin(slope) * np.cos(around)
    x = 1.61634 / math.sin(math.radians(3.5)) * np.sqrt(1 - off_axis**2)
    scattered = 0.1 * 0.85 / (1 + np.tan(incidence) ** 2 / 0.09) ** 2
    solid_sr = 2 * math.pi * np.sin(incidence) * (incidence[1] - incidence[0]) / 200
    expected_db = 10 * math.log10(np.sum((2 * j1(x) / x) ** 4 * scattered * solid_sr)) - pings[0].psi
    assert strength_db(pings, 0, 96) == pytest.approx(expected_db, abs=1)


def test_relief_spreads_the_echo_and_keeps_its_energy():
    flat, _ = sound({"seabed": {"echoes": 1}}, 300)
    rough, _ = sound({"seabed": {"echoes": 1, "relief_m": 1.5}}, 300)
    assert np.median(edges_m(rough, -35)) == pytest.approx(58.5 - EDGE_M / 2, abs=EDGE_M / 2)
    assert edges_m(rough, -100).min() > 58.5 - EDGE_M - 0.1
    assert strength_db(rough) == pytest.approx(strength_db(flat), abs=0.5)


def test_mud_has_its_strength_and_a_tail_that_falls_4_3_db_in_each_mean_depth():
    mud = {"echoes": 1, "backscatter_db": -28, "sediment_m": 1, "sediment_share": 0.5}
    pings, _ = sound({"seabed": mud}, 400)
    assert strength_db(pings) == pytest.approx(-28, abs=0.6)
    tail = (pings[0].r > 62) & (pings[0].r < 70)
    tail_db = [db(column) for column in np.array([ping.sv[tail] for ping in pings]).T]
    assert np.polyfit(pings[0].r[tail], tail_db, 1)[0] == pytest.approx(-4.343, abs=0.25)
    assert strength_db(pings, 62) == pytest.approx(-28 - 3.01 - 2 * 4.343, abs=1)


def test_a_dense_school_is_as_strong_as_the_mud_that_it_lies_on():
    school = {"layer": "seabed:0-8", "density": 8000, "lengths_cm": [30], "radius_m": 60}
    mud = {"echoes": 1, "backscatter_db": -28, "sediment_m": 0.5, "sediment_share": 0.5}
    pings, _ = sound({"seabed": mud, "school": school, "ship": {"speed_knots": 2}}, 40)
    school_db = db([ping.sv[np.abs(ping.r - 56) < 3] for ping in pings])
    assert school_db == pytest.approx(10 * math.log10(8) - 37.86, abs=0.5)
    assert abs(db([ping.sv[np.abs(ping.r - 60.3) < 0.3] for ping in pings]) - school_db) < 3


def test_in_a_harbour_one_channel_s_second_echo_is_the_stronger():
    scene = {
        "seabed": {"depth_m": 14, "echoes": 3, "multiples_from": "hull", "second_echo_db": -15},
        "ship": {"draft_m": 9},
        "sounder": {"range_m": 25},
        "channel": [{"frequency_hz": 18e3, "seabed_db": -26, "second_echo_db": 4}, {"frequency_hz": 120e3}],
    }
    pings, _ = sound(scene, 300)
    for channel, expected_db in enumerate(([-26, -22, -61], [-10, -25, -48])):
        heard_db = [strength_db(pings[channel::2], range_m - 1, range_m + 3) for range_m in (5, 10, 15)]
        assert heard_db == pytest.approx(expected_db, abs=0.7)


@pytest.mark.parametrize(("depth", "back"), [(900, 1), (1650, 2)])
def test_an_alias_has_the_loss_of_its_true_range(depth, back):
    sounder = {"ping_rate_hz": 1, "range_m": 300, "aliasing": True}
    pings, truth = sound({"seabed": {"depth_m": depth, "echoes": 1}, "sounder": sounder}, 200)
    assert max(ping.sv[20:].max() for ping in pings[:back]) < -120
    assert edges_m(pings[back:], -100) == pytest.approx([150 - EDGE_M] * (200 - back), abs=0.25)
    assert truth.alias_m[back:] == pytest.approx([150] * (200 - back))
    # The range gain is that of 150 m. The echo's own length at this depth lets it grow by a little more.
    loss_db = 20 * math.log10(depth / 150) + 2 * ABSORPTION_DB_M[38e3] * (depth - 150)
    assert strength_db(pings[back:]) == pytest.approx(-10 - loss_db, abs=0.7)


def test_an_alias_of_a_slope_has_angles_that_follow_its_range():
    seabed = {"depth_m": 900, "echoes": 1, "cross_slope_deg": 10}
    pings, _ = sound({"seabed": seabed, "sounder": {"ping_rate_hz": 1, "range_m": 200, "aliasing": True}}, 30)
    for angle_deg in (-2, 2):
        range_m = 900 * math.cos(math.radians(10)) / math.cos(math.radians(10 + angle_deg)) - 750
        angles_deg = np.hstack([ping.angles[:, np.abs(ping.r - range_m) < 0.5] for ping in pings[1:]])
        assert np.median(angles_deg, axis=1) == pytest.approx([0, angle_deg], abs=0.6)


def test_an_alias_moves_with_the_ping_interval():
    sounder = {"ping_rate_hz": 1, "ping_jitter": 0.1, "range_m": 300, "aliasing": True}
    pings, truth = sound({"seabed": {"depth_m": 900, "echoes": 1}, "sounder": sounder}, 150, seed=4)
    assert [ping.time_ns for ping in pings] == truth.time_ns.tolist()
    intervals_s = np.diff([ping.time_ns for ping in pings]) / 1e9
    assert 0.9 < intervals_s.min() < 0.93 and 1.07 < intervals_s.max() < 1.1
    assert intervals_s.mean() == pytest.approx(1, abs=0.001)
    assert edges_m(pings[1:], -100) == pytest.approx(900 - 750 * intervals_s - EDGE_M, abs=0.25)
    assert truth.to_dict()["alias_m"][1:] == pytest.approx(900 - 750 * intervals_s, abs=0.01)


def test_channels_that_ping_in_turn_keep_their_order_under_jitter():
    sounder = {"ping_jitter": 0.9, "sequential": True, "range_m": 5}
    pings, _ = sound({"sounder": sounder, "channel": [{}] * 3}, 200)
    assert np.diff([ping.time_ns for ping in pings]).min() > 0
