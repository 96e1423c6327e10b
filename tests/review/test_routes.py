"""The editor's server, asked as its page asks, and as it should not be."""

import json

import numpy as np
import pytest

import echocount
from tests.console.browsing import request
from tests.recordings import made
from tests.review.asking import JSON, box, editing, get, post, until_counted

START_MS = made.START_S * 1000
VIEW = {"channel": 0, "axis": "ping", "start": -0.5, "end": 39.5, "columns": 80, "rows": 140, "panels": "0"}
REGION = {"kind": "bad", "points": box(START_MS + 9500, START_MS + 19_500, 32, 36)}


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return made.put(tmp_path_factory.mktemp("routes") / "a.raw", made.ek60(0, 40))


@pytest.fixture(scope="module")
def url(recording):
    with editing(recording, recording.parent / "out", token="open-sesame") as url:
        yield url


def test_a_view_has_the_sv_and_what_the_count_made_of_it(recording, tmp_path):
    with editing(recording, tmp_path) as url:
        post(
            url,
            "change",
            put=[
                REGION,
                REGION
                | {
                    "kind": "class",
                    "classes": {"Sprat": 100},
                    "points": box(START_MS + 29_500, START_MS + 50_000, 0, 50),
                },
            ],
        )
        until_counted(url)
        scale, scene = get(url, "opening")["sv"], get(url, "view", **VIEW)
    (panel,), (top_m, bottom_m) = scene["panels"], scene["depths"]
    sv_db = scale["floor_db"] + scale["step_db"] * panel["sv"][0].reshape(80, 140)
    assert sv_db[:, int(140 * (34 - top_m) / (bottom_m - top_m))] == pytest.approx(-66, abs=0.06)
    assert top_m <= 0 < 61 < bottom_m < 75
    assert panel["ping"].tolist() == np.repeat(range(40), 2).tolist()
    assert panel["seabed_m"] == pytest.approx(60, abs=0.2)
    bands, kinds = panel["bands"], [panel["kinds"][kind] for kind in panel["bands"]["kind"]]
    bad = np.array([kind.get("cut") == "bad" for kind in kinds])
    assert bands["ping"][bad].tolist() == list(range(10, 20))
    assert bands["top_m"][bad] == pytest.approx(32, abs=made.STEP_M)
    assert set(bands["ping"][[kind.get("mix") == {"Sprat": 100} for kind in kinds]]) == set(range(30, 40))


def test_only_the_edits_that_changed_are_sent_again(recording, tmp_path):
    with editing(recording, tmp_path) as url:
        first, second = post(url, "change", put=[REGION, REGION])["done"]
        seen = get(url, "edits")
        assert [edit["id"] for edit in seen["changed"]] == [first, second]
        post(url, "change", put=[REGION | {"id": second, "name": "Wake"}], remove=[first])
        since = get(url, "edits", since=seen["revision"])
        assert (since["ids"], [edit["name"] for edit in since["changed"]]) == ([second], ["Wake"])
        post(url, "undo")
        assert get(url, "edits", since=since["revision"])["changed"] == seen["changed"]


def test_an_edit_that_cannot_be_written_is_told_from_one_that_is_wrong(recording, tmp_path):
    with editing(recording, tmp_path) as url:
        wrong = request(url, "/api/change", JSON, json.dumps({"put": [REGION | {"points": []}]}))
        assert (wrong.status, b"points" in wrong.body) == (400, True)
        assert (
            request(url, "/api/change", JSON, json.dumps({"put": [REGION], "folder": "other"})).status == 409
        )
        (tmp_path / "edits.json.part").mkdir()
        unwritten = request(url, "/api/change", JSON, json.dumps({"put": [REGION]}))
        assert (unwritten.status, b"cannot be written" in unwritten.body) == (507, True)
        assert get(url, "edits")["ids"] == []


@pytest.mark.parametrize("route", ["change", "undo", "redo"])
def test_edits_need_the_token_and_json_and_our_own_page(url, route):
    token, path = {"Authorization": "Bearer open-sesame"}, f"/api/{route}"
    assert request(url, path, JSON, "{}").status == 401
    assert request(url, path, token | {"Content-Type": "text/plain"}, "{}").status == 415
    assert request(url, path, token | JSON | {"Origin": "http://elsewhere.example"}, "{}").status == 403
    assert request(url, path, token | JSON, "{}").status == 200


@pytest.mark.parametrize(
    "change",
    [
        *(
            {"channel": 7},
            {"panels": "0-9"},
            {"panels": ""},
            {"axis": "depth"},
            {"start": "nan"},
            {"end": -0.5},
        ),
        *({"columns": 0}, {"columns": 8000, "rows": 4000}, {"depths": "5"}, {"depths": "9,3"}),
    ],
    ids=str,
)
def test_a_view_that_cannot_be_drawn_is_refused(url, change):
    query = "&".join(f"{name}={value}" for name, value in (VIEW | change).items())
    assert request(url, f"/api/view?{query}").status == 400


@pytest.mark.parametrize("seed", range(12))
def test_any_view_and_any_shape_is_answered(url, seed):
    chance = np.random.default_rng(seed)
    axis, extent = list(get(url, "opening")["channels"][0]["extents"].items())[seed % 3]
    start, end = np.sort(np.interp(chance.random(2), [0, 1], extent)) + chance.choice([0, 0, -1e9, 1e9])
    sizes = dict(zip(("columns", "rows"), chance.choice([1, 2, 97], 2).tolist(), strict=True))
    depths = {"depths": ",".join(map(str, np.sort(chance.normal(30, 200, 2))))} if seed % 2 else {}
    scene = get(
        url, "view", **VIEW | sizes | depths | {"axis": axis, "start": start, "end": end, "panels": "0,0-0"}
    )
    assert [len(panel["ping"]) for panel in scene["panels"]] == [sizes["columns"]] * 2
    points = np.column_stack([START_MS + chance.normal(2e4, 3e4, 3), chance.normal(50, 60, 3)]).tolist()
    assert np.isfinite(post(url, "snap", channel=0, points=points, reach_m=5)).all()
    assert post(url, "response", channel=0, points=points)["pings"] <= 40


def test_the_downloads_are_the_exports_with_the_latest_edit(recording, tmp_path):
    with editing(recording, tmp_path / "out") as url:
        post(url, "change", put=[REGION | {"name": "Wake"}])
        files = {kind: request(url, f"/api/download?as={kind}&channel=0").body for kind in ("evl", "evr")}
    assert b"Wake" in files["evr"]
    for kind, data in files.items():
        echocount.write_export(tmp_path / "out", kind, tmp_path / f"a.{kind}")
        assert data == (tmp_path / f"a.{kind}").read_bytes()


def test_a_port_in_use_is_refused_before_counting(url, recording, tmp_path):
    with pytest.raises(echocount.InputError, match="Is a review running"):
        echocount.serve_review(recording, tmp_path / "out", port=int(url.rstrip("/").rpartition(":")[2]))
    assert not (tmp_path / "out").exists()
