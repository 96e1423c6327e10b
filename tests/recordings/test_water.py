"""Water, motion, positions and calibration as a file states them, and settings that must take effect."""

import json
import math
import re

import numpy as np
import pytest

import echocount
from acquisition.decode.attitude import NO_ATTITUDE, read_attitudes
from acquisition.replay.parts import find_parts
from acquisition.wire import ek80, nmea, simrad
from echocount import InputError
from hw_config.loading import Overrides, load_settings
from hw_config.template import settings_toml
from tests.recordings import made
from tests.recordings.made import NASC, counted, ek80_pings, ek80_start, ns, put

# Francois and Garrison at 38 kHz and 50 m, in dB/m. Fresh water has only the term for pure water.
SEA_10_C, FRESH_10_C, FRESH_20_C = 0.0101, 38**2 * 3.108e-7, 38**2 * 2.201e-7


def last_settings(path, **options):
    return list(echocount.read_pings(path, **options))[-1].settings


def test_a_partial_environment_changes_only_what_it_states(tmp_path):
    start = ek80_start('TransducerMounting="DropKeel"', 'DropKeelOffset="2" WaterLevelDraft="1"', depth_m=5)
    changes = ('Salinity="0" SoundSpeed="1450"', 'DropKeelOffset="3" Salinity=""', 'Temperature="20"')
    path = put(
        tmp_path / "a.raw",
        start,
        *(made.xml(t, f"<Environment {text}/>") + ek80_pings(t, t + 1) for t, text in enumerate(changes)),
    )
    found = [
        [ping.settings[name] for name in ("draft_m", "sound_speed_m_s", "absorption_db_m")]
        for ping in echocount.read_pings(path)
    ]
    expected = [[6, 1450, FRESH_10_C], [7, 1450, FRESH_10_C], [7, 1450, FRESH_20_C]]
    np.testing.assert_allclose(found, expected, rtol=0.005)


def test_an_mru1_gives_heave_roll_and_position_unless_it_voids_them(tmp_path):
    pings = (made.mru1(t, 0.5, 3.0, status=11 * (t == 59)) + ek80_pings(t, t + 1) for t in range(60))
    path = put(tmp_path / "a.raw", ek80_start(), *pings)
    assert [ping.settings["heave_m"] for ping in echocount.read_pings(path)] == [0.5] * 59 + [0]
    (block,) = find_parts([path])[0].open().blocks
    attitudes = np.empty((60, 2))
    read_attitudes(block.pings, block.messages, block.data, np.array(NO_ATTITUDE), attitudes)
    np.testing.assert_equal(attitudes[:, 0], [3.0] * 59 + [np.nan])
    overview = echocount.info(path)
    assert (overview.losses, overview.track.last) == ({}, pytest.approx(made.position(58), abs=1e-6))


@pytest.mark.parametrize(
    ("sentence", "good", "void"),
    [
        ("GNGNS,{clock},{place},{quality},12,0.8,5,0,,", "NAN", "NN"),
        ("INGGK,{clock},052826,{place},{quality},12,0.8,EHT5.0,M", "3", "0"),
        ("PTNL,GGK,{clock},052826,{place},{quality},12,0.8,EHT5.0,M", "10", "0"),
    ],
)
def test_other_sentences_give_the_track(tmp_path, sentence, good, void):
    def text(t):
        clock, *place = re.search(rb"GGA,(.*?,[EW]),", made.fix(t))[1].decode().split(",")
        return nmea.sentence(
            sentence.format(clock=clock, place=",".join(place), quality=void if t == 9 else good)
        )

    pings = (simrad.nme0(ns(t), text(t)) + made.raw0(t) for t in range(101))
    raw = put(tmp_path / "a.raw", simrad.con0(ns(0), [made.transducer()]), *pings)
    for path in (raw, put(tmp_path / "gps.txt", "\n".join(map(text, range(101))).encode())):
        overview = echocount.info(path)
        assert (overview.track.distance_nmi, overview.losses) == (
            pytest.approx(500 / 1852, rel=0.02),
            {"void_fixes": 1},
        )


@pytest.mark.parametrize("parameter", [b"", ek80_pings(0, 1)], ids=["alone", "after a Parameter"])
def test_raw0_after_an_xml_configuration_has_its_gain_and_draft(tmp_path, parameter):
    path = put(tmp_path / "a.raw", ek80_start(depth_m=4), parameter, *map(made.raw0, range(1, 20)))
    said, (row,) = counted(path, tmp_path / "out")
    assert (said, made.faults(row)) == ("", "")
    assert (float(row["nasc"]), float(row["seabed_m"])) == pytest.approx((NASC, 64), rel=0.005)


def test_a_gpts_empty_filters_are_no_damage(tmp_path):
    filters = (ek80.fil1(ns(0), made.ID_38, stage, [], 0) for stage in (1, 2))
    count = echocount.replay(
        put(tmp_path / "a.raw", ek80_start(), *filters, ek80_pings(0, 5)), tmp_path / "out"
    )
    assert (count.losses, count.warnings) == ({}, [])


NO_GAIN = simrad.con0(ns(0), [made.transducer(gain_db=0)]) + b"".join(map(made.raw0, range(9)))


@pytest.mark.parametrize(
    ("data", "words", "cure"),
    [
        (ek80_start(kind="WBT") + ek80_pings(0, 9), "filters", {"effective_duration_s": made.PULSE_S}),
        (NO_GAIN, "no transducer gain", {"gain_db": made.GAIN_DB}),
    ],
    ids=["pulse", "gain"],
)
def test_an_assumed_calibration_is_flagged_until_it_is_given(tmp_path, data, words, cure):
    path = put(tmp_path / "a.raw", data)
    said, (row,) = counted(path, tmp_path / "out")
    assert words in said and next(iter(cure)) in said and "uncalibrated" in made.faults(row)
    said, (row,) = counted(path, tmp_path / "out", config={"calibration": cure})
    assert (said, made.faults(row), float(row["nasc"])) == ("", "", pytest.approx(NASC, rel=0.005))


def test_water_that_is_not_stated_is_named(tmp_path):
    configuration = ek80.configuration(ns(0), [ek80.Transceiver("GPT", made.transducer())])
    path = put(tmp_path / "a.raw", configuration, ek80_pings(0, 5))
    assert "no temperature" in counted(path, tmp_path / "out")[0]
    assert (
        counted(path, tmp_path / "out", config={"water": {"temperature_c": 4, "salinity_psu": 30}})[0] == ""
    )


def test_each_part_of_the_water_takes_effect_alone(tmp_path):
    sea = put(tmp_path / "sea.raw", ek80_start(), ek80_pings(0, 1))
    lake = put(
        tmp_path / "lake.raw", ek80_start(), made.xml(0, '<Environment Salinity="0"/>'), ek80_pings(0, 1)
    )
    ek60 = put(tmp_path / "ek60.raw", simrad.con0(ns(0), [made.transducer()]), made.raw0(0, temperature_c=20))
    for path, water, absorption, speed in (
        (sea, {"salinity_psu": 0}, FRESH_10_C, 1448.1),
        (lake, {"salinity_psu": 35}, SEA_10_C, 1490.6),
        (lake, {"temperature_c": 20}, FRESH_20_C, 1483.2),
        (ek60, {"salinity_psu": 0}, FRESH_20_C, 1483.2),
        (put(tmp_path / "bare.raw", made.ek60(0, 1)), {"salinity_psu": 0}, FRESH_10_C, 1500),
    ):
        found = last_settings(path, config={"water": water})
        assert found["absorption_db_m"] == pytest.approx(absorption, rel=0.01)
        assert found["sound_speed_m_s"] == pytest.approx(speed, abs=0.1)
    for water in ({"ph": 6}, {"depth_m": 1000}):
        assert last_settings(sea, config={"water": water})["absorption_db_m"] < 0.995 * SEA_10_C
    later = [{"water": {"sound_speed_m_s": 1400}}, {"water": {"temperature_c": 20}}]
    assert last_settings(lake, config=later)["sound_speed_m_s"] == pytest.approx(1483.2, abs=0.1)


def test_the_defaults_in_an_earlier_settings_file_leave_the_recorded_water_alone(tmp_path):
    lake = put(tmp_path / "a.raw", ek80_start(), made.xml(0, '<Environment Salinity="0"/>'), ek80_pings(0, 1))
    assert last_settings(
        lake, config={"water": {"salinity_psu": 35.0, "ph": 8.0, "depth_m": 50.0}}
    ) == last_settings(lake)


@pytest.mark.parametrize(
    ("profile", "config", "words"),
    [
        ("ek60", {"sounder": {"sound_speed_m_s": 1450}}, r"under \[water\]"),
        ("ek60", {"sounder": {"beam_width_deg": 7}}, "width_along_deg"),
        ("ek60", {"navigation": {"course_deg": 90}}, "--speed-knots"),
        ("cecs1975", {"sounder": {"db_per_count": 0.5}}, "db_per_count would do nothing"),
        ("cecs1975", {"sizing": {"slope": 25, "peak_v": [1, 2, 3, 4]}}, "peak_v replaces it"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(tmp_path, profile, config, words):
    echocount.emulate(profile, tmp_path / "a.raw", pings=2)
    with pytest.raises(InputError, match=words):
        echocount.replay(tmp_path / "a.raw", tmp_path / "out", profile, config=config)
    with pytest.raises(InputError, match=words):
        echocount.acquire(profile, tmp_path / "absent", tmp_path / "cruise", config=config)


def test_results_that_were_stored_with_an_idle_setting_still_open(tmp_path):
    counted(put(tmp_path / "a.raw", made.ek60(0, 5)), tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    summary["given"]["changes"].append({"sounder": {"beam_width_deg": 7}})
    (tmp_path / "out/summary.json").write_text(json.dumps(summary))
    assert len(echocount.seabed_table(tmp_path / "out", layers="surface:1-9")) == 5


@pytest.fixture(scope="module")
def chirp(tmp_path_factory):
    """A 70 kHz transducer whose chirp is centred on 77 kHz."""
    path = tmp_path_factory.mktemp("chirp") / "a.raw"
    scene = {"channel": [{"frequency_hz": 70_000, "data": "fm"}], "sounder": {"range_m": 20}}
    echocount.emulate("ek80", path, scene, pings=2)
    data = re.sub(rb'FrequencyStart="\d+"', b'FrequencyStart="67000"', path.read_bytes())
    return put(path, re.sub(rb'FrequencyEnd="\d+"', b'FrequencyEnd="87000"', data))


def with_ecs(path, folder, text):
    echocount.replay(
        path, folder / "out", calibration=put(folder / "a.ecs", f"SourceCal T1\n{text}".encode())
    )
    with echocount.open_recording(folder / "out") as recording:
        return next(recording.pings()).settings, recording.settings


def test_an_ecs_is_scaled_from_the_nominal_frequency_and_our_own_calibration_is_not(chirp, tmp_path):
    text = (
        "TransducerGain = 27\nTwoWayBeamAngle = -21\nMinorAxis3dbBeamAngle = 7.7\nSaCorrectionFactor = -0.5\n"
    )
    found, _ = with_ecs(chirp, tmp_path, text + "MinorAxisAngleSensitivity = 20\n")
    names, rise_db = (
        ("gain_db", "psi_db", "width_along_deg", "sensitivity_along", "sa_correction_db"),
        20 * math.log10(1.1),
    )
    assert [found[name] for name in names] == pytest.approx([27 + rise_db, -21 - rise_db, 7, 22, 0], abs=1e-3)
    assert last_settings(chirp, config={"calibration": {"gain_db": 27}})["gain_db"] == 27


def test_an_ecs_gives_wideband_tables_and_the_water(chirp, tmp_path):
    text = (
        "TransducerGain = 20\nFrequencyTableWideband = 60 70 # (kilohertz)\n   80 90\n"
        "GainTableWideband = 25;26;28;28,5\nMajorAxisBeamWidthTableWideband = 8, 7, 6, 5\n"
        "Temperature = 20\nSalinity = 0\n"
    )
    found, settings = with_ecs(chirp, tmp_path, text)
    assert (found["gain_db"], found["width_athwart_deg"]) == pytest.approx((27.4, 6.3), abs=1e-3)
    assert found["absorption_db_m"] == pytest.approx(FRESH_20_C * (77 / 38) ** 2, rel=0.01)
    written = put(tmp_path / "again.toml", settings_toml(settings).encode())
    assert load_settings(None, Overrides().add_file(written)) == settings
    with pytest.raises(InputError, match="gain_db has 3 values for 4 frequencies"):
        with_ecs(chirp, tmp_path, text.replace(";28,5", ""))
    with pytest.raises(InputError, match="no FrequencyTableWideband"):
        with_ecs(chirp, tmp_path, "GainTableWideband = 25 26\n")
