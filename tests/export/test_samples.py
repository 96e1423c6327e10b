"""The exports that hold samples: netCDF and .raw."""

import os
import struct
import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest
import xarray

import echocount
from acquisition.wire import nmea
from echocount import InputError

ECHOPYPE = """
import sys, echopype, numpy
sv = echopype.calibrate.compute_Sv(echopype.open_raw(sys.argv[1], "EK60"))
numpy.savez(sys.argv[2], sv=sv.Sv.transpose("channel", "ping_time", "range_sample"), hz=sv.frequency_nominal)
"""


def datagrams(data):
    found, at = [], 0
    while at < len(data):
        end = at + 8 + struct.unpack_from("<i", data, at)[0]
        assert data[end - 4 : end] == data[at : at + 4]
        found.append(data[at:end])
        at = end
    return found


def sv_by_ping(path, profile=None, **options):
    pings = echocount.read_pings(path, profile, **options)
    return {(ping.frequency_hz, ping.time_ns): echocount.sv_db(ping) for ping in pings}


def assert_netcdf_holds(path, out, profile=None, **options):
    echocount.write_export(path, "netcdf", out, profile, **options)
    with xarray.open_dataset(out) as data:
        data, done = data.load(), dict.fromkeys(data["channel"].values, 0)
    for ping in echocount.read_pings(path, profile, **options):
        own, expected = data.sel(channel=ping.channel_id), echocount.sv_db(ping)
        row = own.isel(ping_time=np.flatnonzero(own["time"].notnull())[done[ping.channel_id]])
        done[ping.channel_id] += 1
        sv_db, count = row["Sv"].values, len(expected)
        np.testing.assert_allclose(sv_db[:count], np.maximum(expected, -200), atol=1e-3)
        assert np.isnan(sv_db[count:]).all()
        range_m = row["first_range_m"] + row["range_sample"] * row["range_step_m"]
        np.testing.assert_allclose(range_m[:count], echocount.range_m(ping))
        np.testing.assert_allclose(row["echo_range"][:count], echocount.range_m(ping), rtol=1e-6)
        assert abs(row["time"].values.astype("datetime64[ns]").astype(int) - ping.time_ns) < 2000
    assert data["time"].count("ping_time").values.tolist() == list(done.values())
    return data


def test_netcdf_holds_channels_whose_sample_counts_change(tmp_path):
    channels = [{"frequency_hz": 38000}, {"frequency_hz": 120000, "pulse_duration_s": 0.000256}]
    scene = {"channel": channels, "layer": [{"layer": "surface:30-40", "sv_db": -62, "speckle": False}]}
    echocount.emulate("ek60", tmp_path / "a.raw", scene, pings=12, faults=["sample-count@3"])
    config = {"calibration": [{"frequency_hz": 120000, "sa_correction_db": 1.5}]}
    data = assert_netcdf_holds(tmp_path / "a.raw", tmp_path / "a.nc", config=config)
    assert len(np.unique(data["Sv"].count("range_sample"))) == 4
    depth_m = data["transducer_depth_m"] + data["first_range_m"] + data["range_sample"] * data["range_step_m"]
    assert data["Sv"].where(abs(depth_m - 35) < 3)[0].mean() == pytest.approx(-62, abs=0.2)
    assert data["seabed_m"].values == pytest.approx(60, abs=0.6)


@pytest.mark.slow
def test_netcdf_and_raw_of_every_real_recording(reference, tmp_path):
    recordings = sorted((reference / "simrad").glob("*.raw"))
    assert recordings
    for path in recordings:
        if "RedSlip" not in path.name:  # its many pings are slow to compare
            assert_netcdf_holds(path, tmp_path / "a.nc")
        assert not echocount.write_export(path, "raw", tmp_path / path.name).warnings
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()


def test_a_simrad_log_gives_back_the_bytes_that_were_sent(sea, sea_cruise, tmp_path):
    echocount.write_export(sea_cruise, "raw", tmp_path / "a.raw")
    assert (tmp_path / "a.raw").read_bytes() == sea[0].read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        echocount.write_export(sea_cruise, "raw", tmp_path / "a.raw")


def test_each_ek80_segment_stands_alone_and_our_gps_joins_it(log_stream, tmp_path):
    scene = {
        "gps": {"enabled": False},
        "channel": [{"frequency_hz": f, "data": "complex"} for f in (38000, 70000)],
    }
    echocount.emulate("ek80", tmp_path / "a.raw", scene, pings=6)
    fix = nmea.gga(datetime(2024, 6, 1, 12, tzinfo=UTC), (44.5, -63.5)).strip().encode()
    cruise = log_stream("ek80", (tmp_path / "a.raw").read_bytes(), 12, tmp_path / "cruise", fix)
    sent, again = sv_by_ping(tmp_path / "a.raw"), {}
    segments = [path for path in sorted((cruise / "pings").iterdir()) if sv_by_ping(path)]
    for path in segments:
        assert not echocount.write_export(path, "raw", tmp_path / f"{path.stem}.raw").warnings
        assert b"<Configuration" in datagrams((tmp_path / f"{path.stem}.raw").read_bytes())[0]
        again |= sv_by_ping(tmp_path / f"{path.stem}.raw")
    assert len(segments) > 1
    np.testing.assert_equal(again, sent)

    echocount.write_export(cruise, "raw", tmp_path / "all.raw")
    *others, last = datagrams((tmp_path / "all.raw").read_bytes())
    assert b"".join(others) == (tmp_path / "a.raw").read_bytes()
    assert (last[4:8], last[8:16], last[16:-4].rstrip(b"\0")) == (b"NME0", others[-1][8:16], fix)


@pytest.mark.parametrize("profile", ["cecs1975", "ping1d", "s500", "open-echo"])
def test_other_sounders_become_an_ek60_with_the_same_sv(profile, tmp_path):
    echocount.emulate(profile, tmp_path / "a.bin", pings=20)
    warnings = echocount.write_export(tmp_path / "a.bin", "raw", tmp_path / "a.raw", profile).warnings
    assert ("uncalibrated" in "".join(warnings)) == (profile != "cecs1975")
    ours, theirs = sv_by_ping(tmp_path / "a.bin", profile), sv_by_ping(tmp_path / "a.raw")
    assert len(ours) == len(theirs) == 20
    for expected, sv_db in zip(ours.values(), theirs.values(), strict=True):
        np.testing.assert_allclose(sv_db[3:], np.fmax(expected, -200)[3:], atol=0.007)
    assert echocount.info(tmp_path / "a.raw").track == echocount.info(tmp_path / "a.bin", profile).track


def test_two_families_of_sounder_do_not_share_a_file(tmp_path):
    (tmp_path / "raw").mkdir()
    for profile in ("ek60", "ek80"):
        echocount.emulate(profile, tmp_path / "raw" / f"{profile}.raw", pings=2)
    with pytest.raises(InputError, match="several kinds"):
        echocount.write_export(tmp_path / "raw", "raw", tmp_path / "a.raw")
    assert [path.name for path in tmp_path.iterdir()] == ["raw"]


@pytest.mark.skipif(
    not os.environ.get("ECHOPYPE_PYTHON"), reason="set ECHOPYPE_PYTHON to a Python with echopype"
)
@pytest.mark.parametrize("sounder", ["EK60", "EK60 from mid-cruise", "ADC"])
@pytest.mark.slow
def test_echopype_opens_our_raw_and_agrees_on_sv(sounder, log_stream, request, tmp_path):
    if sounder == "ADC":
        echocount.emulate("cecs1975", tmp_path / "a.bin", pings=60)
        path = log_stream("cecs1975", (tmp_path / "a.bin").read_bytes(), 60, tmp_path / "cruise")
    else:
        path = log_stream("ek60", request.getfixturevalue("dy1201").read_bytes(), 680, tmp_path / "cruise")
        if sounder != "EK60":
            path = sorted((path / "pings").iterdir())[1]
    written = echocount.write_export(path, "raw", tmp_path / "a.raw").count
    command = [os.environ["ECHOPYPE_PYTHON"], "-I", "-c", ECHOPYPE, tmp_path / "a.raw", tmp_path / "sv.npz"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    theirs, ours, worst_db = dict(np.load(tmp_path / "sv.npz")), sv_by_ping(path), 0
    assert len(ours) - written < len(theirs["hz"])
    ours = dict(list(ours.items())[-written:])
    assert set(theirs["hz"]) == {hz for hz, _ in ours}
    for hz, sv_db in zip(theirs["hz"], theirs["sv"], strict=True):
        expected = np.maximum([sv for key, sv in ours.items() if key[0] == hz], -200)
        pinged = ~np.isnan(sv_db).all(axis=1)
        worst_db = np.maximum(worst_db, np.abs(sv_db[pinged] - expected)[:, 3:].max())
    assert worst_db < 0.01
