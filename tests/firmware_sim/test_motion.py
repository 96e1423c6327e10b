"""Roll and pitch, and a ship that stops."""

import math
import struct

import numpy as np
import pytest

from tests.firmware_sim.readers import datagrams, db, record, sound
from tests.firmware_sim.test_physics import piston_db


def dunford_db(turn_deg, width_deg=7):
    """What a turn between sending and receiving costs, by Dunford (2005)."""
    x = np.sin(np.radians(np.abs(turn_deg))) / math.sin(math.radians(width_deg / 2))
    return 10 * np.log10(np.polyval([0.17083, -0.39660, 0.53851, 0.13764, 0.039645, 1], x))


def test_both_simrads_record_the_attitude_at_sending():
    scene = {"ship": {"roll_deg": 6, "roll_period_s": 8, "pitch_deg": 2, "pitch_period_s": 5}}
    pings, truth = sound(scene, 20)
    expected = np.sin(2 * np.pi * truth.time_s[:, None] / [8, 5]) * [6, 2]
    assert np.array([ping.attitude for ping in pings]) == pytest.approx(expected, abs=1e-5)
    assert truth.to_dict()["roll_deg"] == pytest.approx(expected[:, 0], abs=1e-3)
    data, _ = record("ek80", scene, pings=20)
    motion = [struct.unpack("<4f", payload)[1:3] for kind, _, payload in datagrams(data) if kind == b"MRU0"]
    assert np.array(motion) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("key", "axis", "sign"), [("roll", 1, 1), ("pitch", 0, -1)])
def test_a_fish_is_lit_by_the_sending_beam_and_placed_by_the_receiving_one(key, axis, sign):
    # With the port side up the beam points to port, and with the bow up it points ahead.
    scene = {
        "ship": {f"{key}_deg": 3, f"{key}_period_s": 7},
        "seabed": {"depth_m": 400, "echoes": 0},
        "fish": {"ts_db": -30, "range_m": 375},
    }
    pings, truth = sound(scene, 14)
    for ping, time_s in zip(pings, truth.time_s, strict=True):
        sent_deg, heard_deg = (3 * math.sin(2 * math.pi * t / 7) + 1e-9 for t in (time_s, time_s + 0.5))
        assert ping.angles[axis, ping.sp.argmax()] == pytest.approx(sign * heard_deg, abs=0.05)
        loss_db = (piston_db(sent_deg, 7) + piston_db(heard_deg, 7)) / 2
        assert ping.sp.max() == pytest.approx(-30 + loss_db, abs=0.1)


@pytest.mark.parametrize("roll_deg", [5, 9, 15])
@pytest.mark.parametrize(
    ("table", "sv_db"),
    [
        ({"layer": {"layer": "surface:340-410", "sv_db": -70}}, -70),
        ({"layer": {"layer": "surface:340-410", "sv_db": -70, "speckle": False}}, -70),
        ({"patch": {"layer": "surface:350-400", "density": 0.5, "lengths_cm": [30]}}, -70.87),
    ],
)
def test_a_turning_beam_loses_what_dunford_says(table, sv_db, roll_deg):
    # Every ping is sent on an even keel, and echoes from 375 m return a sixteenth of a roll later.
    scene = {
        "ship": {"roll_deg": roll_deg, "roll_period_s": 8},
        "seabed": {"depth_m": 450, "echoes": 0},
        "sounder": {"ping_rate_hz": 0.25, "range_m": 400},
    }
    pings, _ = sound(scene | table, 100)
    heard_db = db([ping.sv[np.abs(ping.r - 375) < 12] for ping in pings])
    assert sv_db - heard_db == pytest.approx(dunford_db(roll_deg * math.sin(math.pi / 8)), abs=0.35)


def test_the_seabed_fades_with_the_turn_and_stays_at_its_depth():
    def seabed(ship):
        sounder = {"ping_rate_hz": 0.25, "range_m": 420}
        pings, _ = sound({"ship": ship, "seabed": {"depth_m": 375}, "sounder": sounder}, 150)
        return db([ping.sv for ping in pings]), np.median([p.r[np.argmax(p.sv > -40)] for p in pings])

    (still_db, still_m), (rolling_db, rolling_m) = seabed({}), seabed({"roll_deg": 9, "roll_period_s": 8})
    # The rough part loses Dunford's 1.7 dB, and the mirror the one-way 2.9 dB of 3.44° off the axis.
    assert still_db - rolling_db == pytest.approx(2.4, abs=0.5)
    assert rolling_m == pytest.approx(still_m, abs=0.2)


def test_a_ship_can_stop_and_go_on():
    legs = [{"distance_m": 100}, {"duration_s": 30, "speed_knots": 0}, {"distance_m": 100}]
    data, truth = record("ek60", {"ship": {"leg": legs}})
    stop = slice(truth.legs[1].first_ping, truth.legs[2].first_ping)
    assert truth.poses.east_m[stop] == pytest.approx([100] * truth.legs[1].pings)
    assert np.ptp(truth.time_s[stop]) > 28
    assert truth.poses.east_m[-1] == pytest.approx(200, abs=6)
    fixes = [payload.split(b",") for kind, _, payload in datagrams(data) if kind == b"NME0"]
    knots = [float(fields[5]) for fields in fixes if fields[0].endswith(b"VTG")]
    assert knots[:20] + knots[50:] == [10] * (len(knots) - 30)
    assert knots[20:50] == [0] * 30
