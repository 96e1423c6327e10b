import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from analysis.errors import DataError
from analysis.indices.zeros import berry_g, take_logs


def test_legaults_experiment_shows_the_bias_of_a_sixth():
    rng = np.random.default_rng(2006)
    slopes = {"missing": [], "sixth": []}
    for _ in range(10_000):
        predicted = rng.uniform(0, 5, 26)
        observed = predicted * rng.lognormal(0, 0.2, 26)
        observed[observed < 0.5] = 0
        for rule, found in slopes.items():
            logged = take_logs(observed, rule)
            kept = ~np.isnan(logged.log)
            found.append(np.polyfit(np.log(predicted + logged.constant)[kept], logged.log[kept], 1)[0])
    print({rule: np.mean(found) for rule, found in slopes.items()})
    for rule, mean, ends in [("missing", 0.983, [0.864, 1.109]), ("sixth", 1.261, [1.018, 1.483])]:
        assert np.mean(slopes[rule]) == approx(mean, abs=0.008)
        assert np.quantile(slopes[rule], [0.05, 0.95]) == approx(ends, abs=0.018)


def test_zeros_are_missing_and_counted_by_default():
    logged = take_logs([0, 1, np.nan, np.e, 0])
    assert logged.log == approx([np.nan, 0, np.nan, 1, np.nan], nan_ok=True)
    assert "2 zeros left out" in logged.warnings[0]


@pytest.mark.parametrize(("rule", "constant"), [("0.5", 0.5), (2, 2), ("Sixth", 0.5)])
def test_a_constant_goes_on_every_value_with_a_warning(rule, constant):
    logged = take_logs([0, 3, 12], rule)
    assert np.exp(logged.log) == approx(np.array([0, 3, 12]) + constant)
    assert "biases" in logged.warnings[0]


@pytest.mark.parametrize("rule", ["drop", "0", -1, "nan", "inf"])
def test_unknown_rules_are_refused(rule):
    with pytest.raises(DataError, match="not a rule for zeros"):
        take_logs([0, 1], rule)


def test_berrys_g_by_hand():
    assert berry_g([0, 0, np.e - 1, np.e - 1], 1, adjusted=False) == approx(2)


def test_berrys_g_as_in_r(reference):
    case = json.loads((reference / "survey/expected.json").read_text())["integrated_index"][
        "yellowtail_ccgom"
    ]
    expected, table = case["berry_g"], pd.read_csv(reference / "survey" / case["input"])
    values = table.loc[
        (table["index"] == expected["index"]) & table["year"].between(*expected["years"]), "value"
    ]
    for key, adjusted in [("g_bias_adjusted_moments", True), ("g_plain_moments", False)]:
        assert [berry_g(values, c, adjusted=adjusted) for c in expected["constant"]] == approx(expected[key])
    logged = take_logs(values, "berry")
    assert (logged.zeros, logged.constant) == (expected["zeros"], 10)
    assert "biases" in logged.warnings[0]
