"""Subscribers, terminals and control clients that misbehave."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
import zmq

import echocount
from acquisition.live.subscriber import Subscriber
from dsp.window.rows import LAG
from tests.forked import Acquire, Command
from tests.processes import wait_for
from tests.robustness.rig import Sounder, next_status, recording

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX pipes and signals"),
]


def flood(acquire, sounder, count):
    for _ in range(count // 1000):
        sounder.send(1000)
    acquire.until(lambda: acquire.heard["status"][-1]["pings"] == sounder.sent, "the last ping")


def test_a_stalled_subscriber_costs_only_its_own_messages(tmp_path):
    with Sounder(128) as sounder, Acquire("cecs1975", sounder.url, tmp_path / "cruise", topics=()) as acquire:
        sounder.accept()
        with Subscriber(acquire.endpoint, ["ping", "status"]) as stalled:
            wait_for(lambda: stalled.receive(0.1), "the subscription")
            flood(acquire, sounder, 50_000)
            full_bytes = psutil.Process(acquire.process.pid).memory_info().rss
            flood(acquire, sounder, 100_000)  # 35 MB of messages
            assert psutil.Process(acquire.process.pid).memory_info().rss < full_bytes + 15e6
            heard = missed = 0
            while not missed or heard + missed < sounder.sent:
                if not (message := stalled.receive(0.5)):
                    sounder.send(1)
                elif message.topic == "ping":
                    heard, missed = heard + 1, missed + message.missed
            assert heard + missed == sounder.sent
            flood(acquire, sounder, 50_000)
            acquire.stop()


def full_pipe():
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writer, b"\n" * 512)
    os.set_blocking(writer, True)
    return reader, writer


@pytest.mark.parametrize("closed", [False, True])
def test_a_stalled_or_closed_stdout_stops_nothing(tmp_path, closed):
    (reader, writer), flags = full_pipe(), recording(tmp_path, silence_s=3600)
    if closed:
        os.close(reader)
    with Sounder() as sounder:
        with Acquire(
            "cecs1975", sounder.url, tmp_path / "cruise", *flags, stdout=writer, topics=()
        ) as acquire:
            sounder.accept()
            flood(acquire, sounder, 20_000)
            sounder.unplug()
            acquire.until(lambda: "link is down" in acquire.stderr, "the alarm")
            acquire.stop()
            assert "holds 20,000 pings" in acquire.stderr
        assert len(sounder.logged(tmp_path / "cruise")) == 20_000
    for handle in (writer,) if closed else (reader, writer):
        os.close(handle)


def test_watch_says_what_it_missed(tmp_path):
    cruise, flags = tmp_path / "cruise", recording(tmp_path, silence_s=0.1)
    (reader, writer), screen = full_pipe(), bytearray()
    os.set_blocking(reader, False)

    def read_screen():
        with suppress(BlockingIOError):
            screen.extend(os.read(reader, 1 << 20))
        return b"while the output was held up" in screen

    with Sounder() as sounder, Acquire("cecs1975", sounder.url, cruise, *flags, topics=()) as acquire:
        sounder.accept()
        sounder.send(16 * 3 + 1 + LAG + 1)  # closes three intervals, once the window has settled them
        acquire.until(lambda: acquire.heard["status"][-1]["pings"] == sounder.sent)
        with Command("watch", acquire.endpoint, stdout=writer) as watch:
            watch.wait_for(
                lambda: "ALARM" in watch.stderr, "the alarm of silence, which shows that it listens"
            )
            flood(acquire, sounder, 20_000)  # more intervals than it keeps for a stalled screen
            watch.wait_for(lambda: "missed 3 interval messages" in watch.stderr, "the warning")
            next_status(acquire)
            watch.wait_for(read_screen, "a word on the lines that it dropped")
            watch.stop()
        acquire.stop()
    os.close(reader)
    os.close(writer)


def test_bad_control_messages_are_refused_and_harm_nothing(tmp_path):
    cruise = tmp_path / "cruise"
    with Sounder() as sounder, Acquire("cecs1975", sounder.url, cruise) as acquire, zmq.Context() as context:

        def ask(body, wait_ms=100_000):
            with context.socket(zmq.REQ) as client:
                client.linger = 0
                client.connect(acquire.heard["status"][-1]["control"])
                client.send(body)
                return json.loads(client.recv()) if client.poll(wait_ms) else None

        long_note = json.dumps({"kind": "note", "text": "x" * 2001}).encode()
        for body in (
            b"",
            b"\xff\xfe",
            b"[" * 30_000,
            b"9" * 9000,
            b'{"kind": []}',
            b'{"kind": "run_end"}',
            long_note,
        ):
            assert "error" in ask(body)
        assert ask(b" " * 40_000 + b'{"kind": "note", "text": "x"}', 500) is None
        assert echocount.note("a\x1b[2Jb\n\ud800", at=cruise)["text"] == "a [2Jb"
        acquire.stop()
    assert [event["text"] for event in echocount.info(cruise).events if event["kind"] != "alarm"] == [
        "a [2Jb"
    ]


def test_ctrl_c_to_the_whole_group_still_seals_the_log(tmp_path):
    cruise = tmp_path / "cruise"
    flags = ("--profile", "cecs1975", "--source", tmp_path / "none", "--out", cruise)
    with Command("acquire", *flags, "--publish", "tcp://127.0.0.1:*", start_new_session=True) as acquire:
        acquire.wait_for(lambda: "Ready." in acquire.stderr)
        os.killpg(acquire.process.pid, signal.SIGINT)
        acquire.wait()
    assert [path.name for path in (cruise / "pings").iterdir()] == ["00000001.h5"]


def test_a_subscription_that_is_left_to_the_garbage_collector_does_not_hang():
    code = """
import gc
from acquisition.live.subscriber import Subscriber

def messages():
    with Subscriber("tcp://127.0.0.1:9", ["status"]) as subscriber:
        yield subscriber

cycle = [messages()]
next(cycle[0])
cycle.append(cycle)
del cycle
gc.collect()
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)
