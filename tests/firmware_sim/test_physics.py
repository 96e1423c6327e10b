"""The echoes, against hand calculations."""

import math
import re

import numpy as np
import pytest
from scipy.special import j1

from firmware_sim.scene import Water
from firmware_sim.sound.beam import Beam
from firmware_sim.sound.water import absorption_db_m
from tests.firmware_sim.readers import ABSORPTION_DB_M, STILL_WATER, adc_volts, db, record, simrad_pings

SIMRAD = [
    ("ek60", {}),
    ("ek60", {"frequency_hz": 120e3, "pulse_duration_s": 0.000256, "sa_correction_db": -0.3}),
    ("ek80", {"data": "gpt"}),
    ("ek80", {"data": "power"}),
    ("ek80", {"data": "complex", "frequency_hz": 200e3}),
    ("ek80", {"data": "complex", "frequency_hz": 18e3, "beam": "single"}),
    ("ek80", {"data": "fm"}),
    ("ek80", {"data": "fm", "frequency_hz": 100e3, "sweep_hz": [100e3, 140e3]}),
]


def pings_of(scene, pings=1, profile="ek60", **options):
    return simrad_pings(record(profile, STILL_WATER | scene, pings=pings, **options)[0])


def piston_db(angle_deg, width_deg):
    x = 1.61634 * math.sin(math.radians(angle_deg)) / math.sin(math.radians(width_deg / 2))
    return 40 * math.log10(abs(2 * j1(x) / x))


@pytest.mark.parametrize("frequency_hz", ABSORPTION_DB_M)
def test_absorption(frequency_hz):
    assert absorption_db_m(frequency_hz, Water()) == pytest.approx(ABSORPTION_DB_M[frequency_hz], abs=1e-6)


@pytest.mark.parametrize("width_deg", [6, 7, 12])
def test_psi_is_urick_s(width_deg):
    ka = 1.61634 / math.sin(math.radians(width_deg / 2))
    assert Beam((width_deg, width_deg)).psi_sr == pytest.approx(5.78 / ka**2, rel=0.005)


def test_received_power_by_hand():
    # 30 dBW + 52 dB of gain - 28.07 (λ²) - 21.98 (16 π²) - 40 (TS) - 80 (spreading) - 2.02 (absorption)
    (ping,) = pings_of({"seabed": {"depth_m": 120, "echoes": 0}, "fish": {"ts_db": -40, "range_m": 100}})
    assert ping.power.max() == pytest.approx(-90.08, abs=0.02)


@pytest.mark.parametrize(("profile", "channel"), SIMRAD)
def test_a_fish_has_its_ts_and_range(profile, channel):
    (ping,) = pings_of({"channel": channel, "fish": {"ts_db": -38, "range_m": 50}}, profile=profile)
    near = np.abs(ping.r - 50) < 2
    if channel.get("data") == "fm":
        # Compression puts the peak at R itself, where the gain is that of a range c τ / 4 shorter.
        assert ping.sp.argmax() * ping.dr == pytest.approx(50, abs=ping.dr)
        assert -38 - 1.1 < ping.sp.max() < -38
        return
    assert ping.sp.max() == pytest.approx(-38, abs=0.1)
    assert np.average(ping.r[near], weights=10 ** (ping.sp[near] / 10)) == pytest.approx(50, abs=0.02)
    assert np.sum(ping.sp > -44) * ping.dr == pytest.approx(750 * ping.tau, abs=1.3 * ping.dr)


@pytest.mark.parametrize(
    ("sweep_khz", "interval_us"),
    # The first three are as in real recordings. The last has no real counterpart.
    [((34, 45), 64), ((190, 230), 16), ((92, 158), 32 / 3), ((95, 150), 12)],
)
def test_a_chirp_is_sampled_as_by_a_real_ek80(sweep_khz, interval_us):
    channel = {"data": "fm", "frequency_hz": sweep_khz[0] * 1e3, "sweep_hz": [f * 1e3 for f in sweep_khz]}
    data, _ = record("ek80", {"channel": channel}, pings=1)
    interval_s = float(re.search(rb'SampleInterval="([^"]+)"', data)[1])
    assert interval_s == pytest.approx(interval_us * 1e-6)
    assert 1.4 <= 1 / interval_s / (1e3 * np.ptp(sweep_khz)) <= 1.6


@pytest.mark.parametrize(("profile", "channel"), [case for case in SIMRAD if "beam" not in case[1]])
def test_split_beam_angles(profile, channel):
    fish = {"ts_db": -38, "range_m": 40, "along_deg": 2.0, "athwart_deg": -1.2}
    (ping,) = pings_of({"channel": channel, "fish": fish}, profile=profile)
    assert ping.angles[:, ping.sp.argmax()] == pytest.approx([2.0, -1.2], abs=0.04)


@pytest.mark.parametrize(("angle_deg", "loss_db"), [(3.5, -6.02), (6, piston_db(6, 7)), (11.18, -35.14)])
def test_main_and_side_lobes(angle_deg, loss_db):
    (ping,) = pings_of({"fish": {"ts_db": -30, "range_m": 50, "athwart_deg": angle_deg}})
    assert ping.sp.max() == pytest.approx(-30 + loss_db, abs=0.07)


def test_a_passing_fish_draws_an_arch_from_ahead_to_astern():
    patch = {
        "layer": "surface:40-41",
        "density": 600,
        "centre_m": [20, 0],
        "radius_m": 0.7,
        "lengths_cm": [30],
    }
    scene = {"patch": patch, "sounder": {"ping_rate_hz": 10}}
    for seed in range(50):
        data, truth = record("ek60", STILL_WATER | scene, pings=80, seed=seed)
        if truth.fish_in_area("surface:0-60", (0, 40), (-5, 5), realised=True).sum() == 1:
            break
    seen = [(ping, ping.sp.argmax()) for ping in simrad_pings(data) if ping.sp.max() > -50]
    along_deg = np.array([ping.angles[0, peak] for ping, peak in seen])
    assert len(seen) > 10
    assert np.diff(along_deg) == pytest.approx(-math.degrees(0.5144 / 40.5), abs=0.1)
    for ping, peak in seen:
        loss_db = piston_db(math.hypot(*ping.angles[:, peak]) + 1e-6, 7)
        assert ping.sp[peak] - loss_db == pytest.approx(-37.86, abs=0.3)


def test_overlapping_echoes_add_with_random_phase():
    pings = pings_of({"fish": [{"ts_db": -40, "range_m": 30}] * 2}, pings=1000)
    peaks = np.array([ping.sp[150:165].max() for ping in pings])
    assert db(peaks) == pytest.approx(-36.99, abs=0.3)
    assert peaks.max() == pytest.approx(-33.98, abs=0.1)
    assert peaks.min() < -60


@pytest.mark.parametrize(("profile", "channel"), SIMRAD)
def test_a_scattering_layer_has_its_sv(profile, channel):
    pings = pings_of({"channel": channel, "layer": {"layer": "surface:30-55", "sv_db": -70}}, 150, profile)
    assert db([ping.sv[(ping.r > 33) & (ping.r < 52)] for ping in pings]) == pytest.approx(-70, abs=0.25)


def test_a_smooth_layer_gives_nasc_43_10():
    (ping,) = pings_of({"layer": {"layer": "surface:20-30", "sv_db": -70, "speckle": False}})
    assert 4 * math.pi * 1852**2 * np.sum(10 ** (ping.sv / 10)) * ping.dr == pytest.approx(43.10, abs=0.06)


@pytest.mark.parametrize("ts_sd_db", [0, 4])
def test_integration_gives_density_times_cross_section(ts_sd_db):
    patch = {"layer": "surface:25-55", "density": 50, "lengths_cm": [30], "ts_sd_db": ts_sd_db}
    pings = pings_of({"patch": patch}, 1500)
    expected_db = 10 * math.log10(0.05) + 20 * math.log10(30) - 67.4
    assert db([ping.sv[(ping.r > 30) & (ping.r < 52)] for ping in pings]) == pytest.approx(
        expected_db, abs=0.15
    )


def test_adc_volts_at_the_edges_of_the_levels():
    fish = [{"length_cm": length, "range_m": 20 + 10 * n} for n, length in enumerate((15, 26, 41, 61))]
    (volts,) = adc_volts(record("cecs1975", STILL_WATER | {"fish": fish}, pings=1)[0])
    for range_m, peak_v in zip((20, 30, 40, 50), (0.7, 1.3, 2.4, 3.9), strict=True):
        centre = round((2 * range_m / 1500 + 0.0002) / 0.0001)
        assert volts[centre] == pytest.approx(peak_v, rel=0.006)
        assert not volts[centre - 12 : centre - 4].any() and not volts[centre + 5 : centre + 12].any()


def test_adc_integration_needs_no_sa_correction():
    scene = {"patch": {"layer": "surface:25-55", "density": 20, "lengths_cm": [15]}}
    volts = adc_volts(record("cecs1975", STILL_WATER | scene, pings=1500)[0])[:, 450:680]
    range_m = np.arange(450, 680) * 0.075 - 0.15
    psi_sr = 5.78 / (1.61634 / math.sin(math.radians(6))) ** 2
    assert np.mean((volts / 0.7) ** 2 / (psi_sr * range_m**2 * 0.3)) == pytest.approx(0.02, rel=0.04)


def test_the_seabed_clips_the_adc():
    volts = adc_volts(record("cecs1975", {}, pings=50)[0])
    assert volts.max() == 10
    assert np.all(volts[:, 800:808].max(axis=1) == 10)
    assert volts[:, 20:795].max() < 0.1


@pytest.mark.parametrize(("hardness", "low_db", "high_db"), [(0, -18, -13), (0.5, -11, -6), (1, -4, 1)])
def test_the_seabed_and_its_multiples(hardness, low_db, high_db):
    seabed = {"depth_m": 50, "hardness": hardness, "echoes": 3}
    pings = pings_of({"seabed": seabed, "ship": {"draft_m": 5}, "sounder": {"range_m": 170}}, 100)
    sv, r = np.array([ping.sv for ping in pings]), pings[0].r
    assert low_db < np.median(sv.max(axis=1)) < high_db
    assert 1 < np.std(sv.max(axis=1)) < 5
    for range_m in (45, 95, 145):
        after = r > range_m - 10
        assert r[after][np.argmax(sv[:, after] > -130, axis=1)] == pytest.approx(range_m - 0.4, abs=0.2)
    first, tail, second = (db(sv[:, np.abs(r - range_m) < 0.3]) for range_m in (45, 47, 95))
    assert first - 45 < tail < first - 10
    assert first - 35 < second < first - 12


def test_a_slope_brings_the_seabed_s_edge_nearer():
    def edge_m(slope_deg):
        seabed = {"depth_m": 100, "slope_deg": slope_deg}
        pings = pings_of({"seabed": seabed, "ship": {"speed_knots": 0}}, 50)
        return np.median([ping.r[np.argmax(ping.sv > -35)] for ping in pings])

    # The plane is nowhere nearer than 100 cos 15° = 96.6 m, and the main lobe first meets it at about 98 m.
    assert edge_m(0) == pytest.approx(99.6, abs=0.2)
    assert 96.2 < edge_m(15) < 98.4


def test_heave_and_draft_move_the_transducer():
    ship = {"draft_m": 4, "heave_m": 1.5}
    pings = pings_of({"ship": ship, "fish": {"ts_db": -35, "depth_m": 30}}, 30)
    assert np.ptp([ping.heave for ping in pings]) == pytest.approx(3, abs=0.1)
    assert [p.r[p.sp.argmax()] + p.draft + p.heave for p in pings] == pytest.approx([30] * 30, abs=0.2)


def test_noise_and_ringing():
    pings = pings_of({"noise": {"sp_db": -80, "ringing_m": 5}, "sounder": {"range_m": 110}}, 200)
    sp, r = np.array([ping.sp for ping in pings]), pings[0].r
    assert db(sp[:, np.abs(r - 100) < 2]) == pytest.approx(-80 + 2.02, abs=0.25)
    assert db(sp[:, np.abs(r - 5) < 0.1]) == pytest.approx(-70, abs=2)
    assert pings[0].sv[3:8].min() > -20


def test_interference_and_bubbles_are_where_the_truth_says():
    noise = {"sp_db": -200, "ringing_m": 0, "spikes": 0.1, "pulses": 0.1}
    data, truth = record("ek60", STILL_WATER | {"noise": noise}, pings=300)
    loud = np.array([np.sum(ping.sp > -60) for ping in simrad_pings(data)])
    assert np.array_equal(np.flatnonzero(loud), truth.marked["interference"])
    assert {1, 16} <= set(loud)

    scene = {"noise": {"ringing_m": 0, "attenuated": 0.2}, "fish": {"ts_db": -30, "range_m": 40}}
    data, truth = record("ek60", STILL_WATER | scene, pings=200)
    expected_db = np.where(np.isin(np.arange(200), truth.marked["attenuated"]), -45, -30)
    assert [ping.sp.max() for ping in simrad_pings(data)] == pytest.approx(expected_db, abs=0.15)
    assert 20 < len(truth.marked["attenuated"]) < 60


def test_a_sphere_shows_the_true_gain_widths_and_offsets():
    channel = {"gain_error_db": 1.5, "width_error_deg": [0.5, -0.4], "offset_error_deg": [0.2, -0.1]}
    data, truth = record("ek60", STILL_WATER | {"channel": channel, "sphere": {}}, pings=400)
    pings = simrad_pings(data)
    along, athwart = np.array([ping.angles[:, ping.sp.argmax()] for ping in pings]).T
    off_axis = np.hypot((along - 0.2) / 7.5, (athwart + 0.1) / 6.6) * 7
    expected_db = [-42.4 + 3 + piston_db(angle + 1e-6, 7) for angle in off_axis]
    assert [ping.sp.max() for ping in pings] == pytest.approx(expected_db, abs=0.35)
    assert min(np.ptp(along), np.ptp(athwart)) > 9
    assert (truth.channels[0]["gain_db"], truth.channels[0]["width_along_deg"]) == (27.5, 7.5)
