"""Awkward seabeds and noise, painted by hand. The only fish are a layer whose NASC is known."""

import numpy as np
import pandas as pd
import pytest

import echocount
from tests.counting.painting import band, ground, paint

LAYER_NASC = 4 * np.pi * 1852**2 * 1e-7 * 50


def layer(depth_m):
    return band(depth_m, 20, 70, -70)


@pytest.fixture
def count(tmp_path):
    def run(sv, **options):
        path = paint(tmp_path / "sea.raw", sv, **options)
        echocount.replay(path, tmp_path / "out", layers="surface:10-1000", interval="1h")
        rows = pd.read_csv(tmp_path / "out" / "intervals.csv", dtype={"suspect_reasons": str})
        return rows.fillna({"suspect_reasons": ""})

    return run


def assert_right(rows, nasc=LAYER_NASC):
    assert rows.nasc.to_numpy() == pytest.approx(nasc, rel=0.1)
    assert set(rows.suspect_reasons) == {""}


def test_soft_ground_just_under_the_least_sv_is_not_counted(count):
    rows = count(lambda k, c, z: layer(z) + ground(z, 80, -33), ping_rate_hz=0.5)
    assert_right(rows)
    assert rows.seabed_m[0] == pytest.approx(80, abs=0.3)


def test_a_hard_flat_seabed_is_not_suspect_at_a_high_ping_rate(count):
    assert_right(count(lambda k, c, z: layer(z) + ground(z, 100, -18), ping_rate_hz=4))


def test_a_ledge_and_its_flanks_are_not_counted(count):
    def sea(k, c, z):
        beyond = abs(k - 50) - 5
        lower = ground(z, 90, -18 + 8 * min(beyond, 0))
        return layer(z) + lower + ground(z, 85, -18 - 6 * max(beyond, 0))

    assert_right(count(sea))


def test_a_seabed_that_heaves_in_and_out_of_range_is_not_counted(count):
    def sea(k, c, z):
        return layer(z) + ground(z, z[-1] + 0.4 + np.sin(k), -10)

    assert count(sea).nasc[0] == pytest.approx(LAYER_NASC, rel=0.1)


def test_a_layer_does_not_become_the_seabed_when_that_leaves_the_range(count):
    rows = count(
        lambda k, c, z: layer(z) + band(z, 70, 200, -70) * (z < 140 + k / 5) + ground(z, 140 + k / 5, -10)
    )
    assert rows.seabed_m[0] > 139
    assert rows.pings[0] > 95


def test_a_channel_of_short_range_does_not_make_a_layer_the_seabed(count):
    def sea(k, c, z):
        return (band(z, 50, 54, -31) + ground(z, 130, -10))[z < (150, 100)[c]]

    rows = count(sea, channels=2)
    assert rows.nasc.to_numpy() == pytest.approx(4 * np.pi * 1852**2 * 4 * 10**-3.1, rel=0.1)
    assert rows.seabed_m.to_numpy() == pytest.approx(130, abs=0.3)


def test_a_sounder_in_step_with_ours_is_no_seabed(count):
    def sea(k, c, z):
        return layer(z) + ground(z, 80, -18) + band(z, 300 + k / 2, 303 + k / 2, -8)

    assert_right(count(sea, range_m=400))


def test_a_thin_dense_layer_that_is_taken_for_the_seabed_is_suspect(count):
    rows = count(lambda k, c, z: band(z, 0, 200, -75) + band(z, 100, 104, -31), ping_rate_hz=0.2)
    assert rows.suspect_reasons[0] == "false_seabed"


def test_long_bursts_of_noise_are_removed(count):
    def sea(k, c, z):
        top_m = 60 + k * 7 % 60
        return layer(z) + ground(z, 140, -10) + band(z, top_m, top_m + 12, -48) * (k % 4 == 2)

    bursts_nasc = 4 * np.pi * 1852**2 * 10**-4.8 * 12 / 4
    assert count(sea, ping_rate_hz=2).nasc[0] == pytest.approx(LAYER_NASC, abs=0.05 * bursts_nasc)
