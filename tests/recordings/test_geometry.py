"""Towed, moored, upward and sideways transducers."""

import h5py
import numpy as np
import pytest

import echocount
from acquisition.reading.reader import Reader
from acquisition.wire import ek80, simrad
from echocount.core.raster import ROWS, make_rasters
from tests.recordings import made
from tests.recordings.made import NASC, counted, ek80_pings, ek80_start, put

TURNED = 'TransducerAlphaX="180"'
# The layer is at a range of 30 to 38 m and the surface at 60 m, so it is 22 to 30 m deep.
UPWARD = {
    "turned about x": (ek80_start(TURNED, depth_m=60) + ek80_pings(0, 20), {}),
    "turned about y": (ek80_start('TransducerAlphaY="-178"', depth_m=60) + ek80_pings(0, 20), {}),
    "in words": (ek80_start('TransducerOrientation="VerticalUp"', depth_m=60) + ek80_pings(0, 20), {}),
    "depth with each ping": (ek80_start(TURNED) + ek80_pings(0, 20, 'TransducerDepth="60"'), {}),
    "no depth stated": (ek80_start(TURNED) + ek80_pings(0, 20), {}),
    "no echo of the surface": (ek80_start(TURNED, depth_m=60) + ek80_pings(0, 20, boundary_m=None), {}),
    "by a setting": (made.ek60(0, 20), {"sounder": {"looking": "up"}}),
}


@pytest.mark.parametrize("name", UPWARD)
def test_looking_up_layers_and_pictures_are_in_true_depth(tmp_path, name):
    data, config = UPWARD[name]
    path, layers = put(tmp_path / "a.raw", data), ["surface:20-26", "surface:26-32", "surface:32-50"]
    said, rows = counted(path, tmp_path / "out", layers, config=config)
    assert [float(row["nasc"]) for row in rows] == pytest.approx([NASC / 2, NASC / 2, 0], abs=2.5)
    assert "looks up" in said
    assert "stated to be" not in said

    echocount.write_export(tmp_path / "out", "netcdf", tmp_path / "sv.nc")
    with h5py.File(tmp_path / "sv.nc") as file, echocount.open_recording(tmp_path / "out") as recording:
        sv = recording.sv()
        for sv_db, depth_m in ((file["Sv"][0, 5], file["depth"][0, 5]), (sv.sv_db[5], sv.depth_m[5])):
            assert depth_m[np.abs(sv_db + 66) < 0.1][[0, -1]] == pytest.approx([30, 22], abs=0.4)
    with Reader(tmp_path / "out") as reader:
        (raster,) = make_rasters(reader, None, None)
    drawn_m = np.flatnonzero(np.abs(raster.sv_db[5] + 66) < 0.1) * raster.depth_m / ROWS
    assert drawn_m[[0, -1]] == pytest.approx([22, 30], abs=0.5)
    assert raster.reach_m == pytest.approx(60, abs=1)


def test_looking_up_an_echo_has_its_true_depth(tmp_path):
    path = put(tmp_path / "a.raw", ek80_start(TURNED, depth_m=60), ek80_pings(0, 20, fish_m=15))
    echoes = echocount.echo_table(path)
    assert len(echoes) == 20
    assert echoes.depth_m.tolist() == pytest.approx([45] * 20, abs=0.5)
    assert echocount.seabed_table(path).seabed_m.tolist() == pytest.approx([0] * 20, abs=0.3)


def test_looking_up_a_region_is_cut_at_its_true_depth(tmp_path):
    path = put(tmp_path / "a.raw", ek80_start(TURNED, depth_m=60), ek80_pings(0, 20))
    corners = "20260528 0000000000 20 20260528 0000000000 26 20260530 0000000000 26 20260530 0000000000 20"
    head = "13 4 1 0 3 -1 1 20260528 0000000000 20 20260530 0000000000 26"
    regions = put(
        tmp_path / "a.evr", f"EVRG 7 13.0\n1\n\n{head}\n0\n0\nBad\n{corners} 0\nRegion 1\n".encode()
    )
    _, (row,) = counted(path, tmp_path / "out", regions=regions)
    assert float(row["nasc"]) == pytest.approx(NASC / 2, rel=0.03)


def test_a_surface_far_from_its_stated_range_is_named(tmp_path):
    path = put(tmp_path / "a.raw", ek80_start(TURNED, depth_m=70), ek80_pings(0, 20))
    assert "70 m deep, but the surface's echo comes from 60 m" in counted(path, tmp_path / "out")[0]
    _, (row,) = counted(path, tmp_path / "out", "surface:21-31", config={"sounder": {"draft_m": 0}})
    assert float(row["nasc"]) == pytest.approx(NASC, rel=0.01)


def test_channels_that_look_up_and_down_keep_their_own_boundaries(tmp_path):
    put(tmp_path / "raw/a.raw", made.ek60(0, 30))
    put(tmp_path / "raw/b.raw", made.ek60(0, 30, made.ID_120, 120e3, boundary_m=45))
    mounts = [{"frequency_hz": 120e3, "looking": "up"}, {"draft_m": 45}]
    _, rows = counted(tmp_path / "raw", tmp_path / "out", "surface:5-90", config={"calibration": mounts})
    assert [float(row["seabed_m"]) for row in rows] == pytest.approx([0, 105], abs=0.3)
    assert [float(row["nasc"]) for row in rows] == pytest.approx([NASC, NASC], rel=0.01)
    assert not any("suspect" in row["flags"] for row in rows)


def test_a_towed_body_is_at_its_own_depth_whatever_the_ship_does(tmp_path):
    start = ek80_start('TransducerMounting="Towed"', 'TowedBodyDepth="100" WaterLevelDraft="2"')
    deeper = made.xml(10, '<Environment TowedBodyDepth="101"/>')
    path = put(
        tmp_path / "a.raw",
        start,
        ek80.mru0(made.ns(0), 3, 0, 0, 0),
        ek80_pings(0, 10),
        deeper,
        ek80_pings(10, 20),
    )
    assert echocount.seabed_table(path).seabed_m.tolist() == pytest.approx([160] * 10 + [161] * 10, abs=0.3)
    said, (row,) = counted(path, tmp_path / "out", "surface:125-145")
    assert (said, float(row["nasc"])) == ("", pytest.approx(NASC, rel=0.01))


@pytest.mark.parametrize(
    ("mounting", "words"),
    [
        ('TransducerOrientation="Horizontal"', "looks sideways, 90°"),
        ('TransducerAlphaY="45"', "looks sideways, 45°"),
        ('TransducerMounting="Towed"', "no depth is stated"),
    ],
)
def test_a_mounting_that_gives_no_true_depth_is_named_everywhere(tmp_path, mounting, words):
    path = put(tmp_path / "a.raw", ek80_start(mounting), ek80_pings(0, 5))
    assert words in counted(path, tmp_path / "out")[0]
    assert words in " ".join(echocount.info(path).problems)
    assert words in " ".join(echocount.seabed_table(tmp_path / "out").attrs["warnings"])
    assert counted(path, tmp_path / "out", config={"sounder": {"looking": "down", "draft_m": 1}})[0] == ""


@pytest.mark.parametrize("sign", [1, -1])
def test_heave_that_roughens_the_seabed_is_named_and_can_be_reversed(tmp_path, sign):
    heaves_m = np.sin(np.arange(80.0))
    pings = (made.raw0(t, heave_m=sign * h, boundary_m=55 + t / 8 - h) for t, h in enumerate(heaves_m))
    path = put(tmp_path / "a.raw", simrad.con0(made.ns(0), [made.transducer()]), *pings)
    assert ("sign is probably reversed" in counted(path, tmp_path / "out")[0]) == (sign < 0)
    config = {"sounder": {"heave": True if sign > 0 else "reversed"}}
    seabed_m = echocount.seabed_table(path, config=config).seabed_m
    assert seabed_m.tolist() == pytest.approx(55 + np.arange(80) / 8, abs=0.35)
