"""`open_recording`, as a user's script calls it."""

import shutil
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import echocount
from acquisition.reading import reader
from tests.forked import Acquire
from tests.processes import sounder_socket


def test_stored_results_are_read_by_channel_and_time(two_channels, monkeypatch):
    monkeypatch.setattr(reader, "replay_into", lambda *args, **options: pytest.fail("it counted again"))
    whole = echocount.echo_table(two_channels.results, channel="120kHz")
    with echocount.open_recording(two_channels.results) as recording:
        assert [channel.frequency_hz for channel in recording.channels] == [38_000, 120_000]
        assert recording.settings.output.interval == "20s"
        times = recording.seabed(2)["time"]
        start, end = times[20], times[60]
        assert recording.seabed(2, start, end)["ping"].tolist() == list(range(20, 60))
        echoes = recording.echoes("120kHz", start.isoformat(), end.astimezone(timezone(timedelta(hours=2))))
        assert 0 < len(echoes) < len(whole)
        assert echoes.equals(whole[whole["ping"].between(20, 59)].reset_index(drop=True))
        assert len(recording.seabed()) == 160
        rows, written = recording.intervals(), pd.read_csv(two_channels.results / "intervals.csv")
        assert list(rows) == list(written)
        assert rows["corrected_2"].equals(written["corrected_2"])
        assert set(recording.intervals(1, end=start)["start"]) == {times[0]}
        assert recording.marks().empty


def test_sv_needs_no_count_and_peaks_at_the_seabed(two_channels, monkeypatch):
    seabed = echocount.seabed_table(two_channels.results, channel=2)
    monkeypatch.setattr(reader, "replay_into", lambda *args, **options: pytest.fail("it counted"))
    with echocount.open_recording(two_channels.raw) as recording:
        echogram = recording.sv("120kHz", seabed["time"][10], seabed["time"][15])
    pings = [ping for ping in echocount.read_pings(two_channels.raw) if ping.frequency_hz == 120_000][10:15]
    assert echogram.time.astype(int).tolist() == [ping.time_ns for ping in pings]
    np.testing.assert_array_equal(echogram.sv_db, [echocount.sv_db(ping) for ping in pings])
    assert echogram.depth_m - echogram.range_m == pytest.approx(4)
    peaks = np.where(echogram.range_m > 10, echogram.sv_db, -999).argmax(axis=1)
    assert echogram.depth_m[range(5), peaks] == pytest.approx(seabed["seabed_m"][10:15].to_numpy(), abs=1.5)


def test_xarray_holds_each_channels_sv(two_channels):
    with echocount.open_recording(two_channels.results) as recording:
        dataset, high = recording.to_xarray(), recording.sv(2)
    assert dataset["Sv"].dims == ("channel", "ping_time", "range_sample")
    assert dataset["frequency_nominal"].values.tolist() == [38_000, 120_000]
    own = dataset.sel(channel=high.channel_id, ping_time=high.time, range_sample=range(high.sv_db.shape[1]))
    np.testing.assert_array_equal(own["Sv"], high.sv_db)
    np.testing.assert_array_equal(own["echo_range"], high.range_m)


def test_a_changed_setting_is_counted_in_a_folder_that_closing_deletes(two_channels, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with echocount.open_recording(two_channels.results, layers="surface:10-20") as recording:
        assert set(recording.intervals()["layer"]) == {"surface:10-20"}
        assert recording.settings.output.interval == "20s"
        assert list(tmp_path.iterdir())
    assert not list(tmp_path.iterdir())


def test_a_cruise_gives_its_marks_and_reads_only_the_files_that_are_due(two_channels, tmp_path, monkeypatch):
    cruise, config = tmp_path / "cruise", tmp_path / "small.toml"
    config.write_text("[recording]\nsegment_mb = 0.05\n")
    data = two_channels.raw.read_bytes()
    with (
        sounder_socket() as (server, url),
        Acquire("ek60", url, cruise, "--config", config) as acquire,
        server.accept()[0] as link,
    ):
        link.sendall(data[: len(data) // 2])
        acquire.until_pings(60)
        echocount.start_run("bank", "7", at=cruise)
        link.sendall(data[len(data) // 2 :])
        acquire.until_pings(160)
        acquire.stop()
    opened, open_part = [], reader.Part.open
    monkeypatch.setattr(reader.Part, "open", lambda part: opened.append(part) or open_part(part))
    with echocount.open_recording(cruise) as recording:
        marks = recording.marks()
        assert marks[marks["kind"] == "run_start"][["stratum", "transect"]].to_numpy().tolist() == [
            ["bank", "7"]
        ]
        last = list(recording.pings(2))[-1]
        everything, opened[:] = len(opened), []
        (found,) = recording.pings(2, np.datetime64(last.time_ns, "ns"))
        assert (found.channel_id, found.time_ns) == (last.channel_id, last.time_ns)
        assert len(opened) < everything


def test_an_earlier_releases_cruise_opens(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "stored" / "format-1.zip", tmp_path)
    with echocount.open_recording(tmp_path / "adc") as recording:
        assert (
            len(recording.sv().time)
            == len(recording.seabed())
            == len(list(echocount.read_pings(tmp_path / "adc")))
        )
        assert "run_start" in set(recording.marks()["kind"])


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("sv", {}, "several such channels"),
        ("sv", {"channel": "200kHz"}, "has no channel '200kHz'"),
        ("seabed", {"channel": 3}, "has no channel '3'"),
        ("sv", {"channel": 1, "end": "1990-01-01"}, "no pings then"),
        ("echoes", {"start": "noon"}, "'noon' is no time"),
    ],
)
def test_bad_choices_are_explained(two_channels, method, arguments, words):
    with (
        echocount.open_recording(two_channels.results) as recording,
        pytest.raises(echocount.InputError, match=words),
    ):
        getattr(recording, method)(**arguments)
