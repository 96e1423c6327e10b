"""What `verify` and the readers make of a damaged segment."""

import json
import os
import random
import shutil
import threading
from pathlib import Path

import h5py
import numpy as np
import pytest

import echocount
from acquisition.log import checking
from acquisition.reading.traces import Traces
from benchmarks.bits import GOOD, flip_bits
from tests.log.made import as_format_2, chunks_of, flipped, replayed
from tests.processes import read_rows


def spoil_settings(path):
    """One bit makes the receiver's offset -50.8 dB, which is as valid as -40.8."""
    data = path.read_bytes()
    path.write_bytes(flipped(data, 8 * (data.index(b'"offset_db":-40.8') + 13)))


def restart(cruise):
    stop = threading.Event()
    stop.set()
    options = {"publish": "tcp://127.0.0.1:*", "stop": stop, "interval": "2s"}
    return echocount.acquire("cecs1975", cruise / "absent", cruise, **options)


def test_random_bits_are_found_and_change_nothing(cruise, sound_log, tmp_path):
    rng = random.Random(1)
    for _ in range(25):
        path = rng.choice(sorted((cruise / "pings").iterdir()))
        sound = path.read_bytes()
        path.write_bytes(flipped(sound, rng.randrange(8 * len(sound))))
        said, results = replayed(cruise, tmp_path / "out")
        assert results == sound_log[1] and path.name in said
        assert [(each.path, each.repairable) for each in echocount.verify(cruise).damaged] == [
            (str(path), True)
        ]
        mended = echocount.verify(cruise, repair=True)
        assert (mended.whole, mended.repaired, path.read_bytes()) == (True, [str(path)], sound)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="each trial is a fork")
def test_the_benchmark_passes_with_checksums_and_fails_without(tmp_path):
    assert flip_bits(tmp_path / "new", 12, seed=2) == dict.fromkeys(GOOD, 12)
    assert flip_bits(tmp_path / "old", 4, seed=2, protected=False)["verify missed it"]


def test_every_reader_notices_a_bit_in_the_settings(cruise, sound_log, tmp_path):
    spoil_settings(path := cruise / "pings/00000002.h5")
    with h5py.File(path) as file:
        assert json.loads(file.attrs["settings"])["sounder"]["offset_db"] == -50.8
    said, results = replayed(cruise, tmp_path / "out", jobs=2)
    assert results == sound_log[1] and path.name in said
    assert path.name in " ".join(echocount.info(cruise).problems)
    assert path.name in " ".join(echocount.estimate(tmp_path / "out").warnings)
    assert path.name in " ".join(echocount.write_export(cruise, "raw", tmp_path / "a.raw").warnings)
    assert path.name in Traces(cruise).draw(2, "0").problem
    with pytest.warns(UserWarning, match=path.name):
        assert len(list(echocount.read_pings(cruise))) == 60
    for read in ("pings", "marks", "seabed"):
        with echocount.open_recording(cruise) as recording:
            list(getattr(recording, read)())
            assert path.name in " ".join(recording.warnings), read


def test_a_segment_is_known_without_its_signature(cruise, tmp_path):
    path = cruise / "pings/00000002.h5"
    sound = replayed(path, tmp_path / "out")[1]
    path.write_bytes(flipped(path.read_bytes(), 9))
    assert replayed(path, tmp_path / "out")[1] == sound


@pytest.mark.slow
def test_a_restart_notices_and_counts_right(cruise, sound_log, tmp_path):
    clean = shutil.copytree(cruise, tmp_path / "clean")
    spoil_settings(cruise / "pings/00000002.h5")
    assert "00000002.h5" in " ".join(restart(cruise).problems)
    restart(clean)
    assert read_rows(cruise) == read_rows(clean)


def overwrite(path, dataset, chunk):
    start, size = chunks_of(path, dataset)[chunk]
    data = bytearray(path.read_bytes())
    data[start : start + size] = random.Random(1).randbytes(size)
    path.write_bytes(data)


@pytest.mark.parametrize("version", [2, 3])
def test_damage_beyond_repair_costs_only_the_pings_in_it(long_log, tmp_path, version):
    cruise = shutil.copytree(long_log, tmp_path / "cruise")
    path, sound = cruise / "pings/00000001.h5", list(echocount.read_pings(cruise))
    echocount.replay(cruise, tmp_path / "before")
    echocount.write_export(tmp_path / "before", "netcdf", tmp_path / "sound.nc")
    if version == 2:
        as_format_2(path)
    overwrite(path, "samples/power", 1)
    # The chunk has values 131,072 to 262,143, so parts of pings 10 to 21 of 12,000 samples each.
    kept = [*range(10), *range(22, 80)]
    with pytest.warns(UserWarning, match="00000001.h5: is damaged, and has lost 12 pings between"):
        pings = list(echocount.read_pings(cruise))
    assert [(p.time_ns, p.samples.tobytes()) for p in pings] == [
        (sound[k].time_ns, sound[k].samples.tobytes()) for k in kept
    ]
    count = echocount.replay(cruise, tmp_path / "after")
    assert count.losses["damaged_log_pings"] == 12
    assert any("damage" in row["flags"] for row in read_rows(tmp_path / "after"))

    # Results from before the damage still have all 80 pings, and each Sv must stay with its own.
    assert path.name in " ".join(
        echocount.write_export(tmp_path / "before", "netcdf", tmp_path / "harmed.nc").warnings
    )
    with h5py.File(tmp_path / "sound.nc") as before, h5py.File(tmp_path / "harmed.nc") as after:
        assert np.array_equal(before["Sv"][0, kept], after["Sv"][0, kept], equal_nan=True)
        assert np.isnan(after["Sv"][0, 10:22]).all()

    harmed, found = path.read_bytes(), echocount.verify(cruise, repair=True)
    assert (found.whole, found.pings, found.damaged[0].repairable) == (False, 68, False)
    assert path.read_bytes() == harmed


@pytest.mark.parametrize(
    ("dataset", "pings", "words"),
    [("headers", 80, "40 ping headers"), ("message_bytes", 80, "messages"), ("pings", 40, "40 pings")],
)
def test_an_older_segment_gives_what_is_left(long_log, tmp_path, dataset, pings, words):
    cruise = shutil.copytree(long_log, tmp_path / "cruise")
    as_format_2(path := cruise / "pings/00000002.h5")
    overwrite(path, dataset, 0)
    with pytest.warns(UserWarning, match=words):
        assert len(list(echocount.read_pings(cruise))) == pings
    echocount.write_export(cruise, "raw", tmp_path / "a.raw")
    assert len(list(echocount.read_pings(tmp_path / "a.raw"))) == (80 if dataset == "message_bytes" else 40)


@pytest.mark.slow
@pytest.mark.parametrize("harm", ["edited", "cut", "emptied", "renamed"])
def test_other_harm_is_found(cruise, tmp_path, harm):
    path = cruise / "pings/00000002.h5"
    if harm == "edited":
        with h5py.File(path, "r+") as file:
            file.attrs["run"] = '["elsewhere", "2"]'
    elif harm == "renamed":
        shutil.copy(cruise / "pings/00000003.h5", path)
    else:
        path.write_bytes(path.read_bytes()[: 9000 * (harm == "cut")])
    assert [each.path for each in echocount.verify(cruise).damaged] == [str(path)]
    assert harm == "renamed" or path.name in replayed(cruise, tmp_path / "out")[0]


@pytest.mark.slow
def test_verify_outlives_a_hang_in_hdf5(cruise, monkeypatch):
    paths = sorted((cruise / "pings").iterdir())
    for path in paths[1:3]:
        as_format_2(path)
    # With a heap's first object free and of no size, libhdf5 looks for the next one for ever.
    data = bytearray(paths[1].read_bytes())
    at = data.index(b"GCOL") + 16
    data[at : at + 16] = bytes(16)
    paths[1].write_bytes(data)
    monkeypatch.setattr(checking, "_PATIENCE_S", 5.0)
    found = echocount.verify(cruise)
    assert ([each.path for each in found.damaged], found.pings) == ([str(paths[1])], 48)


@pytest.mark.slow
def test_the_command(cruise, cli, tmp_path):
    assert cli("verify", cruise).stdout == "Checked 5 segments, with 60 pings.\nThe log is whole.\n"
    spoil_settings(cruise / "pings/00000002.h5")
    found = json.loads(cli("verify", cruise, "--json", status=1).stdout)
    assert (found["whole"], Path(found["damaged"][0]["path"]).name) == (False, "00000002.h5")
    assert "00000002.h5: was repaired" in cli("verify", cruise, "--repair").stdout
    (cruise / "pings/00000004.h5").unlink()
    assert "00000004.h5" in cli("verify", cruise, status=1).stdout
    (tmp_path / "a.raw").write_bytes(b"\0\0\0\0CON0")
    for path in (tmp_path / "a.raw", tmp_path / "absent"):
        assert str(path) in cli("verify", path, status=2).stderr
