"""`--gps` over each kind of link."""

import os
import socket
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import pytest

import echocount
from acquisition.sources import gps
from acquisition.wire import nmea
from tests.forked import Acquire
from tests.processes import PATIENCE_S, free_port, read_rows, sounder_socket, wait_for

pytestmark = pytest.mark.slow

STEP_DEG = 5 / 111_112.0  # five metres north, at 44°


def receiver(kind, stack):
    """The name of a GPS link, and a function that gives the way to write to it."""
    if kind == "pty":
        tty = pytest.importorskip("tty")
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        for handle in (ours, theirs):
            stack.callback(os.close, handle)
        return os.ttyname(theirs), lambda: lambda data: os.write(ours, data)
    if kind == "tcp":
        server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        server.settimeout(PATIENCE_S)
        return (
            f"tcp://127.0.0.1:{server.getsockname()[1]}",
            lambda: stack.enter_context(server.accept()[0]).sendall,
        )
    sender, port = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)), free_port()
    return f"udp://127.0.0.1:{port}", lambda: lambda data: sender.sendto(data.rstrip(), ("127.0.0.1", port))


@pytest.mark.parametrize("kind", ["pty", "tcp", "udp"])
def test_fixes_are_logged_with_the_pings_so_that_replay_agrees(tmp_path, kind):
    scene = {"gps": {"enabled": False}, "sounder": {"ping_rate_hz": 1}}
    start, cruise = datetime(2024, 6, 1, 12, tzinfo=UTC), tmp_path / "cruise"
    with ExitStack() as stack:
        server, url = stack.enter_context(sounder_socket())
        name, connect = receiver(kind, stack)
        loop = stack.enter_context(Acquire("cecs1975", url, cruise, "--gps", name, "--interval", "20s"))
        sounder, send = stack.enter_context(server.accept()[0]), connect()
        frames = [frame.data for frame in echocount.emulator("cecs1975", scene, pings=60).frames()]
        for n, frame in enumerate(frames):
            time, place = start + timedelta(seconds=n), (44 + n * STEP_DEG, -63 + (n == 30))
            send(f"{nmea.gga(time, place)}\r\n{nmea.gga(time, (44.1, -63), 'IN')}\r\n".encode())
            if n == len(frames) - 1:
                last = pytest.approx(place[0], abs=1e-6)
                loop.until(lambda last=last: loop.heard["status"][-1]["latitude"] == last, "the last fix")
            loop.listen(0.04)
            sounder.sendall(frame)
        loop.until_pings(60)
        loop.stop()
    rows = read_rows(cruise)
    assert 1852 * sum(float(row["distance_nmi"] or 0) for row in rows[::2]) == pytest.approx(295, abs=26)
    assert float(rows[-1]["longitude"]) == -63
    assert echocount.replay(cruise, tmp_path / "again").losses == {"wild_fixes": 1}
    assert (tmp_path / "again" / "intervals.csv").read_bytes() == (cruise / "intervals.csv").read_bytes()


def test_a_receiver_at_the_wrong_baud_rate_is_reported(monkeypatch):
    monkeypatch.setattr(gps, "_SILENT_S", 1.5)
    with ExitStack() as stack:
        name, connect = receiver("tcp", stack)
        source = gps.GpsSource(name, 4800)
        stack.callback(source.close)
        send = connect()
        wait_for(lambda: send(b"\xf0\x98\x00\n") or "--gps-baud" in (source.problem or ""), "the hint")
        wait_for(lambda: send(b"$GPGGA,,,,,,0\r\n") or source.problem is None, "it to clear")
