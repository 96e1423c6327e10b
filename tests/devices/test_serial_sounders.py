"""Ping1D, S500 and Open Echo, through pseudo-terminals."""

import os
import select
import struct
import time
from contextlib import contextmanager

import numpy as np
import pytest
from brping import PingMessage, PingParser, definitions

import echocount
from acquisition.counting.results import read_results
from acquisition.decode import make_decoder
from acquisition.sources import ping_session
from acquisition.sources.ping_session import PingSession
from acquisition.wire import open_echo, ping_protocol
from tests.forked import Acquire, Command
from tests.processes import read_rows

pytestmark = pytest.mark.slow

needs_pty = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
PROFILES = ["ping1d", "s500", "open-echo"]


def vendor_frame(message_id, **fields):
    message = PingMessage(message_id)
    vars(message).update(fields)
    return bytes(message.pack_msg_data())


def vendor_ping1d(number, samples, start_mm=0):
    return vendor_frame(
        definitions.PING1D_PROFILE,
        transmit_duration=200,
        ping_number=number,
        scan_start=start_mm,
        scan_length=30_000,
        gain_setting=3,
        profile_data_length=len(samples),
        profile_data=bytearray(samples),
    )


def test_frames_that_the_vendor_built_are_decoded(tmp_path):
    samples = [bytes(range(n, n + 198)) + b"BR" for n in range(3)]
    version = vendor_frame(definitions.COMMON_PROTOCOL_VERSION, version_major=1)
    frames = [vendor_ping1d(number, data, 1500) for number, data in zip((7, 8, 10), samples, strict=True)]
    (tmp_path / "capture").write_bytes(version.join(frames))
    pings = list(echocount.read_pings(tmp_path / "capture", "ping1d"))
    assert [ping.samples.tobytes() for ping in pings] == samples
    assert echocount.range_m(pings[0])[[0, 100]] == pytest.approx([1.5, 16.5])
    assert echocount.info(tmp_path / "capture", "ping1d").losses == {"lost_frames": 1}


def test_an_s500_frame_that_the_vendor_built_is_decoded(tmp_path):
    samples = np.linspace(0, 65535, 1024).astype("<u2")
    frame = vendor_frame(
        definitions.S500_PROFILE6_T,
        length_mm=20_480,
        pulse_duration_sec=1e-4,
        max_pwr_db=90.0,
        min_pwr_db=10.0,
        num_results=1024,
        pwr_results=bytearray(samples.tobytes()),
    )
    (tmp_path / "capture").write_bytes(frame)
    (ping,) = echocount.read_pings(tmp_path / "capture", "s500")
    assert ping.samples.tolist() == samples.tolist()
    level_db = 10 + 80 * (samples[500] / 65535)
    target_m = 10 - 1500 * 1e-4 / 4  # an echo's middle lags its target by half a pulse
    gain_db = 40 * np.log10(target_m) + 2 * target_m * ping.settings["absorption_db_m"]
    gain_db += ping.settings["offset_db"]
    assert (echocount.range_m(ping)[500], echocount.sp_db(ping)[500]) == pytest.approx(
        (10, level_db + gain_db), abs=0.01
    )


@needs_pty
@pytest.mark.parametrize("profile", PROFILES)
def test_each_emulated_device_gives_published_densities(tmp_path, profile):
    scene = tmp_path / "scene.toml"
    scene.write_text("[seabed]\ndepth_m = 12\n[[fish]]\nlength_cm = 33\nrange_m = 8.85\n", encoding="utf-8")
    cruise, link = tmp_path / "cruise", tmp_path / "port"
    with (
        Acquire(profile, link, cruise, "--interval", "1s") as loop,
        Command(
            "emulate", "--profile", profile, "--scene", scene, "--to", "pty", "--link", link, "--speed", 3
        ),
    ):
        loop.until(
            lambda: len(loop.heard["interval"]) >= 5 and len(loop.heard["ping"]) >= 20, "five intervals"
        )
        loop.stop()
    assert all(ping["seabed_m"] == pytest.approx(12, abs=0.3) for ping in loop.heard["ping"])
    rows = [interval["rows"][0] for interval in loop.heard["interval"]]
    assert all("uncalibrated" in row["flags"] for row in rows)
    width_rad = np.radians(echocount.settings(profile).sounder.beam_width_deg)
    volume_m3 = 2 * np.pi / 3 * (11.7**3 - 8**3) * (1 - np.cos(width_rad / 2))
    for row in rows:
        assert sum(row[f"density_{level}"] for level in (1, 2, 3, 4)) == pytest.approx(
            1000 / volume_m3, rel=0.1
        )
    assert not [event for event in loop.heard["event"] if event.get("alarm") == "sounder"]
    echocount.replay(cruise, tmp_path / "again")
    assert read_rows(tmp_path / "again") == read_rows(cruise)


def crude_frames(profile, seabed_m=9.0, count=20, gain=1.0, noise=4):
    """What a real one gives: ring-down near full scale, a few counts of noise, and a saturated seabed."""
    rng = np.random.default_rng(1)
    size, reach_m = {"ping1d": (200, 30), "s500": (1024, 30), "open-echo": (1800, 17.107)}[profile]
    range_m = np.arange(size) * reach_m / size
    ringing_m = min({"ping1d": 4.5, "s500": 1, "open-echo": 2}[profile], seabed_m / 3)
    for number in range(count):
        level = 253 * np.exp(-np.maximum(range_m - ringing_m, 0) / 0.15)
        for start_m, height in ((seabed_m, 255 * gain), (2 * seabed_m, 70 * gain)):
            tail = np.exp(-np.maximum(range_m - start_m - 0.5, 0) / 0.4) * rng.uniform(0.9, 1.3, size)
            level += height * tail * (range_m >= start_m)
        counts = np.clip(level + rng.integers(0, noise + 1, size), 0, 255).astype(np.uint8)
        if profile == "ping1d":
            yield vendor_ping1d(number, counts.tobytes())
        elif profile == "s500":
            fields = ping_protocol.S500Profile(number, 0, 30_000, 500_000, 0, 0, 1e-4, 1, 0, 0, 6)
            yield ping_protocol.s500_profile(fields, 20 + counts * 0.25)
        else:
            yield open_echo.frame(counts)


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(
    ("seabed_m", "gain", "noise"), [(2, 1, 4), (5, 1, 0), (9, 1, 4), (9, 0.5, 12), (15, 1, 12), (15, 0.4, 4)]
)
def test_the_seabed_is_found_in_crude_profiles(tmp_path, profile, seabed_m, gain, noise):
    (tmp_path / "capture").write_bytes(b"".join(crude_frames(profile, seabed_m, gain=gain, noise=noise)))
    echocount.replay(tmp_path / "capture", tmp_path / "out", profile)
    assert read_results(tmp_path / "out", "picks")["seabed_m"] == pytest.approx(seabed_m, abs=0.3)
    for row in read_rows(tmp_path / "out"):
        assert float(row["volume_m3"]) > 0
        assert [row[f"count_{level}"] for level in (1, 2, 3, 4)] == ["0"] * 4


@pytest.mark.parametrize("profile", PROFILES)
def test_ringing_and_noise_alone_are_no_seabed(tmp_path, profile):
    (tmp_path / "capture").write_bytes(b"".join(crude_frames(profile, 100)))
    echocount.replay(tmp_path / "capture", tmp_path / "out", profile)
    assert np.isnan(read_results(tmp_path / "out", "picks")["seabed_m"]).all()


@pytest.mark.parametrize("profile", ["s500", "open-echo"])
def test_scattered_fish_are_seldom_taken_for_a_seabed_out_of_range(tmp_path, profile):
    scene = {"seabed": {"depth_m": 80}, "patch": {"layer": "surface:2-15", "density": 3}}
    echocount.emulate(profile, tmp_path / "capture", scene, pings=300)
    echocount.replay(tmp_path / "capture", tmp_path / "out", profile)
    assert np.isnan(read_results(tmp_path / "out", "picks")["seabed_m"]).mean() > 0.9


@contextmanager
def terminal():
    import tty

    ours, theirs = os.openpty()
    tty.setraw(theirs)
    try:
        yield ours, os.ttyname(theirs)
    finally:
        os.close(ours)
        os.close(theirs)


def received(handle):
    data = b""
    while select.select([handle], [], [], 0)[0]:
        data += os.read(handle, 4096)
    return data


def vendor_parse(data):
    parser = PingParser()
    return [parser.rx_msg for byte in data if parser.parse_byte(byte) == PingParser.NEW_MESSAGE]


@needs_pty
@pytest.mark.parametrize("profile", PROFILES)
def test_a_device_that_streams_and_never_replies_is_counted_and_stopped(tmp_path, profile):
    with (
        terminal() as (device, name),
        Acquire(profile, name, tmp_path / "cruise", "--interval", "1s") as loop,
    ):
        frames, sent = crude_frames(profile, count=10**6), bytearray()

        def streamed():
            os.write(device, next(frames))
            sent.extend(received(device))
            time.sleep(0.03)
            alarms = loop.heard["status"][-1]["alarms"]
            return loop.heard["interval"] and (
                profile == "open-echo" or "not confirmed" in alarms.get("sounder", "")
            )

        loop.until(streamed, "an interval and the alarm")
        loop.stop()
        commands = vendor_parse(sent + received(device))
    assert all(ping["seabed_m"] == pytest.approx(9, abs=0.3) for ping in loop.heard["ping"])
    assert loop.heard["interval"][0]["rows"][0]["density_1"] == 0
    if profile == "ping1d":
        by_id = {command.message_id: command for command in commands}
        assert (by_id[1003].mode_auto, by_id[1001].scan_length, by_id[1005].gain_setting) == (0, 30_000, 3)
        assert (by_id[1400].id, commands[-1].message_id, commands[-1].id) == (1300, 1401, 1300)
    elif profile == "s500":
        starts = [
            (command.length_mm, command.report_id) for command in commands if command.message_id == 1015
        ]
        assert (starts[0], starts[-1]) == ((30_000, 1308), (30_000, 0))
    else:
        assert not sent


def converse(monkeypatch, answer):
    """Run a Ping1D's session to its end against the emulator, whose commands go through `answer`."""
    monkeypatch.setattr(ping_session, "_SPACING_S", 0.0)
    monkeypatch.setattr(ping_session, "_REPLY_S", -1.0)
    settings, device = echocount.settings("ping1d"), echocount.emulator("ping1d").device
    device.await_host()
    session, decoder = PingSession(settings.sounder), make_decoder(settings, live=True)
    while command := session.next_command():
        for block in decoder.feed(answer(device, command), 1):
            session.hear(block)
    return session.complaint


def test_a_setting_that_is_read_back_wrong_is_named(monkeypatch):
    def ignores_gain(device, command):
        return b"" if command[4:6] == struct.pack("<H", 1005) else device.answer(command)

    assert converse(monkeypatch, ignores_gain) == "its gain is [1], not [3] as asked"


def test_commands_lost_while_the_device_boots_are_sent_again(monkeypatch):
    calls = iter(range(1000))
    assert (
        converse(monkeypatch, lambda device, command: device.answer(command) if next(calls) > 6 else b"")
        is None
    )
