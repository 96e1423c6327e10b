"""Counting and integration, against the emulator's known sea."""

import numpy as np
import pytest

import echocount

BOTH = pytest.mark.parametrize("profile", ["cecs1975", "ek60"])
COUNTS = [f"count_{level}" for level in (1, 2, 3, 4)]


def fish(length_cm, above_m, **more):
    return {"length_cm": length_cm, "above_seabed_m": above_m, **more}


@BOTH
def test_fish_on_the_axis_are_all_found_in_their_level_and_layer(sound, profile):
    placed = [fish(20, 2), fish(33, 6), fish(50, 10), fish(75, 14), fish(33, 25), fish(10, 19)]
    run = sound(profile, {"fish": placed}, layers=["seabed:0-4", "seabed:0-16", "surface:30-48"])
    assert run.rows[COUNTS].to_numpy().tolist() == [[100, 0, 0, 0], [100, 100, 100, 100], [0, 100, 0, 100]]
    assert np.abs(np.sort(run.echoes["depth_m"].reshape(100, 5)) - [35, 46, 50, 54, 58]).max() < 0.1


def test_density_is_the_count_over_the_cone(sound):
    row = sound("cecs1975", {"fish": fish(33, 30)}, layers="surface:20-40").rows.iloc[0]
    volume_m3 = 100 * 2 * np.pi / 3 * (40**3 - 20**3) * (1 - np.cos(np.radians(6)))
    assert row.volume_m3 == pytest.approx(volume_m3)
    assert row.density_2 == pytest.approx(1000 * 100 / volume_m3)


@pytest.mark.parametrize("data", ["power", "complex", "fm"])
def test_a_split_beam_sizes_a_fish_off_the_axis(sound, data):
    scene = {"fish": fish(50, 20, along_deg=2, athwart_deg=-2), "channel": {"data": data}}
    echoes = sound("ek80", scene, pings=10).echoes
    assert echoes["level"].tolist() == [2] * 10
    assert echoes["size_level"].tolist() == [3] * 10
    assert echoes["ts_db"] == pytest.approx(20 * np.log10(50) - 67.4, abs=0.3)
    assert echoes["along_deg"] == pytest.approx(2, abs=0.1)
    assert echoes["athwart_deg"] == pytest.approx(-2, abs=0.1)


@BOTH
@pytest.mark.parametrize("noise_db", [-70, -55, -45, -35])
def test_empty_noisy_water_gives_no_fish(sound, profile, noise_db):
    scene = {"noise": {"sp_db": noise_db, "ringing_m": 6}, "sounder": {"range_m": 130}}
    run = sound(profile, scene, pings=1000, layers="surface:0-100", interval="1h")
    assert np.isfinite(run.picks["seabed_m"]).mean() > 0.99
    assert len(run.echoes) == 0
    assert ("noisy" in run.rows["flags"][0]) == (noise_db >= -45)


@BOTH
def test_minus_70_db_over_10_m_is_nasc_43_10(sound, profile):
    scene = {"layer": {"layer": "surface:20-50", "sv_db": -70, "speckle": False}, "noise": {"sp_db": -200}}
    row = sound(profile, scene, layers="surface:30-40").rows.iloc[0]
    # The converter's steps are 0.1 dB at this level, and the EK60's 0.012 dB.
    assert row.nasc == pytest.approx(43.10, abs=0.2 if profile == "cecs1975" else 0.02)
    assert row.sv_db == pytest.approx(-70, abs=0.02)
    above = sound(profile, scene, layers="surface:30-40", config={"integration": {"threshold_db": -69}})
    assert above.rows.nasc[0] == 0


def test_noise_is_estimated_and_can_be_subtracted(sound):
    scene = {
        "layer": {"layer": "surface:30-50", "sv_db": -76},
        "noise": {"sp_db": -55},
        "sounder": {"range_m": 250},
    }
    plain, cleaned = (
        sound(
            "ek60", scene, 400, layers="surface:35-45", config={"integration": {"subtract_noise": subtract}}
        )
        for subtract in (False, True)
    )
    assert plain.rows.sv_db[0] > -75.2
    assert cleaned.rows.sv_db[0] == pytest.approx(-76, abs=0.3)


@BOTH
def test_interference_goes_and_a_fish_seen_once_stays(sound, profile):
    once = {"fish": fish(33, 10, pings=[5], every=10), "seabed": {"depth_m": 80}}
    noisy = once | {"noise": {"spikes": 0.3, "pulses": 0.1}}
    options = {"pings": 400, "layers": "surface:10-78"}
    clean, cleaned = (
        sound(profile, once, **options).rows.iloc[0],
        sound(profile, noisy, **options).rows.iloc[0],
    )
    kept = sound(profile, noisy, config={"integration": {"reject_interference": False}}, **options).rows.iloc[
        0
    ]
    assert clean[COUNTS].tolist() == [0, 40, 0, 0]
    assert cleaned[COUNTS].sum() == pytest.approx(40, abs=2)
    assert "interference" in cleaned["flags"]
    assert cleaned.nasc - clean.nasc < 0.15 * (kept.nasc - clean.nasc)


def test_passive_and_test_pings_leave_the_effort(sound):
    run = sound("ek60", {"fish": fish(33, 10)}, faults=["passive@10:5", "test-mode@30:5"])
    idle = len(run.truth.marked["passive"]) + len(run.truth.marked["test-mode"])
    row = run.rows.iloc[1]
    assert (idle, len(run.picks), row.pings, row.count_2) == (16, 100, 84, 84)
    assert "passive" in row["flags"]
    assert row.effort_nmi < 0.9 * row.distance_nmi


def test_clipped_and_attenuated_pings_are_flagged(sound):
    assert sound("cecs1975", {"fish": {"ts_db": -15, "depth_m": 50}}).rows["flags"].tolist() == [
        "",
        "clipped",
    ]
    assert (
        "attenuated" in sound("ek60", {"noise": {"attenuated": 0.1, "attenuation_db": 18}}).rows["flags"][0]
    )


def test_the_dead_zone_is_reported_apart(sound):
    scene = {"layer": {"layer": "seabed:0-10", "sv_db": -70, "speckle": False}, "seabed": {"depth_m": 100}}
    touching, clear = sound("ek60", scene, layers=["seabed:0-4", "seabed:1-5"]).rows.iloc
    lost_m = 0.275 + 0.1 + 1500 * 0.001024 / 4
    assert touching.dead_zone_m == pytest.approx(lost_m, abs=0.01)
    assert touching.dead_zone_nasc == pytest.approx(4.31 * lost_m, rel=0.05)
    assert touching.nasc == pytest.approx(4.31 * 3.9, rel=0.05)
    assert touching.volume_m3 < 0.85 * clear.volume_m3
    assert np.isnan(clear.dead_zone_m)


def test_temperature_and_salinity_give_sound_speed_and_absorption(sound):
    path = sound("ek60", {}, pings=1).path
    lake = next(
        echocount.read_pings(path, config={"water": {"temperature_c": 10, "salinity_psu": 0, "depth_m": 0}})
    )
    assert lake.settings["sound_speed_m_s"] == pytest.approx(1447.29, abs=0.01)
    assert lake.settings["absorption_db_m"] == pytest.approx(3.108e-4 * 38**2 / 1000, rel=0.001)
