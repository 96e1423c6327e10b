import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.tsa.statespace.structural import UnobservedComponents

import echocount
from analysis.errors import DataError
from analysis.indices.smoothing import smoother


def series(years=30, theta=0.4, seed=0):
    rng = np.random.default_rng(seed)
    stock = np.cumsum(rng.normal(0, 0.4 * (1 - theta), years))
    index = np.exp(stock + rng.normal(0, 0.4 * np.sqrt(theta), years))
    return pd.DataFrame({"year": 1900 + np.arange(years), "index": 100 * index})


def test_smoother_variance_at_the_ends_and_in_the_middle():
    _, variance = smoother(np.ones(61, bool), 0.5)
    assert variance[[0, 30, 60]] == approx([1 / 4, 1 / 6, 1 / 4])


def test_gaps_are_smoothed_and_fitted_as_by_a_kalman_filter():
    table = series(80).drop([3, 10, 11, 12, 28])
    status = echocount.index_status(table.sample(frac=1, random_state=1), replicates=100)
    logs = np.log(table.set_index("year")["index"].reindex(status.years).to_numpy())
    model = UnobservedComponents(logs, "local level", use_exact_diffuse=True)
    variances = status.sigma2 * np.array([status.theta, (1 - status.theta) ** 2])
    assert 0.1 < status.theta < 0.9
    assert model.fit(disp=False).params == approx(variances, rel=0.01)
    kalman = model.smooth(variances)
    assert status.years.tolist() == list(range(1900, 1980))
    assert status.smoothed_log == approx(kalman.smoothed_state[0])
    assert status.smoothed_log_se**2 == approx(kalman.smoothed_state_cov[0, 0])


def test_a_long_series_gives_its_theta_without_a_warning():
    status = echocount.index_status(series(280), replicates=100)
    assert status.theta == approx(0.4, abs=0.12)
    assert not status.warnings


def test_a_fixed_span_keeps_the_reference_from_sliding_down():
    table = series(20)
    table.loc[12:, "index"] *= np.geomspace(0.3, 0.01, 8)
    fixed = echocount.index_status(table, 1914, theta=0.3, reference_years=(1900, 1909), quantile=0.5, seed=1)
    assert fixed.reference_log == approx(np.median(fixed.smoothed_log[:10]))
    assert fixed.probability > 0.99
    assert echocount.index_status(table, 1912, theta=0.3, seed=1).probability < 0.05


def test_joint_years_are_less_likely_than_each_and_the_curve_climbs_to_them():
    table = series()
    each = echocount.index_status(table, seed=1).probability_by_year
    two = np.argsort(np.abs(each - 0.5))[:2]
    joint = echocount.index_status(table, list(1900 + two), seed=1)
    assert each[two].sum() - 1 < joint.probability < each[two].min()
    assert joint.curve["probability"].is_monotonic_increasing
    assert joint.curve["probability"].iloc[-1] == joint.probability


@pytest.mark.parametrize(
    ("index", "caveat"), [(np.geomspace(100, 1, 12), "overstates"), ([5, 9] * 6, "no year can be told")]
)
def test_theta_at_a_bound_is_owned_up_to(index, caveat):
    status = echocount.index_status(pd.DataFrame({"year": range(2000, 2012), "index": index}))
    assert caveat in status.conclusion
    assert "theta is poorly determined" in status.warnings[0]


def test_a_zero_in_the_judged_year_is_counted_and_warned_of():
    table = series()
    table.loc[29, "index"] = 0
    status = echocount.index_status(table, replicates=100)
    assert status.zeros == 1
    assert any("no usable index for 1929" in warning for warning in status.warnings)
    filled = echocount.index_status(table, zeros="sixth", seed=1)
    assert filled.constant == approx(table["index"][:29].min() / 6)
    assert filled.probability > 0.9


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("2000,1\n2001,2\n2000,3", {}, "line 4: year 2000 is there twice"),
        ("2000,1\n2001,-9", {}, "line 3: index '-9' is negative"),
        ("2000,1\n2001.5,2", {}, "line 3: year '2001.5' is not a year"),
        ("2000,1\n2001,2\n2002,3", {}, "too few years"),
        ("2000,1\n2001,1\n2002,1", {"theta": 0.3}, "not identified"),
        ("200,1\n2001,2\n2002,3", {"theta": 0.3}, "over the limit"),
        ("2000,1\n2001,2\n2002,3", {"theta": 0.3, "year": 2010}, "from 2000 to 2002"),
        ("2000,1\n2001,2\n2002,3", {"theta": 1.5}, "theta is 1.5"),
        ("2000,1\n2001,2\n2002,3", {"quantile": 25}, "Give a fraction"),
        ("2000,1\n2001,2\n2002,3", {"theta": 0.3, "reference_years": (2002, 2000)}, "fewer than 2"),
    ],
)
def test_bad_series_are_refused_by_name(tmp_path, text, options, message):
    (tmp_path / "series.csv").write_text(f"year,index\n{text}\n")
    with pytest.raises(DataError, match=rf"series\.csv.*{message}"):
        echocount.index_status(tmp_path / "series.csv", **options)


def test_units_may_not_change():
    with pytest.raises(DataError, match="row 30: unit 'kg' is not 't'"):
        echocount.index_status(series().assign(unit=["t"] * 29 + ["kg"]))


def test_an_output_never_replaces_the_input(cli, tmp_path):
    series().to_csv(tmp_path / "s.csv", index=False)
    before = (tmp_path / "s.csv").read_bytes()
    assert (
        "already reads" in cli("index", "status", "s.csv", "--out", "./s.csv", cwd=tmp_path, status=2).stderr
    )
    assert (tmp_path / "s.csv").read_bytes() == before


def test_yellowtail_as_in_r(cli, reference):
    expected = json.loads((reference / "survey/expected.json").read_text())["index"]["yellowtail"]
    path, allowed = reference / "survey" / expected["input"], expected["tolerance"]
    done = cli("index", "status", path, "--year", 1984, "--json")
    status = json.loads(done.stdout)
    assert "theta is poorly determined" in done.stderr
    assert status["years"] == expected["year"]
    for ours, theirs in [
        ("theta", "theta"),
        ("theta_se", "theta_se"),
        ("sigma2", "sigma2_c"),
        ("loglik", "loglik"),
        ("smoothed_log", "smoothed_log_kalman"),
        ("reference_log", "lower_quartile_kalman"),
    ]:
        assert status[ours] == approx(expected[theirs], abs=1e-4)
    assert np.square(status["smoothed_log_se"]) == approx(expected["smoothed_var_kalman"], abs=1e-4)

    def near(probability):
        return approx(probability, abs=allowed["probability_abs_same_variant"])

    by_year = dict(zip(status["years"], status["probability_by_year"], strict=True))
    assert status["probability"] == by_year[1984]
    for case in expected["prob_index_below_reference"]:
        assert by_year[case["year"]] == near(case["paper_eq11"]["paired"])
    curve = pd.DataFrame(status["curve"])
    for point in expected["paper_eq11_cumulative_curve"]:
        paired, plain = (
            np.interp(point["v"], curve["reference_log"], curve[name]) for name in curve.columns[1:]
        )
        assert paired == near(point["p_index_below_quartile_and_quartile_at_most_v"])
        assert plain == near(point["p_index_below_v"])
    both = expected["paper_eq11_two_years_jointly"]
    assert echocount.index_status(path, both["years"], seed=1).probability == near(both["paired"])
