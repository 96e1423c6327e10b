"""Other sounders, bubbles and noise, and the truth that a count is judged by."""

import json
import math
from itertools import groupby

import numpy as np
import pytest

import echocount
from hw_config.errors import InputError
from tests.firmware_sim.readers import ABSORPTION_DB_M, db, record, sound

TWO_CHANNELS = [{}, {"frequency_hz": 200e3}]
DEEP = {"depth_m": 600, "echoes": 0}


def test_another_sounder_keeps_its_own_time_and_power():
    other = {"ping_interval_s": 1.037, "sp_db": -30, "scatter_db": 0}
    sounder = {"ping_rate_hz": 1, "range_m": 300}
    pings, truth = sound({"other_sounder": other, "sounder": sounder, "seabed": DEEP}, 200)
    struck = [n for n, ping in enumerate(pings) if ping.power.max() > -150]
    assert struck == truth.marked["interference"].tolist() == truth.marked["other-sounder"].tolist()
    assert len(struck) == pytest.approx(200 * 0.4 / 1.037, abs=6)
    marks = truth.marks["other-sounder"]
    whole = (marks.value > 2) & (marks.value < 298)
    heard = [pings[n] for n in marks.ping[whole]]
    ranges_m = np.array([np.average(ping.r, weights=10 ** (ping.power / 10)) for ping in heard])
    assert ranges_m == pytest.approx(marks.value[whole], abs=0.03)
    beats = (marks.ping[whole] + ranges_m / 750) / 1.037
    assert beats - beats[0] == pytest.approx(np.rint(beats - beats[0]), abs=1e-4)
    # 30 dBW + 52 dB of gain - 28.07 (λ²) - 21.98 (16 π²) - 30 (Sp) - 80 (spreading)
    assert [ping.power.max() for ping in heard] == pytest.approx([-78.05] * len(heard), abs=0.03)
    assert {np.sum(ping.power > -84.05) for ping in heard} <= {3, 4}
    # Electrical angles spread evenly round the circle have a deviation of 104°, which is 4.7° here.
    angles_deg = np.array([ping.angles[:, ping.power.argmax() + np.arange(2)] for ping in heard])
    assert np.std(np.diff(angles_deg)) == pytest.approx(4.75 * math.sqrt(2), rel=0.15)


def test_another_sounder_s_length_scatter_and_channels():
    other = {"ping_interval_s": 0.31, "pulse_duration_s": 0.004, "scatter_db": 4, "channels": [1]}
    scene = {"other_sounder": other, "channel": TWO_CHANNELS, "sounder": {"range_m": 200}, "seabed": DEEP}
    pings, truth = sound(scene, 200)
    assert max(ping.power.max() for ping in pings[::2]) < -200
    marks = truth.marks["other-sounder"]
    assert set(marks.channel) == {1}
    heard = [pings[2 * n + 1].power for n in marks.ping[(marks.value > 5) & (marks.value < 190)]]
    assert np.std([power.max() for power in heard]) == pytest.approx(4, abs=0.6)
    lengths = [np.sum(10 ** ((power - power.max()) / 10)) for power in heard]
    assert lengths == pytest.approx([0.004 / 0.000256] * len(heard), rel=0.02)


@pytest.mark.parametrize("other", [{}, {"pulse_duration_s": 0.001}])
@pytest.mark.parametrize("data", ["power", "complex", "fm"])
def test_every_kind_of_ek80_channel_hears_another_sounder(data, other):
    scene = {"other_sounder": other | {"ping_interval_s": 0.137, "scatter_db": 0}, "channel": {"data": data}}
    pings, truth = sound(scene, 30, "ek80")
    marks = truth.marks["other-sounder"]
    peaks_db = [pings[n].power.max() for n in marks.ping[(marks.value > 5) & (marks.value < 80)]]
    # Compression spreads a tone over the chirp's length, which is 11 times that of its peak.
    expected_db = -78.05 - 10.5 * (data == "fm" and bool(other))
    assert np.median(peaks_db) == pytest.approx(expected_db, abs=2.5 if data == "fm" else 0.1)


def test_a_loud_sounder_outshines_the_seabed_at_long_range():
    scene = {"other_sounder": {"sp_db": 10}, "seabed": {}, "sounder": {"ping_rate_hz": 1, "range_m": 500}}
    pings, truth = sound(scene, 60)
    marks = truth.marks["other-sounder"]
    far = (marks.value > 300) & (marks.value < 495)
    assert far.sum() > 10
    assert [pings[n].r[pings[n].sv.argmax()] for n in marks.ping[far]] == pytest.approx(
        marks.value[far], abs=0.5
    )


def test_bubbles_weaken_runs_of_pings_alike_on_every_channel():
    scene = {
        "bubbles": {"share": 0.15, "run_pings": [3, 5]},
        "fish": {"ts_db": -30, "range_m": 15},
        "sounder": {"range_m": 20},
        "channel": [{}, {"frequency_hz": 120e3, "pulse_duration_s": 0.000128}],
    }
    pings, truth = sound(scene, 3000)
    for channel in (0, 1):
        peaks_db = np.array([ping.sp.max() for ping in pings[channel::2]])
        assert peaks_db.max() - peaks_db == pytest.approx(truth.attenuation_db, abs=0.02)
    loss_db = truth.attenuation_db[truth.marked["attenuated"]]
    assert len(loss_db) / 3000 == pytest.approx(0.15, abs=0.03)
    assert np.percentile(loss_db, [0, 50, 100]) == pytest.approx([3, 9, 15], abs=0.7)
    runs = [len(list(run)) for weak, run in groupby(truth.attenuation_db > 0) if weak][1:-1]
    assert min(runs) == 3
    assert np.median(runs) in (4, 5)


def test_range_gain_lifts_a_noisy_channel_s_far_end_above_the_seabed():
    channels = [{}, {"frequency_hz": 200e3, "noise_sp_db": -55}]
    scene = {"channel": channels, "noise": {"sp_db": -90, "ringing_m": 0}, "seabed": {}}
    pings, _ = sound(scene | {"sounder": {"range_m": 500}}, 30)
    for channel, (sp_db, frequency_hz) in enumerate(((-90, 38e3), (-55, 200e3))):
        expected_db = sp_db + 40 * math.log10(4) + 800 * ABSORPTION_DB_M[frequency_hz]
        heard_db = db([ping.sp[np.abs(ping.r - 400) < 4] for ping in pings[channel::2]])
        assert heard_db == pytest.approx(expected_db, abs=0.4)
    assert all(abs(ping.r[ping.sv.argmax()] - 60) < 1 for ping in pings[::2])
    assert all(ping.r[ping.sv.argmax()] > 400 for ping in pings[1::2])


def test_transient_noise_raises_whole_pings():
    scene = {"transients": {"share": 0.2}, "noise": {"sp_db": -90, "ringing_m": 0}}
    pings, truth = sound(scene, 300)
    # The budget of the other sounder's test, for an Sp of -90 dB.
    assert [db(ping.power) + 138.05 for ping in pings] == pytest.approx(truth.transient_db, abs=1)
    rise_db = truth.transient_db[truth.marked["transient"]]
    assert 30 < len(rise_db) < 90
    assert 20 <= rise_db.min() < 23 and 37 < rise_db.max() <= 40


def test_the_truth_s_nasc_by_hand_and_in_the_echoes():
    scene = {
        "layer": {"layer": "surface:20-30", "sv_db": -60},
        "patch": {"layer": "surface:25-45", "density": 20, "lengths_cm": [[20, 40]]},
    }
    pings, truth = sound(scene, 600)
    # Lengths spread evenly from 20 to 40 cm have a mean square of 933.3.
    fish = 4 * math.pi * 1852**2 * 0.02 * 20 * 933.3 * 10**-6.74
    assert truth.fish_nasc("surface:10-50") == pytest.approx(fish, rel=0.001)
    assert truth.nasc("surface:10-50") == pytest.approx(fish + 431.0, rel=0.001)
    assert truth.nasc("surface:10-25") == pytest.approx(215.5, rel=0.001)
    heard = 4 * math.pi * 1852**2 * np.mean([np.sum(10 ** (p.sv / 10)) * p.dr for p in pings])
    assert heard == pytest.approx(fish + 431.0, rel=0.04)


@pytest.mark.parametrize("profile", ["ek60", "ek80", "cecs1975", "ping1d", "s500", "open-echo"])
def test_a_rough_sea_repeats_with_its_seed_and_can_be_rerun_from_its_truth(profile):
    scene = {
        "seabed": {"depth_m": 20, "cross_slope_deg": 15, "relief_m": 0.3, "sediment_m": 0.4},
        "ship": {"roll_deg": 8, "pitch_deg": 3},
        "sounder": {"aliasing": True, "ping_jitter": 0.2, "ping_rate_hz": 30},
        "patch": {"density": 5},
        "sphere": {"range_m": 10},
        "bubbles": {"share": 0.3},
        "transients": {"share": 0.3},
        "other_sounder": {"ping_interval_s": 0.07},
    }
    data, truth = record(profile, scene, pings=40, seed=2)
    written = json.loads(json.dumps(truth.to_dict(), allow_nan=False))
    assert set(written["marks"]) == {"attenuated", "transient", "interference", "other-sounder"}
    assert record(profile, written["scene"], pings=40, seed=2)[0] == data
    assert record(profile, scene, pings=40, seed=3)[0] != data


@pytest.mark.parametrize(
    ("scene", "cure"),
    [
        ({"other_sounder": {"channels": [1]}}, "counted from 0"),
        ({"bubbles": {"loss_db": [15, 3]}}, "smaller number first"),
        ({"seabed": {"depth_m": 5, "relief_m": 5}}, "Lower relief_m"),
    ],
)
def test_an_impossible_rough_sea_is_refused(scene, cure):
    with pytest.raises(InputError, match=cure):
        echocount.emulator("ek60", scene)
