"""Ping1D and S500, judged by the vendor's own library, and Open Echo."""

import os
import struct
import time
from functools import reduce
from operator import xor

import brping
import numpy as np
import pytest
from brping import definitions

import echocount
from acquisition.wire.ping_protocol import message
from firmware_sim.scene import Water
from firmware_sim.sound.water import absorption_db_m
from tests.firmware_sim.readers import STILL_WATER, record

posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
SCENE = STILL_WATER | {"fish": {"ts_db": -32, "range_m": 9}, "seabed": {"depth_m": 14, "echoes": 0}}


def parse(data, device):
    parser = brping.PingParser(
        definitions.payload_dict_common | getattr(definitions, f"payload_dict_{device}")
    )
    messages = [parser.rx_msg for byte in data if parser.parse_byte(byte) == parser.NEW_MESSAGE]
    assert parser.errors == 0
    return messages


def sp_db(level_db, frequency_hz, offset_db):
    return level_db + 40 * np.log10(9) + 2 * 9 * absorption_db_m(frequency_hz, Water()) + offset_db


def test_ping1d_profiles():
    # At 9.075 m the middle of the echo falls on a sample.
    scene = SCENE | {"fish": {"ts_db": -32, "range_m": 9.075}}
    profiles = parse(record("ping1d", scene, pings=5)[0], "ping1d")
    assert [(p.message_id, p.ping_number) for p in profiles] == [(1300, n) for n in range(5)]
    last = profiles[-1]
    assert (last.distance, last.scan_length, last.gain_setting, last.transmit_duration) == (
        14000,
        30000,
        3,
        200,
    )
    counts = np.array(list(last.profile_data))
    assert (len(counts), counts.argmax()) == (200, 61)
    assert sp_db(20 * np.log10(counts.max() / 12.9), 115e3, -88) == pytest.approx(-32.15, abs=0.1)


def test_s500_profiles():
    profiles = parse(record("s500", SCENE, pings=3)[0], "s500")
    assert [(p.message_id, p.timestamp_msec) for p in profiles] == [(1308, 0), (1308, 250), (1308, 500)]
    last = profiles[-1]
    counts = np.frombuffer(bytes(last.pwr_results), "<u2")
    assert (len(counts), last.num_results, last.length_mm, last.this_ping_depth_m) == (1024, 1024, 30000, 14)
    assert counts.argmax() * 30 / 1024 == pytest.approx(9.075, abs=0.05)
    assert sp_db(last.max_pwr_db, 500e3, -140) == pytest.approx(-32, abs=0.02)


def test_open_echo_frames():
    frames = np.frombuffer(record("open-echo", SCENE, pings=4)[0], "u1").reshape(4, 1808)
    assert all(frame[0] == 0xAA and reduce(xor, frame[1:]) == 0 for frame in frames)
    counts = frames[0, 7:-1]
    assert np.flatnonzero(counts == counts.max()).mean() * 13.2e-6 * 720 == pytest.approx(9.144, abs=0.01)
    assert sp_db(counts.max() * 0.66, 40e3, -125) == pytest.approx(-32, abs=0.33)


def test_a_ping1d_keeps_its_own_range_until_it_is_in_manual_mode():
    device = echocount.emulator("ping1d", SCENE).device
    device.await_host()

    def ask(*messages):
        data = b"UUU" + b"BR\x02".join(messages)
        return parse(b"".join(device.answer(bytes([byte])) for byte in data), "ping1d")

    set_range, read_range = message(1001, struct.pack("<II", 0, 12_000)), message(6, struct.pack("<H", 1204))
    assert ask(set_range, read_range)[-1].scan_length == 22_000
    assert ask(message(1003, b"\0"), set_range, read_range)[-1].scan_length == 12_000
    refused = ask(message(1005, b"\x07"), message(1001, b"\0"), message(1100), message(6, b"\xff\xff"))
    assert [(m.message_id, m.nacked_id) for m in refused] == [(2, 1005), (2, 1001), (2, 1100), (2, 65535)]
    assert not device.pinging


def connect(device, port):
    device.connect_serial(port, 115200)
    assert device.initialize()
    return device


def stream(device, message_id, count):
    return [device.wait_message([message_id], 10) for _ in range(count)]


def falls_silent(device):
    time.sleep(0.3)
    device.iodev.reset_input_buffer()
    time.sleep(0.3)
    return device.iodev.in_waiting == 0


@posix
def test_the_vendor_s_library_runs_a_ping1d(start):
    _, port = start("--profile", "ping1d", "--to", "pty", "--fault", "reboot@0.5:0.1")
    device = connect(brping.Ping1D(definitions.payload_dict_common | definitions.payload_dict_ping1d), port)
    assert device.get_mode_auto() == {"mode_auto": 1}
    assert device.set_mode_auto(0) and device.set_gain_setting(5)
    # The library's own setter sends 0 here, having mixed up this message with the S500's.
    device.write(message(1002, struct.pack("<I", 1_450_000)))
    assert device.get_speed_of_sound() == {"speed_of_sound": 1_450_000}
    assert device.set_ping_interval(20)
    assert device.get_profile()["ping_number"] == 0
    assert device.set_range(2000, 18_000)
    assert falls_silent(device)
    device.control_continuous_start(1300)
    profiles = stream(device, 1300, 15)
    assert [p.ping_number for p in profiles] == list(range(1, 16))
    assert {(p.scan_start, p.scan_length, p.gain_setting) for p in profiles} == {(2000, 18_000, 5)}
    # It is told a sound speed that is too low, so the 12 m seabed seems nearer.
    edge_m = 2 + 0.09 * np.argmax(np.array(list(profiles[0].profile_data)) == 255)
    assert 2 < edge_m < 11.8 and profiles[0].distance == pytest.approx(11_600, abs=50)
    time.sleep(0.5)
    assert falls_silent(device), "after a reboot it waits to be set up again"
    assert device.get_mode_auto() == {"mode_auto": 1}
    device.control_continuous_start(1300)
    assert stream(device, 1300, 1)[0].ping_number == 0
    device.control_continuous_stop(1300)
    assert falls_silent(device)
    device.iodev.close()


@posix
def test_the_vendor_s_library_runs_an_s500(start):
    _, port = start("--profile", "s500", "--to", "pty")
    device = connect(brping.S500(), port)
    settings = {"length_mm": 25_000, "gain_index": 4, "msec_per_ping": 30, "chirp": 0}
    device.control_set_ping_params(**settings, report_id=1308)
    profiles = stream(device, 1308, 5)
    assert [(p.timestamp_msec, p.length_mm, p.gain_index) for p in profiles] == [
        (30 * n, 25_000, 4) for n in range(5)
    ]
    assert device.get_range() == {"start_mm": 0, "length_mm": 25_000}
    device.control_set_ping_params(**settings, report_id=0)
    assert falls_silent(device)
    device.iodev.close()
