"""`calibrate selftest` and `ports`."""

import json

import pytest
from serial.tools.list_ports_common import ListPortInfo

import echocount
from acquisition.log.writer import LogWriter


@pytest.mark.slow
def test_the_command_passes_each_level_and_gives_the_latency(cli):
    result = json.loads(cli("calibrate", "selftest", "--json").stdout)
    assert (result["profile"], result["passed"], result["problems"]) == ("cecs1975", True, [])
    assert [(level["level"], level["published"], level["from_log"]) for level in result["levels"]] == [
        (level, 12, 12) for level in (1, 2, 3, 4)
    ]
    assert 0 < result["latency_ms"]["median"] <= result["latency_ms"]["max"]


@pytest.mark.parametrize("profile", ["ek60", "ek80", "ping1d", "s500", "open-echo"])
def test_every_profile_passes(profile):
    result = echocount.selftest(profile)
    assert result.passed, result


def test_settings_that_hide_one_level_fail_that_level(cli, tmp_path):
    # Level 1's fish is 7.2 m above the seabed, and level 2's 9.6 m.
    (tmp_path / "blind.toml").write_text("[seabed]\nbackstep_m = 8\n", encoding="utf-8")
    done = cli("calibrate", "selftest", "--config", tmp_path / "blind.toml", status=1)
    assert [line.split()[-1] for line in done.stdout.splitlines()[1:5]] == ["FAIL", "pass", "pass", "pass"]


def test_a_log_that_drops_pings_fails(monkeypatch):
    append, calls = LogWriter.append, iter(range(10**6))
    monkeypatch.setattr(LogWriter, "append", lambda log, block: next(calls) % 5 == 4 or append(log, block))
    result = echocount.selftest()
    assert not result.passed and "were logged" in result.problems[0]
    assert all(level.published == level.sent for level in result.levels)


def test_ports_are_listed(cli, monkeypatch):
    try:
        from serial.tools import list_ports
    except AttributeError as error:
        pytest.skip(f"pyserial cannot list ports here, as under Wine: {error}")
    listed = json.loads(cli("ports", "--json").stdout)["ports"]
    assert {port["device"] for port in listed} == {port.device for port in list_ports.comports()}
    usb, plain = ListPortInfo("COM10", True), ListPortInfo("COM2", True)
    usb.vid, usb.pid, usb.description = 0x403, 0x6015, "FT231X"
    monkeypatch.setattr(list_ports, "comports", lambda: [usb, plain])
    assert [(port.device, port.description, port.usb_id) for port in echocount.serial_ports()] == [
        ("COM2", None, None),
        ("COM10", "FT231X", "0403:6015"),
    ]
