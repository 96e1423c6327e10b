import numpy as np
import pandas as pd
import pytest
from pytest import approx

import echocount
from analysis.assessment.example import SELECTIVITY, simulate_stock
from analysis.errors import DataError


@pytest.mark.parametrize("q", [None, 0.4])
def test_the_papers_model_recovers_a_stock_with_domed_selectivity(q):
    rng = np.random.default_rng(4)
    selectivity, weight, m = np.array([0.2, 0.6, 1, 0.8, 0.5]), np.array([0.1, 0.3, 0.6, 0.9, 1.1]), 0.25
    f, n = rng.uniform(0.1, 0.9, 12), np.array([900.0, 600, 500, 200, 80])
    catches, biomass = [], []
    for year in range(12):
        z = f[year] * selectivity + m
        catches.append([year, *(n * (z - m) / z * (1 - np.exp(-z)))])
        biomass.append(n @ (selectivity * weight))
        n = np.array([rng.uniform(500, 1500), *(n * np.exp(-z))[:-1]])
    tables = {
        "catch_at_age": pd.DataFrame(catches, columns=["year", *"12345"]),
        "natural_mortality": pd.DataFrame({"age": range(1, 6), "m": m}),
        "weights": pd.DataFrame({"age": range(1, 6), "weight": weight}),
    }
    survey = pd.DataFrame({"year": range(12), "index": 0.4 * np.array(biomass)})
    fit = echocount.assess_catch_at_age(tables, [survey[::2], survey[5:] * [1, 10]], q=q)
    assert fit.biomass == approx(biomass, rel=1e-5)
    assert fit.f == approx(f, rel=1e-5)
    assert fit.selectivity == approx(selectivity, rel=1e-5)
    assert fit.catchability["q"].tolist() == approx([0.4, 4], rel=1e-5)


@pytest.mark.parametrize("q", [None, 1])
@pytest.mark.slow
def test_noisy_stocks_are_recovered_within_their_standard_errors(q):
    errors, scores = [], []
    for seed in range(20):
        stock = simulate_stock(seed)
        fit = echocount.assess_catch_at_age(stock, q=q, survey_weight=0.25, full_age=4, plus_group=True)
        errors.append(np.log(fit.biomass / stock["truth"]["biomass"].to_numpy()))
        scores.append(errors[-1] * fit.biomass / fit.biomass_se)
        assert fit.selectivity == approx(SELECTIVITY, rel=0.15)
    covered = np.mean(np.abs(scores) < 1.96)
    print(q, np.mean(errors), np.std(errors), covered)
    assert abs(np.mean(errors)) < 0.02 and np.std(errors) < 0.06
    assert 0.9 < covered < 0.99


def test_a_weight_that_belies_the_residuals_is_pointed_out():
    fit = echocount.assess_catch_at_age(simulate_stock(1), survey_weight=5, full_age=4, plus_group=True)
    assert 0.25 / 2 < float(fit.warnings[0].split()[-1].rstrip(".")) < 0.25 * 2  # (0.1 / 0.2)² is true


def test_a_forgotten_plus_group_is_pointed_out():
    assert "--plus-group" in echocount.assess_catch_at_age(simulate_stock(1), q=1).warnings[0]


def test_a_stock_that_never_changes_does_not_show_its_size():
    stock = simulate_stock(1)
    stock["catch_at_age"]["catch"] = 1000 * np.exp(-0.5 * stock["catch_at_age"]["age"])
    stock["survey_biomass"]["index"] = 5000
    with pytest.raises(DataError, match=r"not identified.*--q"):
        echocount.assess_catch_at_age(stock)


def test_an_age_that_is_never_caught_is_named():
    stock = simulate_stock(1)
    stock["catch_at_age"].loc[stock["catch_at_age"]["age"] == 1, "catch"] = 0
    with pytest.raises(DataError, match="not identified"):
        echocount.assess_catch_at_age(stock, q=1, full_age=4, plus_group=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"q": 0}, "above zero"),
        ({"full_age": 12}, "from 1 to 8"),
        ({"surveys": pd.DataFrame({"year": [1950, 2001], "index": 1})}, "too few values"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(DataError, match=message):
        echocount.assess_catch_at_age(simulate_stock(1), **options)
