"""The trawl folder as people save it, and what is wrong with it."""

import json

import pandas as pd
import pytest

import echocount
from analysis.errors import DataError
from tests.trawl.small import TS, estimate, lines, said

FISH = 1e6 / 20.5**2
ONE = "haul length_cm\n1 20"


@pytest.mark.slow
def test_the_command_on_a_folder_from_a_spreadsheet(tmp_path, cli):
    lines(1, 3).to_csv(tmp_path / "nasc.csv", index=False)
    (tmp_path / "strata.csv").write_text("stratum,area_km2\nA,3.429904\n")
    fish = "Fisk målt\n\nHaul No;Species;Length (mm);Weight (kg);Age\n"
    fish += "007;Sild;200;0,08;2\n008;Sild;205;0,06;NA\n"
    (tmp_path / "Fish.CSV").write_text(fish, "cp1252")
    (tmp_path / "hauls.txt").write_text("station\n7\n8\n", "utf-16")
    (tmp_path / "ts.csv").write_text("Species,b20\nsild,-60\n")
    command = ["estimate", tmp_path / "nasc.csv", "--trawl", tmp_path, "--length-step-cm", 1]
    found = json.loads(cli(*command, "--json").stdout)["trawl"]
    assert (found["numbers"], found["biomass_t"]) == pytest.approx((2 * FISH, 2 * FISH * 70e-6))
    assert [(row["stratum"], row["length_cm"]) for row in found["by_length"]] == [("A", 20)]
    assert [row["age"] for row in found["by_age"]] == [2] and found["cv"] == pytest.approx(0.5, abs=0.03)
    text = cli(*command, "--ts-sd-db", 1, "--series", tmp_path / "i.csv", "--year", 2020).stdout
    assert "Numbers 4759 fish" in text and "whole error" in text
    assert pd.read_csv(tmp_path / "i.csv")["value"].tolist() == pytest.approx([2 * FISH])
    result = echocount.estimate(tmp_path / "nasc.csv", trawl=tmp_path, quick=True)
    with pytest.raises(DataError, match="is an input"):
        echocount.add_to_series(result, tmp_path / "ts.csv", 2020)


def test_hauls_of_other_years_are_left_out():
    nasc, tables = (
        lines(1, 1, year=[2020, 2021]),
        {"individuals": "year haul length_cm\n2020 1 20\n2021 1 10"},
    )
    assert estimate(nasc, tables, year=2020).trawl.numbers == pytest.approx(FISH)
    assert estimate(nasc, tables).trawl.numbers == pytest.approx(1e6 / 10.5**2)
    with pytest.raises(DataError, match=r"several years\. Give --year"):
        estimate(lines(1), tables)


def test_a_species_typed_in_two_ways_is_one():
    found = estimate(lines(1), {"individuals": "haul species length_cm\nA Sild 20\na sild. 10"}).trawl
    assert (len(found.hauls), found.numbers) == (1, pytest.approx(2e6 / (20.5**2 + 10.5**2)))


def test_a_column_that_numbers_the_fish_does_not_count_them():
    fish = pd.DataFrame({"haul": [1] * 6 + [2] * 6, "number": [1, 2, 3, 4, 5, 6] * 2, "length_cm": 20})
    result = estimate(lines(1), {"individuals": fish})
    assert result.trawl.hauls["measured"].tolist() == [6, 6] and "Each row is one fish" in said(result)


def test_catches_in_a_table_of_their_own():
    tables = {
        "individuals": "haul length_cm\n1 20\n2 10",
        "catches": "haul species catch_number\n1 cod 3\n2 cod 1",
    }
    result = estimate(lines(1), tables, haul_lengths="standard")
    assert (result.trawl.species, result.trawl.numbers) == (
        "cod",
        pytest.approx(4e6 / (3 * 20.5**2 + 10.5**2)),
    )


@pytest.mark.parametrize(
    ("tables", "options", "warning"),
    [
        ({"individuals": "length_cm\n20"}, {}, "no column haul"),
        (
            {"individuals": "haul sample length_cm\n1 1 20\n1 2 10"},
            {},
            "Nothing raises the samples of haul 1",
        ),
        ({"individuals": "haul length_cm catch_kg sample_kg\n1 20 1 900"}, {}, "larger than its catch"),
        ({"individuals": ONE, "hauls": "haul\n2"}, {}, "lacks: 1"),
        ({"individuals": ONE, "assignment": "transect haul\nT1 1\nT1 9"}, {}, "has no haul 9"),
        ({"individuals": ONE, "assignment": "stratum haul\nA 1\nZ 1"}, {}, "names stratum Z"),
        ({"individuals": ONE, "catches": "haul catch_kg\n2 50"}, {}, "Haul 2 caught"),
        ({"individuals": ONE, "ts": "intercept_db frequency_khz\n-60 120"}, {}, "at 120 kHz"),
        ({"individuals": ONE}, {"ts_intercept_db": None}, "target strength is assumed"),
        ({"individuals": "haul length_cm weight_g\n1 20 80\n1 20 80\n1 20 80000"}, {}, "but it was used"),
    ],
)
@pytest.mark.slow
def test_doubts_are_warned_of(tables, options, warning):
    assert warning in " ".join(estimate(lines(1, frequency_hz=38000), tables, **options).warnings)


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ({"hauls": "haul\n1"}, {}, "no individuals.csv or lengths.csv"),
        ({"fishes": ONE}, {}, "is not a trawl table"),
        ({"individuals": "haul length_cm\n1 20\n- 21"}, {}, "row 2: haul is empty"),
        ({"individuals": "haul length_cm age\n1 20 2.5"}, {}, "row 1: age '2.5' is not an age"),
        ({"individuals": "haul length_cm catch_kg\n1 20 5\n1 21 6"}, {}, "row 2: catch_weight_kg differs"),
        ({"individuals": ONE, "hauls": "haul tow_distance\n1 1\n1 2"}, {}, "row 2: haul '1' came before"),
        ({"individuals": "haul species length_cm\n1 a 20\n1 b 9"}, {}, "Give --species, with one of: a, b"),
        (
            {"individuals": "haul species length_cm\n1 a 20"},
            {"species": "c"},
            "no measured fish of species 'c'",
        ),
        (
            {"individuals": "haul species length_cm\n1 a 20", "ts": "species b20\nb -60"},
            {},
            "none of the species",
        ),
        ({"individuals": ONE, "ts": "b20\n60"}, {}, "row 1: a target strength needs"),
        ({"individuals": ONE, "assignment": "transect haul weight\nT1 1 1\nT1 1 2"}, {}, "another weight"),
        ({"individuals": ONE}, {"haul_lengths": "normalised"}, "haul 1 has no tow_distance_nmi"),
        ({"individuals": ONE}, {"assign": "nearest"}, "needs positions"),
        ({"individuals": ONE}, {"assign": "nearst"}, "stratum, nearest"),
        ({"individuals": ONE}, {"haul_weight": "big"}, "Choose from: equal"),
        ({"individuals": ONE}, {"length_step_cm": 0}, "--length-step-cm cannot be 0"),
        ({"individuals": ONE}, {"lengths": 20}, "Leave out --lengths"),
        ({"individuals": ONE}, {"value": "distance_nmi"}, "not known to be NASC"),
    ],
)
def test_bad_input_is_named(tables, options, message):
    with pytest.raises(DataError, match=message):
        estimate(lines(1), tables, **options)


def test_what_else_is_needed():
    fish = pd.DataFrame({"haul": [1], "length_cm": [20]})
    with pytest.raises(DataError, match="Give --strata"):
        echocount.estimate(lines(1), trawl=fish, **TS)
    with pytest.raises(DataError, match="Give --trawl too"):
        echocount.estimate(lines(1), species="cod")
    with pytest.raises(DataError, match="Give --class with the one that does"):
        estimate(lines(1, 2, category=["x", "y"]), {"individuals": ONE})
    assert "Chosen: category y" in said(
        estimate(lines(1, 2, category=["x", "y"]), {"individuals": ONE}, class_name="y")
    )
