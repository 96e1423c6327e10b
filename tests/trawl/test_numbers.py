"""From NASC to numbers at length, against hand calculations."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.errors import DataError
from tests.trawl.small import UNIT, at_length, estimate, lines, said, table

# Haul 1 has fish of 10.5 cm, and haul 2 of 20.5 cm.
SMALL, LARGE = 10.5**2, 20.5**2
TWO = {
    "lengths": "haul length_cm number catch_weight_kg sample_weight_kg\n1 10 200 4 2\n2 20 50 30 3",
    "hauls": "haul tow_distance_nmi latitude longitude\n1 0.5 60 0\n2 2 60.5 0\n3 1 60.6 0",
}
PLACES = {"latitude": [60, 60.5], "longitude": 0.0}
ONE = {"individuals": "haul length_cm\n1 10"}


def test_measured_fish_by_haul_are_enough():
    result = estimate(lines(1, 3), {"individuals": "haul length_cm\n1 10\n1 20\n1 20"}, {"A": 5})
    assert result.trawl.numbers == pytest.approx(5 * 2e6 / (SMALL / 3 + 2 * LARGE / 3))
    assert at_length(result)[20] == pytest.approx(2 * at_length(result)[10])
    assert result.abundance.numbers.estimate == result.trawl.numbers
    assert np.isnan(result.trawl.biomass_t) and "No fish was weighed" in said(result)


@pytest.mark.parametrize(
    ("options", "small", "large"),
    [
        ({}, 1, 1),
        ({"haul_weight": "measured"}, 100, 50),
        ({"haul_weight": "numbers"}, 400, 500),
        ({"haul_lengths": "standard"}, 400, 500),
        ({"haul_lengths": "standard", "haul_weight": "inverse"}, 1, 1),
        ({"haul_lengths": "normalised"}, 800, 250),
        ({"haul_weight": "catch-number"}, 800, 250),
        ({"haul_weight": "catch-weight"}, 8, 15),
        ({"haul_weight": "nasc"}, 1 / SMALL, 3 / LARGE),
        ({"haul_lengths": "standard", "sweep_width": (1, 5, 15)}, 400 / 10.5, 500 / 15),
    ],
)
def test_weightings(options, small, large):
    fish = 2e6 / (small * SMALL + large * LARGE)
    found = at_length(estimate(lines(1, 3, **PLACES), TWO, **options))
    assert found == pytest.approx({10: small * fish, 20: large * fish})


@pytest.mark.parametrize("assign", ["nearest", "10nmi", "20 km", 10, table("transect haul\nt1 01\nT2 2")])
def test_each_transect_gets_its_own_haul(assign):
    found = at_length(estimate(lines(1, 3, **PLACES), TWO, assign=assign))
    assert found == pytest.approx({10: 0.5e6 / SMALL, 20: 1.5e6 / LARGE})


def test_hauls_go_to_their_strata():
    nasc, areas = lines(1, 3, stratum=["A", "B"], **PLACES), {"A": 100, "B": 200}
    expected = {10: 100e6 / SMALL, 20: 600e6 / LARGE}
    assert at_length(estimate(nasc, TWO, areas)) == pytest.approx(expected)
    named = {"individuals": "haul stratum length_cm\n1 a 10\n2 b 20"}
    assert at_length(estimate(nasc.drop(columns=list(PLACES)), named, areas)) == pytest.approx(expected)
    by_table = {"individuals": "haul length_cm\n1 10\n2 20", "assignment": "stratum haul\nA 1\nB 2"}
    assert at_length(estimate(nasc, by_table, areas)) == pytest.approx(expected)
    assert "every haul serves every stratum" in said(estimate(nasc, ONE, areas))


@pytest.mark.parametrize(
    ("columns", "large", "small", "options", "ratio"),
    [
        ("catch_weight_kg sample_weight_kg catch_number", "5 5 9", "20 2 9", {}, 10),
        ("catch_weight_kg sample_weight_kg catch_number", "5 5 2", "20 2 8", {"raise_by": "number"}, 4),
        ("catch_weight_g sample_weight_kg catch_number", "5000 5 -", "- - 7", {}, 7),
        ("catch_weight_kg weight_g", "0.08 80", "0.03 10", {}, 3),
    ],
)
def test_each_sample_is_raised_by_itself(columns, large, small, options, ratio):
    fish = f"haul sample length_cm {columns}\n1 big 20 {large}\n1 little 10 {small}"
    found = at_length(estimate(lines(1), {"individuals": fish}, **options))
    assert found[10] / found[20] == pytest.approx(ratio)


def test_lengths_in_metres_fall_in_their_own_group():
    result = estimate(lines(1), {"individuals": "haul length_m\n1 0.29\n1 0.295"}, length_step_cm=1)
    assert at_length(result) == pytest.approx({29: 1e6 / 29.5**2})
    finer = estimate(lines(1), ONE, length_step_cm=0.5)
    assert finer.trawl.length_step_cm == 1 and "measured to 1 cm" in said(finer)


@pytest.mark.parametrize(
    "columns",
    [
        {"depth_top_m": [20, 80], "depth_bottom_m": [40, 100]},
        {"depth_m": [30, 90]},
        {"Layer": [1, 2], "Layer_depth_min": [20, 80], "Layer_depth_max": [40, 100], "Process_ID": 1},
    ],
    ids=["channels", "depths", "Echoview"],
)
def test_a_depth_term_takes_each_channel_at_its_middle(columns):
    nasc = lines(1, 2, transect="T1", interval=1, **columns)
    # σ falls to a quarter at 30 m, and to a tenth at 90 m.
    found = estimate(nasc, ONE, ts_depth_slope=-10).trawl
    assert found.by_depth["numbers"].tolist() == pytest.approx([4e6 / SMALL, 20e6 / SMALL])
    assert found.numbers == pytest.approx(24e6 / SMALL)


def test_a_cruises_thin_layers_tell_how_deep_its_fish_are():
    layers = {"layer": ["water", "surface:20-40", "surface:80-100"], "seabed_m": 100}
    ours = {f"corrected_{level}": 0 for level in (1, 2, 3, 4)} | {"start": "2024-01-01", "end": "2024-01-02"}
    nasc = lines(4, 1, 2, transect="T1", channel="38", **layers, **ours)
    # What is in neither layer is at 50 m.
    assert estimate(nasc, ONE, ts_depth_slope=-10).trawl.numbers == pytest.approx((24 + 6) * 1e6 / SMALL)
    assert "middle of their layer" in said(estimate(nasc[:1], ONE, ts_depth_slope=-10))


def test_a_depth_term_needs_depths():
    with pytest.raises(DataError, match="has no depth"):
        estimate(lines(1), ONE, ts_depth_slope=-10)
    ts = "intercept_db depth_slope depth_m\n-60 -10 30"
    assert estimate(lines(1), ONE | {"ts": ts}).trawl.numbers == pytest.approx(4e6 / SMALL)


MIXED = {
    "lengths": "haul species length_cm number catch_number\n1 her 20 10 100\n1 spr 10 10 300",
    "ts": "category species intercept_db depth_slope\nHER her -60 -10\nSPR spr -70 0",
}


def test_mixed_nasc_is_split_and_added_to_the_species_own():
    categories = ["MIX", "HER", "SPR", "plankton"]
    nasc = lines(
        8, 1, 50, 99, transect="T1", interval=1, category=categories, depth_top_m=20, depth_bottom_m=40
    )
    herring, sprat = 100 * LARGE / 4, 300 * SMALL / 10
    share = herring / (herring + sprat)
    result = estimate(nasc, MIXED, species="HER")
    assert result.trawl.numbers == pytest.approx((1 + 8 * share) * 4e6 / LARGE)
    assert result.trawl.split["nasc"].tolist() == pytest.approx([8 * UNIT * share, 8 * UNIT * (1 - share)])
    assert "Left out, as of no known species: plankton" in said(result)
    assert estimate(nasc, MIXED, species="spr").trawl.numbers == pytest.approx((58 - 8 * share) * 1e7 / SMALL)
    assert estimate(nasc, MIXED, class_name="HER").trawl.numbers == pytest.approx(4e6 / LARGE)
    more = estimate(nasc, MIXED, species="her", mixed="plankton")
    assert more.trawl.numbers == pytest.approx((1 + 107 * share) * 4e6 / LARGE)
    with pytest.raises(DataError, match="gives SPR to another species"):
        estimate(nasc, MIXED, species="her", class_name="SPR")


def test_other_species_that_get_no_nasc_are_named():
    result = estimate(lines(1), {"lengths": MIXED["lengths"]}, species="her")
    assert result.trawl.numbers == pytest.approx(1e6 / LARGE) and "also caught spr" in said(result)


@pytest.mark.parametrize(
    ("assignment", "fault"),
    [
        ("T1 1 1", "no haul is assigned to it"),
        ("T1 1 1\nT2 3 1", r"none of its hauls \(3\) caught any fish"),
        ("T1 1 1\nT2 2 -", "have a weight of 0"),
    ],
)
def test_nasc_with_no_fish_is_an_error_that_says_what_to_do(assignment, fault):
    tables = TWO | {"assignment": f"transect haul weight\n{assignment}"}
    with pytest.raises(
        DataError, match=f"transect T2 of stratum A .*{fault}.* 75% of the NASC.*--assign nearest"
    ):
        estimate(lines(1, 3), tables)
    assert estimate(lines(1, 0), tables).trawl.numbers == pytest.approx(0.5e6 / SMALL)


def test_a_survey_that_heard_nothing_has_no_fish():
    found = estimate(lines(0, 0), TWO, replicates=100).trawl
    assert (found.numbers, found.biomass_t, len(found.by_length), len(found.by_age)) == (0, 0, 0, 0)


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_the_fish_give_back_the_nasc(seed):
    rng = np.random.default_rng(seed)
    nasc = lines(*rng.gamma(0.5, 9, 8), stratum=list("AB") * 4, distance_nmi=rng.uniform(1, 5, 8))
    fish = pd.DataFrame({"haul": rng.permutation(40) % 4, "length_cm": rng.integers(8, 30, 40)})
    fish["age"] = np.where(rng.random(40) < 0.4, rng.integers(0, 5, 40), np.nan)
    assignment = pd.DataFrame({"transect": np.repeat(nasc["transect"], 4), "haul": [0, 1, 2, 3] * 8})
    tables = {"individuals": fish, "assignment": assignment.assign(weight=rng.random(32))}
    result = estimate(nasc, tables, {"A": 3, "B": 7})
    found = result.trawl
    heard = UNIT * found.by_length["numbers"] @ (found.by_length["length_cm"] + 0.5) ** 2 / 1e6
    assert (heard, found.by_age["numbers"].sum()) == pytest.approx((result.total, found.numbers))
    assert found.hauls["share"].sum() == pytest.approx(1)


def test_a_cruises_stored_classes_are_its_categories(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "stored" / "format-2.zip") as stored:
        stored.extractall(tmp_path)
    results, areas = tmp_path / "results", {"bank": 1}
    row = pd.read_csv(results / "intervals.csv").iloc[0]
    fish, rest = (1e6 * row[name] / UNIT / SMALL for name in ("fish_nasc", "unknown_nasc"))
    assert estimate(results, ONE, areas).trawl.numbers == pytest.approx(fish)
    assert estimate(results, ONE, areas, class_name="unknown").trawl.numbers == pytest.approx(rest, 1e-4)
    ts = "category species intercept_db\nsingle_fish cod -60\nunknown cod -120"
    assert estimate(results, ONE | {"ts": ts}, areas).trawl.numbers == pytest.approx(fish + 1e6 * rest, 1e-4)
