import json

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import echocount
from analysis.errors import DataError


@pytest.mark.parametrize("case", range(6))
def test_fits_agree_with_nlme(pcod, case):
    path, answers = pcod
    wanted = answers["rflm"][case]
    fit = echocount.rflm(path, covariates=["log_depth"], model=wanted["model"], nugget=wanted["nugget"])
    assert fit.neg_loglik == pytest.approx(wanted["neg_loglik"], abs=0.01)
    assert fit.tests.neg_loglik[0] == pytest.approx(wanted["neg_loglik_intercept_only"], abs=0.01)
    assert fit.tests.chi2[0] == pytest.approx(wanted["lr_chi2_1df"], abs=0.02)
    for term, estimate, se in fit.coefficients.itertuples(index=False):
        assert se == pytest.approx(wanted[f"se_{term}_ml"], rel=0.02)
        assert estimate == pytest.approx(wanted[term], abs=0.02 * se)
    assert [fit.sigma2, fit.nugget_fraction] == pytest.approx(
        [wanted["sigma2"], wanted["nugget_fraction"]], rel=0.05
    )
    if wanted["range_not_identified"]:
        assert np.isnan(fit.range) and "independent" in fit.warnings[0]
    else:
        assert fit.range == pytest.approx(wanted["range"], rel=0.05)


def test_the_fit_is_the_maximum_of_the_multivariate_normal_density(field):
    data = field(1, 80).assign(depth=np.random.default_rng(9).uniform(50, 300, 80))
    data["z"] += 0.01 * data.depth
    apart = cdist(*[data[["x_km", "y_km"]]] * 2)

    def neg_loglik(p):
        matrix = p[2] * ((1 - p[4]) * np.exp(-apart / p[3]) + p[4] * np.eye(80))
        return -stats.multivariate_normal.logpdf(data.z, p[0] + p[1] * data.depth / 100, matrix)

    fit = echocount.rflm(data, covariates=["depth"])
    best = [*fit.coefficients.estimate * [1, 100], fit.sigma2, fit.range, fit.nugget_fraction]
    assert neg_loglik(best) == pytest.approx(fit.neg_loglik)
    bounds = [(None, None)] * 2 + [(0.1, 50), (0.5, 100), (0, 1)]
    assert optimize.minimize(neg_loglik, [10, 1, 4, 8, 0.25], bounds=bounds).fun > fit.neg_loglik - 1e-4


def test_a_vessel_effect_is_found_and_a_false_one_is_not(field, tmp_path, cli):
    data = field(2, 120).assign(vessel=["01", "02", "1"] * 40, shift=["day", "night"] * 60)
    data.loc[data.vessel == "02", "z"] += 2
    data.loc[5, "vessel"] = ""
    data.to_csv(tmp_path / "tows.csv", sep=";", decimal=",", index=False)
    done = cli("spatial", "rflm", tmp_path / "tows.csv", "--factor", "Vessel", "--factor", "shift", "--json")
    fit = json.loads(done.stdout)
    vessel, shift = fit["tests"]
    assert (vessel["df"], shift["df"], fit["rows"]) == (2, 1, 119)
    assert vessel["p_value"] < 1e-4 and shift["p_value"] > 0.05
    assert [row["term"] for row in fit["coefficients"]][1:3] == ["vessel=02", "vessel=1"]
    assert fit["coefficients"][1]["estimate"] == pytest.approx(2, abs=0.8)
    assert "1 row with no vessel" in done.stderr
    [joint] = echocount.rflm(data, factors=["vessel", "shift"], test=["vessel", "shift"]).tests.itertuples()
    assert joint.df == 3 and joint.chi2 >= vessel["chi2"]


def test_models_that_cannot_be_fitted_are_explained(field):
    data = field(3, 40).assign(east=lambda rows: 2 * rows.x_km, one=1)
    for table, options, message in [
        (data, {"covariates": ["x_km", "east"]}, "'east' is constant, or follows"),
        (data, {"covariates": ["one"]}, "'one' is constant"),
        (data, {"covariates": ["z"]}, "exactly"),
        (data, {"factors": ["one"]}, "levels"),
        (data, {"test": ["east"]}, "not in the model"),
        (data.iloc[[0, *range(40)]], {"nugget": False}, "share a position"),
        (data.iloc[list(range(40)) * 70], {}, "2,500 rows"),
    ]:
        with pytest.raises(DataError, match=message):
            echocount.rflm(table, **options)
