"""Each fault does to the bytes what it says, and the truth knows which pings it cost."""

from functools import reduce
from operator import xor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import echocount
from firmware_sim.faults import KINDS
from hw_config.errors import InputError
from tests.firmware_sim.readers import adc_frames, adc_pings, datagrams, db, record, sentences, simrad_pings

SCENE = {"sounder": {"ping_rate_hz": 1}}


def faulty(*faults, profile="cecs1975", scene=SCENE):
    return record(profile, scene, pings=12, faults=faults)


@pytest.mark.parametrize(
    ("fault", "lost"),
    [
        ("late-start@3", [0, 1, 2]),
        ("unplug@3:2.5", [3, 4, 5]),
        ("silence@3:4", [3, 4, 5, 6]),
        ("garbage@3:2", []),
        ("bit-flip@3", [3]),
        ("bit-flip@2.5:3", [3, 4, 5]),
        ("bad-length@3:4", [3, 4, 5, 6]),
        ("cut-last@7", [7]),
    ],
)
def test_the_link_spoils_just_the_pings_that_the_truth_names(fault, lost):
    clean = faulty()[0]
    data, truth = faulty(fault)
    assert data != clean
    assert list(np.flatnonzero(~truth.intact)) == lost
    assert truth.pings == (8 if fault.startswith("cut") else 12)
    assert adc_pings(data) == [adc_pings(clean)[n] for n in np.flatnonzero(truth.intact)]


@pytest.mark.parametrize("profile", ["ek60", "ek80", "ping1d", "s500"])
def test_every_format_s_length_can_lie(profile):
    clean, (data, truth) = faulty(profile=profile)[0], faulty("bad-length@3", profile=profile)
    changed = np.flatnonzero(np.frombuffer(clean, "u1") != np.frombuffer(data, "u1"))
    assert 0 < len(changed) <= 4 and truth.intact.sum() == 11
    assert any(mark in data[changed[0] - 3 : changed[0] + 8] for mark in (b"RAW", b"BR"))


def test_clocks_and_counters():
    def seconds(fault):
        return [ping.clock_us // 10**6 % 3600 for ping in adc_pings(faulty(fault)[0])]

    assert seconds("repeat-time@3:2")[:7] == [0, 1, 2, 2, 2, 5, 6]
    assert seconds("backward-time@5:3")[:7] == [0, 1, 2, 3, 4, 2, 3]
    counters = [frame.counter for frame in adc_frames(faulty("counter-wrap@1")[0])]
    assert counters[6:11] == [6, 2**32 - 2, 2**32 - 1, 0, 1]

    data, truth = faulty("reboot@3:2.5")
    assert list(np.flatnonzero(~truth.intact)) == [3, 4, 5]
    assert (adc_pings(data)[3].counter, adc_pings(data)[3].clock_us) == (0, 500_000)


def test_a_simrad_reboot_sends_the_configuration_again():
    kinds = [kind for kind, *_ in datagrams(faulty("reboot@3", profile="ek60")[0]) if kind != b"NME0"]
    assert kinds == [b"CON0", *[b"RAW0"] * 3, b"CON0", *[b"RAW0"] * 7]


@pytest.mark.parametrize(("profile", "data"), [("ek60", "power"), ("ek80", "power"), ("ek80", "complex")])
def test_settings_change_but_the_fish_does_not(profile, data):
    scene = SCENE | {"channel": {"data": data}, "fish": {"ts_db": -35, "range_m": 40}}
    faults = "sample-count@2:2", "sample-interval@5:2", "pulse-length@9"
    pings = simrad_pings(faulty(*faults, profile=profile, scene=scene)[0])
    assert len(pings[2].r) > len(pings[1].r) == len(pings[4].r)
    assert pings[5].dr < pings[4].dr == pings[7].dr
    assert pings[11].tau == pings[8].tau / 2
    assert [ping.sp[np.abs(ping.r - 40) < 2].max() for ping in pings] == pytest.approx([-35] * 12, abs=0.15)


def test_passive_and_test_pings():
    data, truth = faulty("passive@2:2", "test-mode@6", profile="ek60")
    pings = simrad_pings(data)
    assert [ping.mode for ping in pings] == [0, 0, 1, 1, 0, 0, 2, 2, 2, 2, 2, 0]
    assert list(truth.marked["passive"]) == [2, 3]
    assert np.ptp(pings[6].power) < 0.1
    assert pings[2].power.max() < db(pings[1].power[100:250]) + 12 < pings[6].power.min()


def checks(line):
    body, _, checksum = line[1:].partition("*")
    return checksum == f"{reduce(xor, body.encode()):02X}"


def test_gps_faults():
    def fix(fault):
        return sentences(faulty(fault)[0])[9:13]

    clean = sentences(faulty()[0])[9:13]
    assert all(map(checks, clean))
    assert fix("gps-void@3")[2].startswith("$GPRMC,120003.00,V,,,,,,,010624,,,N*")
    assert ",0000.00000,N,00000.00000,E,1," in fix("gps-zero@3")[0]
    assert ",06222." in fix("gps-jump@3")[0] and fix("gps-jump@3")[3] == clean[3]
    assert not set(fix("gps-garbled@3")[:3]) & set(clean)
    assert fix("gps-no-checksum@3") == [line[:-3] for line in clean]
    assert ",161004," in fix("gps-rollover@3")[2]
    assert fix("gps-second-receiver@3")[3].startswith("$INGGA,120003.00,4400.016")


def test_a_ship_lying_still_jitters():
    scene = {"ship": {"speed_knots": 0, "start_position": [44.5, -63]}, "sounder": {"samples": 16}}
    data, truth = record("cecs1975", scene, duration_s=400, faults=["gps-jitter@0"])
    north_m = [float(line.split(",")[2][2:]) * 1852 for line in sentences(data) if "GGA" in line]
    assert np.std(north_m) == pytest.approx(3, rel=0.15)
    assert truth.distance_nmi == 0


@pytest.mark.parametrize(("profile", "fault"), [("open-echo", "bad-length@1"), ("ek60", "counter-wrap@1")])
def test_a_fault_that_the_device_cannot_have_is_refused(profile, fault):
    with pytest.raises(InputError, match="cannot have"):
        echocount.emulator(profile, faults=[fault])


FAULTS = st.builds("{}@{}:{}".format, st.sampled_from(list(KINDS)), st.integers(0, 11), st.integers(0, 4))


@given(st.lists(FAULTS, max_size=6), st.integers(0, 99))
def test_under_any_mix_of_faults_the_intact_pings_are_those_that_arrive(faults, seed):
    data, truth = record("cecs1975", SCENE, pings=12, faults=faults, seed=seed)
    assert len(adc_pings(data)) == truth.intact.sum()
