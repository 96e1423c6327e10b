import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.abundance.variance.bootstrap import bootstrap
from analysis.abundance.variance.cluster import (
    Design,
    intra_transect_correlation,
    skewed_interval,
    stratified_mean,
    t_interval,
)
from analysis.abundance.variance.serial import Series, simple_random
from benchmarks.coverage import CASES, coverage


def survey(*strata):
    """Values and design, from each stratum's list of transects."""
    rows = [(h, t, x) for h, lines in enumerate(strata) for t, line in enumerate(lines) for x in line]
    stratum, transect, values = zip(*rows, strict=True)
    return np.array(values, float), Design.of(np.ones(len(rows)), stratum, transect, np.ones(len(strata)))


def test_by_hand():
    values, design = survey([(1, 3), (4, 6), (8, 8)])
    fit = stratified_mean(values, design)
    assert (fit.mean, fit.se**2, fit.df) == pytest.approx((5, 3, 2))
    assert intra_transect_correlation(values, design)[0] == pytest.approx([25 / 29])
    assert simple_random(values, design) == pytest.approx([40 / 5 / 6])
    assert Series(*survey([(1, 2, 3, 4)])).bayley_hammersley() == pytest.approx([0.625])
    assert Series(*survey([(1, 2, 4)])).successive_differences() == pytest.approx([5 / 12])
    assert Series(*survey([(1, 2, 4)])).balanced_differences() == pytest.approx([1 / 18])
    assert t_interval(10, 1, 10) == pytest.approx((7.772, 12.228), abs=1e-3)
    assert skewed_interval(10, 2, 20) == pytest.approx((6.589, 15.177), abs=1e-3)


def test_a_precise_survey_gets_no_long_reach_from_chance_skewness():
    fit = stratified_mean(*survey([(100,), (101,), (100,), (109,)]))
    assert fit.high - fit.mean < 1.2 * (t_interval(fit.mean, fit.se, fit.df)[1] - fit.mean)


def test_delta_at_its_limits():
    assert intra_transect_correlation(*survey([(1, 1, 1), (5, 5, 5)]))[0] == pytest.approx([1])
    assert intra_transect_correlation(*survey([(1, 2, 6), (6, 2, 1)]))[0] == pytest.approx([-1 / 2])


def test_serial_estimators_are_right_for_independent_values():
    series = Series(*survey(*np.random.default_rng(0).standard_normal((4000, 1, 40))))
    for variances in (
        series.successive_differences(),
        series.balanced_differences(),
        series.balanced_differences(9),
    ):
        assert variances.mean() * 40 == pytest.approx(1, abs=0.04)
    # Taking out the mean costs about 2/n for each of the ten lags.
    assert series.bayley_hammersley().mean() * 40 == pytest.approx(0.56, abs=0.04)


def test_nine_terms_cancel_a_trend_and_eight_do_not():
    series = Series(*survey([range(30)]))
    assert series.balanced_differences(9) == pytest.approx([0])
    assert series.balanced_differences(8) == pytest.approx([0.25 / (30 * 6.5)])


def test_differences_never_span_two_transects():
    series = Series(*survey([(1, 2, 4), (101, 102, 104)]))
    assert series.successive_differences() == pytest.approx([5 / 24])


@pytest.mark.parametrize("transects", [2, 5, 6000])
@pytest.mark.parametrize("fraction", [None, 0.3, 0.8])
def test_the_bootstrap_does_not_understate(transects, fraction):
    rng = np.random.default_rng(1)
    values, design = survey(*rng.gamma(2, 1, (1 if transects > 99 else 4, transects, 1)))
    fit = stratified_mean(values, design, fraction or 0)
    shares = fraction and np.full(len(design.size), fraction)
    means = bootstrap(values, design, fit, rng, 1000 if transects > 99 else 20_000, shares)
    assert means.std() == pytest.approx(fit.se, rel=0.07 if transects > 99 else 0.02)


@pytest.mark.parametrize(
    ("strata", "rule", "variance"),
    [
        (([(2,), (6,)], [(10, 10)]), "borrowed", 0.5 * 10**2),
        (([(2,), (6,)], [(0, 0)]), "borrowed", 0.5 * 2**2),
        (([(2, 2)], [(6, 6)]), "collapsed", 8),
        (([(0,), (0,)], [(6, 6)]), "collapsed", 18),
        (([(1, 5)],), "unknown", np.nan),
    ],
)
def test_one_transect_never_has_a_variance_of_zero(strata, rule, variance):
    fit = stratified_mean(*survey(*strata))
    assert (fit.lone_rule, fit.variances[-1]) == (rule, pytest.approx(variance, nan_ok=True))


LINES = st.lists(st.lists(st.integers(-3, 1000), min_size=1, max_size=3), min_size=2, max_size=5)


@given(st.lists(LINES, min_size=1, max_size=3))
def test_the_interval_is_finite_and_holds_the_mean(strata):
    fit = stratified_mean(*survey(*strata))
    assert -np.inf < fit.low <= fit.mean <= fit.high < np.inf


@pytest.mark.parametrize(
    "case", [name for name in CASES if ("20 tr" in name or "4 strata" in name) and "Extreme" not in name]
)
def test_coverage_of_patchy_fish(case):
    held = coverage(*CASES[case], surveys=1000, seed=7, compare=False)["cluster"]
    assert held < 80 if "one school" in case else 92 <= held <= 98
