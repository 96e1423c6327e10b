"""What each kind of edit does to a count, against hand calculations."""

import json
import math
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

import echocount
from acquisition.edits.document import read_document
from acquisition.edits.shapes import Region
from echocount import InputError
from tests.review.edits import at, box, line, named, result_bytes, saved, span
from tests.schools.sea import PINGS, SCENE

PER_M = 4 * math.pi * 1852**2 * 1e-7  # the NASC of a metre at -70 dB
HALF = (0, 9.9)  # of the pings, in seconds


@pytest.fixture(scope="module")
def uniform(tmp_path_factory):
    """32 pings in 20 s, through an even layer of -70 dB with no fish in it."""
    path = tmp_path_factory.mktemp("uniform") / "a.raw"
    scene = {
        "patch": [],
        "layer": [{"layer": "surface:5-45", "sv_db": -70, "speckle": False}],
        "channel": [{"frequency_hz": hz, "gain_db": 26} for hz in (38e3, 70e3)],
    }
    echocount.emulate("ek60", path, scene, pings=32)
    return path


@pytest.fixture
def count(tmp_path):
    """Replay with edits. Gives the rows, and the first channel's NASC by class."""

    def replay(path, *edits, layers="surface:10-40", **options):
        file = saved(tmp_path / "e.json", *edits)
        echocount.replay(path, tmp_path / "r", edits=file, layers=layers, **options)
        classes = echocount.class_table(tmp_path / "r", channel=1).groupby("class")["nasc"].sum()
        return pd.read_csv(tmp_path / "r" / "intervals.csv", dtype={"transect": str}), classes[classes > 0]

    return replay


def test_a_region_gives_its_backscatter_to_a_mix_and_the_later_wins(uniform, count):
    rows, classes = count(
        uniform,
        named({"Herring": 75, "Krill": 25}, *HALF, 20, 9999),
        named("herring", 0, 99, 34, 40),
        box("empty", 0, 99, 38, 40),
    )
    herring_m, krill_m = 0.75 * 14 / 2 + 4, 0.25 * 14 / 2
    assert classes[["Herring", "Krill"]].tolist() == pytest.approx(
        [herring_m * PER_M, krill_m * PER_M], rel=0.02
    )
    assert classes.sum() == pytest.approx(rows["nasc"][0], rel=1e-5)
    assert rows["nasc"][0] == pytest.approx(28 * PER_M, rel=0.01)
    assert rows["fish_nasc"][0] == pytest.approx(classes["Herring"], rel=1e-5)


def test_a_definition_and_a_species_say_what_a_class_is(uniform, count):
    config = {"species": [{"name": "Sprat", "length_cm": 20, "min_sv_db": -5}]}
    edits = (named("sprat", 0, 99, 10, 25), named("Muck", 0, 99, 25, 40))
    rows, classes = count(uniform, *edits, {"kind": "define", "name": "muck", "fish": False}, config=config)
    assert classes.to_dict() == pytest.approx({"Sprat": 15 * PER_M, "muck": 15 * PER_M}, rel=0.02)
    one_fish_m2 = 10 ** (echocount.settings("ek60").scale.ts_db(20) / 10)
    counted = rows.filter(like="corrected_").iloc[0].sum()
    assert counted == pytest.approx(1000 * 1e-7 / one_fish_m2 / 2, rel=0.02)


def test_a_surface_line_leaves_out_the_water_above_it_in_its_channel(uniform, count):
    channel = echocount.info(uniform).channels[0].id
    rows, _ = count(uniform, line("surface", (0, 20), (19.4, 30), channel=channel))
    assert rows["thickness_m"].tolist() == pytest.approx([15, 30], rel=0.01)
    assert rows["nasc"].tolist() == pytest.approx([15 * PER_M, 30 * PER_M], rel=0.01)
    assert "excluded" not in str(rows["flags"][0])


def test_single_fish_are_counted_as_far_as_their_class_is_fish(count, tmp_path):
    echocount.emulate("ek60", path := tmp_path / "a.raw", seed=1, pings=200)

    def fish(*edits):
        rows = count(path, *edits, layers="water")[0].iloc[0]
        return rows.filter(like="corrected_").sum(), rows["fish_nasc"], "dense" in str(rows["flags"])

    whole, everywhere = fish(), (0, 999, 0, 9999)
    assert whole[0] > 0 and fish(named("Cod", *everywhere, only=["single_fish"])) == pytest.approx(
        whole, rel=1e-5
    )
    assert fish(named("Cod", *everywhere))[0] == pytest.approx(whole[0], rel=0.02)
    assert fish(named({"Cod": 40, "Jellyfish": 60}, *everywhere))[0] == pytest.approx(
        0.4 * whole[0], rel=0.02
    )


def test_a_school_is_given_to_a_class_without_the_water_around_it(count, tmp_path):
    echocount.emulate("ek60", path := tmp_path / "a.raw", SCENE, pings=PINGS)
    before, found = count(path, layers="water")[1], echocount.school_table(tmp_path / "r")
    after = count(path, named("Sandeel", 40, 90, 0, 9999, only=["swarm"]), layers="water")[1]
    assert after.to_dict() == pytest.approx(before.rename({"swarm": "Sandeel"}).to_dict(), rel=1e-4)
    schools = echocount.school_table(tmp_path / "r")
    assert schools["class"].tolist() == found["class"].replace("swarm", "Sandeel").tolist()
    assert schools["fish"].all() and not found["fish"].all()


def test_transects_are_added_renamed_and_deleted(uniform, count):
    rows, _ = count(
        uniform,
        span("transect", 2.5, 17.4, stratum="North", transect="1"),
        span("transect", 7.5, 9.9),
        span("transect", 12.5, 30, stratum="North", transect="=2"),
    )
    rows = rows[::2]
    assert rows["transect"].fillna("").tolist() == ["", "1", "", "1", "'=2"]
    assert rows["pings"].tolist() == [4, 8, 4, 4, 12]


def test_jobs_do_not_change_the_bytes(tmp_path):
    (tmp_path / "files").mkdir()
    echocount.emulate("ek60", tmp_path / "files", SCENE, pings=1500, roll_mb=2.5, speed=0)
    edits = saved(
        tmp_path / "e.json", named({"a": 30, "b": 70}, 5, 900, 15, 45), line("seabed", (400, 50), (600, 40))
    )
    for jobs in (1, 2):
        echocount.replay(tmp_path / "files", tmp_path / str(jobs), edits=edits, jobs=jobs)
    assert len(list((tmp_path / "files").iterdir())) > 1
    assert result_bytes(tmp_path / "1") == result_bytes(tmp_path / "2")


def test_edits_add_the_whole_water_to_the_default_layers_and_are_summarised(uniform, tmp_path):
    edits = saved(
        tmp_path / "e.json", span("checked", 0, 4.9), span("checked", 3, 9.9), named("Cod", 0, 9, 9, 19)
    )
    assert "'Cod' for fish" in " ".join(echocount.replay(uniform, tmp_path / "r", edits=edits).warnings)
    summary = json.loads((tmp_path / "r" / "summary.json").read_text())
    assert summary["settings"]["output"]["layers"] == ["seabed:0-4", "seabed:0-16", "water"]
    assert summary["review"] == {"checked_share": 0.5, "edits": {"checked": 2, "class": 1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("EVRG 7 13\n0\n", "--regions"),
        ('{"format": "echocount-edits", "version": 2, "edits": []}', "format 2.*Upgrade"),
        ('{"edits": []}', "holds no echocount edits"),
        ([box("bad", 0, 1, 2, 3), box("good", 0, 1, 2, 3)], "edit 2: .*'good'"),
        ([box("bad", 0, 1, 2, math.nan)], "edit 1: points.1.1"),
        ([span("checked", 0, 1, id=4), span("checked", 0, 1, id=4)], "id 4"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(uniform, tmp_path, text, message):
    path = tmp_path / "e.json"
    path.write_text(text) if isinstance(text, str) else saved(path, *text)
    with pytest.raises(InputError, match=message):
        echocount.replay(uniform, tmp_path / "r", edits=path)
    assert not (tmp_path / "r").exists()


@given(st.integers(0, 999), st.integers(0, 12), st.text('0123456789 "[]{},:.-eTZnul', max_size=12))
def test_a_damaged_file_is_read_or_refused(tmp_path, start, cut, junk):
    edits = (
        named("a", 0, 1, 2, 3),
        line("seabed", (0, None)),
        span("transect", 0, 1),
        {"kind": "note", "time": at(0)},
    )
    text = saved(tmp_path / "e.json", *edits).read_text()
    (tmp_path / "e.json").write_text(text[: start % len(text)] + junk + text[start % len(text) + cut :])
    with suppress(InputError):
        assert all(
            len(edit.shape.times_ns) for edit in read_document(tmp_path / "e.json").of("class", "seabed")
        )


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 50)), min_size=3, max_size=9))
def test_a_ping_crosses_a_polygon_where_a_point_is_inside_it(corners):
    seconds, depths_m = np.array(corners).T
    times_s, probes_m = np.arange(seconds.min(), seconds.max()) + 0.37, np.arange(50) + 0.5137
    if len(times_s):
        crossings = Region(seconds * 10**9, depths_m.astype(float), 1).crossings((times_s * 1e9).astype(int))
        inside = (crossings[:, None, :] < probes_m[None, :, None]).sum(axis=2) % 2 == 1
        expected = Path(corners).contains_points([(t, m) for t in times_s for m in probes_m])
        assert inside.ravel().tolist() == expected.tolist()
