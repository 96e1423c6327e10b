import json

import pandas as pd
import pytest

import echocount
from analysis.errors import DataError

STRATA = pd.DataFrame({"stratum": ["01", "02"], "area_km2": [100, 300]})
# Means 4 and 2, SDs 3 and 1.
TOWS = pd.DataFrame(
    {"stratum": ["01"] * 3 + ["02"] * 3, "cod": [1, 4, 7, 1, 2, 3], "hake": [0, 0, 0, 0, 5, 10]}
)


def samples(**options):
    return echocount.allocate_samples(STRATA, **options).strata.samples.tolist()


def test_each_method_from_an_earlier_survey():
    cod = {"previous": TOWS, "values": ["cod"]}
    assert samples(total=20) == [5, 15]
    assert samples(method="neyman", total=20, **cod) == [10, 10]
    # The variance is 300²/n + 300²/n, and may be 100².
    assert samples(method="neyman", cv=0.1001, **cod) == [18, 18]
    assert samples(method="francis", total=4, **cod) == [1, 3]
    both = echocount.allocate_samples(
        STRATA, method="multi-species", cv={"": 0.1001, "hake": 0.1827}, previous=TOWS, values=["cod", "hake"]
    )
    assert both.strata.samples.tolist() == [13, 30]
    assert both.expected_cv["hake"] == pytest.approx(30**-0.5)


def test_the_sd_of_an_acoustic_survey_is_among_its_transects():
    intervals = pd.concat([TOWS.assign(transect=range(6), density=TOWS.cod * share) for share in (0, 2)])
    result = echocount.allocate_samples(STRATA, method="neyman", total=36, previous=intervals)
    assert result.expected_cv[""] == pytest.approx(0.1)


def test_the_two_species_example_from_a_spreadsheet(tmp_path, cli):
    rows = [
        (species, stratum, 1, 20**0.5 / 0.3, variance**0.5)
        for species, variances in (("cod", (400, 100, 25)), ("hake", (30, 200, 300)))
        for stratum, variance in zip("ABC", variances, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["Species", "Stratum", "Area", "Mean", "SD"])
    table.loc[1, "Species"] = "COD"
    table.to_csv(tmp_path / "strata.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    command = ("design", "allocate", "strata.csv", "--method", "multi-species", "--cv", "10%")
    found = json.loads(cli(*command, "--out", "tows.csv", "--json", cwd=tmp_path).stdout)
    assert found["samples"] == pd.read_csv(tmp_path / "tows.csv").samples.sum() == 80
    assert max(found["expected_cv"].values()) <= 0.1


def test_the_1975_quad_table_by_command(tmp_path, cli):
    (tmp_path / "quads.csv").write_text(
        "quad,area_nmi2,minimum_nmi\n1,257.9,13.4\n2,266.7,19.5\n3,431.6,12.5\n4,284.4,17.9\n"
    )
    found = json.loads(cli("design", "quads", tmp_path / "quads.csv", "--speed-knots", 8, "--json").stdout)
    quads = pd.DataFrame(found["quads"])
    assert quads.ratio.round(3).tolist() == [0.052, 0.073, 0.029, 0.063]
    assert quads.transect_nmi.tolist() == pytest.approx([18.8, 19.5, 31.5, 20.8], abs=0.06)
    assert found["hours"] == pytest.approx(90.7 * 1.23 / 8, rel=1e-3)


def test_the_best_tows_fill_the_time_and_beat_the_usual_lengths():
    best = echocount.best_tow_length(
        hours=240, handling_minutes=30, catch_per_minute=0.2, k=0.5, area_nmi2=5000
    )
    steaming_hours = 0.8 * (5000 * best.tows) ** 0.5 / 10
    assert best.tows * (30 + best.tow_minutes) / 60 + steaming_hours == pytest.approx(240)
    assert (best.alternatives.cv > best.cv).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "takes --total"),
        ({"method": "best", "total": 9}, "Choose from"),
        ({"total": 10**9}, "limit"),
        ({"method": "neyman", "total": 9}, "earlier survey"),
        ({"method": "neyman", "total": 9, "previous": TOWS, "values": ["cod", "hake"]}, "several species"),
        ({"method": "neyman", "total": 9, "previous": TOWS[:3], "values": ["cod"]}, "no sd for stratum 02"),
        ({"method": "neyman", "cv": 20, "previous": TOWS, "values": ["cod"]}, "Write 20% as 0.2"),
        ({"method": "neyman", "cv": 1e-6, "previous": TOWS, "values": ["cod"]}, "larger CV"),
        ({"method": "multi-species", "cv": {"eel": 0.2}, "previous": TOWS, "values": ["cod"]}, "no species"),
        ({"method": "francis", "total": 9, "previous": TOWS.assign(cod=0), "values": ["cod"]}, "no catch"),
    ],
)
def test_bad_requests_are_explained(options, message):
    with pytest.raises(DataError, match=message):
        samples(**options)


def test_the_example_does_not_replace_a_users_files(tmp_path):
    echocount.write_example(tmp_path)
    strata, _ = echocount.write_example(tmp_path)
    strata.write_text("mine")
    with pytest.raises(DataError, match="elsewhere"):
        echocount.write_example(tmp_path)
