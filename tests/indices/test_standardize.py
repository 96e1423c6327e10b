import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx

import echocount
from analysis.assessment.example import simulate_stock, simulate_surveys
from analysis.errors import DataError
from analysis.indices.model_matrix import natural_spline

BIOMASS = simulate_stock(1)["truth"]["biomass"].to_numpy()


@pytest.fixture
def tows():
    return simulate_surveys(BIOMASS, 1)["tows"]


def test_spline_roughness_by_hand():
    basis, roughness = natural_spline(np.array([1.0, 3.0]), np.array([0.0, 1.0, 2.0]))
    assert roughness[1, 1] == approx(6)
    assert basis[:, 1] == approx([1, -1.5])


def test_covariates_offset_and_weights_agree_with_statsmodels(tows):
    tows["w"] = np.where(tows["stratum"] == "bank", 3.0, 1.0)
    theirs = smf.glm(
        "count ~ C(year) + vessel + depth_m",
        tows,
        family=sm.families.Poisson(),
        exposure=tows["effort"],
        var_weights=tows["w"],
    ).fit(scale="X2")
    ours = echocount.standardize_index(
        tows, "count", model="quasi-poisson", factors=["year", "vessel"], covariates="depth_m", weight="w"
    )
    assert ours.year_effect[1:] == approx(theirs.params.filter(like="year").to_numpy(), abs=1e-6)
    assert ours.year_effect_se[1:] == approx(theirs.bse.filter(like="year").to_numpy(), rel=1e-4)


@pytest.mark.parametrize("model", ["negative-binomial", "quasi-poisson", "delta-gamma"])
def test_a_change_of_vessel_is_taken_out_of_the_trend(tows, model):
    tows["noise"] = np.random.default_rng(0).random(len(tows))
    result = echocount.standardize_index(
        tows, "count", model=model, factors="vessel", smooths=["depth_m", "noise"], effort="effort"
    )

    def drift(index):
        error = np.log(index / BIOMASS)
        return error[-6:].mean() - error[:8].mean()

    assert abs(drift(result.index)) < 0.17 < drift(result.observed_mean)
    assert result.parts[-1].smooth_df["noise"] < 3 < result.parts[-1].smooth_df["depth_m"]


@pytest.mark.parametrize("model", ["lognormal", "delta-lognormal", "delta-gamma"])
def test_the_index_is_unbiased_and_its_error_is_honest(model):
    rng, chance = np.random.default_rng(3), 1.0 if model == "lognormal" else 0.6
    year = np.repeat([2001, 2002], 150)
    found = []
    for _ in range(120):
        catch = rng.lognormal(year - 2001, 0.9) * (rng.random(year.size) < chance)
        result = echocount.standardize_index(pd.DataFrame({"year": year, "cpue": catch}), model=model)
        found.append((result.index[1], result.se[1]))
    index, se = np.transpose(found)
    assert index.mean() == approx(chance * np.exp(1 + 0.9**2 / 2), rel=0.04)
    assert se.mean() == approx(index.std(), rel=0.2)


@pytest.mark.parametrize("model", ["poisson", "negative-binomial", "delta-gamma"])
def test_empty_and_full_years_and_an_empty_stratum(model):
    bank = [0, 0, 0, 0, 2, 4, 9, 1, 0, 6, 0, 2]
    table = pd.DataFrame(
        {"year": np.tile(np.repeat([1, 2, 3], 4), 2), "stratum": ["bank"] * 12 + ["deep"] * 12}
    ).assign(count=bank + [0] * 12)
    areas = pd.DataFrame({"Stratum": ["Deep", "Bank"], "Area (km²)": [100, 300]})
    result = echocount.standardize_index(table, model=model, strata=areas)
    assert result.index == approx([0, 3, 1.5], rel=1e-5)
    assert np.isnan(result.se[0]) and (result.se[1:] < 3).all()
    assert any("nothing was caught in 1" in warning for warning in result.warnings)


def test_surveys_with_their_own_scales_and_years_become_one_index():
    stock = pd.Series([8.0, 4, 5, 2, 1], range(2001, 2006), name="index").rename_axis("year")
    result = echocount.standardize_index([(stock[:4] * 10).reset_index(), (stock[1:] / 3).reset_index()])
    assert result.year_effect == approx(np.log(stock / 8).to_numpy())


def test_effort_is_taken_unasked_only_for_counts(tows):
    def effects(model, **options):
        return echocount.standardize_index(tows, "count", model=model, **options).year_effect

    assert effects("poisson") == approx(effects("poisson", effort="effort"))
    assert effects("poisson") != approx(effects("poisson", effort=None))
    assert effects("lognormal") == approx(effects("lognormal", effort=None))


def test_gaps_zeros_and_overdispersion_are_reported(tows):
    tows.loc[:2, "depth_m"] = np.nan
    result = echocount.standardize_index(tows, "count", model="poisson", covariates="depth_m")
    assert (result.rows, result.zeros) == (len(tows) - 3, (tows["count"][3:] == 0).sum())
    assert "3 with no depth_m" in result.warnings[1]
    assert "standard errors are too small" in result.warnings[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": "era"}, "not identified: 'era'"),
        ({"covariates": ["depth_m", "fathoms"]}, "not identified: 'fathoms'"),
        ({"covariates": "level"}, "not identified: 'level'"),
        ({"factors": "tow"}, "too large.*'tow' has"),
        ({"factors": "vesel"}, "Did you mean 'vessel'"),
        ({"smooths": "year"}, "two parts"),
        ({"smooths": "depth_m:1,x"}, "distinct knots"),
        ({"model": "tweedie"}, "not a model"),
        ({"model": "poisson", "zeros": 1}, "takes zeros as they are"),
        ({"where": {"vessel": "third"}}, "no vessel 'third'. Choose from: old, new"),
        ({"where": {"year": 2001}}, "fewer than 2 years"),
        ({"where": {"count": 0}}, "every value is zero"),
        ({"strata": pd.DataFrame({"stratum": ["bank"], "area": [1]})}, "no area for stratum 'slope'"),
    ],
)
def test_models_that_cannot_be_fitted_say_why(tows, options, message):
    tows = tows.assign(
        era=tows["year"] > 2010, fathoms=tows["depth_m"] / 1.83, tow=range(len(tows)), level=0.1
    )
    with pytest.raises(DataError, match=message):
        echocount.standardize_index(tows, "count", **options)


def test_a_level_in_capitals_is_the_same_and_a_misspelt_one_is_pointed_out(tows):
    tows.loc[5:6, "vessel"] = ["OLD", "odl"]
    result = echocount.standardize_index(tows, "count", model="quasi-poisson", factors="vessel")
    assert result.parts[0].coefficients.query("term == 'vessel'")["level"].tolist() == ["odl", "old"]
    assert "misspelt: 'odl'" in result.warnings[1]


def test_one_row_a_year_is_not_a_model():
    with pytest.raises(DataError, match="several rows a year"):
        echocount.standardize_index(pd.DataFrame({"year": [1, 2, 3], "index": [4, 2, 3]}))
