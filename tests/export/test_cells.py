"""The exports of echo integration: Echoview's and ICES's."""

import csv
import json

import pandas as pd
import pytest

import echocount
from echocount import InputError

UNIFORM = {"layer": [{"layer": "surface:5-45", "sv_db": -70, "speckle": False}]}


def test_estimate_reads_the_echoview_file_back(tmp_path):
    legs = [{"distance_m": 300, "stratum": "bank", "transect": str(k)} for k in range(3)]
    scene = {
        "ship": {"leg": legs},
        "patch": {"density": 2},
        "channel": [{"frequency_hz": f} for f in (120e3, 38e3)],
    }
    truth = echocount.emulate("ek60", tmp_path / "a.raw", scene)
    written = json.loads((tmp_path / "a.raw.truth.json").read_text())
    places = list(zip(written["longitude"], written["latitude"], strict=True))
    plan = [
        {
            "stratum": "bank",
            "transect": leg.transect,
            "points": [places[leg.first_ping], places[leg.first_ping + leg.pings - 1]],
        }
        for leg in truth.legs
    ]
    options = {"interval": "15s", "config": {"plan": plan, "navigation": {"corridor_nmi": 0.005}}}
    echocount.replay(
        tmp_path / "a.raw", tmp_path / "r", layers=["seabed:0-4", "seabed:4-16", "seabed:2-3"], **options
    )
    done = echocount.write_export(tmp_path / "r", "echoview", tmp_path / "cells.csv")
    assert "left out seabed:2-3" in done.warnings[0]
    echocount.replay(tmp_path / "a.raw", tmp_path / "whole", layers="seabed:0-16", **options)
    ours, theirs = (
        echocount.estimate(tmp_path / "whole", value="nasc"),
        echocount.estimate(tmp_path / "cells.csv"),
    )
    assert ours.se > 0
    assert (theirs.mean, theirs.se) == pytest.approx((ours.mean, ours.se), rel=0.03)


def test_echoview_cells_hold_a_known_nasc_and_mark_missing_data(tmp_path):
    echocount.emulate("ek60", tmp_path / "a.raw", UNIFORM, pings=48, faults=["passive@10:10"])
    cells = echocount.echoview_table(tmp_path / "a.raw", layers="surface:20-30", interval="10s")
    assert cells["NASC"].tolist() == pytest.approx([43.10, -9.9e37, 43.10], rel=0.01)
    assert cells.loc[1, ["Date_S", "Time_S", "Layer_depth_min"]].tolist() == ["20240601", "12:00:10.0000", 20]
    assert cells["VL_end"].iloc[-1] == pytest.approx(10 * 29.4 / 3600, abs=0.005)
    assert cells["Lon_S"].is_monotonic_increasing and (cells["Lon_S"] < cells["Lon_M"]).all()


def ices_tables(path):
    tables = {}
    with path.open(newline="") as file:
        for table, role, *cells in csv.reader(file):
            assert role == ("Record" if table in tables else "Header")
            tables.setdefault(table, []).append(cells)
    assert all(len({len(row) for row in rows}) == 1 for rows in tables.values())
    return {table: pd.DataFrame(rows[1:], columns=rows[0]) for table, rows in tables.items()}


def test_ices_has_six_linked_tables_in_surface_layers(cli, tmp_path):
    scene = UNIFORM | {"channel": [{"frequency_hz": 38000}, {"frequency_hz": 70000}]}
    echocount.emulate("ek60", tmp_path / "a.raw", scene, pings=48)
    flags = ("--interval", "10s", "--meta", "cruisecountry=NO", "--meta", "CruiseLocalID=2024,a")
    said = cli("export", tmp_path / "a.raw", "--as", "ices", "--out", tmp_path / "i.csv", *flags).stderr
    assert "CruisePlatform" in said and "CruiseCountry" not in said and "validator" in said
    tables = ices_tables(tmp_path / "i.csv")
    assert list(tables) == [
        "Instrument",
        "Calibration",
        "DataAcquisition",
        "DataProcessing",
        "Cruise",
        "Data",
    ]
    data = tables.pop("Data")
    for table in tables.values():
        assert set(data[table.columns[-1]]) == set(table.iloc[:, -1])
    assert tables["Instrument"]["InstrumentFrequency"].tolist() == ["38.0", "70.0"]
    assert tables["Cruise"].iloc[0, [1, 2, 3, 6]].tolist() == ["NO", "UNKNOWN", "2024-06-01", "2024,a"]
    layer = data[data["SampleChannelDepthUpper"].astype(float) == 20]
    assert layer["DataValue"].astype(float).tolist() == pytest.approx([43.10] * 6, rel=0.02)
    read_back = echocount.estimate(tmp_path / "i.csv", channel="70kHz", quick=True).sample.values
    written = data[data["InstrumentID"] == "I2"].astype({"DataValue": float})
    assert read_back == pytest.approx(written.groupby("LogTime")["DataValue"].sum().to_numpy())


def test_ices_says_what_it_lacks(sea, tmp_path):
    out = tmp_path / "i.csv"
    with pytest.raises(InputError, match="surface:10-50"):
        echocount.write_export(sea[0], "ices", out, layers="seabed:0-4")
    with pytest.raises(InputError, match=r"(?i)did you mean 'CruiseCountry'"):
        echocount.write_export(sea[0], "ices", out, metadata={"CruiseContry": "NO"})
    echocount.emulate("ek60", tmp_path / "a.raw", {"gps": {"enabled": False}}, pings=5)
    with pytest.raises(InputError, match="no positions"):
        echocount.write_export(tmp_path / "a.raw", "ices", out)
    assert not out.exists()
