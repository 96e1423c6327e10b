"""The link opens at once, whatever has to be compiled or counted, and the count catches up with the log."""

import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest

import echocount
from acquisition.live.results import catching_up
from acquisition.replay.parts import log_parts
from acquisition.wire import nmea
from tests.decode.streams import STREAMS, contents, decode, packets
from tests.processes import free_port, read_rows, wait_for
from tests.robustness.rig import START, Sounder, differences_from_replay, recording, starting

pytestmark = pytest.mark.slow

ANY_PORT = "tcp://127.0.0.1:*"


class Held:
    """An `acquire` on a thread, whose count cannot begin before `release`."""

    def __init__(self, monkeypatch, profile, source, cruise, **options):
        self._loaded, self._stop, self.early, self.heard = threading.Event(), threading.Event(), [], []
        monkeypatch.setattr(catching_up, "warm_up", lambda *_: self._loaded.wait())
        options.setdefault("listener", lambda *message: self.heard.append(message))
        options.setdefault("early_listener", lambda *message: self.early.append(message))
        self._thread = threading.Thread(
            target=lambda: echocount.acquire(
                profile, source, cruise, publish=ANY_PORT, stop=self._stop, **options
            )
        )
        self._thread.start()
        wait_for((cruise / "acquire.json").exists, "the link")

    def release(self):
        self._loaded.set()
        wait_for(lambda: self.heard, "the count")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._stop.set()
        self._loaded.set()
        self._thread.join()


def small_segments(segment_mb):
    return {"interval": "10s", "config": {"recording": {"segment_mb": segment_mb, "warn_hours": 0}}}


@pytest.mark.parametrize("segment_mb", [0.03, 32])
def test_pings_fixes_and_marks_are_logged_before_the_count_begins(tmp_path, monkeypatch, segment_mb):
    cruise, port = tmp_path / "cruise", free_port()
    options = small_segments(segment_mb) | {"gps": f"udp://127.0.0.1:{port}"}
    with (
        Sounder() as sounder,
        socket.socket(type=socket.SOCK_DGRAM) as gps,
        Held(monkeypatch, "cecs1975", sounder.url, cruise, **options) as acquire,
    ):
        sounder.accept()
        for transect in "123":
            echocount.start_run("bank", transect, at=cruise)
            sounder.send(100)
            wait_for(lambda: sounder.logged(cruise) == list(range(sounder.sent)), "the pings")
        sentence = nmea.gga(START, (45.0, 0.0)).strip().encode()
        gps.sendto(sentence, ("127.0.0.1", port))
        wait_for(lambda: sentence in logged_messages(cruise), "the fix")
        wait_for(lambda: "300 pings have come" in (acquire.early[-1][1].get("catching_up") or ""))
        assert acquire.early[0][0] == "recording" and not acquire.heard
        assert not (cruise / "intervals.csv").exists()
        assert echocount.info(cruise).channels[0].pings == 300
        acquire.release()
        sounder.send(50)
    assert sounder.logged(cruise) == list(range(350))
    assert differences_from_replay(cruise) == []
    assert acquire.heard[0][0] == "ready" and acquire.heard[-1][1]["catching_up"] is None
    told = [
        row
        for topic, fields in acquire.early + acquire.heard
        if topic == "interval"
        for row in fields["rows"]
    ]
    assert [(row["start"], row["layer"]) for row in told] == [
        (r["start"], r["layer"]) for r in read_rows(cruise)
    ]
    pings = {name: sum(r["pings"] for r in told[::2] if r["transect"] == name) for name in "123"}
    assert pings == {"1": 100, "2": 100, "3": 150}


def logged_messages(cruise):
    opened = filter(None, (part.open() for part in log_parts(cruise / "pings")))
    return [block.text(message) for part in opened for block in part.blocks for message in block.messages]


def test_a_listener_hears_ready_first_and_then_what_it_missed(tmp_path, monkeypatch):
    cruise = tmp_path / "cruise"
    with (
        Sounder() as sounder,
        Held(monkeypatch, "cecs1975", sounder.url, cruise, early_listener=None) as acquire,
    ):
        echocount.note("before the count", at=cruise)
        acquire.release()
    assert acquire.heard[0][0] == "ready"
    assert [fields["text"] for _, fields in acquire.heard if fields.get("kind") == "note"] == [
        "before the count"
    ]


def test_a_ping_with_no_clock_keeps_its_time_of_arrival(tmp_path, monkeypatch):
    cruise, sent_ns = tmp_path / "cruise", []
    with Sounder() as sounder, Held(monkeypatch, "ping1d", sounder.url, cruise):
        sounder.accept()
        for frame in packets("ping1d")[:4]:
            sent_ns.append(time.time_ns() // 1000 * 1000)
            sounder.write(frame)
            wait_for(lambda: len(list(echocount.read_pings(cruise))) == len(sent_ns), "the ping")
        sent_ns.append(time.time_ns())
    times_ns = [ping.time_ns for ping in echocount.read_pings(cruise)]
    assert all(a <= t <= b for a, t, b in zip(sent_ns[:-1], times_ns, sent_ns[1:], strict=True))


@pytest.mark.parametrize("lost", [None, "results/bookmark", "results"])
def test_a_folder_and_a_run_are_carried_on_before_the_count_begins(tmp_path, monkeypatch, lost):
    cruise, folder, frames = tmp_path / "cruise", tmp_path / "sounder", packets("ek60", 40)
    folder.mkdir()
    data, sent = b"".join(frames), folder / "a.raw"
    for size in (len(data) // 3, 2 * len(data) // 3, len(data)):
        sent.write_bytes(data[:size])
        times_ns = [ping.time_ns for ping in echocount.read_pings(sent)]
        with Held(monkeypatch, "ek60", folder, cruise, **small_segments(32)):
            wait_for(lambda due=times_ns: [ping.time_ns for ping in echocount.read_pings(cruise)] == due)
            if size == len(data):
                echocount.end_run(at=cruise)  # which is refused if no run is in force
            elif size == len(data) // 3:
                echocount.start_run("bank", "1", at=cruise)
        assert differences_from_replay(cruise) == []
        if lost:
            (shutil.rmtree if lost == "results" else os.unlink)(cruise / lost)


def test_a_count_that_cannot_start_stops_no_recording(tmp_path, monkeypatch):
    cruise = tmp_path / "cruise"
    monkeypatch.setattr(catching_up, "_RETRY_S", 0.1)
    with Sounder() as sounder, Held(monkeypatch, "cecs1975", sounder.url, cruise) as acquire:
        with monkeypatch.context() as patch:
            patch.setattr(catching_up, "compile_put_off", lambda: 1 / 0)
            acquire._loaded.set()
            sounder.accept()
            sounder.send(20)
            wait_for(lambda: any("The count has failed" in f.get("text", "") for _, f in acquire.early))
            wait_for(lambda: sounder.logged(cruise) == list(range(20)), "the pings")
        acquire.release()
    assert differences_from_replay(cruise) == []


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
def test_ctrl_c_closes_the_link_and_a_second_leaves_the_count_to_the_next_start(tmp_path):
    cruise, flags = tmp_path / "cruise", recording(tmp_path)
    with Sounder() as sounder:
        with starting(sounder.url, cruise, *flags, loading_s=600) as acquire:
            sounder.accept()
            sounder.send(100)
            acquire.wait_for(lambda: "100 pings have come meanwhile" in acquire.stderr)
            acquire.process.send_signal(signal.SIGINT)
            acquire.wait_for(lambda: "Recording has ended" in acquire.stderr)
            acquire.stop(signal.SIGINT)
            assert "are behind its log" in acquire.stderr
        assert echocount.replay(cruise, tmp_path / "again").channels[0]["pings"] == 100
        with starting(sounder.url, cruise, *flags, loading_s=1) as acquire:
            sounder.accept()
            sounder.send(100)
            acquire.stop(signal.SIGINT)
            assert "holds 200 pings" in acquire.stderr
    assert sounder.logged(cruise) == list(range(200))
    assert differences_from_replay(cruise) == []


def test_with_an_empty_kernel_cache_pings_are_logged_before_anything_is_compiled(tmp_path):
    """`python -m benchmarks.first_start` times this, and sits out the compile."""
    cruise, cache = tmp_path / "cruise", tmp_path / "cache"
    # The compiler's lock is taken first, so that nothing can be compiled.
    code = (
        "import threading, numba.core.compiler_lock as lock, echocount.cli, echocount.core.acquiring; "
        "thread = threading.Thread(target=lock.global_compiler_lock.acquire); thread.start(); thread.join(); "
        "echocount.cli.main()"
    )
    with Sounder() as sounder:
        where = ["--source", sounder.url, "--out", cruise, "--publish", ANY_PORT]
        command = [sys.executable, "-c", code, "acquire", "--profile", "cecs1975", *where]
        with subprocess.Popen(command, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)}) as process:
            try:
                sounder.accept()
                sounder.send(100)
                wait_for(lambda: sounder.logged(cruise) == list(range(100)), "the pings")
            finally:
                process.kill()
    assert cache.is_dir() and not list(cache.rglob("*.nbi"))


_AS_PYTHON = """
import pickle, sys
from dsp.compiler import without_waiting
from tests.decode.streams import contents, decode
with without_waiting():
    streams = pickle.load(sys.stdin.buffer)
    found = {name: contents(decode(name, chunks, True)) for name, chunks in streams.items()}
pickle.dump(found, sys.stdout.buffer)
"""


def test_a_decoder_gives_the_same_as_python_and_compiled(request):
    streams = {name: [*packets(name, 6)[:-1], b"damage", packets(name, 6)[-1]] for name in STREAMS}
    command, root = [sys.executable, "-W", "error::RuntimeWarning", "-c", _AS_PYTHON], request.config.rootpath
    done = subprocess.run(command, input=pickle.dumps(streams), stdout=subprocess.PIPE, check=True, cwd=root)
    for name, found in pickle.loads(done.stdout).items():
        assert found[0] and found == contents(decode(name, streams[name], True)), name
