import json

import numpy as np
import pandas as pd
import pytest

import echocount
from analysis.errors import DataError
from echocount.report.wording import number, percent, spoken

HOSTILE = "<script>alert(1)</script> $\\frac$ 鱼"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A results folder across the date line, and its strata."""
    folder = tmp_path_factory.mktemp("results")
    rng = np.random.default_rng(0)
    line, step = np.divmod(np.arange(240), 20)
    rows = pd.DataFrame({"start": pd.date_range("2026-03-01", periods=240, freq="10min"), "channel": 0})
    rows["stratum"], rows["transect"] = np.where(line < 6, "West", HOSTILE), line
    rows["latitude"], rows["longitude"] = 52 + step / 20, (179.05 + line / 6 + 180) % 360 - 180
    for level in (1, 2, 3, 4):
        rows[f"corrected_{level}"] = rng.gamma(0.4, 1 / level, 240) * (1 + line % 3)
    rows["flags"] = np.where(step == 3, "noisy", "")
    pd.concat([rows.assign(layer="seabed:0-4"), rows.assign(layer="seabed:0-16")]).to_csv(
        folder / "intervals.csv", index=False
    )
    summary = {"settings": {"profile": HOSTILE, "seabed": {"backstep_m": 0.1}}, "losses": {"bad_frames": 3}}
    (folder / "summary.json").write_text(json.dumps(summary))
    features = [
        {
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[w, 52], [e, 52], [e, 53], [w, 53]]]},
        }
        for name, w, e in (("West", 179, 180), (HOSTILE, -180, -179))
    ]
    (folder / "strata.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return folder


@pytest.fixture(scope="module")
def report(cli, results):
    page = results / "report.html"
    options = ("--strata", results / "strata.geojson", "--report", page, "--title", HOSTILE, "--json")
    return page, json.loads(cli("estimate", results, *options).stdout)


def test_the_answer_comes_first_and_names_stay_text(report):
    page, result = report
    text = page.read_text("utf-8")
    order = [spoken(result["total"]), ">Map<", ">Density by size and layer<", ">Estimators side by side<"]
    order += [">Data quality<", "noisy</td>", "bad frames 3", ">Settings used<", "backstep_m"]
    places = [text.index(part, text.index("<main>")) for part in order]
    assert places == sorted(places)
    assert "1 March 2026 to 2 March 2026" in text
    assert "<script" not in text
    assert "&lt;script&gt;" in text


def test_in_a_browser_it_needs_nothing_else_and_fits_a_phone(report, browser):
    with browser.new_context(viewport={"width": 390, "height": 800}) as context:
        page = context.new_page()
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(report[0].as_uri())
        assert page.inner_text("h1") == HOSTILE
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert [url for url in asked if not url.startswith("data:")] == [report[0].as_uri()]


@pytest.mark.parametrize(
    ("columns", "says"),
    [
        ({"cpue": [5.0]}, "cannot give an error"),
        ({"cpue": [0, 0], "lat": 60, "lon": 5}, "Every value is zero"),
        ({"count": [0, 9, 1, 30], "year": [2001, 2001, 2002, 2002]}, ">Years<"),
        (
            {"nasc": np.arange(30_000.0), "lat": np.linspace(50, 51, 30_000), "lon": 0},
            "averaged over nearby rows",
        ),
    ],
)
def test_thin_and_odd_surveys_still_get_a_page(tmp_path, columns, says):
    page = echocount.write_report(echocount.estimate(pd.DataFrame(columns)), tmp_path / "report.html")
    words = page.read_text("utf-8")
    assert says in words
    assert ">nan" not in words
    assert ">None" not in words


def test_the_reader_sees_no_folders_and_no_command_options(tmp_path):
    (tmp_path / "tows.csv").write_text("year,cpue\n2001,1\n2002,3\n2002,4\n")
    text = echocount.write_report(echocount.estimate(tmp_path / "tows.csv"), tmp_path / "a.html").read_text(
        "utf-8"
    )
    assert "<li>tows.csv holds 2 years; this is 2002.</li>" in text
    assert str(tmp_path) not in text


@pytest.mark.slow
def test_a_recording_gets_its_echogram(cli, tmp_path):
    cli("emulate", "--profile", "ek60", "--to", tmp_path / "sea.raw", "--pings", 100, "--seed", 1)
    echocount.replay(tmp_path / "sea.raw", tmp_path / "results")

    def page(name):
        result = echocount.estimate(tmp_path / name)
        return echocount.write_report(result, tmp_path / "report.html").read_text("utf-8")

    assert ">Echogram<" in page("sea.raw")
    assert ">Echogram<" in page("results")
    (tmp_path / "sea.raw").unlink()
    assert ">Echogram<" not in page("results")


def test_the_report_never_replaces_a_table(results):
    with pytest.raises(DataError, match="is an input"):
        echocount.write_report(echocount.estimate(results, quick=True), results / "intervals.csv")


def test_numbers_are_rounded_for_reading():
    assert [number(value) for value in (12345.6, 0.045, -0.99996, 0.0, np.nan, 2273)] == [
        "12,300",
        "0.0450",
        "−1.00",
        "0",
        "–",
        "2,273",
    ]
    assert spoken(68_179_349.0) == "68.2 million"
    assert (percent(0.9996), percent(1.0)) == ("99.9%", "100%")
