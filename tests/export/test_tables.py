import json
import shutil

import numpy as np
import pandas as pd
import pytest

import echocount
from acquisition.reading import reader, stored
from echocount import InputError
from echocount.api.exports import KINDS

PLACED = {
    "fish": [
        {"length_cm": 30, "depth_m": 20, "pings": [3, 4]},
        {"length_cm": 70, "above_seabed_m": 8, "along_deg": 2, "pings": [10]},
    ]
}


@pytest.fixture
def no_recount(monkeypatch):
    monkeypatch.setattr(reader, "replay_into", lambda *args, **options: pytest.fail("it counted again"))


def test_the_seabed_command_gives_the_true_depths(cli, sea, tmp_path):
    raw, truth, _ = sea
    report = json.loads(cli("export", raw, "--as", "seabed", "--out", tmp_path / "s.csv", "--json").stdout)
    lines = (tmp_path / "s.csv").read_text().splitlines()
    assert lines[0] == "channel,ping,time,seabed_m" and report["count"] == 240
    assert lines[1].split(",")[1:3] == ["0", "2024-06-01T12:00:00.000000Z"]
    assert pd.read_csv(tmp_path / "s.csv")["seabed_m"].to_numpy() == pytest.approx(truth.seabed_m, abs=0.6)


def test_a_ping_with_no_seabed_has_an_empty_cell(tmp_path):
    truth = echocount.emulate("ek60", tmp_path / "a.raw", {}, pings=20, faults=["passive@3:2"])
    echocount.write_export(tmp_path / "a.raw", "seabed", tmp_path / "s.csv")
    lines = (tmp_path / "s.csv").read_text().splitlines()[1:]
    assert [k for k, line in enumerate(lines) if line.endswith(",")] == truth.marked["passive"].tolist()


def test_echoes_are_the_fish_that_were_placed(tmp_path):
    echocount.emulate("ek60", tmp_path / "a.raw", PLACED, pings=15)
    echoes = echocount.echo_table(tmp_path / "a.raw")
    assert echoes["ping"].tolist() == [3, 4, 10] and echoes["size_level"].tolist() == [2, 2, 4]
    assert echoes["length_cm"].tolist() == pytest.approx([30, 30, 70], rel=0.06)
    assert echoes["height_m"].tolist() == pytest.approx([40, 40, 8], abs=0.5)


@pytest.mark.parametrize("table", ["seabed_table", "echo_table", "track_table", "histogram_table"])
def test_stored_results_in_small_chunks_give_the_same_table(sea, table, monkeypatch, request):
    counted = getattr(echocount, table)(sea[0], interval="20s")
    request.getfixturevalue("no_recount")
    monkeypatch.setattr(stored, "CHUNK_ROWS", 7)
    assert len(counted) > 50
    pd.testing.assert_frame_equal(getattr(echocount, table)(sea[2]), counted)


def test_a_finished_cruise_is_not_counted_again(sea_cruise, no_recount):
    assert len(echocount.seabed_table(sea_cruise)) == 240


@pytest.mark.parametrize("harm", ["picks cut", "interval open", "no summary", "log longer"])
def test_a_cruise_with_unfinished_results_is_counted_again(sea_cruise, tmp_path, harm):
    cruise, pings = shutil.copytree(sea_cruise, tmp_path / "cruise"), 240
    if harm == "picks cut":
        (cruise / "results/picks.bin").write_bytes((cruise / "results/picks.bin").read_bytes()[:-500])
    elif harm == "interval open":
        for name in ("intervals.csv", "results/sizes.bin"):
            (cruise / name).write_bytes((cruise / name).read_bytes().partition(b"\n")[0] + b"\n")
    elif harm == "no summary":
        (cruise / "summary.json").unlink()
    else:
        first = min((cruise / "pings").glob("*.h5"))
        pings += len(list(echocount.read_pings(first)))
        shutil.copy(first, cruise / "pings" / "00009999.h5")
    assert len(echocount.seabed_table(cruise)) == pings
    assert echocount.histogram_table(cruise)["density"].sum() > 0


def test_a_new_count_keeps_what_the_replay_was_given(tmp_path):
    echocount.emulate("cecs1975", tmp_path / "a.bin", {}, pings=10)
    echocount.replay(
        tmp_path / "a.bin", tmp_path / "r", "cecs1975", config={"sounder": {"draft_m": np.float32(5)}}
    )
    assert echocount.seabed_table(tmp_path / "r", interval="2s")["seabed_m"].mean() == pytest.approx(
        65, abs=0.5
    )
    (tmp_path / "a.bin").unlink()
    assert len(echocount.seabed_table(tmp_path / "r")) == 10
    with pytest.raises(InputError, match="no longer there"):
        echocount.echogram_figure(tmp_path / "r")


def test_a_channel_is_chosen_by_number_id_or_frequency(tmp_path):
    scene = {"channel": [{"frequency_hz": 38000}, {"frequency_hz": 120000}]}
    echocount.emulate("ek60", tmp_path / "a.raw", scene, pings=4)
    second = echocount.seabed_table(tmp_path / "a.raw")["channel"][1]
    for name in (2, second, "120", "120 kHz", "120000"):
        assert echocount.seabed_table(tmp_path / "a.raw", channel=name)["channel"].tolist() == [second] * 4
    with pytest.raises(InputError, match=r"no channel '70'.*120 kHz"):
        echocount.seabed_table(tmp_path / "a.raw", channel="70")


@pytest.mark.parametrize("profile", ["ek60", "cecs1975"])
def test_the_histogram_finds_the_true_sizes_at_any_interval(profile, tmp_path):
    scene = {"patch": {"layer": "surface:20-50", "density": 1, "lengths_cm": [33], "ts_sd_db": 0}}
    truth = echocount.emulate(
        profile, tmp_path / "a.raw", scene, pings=1210, faults=["passive@20:50"] * (profile == "ek60")
    )
    short, long = (
        echocount.histogram_table(tmp_path / "a.raw", profile, layers="surface:20-50", interval=interval)
        for interval in ("1min", "1h")
    )
    assert short["density"].to_numpy() == pytest.approx(long["density"].to_numpy(), abs=2e-3)
    near = short[(short["length_low_cm"] > 25) & (short["length_high_cm"] < 42)]
    assert near["density"].sum() == pytest.approx(truth.realised_density("surface:20-50").sum(), rel=0.15)
    peak = short.loc[short["density"].idxmax()]
    assert peak["length_low_cm"] <= 33 <= peak["length_high_cm"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_recording_with_no_pings_gives_an_empty_table_or_a_reason(sea, tmp_path, kind):
    data = sea[0].read_bytes()
    (tmp_path / "a.raw").write_bytes(data[: 8 + int.from_bytes(data[:4], "little")])
    if kind in ("seabed", "echoes", "tracks", "histogram", "classes", "schools", "echoview"):
        assert echocount.write_export(tmp_path / "a.raw", kind, tmp_path / "out").count == 0
        assert len((tmp_path / "out").read_text().splitlines()) == 1
    elif kind == "evr":
        written = echocount.write_export(tmp_path / "a.raw", kind, tmp_path / "out")
        assert written.count == 0 and "no regions" in " ".join(written.warnings)
    else:
        with pytest.raises(InputError, match="no pings"):
            echocount.write_export(tmp_path / "a.raw", kind, tmp_path / "out")
        assert [path.name for path in tmp_path.iterdir()] == ["a.raw"]


def test_no_input_recording_or_result_is_overwritten(sea, sea_cruise, tmp_path):
    cruise = shutil.copytree(sea_cruise, tmp_path / "cruise")
    segment = min((cruise / "pings").iterdir())
    (tmp_path / "c.toml").write_text("")
    kept = [tmp_path / "c.toml", segment, cruise / "intervals.csv", cruise / "results/picks.bin"]
    kept += [shutil.copy(sea[0], tmp_path / "other.dat"), shutil.copy(segment, tmp_path / "copy.nc")]
    before = [path.read_bytes() for path in kept]
    for out in (*kept, cruise / "pings" / "new.csv", cruise):
        with pytest.raises(InputError, match="Give --out"):
            echocount.write_export(cruise, "seabed", out, config=tmp_path / "c.toml")
    assert [path.read_bytes() for path in kept] == before
    for _ in range(2):  # an earlier export may be replaced
        echocount.write_export(cruise, "nc", cruise / "sv.nc")


def test_mistakes_are_named(cli, sea, tmp_path):
    out = ("--out", tmp_path / "out")
    assert "'tracks'" in cli("export", sea[0], "--as", "track", *out, status=2).stderr
    assert "no such file" in cli("export", tmp_path / "none", "--as", "raw", *out, status=2).stderr
    assert "--pings" in cli("export", sea[0], "--as", "evl", "--pings", 0, 9, *out, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_the_echogram_shows_a_known_layer_the_seabed_and_the_fish(tmp_path):
    scene = PLACED | {"layer": [{"layer": "surface:30-40", "sv_db": -62, "speckle": False}]}
    echocount.emulate("ek60", tmp_path / "a.raw", scene, pings=15)
    panel = echocount.echogram_figure(tmp_path / "a.raw").axes[0]
    sv_db, depth_m = panel.images[0].get_array(), panel.images[0].get_extent()[2]
    assert sv_db[round(35 / depth_m * len(sv_db))].tolist() == pytest.approx([-62] * 15, abs=0.5)
    assert sv_db[round(45 / depth_m * len(sv_db))].max() < -70
    assert panel.lines[0].get_ydata() == pytest.approx(60, abs=0.5)
    marks = [points.get_offsets().round().tolist() for points in panel.collections[:4]]
    assert marks == [[], [[3, 20], [4, 20]], [], [[10, 52]]]


def test_a_long_echogram_is_averaged_and_deepens_with_the_range(tmp_path, monkeypatch):
    monkeypatch.setattr("echocount.core.raster.COLUMNS", 4)
    (tmp_path / "raw").mkdir()
    for range_m in (50, 160):
        layers = [{"layer": "surface:30-40", "sv_db": -62, "speckle": False}]
        scene = {"seabed": {"depth_m": 400}, "sounder": {"range_m": range_m}, "layer": layers}
        echocount.emulate("ek60", tmp_path / "raw" / f"{range_m:03}.raw", scene, pings=100)
    panel = echocount.echogram_figure(tmp_path / "raw").axes[0]
    sv_db, depth_m = panel.images[0].get_array(), panel.images[0].get_extent()[2]
    assert sv_db[round(35 / depth_m * len(sv_db))].tolist() == pytest.approx([-62] * 4, abs=0.5)
    assert sv_db.mask[round(100 / depth_m * len(sv_db))].tolist() == [True, True, False, False]


def test_the_echogram_command_writes_a_png(cli, sea, tmp_path):
    cli(
        "export",
        sea[2],
        "--as",
        "echogram",
        "--pings",
        50,
        99,
        "--max-depth-m",
        70,
        "--out",
        tmp_path / "e.png",
    )
    assert (tmp_path / "e.png").read_bytes().startswith(b"\x89PNG")
