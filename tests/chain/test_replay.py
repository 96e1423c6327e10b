"""Many files, and bad input."""

import json
import shutil

import pytest

import echocount
from tests.chain.cruising import outputs
from tests.processes import read_rows


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_is_reported_and_the_rest_counted(cruise, cli, tmp_path, jobs):
    files = shutil.copytree(cruise[0], tmp_path / "files")
    third = sorted(files.glob("*.raw"))[2]
    third.with_name(third.stem + "-bad.raw").write_bytes(b"no echoes here" * 1000)
    done = cli("replay", files, "--out", tmp_path / "out", "--interval", "1min", "--jobs", jobs, "--json")
    assert "-bad.raw" in done.stderr
    assert len(json.loads(done.stdout)["problems"]) == 1
    assert outputs(tmp_path / "out") == cruise[1]


def test_a_capture_may_be_cut_in_mid_frame(tmp_path):
    echocount.emulate("cecs1975", tmp_path / "whole.bin", pings=60)
    data, pieces = (tmp_path / "whole.bin").read_bytes(), [tmp_path / f"{k}.bin" for k in range(3)]
    for piece, part in zip(pieces, (data[:50_001], data[50_001:50_007], data[50_007:]), strict=True):
        piece.write_bytes(part)
    for name, paths in (("one", tmp_path / "whole.bin"), ("three", pieces)):
        assert echocount.replay(paths, tmp_path / name, "cecs1975").losses == {}
    assert read_rows(tmp_path / "one") == read_rows(tmp_path / "three")


def test_flags_override_the_file_which_overrides_the_profile(cruise, cli, tmp_path):
    (tmp_path / "mine.toml").write_text('[output]\ninterval = "10min"\nlayers = ["surface:5-9"]\n')
    cli(
        "replay", cruise[0], "--out", tmp_path / "out", "--config", tmp_path / "mine.toml", "--interval", "1h"
    )
    assert [(row["layer"], row["end"][11:16]) for row in read_rows(tmp_path / "out")] == [
        ("surface:5-9", "12:31")
    ] * 2


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["absent.raw"], "absent.raw: there is no such file"),
        (["sea.bin"], "--profile"),
        (["sea.bin", "--profile", "ping1d"], "no whole frame"),
        (["sea.bin", "--profile", "cecs1957"], "Did you mean 'cecs1975'?"),
        (["sea.bin", "--profile", "cecs1975", "--layer", "sebed:0-4"], "Did you mean 'seabed'?"),
        (["sea.bin", "--profile", "cecs1975", "--interval", "5 furlongs"], "like 5min"),
        (["sea.bin", "--profile", "cecs1975", "--plan", "sea.bin"], "is no plan"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(cli, tmp_path, args, words):
    echocount.emulate("cecs1975", tmp_path / "sea.bin", pings=3)
    assert words in cli("replay", *args, "--out", "out", status=2, cwd=tmp_path).stderr
    assert not (tmp_path / "out").exists()


def test_an_unused_calibration_is_named(tmp_path):
    echocount.emulate("ek60", tmp_path / "sea.raw", pings=3)
    config = {"calibration": [{"frequency_hz": 38_000, "gain_db": 25}, {"channel": "ES83", "gain_db": 25}]}
    (warning,) = echocount.replay(tmp_path / "sea.raw", tmp_path / "out", config=config).warnings
    assert "'ES83' matches no channel" in warning


def test_pings_that_cannot_be_calibrated_say_why(tmp_path):
    echocount.emulate("ek80", tmp_path / "sea.raw", pings=3)
    (tmp_path / "sea.raw").write_bytes((tmp_path / "sea.raw").read_bytes().replace(b" Gain=", b" Gaim="))
    with pytest.raises(echocount.InputError, match="has no Gain"):
        echocount.replay(tmp_path / "sea.raw", tmp_path / "out")
