import re
import socket

import pytest

import echocount
from acquisition.replay.parts import calibrated_blocks, find_parts
from tests.forked import Acquire
from tests.processes import sounder_socket


@pytest.fixture(scope="session")
def sea(tmp_path_factory):
    """An emulated EK60 file, its truth, and its results. Tests leave all three as they are."""
    folder = tmp_path_factory.mktemp("sea")
    truth = echocount.emulate("ek60", folder / "sea.raw", seed=1, pings=240)
    echocount.replay(folder / "sea.raw", folder / "results", interval="20s")
    return folder / "sea.raw", truth, folder / "results"


@pytest.fixture(scope="session")
def dy1201(reference):
    return reference / "simrad" / "DY1201_EK60-D20120214-T231011.raw"


def logged_messages(cruise):
    return [block.text(m) for block in calibrated_blocks(find_parts([cruise])) for m in block.messages]


@pytest.fixture(scope="session")
def log_stream():
    """Send a stream to the real `acquire` over TCP, to make a cruise. `fix` goes to its own GPS port."""

    def log(profile, data, pings, out, fix=None):
        config = out.with_suffix(".toml")
        config.write_text("[recording]\nsegment_mb = 0.05\n")
        with sounder_socket() as (server, url), sounder_socket() as (gps_server, gps_url):
            flags = ("--config", config, *(("--gps", gps_url) if fix else ()))
            with (
                Acquire(profile, url, out, *flags, topics=()) as acquire,
                server.accept()[0] as link,
                gps_server.accept()[0] if fix else socket.socket() as gps,
            ):
                # In thirds, cut just before a ping's datagram, so that segments start at the worst place.
                starts = [found.start() - 4 for found in re.finditer(b"RAW[03]", data)]
                cuts = [(starts[k], k) for k in (pings // 3, 2 * pings // 3) if starts]
                sent = 0
                for end, count in (*cuts, (len(data), pings)):
                    link.sendall(data[sent:end])
                    acquire.wait_for(lambda n=count: len(list(echocount.read_pings(out))) == n, "its pings")
                    sent = end
                if fix:
                    gps.sendall(fix + b"\r\n")
                    acquire.wait_for(lambda: fix in logged_messages(out), "the fix")
                acquire.stop()
        return out

    return log


@pytest.fixture(scope="session")
def sea_cruise(sea, log_stream, tmp_path_factory):
    return log_stream("ek60", sea[0].read_bytes(), 240, tmp_path_factory.mktemp("live") / "cruise")
