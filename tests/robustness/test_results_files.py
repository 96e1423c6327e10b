"""Result files that are held, mapped, edited or deleted; and stalls. None of them stops the recording."""

import mmap
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

import echocount
from acquisition import files
from acquisition.live import alarms
from acquisition.live.cruise import Cruise
from tests.forked import Acquire
from tests.processes import Command, wait_for
from tests.robustness.rig import Pings, Sounder, differences_from_replay

pytestmark = pytest.mark.slow


class Running:
    """An `acquire` on a thread, with a sounder."""

    def __init__(self, sounder, cruise):
        self.sounder, self.cruise, self.status, self.alarms = sounder, cruise, {}, []
        self._stop, self._pool = threading.Event(), ThreadPoolExecutor(1)
        options = {"interval": "10s", "config": {"recording": {"segment_mb": 0.1, "warn_hours": 0}}}
        options |= {"publish": "tcp://127.0.0.1:*", "listener": self._hear, "early_listener": self._hear}
        self._job = self._pool.submit(
            echocount.acquire, "cecs1975", sounder.url, cruise, stop=self._stop, **options
        )
        sounder.accept()

    def _hear(self, topic, fields):
        if topic == "status":
            self.status = fields
        elif fields.get("active"):
            self.alarms.append((fields["alarm"], fields["text"]))

    def send(self, count):
        self.sounder.send(count)
        wait_for(lambda: self.status.get("pings") == self.sounder.sent, "the pings")

    def alarm(self, name, words):
        return wait_for(lambda: [text for kind, text in self.alarms if kind == name and words in text], words)

    def all_clear(self):
        wait_for(lambda: "results" not in self.status["alarms"], "the alarm's end")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._stop.set()
        self.count = self._job.result()
        self._pool.shutdown()


@pytest.fixture
def sounder(monkeypatch):
    monkeypatch.setattr(alarms, "_SHOWN_S", 0.0)
    with Sounder() as sounder:
        yield sounder


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    with Sounder() as sounder, Running(sounder, tmp_path_factory.mktemp("recorded") / "cruise") as acquire:
        for _ in range(2):
            acquire.send(125)
    return acquire.cruise


@pytest.fixture
def cruise(recorded, tmp_path, sounder):
    sounder.sent = 250
    return shutil.copytree(recorded, tmp_path / "cruise")


@contextmanager
def held(path, mapped=False):
    """Hold a file as Excel does, or mapped as an export does. Only Windows minds, so elsewhere we pretend."""
    if sys.platform != "win32":

        def refusing(real):
            def call(self, *args, **named):
                if self == path and args not in ((), ("rb",), ("r",)) and named.get("mode") != "rb":
                    raise PermissionError(13, "Permission denied", str(path))
                return real(self, *args, **named)

            return call

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Path, "open", refusing(Path.open))
            patch.setattr(Path, "rename", refusing(Path.rename))
            yield
    elif mapped:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ):
            yield
    else:
        import _winapi

        access, share_reads = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE, 1
        handle = _winapi.CreateFile(str(path), access, share_reads, 0, _winapi.OPEN_EXISTING, 0, 0)
        try:
            yield
        finally:
            _winapi.CloseHandle(handle)


def assert_whole(sounder, cruise, kept=()):
    assert sounder.logged(cruise) == list(range(sounder.sent))
    assert differences_from_replay(cruise) == []
    assert [path.name for path in cruise.glob("*.old")] == list(kept)


@pytest.mark.parametrize(
    ("name", "room_bytes"), [("intervals.csv", 100), ("results/picks.bin", 1e6), ("results/picks.bin", 100)]
)
def test_a_held_file_is_brought_up_to_date_when_it_is_free(sounder, cruise, monkeypatch, name, room_bytes):
    holding = held(cruise / name, mapped=name != "intervals.csv")
    if name != "intervals.csv":
        monkeypatch.setattr(files, "_MAX_PENDING_BYTES", 300 * room_bytes)
    holding.__enter__()
    with Running(sounder, cruise) as acquire:
        try:
            for _ in range(3):
                acquire.send(150)
            acquire.alarm("results", f"{cruise / name} cannot be written")
            assert sounder.logged(cruise) == list(range(700))
        finally:
            holding.__exit__(None, None, None)
        if (name, room_bytes) == ("results/picks.bin", 100):
            acquire.alarm("results", "picks.bin fell behind")
        acquire.all_clear()
        acquire.send(100)
    assert acquire.count.warnings == []
    assert_whole(sounder, cruise)


def test_a_file_that_is_held_to_the_end_is_named_and_made_good_by_the_next_start(sounder, cruise):
    with held(cruise / "intervals.csv"), Running(sounder, cruise) as acquire:
        acquire.send(200)
    assert "intervals.csv cannot be written" in acquire.count.warnings[0]
    assert is_called_behind(cruise)
    with Running(sounder, cruise) as acquire:
        acquire.send(10)
    assert not [alarm for alarm in acquire.alarms if alarm[0] == "results"]
    assert not is_called_behind(cruise)
    assert_whole(sounder, cruise)


def is_called_behind(cruise):
    return any(
        "is behind the log" in text for text in echocount.estimate(cruise, layer="seabed:0-4").warnings
    )


def test_an_estimate_says_when_a_start_left_its_pings_uncounted(cruise):
    assert not is_called_behind(cruise)
    Cruise(cruise, echocount.settings("cecs1975")).close()
    assert is_called_behind(cruise)


def edit(path):
    """Change the last row, and not the size."""
    with path.open("r+b") as file:
        file.seek(-5, os.SEEK_END)
        file.write(b"~")
    return path.read_bytes()


def test_an_edit_between_two_starts_is_noticed_and_kept(sounder, cruise):
    edited = edit(cruise / "intervals.csv")
    with Running(sounder, cruise) as acquire:
        acquire.alarm("results", "intervals.csv was changed by another program")
    assert (cruise / "intervals.1.old").read_bytes() == edited
    assert_whole(sounder, cruise, ["intervals.1.old"])


def test_edited_intervals_are_made_again_without_the_log(sounder, cruise, tmp_path):
    with Running(sounder, cruise) as acquire:
        acquire.send(400)
        first = cruise / "pings/00000001.h5"
        moved = first.rename(tmp_path / first.name)
        edit(cruise / "intervals.csv")
        acquire.alarm("results", "intervals.csv was changed by another program")
        acquire.send(100)
    moved.rename(first)
    assert b"~" in (cruise / "intervals.1.old").read_bytes()
    assert_whole(sounder, cruise, ["intervals.1.old"])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows lets nobody delete a file that is open")
@pytest.mark.parametrize("name", ["intervals.csv", "summary.json", "results/sizes.bin", "results"])
def test_a_deleted_file_is_made_again(sounder, cruise, name):
    with Running(sounder, cruise) as acquire:
        acquire.send(50)
        if name == "summary.json":  # which is replaced now and then, and may be just now
            wait_for(lambda: (cruise / name).unlink(missing_ok=True) or "results" in dict(acquire.alarms))
        sounder.flowing.set()
        if name == "results":
            shutil.rmtree((cruise / name).rename(cruise.parent / name))
        elif name != "summary.json":
            (cruise / name).unlink()
        assert "missing" in acquire.alarm("results", str(cruise / name))[0]
        acquire.all_clear()
        sounder.pause()
        acquire.send(50)
    assert (cruise / name).exists()
    assert_whole(sounder, cruise, ["intervals.1.old"] * name.startswith("results"))


def test_a_table_that_is_cut_short_is_made_again(sounder, cruise):
    with Running(sounder, cruise) as acquire:
        acquire.send(50)
        os.truncate(cruise / "results/picks.bin", 1000)
        acquire.alarm("results", "picks.bin was changed by another program")
    assert_whole(sounder, cruise, ["intervals.1.old"])


@pytest.mark.parametrize("name", ["summary.json", "intervals.csv", "results/pairs.bin"])
@pytest.mark.parametrize("same_recording", [True, False])
def test_a_replay_replaces_all_of_its_results_or_none(tmp_path, name, same_recording):
    for first in (0, 1000):
        (tmp_path / f"{first}.bin").write_bytes(Pings().frames(first, 100))
    out, second = tmp_path / "out", tmp_path / ("0.bin" if same_recording else "1000.bin")

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in out.rglob("*")}

    echocount.replay(tmp_path / "0.bin", out, "cecs1975")
    before = contents()
    with held(out / name), pytest.raises(echocount.InputError, match="so no result was") as refusal:
        echocount.replay(second, out, "cecs1975", interval="10s")
    assert str(refusal.value).startswith(str(out / name))
    assert contents() == before
    echocount.replay(second, out, "cecs1975", interval="10s")
    assert contents()[out / "intervals.csv"] != before[out / "intervals.csv"]
    assert (out / "earlier-1").exists() != same_recording


def test_a_process_that_stood_still_says_so(tmp_path):
    with Sounder() as sounder, Acquire("cecs1975", sounder.url, tmp_path / "cruise") as acquire:
        sounder.accept()
        process = psutil.Process(acquire.process.pid)
        process.suspend()
        sounder.send(20)
        time.sleep(alarms.STALL_S + 0.5)
        process.resume()
        acquire.until(lambda: "The recording stood still for" in acquire.stderr, "the alarm")
        acquire.stop()
    assert "stall" in [event.get("alarm") for event in echocount.info(tmp_path / "cruise").events]
    assert sounder.logged(tmp_path / "cruise") == list(range(20))


@pytest.mark.parametrize(
    ("call", "words"), [("fsync", "The disk stalled"), ("write", "waiting for the disk")]
)
def test_a_disk_that_stalled_is_named(sounder, tmp_path, monkeypatch, call, words):
    real, stalling = getattr(os, call), threading.Event()

    def slow(*args):
        if stalling.is_set():
            stalling.clear()
            time.sleep(alarms.STALL_S + 0.2)
        return real(*args)

    monkeypatch.setattr(os, call, slow)
    with Running(sounder, tmp_path / "cruise") as acquire:
        acquire.send(10)
        stalling.set()
        acquire.send(10)
        acquire.alarm("stall", words)


@pytest.mark.slow
def test_the_command_records_with_its_intervals_held_and_beside_an_export(sounder, cruise):
    exporting = (
        "import sys, echocount; from acquisition.counting.results import read_results; "
        "from pathlib import Path; cruise = Path(sys.argv[1]); picks = read_results(cruise, 'picks'); "
        "print(len(echocount.seabed_table(cruise)), flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", exporting, cruise], **pipes) as export:
        assert int(export.stdout.readline()) == 250
        with held(cruise / "intervals.csv"), Acquire("cecs1975", sounder.url, cruise) as acquire:
            sounder.accept()
            with Command("export", cruise, "--as", "echoes", "--out", cruise.with_name("e.csv")) as another:
                sounder.send(200)
                another.wait()
            acquire.until_pings(200)
            acquire.stop()
    assert sounder.logged(cruise) == list(range(450))
