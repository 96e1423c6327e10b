"""The age key, weights, and the index at age."""

import pandas as pd
import pytest

import echocount
from analysis.errors import DataError
from tests.trawl.small import estimate, lines, said

FISH = 1e6 / 20.5**2  # of 20 cm, for one unit of NASC


def by_age(result, column="numbers"):
    return dict(zip(result.trawl.by_age["age"], result.trawl.by_age[column], strict=True))


def test_an_age_comes_from_the_haul_then_the_stratum_then_the_survey():
    fish = """stratum haul length_cm age weight_g
        A 1 20 1 60
        A 1 20 - 70
        A 2 20 2 90
        A 2 20 2 110
        A 3 20 - -
        B 4 20 - 75"""
    result = estimate(lines(5, 3, stratum=["A", "B"]), {"individuals": fish}, {"A": 1, "B": 1})
    # In A each fish stands for 1. That of haul 3 is a third of age 1, as is that of B, which stands for 3.
    assert by_age(result) == pytest.approx({1: (2 + 1 / 3 + 1) * FISH, 2: (2 + 2 / 3 + 2) * FISH})
    grams = {1: 60 + 70 + 60 / 3 + 75, 2: 200 + 200 / 3 + 2 * 75}
    assert by_age(result, "biomass_t") == pytest.approx(
        {age: each * FISH / 1e6 for age, each in grams.items()}
    )


def test_the_unaged_and_the_unweighed_are_reported():
    tables = {"individuals": "haul length_cm age weight_g\n1 20 3+ 80\n1 10 - -"}
    result, each = estimate(lines(1), tables), 1e6 / (20.5**2 + 10.5**2)
    assert by_age(result) == pytest.approx({3: each, None: each})
    assert (result.trawl.numbers_unaged, result.trawl.numbers_without_weight) == pytest.approx((each, each))
    assert "50% of the fish have no weight" in said(result) and "50% of the fish are of lengths" in said(
        result
    )
    filled = estimate(lines(1), tables, length_weight=(0.01, 3)).trawl
    assert (filled.biomass_t, filled.numbers_without_weight) == pytest.approx((each * 91.57625e-6, 0))


def test_with_no_ages_the_weighed_fish_lend_their_weights():
    tables = {"lengths": "haul length_cm number\n1 20 50", "individuals": "haul length_cm weight_g\n1 20 80"}
    assert estimate(lines(1), tables).trawl.biomass_t == pytest.approx(FISH * 80e-6)


def test_sharing_by_haul_density():
    tables = {
        "individuals": "haul length_cm count age catch_number\n1 20 3 1 30\n2 20 1 2 45",
        "hauls": "haul tow_distance_m\n1 1000\n2 500",
    }
    assert by_age(estimate(lines(4), tables)) == pytest.approx({1: 3 * FISH, 2: FISH})
    assert by_age(estimate(lines(4), tables, share="haul-density")) == pytest.approx({1: FISH, 2: 3 * FISH})


AGED = {"individuals": "haul length_cm age weight_g\n1 20 0 80\n1 20 1 80\n1 20 3 80\n1 20 6 80"}


def test_an_index_at_age_keeps_other_years_and_surveys(tmp_path):
    path = tmp_path / "indices.csv"
    path.write_text("Survey;Age;Timing;Year;Value;Weight\nbottom;1;jan1;2020;1,5;0,5\n")
    first, second = (estimate(lines(each, time="2020-10-01"), AGED) for each in (4, 8))
    echocount.add_to_series(first, path, ages="1-3+")
    echocount.add_to_series(first, path, 2021, ages="1-3")
    assert "leaves out 25% of the fish" in said(first)
    echocount.add_to_series(second, path, ages="1-3+")
    found = pd.read_csv(path, dtype={"timing": str})
    assert found.iloc[0].tolist()[:6] == ["bottom", 1, "jan1", 2020, 1.5, 0.5]
    assert found["value"][1:].tolist() == pytest.approx([each * FISH for each in (2, 0, 4, 1, 0, 1)])
    assert set(found["timing"][1:]) == {"0.75"} and (tmp_path / "indices.earlier-1.csv").exists()


def test_an_index_in_a_stocks_folder_takes_the_ages_of_its_catch(tmp_path):
    (tmp_path / "catch_at_age.csv").write_text("year,1,2,3,4+\n2020,5,5,5,5\n")
    found = echocount.add_to_series(estimate(lines(4), AGED), tmp_path / "indices.csv", 2020)
    assert dict(zip(found["age"], found["value"] / FISH, strict=True)) == pytest.approx(
        {1: 1, 2: 0, 3: 1, 4: 1}
    )


def test_a_series_of_totals(tmp_path):
    result = estimate(lines(4), AGED)
    found = echocount.add_to_series(result, tmp_path / "t.csv", 2020, of="biomass")
    assert (found["index"][0], found["unit"][0]) == (pytest.approx(4 * FISH * 80e-6), "t")
    (tmp_path / "n.csv").write_text("year,index\n2019,5\n")
    assert echocount.add_to_series(result, tmp_path / "n.csv", 2020)["index"][1] == pytest.approx(4 * FISH)
    for options, message in (
        ({"ages": "8-1"}, "like 1-8"),
        ({"timing": "May"}, "jan1"),
        ({"of": "x"}, "Choose"),
    ):
        with pytest.raises(DataError, match=message):
            echocount.add_to_series(result, tmp_path / "i.csv", 2020, **options)
