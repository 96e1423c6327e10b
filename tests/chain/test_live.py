"""From the emulator's process, through `acquire`, to a subscriber and the log."""

import json
import signal
import sys

import numpy as np
import pytest

import echocount
from tests.processes import Acquire, Command, free_port, read_rows, sounder_socket


def assert_replays_alike(cli, cruise, original, *options):
    """Both the log and the original give the live run's file, and the log has the samples that were sent."""
    cli("replay", cruise, "--out", cruise.parent / "from-log")
    cli("replay", original, "--out", cruise.parent / "from-original", *options)
    live = (cruise / "intervals.csv").read_bytes()
    assert (cruise.parent / "from-log" / "intervals.csv").read_bytes() == live
    assert (cruise.parent / "from-original" / "intervals.csv").read_bytes() == live
    profile = options[options.index("--profile") + 1] if "--profile" in options else None
    for logged, sent in zip(
        echocount.read_pings(cruise), echocount.read_pings(original, profile), strict=True
    ):
        assert (logged.channel_id, logged.time_ns) == (sent.channel_id, sent.time_ns)
        assert np.array_equal(logged.samples, sent.samples)
        assert np.array_equal(logged.angles, sent.angles)


def assert_published_as_written(loop, cruise):
    published = [row for message in loop.heard["interval"] for row in message["rows"]]
    assert [{k: "" if v is None else str(v) for k, v in row.items()} for row in published] == read_rows(
        cruise
    )
    assert loop.missed["ping"] == loop.missed["interval"] == 0


@pytest.mark.slow
def test_a_real_recording_over_tcp(reference, cli, tmp_path):
    original, cruise = reference / "simrad" / "DY1201_EK60-D20120214-T231011.raw", tmp_path / "cruise"
    url, options = f"socket://127.0.0.1:{free_port()}", ("--interval", "10s", "--layer", "surface:15-70")
    with Acquire("ek60", url, cruise, *options) as loop:
        cli("emulate", "--profile", "ek60", "--replay", original, "--to", url, "--speed", 20)
        loop.until_pings(680)
        loop.stop(signal.SIGINT)
        assert_published_as_written(loop, cruise)
    assert [message["seq"] for message in loop.heard["ping"]] == list(range(680))
    assert loop.heard["ping"][0]["time"] == "2012-02-14T23:10:11.298575Z"
    assert all(56.5 < message["seabed_m"] < 57.5 for message in loop.heard["ping"])
    assert_replays_alike(cli, cruise, original, *options)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
@pytest.mark.slow
def test_the_adc_over_a_pseudo_terminal(cli, tmp_path):
    port, cruise = tmp_path / "port", tmp_path / "cruise"
    emulate = ("emulate", "--profile", "cecs1975", "--pings", 300, "--seed", 4, "--to")
    cli(*emulate, tmp_path / "sent.bin")
    with Acquire("cecs1975", port, cruise, "--interval", "1min") as loop:
        cli(*emulate, "pty", "--link", port, "--speed", 60)
        loop.until_pings(300)
        loop.stop()
        assert_published_as_written(loop, cruise)
        teletype = [line.split() for line in loop.stdout.splitlines()]
    assert_replays_alike(cli, cruise, tmp_path / "sent.bin", "--profile", "cecs1975", "--interval", "1min")

    rows = read_rows(cruise)
    counts = np.sum([message["layers"][1]["counts"] for message in loop.heard["ping"]], axis=0)
    settled = [sum(int(row[f"count_{k}"]) for row in rows[1::2]) for k in (1, 2, 3, 4)]
    assert counts.tolist() == pytest.approx(settled, rel=0.03, abs=3)  # a ping's message is provisional
    assert counts.min() > 0
    densities = [f"{float(row[f'density_{k}']):05.2f}" for k in (1, 2, 3, 4) for row in rows[:2]]
    assert teletype[3][:10] == ["1200", f"{float(rows[0]['seabed_m']):03.0f}", *densities]

    picture = loop.heard["echogram"][-1]
    depths_m = np.linspace(picture["top_m"], picture["bottom_m"], len(picture["binary"]))
    below = np.frombuffer(picture["binary"], np.uint8)[depths_m > picture["seabed_m"] - 0.3][:4]
    assert picture["floor_db"] + picture["step_db"] * below.max() > -40


@pytest.mark.slow
def test_marks_make_runs_that_no_interval_spans(cli, tmp_path):
    cruise = tmp_path / "cruise"
    frames = [
        frame[1] for frame in echocount.emulator("cecs1975", {"gps": {"enabled": False}}, pings=40).frames()
    ]
    with sounder_socket() as (server, url), Acquire("cecs1975", url, cruise, "--layer", "seabed:0-4") as loop:
        link = server.accept()[0]
        with link, Command("watch", loop.endpoint) as watch:
            watch.wait_for(lambda: "Watching" in watch.stderr)
            assert "no run" in cli("mark", "end", "--at", cruise, status=2).stderr
            marks = [
                ("start", "--stratum", "Ø, bank", "--transect", "01"),
                ("start", "--transect", "2"),
                ("end",),
            ]
            for k, mark in enumerate([*marks, ("note", "<b>fog</b>")]):
                link.sendall(b"".join(frames[10 * k : 10 * k + 10]))
                loop.until_pings(10 * k + 10)
                cli("mark", *mark, "--at", loop.endpoint if k % 2 else cruise)
            loop.stop()
            watch.wait_for(lambda: watch.stdout.count("00.00") == 16)
            watch.stop()
            assert "START OF RUN(Ø, bank 01)" in watch.stdout
            assert watch.stdout == loop.stdout
    labels = [(row["stratum"], row["transect"], row["pings"]) for row in read_rows(cruise)]
    assert labels == [("", "", "10"), ("Ø, bank", "01", "10"), ("", "2", "10"), ("", "", "10")]
    cli("replay", cruise, "--out", tmp_path / "again")
    assert read_rows(tmp_path / "again") == read_rows(cruise)
    events = json.loads(cli("info", cruise, "--json").stdout)["events"]
    assert [event["text"] for event in events if event["kind"] == "note"] == ["<b>fog</b>"]
    assert "no `acquire` is running" in cli("mark", "note", "late", "--at", cruise, status=2).stderr


@pytest.mark.slow
def test_the_demo_finds_the_truth(cli, tmp_path):
    found = json.loads(cli("demo", "--out", tmp_path, "--json").stdout)
    assert found["ci_low"] < found["truth"] < found["ci_high"] < 2 * found["ci_low"]
    assert "corrected" in found["value"] and found["sailed"] == 1
    hauled = found["from_hauls"]
    assert hauled["biomass_ci_low_t"] < found["truth_biomass_t"] < hauled["biomass_ci_high_t"]
    assert [age["age"] for age in hauled["by_age"]][:4] == [1, 2, 3, 4]
    assert found["fluctuation"]["source"] == "measured" and found["fluctuation"]["gamma"] < 4
    assert [stratum["transects"] for stratum in found["strata"]] == [12, 8]
    assert (tmp_path / "report.html").stat().st_size > 50_000
    assert "Emulated truth" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert list(tmp_path.glob("pings/*.h5"))
    assert "not an empty folder" in cli("demo", "--out", tmp_path, status=2).stderr


@pytest.mark.slow
def test_a_demo_that_is_stopped_early_claims_nothing_about_the_truth(tmp_path):
    def rows():
        return len(read_rows(tmp_path)) if (tmp_path / "intervals.csv").exists() else 0

    with Command("demo", "--out", tmp_path, "--speed", 200) as demo:
        demo.wait_for(lambda: rows() > 80, "two transects were sailed")
        demo.stop()
        said = demo.stdout
    assert "Stopped after" in said and "Truth" not in said and "inside" not in said
    assert "Emulated truth" not in (tmp_path / "report.html").read_text(encoding="utf-8")
