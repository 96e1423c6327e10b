"""The report of an acoustic-trawl estimate, and hauls from the emulator."""

import pandas as pd
import pytest

import echocount
from echocount.report.chart import map_figure
from echocount.report.trawl import ages_figure, lengths_figure
from tests.trawl.small import estimate, lines

HOSTILE = "<script>$x$"
TABLES = {
    "individuals": f"haul length_cm age weight_g\n{HOSTILE} 20 1 80\n2 21 3 90\n2 30 - 250",
    "hauls": f"haul latitude longitude\n{HOSTILE} 60 179.9\n2 60.2 -179.9\n3 60.1 180",
}


@pytest.fixture(scope="module")
def result():
    nasc = lines(1, 3, 2, latitude=[60, 60.1, 60.2], longitude=[179.8, 180, -179.8])
    return estimate(nasc, TABLES, {"A": 500}, replicates=100, ts_sd_db=1)


def test_the_pictures_show_the_estimate(result):
    found = result.trawl
    assert sum(bar.get_height() for bar in lengths_figure(found).axes[0].patches) == pytest.approx(
        found.numbers
    )
    numbers = ages_figure(found).axes[0]
    assert [bar.get_height() for bar in numbers.patches] == pytest.approx(found.by_age["numbers"].tolist())
    assert [label.get_text() for label in numbers.get_xticklabels()] == ["1", "2", "3", "?"]
    marks = {each.get_label(): each.get_offsets() for each in map_figure(result).axes[0].collections}
    assert (len(marks["haul"]), len(marks["empty haul"])) == (2, 1)
    assert abs(marks["haul"][0, 0] - marks["haul"][1, 0]) == pytest.approx(0.2)  # across the date line


@pytest.mark.slow
def test_the_report(result, tmp_path):
    page = echocount.write_report(result, tmp_path / "r.html").read_text("utf-8")
    for text in (
        "Numbers at length",
        "Numbers at age",
        "Unaged",
        "CV from hauls",
        "The whole error",
        "− 60 dB",
    ):
        assert text in page
    assert "<script>" not in page and "&lt;script&gt;$x$" in page
    bare = estimate(lines(1), {"individuals": "haul length_cm\n1 20"})
    page = echocount.write_report(bare, tmp_path / "r.html").read_text("utf-8")
    assert (
        "Numbers at length" in page and "Numbers at age" not in page and "nan" not in page.split("base64")[0]
    )


@pytest.mark.slow
def test_an_emulated_trawl_catches_what_is_in_its_way(tmp_path):
    cod = {"species": "cod", "lengths_cm": [[20, 30], [40, 50]], "shares": [3, 1], "ages": [1, 4]}
    patches = [
        {"layer": "surface:10-20", "density": 20, **cod},
        {"layer": "surface:15-40", "density": 5, "species": "sprat", "lengths_cm": [10]},
    ]
    truth = echocount.emulate("ek60", tmp_path / "a.raw", {"patch": patches}, pings=20)
    folder = echocount.emulate_hauls(truth, tmp_path / "hauls", 20, layer="surface:0-25")
    fish = pd.read_csv(folder / "individuals.csv")
    # A tow sweeps 926 by 20 m, through 10 m of each patch.
    assert fish.groupby("species")["catch_number"].mean().tolist() == pytest.approx([3704, 926], rel=0.03)
    aged = fish.query("species == 'cod'").dropna(subset="age")
    assert len(aged) == 500 and ((aged["age"] == 4) == (aged["length_cm"] >= 40)).all()
    assert (aged["age"] == 1).mean() == pytest.approx(0.75, abs=0.06)
    assert pd.read_csv(folder / "ts.csv").iloc[0].tolist() == ["cod", 20, -67.4]
    with pytest.raises(echocount.InputError, match="not an empty folder"):
        echocount.emulate_hauls(truth, folder)
