"""Schools are found once each, with their true size."""

import numpy as np
import pytest

import echocount
from acquisition.counting.results import result_paths
from benchmarks import schools
from benchmarks.schools import BOUND, SHAPES


@pytest.mark.parametrize("shape", [SHAPES[1], SHAPES[4], SHAPES[7]], ids=str)
def test_schools_of_known_shape(shape):
    found = schools.run(shape, 5)
    assert (found.schools, found.once, found.false) == (5, 5, 0)
    assert abs(found.length).max() <= BOUND and abs(np.median(found.height)) <= BOUND
    assert found.sv_db.mean() == pytest.approx(0, abs=1)


def test_scattered_fish_in_plankton_make_no_school(sound):
    scene = {
        "patch": {"layer": "seabed:0-40", "density": 2, "gamma": 0},
        "layer": {"layer": "seabed:10-30", "sv_db": -66},
    }
    assert echocount.school_table(sound("ek60", scene, 1000).path.with_name("out")).empty


def test_schools_do_not_depend_on_where_the_files_are_cut(tmp_path):
    shape = SHAPES[1]
    scene = shape.scene() | {"channel": [{"frequency_hz": 38e3}, {"frequency_hz": 120e3}]}
    echocount.emulate("ek60", tmp_path / "whole.raw", scene, pings=800)
    data, starts = (tmp_path / "whole.raw").read_bytes(), [0]
    while starts[-1] < len(data):
        starts.append(starts[-1] + 8 + int.from_bytes(data[starts[-1] :][:4], "little"))
    pings = [at for at in starts if data[at + 4 : at + 8] == b"RAW0"][::2]
    # Each cut is in the middle of a school.
    cuts = [starts[1], *(pings[round(k * shape.spacing_m / 2.572)] for k in (2.5, 4.5)), len(data)]
    (tmp_path / "parts").mkdir()
    for k in range(3):
        (tmp_path / "parts" / f"{k}.raw").write_bytes(data[: starts[1]] + data[cuts[k] : cuts[k + 1]])
    echocount.replay(tmp_path / "whole.raw", tmp_path / "one", layers="water", interval="500m")
    echocount.replay(tmp_path / "parts", tmp_path / "two", layers="water", interval="500m", jobs=2)
    assert len(echocount.school_table(tmp_path / "one")) == 7
    for one, two in zip(result_paths(tmp_path / "one"), result_paths(tmp_path / "two"), strict=True):
        assert one.read_bytes() == two.read_bytes(), one.name


def test_the_real_layers_hold_one_school_and_no_large_fish(reference, tmp_path):
    """It is at 41 to 44 m, in pings 247 to 260, and shows only at 120 kHz."""
    path = reference / "simrad" / "repacked" / "layers-D20150510-T202221.raw"
    echocount.replay(path, tmp_path / "out", layers=["surface:14-55", "surface:14-30"])
    with echocount.open_recording(tmp_path / "out") as recording:
        (school,), times = recording.schools().itertuples(), recording.seabed("120kHz")["time"]
        rows = recording.intervals("38kHz")
    assert 41 < school.depth_m < 44 and times[245] < school.start < school.end < times[262]
    assert (rows.fish_nasc < 0.1 * rows.nasc).all()
    # The ER60's own detector finds under 0.1.
    assert (rows.filter(like="corrected_").sum(axis=1, skipna=False) < 0.1).all()
