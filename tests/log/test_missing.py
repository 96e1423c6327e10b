"""Segments that were moved away are named."""

import json
import shutil

import h5py
import numpy as np
import pytest

import echocount
from acquisition.log.sealer import seal_up_to
from acquisition.reading.numbering import Numbering
from acquisition.reading.traces import Traces
from analysis.spatial.points import table_or_cruise
from tests.log.made import make_log, replayed
from tests.log.test_damage import restart


def move(cruise, *numbers):
    (elsewhere := cruise.parent / "elsewhere").mkdir(exist_ok=True)
    for number in numbers:
        shutil.move(cruise / f"pings/{number:08d}.h5", elsewhere)
    return elsewhere


def gaps(*paths):
    return [(gap.first, gap.last) for gap in echocount.verify(paths).missing]


@pytest.mark.parametrize("number", [1, 3, 5])
def test_every_reader_names_a_missing_segment(cruise, tmp_path, number):
    move(cruise, number)
    name = f"{number:08d}.h5"
    assert gaps(cruise) == gaps(cruise / "pings") == gaps(*(cruise / "pings").iterdir()) == [(number, number)]
    assert name in " ".join(echocount.replay(cruise, tmp_path / "out").problems)
    assert name in " ".join(echocount.info(cruise).problems)
    for source in (cruise, tmp_path / "out"):
        assert name in " ".join(echocount.estimate(source).warnings)
        assert name in " ".join(echocount.seabed_table(source).attrs["warnings"])
    assert name in " ".join(table_or_cruise(tmp_path / "out").notes)
    assert name in Traces(cruise).draw(2 if number < 5 else 4, "0").problem
    with pytest.warns(UserWarning, match=name):
        assert len(list(echocount.read_pings(cruise))) == 48


def test_a_log_in_two_folders_is_whole(cruise, sound_log, tmp_path):
    elsewhere = move(cruise, 1, 2)
    assert (gaps(cruise), gaps(elsewhere), gaps(cruise, elsewhere)) == ([(1, 2)], [(3, 3)], [])
    said, results = replayed([cruise, elsewhere], tmp_path / "out")
    assert "missing" not in said and results == sound_log[1]
    (elsewhere / "00000001.h5").unlink()
    assert gaps(cruise, elsewhere) == [(1, 1)]


def test_another_cruise_fills_no_gap(cruise, tmp_path):
    make_log(tmp_path / "other", "ek60", 12, segments=4)
    (cruise / "pings/00000003.h5").unlink()
    assert gaps(cruise, tmp_path / "other") == [(3, 3)]


def test_segments_that_were_picked_out_need_not_be_the_whole_log(cruise, tmp_path):
    first, _, third, fourth, fifth = sorted((cruise / "pings").iterdir())
    assert gaps(third) == gaps(first, third) == gaps(shutil.copy(third, tmp_path)) == []
    fourth.unlink()
    assert (gaps(first, third), gaps(third, fifth)) == ([], [(4, 4)])


def test_a_journal_killed_before_its_first_byte_leaves_no_gap(cruise, sound_log, tmp_path):
    (cruise / "pings/00000006.journal").touch()
    assert seal_up_to(cruise / "pings", 6) == []
    assert (echocount.verify(cruise).whole, echocount.verify(cruise).segments) == (True, 6)
    assert replayed(cruise, tmp_path / "out")[1] == sound_log[1]


def test_sv_stays_with_its_ping_when_segments_go_after_the_count(cruise, tmp_path):
    echocount.replay(cruise, tmp_path / "out")
    echocount.write_export(tmp_path / "out", "netcdf", tmp_path / "all.nc")
    move(cruise, 1)
    assert "00000001.h5" in " ".join(
        echocount.write_export(tmp_path / "out", "netcdf", tmp_path / "some.nc").warnings
    )
    with h5py.File(tmp_path / "all.nc") as before, h5py.File(tmp_path / "some.nc") as after:
        assert np.isnan(after["Sv"][0, :12]).all()
        assert np.array_equal(before["Sv"][0, 12:], after["Sv"][0, 12:], equal_nan=True)


def test_pings_find_their_numbers_though_the_clock_was_set_back():
    numbering = Numbering(np.array([10, 11, 12, 13, 11, 12, 13, 14]))
    assert numbering.of(np.array([9, 10, 13])).tolist() == [-1, 0, 3]
    assert numbering.of(np.array([12, 13, 14, 15])).tolist() == [5, 6, 7, -1]


@pytest.mark.slow
def test_a_restart_names_what_it_could_not_count_and_uses_no_number_twice(cruise):
    move(cruise, 2)
    assert "00000002.h5" in " ".join(restart(cruise).problems)
    move(cruise, 6)  # the last, of which only the results know
    assert gaps(cruise) == [(2, 2), (6, 6)]
    assert "00000006.h5" in " ".join(restart(cruise).problems)
    assert (cruise / "pings/00000007.h5").exists() and not (cruise / "pings/00000006.h5").exists()
    assert "00000002.h5" in " ".join(json.loads((cruise / "summary.json").read_text())["problems"])
    shutil.rmtree(cruise / "pings")
    assert gaps(cruise) == [(1, 7)]
