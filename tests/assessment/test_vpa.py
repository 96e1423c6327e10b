import json
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize

import echocount
from analysis.assessment.example import VPA_SETTINGS, simulate_stock
from analysis.assessment.fitting import solve_many
from analysis.assessment.vpa.cohorts import f_from_numbers, f_from_survivors
from analysis.errors import DataError
from hw_config.errors import InputError

SETTINGS = tomllib.loads(VPA_SETTINGS)


@pytest.fixture
def stock():
    return simulate_stock(1)


@given(st.floats(1e-6, 4.9), st.floats(0, 2))
def test_the_catch_equation_is_inverted_from_either_end(f, m):
    catch, survivors = f / (f + m) * -np.expm1(-f - m), np.exp([-f - m])
    assert f_from_survivors(survivors, catch, m) == approx(f)
    assert f_from_numbers(np.ones(1), catch, m) == approx(f)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"plus_group": "forward", "oldest_f_terminal_year": "FoldMethod"},
        {"oldest_true_age_f": "Heinke", "estimated_ages_in_year_after_last": "3-5"},
        {"oldest_true_age_f": "Heinke", "oldest_f_terminal_year": "FoldMethod"},
        {"cohort_solution": "Pope"},
    ],
)
def test_exact_data_give_the_true_stock(changes):
    exact = simulate_stock(1, noise=0)
    vpa = echocount.assess_vpa(exact, SETTINGS | changes)
    allowed = 0.03 if "cohort_solution" in changes else 1e-6
    for ours, truth in [(vpa.ssb, "ssb"), (vpa.average_f, "f"), (vpa.recruits, "recruits")]:
        assert ours == approx(exact["truth"][truth].to_numpy(), rel=allowed)
    assert vpa.catchability["q"].tolist() == approx([0.002] * 7 + [0.005] * 7, rel=allowed)


def test_a_stock_with_no_plus_group():
    exact = simulate_stock(1, noise=0)
    exact["catch_at_age"] = exact["catch_at_age"].query("age < 8")
    vpa = echocount.assess_vpa(exact, SETTINGS | {"plus_group": "none"})
    assert vpa.recruits == approx(exact["truth"]["recruits"].to_numpy())


@pytest.mark.slow
def test_the_bootstrap_matches_the_spread_over_repeated_surveys():
    exact, rng = simulate_stock(1, noise=0), np.random.default_rng(0)

    def resurveyed(**options):
        values = exact["indices"]["value"] * rng.lognormal(0, 0.3, len(exact["indices"]))
        return echocount.assess_vpa(
            exact | {"indices": exact["indices"].assign(value=values)}, SETTINGS, **options
        )

    spread = np.log([resurveyed().ssb[-1] for _ in range(40)]).std(ddof=1)
    vpa = resurveyed(replicates=400, seed=1)
    last = vpa.bootstrap.intervals.iloc[-1]
    assert np.log(last["ssb_high"] / last["ssb_low"]) / 3.92 == approx(spread, rel=0.3)
    assert vpa.bootstrap.survivors["cv"].tolist() == approx(vpa.survivors["cv"].tolist(), rel=0.3)
    assert vpa.bootstrap.failed == 0


def test_many_fits_at_once_agree_with_scipy_and_a_runaway_is_marked():
    x = np.linspace(0, 2, 9)

    def model(parameters):
        return np.log(np.exp(parameters[:, :1]) + np.exp(parameters[:, 1:]) * x)

    targets = model(np.zeros((5, 2))) + np.random.default_rng(0).normal(0, 0.1, (5, 9))
    targets[4] = -x
    found = solve_many(model, targets, np.zeros(2))
    for ours, target in zip(found[:4], targets, strict=False):
        theirs = optimize.least_squares(lambda p, y: model(p[None])[0] - y, [0, 0], args=[target], ftol=1e-14)
        assert ours == approx(theirs.x, abs=1e-4)
    assert np.isnan(found[4]).all()


def test_mohns_rho_is_that_of_separate_earlier_runs(stock):
    vpa = echocount.assess_vpa(stock, SETTINGS, retrospective=3)
    errors = []
    for year in (2023, 2022, 2021):
        then = stock | {"indices": stock["indices"][stock["indices"]["year"] <= year]}
        errors.append(
            echocount.assess_vpa(then, SETTINGS | {"last_year": year}).ssb[-1] / vpa.ssb[year - 2000] - 1
        )
    assert vpa.retrospective.mohn_rho["ssb"] == approx(np.mean(errors), abs=1e-5)
    assert not vpa.warnings


def test_unreported_catch_shows_as_a_retrospective_pattern(stock):
    stock["catch_at_age"].loc[stock["catch_at_age"]["year"] > 2017, "catch"] /= 3
    assert "retrospective pattern" in echocount.assess_vpa(stock, SETTINGS, retrospective=5).warnings[0]


def test_only_a_zero_amid_plenty_is_flagged(stock):
    indices = stock["indices"]
    winter = indices[(indices["survey"] == "winter") & (indices["age"] == 6)]
    indices.loc[[winter["value"].idxmax(), winter["value"].idxmin()], "value"] = 0
    indices.loc[(indices["survey"] == "summer") & (indices["year"] == 2005), "value"] = 0
    vpa = echocount.assess_vpa(stock, SETTINGS)
    assert vpa.suspect_zeros[["index", "year"]].to_numpy().tolist() == [
        ["winter_a6", winter["year"][winter["value"].idxmax()]]
    ]
    assert (vpa.zeros, vpa.n_residuals) == (2, len(indices) - 9)
    filled = echocount.assess_vpa(stock, SETTINGS, zeros="sixth")
    assert filled.n_residuals == len(indices) - 7  # The survey that was not run stays out.
    assert "biases" in filled.warnings[1]


def test_an_age_that_no_index_sees_is_refused_unless_declared(stock):
    settings = SETTINGS | {"estimated_ages_in_year_after_last": "1-7", "start_values": [9000] * 7}
    with pytest.raises(DataError, match=r"not identified.*survivors at age 1\."):
        echocount.assess_vpa(stock, settings)
    held = echocount.assess_vpa(stock, settings | {"estimated_ages_without_any_data": [1]}, retrospective=1)
    assert held.survivors["n"][0] == 9000
    assert held.ssb == approx(echocount.assess_vpa(stock, SETTINGS).ssb, rel=1e-5)
    assert "only a guess" in held.warnings[0]


def test_indices_that_no_stock_could_give_yield_no_numbers(stock):
    stock["indices"]["value"] = np.exp(2.0 * (stock["indices"]["year"] - 2000))
    with pytest.raises(DataError, match=r"not identified|did not converge"):
        echocount.assess_vpa(stock, SETTINGS)


def test_zero_catches_leave_finite_numbers_and_a_warning(stock):
    catch = stock["catch_at_age"]
    catch.loc[(catch["year"] == 2010) & catch["age"].isin([1, 7]), "catch"] = 0
    vpa = echocount.assess_vpa(stock, SETTINGS)
    assert np.isfinite(vpa.ssb).all()
    assert vpa.at_age.query("year == 2010 and age == 1")["f"].item() == 1e-4
    assert any("age 6 in 2009" in warning for warning in vpa.warnings)


def test_a_name_in_capitals_is_the_same_index_and_a_misspelt_one_is_pointed_out(stock):
    stock["indices"].loc[8:9, "survey"] = ["WINTER", "wintr"]
    vpa = echocount.assess_vpa(stock, SETTINGS)
    assert len(vpa.catchability) == 15
    assert "misspelt: 'wintr_a2'" in vpa.warnings[0]


def test_a_column_for_each_age_reads_the_same(stock, tmp_path):
    wide = stock["catch_at_age"].pivot(index="year", columns="age", values="catch").rename(columns={8: "8+"})
    wide.to_excel(tmp_path / "Catch at age.xlsx")
    for name in ("natural_mortality", "weights", "maturity", "indices"):
        stock[name].to_csv(tmp_path / f"{name}.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    assert echocount.assess_vpa(tmp_path, SETTINGS).ssb == approx(echocount.assess_vpa(stock, SETTINGS).ssb)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plus_grop": "forward"}, "Did you mean 'plus_group'"),
        ({"plus_group": "forwards"}, "Did you mean 'forward'"),
        ({"plus_group_age": 6}, "must be the last age, 8"),
        ({"partial_recruitment": [1, 1]}, "needs 7 numbers"),
        ({"partial_recruitment": [0.5] * 7}, "no full F"),
        ({"start_values": [1]}, "needs 6 numbers"),
        ({"estimated_ages_in_year_after_last": [2, 9]}, "ages from 1 to 7"),
        ({"oldest_f_ages_used": [7]}, "ages from 1 to 6"),
        ({"average_f_ages": "old"}, "not a span of ages"),
        ({"zero_index": "drop"}, "zero_index: 'drop' is not a rule"),
        ({"last_year": 2030}, "no value for age 1 in 2025"),
        ({"ages": "1-6"}, "older than age 6"),
        ({"format_version": 2}, "format_version"),
    ],
)
def test_bad_settings_are_named(stock, changes, message):
    with pytest.raises((InputError, DataError), match=message):
        echocount.assess_vpa(stock, SETTINGS | changes)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("catch_at_age", lambda t: t.drop(9), "no value for age 2 in 2001"),
        ("catch_at_age", lambda t: pd.concat([t, t[:1]]), "row 201: year 2000, age 1 is there twice"),
        ("catch_at_age", lambda t: t.assign(catch=-t["catch"]), "row 1: catch .* is negative"),
        ("maturity", lambda t: t.assign(maturity=100 * t["maturity"]), "not a percentage"),
        ("indices", lambda t: t.assign(timing="spring"), "Use jan1 or mean"),
        ("indices", lambda t: t.assign(age=t["age"] + 5), "not among the catch's ages"),
        ("indices", lambda t: t.assign(value=0), "no index has a value"),
    ],
)
def test_bad_tables_are_named(stock, name, spoil, message):
    with pytest.raises(DataError, match=message):
        echocount.assess_vpa(stock | {name: spoil(stock[name])}, SETTINGS)


@pytest.mark.parametrize("name", ["yellowtail_ccgom", "herring_iceland"])
def test_real_stocks_as_in_the_noaa_toolbox(cli, reference, tmp_path, name):
    expected = json.loads((reference / "survey/expected.json").read_text())["vpa"][name]
    folder, allowed = reference / "survey" / expected["folder"], expected["tolerance"]
    (tmp_path / "run.toml").write_text(tomli_w.dumps(expected["settings"]))
    vpa = json.loads(cli("assess", "vpa", folder, "--settings", tmp_path / "run.toml", "--json").stdout)
    print(name, np.abs(np.divide(vpa["ssb"], expected["ssb"]) - 1).max(), vpa["rss"] / expected["rss"] - 1)
    assert (vpa["years"], vpa["n_residuals"]) == (expected["year"], expected["n_residuals"])
    assert vpa["ssb"] == approx(expected["ssb"], rel=allowed["ssb_rel"])
    assert vpa["rss"] == approx(expected["rss"], rel=allowed["rss_rel"])
    assert vpa["average_f"] == approx(expected["average_f"], abs=allowed["f_abs"])
    for ours, theirs in zip(vpa["survivors"], expected["survivors"], strict=True):
        assert ours["n"] == approx(theirs["n"], rel=allowed["survivors_rel"])
        assert ours["cv"] == approx(theirs["cv"], abs=allowed["cv_abs"])
    for ours, theirs in zip(vpa["catchability"], expected["catchability"], strict=True):
        assert ours == {"index": theirs["index"], "q": approx(theirs["q"], rel=allowed["q_rel"])}
    at_age = pd.DataFrame(vpa["at_age"])
    estimated = at_age["n"].notna()
    assert (~estimated).sum() == 1  # Nothing tells of the recruits after the last catch.
    n, f = (pd.read_csv(folder / f"expected_{column}.csv")[column] for column in "nf")
    assert at_age["n"][estimated].tolist() == approx(n[estimated].tolist(), rel=allowed["n_rel"])
    assert at_age["f"].dropna().tolist() == approx(f.tolist(), abs=allowed["f_abs"])
