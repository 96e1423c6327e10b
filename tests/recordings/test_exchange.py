"""What other tools need of our exports: echopype of the netCDF, and the ICES schema of the CSV."""

import csv
import json
import os
import subprocess

import pandas as pd
import pytest
import xarray

import echocount
from acquisition.wire import simrad
from echocount import InputError
from tests.recordings import made
from tests.recordings.made import ID_120, ek60, ek80_pings, ek80_start, put

MVBS = """
import json, sys, echopype, xarray
for path in sys.argv[1:]:
    mean = echopype.commongrid.compute_MVBS(xarray.open_dataset(path), range_bin="2m", ping_time_bin="20s")
    sv = mean.Sv.sel(echo_range=34).fillna(0).round(1).values.tolist()
    print(json.dumps([mean.frequency_nominal.values.tolist(), sv, float(mean.latitude[0])]))
"""


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """Two sounders in step, and two of which one starts 40 s late."""
    folder = tmp_path_factory.mktemp("netcdf")
    for start in (0, 40):
        put(folder / f"{start}/a.raw", ek60(0, 60))
        put(folder / f"{start}/b.raw", ek60(start, 60, ID_120, 120e3, sv_db=-70))
        echocount.write_export(folder / str(start), "netcdf", folder / f"{start}.nc")
    return folder / "0.nc", folder / "40.nc"


def test_channels_out_of_step_each_keep_their_own_times(exported):
    with xarray.open_dataset(exported[1]) as data:
        late = data.sel(channel=ID_120).dropna("ping_time", subset=["seabed_m"])
        assert late.ping_time.values.astype(int).tolist() == list(map(made.ns, range(40, 60)))
        assert late.Sv.where(abs(late.depth - 34) < 3).mean() == pytest.approx(-70, abs=0.02)
        assert data.Sv.sel(channel=ID_120)[:40].isnull().all()


@pytest.mark.skipif(
    not os.environ.get("ECHOPYPE_PYTHON"), reason="set ECHOPYPE_PYTHON to a Python with echopype"
)
@pytest.mark.slow
def test_echopype_averages_our_netcdf(exported):
    command = [os.environ["ECHOPYPE_PYTHON"], "-I", "-c", MVBS, *exported]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line, late_db in zip(done.stdout.splitlines(), ([-70] * 3, [0, 0, -70]), strict=True):
        hz, sv_db, latitude = json.loads(line)
        assert dict(zip(hz, sv_db, strict=True)) == {38e3: [-66] * 3, 120e3: late_db}
        assert latitude == pytest.approx(made.position(9.5)[0], abs=1e-4)


def ices(source, out, profile=None, **options):
    """What the export said, and its tables."""
    said = " ".join(echocount.write_export(source, "ices", out, profile, **options).warnings)
    tables = {}
    for row in csv.reader(out.read_text(encoding="utf-8-sig").splitlines()):
        tables.setdefault(row[0], []).append(row[2:])
    return said, {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in tables.items()}


def test_ices_names_each_required_field_that_it_lacks_and_leaves_optional_ones_empty(tmp_path):
    echocount.emulate("cecs1975", tmp_path / "a.bin", pings=20)
    said, tables = ices(tmp_path / "a.bin", tmp_path / "a.csv", "cecs1975", metadata={"CruiseCountry": ""})
    for name in (
        "DataProcessingTransceiverPower",
        "DataProcessingOnAxisGain",
        "CruiseCountry",
        "CalibrationDate",
    ):
        assert name in said.replace(",", " ").replace(".", " ").split()
    assert set(tables["Data"].SampleSvThreshold) == {"-200.0"}
    assert tables["Instrument"].InstrumentTransducerModel[0] == tables["Cruise"].CruiseOrganisation[0] == ""
    assert "Model" not in said and "Organisation" not in said
    given = {"DataProcessingTransceiverPower": "500"}
    assert "Power" not in ices(tmp_path / "a.bin", tmp_path / "a.csv", "cecs1975", metadata=given)[0]


def test_ices_takes_a_value_for_each_channel(exported, tmp_path):
    source, model = exported[0].with_suffix(""), "InstrumentTransducerModel"
    said, tables = ices(
        source, tmp_path / "a.csv", metadata={f"{model}@38kHz": "ES38B", f"{model} @ 120": "ES120"}
    )
    assert tables["Instrument"].set_index("InstrumentFrequency")[model].to_dict() == {
        "38.0": "ES38B",
        "120.0": "ES120",
    }
    assert model not in said
    assert f"the same {model}" in ices(source, tmp_path / "a.csv", metadata={model: "ES38B"})[0]
    for name, words in ((f"{model}@70kHz", "no channel '70kHz'"), ("CruiseCountry@38", "same for every")):
        with pytest.raises(InputError, match=words):
            ices(source, tmp_path / "a.csv", metadata={name: "x"})


def test_ices_log_distance_rises_while_the_ship_is_at_rest(tmp_path):
    path = put(
        tmp_path / "a.raw",
        simrad.con0(made.ns(0), [made.transducer()]),
        *(made.fix(t, 0) + made.raw0(t) for t in range(30)),
    )
    said, tables = ices(path, tmp_path / "a.csv", interval="10s", layers="surface:20-50")
    assert tables["Data"].LogDistance.astype(float).tolist() == [0, 0.0001, 0.0002]
    assert "at rest" in said


def test_exports_of_an_upward_look_do_not_take_the_surface_for_the_seabed(tmp_path):
    pings = (made.fix(t) + ek80_pings(t, t + 1) for t in range(20))
    path = put(tmp_path / "a.raw", ek80_start('TransducerAlphaX="180"', depth_m=60), *pings)
    _, tables = ices(path, tmp_path / "a.csv")
    data = tables["Data"].set_index("SampleChannelDepthUpper")
    assert (len(data), set(data.LogBottomDepth)) == (6, {""})
    assert float(data.DataValue.iloc[2]) == pytest.approx(made.NASC, rel=0.02)
    assert tables["Instrument"].InstrumentTransducerOrientation[0] == "upwards-looking"
    cell = echocount.echoview_table(path, layers="seabed:20-35").iloc[0]
    assert [cell.Layer_depth_min, cell.Layer_depth_max, cell.NASC] == pytest.approx(
        [20, 35, made.NASC], abs=0.4
    )

    echocount.write_export(path, "evl", tmp_path / "a.evl")
    for config in ({"seabed": {"max_range_m": 10}}, {"sounder": {"draft_m": 0}}):
        echocount.replay(
            path, tmp_path / "out", seabed=tmp_path / "a.evl", config=config, layers="seabed:20-35"
        )
        assert echocount.echoview_table(tmp_path / "out")["NASC"][0] == pytest.approx(made.NASC, rel=0.01)
