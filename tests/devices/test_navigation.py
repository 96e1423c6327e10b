"""Tracks of known length, written as NMEA and read back."""

import math
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pyproj import Geod
from scipy.signal import lfilter

import echocount
from acquisition.replay.gps_log import read_gps_log
from acquisition.wire import nmea
from tests.processes import read_rows

WGS84 = Geod(ellps="WGS84")
KNOT = 1852 / 3600
START = datetime(2024, 6, 1, 23, 55, tzinfo=UTC)


def positions(path_m, origin=(44.0, -63.0)):
    """Latitudes and longitudes of places given as east + i north."""
    ones = np.ones(len(path_m))
    bearing = 90 - np.degrees(np.angle(path_m))
    longitude, latitude, _ = WGS84.fwd(origin[1] * ones, origin[0] * ones, bearing, np.abs(path_m))
    return list(zip(latitude.tolist(), longitude.tolist(), strict=True))


def sentences(path_m, step_s=1.0, talker="GP", late_s=0.0, origin=(44.0, -63.0)):
    return [
        nmea.gga(START + timedelta(seconds=n * step_s + late_s), place, talker)
        for n, place in enumerate(positions(path_m, origin))
    ]


def jitter(count, sd_m, memory_s=0, seed=0):
    """Scatter that is white, or that wanders as a real receiver's does."""
    white = np.random.default_rng(seed).normal(0, sd_m, (count + 2000, 2)) @ [1, 1j]
    kept = math.exp(-1 / memory_s) if memory_s else 0
    return lfilter([math.sqrt(1 - kept**2)], [1, -kept], white)[2000:]


@pytest.fixture
def follow(tmp_path):
    def read(lines):
        (tmp_path / "gps.log").write_text("\r\n".join(lines) + "\r\n", encoding="latin-1")
        return read_gps_log(tmp_path / "gps.log")

    return read


@pytest.mark.parametrize("memory_s", [0, 10, 60, 300])
@pytest.mark.parametrize("sd_m", [3, 5, 10])
def test_an_hour_of_jitter_at_rest_is_no_voyage(follow, sd_m, memory_s):
    runs_m = [follow(sentences(jitter(3600, sd_m, memory_s, seed)))[1] for seed in range(5)]
    assert max(runs_m) < (6 * sd_m if memory_s else 1)


@pytest.mark.parametrize("sd_m", [0, 1, 3, 10])
@pytest.mark.parametrize("knots", [0.3, 1, 4, 10, 30])
def test_a_straight_track_keeps_its_length(follow, knots, sd_m):
    path = np.arange(3600) * knots * KNOT * np.exp(0.5j)
    fixes, distance_m, _ = follow(sentences(path + jitter(3600, sd_m)))
    assert distance_m == pytest.approx(abs(path[-1]), rel=0.01 if sd_m else 0.001, abs=15 * sd_m + 1)
    assert len(fixes) > 3590


@pytest.mark.parametrize(
    ("radius_m", "knots", "sd_m", "tolerance"),
    [(15, 3, 0, 0.005), (50, 1, 0, 0.005), (100, 10, 0, 0.005), (100, 8, 1, 0.02), (300, 10, 3, 0.01)],
)
def test_a_circling_track_keeps_its_length(follow, radius_m, knots, sd_m, tolerance):
    run_m = np.arange(1800) * knots * KNOT
    path = radius_m * np.exp(1j * run_m / radius_m) + jitter(1800, sd_m)
    assert follow(sentences(path))[1] == pytest.approx(run_m[-1], rel=tolerance)


@pytest.mark.parametrize("step_s", [0.1, 1, 10, 60])
def test_sharp_turns_are_not_cut_at_any_rate_of_fixes(follow, step_s):
    headings = np.repeat([1, 1j, -1, 1j, 1, -1] * 2, round(120 / step_s))
    path = np.r_[0, np.cumsum(headings * 3 * step_s)]
    assert follow(sentences(path, step_s))[1] == pytest.approx(12 * 360, rel=0.005)


def test_a_station_between_two_runs_adds_nothing(follow):
    path = np.cumsum(np.repeat([5.0, 0, 5], [600, 3600, 600])) + jitter(4800, 3)
    assert follow(sentences(path))[1] == pytest.approx(6000, rel=0.01)


def test_the_date_line_is_crossed(follow):
    lines = sentences(np.arange(600) * 5.0 + 0j, origin=(-60.0, 179.98))
    assert follow(lines)[1] == pytest.approx(599 * 5, rel=0.001)


@pytest.mark.parametrize("speed_m_s", [0, 5])
@pytest.mark.parametrize("jump_m", [150, 1000, 50_000])
@pytest.mark.parametrize("lasting", [1, 5, 120])
def test_a_jump_is_not_followed(follow, speed_m_s, jump_m, lasting):
    path = np.arange(900) * speed_m_s + 0j
    path[400 : 400 + lasting] += 1j * jump_m
    fixes, distance_m, losses = follow(sentences(path))
    # A small lasting jump becomes as near as a turn could have taken the ship.
    if jump_m == 150 and lasting == 120 and speed_m_s:
        assert distance_m == pytest.approx(899 * speed_m_s, abs=jump_m)
        return
    assert distance_m == pytest.approx(899 * speed_m_s, abs=5)
    assert np.abs(fixes[:, 0] - 44).max() < 2e-4
    assert losses == {"wild_fixes": lasting}


def test_a_wild_fix_is_not_let_in_by_a_silence_or_a_garbled_time(follow):
    path = np.arange(900) * 5.0 + 0j
    path[[300, 600]] += 1000j
    lines = sentences(path)
    lines[600] = sentences(path, late_s=7200)[600]
    fixes, distance_m, _ = follow(lines[:200] + lines[300:])
    assert distance_m == pytest.approx(899 * 5, abs=5)
    assert np.abs(fixes[:, 0] - 44).max() < 2e-4


def test_a_wrong_first_fix_is_outvoted(follow):
    path = np.arange(300) * 5.0 + 0j
    path[0] = 80_000j
    assert follow(sentences(path))[1] == pytest.approx(1490, abs=10)


@pytest.mark.parametrize("speed_m_s", [0, 5])
@pytest.mark.parametrize(("talker", "late_s"), [("IN", 0), ("IN", 0.5), ("GP", 0), ("GP", 0.5)])
def test_two_receivers_do_not_zigzag(follow, speed_m_s, talker, late_s):
    path = np.arange(1200) * speed_m_s + 0j
    second = sentences(path + 30j + late_s * speed_m_s, talker=talker, late_s=late_s)
    lines = [line for pair in zip(sentences(path), second, strict=True) for line in pair]
    assert follow(lines)[1] == pytest.approx(1199 * speed_m_s, rel=0.015, abs=1)


def test_the_second_receiver_takes_over_from_a_dead_one(follow):
    path = np.arange(600) * 5.0 + 0j
    first, second = sentences(path), sentences(path + 30j, talker="IN")
    lines = [line for pair in zip(first[:300], second, strict=False) for line in pair] + second[300:]
    assert follow(lines)[1] == pytest.approx(599 * 5, abs=15)


@pytest.mark.parametrize(
    "body",
    [
        "GPRMC,144602.00,V,,,,,,,011120,,,N",
        "GPRMC,144602.00,A,4400.000,N,06300.000,W,0,0,011120,,,M",
        "GPGGA,144602,4400.000,N,06300.000,W,6,09,0.9,12,M,0,M,,",
        "GPGGA,144602,0000.000,N,00000.000,E,1,09,0.9,12,M,0,M,,",
        "GPGGA,144602,4475.000,N,06300.000,W,1,09,0.9,12,M,0,M,,",
        "GPGLL,4400.000,N,06300.000,W,144602,V",
        "GPGLL,4400.000,N,063",
    ],
)
def test_a_void_sentence_is_counted_and_gives_no_position(follow, body):
    fixes, _, losses = follow([nmea.sentence(body)])
    assert (len(fixes), losses) == (0, {"void_fixes": 1})


FAULTS = [
    "void@60:20",
    "zero@60:20",
    "jump@60",
    "jump@100:60",
    "garbled@60:60",
    "no-checksum@0",
    "rollover@60",
]


@pytest.mark.parametrize("knots", [0, 10])
@pytest.mark.parametrize("fault", [*FAULTS, "second-receiver@30", "jitter@0", "garbled@60:60 no-checksum@0"])
def test_no_fault_moves_the_ship_or_inflates_a_cruise(tmp_path, fault, knots):
    scene = {"ship": {"speed_knots": knots}, "seabed": {"depth_m": 20}}
    faults = [f"gps-{kind}" for kind in fault.split()]
    truth = echocount.emulate("cecs1975", tmp_path / "sea.bin", scene, duration_s=300, faults=faults)
    echocount.replay(tmp_path / "sea.bin", tmp_path / "out", "cecs1975", interval="1min")
    rows = read_rows(tmp_path / "out")
    distance_m = 1852 * sum(float(row["distance_nmi"] or 0) for row in rows[::2])
    assert distance_m == pytest.approx(1852 * truth.distance_nmi, rel=0.015, abs=1)
    assert all(abs(float(row["latitude"]) - 44) < 5e-5 for row in rows if row["latitude"])


def test_with_no_gps_the_operator_gives_speed_and_position(tmp_path, cli):
    echocount.emulate("cecs1975", tmp_path / "sea.bin", {"gps": {"enabled": False}}, duration_s=360)
    steering = ("--speed-knots", 10, "--course-deg", 45, "--start-position", 44.5, -63.5)
    cli("replay", tmp_path / "sea.bin", "--profile", "cecs1975", "--out", tmp_path / "out", *steering)
    first = read_rows(tmp_path / "out")[0]
    longitude, latitude, _ = WGS84.fwd(-63.5, 44.5, 45, 150 * 10 * KNOT)
    assert float(first["distance_nmi"]) == pytest.approx(10 / 12, rel=0.005)
    assert (float(first["latitude"]), float(first["longitude"])) == pytest.approx(
        (latitude, longitude), abs=5e-5
    )


def plain_track(path):
    """A log's valid RMC, or else its GGA or GLL, by regular expression."""
    place = r"(\d\d)([\d.]+),([NS]),(\d{3})([\d.]+),([EW])"
    text = path.read_text(encoding="latin-1")
    for pattern in (rf"RMC,[\d.]+,A,{place}", rf"GGA,[\d.]+,{place},[1-5]", rf"(?m)GLL,{place}$"):
        if found := re.findall(pattern, text):
            return np.array(
                [
                    [(int(d) + float(m) / 60) * (1 if side in "NE" else -1) for d, m, side in (f[:3], f[3:])]
                    for f in found
                ]
            )
    return None


def test_real_logs_give_the_track_of_an_independent_calculation(reference):
    without_a_fix = []
    for path in sorted((reference / "nmea").iterdir()):
        track, plain = echocount.info(path).track, plain_track(path)
        if plain is None:
            assert (track.first, track.distance_nmi) == (None, None)
            without_a_fix.append(path.name)
            continue
        assert track.first == pytest.approx(plain[0], abs=2e-4), path.name
        assert track.last == pytest.approx(plain[-1], abs=2e-4), path.name
        marks = np.vstack([plain[::30], plain[-1]])
        length_m = WGS84.line_length(marks[:, 1], marks[:, 0])
        span_m = WGS84.line_length(*np.sort(plain, axis=0)[[0, -1]].T[::-1])
        if span_m > 100:
            assert 1852 * track.distance_nmi == pytest.approx(length_m, rel=0.01), path.name
        else:
            assert 1852 * track.distance_nmi <= span_m + 0.1, path.name
    # The first is a receiver in its demonstration mode, and the second never finds the satellites.
    assert without_a_fix == ["garmin-geko201.log", "holux-gm-210.log"]
