"""Real surveys, against the answers of R's survey, fishmethods and MASS."""

import json

import numpy as np
import pandas as pd
import pytest

import echocount
from analysis.abundance.variance.cluster import Design, intra_transect_correlation


@pytest.fixture(scope="module")
def folder(reference):
    return reference / "survey"


@pytest.fixture(scope="module")
def expected(folder):
    return json.loads((folder / "expected.json").read_text("utf-8"))


def close(value, rel=1e-6):
    return pytest.approx(value, rel=rel)


@pytest.mark.parametrize("name", ["sandeel_2020", "herring_2019"])
def test_acoustic_surveys(cli, folder, expected, name):
    want = expected["acoustic"][name]
    table, strata = folder / want["input"], folder / want["strata"]
    got = json.loads(cli("estimate", table, "--strata", strata, "--json").stdout)
    for key in ("mean", "se", "cv", "total", "total_se"):
        assert got[key] == close(want["stratified"][key])
    assert 0 < got["ci_low"] < got["total"] < got["ci_high"]
    unweighted = echocount.estimate(table, strata, weight="none").strata.to_dict("records")
    for ours, plain, theirs in zip(got["strata"], unweighted, want["by_stratum"], strict=True):
        assert (ours["stratum"], ours["transects"]) == (theirs["stratum"], theirs["n_transects"])
        assert (ours["mean"], ours["se"]) == close((theirs["mean"], theirs["se"]))
        assert (plain["mean"], plain["se"]) == close((theirs["unweighted_mean"], theirs["unweighted_se"]))
        assert plain["se_simple_random"] == close(theirs["se_ignoring_transects"])
    pooled = echocount.estimate(table)
    assert {"mean": pooled.mean, "se": pooled.se} == close(want["ignoring_strata"])


def test_the_1975_form_gives_the_same_error(folder):
    rows = pd.read_csv(folder / "acoustic/sandeel_2020_intervals.csv").query(
        "stratum == 'Engelsk_Klondyke_2020'"
    )
    design = Design.of(np.ones(len(rows)), np.zeros(len(rows)), rows["transect"], [1])
    (delta,), (relative,) = intra_transect_correlation(rows["density"].to_numpy(), design)
    between = 9 * (21.2171 / rows["density"].mean()) ** 2
    assert relative - between / 9 == pytest.approx(20.37, abs=0.005)  # V² with the paper's (t − 1)/t on B²
    variance = rows["density"].mean() ** 2 * relative / len(rows) * (1 + delta * (len(rows) / 9 - 1))
    assert variance**0.5 == pytest.approx(21.2171, abs=5e-5)


def test_trawl_survey_by_year(folder, expected):
    want = expected["tows"]["pcod"]
    table, strata = echocount.read_table(folder / want["input"]), folder / want["strata"]
    for year in want["by_year"]:
        got = echocount.estimate(table, strata, year=year["year"])
        assert (got.mean, got.se) == close((year["stratified_mean"], year["stratified_se"]))
        assert (got.total, got.total_se) == close((year["total"], year["total_se"]))
        pooled, stratified = got.delta_lognormal, got.methods.set_index("method").loc["delta-lognormal"]
        assert (pooled.mean, pooled.variance) == close((year["delta_mean"], year["delta_var_of_mean"]), 1e-5)
        assert stratified["mean"] == close(year["stratified_delta_mean"], 1e-5)
        assert stratified["se"] ** 2 == close(year["stratified_delta_var"], 1e-5)
    assert echocount.estimate(table, strata).years["total"].tolist() == close(
        [y["total"] for y in want["by_year"]]
    )


def test_delta_lognormal_of_one_column(folder, expected):
    want = expected["tows"]["kappenman_cod"]
    got = echocount.estimate(folder / want["input"], method="delta-lognormal")
    assert (got.mean, got.se**2) == close((want["delta_mean"], want["delta_var_of_mean"]), 1e-5)


def test_negative_binomial_k(folder, expected):
    want = expected["tows"]["yelloweye"]
    for year in want["counts"]["k_by_year"]:
        got = echocount.estimate(folder / want["input"], year=year["year"]).negative_binomial
        assert (got.mean, got.k, got.k_se) == close((year["mean"], year["k"], year["k_se"]), 1e-3)


SAVERS = {
    "semicolons": lambda frame, path: frame.to_csv(
        path, sep=";", decimal=",", index=False, encoding="cp1252"
    ),
    "utf-16": lambda frame, path: frame.rename(columns=str.upper).to_csv(
        path, sep="\t", index=False, encoding="utf-16"
    ),
    "title": lambda frame, path: path.write_text(
        "Sandeel, 2020\n" + frame.to_csv(index=False, lineterminator="\n\n"), "utf-8"
    ),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2),
}


@pytest.mark.parametrize("form", SAVERS)
def test_other_ways_of_saving_a_survey(folder, expected, tmp_path, form):
    want = expected["acoustic"]["sandeel_2020"]
    paths = [tmp_path / f"{key}.{'xlsx' if form == 'xlsx' else 'csv'}" for key in ("input", "strata")]
    for path in paths:
        SAVERS[form](pd.read_csv(folder / want[path.stem]), path)
    got = echocount.estimate(*paths, quick=True)
    assert (got.total, got.total_se) == close((want["stratified"]["total"], want["stratified"]["total_se"]))
