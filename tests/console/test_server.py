"""The console from outside, without a browser."""

import json
import os
import queue
import shutil
import signal
import socket
import threading
from contextlib import contextmanager
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import echocount
from acquisition.counting.results import read_results
from tests.console.browsing import ask, request
from tests.processes import PATIENCE_S, Acquire, Command, free_port, sounder_socket, wait_for

pytestmark = pytest.mark.slow

LAYER = "seabed:0-16"
JSON = {"Content-Type": "application/json"}
NOTE = json.dumps({"kind": "note", "text": "hello"})


@contextmanager
def serving(cruise, **options):
    stop, urls = threading.Event(), queue.Queue()
    options |= {"port": 0, "stop": stop, "on_ready": urls.put}
    thread = threading.Thread(target=echocount.serve_console, args=(cruise,), kwargs=options)
    thread.start()
    try:
        yield urls.get(timeout=PATIENCE_S)
    finally:
        stop.set()
        thread.join()


def state(url):
    return ask(url, "live")["state"]


def whole_echogram(url, forward):
    channel, pings = state(url)["usual_channel"], []
    start = {"forward": 1, "part": 0} if forward else {}
    while True:
        answer = ask(url, "pings", channel=channel, count=77, **start)
        pings = pings + answer["pings"] if forward else answer["pings"] + pings
        start |= dict(zip(("part", "ping"), answer["reached"], strict=True))
        if not answer["more"]:
            return pings


def published(survey, url):
    channel = state(url)["usual_channel"]
    return [message for message in survey.echograms if message["channel"] == channel]


def our_rows(survey):
    table = pd.read_csv(survey.folder / "intervals.csv")
    return table[(table["frequency_hz"] == 38_000) & (table["layer"] == LAYER)]


@pytest.mark.parametrize("forward", [True, False])
def test_the_log_gives_the_echogram_that_was_published(survey, finished, forward):
    assert len(list((survey.folder / "pings").glob("*.h5"))) > 4
    drawn, live = whole_echogram(finished, forward), published(survey, finished)
    assert len(live) > 900
    for name in ("time", "binary", "top_m", "bottom_m"):
        assert [ping[name] for ping in drawn] == [ping[name] for ping in live]
    channel = live[0]["channel"]
    assert [ping["seabed_m"] for ping in drawn] == [
        None if np.isnan(depth_m) else pytest.approx(depth_m, abs=0.0011)
        for depth_m in echocount.seabed_table(survey.folder, channel=channel)["seabed_m"]
    ]
    assert sum(len(ping["echoes"]) for ping in drawn) == len(
        echocount.echo_table(survey.folder, channel=channel)
    )


def test_any_time_is_found(survey, finished):
    live = published(survey, finished)
    for ping in live[::97]:
        time_ms = 1000 * datetime.fromisoformat(ping["time"]).timestamp()
        answer = ask(finished, "pings", channel=ping["channel"], time=time_ms, forward=1, count=1)
        assert answer["pings"][0]["time"] == ping["time"]


def test_a_damaged_file_is_named_and_the_rest_is_shown(survey, finished, tmp_path):
    cruise = shutil.copytree(survey.folder, tmp_path / "cruise")
    (cruise / "pings" / "00000003.h5").write_bytes(b"spoiled")
    live = published(survey, finished)
    with serving(cruise) as url:
        drawn = whole_echogram(url, forward=False)
        assert (drawn[0]["time"], drawn[-1]["time"]) == (live[0]["time"], live[-1]["time"])
        assert len(drawn) < len(live)
        assert (
            "00000003.h5" in ask(url, "pings", channel=live[0]["channel"], part=3, forward=1)["problems"][0]
        )
        texts = [event["text"] for event in ask(url, "events")]
        assert "Sailed at dawn" in texts
        assert any("00000003.h5" in text for text in texts)


def test_a_replays_results_open_with_the_echogram_of_their_source(tmp_path):
    echocount.emulate("ek60", tmp_path / "sea.raw", pings=40)
    echocount.replay(tmp_path / "sea.raw", tmp_path / "results")
    with serving(tmp_path / "results") as url:
        assert state(url)["mode"] == "finished"
        assert len(whole_echogram(url, forward=False)) == 40


def test_the_estimate_is_that_of_the_command(survey, finished, cli):
    wanted = json.loads(cli("estimate", survey.folder, "--strata", survey.plan, "--json").stdout)
    now = state(finished)
    assert (now["usual_channel"], now["usual_layer"]) == (wanted["channel"], wanted["layer"])
    view = ask(finished, "survey", channel=now["usual_channel"], layer=LAYER, hours=0.1)
    for name in ("total", "ci_low", "ci_high", "cv", "mean"):
        assert view["estimate"][name] == pytest.approx(wanted[name], rel=1e-12)
    assert [row["cv"] for row in view["estimate"]["strata"]] == [row["cv"] for row in wanted["strata"]]
    # 250 m at 8 knots takes 60.7 s, so five fit in six minutes.
    assert view["advice"]["transect_hours"] * 3600 == pytest.approx(60.7, rel=0.05)
    assert sum(view["advice"]["extra"].values()) in (5, 6)


def test_negative_densities_are_summed_as_they_are(survey, finished):
    rows = our_rows(survey)
    view = ask(finished, "survey", channel=rows["channel"].iloc[0], layer=LAYER)
    values, weights = (
        rows.filter(like="corrected_").to_numpy(),
        (rows["pings"] * rows["thickness_m"]).to_numpy(),
    )
    assert values.min() < 0
    assert np.allclose(view["recent"]["bars"]["corrected"], values[-60:])
    each = view["whole"]["bars"]["each"]
    assert each > 1
    groups = [slice(first, first + each) for first in range(0, len(rows), each)]
    assert np.allclose(
        view["whole"]["bars"]["corrected"],
        [np.average(values[g], axis=0, weights=weights[g]) for g in groups],
    )
    fish = np.average(read_results(survey.folder, "sizes")["fish"][rows.index], axis=0, weights=weights)
    sizes = view["whole"]["sizes"]
    assert np.allclose(sizes["fish"], fish[-len(sizes["fish"]) :], atol=1e-6)
    # The histogram's classes and the table's levels come from the same echoes by different routes.
    in_levels = np.bincount(sizes["levels"], sizes["fish"])[1:].sum()
    # Only the levels have the dense fish, in chance clusters.
    dense = np.average(read_results(survey.folder, "sizes")["borrowed"][rows.index], axis=0, weights=weights)
    in_levels += np.bincount(sizes["levels"], dense[-len(sizes["fish"]) :])[1:].sum()
    assert in_levels == pytest.approx(np.average(values, axis=0, weights=weights).sum(), rel=1e-3)


def test_a_half_written_row_is_left_out(survey, tmp_path):
    shutil.copy(survey.folder / "summary.json", tmp_path)
    text = (survey.folder / "intervals.csv").read_text()
    (tmp_path / "intervals.csv").write_text(text + text.splitlines()[-1][:90])
    with serving(tmp_path) as url:
        view = ask(url, "survey", channel=state(url)["usual_channel"], layer=LAYER)
    assert view["latest"][0]["end"] == our_rows(survey)["end"].iloc[-1]
    assert view["estimate"]["total"] is None


@pytest.mark.parametrize(
    "path", ["/api/live", "/api/pings", "/api/survey", "/api/chart", "/api/events", "/api/mark"]
)
@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "127.0.0.1.other.example"},
    ],
)
def test_another_site_is_refused(finished, path, headers):
    assert request(finished, path, JSON | headers, NOTE if path == "/api/mark" else None).status == 403


def test_another_site_may_link_to_the_page_but_not_frame_it(finished):
    response = request(finished, "/", {"Sec-Fetch-Site": "cross-site"})
    assert response.status == 200
    assert "frame-ancestors 'none'" in response.getheader("Content-Security-Policy")


@pytest.mark.parametrize(
    ("path", "headers", "body", "status"),
    [
        ("/__init__.py", {}, None, 404),
        ("/..%2Fserver.py", {}, None, 404),
        ("/api/pings?count=1000000", {}, None, 400),
        ("/api/pings?time=nan", {}, None, 400),
        ("/api/survey?hours=-1", {}, None, 400),
        ("/api/live?after=x", {}, None, 400),
        ("/api/pings?channel=none&part=999999&forward=1", {}, None, 200),
        ("/api/survey?channel=none&layer=none", {}, None, 200),
        ("/api/mark", {"Content-Type": "text/plain"}, NOTE, 415),
        ("/api/mark", JSON, " " * 40_000, 413),
        ("/api/mark", JSON, "[" * 20_000, 400),
        ("/api/mark", JSON, '{"kind": "note", "text": 5}', 400),
        ("/api/mark", JSON, NOTE, 400),  # nothing is recording
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_requests_are_answered(finished, path, headers, body, status):
    assert request(finished, path, headers, body).status == status


def test_a_console_that_others_can_reach_makes_a_token(tmp_path):
    with Command("console", tmp_path, "--port", 0, "--allow-host", "Bridge.ship") as console:
        url = console.first_line()
        token = console.wait_for(lambda: console.stdout.splitlines()[1:])[0].split()[-1]
        assert request(url, "/api/live", {"Host": "bridge.ship:80"}).status == 200
        for given, status in (("", 401), (token[:-1], 401), ("é", 401), (token, 400)):
            assert (
                request(url, "/api/mark", JSON | {"Authorization": f"Bearer {given}"}, NOTE).status == status
            )
        console.stop(signal.SIGINT)


def test_a_killed_loops_endpoint_does_not_pass_another_cruise_off_as_live(survey, tmp_path):
    old = shutil.copytree(survey.folder, tmp_path / "old")
    with sounder_socket() as (_, source), Acquire("cecs1975", source, tmp_path / "new") as acquire:
        shutil.copy(tmp_path / "new" / "acquire.json", old)
        with serving(old) as url, serving(None, endpoint=acquire.endpoint) as other:
            wait_for(lambda: (state(other)["mode"], state(other)["cruise"]) == ("live", "new"))
            wait_for(lambda: state(url)["mode"] == "silent")
            assert request(url, "/api/mark", JSON, NOTE).status == 400
            assert request(other, "/api/mark", JSON, NOTE).status == 200
            # Opened long afterwards, it is no emergency.
            os.utime(old / "summary.json", (0, 0))
            wait_for(lambda: state(url)["mode"] == "finished")
            assert "cut short" in state(url)["problem"]


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["nowhere"], "no such folder"),
        ([".", "--plan", "bad.txt"], "is no plan"),
        ([".", "--strata", "bad.txt"], "bad.txt"),
        ([".", "--token", "short"], "8 to 200"),
        ([".", "--hours-left", "nan"], "impossible"),
        ([".", "--endpoint", "what://ever"], "cannot connect"),
    ],
)
def test_bad_input_is_explained(cli, tmp_path, args, words):
    (tmp_path / "bad.txt").write_text("a,b\n1,2\n")
    assert words in cli("console", *args, "--port", 0, status=2, cwd=tmp_path).stderr


def test_a_port_in_use_is_explained(cli, tmp_path):
    with socket.create_server(("127.0.0.1", port := free_port())):
        assert "--port" in cli("console", tmp_path, "--port", port, status=2).stderr
