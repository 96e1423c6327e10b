"""Kills, power cuts and restarts."""

import json
import os
import random
import shutil
import signal
import threading
from contextlib import suppress

import psutil
import pytest

import echocount
from acquisition.live.cruise import Cruise
from acquisition.live.results.checkpoint import load_checkpoint
from acquisition.live.results.files import own_paths
from acquisition.log.sealer import seal_up_to
from benchmarks.kills import MOMENTS, kill_repeatedly
from tests.decode.streams import decode
from tests.forked import Acquire
from tests.processes import read_rows, wait_for
from tests.robustness.rig import (
    Pings,
    Sounder,
    alarms,
    differences_from_replay,
    next_status,
    recording,
    sealer_of,
)

pytestmark = pytest.mark.slow


def test_a_few_kills_lose_no_published_ping(tmp_path):
    outcome = kill_repeatedly(tmp_path, rounds=len(MOMENTS), seed=1)
    assert outcome.faults == []
    assert outcome.published >= 4


def test_the_sealer_does_not_outlive_a_killed_loop(tmp_path):
    with Acquire("cecs1975", tmp_path / "none", tmp_path / "cruise") as acquire:
        sealer = sealer_of(acquire)

    def ended():
        with suppress(psutil.NoSuchProcess):
            return sealer.status() == psutil.STATUS_ZOMBIE
        return True

    wait_for(ended, "the sealer's end")


def play(acquire, sounder, count):
    """Send pings one at a time, so that each has its own record."""
    for _ in range(count):
        heard = len(acquire.heard["ping"])
        sounder.send(1)
        acquire.until_pings(heard + 1)


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """A run of 130 pings whose last 30 are in an open journal; and that journal's size at ping 125."""
    cruise = tmp_path_factory.mktemp("killed") / "cruise"
    with Sounder() as sounder:
        flags = recording(cruise.parent, segment_mb=0.08)
        with Acquire("cecs1975", sounder.url, cruise, *flags, topics=["ping"]) as acquire:
            sounder.accept()
            echocount.start_run("bank", "7", at=cruise)
            sounder.send(100)
            acquire.until_pings(100)
            acquire.until((cruise / "pings/00000001.h5").exists, "the first segment's sealing")
            acquire.until(lambda: (found := load_checkpoint(cruise)) and found.segment == 2, "a checkpoint")
            play(acquire, sounder, 25)
            synced_bytes = (cruise / "pings/00000002.journal").stat().st_size
            play(acquire, sounder, 5)
            next_status(acquire)
    return cruise, synced_bytes


def copy_of(killed, tmp_path):
    cruise = shutil.copytree(killed[0], tmp_path / "cruise")
    return cruise, cruise / "pings/00000002.journal"


def restart(cruise, **options):
    """What `acquire` does to the folder when it starts and stops again. Returns its warnings."""
    stop, options = threading.Event(), {"interval": "10s", "publish": "tcp://127.0.0.1:*"} | options
    stop.set()
    return echocount.acquire("cecs1975", cruise.parent / "none", cruise, stop=stop, **options).problems


def cut_power(path, synced_bytes, how, rng):
    data = bytearray(path.read_bytes())
    at = rng.randint(synced_bytes, len(data))
    if how == "cut":
        del data[at:]
    elif how == "hole":  # a later page reached the disk, and an earlier one did not
        data[at : at + 512] = bytes(len(data[at : at + 512]))
    else:
        data[at:] = rng.randbytes(len(data) - at) if how == "scrambled" else bytes(len(data) - at)
    path.write_bytes(data)


@pytest.mark.parametrize("how", ["cut", "zeroed", "scrambled", "hole"])
def test_a_power_cut_costs_only_the_unsynced_tail(killed, tmp_path, how):
    (cruise, journal), rng = copy_of(killed, tmp_path), random.Random(how)
    cut_power(journal, killed[1], how, rng)
    sizes = load_checkpoint(cruise).result_bytes
    for path, synced_bytes in [
        (cruise / "intervals.csv", sizes[0]),
        *zip(own_paths(cruise), sizes, strict=True),
    ]:
        cut_power(path, synced_bytes, how, rng)
    logged = Pings().logged(cruise)
    assert logged[:125] == list(range(125))
    assert logged == sorted(set(logged))
    assert restart(cruise) == []
    assert Pings().logged(cruise) == logged
    assert differences_from_replay(cruise) == []


def test_a_power_cut_as_a_segment_begins(killed, tmp_path):
    cruise, journal = copy_of(killed, tmp_path)
    with journal.open("r+b") as file:
        file.write(bytes(100))
    assert Pings().logged(cruise) == list(range(130))
    assert restart(cruise) == []
    assert Pings().logged(cruise) == list(range(130))
    assert {row["transect"] for row in read_rows(cruise)} == {"7"}
    assert journal.with_suffix(".damaged").exists()
    assert len(list(echocount.read_pings(sorted(journal.parent.iterdir())))) == 130


def test_a_journal_that_cannot_be_read_is_kept(killed, tmp_path):
    cruise, journal = copy_of(killed, tmp_path)
    junk = random.Random(1).randbytes(5000)
    journal.write_bytes(junk)
    assert seal_up_to(journal.parent, 2) == []
    assert journal.with_suffix(".damaged").read_bytes() == junk
    restart(cruise)
    assert (cruise / "pings/00000003.h5").exists()


def test_the_journal_is_synced_with_no_more_pings_to_prompt_it(tmp_path, monkeypatch):
    synced, real_fsync = {}, os.fsync

    def fsync(handle):
        status = os.fstat(handle)
        real_fsync(handle)
        synced[status.st_ino] = status.st_size

    monkeypatch.setattr(os, "fsync", fsync)
    (tmp_path / "pings").mkdir()
    cruise, journal = Cruise(tmp_path, echocount.settings("cecs1975")), tmp_path / "pings/00000001.journal"
    for number in range(3):
        cruise.record(*decode("cecs1975", [Pings().frames(number)]))
        wait_for(lambda: synced.get(journal.stat().st_ino) == journal.stat().st_size, "a sync", 60)
    cruise.close()


@pytest.mark.parametrize("mishap", ["no checkpoint", "saved by a spreadsheet", "no results"])
def test_results_are_made_again_from_the_log(killed, tmp_path, mishap):
    cruise, _ = copy_of(killed, tmp_path)
    table = cruise / "intervals.csv"
    if mishap == "no checkpoint":
        (cruise / "results/checkpoint").write_bytes(b"junk")
    elif mishap == "no results":
        shutil.rmtree(cruise / "results")
    else:
        table.write_bytes(table.read_bytes().replace(b"\n", b"\r\n"))
    old = table.read_bytes()
    warnings = restart(cruise, speed_knots=5, course_deg=0, start_position=(10, 10))
    assert len(warnings) == 1 + (mishap == "no results")
    assert all("made again" in warning for warning in warnings)
    assert (cruise / "intervals.1.old").read_bytes() == old
    assert differences_from_replay(cruise) == []


def test_a_restart_carries_on_with_the_run_and_new_settings(killed, tmp_path):
    cruise, _ = copy_of(killed, tmp_path)
    with Sounder() as sounder:
        sounder.sent = 130
        for flags in ((), ("--layer", "surface:5-20")):
            with Acquire("cecs1975", sounder.url, cruise, "--interval", "10s", *flags) as acquire:
                sounder.accept()
                play(acquire, sounder, 10)
                if flags:
                    echocount.end_run(at=cruise)
                    play(acquire, sounder, 10)
                acquire.stop(signal.SIGINT)
    assert differences_from_replay(cruise) == []
    pings = {}
    for row in read_rows(cruise):
        key = row["layer"], row["transect"]
        pings[key] = pings.get(key, 0) + int(row["pings"])
    assert pings == {
        ("seabed:0-4", "7"): 140,
        ("seabed:0-16", "7"): 140,
        ("surface:5-20", "7"): 10,
        ("surface:5-20", ""): 10,
    }


def test_a_cruise_in_use_can_be_read_but_not_taken(tmp_path, cli):
    cruise, flags = tmp_path / "cruise", recording(tmp_path, segment_mb=0.02)
    with Sounder() as sounder, Acquire("cecs1975", sounder.url, cruise, *flags, topics=["ping"]) as acquire:
        sounder.accept()
        sounder.flowing.set()
        for transect in "12":
            echocount.start_run("bank", transect, at=cruise)
            acquire.listen()
            acquire.until_pings(len(acquire.heard["ping"]) + 60)
        echocount.end_run(at=cruise)  # which closes its last interval
        for _ in range(5):  # as segments are being closed and sealed
            acquire.listen()
            at_least, logged = len(acquire.heard["ping"]), sounder.logged(cruise)
            assert logged == list(range(max(len(logged), at_least)))
        sounder.flowing.clear()
        acquire.until(lambda: next_status(acquire)["pings"] == sounder.sent, "the last ping")

        second = cli("acquire", "--profile", "cecs1975", "--source", sounder.url, "--out", cruise, status=2)
        assert "in use by another `acquire`" in second.stderr
        with pytest.raises(echocount.InputError, match="holds a cruise's log"):
            echocount.replay(cruise, cruise)
        assert echocount.replay(cruise, tmp_path / "again").channels[0]["pings"] == sounder.sent
        assert len(list(echocount.read_pings(cruise))) == sounder.sent
        assert json.loads(cli("estimate", cruise, "--json").stdout)["strata"][0]["transects"] == 2
        cli("export", cruise, "--as", "seabed", "--out", tmp_path / "seabed.csv")
        assert len((tmp_path / "seabed.csv").read_text().splitlines()) == 1 + sounder.sent
        sealed = cruise / "pings/00000001.h5"
        acquire.until(sealed.exists, "a sealed segment")
        cli("export", cruise, "--as", "seabed", "--out", sealed, status=2)

        sealer_of(acquire).kill()
        acquire.until(lambda: any("sealer" in status["alarms"] for status in acquire.heard["status"]))
        echocount.note("still here", at=cruise)
        sounder.send(100)
        acquire.until(lambda: len(list(cruise.glob("pings/*.journal"))) == 1 and not alarms(acquire))
        acquire.until_pings(sounder.sent)
        acquire.stop()
        assert sounder.logged(cruise) == list(range(sounder.sent))
    assert differences_from_replay(cruise) == []


def test_the_log_of_a_real_recording_is_smaller_and_the_same(reference, tmp_path):
    raw, cruise = reference / "simrad/DY1201_EK60-D20120214-T231011.raw", tmp_path / "cruise"
    (tmp_path / "sounder").mkdir()
    shutil.copy(raw, tmp_path / "sounder")
    sent = list(echocount.read_pings(raw))
    with Acquire("ek60", tmp_path / "sounder", cruise, topics=()) as acquire:
        acquire.until(lambda: acquire.heard["status"][-1]["pings"] == len(sent))
        acquire.stop()
    for ping, logged in zip(sent, echocount.read_pings(cruise), strict=True):
        assert (ping.samples == logged.samples).all() and (ping.angles == logged.angles).all()
    log_bytes = sum(path.stat().st_size for path in (cruise / "pings").iterdir())
    assert log_bytes < raw.stat().st_size
