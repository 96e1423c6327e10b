"""Regions and lines on their way to Echoview and back."""

import csv
import json
import os
import subprocess

import pandas as pd
import pytest

import echocount
from acquisition.exchange.regions import read_evr
from tests.export.test_corrections import evr
from tests.review.edits import box, line, named, saved

NASTY = '=1+1 <img src=x onerror="alert(1)">, Sei å'
ECHOREGIONS = """
import json, sys
import echoregions, pandas
pandas.options.future.infer_string = False  # it is older than pandas 3
regions = echoregions.read_evr(sys.argv[1]).data
columns = {name: regions[name].tolist() for name in ("region_type", "region_class", "region_name")}
columns["depth"] = [list(map(float, depths)) for depths in regions["depth"]]
columns["time"] = [[str(time)[:19].replace(" ", "T") for time in times] for times in regions["time"]]
print(json.dumps([columns, echoregions.read_evl(sys.argv[2]).data["depth"].tolist()]))
"""


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    """A recording, and its results with one of each kind of region."""
    folder = tmp_path_factory.mktemp("reviewed")
    scene = {
        "layer": [{"layer": "surface:5-45", "sv_db": -70}],
        "channel": [{"frequency_hz": f} for f in (38e3, 7e4)],
    }
    echocount.emulate("ek60", folder / "a.raw", scene, pings=32)
    edits = saved(
        folder / "e.json",
        box("bad", 1, 3, -9999, 9999, name="Trawl out"),
        box("empty", 4, 6, 10, 20, channel=echocount.info(folder / "a.raw").channels[1].id),
        named(NASTY, 5, 12, 15, 30),
        named({"Herring": 62.5, "Muck": 37.5}, 10, 19, 20, 40, only=["unknown", "other_layer", "fish_layer"]),
        {"kind": "define", "name": "Muck", "fish": False},
        line("surface", (0, 8), (20, 8)),
    )
    echocount.replay(folder / "a.raw", folder / "r", edits=edits, layers="surface:10-45", interval="5s")
    echocount.write_export(folder / "r", "evr", folder / "out.evr")
    return folder


def test_our_evr_gives_the_same_results_when_read_back(reviewed, tmp_path):
    options = {"regions": reviewed / "out.evr", "layers": "surface:10-45", "interval": "5s"}
    warnings = echocount.replay(reviewed / "a.raw", tmp_path, **options).warnings
    assert not [warning for warning in warnings if "evr" in warning or "took" in warning]
    table = echocount.class_table(tmp_path)
    pd.testing.assert_frame_equal(table, echocount.class_table(reviewed / "r"))
    assert table.query("`class` == 'Muck' and fish == 0")["nasc"].sum() > 0


@pytest.mark.slow
@pytest.mark.skipif(
    not os.environ.get("ECHOPYPE_PYTHON"), reason="set ECHOPYPE_PYTHON to a Python with echoregions"
)
def test_echoregions_reads_our_evr_and_evl(reviewed, tmp_path):
    echocount.write_export(reviewed / "r", "surface", tmp_path / "top.evl")
    command = [
        os.environ["ECHOPYPE_PYTHON"],
        "-I",
        "-c",
        ECHOREGIONS,
        reviewed / "out.evr",
        tmp_path / "top.evl",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    regions, depths_m = json.loads(done.stdout)
    assert list(map(int, regions["region_type"])) == [0, 4, 1, 1] and regions["region_name"][0] == "Trawl out"
    assert regions["region_class"][2:] == [NASTY, "Herring 62.5% + Muck 37.5%"]
    assert regions["depth"][2] == [15, 30, 30, 15]
    assert regions["time"][2] == ["2024-06-01T12:00:05"] * 2 + ["2024-06-01T12:00:12"] * 2
    assert depths_m == [8.0] * 32


def test_real_regions_come_in_with_their_classes(reference, tmp_path):
    path = reference / "echoview" / "transect.evr"
    labels = ["Off-transect", "Passive", "Off-transect", "Trawl", "Trawl"]
    assert [region.label for region in read_evr(path).regions] == labels
    # They are all bad data. As analysis regions, they give their backscatter to those classes.
    (tmp_path / "a.evr").write_text(
        path.read_text("utf-8").replace(" 0\n", " 1\n").replace(" 0 \n", " 1\n"), "utf-8"
    )
    assert [region.mix for region in read_evr(tmp_path / "a.evr").regions] == [
        ((name, 100),) for name in labels
    ]


def test_a_class_changed_in_echoview_wins_over_our_note(reviewed, tmp_path):
    text = (reviewed / "out.evr").read_text("utf-8-sig").replace("\nHerring 62.5% + Muck 37.5%", "\nCod")
    (tmp_path / "a.evr").write_text(text, "utf-8")
    assert read_evr(tmp_path / "a.evr").regions[-1].mix == (("Cod", 100),)


def test_a_class_name_stays_text(reviewed, tmp_path):
    echocount.write_export(reviewed / "r", "classes", tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        assert f"'{NASTY}" in {row["class"] for row in csv.DictReader(file)}
    means = [
        echocount.estimate(source, class_name=NASTY, value="nasc").mean
        for source in (reviewed / "r", tmp_path / "a.csv")
    ]
    assert 0 < means[0] == pytest.approx(means[1], rel=1e-5)


@pytest.mark.parametrize(
    ("label", "name", "expected"),
    [
        ("Hake Mix", "Region 1", ["Hake Mix"]),
        ("Unclassified regions", "Herring", ["Herring"]),
        ("", "Region1", []),
    ],
)
def test_an_analysis_region_has_its_class_or_else_its_name(tmp_path, label, name, expected):
    (tmp_path / "a.evr").write_text(evr((0, 1, 2, 3, 1)).replace("Bad", label).replace("Region 1", name))
    assert [name for region in read_evr(tmp_path / "a.evr").regions for name, _ in region.mix] == expected
