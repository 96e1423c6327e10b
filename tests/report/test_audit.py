"""The report as an auditor reads it, on files whose every setting was put there by hand."""

import hashlib
import html
import json
import os
import re
import shutil
from pathlib import Path

import pytest

import echocount
from acquisition.counting.rows import iso_time
from acquisition.wire import simrad
from echocount.cli.abundance.printing import print_estimate
from tests.recordings import made
from tests.recordings.made import ID_120, NASC, ek60, put
from tests.recordings.test_sets import log


def report(results, **options):
    """The report's text, with a bar between cells and a line for each row."""
    result = echocount.estimate(results, quick=True, **options)
    page = echocount.write_report(result, Path(results).parent / "report.html").read_text("utf-8")
    page = " ".join(page[page.index("<main>") :].split())
    page = re.sub("</(tr|p|li|dd|h2)>", "\n", re.sub("</(td|th|dt)>", " | ", page))
    words = html.unescape(re.sub("<[^>]*>", " ", page))
    return "\n".join(" ".join(line.split()) for line in words.splitlines())


def replayed(folder, source="raw", layers="surface:20-50", **options):
    echocount.replay(folder / source, folder / "out", layers=layers, interval="30s", **options)
    return folder / "out"


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def at_speeds(start, speeds_m_s):
    """A file with a ping at each sound speed."""
    pings = []
    for second, speed in enumerate(speeds_m_s, start):
        sent = (0, 38e3, made.POWER_W, made.PULSE_S, 2425, made.PULSE_S / 4, speed, made.ABSORPTION_DB_M, 0)
        pings += made.fix(second), simrad.raw0(made.ns(second), 1, simrad.PingHeader(*sent), made.power())
    return b"".join([simrad.con0(made.ns(start), [made.transducer()]), *pings])


@pytest.fixture(autouse=True)
def _without_pictures(monkeypatch):
    """They are most of a report's time, and test_report.py has them."""
    monkeypatch.setattr("echocount.report.page._echogram", lambda result: None)
    monkeypatch.setattr("echocount.report.figures.data_url", lambda figure: None)


def test_it_gives_each_file_and_each_value_with_its_origin(tmp_path):
    files = [
        put(tmp_path / "raw/leg 1/a.raw", at_speeds(0, [1500] * 60)),
        put(tmp_path / "raw/leg 2/a.raw", at_speeds(60, [1470] * 30)),
        put(tmp_path / "raw/leg 2/b.raw", ek60(90, 120, ID_120, 120e3)),
        put(tmp_path / "sphere.toml", b"[[calibration]]\nfrequency_hz = 38000\ngain_db = 25.5\n"),
    ]
    changes = [files[3], {"calibration": {"frequency_hz": 120e3, "temperature_c": 10}}]
    text = report(replayed(tmp_path, config=changes), value="nasc", lengths=20, ts_intercept_db=-71.2)
    for file, name in zip(files, ("leg 1/a.raw", "leg 2/a.raw", "leg 2/b.raw", "sphere.toml"), strict=True):
        assert f"\n{name} {sha256(file)} |" in text
    assert f"intervals.csv {sha256(tmp_path / 'out/intervals.csv')}" in text
    assert "Gain, dB | 25.5 sphere.toml | 25 the recording |" in text
    assert "Equivalent beam angle, dB | −20.6 | −20.6 | the recording |" in text
    # Mackenzie's formula gives 1490.6 m/s at 10 °C, 35 psu and 50 m.
    day = "28 May 20:00 to 20:00", "28 May 20:01 to 20:01"
    assert (
        f"m/s | 1500 the recording; 60 pings, {day[0]} 1470 the recording; 30 pings, {day[1]} | 1490.6"
        in text
    )
    assert re.search(r"dB/km \| 10.1 the recording \| 3\d\.\d+ worked out from the water \|", text)
    assert "Temperature, °C | – | 10 | the settings given |\nSalinity, psu | – | 35 | assumed |" in text
    assert "sized by TS = 20 log L − 67.4 dB" in text
    assert "turned into fish by TS = 20 log L − 71.2 dB" in text
    assert "Review: 0% of the pings" in text
    assert str(tmp_path) not in text
    assert "cannot be made again" not in text


def test_a_value_that_keeps_changing_is_given_as_a_range(tmp_path):
    put(tmp_path / "raw/a.raw", at_speeds(0, [1490, 1491] * 5))
    put(tmp_path / "raw/b.raw", at_speeds(10, range(1480, 1510)))
    assert "Sound speed, m/s | 1480 to 1509 |" in report(replayed(tmp_path), value="nasc")


@pytest.mark.parametrize(
    ("harm", "says"),
    [
        (Path.unlink, "b.raw is gone"),
        (lambda path: put(path, at_speeds(40, [1450] * 40)), "b.raw is not the file that was counted"),
        (lambda path: put(path, path.read_bytes(), made.raw0(80)), "counted, which had"),
    ],
)
def test_it_says_when_a_recording_is_no_longer_the_one_counted(tmp_path, harm, says):
    put(tmp_path / "raw/a.raw", ek60(0, 40))
    second = put(tmp_path / "raw/b.raw", ek60(40, 80))
    out = replayed(tmp_path, config={"calibration": {"gain_db": 24}})
    harm(second)
    put(tmp_path / "raw/later.raw", ek60(100, 110))
    text = report(out, value="nasc")
    assert says in text[: text.index("Strata")]
    assert "Sound speed, m/s | 1500 |" in text
    assert "of the recordings that could still be read" in text
    assert "gain_db | 24" in text
    assert "later.raw" not in text


def test_it_doubts_a_recording_written_since_and_keeps_the_checksum_of_a_changed_correction(tmp_path):
    raw, config = put(tmp_path / "raw/a.raw", ek60(0, 40)), put(tmp_path / "a.toml", b"[water]\nph = 7.5\n")
    out, counted = replayed(tmp_path, config=config), sha256(config)
    os.utime(raw, (0, (out / "summary.json").stat().st_mtime + 60))
    config.write_text("")
    text = report(out, value="nasc")
    assert "a.raw was written after the count" in text
    assert f"a.toml has changed since the count {counted}" in text
    assert "pH | 7.5 | a.toml |" in text


def test_a_log_is_known_by_its_pings(tmp_path):
    cruise = log(tmp_path / "cruise", ek60(0, 40), ek60(40, 80))
    out, segment = replayed(tmp_path, "cruise"), cruise / "pings/00000002.journal"
    assert f"00000002.journal {sha256(segment)} | recording" in report(out, value="nasc")
    segment.unlink()
    text = report(out, value="nasc")
    assert "are not those that were counted: they hold 40 pings, not 80" in text
    assert "Sound speed" not in text


def test_it_gives_the_edits_and_the_share_checked(tmp_path):
    put(tmp_path / "raw/a.raw", ek60(0, 40))
    box = [[iso_time(made.ns(second)), depth_m] for second, depth_m in ((5, 20), (9, 20), (9, 25), (5, 25))]
    drawn = [
        {"id": 1, "kind": "bad", "channel": None, "points": box},
        {"id": 2, "kind": "checked", "start": iso_time(made.ns(0)), "end": iso_time(made.ns(29))},
    ]
    document = {"format": "echocount-edits", "version": 1, "edits": drawn}
    edits = put(tmp_path / "edits.json", json.dumps(document).encode())
    text = report(replayed(tmp_path, edits=edits), value="nasc")
    assert f"edits.json {sha256(edits)} | edits" in text
    assert "75% of the pings were marked as checked on the echogram. Edits: bad data 1, checked 1." in text
    assert "a region of bad data was left out" in text


def test_settings_that_change_no_result_are_left_out(tmp_path):
    put(tmp_path / "raw/a.raw", ek60(0, 40))
    text = report(replayed(tmp_path, config={"seabed": {"backstep_m": 0.7}}), value="nasc")
    listed = set(re.findall(r"(\w+) \|", text[text.index("Settings used") :]))
    assert "backstep_m | 0.7" in text
    assert {"beam_shape", "heave", "lengths_cm"} <= listed
    idle = "segment_mb warn_hours baud full_scale_v corridor_nmi max_compensation_db max_layer_rise_db"
    assert not listed & set(idle.split())


@pytest.mark.parametrize(
    ("layers", "chosen", "sea", "says"),
    [
        (["seabed:0-10"], None, {}, "100% of the water's backscatter lies outside the layers"),
        (
            ["seabed:0-10", "surface:20-50"],
            "seabed:0-10",
            {},
            "Layer surface:20-50 holds more: its NASC is about 8",
        ),
        (["surface:20-50"], None, {"sv_db": -76.0}, "The water is not empty: its NASC is 8."),
    ],
)
def test_no_fish_over_a_layer_is_never_the_whole_answer(tmp_path, capsys, layers, chosen, sea, says):
    put(tmp_path / "raw/a.raw", ek60(0, 120, **sea))
    out = replayed(tmp_path, layers=layers)
    result = echocount.estimate(out, {"all": 10}, layer=chosen, quick=True)
    print_estimate(result)
    printed, text = capsys.readouterr().out, report(out, strata={"all": 10}, layer=chosen)
    assert result.total == 0
    assert result.backscatter.nasc == pytest.approx(NASC / 10 if sea else 0, rel=0.02, abs=0.01)
    assert says in printed[: printed.index("CV")]
    assert says in text[: text.index("intervals cover")]
    assert "\nNASC " in printed
    assert "NASC | " in text


@pytest.mark.parametrize("archive", sorted((Path(__file__).parents[1] / "stored").glob("format-*.zip")))
def test_what_an_earlier_release_stored_gets_its_calibration(tmp_path, archive):
    shutil.unpack_archive(archive, tmp_path)
    assert "NASC | " in report(tmp_path / "results", value="density_2")
    echocount.replay(tmp_path / "adc", tmp_path / "again")
    text = report(tmp_path / "again", value="density_2")
    assert "Offset to Sp, dB | −40.8 | the sounder's settings |" in text
    assert re.search(r"\.h5 [0-9a-f]{64} \| recording", text)
    shutil.rmtree(tmp_path / "adc")
    assert "is gone" in report(tmp_path / "results", value="density_2")


def test_a_real_recording_has_the_values_of_its_calibration_file(tmp_path, reference):
    ecs = reference / "echoview/Summer2017_JuneCal_3freq.ecs"
    raw = reference / "simrad/Summer2017-D20170620-T005939.raw"
    echocount.replay(raw, tmp_path / "out", calibration=ecs)
    text = report(tmp_path / "out")
    gains = re.findall(r"(?m)^\s*Ek60TransducerGain = ([\d.]+)", ecs.read_text("utf-8-sig"))
    assert f"Gain, dB | {' | '.join(f'{float(gain):g}' for gain in gains)} | {ecs.name} |" in text
    assert f"{raw.name} {sha256(raw)}" in text
    assert f"{ecs.name} {sha256(ecs)} | calibration" in text
