"""The classes and the schools, as tables and pictures, against the emulator's truth."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import echocount
from echocount.cli.ashore.accounts import describe_count
from tests.schools.sea import PINGS, SCENE

CELL = ["start", "channel", "layer"]
FORMAT_1 = Path(__file__).parent.parent / "stored" / "format-1.zip"


def test_classes_add_up_to_each_row_of_the_intervals(life):
    with echocount.open_recording(life.results) as recording:
        rows, classes = recording.intervals().dropna(subset="nasc").set_index(CELL), recording.classes()
        later = recording.classes("38kHz", start=rows["end"].min())
    assert "surface:65-85" not in set(classes["layer"])  # it is under the seabed, which is no zero
    for column, part in (
        ("nasc", classes),
        ("fish_nasc", classes[classes["fish"] == 1]),
        ("unknown_nasc", classes[classes["class"] == "unknown"]),
    ):
        sums = part.groupby(CELL)["nasc"].sum()
        assert len(sums) == len(rows) == 4 * 2 * 4
        assert sums[rows.index].tolist() == pytest.approx(rows[column].tolist(), rel=1e-5)
    assert (set(later["frequency_hz"]), len(later)) == ({38_000}, 3 * 4 * 6)


def test_each_class_has_its_true_backscatter_and_can_be_estimated(life, tmp_path):
    out = echocount.write_export(life.results, "classes", tmp_path / "classes.csv", channel="38kHz").path
    for name, true_nasc in (
        ("school", life.truth.fish_nasc("surface:30-40", channel=1)),
        ("swarm", life.truth.fish_nasc("surface:42-50", channel=1)),
        ("other_layer", life.truth.plankton_nasc("water", channel=1)),
    ):
        mean = echocount.estimate(out, layer="water", where={"class": name}).mean
        assert mean == pytest.approx(true_nasc, rel=0.2), name


def test_water_with_no_backscatter_is_a_zero(life):
    silent = {"integration": {"threshold_db": -1}}
    classes = echocount.class_table(life.raw, config=silent, layers="surface:20-28", interval="100pings")
    assert classes.groupby(CELL)["nasc"].sum().tolist() == [0.0] * 4


def test_schools_are_listed_once_with_their_true_measures(life):
    schools, true = echocount.school_table(life.results), pd.DataFrame(life.truth.schools)
    assert schools[["class", "fish"]].to_numpy().tolist() == [["school", 1], ["swarm", 0], ["school", 1]]
    assert set(schools["frequency_hz"]) == {38_000}
    assert not schools.attrs["warnings"]
    middles = schools["start"] + (schools["end"] - schools["start"]) / 2
    assert (middles - pd.to_datetime(true["time_ns"], utc=True)).abs().max() < pd.Timedelta("1.5s")
    for name, within in (
        *(("latitude", 1e-4), ("longitude", 1e-4), ("depth_m", 1.5), ("above_seabed_m", 1.5)),
        *(("length_m", 9), ("height_m", 1.2)),
    ):
        assert schools[name].tolist() == pytest.approx(true[name].tolist(), abs=within), name
    assert schools["sv_db"].tolist() == pytest.approx([sv_db[1] for sv_db in true["sv_db"]], abs=1.5)
    assert schools["response_120khz_db"].tolist() == pytest.approx([-2, 10, 3], abs=1)
    assert schools["response_38khz_db"].tolist() == [0, 0, 0]
    with echocount.open_recording(life.results) as recording:
        assert recording.schools(start=schools["start"][1])["school"].tolist() == [2, 3]


def test_a_channel_says_which_schools_it_leaves_out(life):
    assert len(echocount.school_table(life.results, channel="38kHz")) == 3
    other = echocount.school_table(life.results, channel="120kHz")
    assert other.empty
    assert "left out 3 of the 3 schools" in other.attrs["warnings"][0]


def test_a_species_names_its_schools(life):
    species = {"name": "Blåmakrell 2", "kind": "school", "response_db": [[120, 1, 6]]}
    with echocount.open_recording(life.raw, config={"species": [species]}, layers="water") as recording:
        assert recording.schools()["class"].tolist() == ["school", "swarm", "Blåmakrell 2"]
        nasc = recording.classes("38kHz").set_index("class")["nasc"]
    last = life.truth.fish_nasc("surface:30-40", slice(PINGS // 2, None), channel=1) / 2
    assert nasc["Blåmakrell 2"] == pytest.approx(last, rel=0.25)


def test_without_a_speed_lengths_are_empty_and_the_cure_works(tmp_path):
    echocount.emulate("ek60", tmp_path / "a.raw", SCENE | {"gps": {"enabled": False}}, pings=70)
    schools = echocount.school_table(tmp_path / "a.raw")
    assert schools["length_m"].isna().tolist() == [True]
    assert any("--speed-knots" in warning for warning in schools.attrs["warnings"])
    echocount.replay(tmp_path / "a.raw", tmp_path / "out", speed_knots=10)
    assert echocount.school_table(tmp_path / "out")["length_m"].tolist() == pytest.approx([60], rel=0.15)


def test_results_without_these_tables_are_counted_again(life, tmp_path):
    shutil.copytree(life.results, tmp_path / "old")
    for name in ("classes", "schools", "pairs"):
        (tmp_path / "old" / "results" / f"{name}.bin").unlink()
    for table in (echocount.school_table, echocount.class_table):
        again = table(tmp_path / "old")
        pd.testing.assert_frame_equal(again, table(life.results))
        assert "counted again" in again.attrs["warnings"][0]


def test_format_1_without_its_log_is_refused_and_still_gives_the_rest(tmp_path):
    shutil.unpack_archive(FORMAT_1, tmp_path)
    shutil.rmtree(tmp_path / "adc")
    with echocount.open_recording(tmp_path / "results") as recording:
        with pytest.raises(echocount.InputError, match="hold no schools"):
            recording.schools()
        assert len(recording.seabed()) == 12


@pytest.mark.parametrize("pings", [None, (40, 120)])
def test_the_echogram_outlines_schools_in_every_channel(life, pings):
    first, last = pings or (0, PINGS - 1)
    true = [
        [
            max(s.first_ping, first),
            s.depth_m - s.height_m / 2,
            s.first_ping + s.pings,
            s.depth_m + s.height_m / 2,
        ]
        for s in life.truth.schools
        if s.first_ping < last
    ]
    for panel in echocount.echogram_figure(life.results, pings=pings).axes[:2]:
        drawn = [each for each in panel.collections if "school" in each.get_label().lower()]
        boxes = sorted(path.get_extents().extents.tolist() for each in drawn for path in each.get_paths())
        assert np.array(boxes) == pytest.approx(np.array(true), abs=3)


def test_a_count_that_is_kept_nowhere_passes_over_schools(life):
    assert [channel.seabed_pings for channel in echocount.info(life.raw).channels] == [PINGS, PINGS]


def test_the_account_of_a_replay_has_the_classes_and_the_schools(life):
    accounts = json.loads((life.results / "summary.json").read_text())["accounts"]
    *_, shares, schools = describe_count(life.results, accounts)
    assert shares.startswith("  The backscatter in water is ")
    said = {name: int(share) for share, name in (part.split("% ") for part in shares[30:-1].split(", "))}
    true = life.truth.fish_nasc("surface:30-40", channel=1) / life.truth.nasc("water", channel=1)
    assert said["school"] == pytest.approx(100 * true, abs=5)
    assert schools == "  3 schools were measured."
