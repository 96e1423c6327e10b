"""Scenes, the ship's track, and the truth."""

import json
import math
import tracemalloc

import numpy as np
import pyproj
import pytest

import echocount
from hw_config.errors import InputError
from tests.firmware_sim.readers import STILL_WATER, adc_volts, record, sentences, simrad_pings

PROFILES = ["cecs1975", "ek60", "ek80", "ping1d", "s500", "open-echo"]
SHORT = {"sounder": {"samples": 16}, "gps": {"enabled": False}}


@pytest.mark.parametrize("profile", PROFILES)
def test_a_seed_fixes_the_bytes_whatever_the_length(profile):
    long, short, other = (record(profile, pings=n, seed=seed)[0] for n, seed in ((150, 1), (70, 1), (70, 2)))
    assert long.startswith(short)
    assert other != short


def test_stated_and_realised_density():
    patch = {
        "layer": "seabed:0-8",
        "density": 12,
        "lengths_cm": [10, 20, [31, 51], 61],
        "shares": [1, 2, 2, 1],
    }
    truth = record("ek60", SHORT | {"patch": patch}, pings=6000)[1]
    assert truth.density("seabed:0-4") == pytest.approx([4, 2, 2, 2])
    assert truth.density("seabed:0-16") == pytest.approx([2, 1, 1, 1])
    assert truth.density("surface:50-70") == pytest.approx([3.2, 1.6, 1.6, 1.6])
    assert truth.realised_density("seabed:0-16") == pytest.approx([2, 1, 1, 1], rel=0.06)
    assert not truth.realised_density("surface:10-50").any()
    assert np.isnan(truth.density("surface:70-80")).all()


@pytest.mark.parametrize(
    ("extent", "area_m2"),
    [
        ({}, 1e6),
        ({"east_m": [-900, 100], "north_m": [0, 200]}, 600 * 200),
        ({"centre_m": [100, -50], "radius_m": [300, 100]}, math.pi * 300 * 100),
        ({"centre_m": [500, 0], "radius_m": 200}, math.pi * 200**2 / 2),
        ({"centre_m": [50, 50], "radius_m": 20, "repeat_m": 100}, 100 * math.pi * 20**2),
    ],
)
def test_fish_in_an_area(extent, area_m2):
    patch = {"layer": "seabed:0-10", "density": 20, "lengths_cm": [30]} | extent
    truth = record("ek60", {"patch": patch, "seabed": {"slope_deg": 2}}, pings=0)[1]
    square = "seabed:0-5", (-500, 500), (-500, 500)
    assert truth.fish_in_area(*square) == pytest.approx([0, area_m2 * 0.1, 0, 0], rel=0.002)
    assert truth.fish_in_area(*square, realised=True) == pytest.approx([0, area_m2 * 0.1, 0, 0], rel=0.04)


def test_a_school_is_heard_where_it_lies():
    data, truth = record("ek60", STILL_WATER | {"school": {"centre_m": [200, 0]}}, pings=120)
    loud = np.array([ping.sv.max() > -45 for ping in simrad_pings(data)])
    assert truth.poses.east_m[loud][[0, -1]] == pytest.approx([178, 222], abs=5)


def test_placed_fish_appear_in_their_pings():
    fish = [
        {"length_cm": 30, "above_seabed_m": 2, "pings": [1, 4]},
        {"ts_db": -40, "depth_m": 20, "every": 3},
    ]
    volts = adc_volts(record("cecs1975", STILL_WATER | {"fish": fish}, pings=7)[0])
    assert list(np.flatnonzero(volts[:, round(58.15 / 0.075)])) == [1, 4]
    assert list(np.flatnonzero(volts[:, round(20.15 / 0.075)])) == [0, 3, 6]


def test_legs():
    legs = [
        {"to_m": [0, 926], "stratum": "A", "transect": "1"},
        {"duration_s": 30, "speed_knots": 0},
        {"distance_m": 463, "course_deg": 90, "speed_knots": 5, "stratum": "A", "transect": "2"},
    ]
    run = echocount.emulator(
        "ek60", {"ship": {"leg": legs}, "sounder": {"samples": 16, "ping_rate_hz": 0.9999}}
    )
    frames = list(run.frames())
    truth = run.truth
    assert [(leg.transect, leg.first_ping, leg.pings) for leg in truth.legs] == [
        ("1", 0, 180),
        (None, 180, 30),
        ("2", 210, 180),
    ]
    assert [f.leg.transect for f in frames if f.data[4:8] == b"RAW0"] == ["1"] * 180 + [None] * 30 + [
        "2"
    ] * 180
    assert truth.distance_nmi == pytest.approx(0.75, abs=0.002)
    assert [ping.time_ns for ping in simrad_pings(b"".join(f.data for f in frames))] == list(truth.time_ns)


def test_gps_crosses_midnight_and_the_date_line_at_the_ship_s_speed():
    ship = {"start_time": "2024-12-31T23:59:00Z", "start_position": [-45, 179.997], "course_deg": 70}
    lines = sentences(record("cecs1975", {"ship": ship, "sounder": {"samples": 16}}, duration_s=121)[0])
    assert [line[3:6] for line in lines[:3]] == ["GGA", "VTG", "RMC"]
    first, last = lines[2].split(","), lines[-1].split(",")
    assert (first[1], first[4], first[6], first[9]) == ("235900.00", "S", "E", "311224")
    assert (last[1], last[6], last[7], last[8], last[9]) == ("000100.00", "W", "10.00", "70.0", "010125")
    south, east = (
        (lambda f: int(f[3][:2]) + float(f[3][2:]) / 60),
        (lambda f: int(f[5][:3]) + float(f[5][3:]) / 60),
    )
    course, _, metres = pyproj.Geod(ellps="WGS84").inv(east(first), -south(first), -east(last), -south(last))
    assert (course, metres) == pytest.approx((70, 617.33), abs=0.1)


def test_five_channels_in_turn():
    channels = [{"frequency_hz": khz * 1000} for khz in (18, 38, 70, 120, 200)]
    channels[0]["beam"] = "single"
    scene = {
        "channel": channels,
        "sounder": {"sequential": True, "ping_rate_hz": 1},
        "fish": {"ts_db": -35, "range_m": 40},
    }
    for profile in ("ek60", "ek80"):
        pings = simrad_pings(record(profile, STILL_WATER | scene, pings=2)[0])
        assert len({ping.channel for ping in pings}) == 5
        assert set(np.diff([ping.time_ns for ping in pings])) == {200_000_000}
        assert [ping.angles is None for ping in pings[:2]] == [True, False]
        assert [ping.sp.max() for ping in pings] == pytest.approx([-35] * 10, abs=0.15)


def test_a_long_track_takes_no_more_memory():
    scene = {"sounder": {"samples": 400}, "patch": {"density": 100}, "gps": {"enabled": False}}
    frames = echocount.emulator("cecs1975", scene).frames()
    tracemalloc.start()
    try:
        peaks = []
        for _ in range(3):
            tracemalloc.reset_peak()
            for _ in range(960):
                next(frames)
            peaks.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    assert peaks[2] < peaks[1] * 1.03


def test_the_truth_is_written_beside_a_file(tmp_path):
    scene = {"seabed": {"depth_m": 40, "slope_deg": 1}, "patch": {"density": 4}, "faults": ["bit-flip@5"]}
    echocount.emulate("ek60", tmp_path / "a.raw", scene, pings=20, layers=["seabed:0-32", "surface:90-99"])
    truth = json.loads((tmp_path / "a.raw.truth.json").read_text())
    assert (truth["version"], truth["pings"], truth["intact"].index(False)) == (1, 20, 8)
    assert truth["seabed_m"][16] == pytest.approx(40 + 51.44 * math.tan(math.radians(1)), abs=0.002)
    assert truth["layers"]["seabed:0-32"]["stated"] == pytest.approx([0.5] * 4)
    assert truth["layers"]["surface:90-99"]["stated"] == [None] * 4
    assert record("ek60", truth["scene"], pings=20)[0] == (tmp_path / "a.raw").read_bytes()


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        ({"seabed": {"dept_m": 5}}, "Did you mean 'depth_m'"),
        ({"patch": {"density": -1}}, r"patch\[1\].density = -1 is impossible"),
        ({"patch": {"density": 1, "shares": [1]}}, "shares needs 4 numbers"),
        ({"patch": {"density": 1, "layer": "sebed:0-4"}}, "Did you mean 'seabed'"),
        ({"patch": {"density": 1, "lengths_cm": [[40, 30]]}}, "backwards"),
        ({"fish": {"length_cm": 20}}, "exactly one of depth_m"),
        ({"ship": {"speed_knots": 0, "leg": [{"distance_m": 5}]}}, "never ends"),
        ({"ship": {"draft_m": 70}}, "aground"),
        ({"faults": ["unplg@3"]}, "Did you mean 'unplug'"),
        ({"faults": ["unplug"]}, "Write it like"),
        ({"sounder": {"range_m": 5000}}, "Shorten sounder.range_m"),
        (
            {"seabed": {"depth_m": 3000}, "patch": {"density": 20000, "layer": "surface:0-3000"}},
            "fish in the beam",
        ),
        ({"version": 2}, "version"),
    ],
)
def test_a_bad_scene_is_explained(scene, message):
    with pytest.raises(InputError, match=message):
        echocount.emulator("cecs1975", scene)
