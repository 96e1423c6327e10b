"""The layer `water`, grids, and intervals in pings, in all that shows or exports them."""

import json
import re

import pytest

import echocount
from echocount.cli.aboard.teletype import Teletype
from tests.schools.sea import SCENE


def ices_cells(path):
    header, *records = (line.split(",") for line in path.read_text().splitlines() if line.startswith("Data,"))
    return [dict(zip(header, record, strict=True)) for record in records]


def test_water_ends_at_the_seabed(life, tmp_path):
    cells = echocount.echoview_table(life.results)
    assert set(cells["Layer_name"]) == {"water"}
    assert cells["Layer_depth_max"].tolist() == pytest.approx([60] * 8, abs=0.3)
    records = ices_cells(echocount.write_export(life.results, "ices", tmp_path / "ices.csv").path)
    assert [float(each["SampleChannelDepthLower"]) for each in records] == pytest.approx([60] * 8, abs=0.3)
    # Intervals of 50 pings are given by their distance, which is what StoX weighs them by.
    assert {each["SamplePingAxisIntervalType"] for each in records} == {"distance"}
    assert float(records[2]["SamplePingAxisInterval"]) == pytest.approx(life.truth.distance_nmi / 4, rel=0.03)


def test_in_deep_water_it_ends_with_the_range(tmp_path):
    truth = echocount.emulate("ek60", tmp_path / "deep.raw", SCENE | {"seabed": {"depth_m": 900}}, pings=20)
    cells = echocount.echoview_table(tmp_path / "deep.raw", layers="water")
    assert cells["Layer_depth_max"].tolist() == pytest.approx([75 + truth.track.draft_m] * 2, abs=1)


def test_a_grid_is_exported_cell_by_cell(life):
    cells = echocount.echoview_table(life.raw, layers="surface:10-210/2", channel="38kHz")
    assert cells["Layer"].tolist() == list(range(1, 101))
    assert cells["Layer_depth_min"].tolist() == list(range(10, 210, 2))
    assert cells["NASC"].clip(0).sum() == pytest.approx(life.truth.nasc("water", channel=1), rel=0.15)


def test_the_truth_has_each_layer_of_a_grid(tmp_path):
    layers = ["water", "surface:0-20/15"]
    echocount.emulate(
        "ek60", tmp_path / "a.raw", SCENE, pings=2, layers=layers, truth=tmp_path / "truth.json"
    )
    found = json.loads((tmp_path / "truth.json").read_text())["layers"]
    # 4π 1852² × 10⁻⁶ for each metre of the plankton, which at 120 kHz is −60 dB
    wanted = {"water": 431.0, "surface:0-15": 215.5, "surface:15-20": 215.5}
    assert {name: layer["nasc"] for name, layer in found.items()} == pytest.approx(wanted, rel=0.001)


def test_the_teletype_stacks_many_layers():
    def row(top_m):
        densities = {f"density_{k}": k + top_m / 100 if top_m < 14 else None for k in range(1, 5)}
        when = {"start": "2026-03-01T08:25:00Z", "end": "2026-03-01T08:30:00Z", "seabed_m": 14.0}
        where = {"channel": "a", "frequency_hz": 38_000, "layer": f"surface:{top_m}-{top_m + 2}"}
        return when | where | densities | {"pings": 9 * (top_m < 14), "flags": "masked" * (top_m == 12)}

    assert Teletype().interval([row(top_m) for top_m in range(10, 210, 2)]) == [
        "FISH PER 1000 m³ by size level (L-1 is the smallest) and layer (m above the seabed, or S for depth)",
        "TIME    DEPTH   LAYER     L-1    L-2    L-3    L-4",
        "UTC     METRES",
        "0830    014     S10-12    01.10  02.10  03.10  04.10",
        "0830    014     S12-14    01.12  02.12  03.12  04.12  masked",
    ]


def test_the_example_species_reads_back_when_uncommented(tmp_path):
    settings, _, example = echocount.config_text("ek60").partition("# [[species]]")
    text = settings + "[[species]]" + re.sub(r"(?m)^# (?=\w+ = )", "", example)
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    given = echocount.settings(config=tmp_path / "a.toml")
    assert [(each.name, each.response_db) for each in given.species] == [("mackerel", ((200, 3, 12),))]
    (tmp_path / "b.toml").write_text(echocount.config_text("ek60", config=tmp_path / "a.toml"), "utf-8")
    assert echocount.settings(config=tmp_path / "b.toml") == given
