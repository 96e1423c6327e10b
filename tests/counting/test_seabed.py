"""Seabed detection, against the emulator's known sea."""

import struct
import zlib

import numpy as np
import pytest

import echocount

BOTH = pytest.mark.parametrize("profile", ["cecs1975", "ek60"])

SCHOOL = {"density": 800, "radius_m": 60, "repeat_m": [300, 1e6]}
SEAS = {
    "ringing": {"seabed": {"depth_m": 20, "hardness": 0}, "noise": {"ringing_m": 9}},
    "multiples": {"seabed": {"depth_m": 25, "hardness": 1, "echoes": 3}, "sounder": {"range_m": 120}},
    "draft": {"seabed": {"depth_m": 30, "echoes": 3}, "ship": {"draft_m": 9}, "sounder": {"range_m": 120}},
    "school": {"school": SCHOOL | {"layer": "seabed:6-16"}},
    "school at half depth": {"school": SCHOOL | {"layer": "surface:30-38"}, "sounder": {"range_m": 150}},
    "waves": {"seabed": {"depth_m": 40, "wave_height_m": 4, "wavelength_m": 250}},
    "deep": {"seabed": {"depth_m": 350}},
    "shallow": {"seabed": {"depth_m": 6}},
    "interference": {
        "noise": {"spikes": 0.3, "pulses": 0.3, "interference_sp_db": -15},
        "sounder": {"range_m": 150},
    },
}


@BOTH
@pytest.mark.parametrize("sea", SEAS)
def test_it_is_not_fooled(sound, profile, sea):
    draft_m = SEAS[sea].get("ship", {}).get("draft_m")
    run = sound(profile, SEAS[sea], pings=400, config={"sounder": {"draft_m": draft_m}})
    error_m = run.picks["seabed_m"] - run.truth.seabed_m
    assert np.mean(np.abs(error_m) < 0.5) >= 0.95
    assert np.nanmax(np.abs(error_m)) < 5


@BOTH
@pytest.mark.parametrize("slope_deg", [0, 5, 10])
def test_no_seabed_leaks_into_the_water(sound, profile, slope_deg):
    run = sound(profile, {"seabed": {"depth_m": 100, "slope_deg": slope_deg}}, pings=1000, interval="1h")
    assert np.isfinite(run.picks["seabed_m"]).mean() > 0.99
    assert len(run.echoes) <= 2
    assert run.rows.nasc[0] < 10


def test_a_steep_slope_s_side_lobe_echoes_are_no_fish(sound):
    scene = {"seabed": {"depth_m": 100, "slope_deg": 20, "side_lobes": True}}
    assert len(sound("ek60", scene, pings=400, config={"seabed": {"avoid_side_lobes": False}}).echoes) > 20
    assert len(sound("ek60", scene, pings=400).echoes) <= 8


def test_a_school_lying_on_the_seabed_is_not_taken_for_it(sound):
    run = sound("ek60", {"school": SCHOOL | {"layer": "seabed:0-12", "density": 300}}, pings=400)
    assert np.mean(np.abs(run.picks["seabed_m"] - 60) < 1) > 0.9


def test_heave_and_draft_are_added(sound):
    scene = {"ship": {"draft_m": 5, "heave_m": 1.5}, "fish": {"length_cm": 33, "depth_m": 30}}
    run = sound("ek60", scene)
    assert np.abs(run.picks["seabed_m"] - 60).max() < 0.4
    assert run.echoes["depth_m"] == pytest.approx(30, abs=0.1)
    assert np.ptp(sound("ek60", scene, config={"sounder": {"heave": False}}).picks["seabed_m"]) > 2.5


@BOTH
def test_over_deep_water_only_surface_layers_count(sound, profile):
    scene = {
        "seabed": {"depth_m": 300},
        "sounder": {"range_m": 100},
        "fish": {"length_cm": 75, "depth_m": 40},
    }
    run = sound(profile, scene, layers=["seabed:0-4", "surface:10-50"])
    assert np.isnan(run.picks["seabed_m"]).all()
    assert run.rows.pings.tolist() == run.rows.count_4.tolist() == [0, 100]
    assert run.rows.loc[0, ["density_4", "corrected_4", "nasc"]].isna().all()
    assert run.rows["flags"].tolist() == ["no_seabed", ""]


def test_a_school_over_deep_water_is_no_seabed(sound):
    scene = {
        "seabed": {"depth_m": 300},
        "sounder": {"range_m": 100},
        "school": SCHOOL | {"layer": "surface:30-45"},
    }
    assert np.isfinite(sound("ek60", scene, pings=400).picks["seabed_m"]).mean() < 0.05


def crude_pings(tmp_path, pings):
    """Hand-made ADC pings, each a list of (first sample, samples, volts) blocks. Returns their seabeds."""
    frames = []
    for number, blocks in enumerate(pings):
        volts = np.random.default_rng(number).rayleigh(0.03, 2000)
        for first, count, level in [(0, 30, 10.0), *blocks]:
            volts[first : first + count] = level
        frames.append(
            samples_frame(np.round(volts * 819.1).astype("<u2"), 0, number, 1.7e15 + 625_000 * number)
        )
    (tmp_path / "capture").write_bytes(b"".join(frames))
    return echocount.seabed_table(tmp_path / "capture", profile="cecs1975").seabed_m.to_numpy()


def samples_frame(samples, channel, counter, clock_us):
    head = struct.pack("<4sBBHIQI", b"ECH1", 0, channel, samples.nbytes, counter, int(clock_us), 100_000)
    return b"".join(part + struct.pack("<I", zlib.crc32(part)) for part in (head, samples.tobytes()))


@pytest.mark.parametrize("volts", [6.0, 10.0])
@pytest.mark.parametrize("length", [12, 40, 400])
def test_cliffs_dropouts_and_schools_in_crude_pings(tmp_path, volts, length):
    def seabed(first):
        return [(2 * first, 40, 0.6 * volts), (first, length, volts)]

    fish, school = (300, 4, 5.0), (500, 120, 4.0)
    pings = [[*seabed(800), school]] * 5 + [[fish]] * 5 + [[*seabed(800), fish]] * 5
    pings += [seabed(600)] * 5 + [seabed(900)] * 5 + [[*seabed(900), (780, 120, 2.5)]] * 5
    pings += [[*seabed(900), (850, 50, 0.3 * volts + 0.02 * volts**2)]] * 5
    expected_m = np.repeat([60, np.nan, 60, 45, 67.5, 67.5, 67.5], 5)
    assert crude_pings(tmp_path, pings) == pytest.approx(expected_m, abs=0.2, nan_ok=True)


def test_a_second_echo_that_is_louder_than_the_first(tmp_path):
    assert crude_pings(tmp_path, [[(600, 30, 7.0), (1200, 30, 9.0)]] * 4) == pytest.approx(45, abs=0.2)


def test_a_thick_even_seabed_is_picked_at_its_top(sound):
    slab = {"layer": "surface:60-85", "sv_db": -10, "speckle": False}
    run = sound(
        "ek60", {"seabed": {"depth_m": 200, "echoes": 0}, "sounder": {"range_m": 120}, "layer": slab}, 5
    )
    assert run.picks["seabed_m"] == pytest.approx(60, abs=0.4)
