"""Fluctuation, frequency response, plankton and schools, against their formulas."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import echocount
from hw_config.errors import InputError
from tests.firmware_sim.readers import STILL_WATER, adc_volts, db, record, sound

TS_30_CM_DB = 20 * math.log10(30) - 67.4
NASC_PER_SA = 4 * math.pi * 1852**2
TWO_CHANNELS = [{"frequency_hz": 38e3}, {"frequency_hz": 120e3}]
SHORT = {"sounder": {"samples": 16, "ping_rate_hz": 1}, "gps": {"enabled": False}}


def rice(gamma):
    """The distribution of an echo's power over its mean."""
    scale = 1 / (2 * (1 + gamma))
    return (stats.ncx2(2, 2 * gamma, scale=scale) if gamma else stats.chi2(2, scale=scale)).cdf


def lone_fish_powers(pings, seed=0, **fluctuation):
    """[ping, channel, fish]: the peak power of lone fish under a still ship, over what it is when steady."""
    patch = {"layer": "surface:20-320", "density": 1000, "radius_m": 0.5, "lengths_cm": [30]}
    scene = {
        "ship": {"speed_knots": 0},
        "seabed": {"depth_m": 330, "echoes": 0},
        "sounder": {"range_m": 325},
        "channel": [channel | {"pulse_duration_s": 0.000128, "beam": "single"} for channel in TWO_CHANNELS],
    }
    steady = sound(scene | {"patch": patch}, 12, seed=seed)[0][::2]
    sp = np.array([ping.sp for ping in steady])
    # Where two fish overlap, even steady echoes beat against each other.
    peaks = (sp[0] > TS_30_CM_DB - 1) & (sp[0] > np.roll(sp[0], 1)) & (sp[0] >= np.roll(sp[0], -1))
    lone = np.flatnonzero(peaks & (np.ptp(sp, axis=0) < 0.03))
    heard = sound(scene | {"patch": patch | fluctuation}, pings, seed=seed)[0]
    return 10 ** ((np.array([ping.sp[lone] for ping in heard]) - sp[0, lone]).reshape(pings, 2, -1) / 10)


def correlation(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]


@pytest.mark.parametrize("gamma", [0, 2, 10])
def test_a_patch_s_echoes_follow_rice(gamma):
    power = lone_fish_powers(40, gamma=gamma)
    assert power.size > 10_000
    assert stats.kstest(power.ravel(), rice(gamma)).statistic < 0.015
    assert power.mean() == pytest.approx(1, abs=0.03)
    assert abs(correlation(power[1:], power[:-1])) < 0.04
    assert abs(correlation(power[:, 0], power[:, 1])) < 0.04


@pytest.mark.parametrize(("gamma", "kept"), [(0, 0.7), (2, 0.5), (0, 1)])
def test_a_fish_keeps_a_share_of_its_random_part(gamma, kept):
    # Ten of these long pings span more than one block.
    runs = [lone_fish_powers(10, seed, gamma=gamma, persistence=kept) for seed in range(6)]
    power = np.concatenate(runs, axis=2)
    assert stats.kstest(power.ravel(), rice(gamma)).statistic < 0.03
    expected = (kept**2 + 2 * gamma * kept) / (1 + 2 * gamma)
    assert correlation(power[1:], power[:-1]) == pytest.approx(expected, abs=0.06)
    assert correlation(power[0], power[-1]) == pytest.approx(expected, abs=0.08)
    assert abs(correlation(power[:, 0], power[:, 1])) < 0.08


def test_a_placed_fish_follows_rice_and_its_response():
    fish = {"ts_db": -40, "range_m": 20, "gamma": 3, "response_db": "krill"}
    pings, _ = sound({"fish": fish, "channel": TWO_CHANNELS[1], "sounder": {"range_m": 25}}, 2000)
    power = 10 ** ((np.array([ping.sp.max() for ping in pings]) + 30) / 10)
    assert stats.kstest(power, rice(3)).statistic < 0.035


@pytest.mark.parametrize("speckle", [True, False])
def test_frequency_response_is_heard_and_is_in_the_truth(speckle):
    # 60 kHz is 0.397 of the way from 38 to 120 in log frequency. 18 and 200 are beyond the ends.
    fish_db, plankton_db = np.array([0, 0, -1.59, -4, -4]), np.array([-10, 0, 4.87, 10, 11.5])
    patch = {"layer": "surface:35-55", "density": 200, "lengths_cm": [30], "gamma": 1, "persistence": 0.5}
    scene = {
        "channel": [{"frequency_hz": khz * 1000} for khz in (18, 38, 60, 120, 200)],
        "patch": patch | {"response_db": {"120000": -4}},
        "layer": {"layer": "surface:10-30", "sv_db": -70, "response_db": "krill", "speckle": speckle},
    }
    pings, truth = sound(scene, 200)
    for (near_m, far_m), expected_db, nasc in (
        ((38, 52), 10 * math.log10(0.2) + TS_30_CM_DB + fish_db, truth.fish_nasc),
        ((12, 28), -70 + plankton_db, truth.plankton_nasc),
    ):
        heard_db = [db([p.sv[(p.r > near_m) & (p.r < far_m)] for p in pings[n::5]]) for n in range(5)]
        assert heard_db == pytest.approx(expected_db, abs=0.35)
        stated = [nasc("surface:0-60", channel=n) for n in range(5)]
        assert stated == pytest.approx(NASC_PER_SA * 20 * 10 ** (expected_db / 10), rel=0.003)


def test_other_sounders_hear_the_response_at_their_own_frequency():
    fish = {"length_cm": 15, "range_m": 20, "response_db": [[50_000, 6.02]]}
    assert adc_volts(record("cecs1975", STILL_WATER | {"fish": fish}, pings=1)[0]).max() == pytest.approx(
        1.4, rel=0.01
    )
    layer = {"layer": "surface:10-50", "sv_db": -70, "response_db": {50_000: 5}}
    pings, _ = sound({"layer": layer, "channel": {"data": "fm", "frequency_hz": 70e3}}, 50, "ek80")
    assert db([ping.sv[(ping.r > 15) & (ping.r < 45)] for ping in pings]) == pytest.approx(-65, abs=0.3)


def test_plankton_is_speckle_that_fills_the_beam():
    pings, _ = sound({"layer": {"layer": "surface:10-58", "sv_db": -70}}, 400)
    within = (pings[0].r > 20) & (pings[0].r < 56)
    sv = 10 ** ((np.array([ping.sv[within] for ping in pings]) + 70) / 10)
    assert stats.kstest(sv.ravel(), rice(0)).statistic < 0.02
    assert abs(correlation(sv[1:], sv[:-1])) < 0.02
    # There are four samples in a pulse.
    assert correlation(sv[:, 1:], sv[:, :-1]) > 0.6
    assert abs(correlation(sv[:, 4:], sv[:, :-4])) < 0.05
    # Weighted by power, angles spread as the two-way beam does: a Gaussian of σ = width / (4 √ln 2).
    for angle_deg in np.array([ping.angles[:, within] for ping in pings]).swapaxes(0, 1):
        assert np.average(angle_deg, weights=sv) == pytest.approx(0, abs=0.05)
        assert math.sqrt(np.average(angle_deg**2, weights=sv)) == pytest.approx(2.1, rel=0.15)


def test_plankton_varies_along_the_track():
    layer = {"layer": "surface:10-50", "sv_db": -70, "wave_db": 6, "wavelength_m": 400}
    for speckle, tolerance_db in ((False, 0.05), (True, 0.6)):
        pings, truth = sound({"layer": layer | {"speckle": speckle}}, 250)
        heard_db = [db(ping.sv[(ping.r > 15) & (ping.r < 48)]) for ping in pings]
        error_db = heard_db - (-70 + 6 * np.sin(2 * math.pi * truth.poses.east_m / 400))
        assert [db(part) for part in np.split(error_db, 10)] == pytest.approx([0] * 10, abs=tolerance_db)
    # Over whole waves the mean of exp(k sin x) is the Bessel function I0(k).
    expected = NASC_PER_SA * 40e-7 * np.i0(0.6 * math.log(10))
    assert truth.plankton_nasc("surface:0-60") == pytest.approx(expected, rel=0.005)


def test_a_swarm_of_plankton_is_an_ellipsoid():
    swarm = {
        "layer": "surface:20-40",
        "sv_db": -60,
        "shape": "ellipsoid",
        "centre_m": [150, 0],
        "radius_m": 100,
    }
    pings, truth = sound({"layer": swarm | {"speckle": False}}, 100)
    height_m = [np.sum(10 ** ((ping.sv + 60) / 10)) * ping.dr for ping in pings]
    expected_m = 20 * np.sqrt(np.maximum(1 - ((truth.poses.east_m - 150) / 100) ** 2, 0))
    assert height_m == pytest.approx(expected_m, abs=0.1)
    assert truth.nasc("surface:0-60") == pytest.approx(NASC_PER_SA * 1e-6 * expected_m.mean())


@pytest.mark.parametrize(
    ("shape", "length_m", "height_m"), [("ellipsoid", 64, 8), ("cylinder", 64, 10), ("box", 80, 10)]
)
def test_the_truth_lists_the_schools_that_were_crossed(shape, length_m, height_m):
    # The track passes 0.6 of the half-width from each centre, where an ellipse has 0.8 of its length.
    school = {"shape": shape, "layer": "seabed:5-15", "centre_m": [100, 12], "radius_m": [40, 20]}
    school |= {"repeat_m": 300, "density": 100, "lengths_cm": [30], "response_db": "swimbladder"}
    missed = {"centre_m": [250, 21]}
    truth = record("ek60", SHORT | {"school": [missed, school], "channel": TWO_CHANNELS}, pings=137)[1]
    first, second, cut = truth.schools
    for crossing, distance_m in ((first, 100), (second, 400)):
        assert (crossing.school, crossing.whole, crossing.distance_m) == (1, True, distance_m)
        assert (crossing.length_m, crossing.height_m, crossing.depth_m) == (length_m, height_m, 50)
        assert crossing.above_seabed_m == 10 - height_m / 2
        assert (crossing.time_ns - truth.time_ns[0]) / 1e9 == pytest.approx(distance_m / 5.14444, abs=0.001)
        assert crossing.sv_db == pytest.approx([TS_30_CM_DB - 10, TS_30_CM_DB - 12])
        over = np.flatnonzero(np.abs(truth.poses.east_m - distance_m) < length_m / 2)
        assert (crossing.first_ping, crossing.pings) == (over[0], len(over))
    assert not cut.whole
    assert cut.length_m == pytest.approx(136 * 5.14444 - 700 + length_m / 2, abs=0.01)


def test_a_school_is_measured_along_a_track_that_turns():
    legs = [{"distance_m": 100}, {"distance_m": 300, "course_deg": 0, "speed_knots": 5}]
    school = {"shape": "box", "centre_m": [100, 150], "radius_m": [10, 30]}
    (crossing,) = record("ek60", SHORT | {"school": school, "ship": {"leg": legs}})[1].schools
    assert (crossing.distance_m, crossing.length_m) == (250, 60)
    assert record("ek60", {"school": school}, pings=0)[1].schools == []


@pytest.mark.parametrize("density", [300, 20_000])
def test_an_ellipsoidal_school_is_heard_with_its_shape_and_sv(density):
    school = {"shape": "ellipsoid", "layer": "surface:35-55", "centre_m": [100, 0], "radius_m": [80, 40]}
    school |= {"density": density, "lengths_cm": [30], "gamma": 0}
    pings, truth = sound({"school": school}, 64)
    (crossing,) = truth.schools
    sv = 10 ** ((np.array([ping.sv for ping in pings]) - crossing.sv_db[0]) / 10)
    outward = ((truth.poses.east_m[:, None] - 100) / 80) ** 2 + ((pings[0].r - 45) / 10) ** 2
    assert sv[outward < 0.7].mean() == pytest.approx(1, abs=0.08)
    assert sv[outward > 1.4].max() < 0.05
    assert sv.sum() * pings[0].dr * 5.144 / 1.6 == pytest.approx(math.pi * 80 * 10, rel=0.08)


@pytest.mark.parametrize(
    ("shape", "share"), [("ellipsoid", math.pi / 6), ("cylinder", math.pi / 4), ("box", 1)]
)
def test_a_school_holds_the_fish_of_its_volume(shape, share):
    school = {"shape": shape, "layer": "surface:45-55", "radius_m": [15, 10], "density": 10_000}
    truth = record("ek60", {"school": school}, pings=0)[1]
    for realised in (False, True):
        fish = truth.fish_in_area("surface:0-50", (-50, 50), (-50, 50), realised).sum()
        assert fish == pytest.approx(10 * 30 * 20 * 10 * share / 2, rel=0.05 if realised else 0.002)


def test_the_seabed_cuts_off_a_school():
    school = {"shape": "ellipsoid", "layer": "surface:50-70", "radius_m": 20, "density": 1000}
    truth = record("ek60", SHORT | {"school": school}, pings=10)[1]
    fish = truth.fish_in_area("surface:55-60", (-50, 50), (-50, 50), realised=True).sum()
    assert fish == pytest.approx(math.pi * 20**2 * (5 - 5**3 / 3 / 10**2), rel=0.05)
    assert truth.schools[0].above_seabed_m == 0


def test_biomass_comes_from_every_length():
    patches = [
        {"layer": "seabed:0-10", "density": 40, "lengths_cm": [[10, 30], 41]},
        {"layer": "seabed:0-5", "density": 10, "lengths_cm": [70], "length_weight": [0.005, 3.2]},
    ]
    truth = record("ek60", SHORT | {"patch": patches}, pings=3)[1]
    spread = 0.2 * 0.01 * np.diff(np.array([15, 26, 30]) ** 4) / 4 / 20
    expected = np.array([*spread, 0.2 * 0.01 * 41**3, 0.05 * 0.005 * 70**3.2])
    assert truth.biomass_g_m2("seabed:0-16") == pytest.approx(expected)
    square = "seabed:0-16", (0, 500), (0, 400)
    assert truth.biomass_in_area_kg(*square) == pytest.approx(expected * 200)
    assert truth.biomass_in_area_kg(*square, realised=True) == pytest.approx(expected * 200, rel=0.04)


def test_the_truth_s_file_has_it_all_and_its_scene_gives_the_same_bytes(tmp_path):
    scene = {
        "channel": TWO_CHANNELS,
        "school": {
            "shape": "ellipsoid",
            "centre_m": [50, 0],
            "gamma": 0,
            "persistence": 0.5,
            "response_db": "mackerel",
        },
        "layer": {"layer": "surface:10-20", "sv_db": -70, "response_db": {120e3: 10}},
    }
    truth = echocount.emulate("ek60", tmp_path / "a.raw", scene, pings=30, layers=["surface:0-60"])
    stored = json.loads((tmp_path / "a.raw.truth.json").read_text())
    layer = stored["layers"]["surface:0-60"]
    assert layer["plankton_nasc_by_channel"] == pytest.approx([43.10, 431.0], rel=0.001)
    assert layer["fish_nasc_by_channel"] == pytest.approx(layer["fish_nasc"] * np.array([1, 10**0.15]))
    assert layer["biomass_g_m2"] == pytest.approx(truth.biomass_g_m2("surface:0-60"))
    assert [(school["length_m"], school["height_m"]) for school in stored["schools"]] == [(40, 8)]
    assert record("ek60", stored["scene"], pings=200)[0].startswith((tmp_path / "a.raw").read_bytes())


@pytest.mark.parametrize(
    ("patch", "message"),
    [
        ({"gamma": -1}, "at least 0"),
        ({"gamma": 0, "ts_sd_db": 3}, "Remove one"),
        ({"persistence": 0.5}, "Add gamma"),
        ({"response_db": "kril"}, "Did you mean 'krill'"),
        ({"response_db": {120: 3}}, "Give it in Hz"),
        ({"response_db": {38_000: 3}}, "relative to 38 kHz"),
        ({"response_db": [[70_000, 1], [70_000, 2]]}, "given twice"),
        ({"shape": "box"}, "Add radius_m"),
    ],
)
def test_bad_settings_are_explained(patch, message):
    with pytest.raises(InputError, match=message):
        echocount.emulator("ek60", {"patch": {"density": 1} | patch})
