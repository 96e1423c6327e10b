"""The subscription over real sockets on loopback: our source, our commands, and an independent client."""

import json
import queue
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

import echocount
from acquisition.sources.subscription import SubscriptionSource
from acquisition.wire.simrad import UNIX_EPOCH_TICKS
from hw_config.errors import InputError
from tests.forked import Acquire, Command
from tests.processes import read_rows, wait_for
from tests.subscription.wiring import SCENE, arrays, decoded, recorded

pytestmark = pytest.mark.slow

ANY_PORT = "ek80://127.0.0.1:0"


@contextmanager
def serving(serve, *args, **options):
    """The emulator on a thread. Gives its address, and the thread."""
    addresses, stop = queue.Queue(), threading.Event()
    options = {"speed": 0, "on_ready": addresses.put, "stop": stop} | options
    thread = threading.Thread(target=serve, args=args, kwargs=options)
    thread.start()
    try:
        yield addresses.get(timeout=200), thread
    finally:
        stop.set()
        thread.join()


def record(cruise, serve, *args, config=(), **options):
    """Acquire all that the emulator sends."""
    with serving(serve, *args, **options) as (address, thread):
        stop = threading.Event()
        threading.Thread(target=lambda: (thread.join(), stop.set()), daemon=True).start()
        return echocount.acquire(None, address, cruise, publish="tcp://127.0.0.1:*", stop=stop, config=config)


def sv_db(path, **options):
    recording = echocount.open_recording(path, **options)
    return [np.asarray(recording.sv(channel.id).sv_db) for channel in recording.channels]


def test_a_real_recording_over_udp_has_the_sv_of_its_file(reference, tmp_path):
    file, cruise = reference / "simrad" / "DY1201_EK60-D20120214-T231011.raw", tmp_path / "cruise"
    with (
        Command("emulate", "--replay", file, "--to", ANY_PORT, "--speed", "max") as emulator,
        Acquire("ek80", emulator.first_line(), cruise, topics=()) as acquire,
    ):
        emulator.wait()
        acquire.until(lambda: acquire.heard["status"][-1]["pings"] == 680, "every ping")
        acquire.stop()
    assert not any(acquire.heard["status"][-1]["losses"].values())
    for ours, true in zip(sv_db(cruise), sv_db(file), strict=True):
        np.testing.assert_allclose(ours, true, atol=0.01)
    echocount.replay(file, tmp_path / "file")
    for ours, true in zip(read_rows(cruise), read_rows(tmp_path / "file"), strict=True):
        assert (ours["flags"], ours["pings"]) == (true["flags"], true["pings"])
        assert float(ours["nasc"] or 0) == pytest.approx(float(true["nasc"] or 0), rel=1e-3)
    echocount.write_export(cruise, "raw", tmp_path / "again.raw")
    np.testing.assert_array_equal(sv_db(tmp_path / "again.raw")[0], sv_db(cruise)[0])


def test_a_wide_band_channel_is_flagged_until_its_pulse_is_given(tmp_path):
    scene, file = {"channel": [{"data": "complex"}], "sphere": {"ts_db": -40}}, tmp_path / "sea.raw"
    echocount.emulate("ek80", file, scene, pings=20)
    record(tmp_path / "cruise", echocount.emulate, "ek80", ANY_PORT, scene, pings=20)
    assert all("uncalibrated" in row["flags"] for row in read_rows(tmp_path / "cruise"))
    count = echocount.replay(tmp_path / "cruise", tmp_path / "bare")
    assert any("Give effective_duration_s" in warning for warning in count.warnings)

    pulse_s = decoded(file.read_bytes()).pings["effective_duration_s"][0]
    config = tmp_path / "pulse.toml"
    config.write_text(f"[[calibration]]\nfrequency_hz = 38000\neffective_duration_s = {pulse_s}\n")
    echocount.replay(tmp_path / "cruise", tmp_path / "given", config=config)
    assert not any("uncalibrated" in row["flags"] for row in read_rows(tmp_path / "given"))
    np.testing.assert_allclose(sv_db(tmp_path / "cruise", config=config)[0], sv_db(file)[0], atol=0.01)
    ours, true = (echocount.open_recording(path).echoes() for path in (tmp_path / "cruise", file))
    _, a, b = np.intersect1d(
        *(e["ping"] + e["range_m"].round(1) / 1000 for e in (ours, true)), return_indices=True
    )
    assert len(a) > 10
    for name in ("along_deg", "athwart_deg"):
        assert np.nanmedian(abs(np.asarray(ours[name])[a] - np.asarray(true[name])[b])) < 0.05


def test_faults_are_counted_and_the_session_is_opened_again(tmp_path):
    faults = ["swapped-parts@2", "lost-part@4", "lost-update@6", "unplug@10:2"]
    count = record(tmp_path, echocount.emulate, "ek60", ANY_PORT, SCENE, pings=30, faults=faults)
    assert {name: n for name, n in count.losses.items() if n} == {
        "reordered_parts": 1,
        "lost_parts": 2,
        "lost_frames": 1,
        "reconnections": 1,
    }
    truth = echocount.emulator("ek60", SCENE, pings=30, faults=faults)
    list(truth.frames())
    assert sum(channel["pings"] for channel in count.channels) == 2 * truth.truth.intact.sum() - 1
    assert all("damage" in row["flags"] for row in read_rows(tmp_path))


def test_nothing_is_lost_while_the_loop_stalls_and_a_dead_listener_is_replaced():
    scene = SCENE | {"channel": [{}]}
    with serving(echocount.emulate, "ek60", ANY_PORT, scene, speed=10) as (address, _):
        source, pings = SubscriptionSource(address, echocount.settings("ek60")), []

        def until(count):
            wait_for(lambda: pings.extend(p for b in source.read() for p in arrays(b)) or len(pings) >= count)

        until(1)
        time.sleep(2)
        until(40)
        assert pings[:40] == arrays(decoded(recorded(scene=scene, pings=40)))
        (listener,) = (p for p in psutil.Process().children() if "subscription.listener" in p.cmdline()[-1])
        listener.kill()
        wait_for(lambda: source.read() is None or source.problem)
        until(len(pings) + 5)
        source.close()
        assert not source.problem


def test_an_independent_client_receives_the_pings(tmp_path):
    scene = {"sounder": {"samples": 600}}
    with serving(echocount.emulate, "ek60", ANY_PORT, scene, pings=10) as (address, _):
        port = int(address.rpartition(":")[2])
        (tmp_path / "client.xml").write_text(
            f"<Configuration><EK80><EK80_IP>127.0.0.1</EK80_IP><EK80_PORT>{port}</EK80_PORT></EK80><Request>"
            "<req>SampleData,ChannelID=?,SampleDataType=Power,Range=500,RangeStart=0</req>"
            "<res>600h</res><ress>0</ress><type>SampleData</type></Request></Configuration>"
        )
        command = [sys.executable, Path(__file__).with_name("third_party.py"), tmp_path / "client.xml"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    result, file = json.loads(done.stdout.splitlines()[-1]), decoded(recorded(scene=scene, pings=10))
    # It drops every other ping, and can join no parts, so the pings are short.
    assert result["pings"] == [
        [int(ping["time_ns"]) // 100 + UNIX_EPOCH_TICKS, *file.samples(ping).tolist()]
        for ping in file.pings[1::2]
    ]
    contacted = [(host, to) for event, host, to in result["used"] if event != "socket.bind"]
    assert len(contacted) == 2 and ("127.0.0.1", port) in contacted, "only the emulator's two ports"


def test_what_cannot_be_served_or_read_is_refused(tmp_path):
    with pytest.raises(InputError, match="only a Simrad sounder serves"):
        echocount.emulate("cecs1975", ANY_PORT)
    with pytest.raises(InputError, match="only a subscription can have lost-part"):
        echocount.emulate("ek60", tmp_path / "sea.raw", faults=["lost-part@1"])
    with pytest.raises(InputError, match="only with --profile ek60 or ek80"):
        echocount.acquire("cecs1975", "ek80://127.0.0.1", tmp_path / "cruise")
