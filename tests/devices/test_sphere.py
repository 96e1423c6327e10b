"""`calibrate sphere`, on emulated sounders whose errors are known."""

import json
import math

import numpy as np
import pytest

import echocount
from tests.processes import read_rows

ERRORS = {"gain_error_db": 1.5, "width_error_deg": [0.4, -0.3], "offset_error_deg": [0.2, -0.15]}
NO_SEABED = {"seabed": {"depth_m": 300}, "sounder": {"range_m": 40}}


def record(folder, profile="ek60", channel=ERRORS, pings=400, sphere=(), **scene):
    scene = {"ship": {"speed_knots": 0}, "channel": channel, "sphere": dict(sphere)} | NO_SEABED | scene
    echocount.emulate(profile, folder / "sphere.raw", scene, pings=pings, seed=3)
    return folder / "sphere.raw"


def test_the_command_recovers_gain_and_beam_and_its_file_corrects_a_survey(tmp_path, cli):
    out = tmp_path / "cal.toml"
    done = cli("calibrate", "sphere", record(tmp_path), "--ts-db", "-42.4", "--out", out, "--json")
    (channel,) = json.loads(done.stdout)["channels"]
    beam = {
        "width_along_deg": 7.4,
        "width_athwart_deg": 6.7,
        "offset_along_deg": 0.2,
        "offset_athwart_deg": -0.15,
    }
    assert channel["measured"] == pytest.approx({"gain_db": 27.5, "sa_correction_db": -0.5} | beam, abs=0.07)
    assert channel["range_m"] == pytest.approx(20, abs=0.05)
    assert out.with_suffix(".png").read_bytes().startswith(b"\x89PNG")

    scene = {
        "channel": {"gain_error_db": 1.5},
        "layer": {"layer": "surface:10-50", "sv_db": -65, "speckle": False},
    }
    echocount.emulate("ek60", tmp_path / "sea.raw", scene, pings=20)
    for config, sv_db in ((None, -62), (out, -65)):
        echocount.replay(tmp_path / "sea.raw", tmp_path / "out", config=config, layers=["surface:20-40"])
        assert float(read_rows(tmp_path / "out")[0]["sv_db"]) == pytest.approx(sv_db, abs=0.1)


@pytest.mark.parametrize("data", ["power", "complex", "fm", "gpt"])
def test_each_kind_of_ek80_channel(tmp_path, data):
    (channel,) = echocount.calibrate_sphere(record(tmp_path, "ek80", ERRORS | {"data": data}), -42.4).channels
    assert channel.measured["gain_db"] - channel.stated["gain_db"] == pytest.approx(1.5, abs=0.1)
    assert channel.measured["sa_correction_db"] == pytest.approx(-0.5 * (data == "gpt"), abs=0.1)
    assert channel.measured["width_along_deg"] == pytest.approx(7.4, abs=0.1)


def test_a_wrong_calibration_in_force_does_not_change_the_result(tmp_path):
    path = record(tmp_path)
    wrong = {"gain_db": 29, "sa_correction_db": 0.3, "offset_along_deg": -0.4, "width_along_deg": 6.5}
    first, second = (
        echocount.calibrate_sphere(path, -42.4, config=config).channels[0].measured
        for config in (None, {"calibration": wrong})
    )
    assert second == pytest.approx(first, abs=0.02)


def test_a_strong_sphere_among_fish_above_a_seabed_and_a_weight(tmp_path):
    path = record(
        tmp_path,
        sphere={"ts_db": -33.6, "range_m": 15},
        ship={"speed_knots": 2, "heave_m": 0.3},
        seabed={"depth_m": 30},
        patch={"layer": "surface:5-28", "density": 10},
        fish={"ts_db": -22, "range_m": 22},
        noise={"sp_db": -45, "spikes": 0.05},
    )
    result = echocount.calibrate_sphere(path, -33.6)
    assert result.channels[0].measured["gain_db"] == pytest.approx(27.5, abs=0.1)
    assert "not that at 22.0 m" in result.warnings[0]
    assert not echocount.calibrate_sphere(path, -33.6, range_m=(12, 18)).warnings


def test_a_single_beam_simrad_gets_a_gain(tmp_path):
    result = echocount.calibrate_sphere(
        record(tmp_path, channel={"gain_error_db": 1.5, "beam": "single"}), -42.4
    )
    assert result.channels[0].measured == pytest.approx({"gain_db": 27.5, "sa_correction_db": -0.5}, abs=0.1)


@pytest.mark.parametrize(
    ("profile", "range_m", "error_db"),
    [("cecs1975", 20, 1.5), ("ping1d", 6, -4), ("s500", 6, 20), ("open-echo", 6, 1.5)],
)
def test_other_sounders_get_an_offset_that_lifts_the_flag(tmp_path, profile, range_m, error_db):
    settings = echocount.settings(profile, config={"sounder": {"range_m": 14}})
    path = record(
        tmp_path,
        settings,
        {"gain_error_db": error_db},
        sphere={"range_m": range_m},
        seabed={"depth_m": 2 * range_m},
    )
    result = echocount.calibrate_sphere(
        path, -42.4, profile, out=tmp_path / "cal.toml", plot=tmp_path / "cal.svg"
    )
    measured = result.channels[0].measured
    assert measured["offset_db"] == pytest.approx(settings.sounder.offset_db - error_db, abs=0.15)
    assert set(measured) == {"offset_db", "sa_correction_db"}
    for config, flagged in ((None, profile != "cecs1975"), (tmp_path / "cal.toml", False)):
        echocount.replay(path, tmp_path / "out", profile, config=config)
        assert ("uncalibrated" in read_rows(tmp_path / "out")[0]["flags"]) == flagged


def test_a_sphere_that_stays_on_the_axis_gives_the_gain_alone(tmp_path):
    result = echocount.calibrate_sphere(
        record(tmp_path, channel={"gain_error_db": 1.5}, sphere={"swing": 0}), -42.4
    )
    assert result.channels[0].measured == pytest.approx({"gain_db": 27.5, "sa_correction_db": -0.5}, abs=0.05)
    assert "widths and offsets were not measured" in result.warnings[0]


@pytest.mark.slow
def test_each_frequency_needs_its_own_ts(tmp_path, cli):
    path = record(tmp_path, channel=[{"gain_error_db": 1.5}, {"frequency_hz": 120_000, "gain_error_db": -1}])
    assert "--ts-db 38:-42.4" in cli("calibrate", "sphere", path, "--ts-db", "-42.4", status=2).stderr
    done = cli("calibrate", "sphere", path, "--ts-db", "120:-42.4", "--json")
    assert [c["measured"]["gain_db"] for c in json.loads(done.stdout)["channels"]] == [
        pytest.approx(25, abs=0.1)
    ]
    assert "no TS was given for 38 kHz" in done.stderr


@pytest.mark.parametrize(
    ("profile", "scene", "words"),
    [
        ("ek60", {"fish": {"ts_db": -42.4, "range_m": 20, "along_deg": 2.5}}, "too poorly covered"),
        ("ek60", {"patch": {"layer": "surface:5-55", "density": 20}}, "no sphere was found"),
        ("ek60", {"sphere": {"ts_db": -20}}, "Check --ts-db"),
        ("ek60", {"sphere": {}, "faults": ["passive@0:1000"]}, "no active pings"),
        ("cecs1975", {"sphere": {"ts_db": -15}}, "saturates"),
        ("s500", {"seabed": {"depth_m": 8}}, "no sphere was found"),
        ("ping1d", {"seabed": {"depth_m": 8}}, "no sphere was found"),
    ],
)
def test_a_recording_that_cannot_give_a_calibration_is_refused(tmp_path, profile, scene, words):
    echocount.emulate(profile, tmp_path / "sea.raw", scene, pings=300)
    with pytest.raises(echocount.InputError, match=f"sea.raw: .*{words}"):
        echocount.calibrate_sphere(tmp_path / "sea.raw", -42.4, profile, out=tmp_path / "cal.toml")
    assert not (tmp_path / "cal.toml").exists()


def test_one_line_across_the_beam_gives_no_widths(tmp_path):
    line = [
        {"ts_db": -42.4, "range_m": 20, "along_deg": float(angle), "pings": [n], "every": 41}
        for n, angle in enumerate(np.linspace(-4, 4, 41))
    ]
    echocount.emulate("ek60", tmp_path / "sea.raw", {"fish": line}, pings=200)
    (channel,) = echocount.calibrate_sphere(tmp_path / "sea.raw", -42.4).channels
    assert set(channel.measured) == {"gain_db", "sa_correction_db"}


def test_bad_arguments_are_refused_and_no_input_is_overwritten(tmp_path):
    path, config = record(tmp_path, pings=5), tmp_path / "ship.toml"
    config.write_text("", encoding="utf-8")
    for ts_db, options, words in (
        (42.4, {}, "minus sign"),
        (math.nan, {}, "impossible"),
        (-42.4, {"range_m": (30, 10)}, "nearest"),
        (-42.4, {"out": path}, "is an input"),
        (-42.4, {"out": config, "config": config}, "is an input"),
    ):
        with pytest.raises(echocount.InputError, match=words):
            echocount.calibrate_sphere(path, ts_db, **options)


def test_a_real_survey_holds_no_sphere(reference):
    with pytest.raises(echocount.InputError, match="no sphere was found"):
        echocount.calibrate_sphere(
            next((reference / "simrad").glob("DY1201*.raw")), {38e3: -42.4, 120e3: -39.5}
        )


def test_info_names_a_calibration_that_matches_no_channel(tmp_path):
    entries = [{"frequency_hz": 38_000, "gain_db": 27}, {"channel": "ES120", "gain_db": 25}]
    overview = echocount.info(record(tmp_path, pings=5), config={"calibration": entries})
    assert overview.channels[0].settings["gain_db"] == 27
    assert overview.problems == ["the calibration for 'ES120' matches no channel, and is unused."]
