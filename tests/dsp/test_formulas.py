"""Each formula against a published or hand-worked value."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j1

from dsp import beam
from dsp.count.cuts import CUT
from dsp.count.integration import dead_zone_m
from dsp.count.layers import count_layer
from dsp.records import CELL, ECHO, LIMITS_DB, PING
from dsp.tally.inversion import BELOW_LEVEL_1_DB, BIN_DB, BINS, invert_beam
from dsp.tally.navigation import offset_m
from dsp.water import absorption_db_m, sound_speed_m_s
from echocount import settings

EDGES_DB = np.array([-43.9, -39.1, -35.1, -31.7])


def ping_of(width_deg):
    ping = np.zeros(1, PING)[0]
    ping["width_along_deg"] = ping["width_athwart_deg"] = width_deg
    return ping


@pytest.mark.parametrize(
    ("water", "speed_m_s"),
    [((25, 35, 1000), 1550.744), ((10, 35, 50), 1490.619), ((20, 0, 0), 1482.38), ((10, 0, 0), 1447.29)],
)
def test_sound_speed(water, speed_m_s):
    assert sound_speed_m_s(*water) == pytest.approx(speed_m_s, abs=0.01)


@pytest.mark.parametrize(
    ("khz", "salinity", "depth_m", "db_km"),
    [
        (18, 35, 50, 2.747),
        (38, 35, 50, 10.094),
        (120, 35, 50, 38.561),
        (200, 35, 50, 54.113),
        (120, 0, 10, 4.474),
    ],
)
def test_absorption(khz, salinity, depth_m, db_km):
    speed_m_s = 1412 + 32.1 + 1.19 * salinity + 0.0167 * depth_m
    assert 1000 * absorption_db_m(1000 * khz, 10, salinity, depth_m, 8, speed_m_s) == pytest.approx(
        db_km, abs=0.002
    )


def test_levels_of_each_relation():
    assert settings("ek60").scale.edges_db.tolist() == EDGES_DB.tolist()
    herring = settings("ek60", config={"sizing": {"relation": "clupeoid"}}).scale
    assert herring.ts_db(30) == pytest.approx(20 * np.log10(30) - 71.9)
    assert herring.length_cm(-51.9) == pytest.approx(10)
    assert np.diff(settings("cecs1975").scale.edges_db)[0] == pytest.approx(20 * np.log10(1.3 / 0.7))


def test_the_cone_takes_half_the_beam_width():
    cell = np.zeros(1, CELL)[0]
    count_layer(ping_of(6), np.zeros(0, ECHO), np.zeros(0, CUT), 96.0, 100.0, cell)
    assert cell["volume_m3"] == pytest.approx(330.8, abs=0.05)


def test_the_beam_s_share_of_the_dead_zone():
    assert dead_zone_m(ping_of(7), 100.0, 0.0) == pytest.approx(0.275, abs=0.001)


def test_lobe_area_by_counting_points():
    x, y = np.random.default_rng(0).uniform(-1.6, 1.6, (2, 400_000))
    for limit_db in (3, 6, 9):
        inside = np.mean(beam.lobe_loss_db(x, y) <= limit_db) * 3.2**2 / np.pi
        assert beam.lobe_area(limit_db) == pytest.approx(inside, rel=0.01)
    assert beam.lobe_loss_db(1, 1) == pytest.approx(10.957, abs=0.001)


def test_degrees_in_metres():
    assert offset_m(-0.5, 10, 0.5, 10) == pytest.approx((0, 110_574), abs=1)
    assert offset_m(0, 179.5, 0, -179.5) == pytest.approx((111_319.5, 0), abs=1)


FIRST_DB, INVERSION = EDGES_DB[0] - BELOW_LEVEL_1_DB, invert_beam(EDGES_DB)


def test_a_gaussian_beam_fills_every_weaker_class_equally():
    echoes = (FIRST_DB + BIN_DB * np.arange(1, BINS + 1) < -37) * BIN_DB / 6.0206
    assert (echoes @ invert_beam(EDGES_DB, gaussian=True)[0])[:4] == pytest.approx([0, 1, 0, 0], abs=0.01)


@given(st.lists(st.floats(0.1, 1), min_size=4, max_size=4))
def test_the_inversion_undoes_a_piston(fish):
    """Fish in the middle of each level, spread evenly over the main lobe."""
    area = (np.arange(100_000) + 0.5) / 100_000 * (3.83 / 1.6163) ** 2
    x = 1.6163 * np.sqrt(area)
    loss_db = -40 * np.log10(2 * j1(x) / x)
    bins = FIRST_DB + BIN_DB * np.arange(BINS + 1)
    strengths_db = np.array([-41.5, -37.1, -33.4, -29.0])
    echoes = sum(n * np.histogram(ts - loss_db, bins)[0] for n, ts in zip(fish, strengths_db, strict=True))
    found = echoes * (area[1] - area[0]) @ INVERSION[0]
    assert found[:4] == pytest.approx(fish, abs=0.01)
    assert found[4] == pytest.approx(fish @ 10 ** (strengths_db / 10), rel=0.01)
    # A layer hides every echo under 4.5 dB over level 1. The fish from 6 dB over it are still counted whole.
    heard = echoes * (bins[:-1] >= EDGES_DB[0] + 4.5) * (area[1] - area[0]) @ INVERSION[LIMITS_DB.index(6)]
    assert heard[2:4] == pytest.approx(fish[2:], abs=0.01) and heard[0] == pytest.approx(0, abs=0.01)
