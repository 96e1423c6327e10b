"""Each effect of a real sea, against the emulator's known sea."""

import json

import numpy as np
import pandas as pd
import pytest

import echocount
from benchmarks.rough import SEAS, count, plankton, sail
from dsp.records import LEFT_OUT_NAMES

BOTH = pytest.mark.parametrize("profile", ["cecs1975", "ek60"])
TWO = [{"frequency_hz": 38_000}, {"frequency_hz": 120_000}]
SHELF = {"seabed": {"depth_m": 80}, "sounder": {"range_m": 110}}
OCEAN = {"seabed": {"depth_m": 2000}, "sounder": {"range_m": 110}}
REPORTED_IN = {
    "false-seabed": "false_seabed_nasc",
    "other-sounder": "interference_nasc",
    "noise": "noise_nasc",
    "roll": "motion_nasc",
}


def left_out(picks, reason):
    return np.flatnonzero(picks["left_out"] == LEFT_OUT_NAMES.index(reason))


@pytest.mark.parametrize("name", SEAS)
def test_nasc_is_right_by_default_and_wrong_with_the_step_off(name, tmp_path):
    sea = SEAS[name]
    true_nasc = sail(sea, tmp_path, seed=1)
    ratio, rows = count(sea, tmp_path, true_nasc)
    assert ratio == pytest.approx(1, abs=sea.within)
    assert set(rows.suspect_reasons) == {"false_seabed" if name == "false-seabed" else ""}
    if sea.switch:
        without = count(sea, tmp_path, true_nasc, cleaned=False).ratio
        assert abs(without - 1) > 2 * sea.within
    if name in REPORTED_IN:
        reported = np.average(rows[REPORTED_IN[name]], weights=rows.pings) / true_nasc
        assert reported == pytest.approx(abs(without - ratio), rel=0.05)


@BOTH
def test_a_calm_sea_raises_no_flag(sound, profile):
    scene = SHELF | {"patch": {"layer": "surface:10-80", "density": 0.15, "lengths_cm": [[16, 50]]}}
    run = sound(profile, scene, 3000, layers=["surface:20-70", "seabed:0-16"])
    assert set(run.rows["flags"]) == {""}
    assert run.rows.pings_left_out.sum() < 0.01 * run.rows.pings.sum()


@pytest.mark.parametrize("sea", [SHELF, OCEAN], ids=["by the seabed", "by a layer"])
def test_the_pings_left_out_are_those_that_bubbles_weakened(sound, sea):
    scene = sea | plankton("surface:10-70", -60) | {"bubbles": {"share": 0.15, "loss_db": [8, 15]}}
    run = sound("ek60", scene, 600, layers="surface:20-60")
    found, weakened = set(left_out(run.picks, "bubbles")), set(run.truth.marked["attenuated"])
    assert len(found & weakened) > 0.95 * len(weakened)
    assert len(found - weakened) < 10
    assert run.rows.pings_left_out.sum() == len(found)


def test_mostly_bubbles_is_suspect(sound):
    scene = SHELF | {"bubbles": {"share": 0.45, "loss_db": [15, 20], "run_pings": [1, 2]}}
    assert "bubbles" in sound("ek60", scene, 400).rows.suspect_reasons[0]


def test_pings_swamped_by_noise_are_left_out(sound):
    scene = SHELF | {"transients": {"share": 0.05, "rise_db": [45, 50]}, "noise": {"sp_db": -85}}
    run = sound("ek60", scene, 400, layers="surface:20-70")
    assert left_out(run.picks, "noise").tolist() == list(run.truth.marked["transient"])
    assert run.rows.nasc[0] < 1


@BOTH
def test_a_fish_seen_once_is_kept_among_foreign_pulses(sound, profile):
    once = {"fish": {"length_cm": 33, "depth_m": 45, "pings": [5], "every": 10}}
    other = {"other_sounder": {"ping_interval_s": 0.337, "sp_db": -10}}
    run = sound(profile, SHELF | once | other, 600, layers="surface:10-78", interval="1h")
    assert np.count_nonzero(np.abs(run.echoes["depth_m"] - 45) < 0.2) >= 57
    assert len(run.echoes) - 60 < 0.15 * len(run.truth.marked["other-sounder"])


def test_noise_is_not_subtracted_where_nothing_but_echoes_was_recorded(sound):
    scene = OCEAN | plankton("surface:0-200", -70)
    row = sound("ek60", scene, 200, layers="surface:80-100").rows.iloc[0]
    assert row.noise_nasc == 0
    assert row.nasc == pytest.approx(2 * 43.10, rel=0.05)


def test_an_ek80_s_roll_comes_from_its_motion_datagrams(sound):
    sea = SEAS["roll"]
    run = sound("ek80", sea.scene, 200, layers=sea.layer, interval="1h")
    assert run.rows.nasc[0] == pytest.approx(run.truth.nasc(sea.layer), rel=0.05)
    assert run.rows.motion_nasc[0] > 0.1 * run.rows.nasc[0]


def test_noise_and_pulses_at_long_range_are_no_seabed(sound):
    scene = {
        "seabed": {"depth_m": 30, "backscatter_db": -22},
        "sounder": {"range_m": 460},
        "channel": [{}, {"frequency_hz": 200_000, "noise_sp_db": -55}],
        "other_sounder": {"ping_interval_s": 0.71, "sp_db": 10},
    }
    assert sound("ek60", scene, 200).picks["seabed_m"] == pytest.approx(30, abs=1)


def test_a_channel_that_cannot_hear_the_seabed_takes_the_other_s(sound):
    scene = {"seabed": {"depth_m": 350}, "channel": [{}, {"frequency_hz": 333_000, "noise_sp_db": -50}]}
    assert sound("ek60", scene, 60).picks["seabed_m"] == pytest.approx(350, abs=1)


def test_a_lost_seabed_is_left_out_and_not_taken_for_deep_water(sound):
    scene = SHELF | plankton("surface:20-70", -70) | {"noise": {"attenuated": 0.1, "attenuation_db": 60}}
    config = {"integration": {"reject_attenuated": False}}
    run = sound("ek60", scene, 300, layers="surface:30-100", config=config)
    assert left_out(run.picks, "seabed_lost").tolist() == list(run.truth.marked["attenuated"])
    assert run.rows["flags"][0].startswith("no_seabed")
    assert run.rows.nasc[0] == pytest.approx(4 * 43.10, rel=0.05)


@pytest.mark.parametrize("slope_deg", [-6, 6], ids=["comes into range", "leaves the range"])
def test_a_seabed_that_crosses_the_end_of_the_range_is_never_integrated(sound, slope_deg):
    seabed = {"depth_m": 100 - 5 * slope_deg, "slope_deg": slope_deg, "limits_m": [20, 200]}
    scene = {"seabed": seabed, "sounder": {"range_m": 100}} | plankton("surface:10-40", -70)
    run = sound("ek60", scene, 250, layers="surface:20-200", interval="10s")
    assert np.ptp(run.truth.seabed_m) > 50
    assert run.rows.pings.sum() >= 245
    assert run.rows.nasc.max() < 1.5 * 2 * 43.10


def test_an_alias_that_moves_with_the_ping_interval_is_recognised(sound):
    scene = {
        "seabed": {"depth_m": 320, "hardness": 1},
        "sounder": {"range_m": 150, "ping_rate_hz": 3, "aliasing": True, "ping_jitter": 0.05},
    }
    run = sound("ek60", scene, 300, layers="surface:20-130")
    assert np.isnan(run.picks["seabed_m"]).mean() > 0.95
    assert "false_seabed" in run.rows.suspect_reasons[0]


def test_a_strong_alias_is_no_seabed_if_the_higher_frequency_lacks_it(sound):
    scene = {
        "seabed": {"depth_m": 400, "hardness": 1},
        "sounder": {"range_m": 150, "ping_rate_hz": 2.5, "aliasing": True},
        "channel": [{}, {"frequency_hz": 200_000}],
    }
    run = sound("ek60", scene, 200, layers="surface:20-130")
    assert np.isnan(run.picks["seabed_m"]).all()
    assert "false_seabed" in run.rows.suspect_reasons[0]


def test_channels_that_disagree_are_suspect(sound):
    scene = SHELF | plankton("surface:20-70", -60)
    assert set(sound("ek60", scene | {"channel": TWO}, layers="surface:30-60").rows.suspect_reasons) == {""}
    deaf = [{}, {"frequency_hz": 120_000, "gain_error_db": -12}]
    rows = sound("ek60", scene | {"channel": deaf}, layers="surface:30-60").rows
    assert rows.suspect_reasons.tolist() == ["channels"] * 2
    assert all("suspect" in flags for flags in rows["flags"])


@pytest.mark.parametrize("speed_knots", [0, 0.5])
def test_a_moored_or_drifting_sounder_gives_results(sound, speed_knots):
    scene = SHELF | plankton("surface:20-30", -70) | {"ship": {"speed_knots": speed_knots}}
    run = sound("ek60", scene | {"gps": {"jitter_m": 2}}, 1000, layers="surface:15-60", interval="1min")
    assert run.rows.nasc.to_numpy() == pytest.approx(43.10, rel=0.2)
    assert echocount.estimate(run.path.with_name("out"), value="nasc").mean == pytest.approx(43.10, rel=0.1)


def test_scattered_fixes_do_not_weight_a_moored_sounder_s_pings(sound):
    scene = SHELF | plankton("surface:20-30", -70) | {"ship": {"speed_knots": 0}, "gps": {"jitter_m": 8}}
    weighted, plain = (
        sound("ek60", scene, 1000, layers="surface:15-60", interval="1min", config=config).rows.nasc
        for config in (None, {"integration": {"weight_by_distance": False}})
    )
    assert weighted.tolist() == plain.tolist()


def test_foreign_pulses_just_above_the_seabed_are_removed(sound):
    scene = SHELF | {"other_sounder": {"ping_interval_s": 0.1337, "sp_db": -20}}
    cleaned, kept = (
        sound("ek60", scene, 1500, layers="seabed:0-4", interval="1h", config=config).rows.nasc[0]
        for config in (None, {"integration": {"reject_interference": False}})
    )
    assert cleaned < 0.15 * kept


def test_replay_says_what_it_did(cli, tmp_path):
    layers = [{"layer": "surface:20-30", "sv_db": -70}, {"layer": "surface:40-70", "sv_db": -70}]
    scene = SHELF | {"layer": layers, "noise": {"attenuated": 0.1, "attenuation_db": 18}}
    truth = echocount.emulate("ek60", tmp_path / "sea.raw", scene, pings=300, faults=["passive@10:5"])
    said = cli("replay", tmp_path / "sea.raw", "--out", tmp_path / "out", "--layer", "surface:15-35").stdout
    (account,) = json.loads((tmp_path / "out" / "summary.json").read_text())["accounts"]
    weakened = len(set(truth.marked["attenuated"]) - set(truth.marked["passive"]))
    assert account["left_out"] == {"passive": 8, "bubbles": weakened}
    assert account["outside_share"] == pytest.approx(0.75, abs=0.02)
    assert f"{292 - weakened} pings counted; left out: 8 passive, {weakened} weakened by bubbles." in said
    assert "% of the water's backscatter lies outside the layers" in said


@pytest.mark.parametrize(
    ("scene", "faults", "layer", "replay_says", "estimate_says"),
    [
        (OCEAN, (), "seabed:0-16", "beyond the recorded range", "--layer surface:"),
        (SHELF, (), "surface:200-300", "Give other depths with --layer", "another --layer"),
        (SHELF, ("passive@0:100",), "seabed:0-16", "passive", "passive"),
    ],
)
def test_when_nothing_is_counted_the_cause_and_cure_are_named(
    tmp_path, scene, faults, layer, replay_says, estimate_says
):
    echocount.emulate("ek60", tmp_path / "sea.raw", scene, pings=30, faults=faults)
    (warning,) = echocount.replay(tmp_path / "sea.raw", tmp_path / "out", layers=layer).warnings
    assert warning.startswith("nothing was counted") and replay_says in warning
    with pytest.raises(echocount.DataError, match=estimate_says):
        echocount.estimate(tmp_path / "out")


def test_estimate_says_how_much_comes_from_suspect_rows():
    rows = pd.DataFrame(
        {
            "transect": [1, 1, 2, 2],
            "distance_nmi": [1, 1, 1, 2],
            "nasc": [100, 100, 200, 300],
            "flags": ["", "", "dense", "dense;suspect"],
            "suspect_reasons": ["", "", "", "slope"],
        }
    )
    found = echocount.estimate(rows)
    assert found.suspect_share == pytest.approx(600 / 1000)
    assert any(
        text.startswith("60% of the estimate and 40% of") and "(slope)" in text for text in found.warnings
    )
    assert echocount.estimate(rows, exclude_flags=("suspect",)).suspect_share == 0
