import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import echocount
from analysis.abundance.tows.adaptive import hansen_hurwitz, horvitz_thompson
from analysis.abundance.tows.skewed import finney_g
from analysis.abundance.tows.tapas import tapas
from analysis.errors import DataError


def test_check_values():
    assert finney_g(2, 3.0) == pytest.approx(math.cosh(3**0.5))
    assert finney_g(10**7, 2.0) == pytest.approx(math.exp(2), rel=1e-5)
    assert echocount.delta_lognormal([0, 1, 4]).mean == pytest.approx(5 / 3)
    assert echocount.delta_lognormal([0, 0, 0, 8]).variance == 4
    assert hansen_hurwitz(np.array([1.0, 3]), 4) == (2, 0.5)
    assert horvitz_thompson(np.array([6.0]), np.array([2]), 2, 4)[0] == pytest.approx(1.8)


def test_delta_lognormal_is_unbiased():
    rng = np.random.default_rng(0)
    fits = [
        echocount.delta_lognormal(tows)
        for tows in rng.lognormal(0, 1, (20_000, 20)) * rng.integers(2, size=(20_000, 20))
    ]
    means = np.array([fit.mean for fit in fits])
    assert means.mean() == pytest.approx(math.exp(0.5) / 2, rel=0.01)
    assert np.mean([fit.tow_variance for fit in fits]) == pytest.approx(3.015, rel=0.04)
    assert np.mean([fit.variance for fit in fits]) == pytest.approx(0.1398, rel=0.03)
    assert means.var() == pytest.approx(0.1398, rel=0.05)


def test_k_with_unequal_effort_maximises_the_likelihood():
    rng = np.random.default_rng(0)
    hooks = rng.integers(100, 900, 300)
    counts = rng.negative_binomial(0.5, 0.5 / (0.5 + 0.02 * hooks))

    def cost(logs):
        rate, k = np.exp(logs)
        return -stats.nbinom.logpmf(counts, k, k / (k + rate * hooks)).sum()

    best = np.exp(optimize.minimize(cost, [-4, 0], method="Nelder-Mead", tol=1e-9).x)
    fit = echocount.estimate(pd.DataFrame({"count": counts, "hooks": hooks}), per="hooks").negative_binomial
    assert (fit.mean, fit.k) == pytest.approx(best, rel=1e-5)
    assert echocount.negative_binomial([4, 5, 5, 6]).k == math.inf


def adaptive_sample(grid, initial, criterion):
    visited, waiting = set(), list(initial)
    while waiting:
        row, column = unit = waiting.pop()
        if unit not in visited and 0 <= row < grid.shape[0] and 0 <= column < grid.shape[1]:
            visited.add(unit)
            if grid[unit] > criterion:
                waiting += [(row + 1, column), (row - 1, column), (row, column + 1), (row, column - 1)]
    rows = [(*unit, unit in initial, grid[unit]) for unit in sorted(visited)]
    return pd.DataFrame(rows, columns=["row", "column", "initial", "count"])


def test_adaptive_estimators_are_unbiased_over_every_sample():
    grid = np.array([[9, 14, 0, 1], [0, 7, 2, 30], [1, 0, 6, 0]])
    starts = itertools.combinations(np.ndindex(grid.shape), 3)
    results = [echocount.estimate_adaptive(adaptive_sample(grid, start, 2), grid.size, 2) for start in starts]
    assert len(results) == 220
    for name in ("horvitz_thompson", "hansen_hurwitz"):
        means = np.array([getattr(result, name).mean for result in results])
        assert means.mean() == pytest.approx(grid.mean(), rel=1e-12)
        assert np.mean([getattr(result, name).variance for result in results]) == pytest.approx(means.var())
    assert np.mean([result.biased_mean for result in results]) != pytest.approx(grid.mean(), rel=0.02)


def test_adaptive_command_with_named_networks(cli, tmp_path):
    (tmp_path / "acs.csv").write_text("network,initial,count\nA,yes,2\nA,no,4\n,yes,0\n")
    result = json.loads(cli("estimate-adaptive", tmp_path / "acs.csv", "--units", 4, "--json").stdout)
    assert result["horvitz_thompson"]["total"] == pytest.approx(7.2)
    assert result["hansen_hurwitz"]["total"] == pytest.approx(6)
    assert "Hansen-Hurwitz" in cli("estimate-adaptive", tmp_path / "acs.csv", "--units", 4).stdout
    with pytest.raises(DataError, match="Raise --units"):
        echocount.estimate_adaptive(tmp_path / "acs.csv", 2)


def test_tapas_command(cli, tmp_path):
    (tmp_path / "tows.csv").write_text("density,patch_nmi\n1,\n3,\n40,2\n60,3\n")
    command = ("estimate-tapas", tmp_path / "tows.csv", "--area", 1000, "--track-nmi")
    result = json.loads(cli(*command, 100, "--json").stdout)
    assert (result["total"], result["length_weighted_total"]) == pytest.approx((4400, 4500))
    assert "4400" in cli(*command, 100).stdout
    assert "more than the track's" in cli(*command, 4, status=2).stderr


def test_tapas_variance_matches_its_scatter():
    rng = np.random.default_rng(0)
    results = []
    for patches in rng.poisson(25, 4000):
        results.append(
            tapas(rng.gamma(1, 2, 20), rng.gamma(2, 25, patches), rng.gamma(2, 0.5, patches), 500, 1)
        )
    totals = np.array([result.total for result in results])
    assert totals.mean() == pytest.approx(0.95 * 2 + 0.05 * 50, rel=0.01)
    assert np.mean([result.total_se**2 for result in results]) == pytest.approx(totals.var(), rel=0.08)
