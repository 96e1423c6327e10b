"""Settings files: the one that `config` writes, and those that people type."""

import re

import pytest

import echocount
from hw_config.loading import profile_names

CLEAN = '# Tromsø\n[output]\ninterval = "30s"\n[seabed]\nmin_sv_db = -40.5\n'


@pytest.fixture
def load(tmp_path):
    def read(text, profile="ek60", encoding="utf-8"):
        (tmp_path / "ship.toml").write_bytes(text.encode(encoding))
        return echocount.settings(profile, config=tmp_path / "ship.toml")

    return read


@pytest.mark.parametrize("profile", profile_names())
def test_a_written_config_loads_back_to_the_same_settings(load, profile):
    assert load(echocount.config_text(profile), None) == echocount.settings(profile)


def test_changes_calibrations_and_a_plan_survive_too(load):
    config = {
        "sizing": {"relation": "clupeoid"},
        "water": {"temperature_c": 4.5},
        "calibration": [{"channel": 'a "b"\\\n', "offset_db": -41.25}, {"sa_correction_db": 1e-7}],
        "navigation": {"speed_knots": 8, "course_deg": 10, "start_position": [44.5, -63]},
        "plan": [{"stratum": "bånk", "transect": "1", "points": [[0, 1], [2, 3]]}],
    }
    written = echocount.config_text("cecs1975", config=config)
    assert load(written, None) == echocount.settings("cecs1975", config=config)


def test_every_key_is_there_under_its_meaning():
    text = echocount.config_text("cecs1975")
    assert (
        "# Counting and integration stop this far above the seabed. (from 0 up to 50)\nbackstep_m = 0.1"
        in text
    )
    for table in echocount.settings("cecs1975").model_dump().values():
        for key in table if isinstance(table, dict) else ():
            assert re.search(rf"(?m)^# \S.*\n(# )?{key} =", text), key


def test_the_command_prints_or_writes_and_never_overwrites(cli, tmp_path):
    printed = cli("config", "--profile", "s500").stdout
    cli("config", "--profile", "s500", "--out", tmp_path / "ship.toml")
    assert (
        "there already"
        in cli("config", "--profile", "ek60", "--out", tmp_path / "ship.toml", status=2).stderr
    )
    assert (tmp_path / "ship.toml").read_text(encoding="utf-8") == printed


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding(load, encoding):
    assert load(CLEAN.replace("\n", "\r\n"), encoding=encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("typed", "pasted"), [(" ", "\xa0"), ('"30s"', "“30s”"), ("-", "−"), ("[s", "\u200b[s")]
)
def test_text_pasted_from_a_document(load, typed, pasted):
    assert load(CLEAN.replace(typed, pasted)) == load(CLEAN)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[seabed]\nbackstpe_m = 1", "unknown key 'seabed.backstpe_m'. Did you mean 'backstep_m'?"),
        ("[Seabed]\nbackstep_m = 1", "Did you mean 'seabed'?"),
        ("[[calibration]]\ngain = 26", "Did you mean 'gain_db'?"),
        ("backstep_m = 1", "It belongs under [seabed]."),
        ('[seabed]\nprofile = "ek60"', "It belongs at the top"),
        ("[sounder]\nsound_speed_m_s = 15000", "at most 1700. The nearest valid value is 1700."),
        ("[sounder]\nbaud = 99999999", "The nearest valid value is 12000000."),
        ("[seabed]\nbackstep_m = -1", "The nearest valid value is 0."),
        ("[seabed]\nbackstep_m = nan", "seabed.backstep_m = nan"),
        ("[seabed]\nbackstep_m = 0,5", "decimal point. The line reads: 'backstep_m = 0,5'"),
        ("[seabed]\n[seabed]", "Give each table and key once."),
        ('[sizing]\nrelation = "gadiod"', "Did you mean 'gadoid'?"),
        ("[sizing]\nlengths_cm = [15, 40, 26, 61]", "must rise"),
        ('[output]\nlayers = ["seabead:0-4"]', "Did you mean 'seabed'?"),
        ('[output]\ninterval = "5 parsecs"', "Write it like 5min"),
        ('[sounder]\nformat = "ping1d"', "not for ek60"),
        ("version = 2", "Upgrade"),
    ],
)
def test_a_mistake_is_named_with_its_cure(load, text, words):
    with pytest.raises(echocount.InputError, match=f"ship.toml: .*{re.escape(words)}"):
        load(text)


def test_a_calibration_entry_is_numbered_as_in_its_own_file():
    with pytest.raises(echocount.InputError, match=re.escape("calibration[1].gain_db = 99")):
        echocount.settings(
            "ek60", config=[{"calibration": {"gain_db": 26}}, {"calibration": {"gain_db": 99}}]
        )


def test_flags_beat_the_file_which_beats_the_profile():
    config = {"output": {"interval": "1min", "layers": ["surface:1-5"]}}
    output = echocount.settings("ping1d", config=config, interval="2min").output
    assert (output.interval, output.layers) == ("2min", ("surface:1-5",))
