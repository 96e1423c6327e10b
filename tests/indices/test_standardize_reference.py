"""Real surveys, against R's lm, glm, MASS and mgcv."""

import json

import pandas as pd
import pytest
from pytest import approx

import echocount
from analysis.indices.glm import negative_binomial_k


@pytest.fixture(scope="module")
def expected(reference):
    return json.loads((reference / "survey/expected.json").read_text())


@pytest.fixture(scope="module")
def tows(reference):
    return reference / "survey/tows"


def assert_coefficients(part, theirs):
    terms = dict(list(part.coefficients.groupby("term")))
    assert terms["year"]["estimate"].tolist() == approx(theirs["year_effect"][1:], abs=1e-4)
    assert terms["year"]["se"].tolist() == approx(theirs["year_effect_se"][1:], rel=0.01)
    assert terms["stratum"]["estimate"].tolist() == approx(theirs["stratum_effect"][1:], abs=1e-4)
    assert terms["intercept"]["estimate"].item() == approx(theirs["intercept"], abs=1e-4)


@pytest.mark.parametrize(("zeros", "key"), [("missing", "lognormal_positive_tows"), (1, "lognormal_plus_1")])
def test_lognormal(expected, tows, zeros, key):
    theirs = expected["tows"]["pcod"]["glm"][key]
    (part,) = echocount.standardize_index(tows / "pcod_tows.csv", factors="stratum", zeros=zeros).parts
    assert_coefficients(part, theirs)
    assert part.dispersion == approx(theirs["sigma2"])


def test_delta_models(expected, tows):
    theirs = expected["tows"]["pcod"]["glm"]
    gamma, lognormal = (
        echocount.standardize_index(tows / "pcod_tows.csv", model=model, strata=tows / "pcod_strata.csv")
        for model in ("delta-gamma", "delta-lognormal")
    )
    assert gamma.index == approx(theirs["delta_gamma_index"], rel=1e-3)
    assert lognormal.index == approx(theirs["delta_lognormal_index_exp_half_sigma2"], rel=1e-3)
    assert_coefficients(gamma.parts[0], theirs["binomial"])
    assert_coefficients(gamma.parts[1], theirs["gamma_positive_tows"])
    assert gamma.parts[1].shape == approx(theirs["gamma_positive_tows"]["shape_ml"], rel=1e-3)


def test_counts(expected, tows):
    theirs = expected["tows"]["yelloweye"]["counts"]
    (poisson,), (clumped,) = (
        echocount.standardize_index(tows / "yelloweye_tows.csv", factors="stratum", model=model).parts
        for model in ("poisson", "negative-binomial")
    )
    assert_coefficients(poisson, theirs["poisson"])
    assert_coefficients(clumped, theirs["negative_binomial"])
    assert poisson.deviance == approx(theirs["poisson"]["deviance"])
    assert clumped.shape == approx(theirs["negative_binomial"]["k"], rel=1e-3)
    counts = pd.read_csv(tows / "yelloweye_tows.csv").groupby("year")["count"]
    by_year = [negative_binomial_k(year.dropna().to_numpy(), year.mean()) for _, year in counts]
    assert by_year == approx([year["k"] for year in theirs["k_by_year"]], rel=1e-3)


def test_the_command_needs_no_other_flags(cli, expected, tows):
    flags = "--value count --factor stratum --model negative-binomial --json".split()  # noqa: SIM905
    result = json.loads(cli("index", "standardize", tows / "yelloweye_tows.csv", *flags).stdout)
    theirs = expected["tows"]["yelloweye"]["counts"]
    assert result["years"] == theirs["year"]
    assert result["year_effect"] == approx(theirs["negative_binomial"]["year_effect"], abs=1e-4)


@pytest.mark.parametrize(
    ("key", "model", "smooths"),
    [
        ("fixed_knots", "poisson", ["depth_m:20,58.5,93.3,144,256"]),
        ("quasipoisson", "quasi-poisson", ["depth_m", "latitude"]),
        ("negative_binomial", "negative-binomial", ["depth_m", "latitude"]),
    ],
)
def test_smooths(expected, tows, key, model, smooths):
    theirs = expected["tows"]["yelloweye"]["counts"]["gam"][key]
    result = echocount.standardize_index(tows / "yelloweye_tows.csv", model=model, smooths=smooths)
    print(key, abs(result.relative_index / theirs["index"] - 1).max())
    assert result.relative_index == approx(theirs["index"], rel=theirs.get("tolerance_rel", 1e-4))


def test_integrated_index(expected, reference):
    case = expected["integrated_index"]["yellowtail_ccgom"]
    theirs = case["integrated_index"]
    result = echocount.standardize_index(
        reference / "survey" / case["input"], "value", factors="index", where={"age": 3}
    )
    assert result.years.tolist() == theirs["year"]
    assert result.year_effect == approx(theirs["year_effect"], abs=1e-6)
    assert result.year_effect_se == approx(theirs["year_effect_se"], abs=1e-6)
    assert result.relative_index == approx(theirs["index_scaled_to_mean_1"], abs=1e-6)
    assert result.parts[0].dispersion == approx(theirs["sigma2"], abs=1e-6)
