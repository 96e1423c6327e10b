"""The numbers that the editor shows, against hand calculations and the commands."""

import math

import pandas as pd
import pytest

import echocount
from acquisition.review.review import Review
from echocount.core.options import make_overrides
from echocount.pages.review.numbers import Numbers
from tests.review.edits import at, box, named, span

LAYER, PER_M = "surface:10-40", 4 * math.pi * 1852**2 * 1e-7  # the NASC of a metre at -70 dB
STRATA = {"A": 10.0, "B": 30.0}


def ns(seconds):
    return pd.Timestamp(at(seconds)).value


@pytest.fixture(scope="module")
def review(tmp_path_factory):
    """An even layer, in four transects of four intervals. Cod is in two of the second's, and in one more."""
    folder = tmp_path_factory.mktemp("numbers")
    scene = {"patch": [], "layer": [{"layer": "surface:5-45", "sv_db": -70, "speckle": False}]}
    echocount.emulate("ek60", folder / "a.raw", scene, pings=256)
    overrides = make_overrides({"interval": "10s", "layers": LAYER})
    with Review(folder / "r", [folder / "a.raw"], overrides=overrides) as opened:
        legs = (span("transect", 40 * k, 40 * k + 39.9, stratum="AABB"[k], transect=str(k)) for k in range(4))
        opened.change([*legs, named("Cod", 50, 69.9, 10, 20), named("Cod", 130, 139.9, 10, 30)])
        opened.change(
            [box("bad", 100, 104.9, -9999, 9999), span("checked", 45, 54.5), span("checked", 54.9, 62)]
        )
        opened.change([{"kind": "note", "time": at(3), "text": "<b>"}])
        opened.wait(published=True)
        yield opened


@pytest.mark.parametrize(
    ("first_s", "last_s", "pings", "cod_m"),
    [
        (0, 999, 248, (32 * 10 + 16 * 20) / 248),
        (45, 74.9, 48, 32 * 10 / 48),
        (52.5, 54.9, 4, 10),
        (101, 102, 0, 0),
    ],
)
def test_nasc_in_view_is_the_mean_over_its_pings(review, first_s, last_s, pings, cod_m):
    found = Numbers(review, None).in_view(0, LAYER, ns(first_s), ns(last_s))
    assert found["pings"] == pings
    assert found["nasc"] == (pytest.approx(30 * PER_M, rel=0.01) if pings else None)
    cod = [each["nasc"] for each in found["classes"] if each["name"] == "Cod"]
    assert cod == pytest.approx([cod_m * PER_M] * bool(pings), rel=0.01)


@pytest.mark.parametrize(
    ("of", "options"), [("class:Cod", {"class_name": "Cod"}), ("fish", {"value": "fish_nasc"})]
)
def test_the_estimate_is_the_commands(review, of, options):
    found, expected = (
        Numbers(review, STRATA).estimate(0, LAYER, of),
        echocount.estimate(review.out, STRATA, **options),
    )
    for name in ("mean", "total", "ci_high", "transects"):
        assert found[name] == pytest.approx(getattr(expected, name), rel=1e-6)


def test_a_count_that_cannot_be_made_says_why_and_an_unknown_stratum_is_left_out(review):
    assert "too dense to count" in Numbers(review, STRATA).estimate(0, LAYER, "count")["problem"]
    found = Numbers(review, {"A": 10.0}).estimate(0, LAYER, "class:Cod")
    assert found["mean"] == pytest.approx(10 * PER_M / 4, rel=0.02) and "B" in " ".join(found["warnings"])


def test_the_work_list_is_in_order_of_what_is_at_stake(review):
    work = Numbers(review, STRATA).work_list(0, LAYER, "class:Cod")
    first, *others = work["items"]
    # B's one interval has twice the NASC on thrice the area, against A's two.
    assert first["start"][11:19] == "12:02:10" and first["why"][0].startswith("It makes 76% of the total")
    assert [
        (item["start"][14:19], item["checked"]) for item in sorted(others[:2], key=lambda item: item["start"])
    ] == [
        ("00:50", True),
        ("01:00", False),
    ]
    assert work["checked_share"] == 28 / 256


def test_marks_are_as_the_count_has_them(review):
    marks = Numbers(review, STRATA).marks()
    assert [(leg["stratum"], leg["start"][14:19]) for leg in marks["transects"]] == list(
        zip("AABB", ("00:00", "00:40", "01:20", "02:00"), strict=True)
    )
    assert [note["text"] for note in marks["notes"]] == ["<b>"] and marks["strata"] == ["A", "B"]
