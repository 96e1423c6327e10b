"""The command, through real sockets, pseudo-terminals, files and folders."""

import json
import os
import signal
import socket
import threading
import time

import pytest
import serial

import echocount
from acquisition.wire import simrad
from tests.firmware_sim.readers import adc_pings, datagrams, record, sentences, simrad_pings

posix = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals and signals")
ANY_PORT = "socket://127.0.0.1:0"
LINKS = [ANY_PORT, pytest.param("pty", marks=posix)]


def open_port(address):
    """Open as `acquire` would, trying again while the device is away."""
    deadline = time.monotonic() + 30
    while True:
        try:
            # With a timeout, pyserial drops what it has gathered when the link closes during a read.
            return serial.serial_for_url(address, timeout=0)
        except serial.SerialException:
            assert time.monotonic() < deadline
            time.sleep(0.02)


def receive(address, enough=float("inf"), pause_s=0.001):
    data = bytearray()
    with open_port(address) as port:
        try:
            while len(data) < enough:
                data += port.read(4096)
                time.sleep(pause_s)
        except serial.SerialException:
            pass
    return bytes(data)


@pytest.mark.parametrize("target", LINKS)
def test_a_late_slow_reader_gets_every_byte(start, target):
    process, address = start(
        "--profile", "cecs1975", "--to", target, "--speed", "max", "--pings", 60, "--seed", 3
    )
    time.sleep(0.5)
    assert receive(address, pause_s=0.01) == record("cecs1975", pings=60, seed=3)[0]
    assert process.wait(20) == 0


def test_pace(start):
    _, address = start("--profile", "ek60", "--to", ANY_PORT, "--speed", 20, "--duration", "30s")
    began = time.monotonic()
    assert receive(address) == record("ek60", duration_s=30)[0]
    assert time.monotonic() - began > 29.3 / 20


@pytest.mark.parametrize("target", LINKS)
def test_unplugging_closes_the_link_and_it_comes_back(start, target, tmp_path):
    link = ["--link", tmp_path / "tty"] if target == "pty" else []
    faults = ["late-start@2", "unplug@10:5"]
    options = (
        "--speed",
        0,
        "--pings",
        40,
        "--fault",
        faults[0],
        "--fault",
        faults[1],
        "--truth",
        tmp_path / "t.json",
    )
    process, address = start("--profile", "ek60", "--to", target, *link, *options)
    before, after = receive(address), receive(address)
    assert process.wait(20) == 0
    assert before + after == record("ek60", pings=40, faults=faults)[0]
    assert len(simrad_pings(after)) == 16
    assert json.loads((tmp_path / "t.json").read_text())["channels"][0]["spoiled_pings"] == [
        0,
        1,
        2,
        3,
        *range(16, 24),
    ]
    assert not (tmp_path / "tty").is_symlink()


def test_a_reader_that_comes_back_gets_the_configuration_again(start):
    _, address = start("--profile", "ek80", "--to", ANY_PORT, "--speed", 20, "--pings", 60)
    receive(address, enough=10_000)
    pings = simrad_pings(receive(address))
    assert 0 < len(pings) < 60
    assert pings[-1].time_ns == record("ek80", pings=60)[1].time_ns[-1]


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_with_its_truth(start, tmp_path, number):
    path = tmp_path / "adc.bin"
    process, _ = start("--profile", "cecs1975", "--to", path, "--speed", 10)
    while path.stat().st_size < 10_000:
        time.sleep(0.02)
    process.send_signal(number)
    assert process.wait(20) == 0
    assert json.loads((tmp_path / "adc.bin.truth.json").read_text())["pings"] == len(
        adc_pings(path.read_bytes())
    )


def test_a_run_can_be_stopped_while_it_waits_for_a_reader():
    stop = threading.Event()
    timer = threading.Timer(0.2, stop.set)
    assert echocount.emulate("ek60", ANY_PORT, on_ready=lambda _: timer.start(), stop=stop).pings == 0


def test_a_folder_grows_in_pieces_and_rolls_over(tmp_path):
    folder, sizes = tmp_path / "live", set()
    options = {"pings": 100, "speed": 100, "roll_mb": 0.1}
    thread = threading.Thread(target=echocount.emulate, args=("ek60", folder), kwargs=options)
    thread.start()
    while thread.is_alive():
        sizes |= {file.stat().st_size for file in sorted(folder.glob("*.raw"))[:1]}
        time.sleep(0.002)
    files = [file.read_bytes() for file in sorted(folder.iterdir())]
    assert len(files) == 4 and all(data[4:8] == b"CON0" for data in files)
    whole = [d for d in datagrams(record("ek60", pings=100)[0]) if d[0] != b"CON0"]
    assert [d for data in files for d in datagrams(data) if d[0] != b"CON0"] == whole
    ends, end = {0}, 0
    for *_, payload in datagrams(files[0]):
        ends.add(end := end + len(payload) + 20)
    assert sizes - ends, "a follower should meet half-written datagrams"

    echocount.emulate("ek60", folder, pings=1, speed=0)
    assert [file.read_bytes() for file in sorted(folder.iterdir())][:-1] == files


def test_gps_on_its_own_link(start, tmp_path):
    expected = [line + "\r\n" for line in sentences(record("cecs1975", pings=8)[0])]
    process, _ = start(
        "--profile", "cecs1975", "--to", tmp_path / "a.bin", "--gps-to", ANY_PORT, "--pings", 8
    )
    assert receive(process.stdout.readline().strip()).decode() == "".join(expected)
    assert process.wait(20) == 0
    assert not sentences((tmp_path / "a.bin").read_bytes())

    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(10)
        echocount.emulate(
            "cecs1975", tmp_path / "b.bin", pings=8, gps_to=f"udp://127.0.0.1:{listener.getsockname()[1]}"
        )
        assert [listener.recv(200).decode() for _ in expected] == expected


def test_replay_passes_on_damage_and_is_paced_through_backward_time(start, tmp_path):
    data = record(
        "ek80", pings=40, faults=["backward-time@5:100", "garbage@8", "bad-length@10", "cut-last@20"]
    )[0]
    (tmp_path / "a.raw").write_bytes(data)
    process, address = start("--replay", tmp_path / "a.raw", "--to", ANY_PORT, "--speed", 15)
    began = time.monotonic()
    assert receive(address) == data
    assert time.monotonic() - began > 18 / 15
    assert process.wait(20) == 0


def test_replay_with_an_unplugged_link_starts_again_with_the_configuration(tmp_path):
    (tmp_path / "a.raw").write_bytes(record("ek80", pings=20)[0])
    echocount.play_recording(tmp_path / "a.raw", tmp_path / "live", speed=0, faults=["unplug@5:2.5"])
    _, second = sorted((tmp_path / "live").iterdir())
    assert len(simrad_pings(second.read_bytes())) == 8


def test_real_recordings_replay_byte_for_byte(reference, tmp_path):
    paths = sorted((reference / "simrad").glob("*.raw"))
    assert paths
    for path in paths:
        pings = echocount.play_recording(path, tmp_path / path.stem, speed=0)
        (copy,) = (tmp_path / path.stem).iterdir()
        assert copy.read_bytes() == path.read_bytes()
        assert pings == sum(kind in (b"RAW0", b"RAW3") for kind, *_ in datagrams(path.read_bytes()))
        copy.unlink()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--to x.raw", "--profile"),
        ("--replay a.raw --to a.raw", "already an input"),
        ("--profile ek60 --scene a.toml --to x.raw --truth a.toml", "already an input"),
        ("--replay a.toml --to x.raw", "not a Simrad recording"),
        ("--replay a.raw --to x.raw --fault reboot@1", "a recording cannot have"),
        ("--profile ek60 --to x.raw --speed fast", "--speed"),
        ("--profile ek60 --to socket://127.0.0.1", "no valid port"),
        ("--profile ping1d --to .", "only a Simrad sounder"),
        pytest.param("--profile ek60 --to pty --link a.raw", "not a link", marks=posix),
    ],
)
def test_bad_input_harms_nothing(cli, tmp_path, arguments, message):
    inputs = {"a.raw": simrad.con0(0, []), "a.toml": b"duration_s = 1  # short"}
    for name, data in inputs.items():
        (tmp_path / name).write_bytes(data)
    assert message in cli("emulate", *arguments.split(), status=2, cwd=tmp_path).stderr
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == inputs
