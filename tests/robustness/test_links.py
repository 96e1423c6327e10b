"""Links that are absent, unplugged or silent, and clocks and settings that jump, through a real `acquire`."""

import json
import os
import socket
import sys
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

import echocount
from acquisition.live import health
from tests.forked import Acquire, Command
from tests.processes import free_port, read_rows
from tests.robustness.rig import Pings, Sounder, differences_from_replay, next_status, recording

pytestmark = pytest.mark.slow

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")


class Network:
    def __init__(self, folder):
        self._port = free_port()
        self.name = f"socket://127.0.0.1:{self._port}"

    def plug(self):
        with socket.create_server(("127.0.0.1", self._port)) as server:
            server.settimeout(200)
            self._client = server.accept()[0]

    def write(self, data):
        self._client.sendall(data)

    def unplug(self):
        self._client.close()


class Cable:
    def __init__(self, folder):
        self.name = folder / "sounder"

    def plug(self):
        self._master, slave = os.openpty()
        self.name.symlink_to(os.ttyname(slave))
        os.close(slave)

    def write(self, data):
        while data:
            data = data[os.write(self._master, data) :]

    def unplug(self):
        self.name.unlink()
        os.close(self._master)


@pytest.mark.parametrize("kind", [Network, pytest.param(Cable, marks=needs_pty)])
def test_a_link_that_is_absent_then_unplugged_then_silent(tmp_path, kind):
    link, pings, cruise = kind(tmp_path), Pings(), tmp_path / "cruise"
    with Acquire(
        "cecs1975", link.name, cruise, *recording(tmp_path, silence_s=1), "--interval", "1h"
    ) as acquire:

        def until(state):
            acquire.until(lambda: acquire.heard["status"][-1]["link"] == state, f"a link that is {state}")
            assert "link" in next_status(acquire)["alarms"]

        def send(first, tail=b""):
            heard = len(acquire.heard["ping"])
            link.write(pings.frames(first, 160) + tail)
            acquire.until_pings(heard + 160)
            next_status(acquire)

        for first in (0, 320):
            until("down")
            link.plug()
            until("silent")
            send(first, tail=pings.frames(161)[:300] if first == 0 else b"")
            if first == 0:
                link.unplug()
        until("silent")
        send(640)
        acquire.stop()
        link.unplug()
    assert pings.logged(cruise) == [*range(160), *range(320, 480), *range(640, 800)]
    overview, row = echocount.info(cruise), read_rows(cruise)[0]
    assert [event["active"] for event in overview.events if event.get("alarm") == "link"][:6] == [
        True,
        False,
    ] * 3
    assert (overview.losses["gaps"], overview.losses["bad_frames"]) == (2, 1)
    assert row["pings"] == "480" and "gap" in row["flags"]
    # A ping is 4e-5° east at 45° N, which is 3.154 m. Each stretch is known from its first fix to its last.
    assert float(row["effort_nmi"]) * 1852 == pytest.approx(3 * 144 * 3.154, rel=0.11)
    assert differences_from_replay(cruise) == []


def test_a_connection_that_died_unseen_is_replaced(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(200)
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with Acquire("cecs1975", url, tmp_path / "cruise", *recording(tmp_path, silence_s=0.5)) as acquire:
            with server.accept()[0], server.accept()[0] as second:
                second.sendall(Pings().frames(0, 5))
                acquire.until_pings(5)
            acquire.stop()


def test_a_long_outage_does_not_dull_the_silence_alarm(tmp_path, monkeypatch):

    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(health, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    watch = health.Health(tmp_path, echocount.settings("s500").recording)
    for step_s in [3600, *[0.02] * 200] * 2:
        clock.now_s += step_s
        watch.saw(SimpleNamespace(picks=None), 0.0)
    clock.now_s += 6
    assert watch.silent_s() == pytest.approx(6)


_LINK = ["late-start@1", "garbage@4", "bad-length@6", "unplug@9:1", "silence@14:2", "bad-length@38"]
_CLOCK = ["repeat-time@18", "backward-time@20:15", "reboot@24:1"]
_SETTINGS = ["sample-count@28:2", "sample-interval@29:2", "pulse-length@30:2"]


@pytest.mark.parametrize(
    ("profile", "target", "faults"),
    [
        (
            "cecs1975",
            "socket://127.0.0.1:0",
            [*_LINK, *_CLOCK, *_SETTINGS, "bit-flip@7.5", "counter-wrap@33"],
        ),
        ("ek60", "socket://127.0.0.1:0", [*_LINK, *_CLOCK, *_SETTINGS]),
        ("ek80", "socket://127.0.0.1:0", [*_LINK, *_CLOCK, *_SETTINGS]),
        pytest.param("cecs1975", "pty", [*_LINK, *_CLOCK, *_SETTINGS], marks=needs_pty),
    ],
)
def test_the_emulators_faults_cost_no_intact_ping(tmp_path, profile, target, faults):
    cruise, truth = tmp_path / "cruise", tmp_path / "truth.json"
    flags = [f"--fault={fault}" for fault in faults] + (
        ["--link", tmp_path / "tty"] if target == "pty" else []
    )
    run = ("--profile", profile, "--to", target, "--duration", 42, "--speed", 15, "--truth", truth)
    with (
        Command("emulate", *run, *flags) as emulator,
        Acquire(profile, emulator.first_line(), cruise, "--interval", "5s", topics=()) as acquire,
    ):
        emulator.wait()
        intact = sum(json.loads(truth.read_text())["intact"])
        acquire.until(lambda: acquire.heard["status"][-1]["link"] == "down", "the end of the stream")
        acquire.stop()
    pings = list(echocount.read_pings(cruise))
    assert len(pings) == intact
    for setting in ("sample_interval_s", *(["pulse_duration_s"] if profile != "cecs1975" else [])):
        assert len({ping.settings[setting] for ping in pings}) > 1
    rows = [row for row in read_rows(cruise) if row["layer"] == "seabed:0-4"]
    assert sum(int(row["pings"]) for row in rows) >= 0.9 * intact
    assert all(55 < float(row["seabed_m"]) < 65 for row in rows)
    assert any("clock" in row["flags"] for row in rows)
    assert differences_from_replay(cruise) == []


def test_midnight_the_date_line_and_a_counter_that_wraps(tmp_path):
    ship = {"start_time": "2025-12-31T23:59:00Z", "start_position": [50, 179.996], "course_deg": 90}
    scene = {"ship": ship | {"speed_knots": 10}}
    run = echocount.emulator("cecs1975", scene, duration_s=120, faults=["counter-wrap@0"])
    with Sounder() as sounder, Acquire("cecs1975", sounder.url, tmp_path / "cruise") as acquire:
        sounder.accept()
        sounder.write(b"".join(data for _, data, _ in run.frames()))
        acquire.until_pings(192)
        acquire.stop()
        assert not any(acquire.heard["status"][-1]["losses"].values())
    row, _ = read_rows(tmp_path / "cruise")
    assert datetime.fromisoformat(row["end"]) - datetime.fromisoformat(row["start"]) == timedelta(
        seconds=119.375
    )
    assert row["end"].startswith("2026-01-01T00:00") and row["pings"] == "192"
    assert float(row["distance_nmi"]) == pytest.approx(1 / 3, rel=0.03)
    assert abs(float(row["longitude"])) == pytest.approx(180, abs=0.001)


@pytest.mark.parametrize("source", ["socket://127.0.0.1", "socket://a..b:4001", "udp://127.0.0.1:4001"])
def test_a_source_that_can_never_work_is_refused(tmp_path, source):
    with pytest.raises(echocount.InputError, match="socket://"):
        echocount.acquire("cecs1975", source, tmp_path / "cruise")
    assert not (tmp_path / "cruise").exists()
