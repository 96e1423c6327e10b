"""A disk that is full: a small file system where one may be mounted, and a limit on file size anywhere."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from datetime import datetime

import psutil
import pytest

import echocount
from tests.forked import Acquire, Command
from tests.processes import read_rows
from tests.robustness.rig import Sounder, alarms, next_status, published, recording

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="it needs tmpfs or prlimit"),
]


class SmallDisk:
    """A tmpfs of 8 MB, which a file of ballast fills."""

    def __init__(self, folder):
        self.folder = folder

    def fill(self, acquire=None, leaving=0):
        with (self.folder / "ballast").open("ab", buffering=0) as file:
            with suppress(OSError):
                while True:
                    file.write(bytes(1 << 16))
            file.truncate(file.tell() - leaving)

    def free(self, acquire=None):
        (self.folder / "ballast").unlink()


class SizeLimit:
    """No file of the process may grow."""

    def __init__(self, folder):
        self.folder = folder

    def fill(self, acquire):
        psutil.Process(acquire.process.pid).rlimit(psutil.RLIMIT_FSIZE, (0, psutil.RLIM_INFINITY))

    def free(self, acquire):
        psutil.Process(acquire.process.pid).rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("mounting a tmpfs is not allowed here")
    yield SmallDisk(folder)
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture(params=["tmpfs", "RLIMIT_FSIZE"])
def disk(request, tmp_path):
    return request.getfixturevalue("small_disk") if request.param == "tmpfs" else SizeLimit(tmp_path)


def send(acquire, sounder, count):
    heard = len(acquire.heard["ping"])
    sounder.send(count)
    acquire.until_pings(heard + count)


def counted(cruise):
    return sum(int(row["pings"]) for row in read_rows(cruise) if row["layer"] == "seabed:0-4")


def test_counting_goes_on_and_logging_resumes(disk, tmp_path):
    cruise, flags = disk.folder / "cruise", recording(tmp_path, segment_mb=0.1, silence_s=3600)
    with Sounder() as sounder, Acquire("cecs1975", sounder.url, cruise, *flags) as acquire:
        sounder.accept()
        send(acquire, sounder, 50)
        disk.fill(acquire)
        send(acquire, sounder, 100)
        acquire.until(lambda: "disk" in alarms(acquire), "the alarm")
        echocount.start_run("bank", "3", text="made on a full disk", at=cruise)
        send(acquire, sounder, 100)
        assert "NOT TAKING THE LOG" in next_status(acquire)["alarms"]["disk"]
        disk.free(acquire)
        acquire.until(lambda: "disk" not in alarms(acquire), "the alarm's end")
        for _ in range(3):  # into later segments
            send(acquire, sounder, 150)
        unlogged = next_status(acquire)["losses"]["unlogged_pings"]
        acquire.stop()
        logged = sounder.logged(cruise)
        assert published(acquire) == list(range(700))
    assert 100 <= unlogged <= 200
    assert logged == [*range(250 - unlogged), *range(250, 700)]
    assert counted(cruise) == 700
    overview = echocount.info(cruise)
    assert overview.losses["unlogged_pings"] == unlogged
    assert [event["text"] for event in overview.events if event["kind"] == "run_start"] == [
        "made on a full disk"
    ]

    with Acquire("cecs1975", sounder.url, cruise, *flags) as acquire:
        assert acquire.heard["status"][-1]["losses"]["unlogged_pings"] == unlogged
        acquire.stop()
    assert counted(cruise) == 700
    assert json.loads((cruise / "summary.json").read_text())["losses"]["unlogged_pings"] == unlogged


def test_a_disk_that_is_full_at_exit(disk, tmp_path):
    cruise, flags = disk.folder / "cruise", recording(tmp_path, silence_s=3600)
    with Sounder() as sounder:
        with Acquire("cecs1975", sounder.url, cruise, *flags) as acquire:
            sounder.accept()
            send(acquire, sounder, 50)
            disk.fill(acquire)
            send(acquire, sounder, 100)
            acquire.until(lambda: "disk" in alarms(acquire), "the alarm")
            acquire.stop()
            unlogged = acquire.heard["status"][-1]["losses"]["unlogged_pings"]
        assert sounder.logged(cruise) == list(range(150 - unlogged))
    assert 0 < unlogged <= 100
    assert (cruise / "intervals.csv").read_bytes().endswith(b"\n")


@pytest.mark.parametrize("carried_on", [False, True])
def test_a_disk_that_is_full_at_the_start(small_disk, tmp_path, carried_on):
    cruise, flags = small_disk.folder / "cruise", recording(tmp_path, silence_s=3600)
    with Sounder() as sounder:
        if carried_on:
            with Acquire("cecs1975", sounder.url, cruise, *flags) as acquire:
                sounder.accept()
                send(acquire, sounder, 20)
                acquire.stop()
        before = list(range(sounder.sent))
        small_disk.fill()
        where = ("--source", sounder.url, "--out", cruise, "--publish", "tcp://127.0.0.1:*")
        with Command("acquire", "--profile", "cecs1975", *where, *flags) as acquire:
            # There is no room for acquire.json either.
            endpoint = acquire.wait_for(lambda: re.search(r"tcp://[\d.]+:\d+", acquire.stderr))[0]
            statuses = (message.fields for message in echocount.subscribe(endpoint, ["status"], 100))
            sounder.accept()
            sounder.send(100)
            assert any(status["pings"] == sounder.sent and "disk" in status["alarms"] for status in statuses)
            small_disk.free()
            assert any("disk" not in status["alarms"] for status in statuses)
            echocount.note("room again", at=cruise)
            sounder.send(20)
            last = next(status for status in statuses if status["pings"] == sounder.sent)
            acquire.stop()
            unlogged = last["losses"]["unlogged_pings"]
            assert "NOT TAKING THE LOG" in acquire.stderr
        logged = sounder.logged(cruise)
    assert logged[: len(before)] == before and logged[-20:] == list(range(sounder.sent - 20, sounder.sent))
    assert len(logged) + unlogged == counted(cruise) == sounder.sent


def test_the_sealer_leaves_the_last_room_to_the_journal(small_disk, tmp_path):
    cruise = small_disk.folder / "cruise"
    flags = recording(tmp_path, segment_mb=0.3, silence_s=3600)
    with Sounder() as sounder, Acquire("cecs1975", sounder.url, cruise, *flags) as acquire:
        sounder.accept()
        small_disk.fill(leaving=600_000)
        send(acquire, sounder, 300)
        acquire.until(lambda: "stays a journal" in acquire.stderr, "the sealer's warning")
        send(acquire, sounder, 50)
        small_disk.free()
        acquire.until((cruise / "pings/00000001.h5").exists, "sealing")
        acquire.stop()
        assert sounder.logged(cruise) == list(range(350))


def test_the_warning_is_in_hours_of_recording(small_disk, tmp_path):
    cruise, flags = small_disk.folder / "cruise", recording(tmp_path, warn_hours=24)
    with Sounder() as sounder, Acquire("cecs1975", sounder.url, cruise, *flags) as acquire:
        sounder.accept()
        send(acquire, sounder, 100)
        acquire.until(lambda: "more hours of recording" in acquire.stderr and "disk_low" in alarms(acquire))
        last = acquire.heard["status"][-1]
        acquire.stop()
    seconds = (datetime.fromisoformat(last["time"]) - datetime.fromisoformat(last["started"])).total_seconds()
    assert 7e6 < last["disk_free_bytes"] < 8.4e6
    # A hundred pings take about 110 kB of the 8.2 MB.
    assert last["disk_hours"] == pytest.approx(8.2e6 / 110e3 * seconds / 3600, rel=0.5)
