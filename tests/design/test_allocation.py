import itertools
import math

import numpy as np
import pytest
from scipy import optimize

from analysis.design.allocation import apportion, francis, multi_species, multi_species_whole
from analysis.design.precision import TowCosts, aglen_cv, degree_of_coverage, stratified_cv
from analysis.errors import DataError

TWO_SPECIES = np.array([[400, 100, 25], [30, 200, 300]])


def test_samples_follow_the_weights_above_the_minimum():
    assert apportion([20, 10, 5], 70).tolist() == [40, 20, 10]
    assert apportion([1, 0, 1], 12).tolist() == [5, 2, 5]
    with pytest.raises(DataError, match="need 6 samples"):
        apportion([1, 1, 1], 5)


@pytest.mark.parametrize("seed", range(5))
def test_no_other_whole_allocation_has_less_variance(seed):
    weights = np.random.default_rng(seed).lognormal(0, 1, 3)
    every = [n for n in itertools.product(range(2, 20), repeat=3) if sum(n) == 23]
    assert tuple(apportion(weights, 23)) == min(every, key=lambda n: (weights**2 / n).sum())


def test_multi_species_optimum():
    assert multi_species(TWO_SPECIES, [20, 20]) == pytest.approx([26.5, 25.2, 27.5], abs=0.06)
    assert multi_species(TWO_SPECIES, [20, 20]).sum() == pytest.approx(79.1, abs=0.05)
    whole = multi_species_whole(TWO_SPECIES, [20, 20])
    assert whole.sum() == 80
    assert (TWO_SPECIES @ (1 / whole) <= 20).all()


@pytest.mark.parametrize("seed", range(6))
def test_multi_species_matches_exhaustive_search(seed):
    variances = np.random.default_rng(seed).lognormal(0, 1.5, (3, 3))
    limits = np.sqrt(variances).sum(axis=1) ** 2 / [20, 25, 30]
    every = np.array(list(itertools.product(range(2, 50), repeat=3)))
    fewest = every[((1 / every) @ variances.T <= limits).all(axis=1)].sum(axis=1).min()
    whole = multi_species_whole(variances * 1e12, limits * 1e12)
    assert whole.sum() == fewest
    assert (variances @ (1 / whole) <= limits).all()


def test_one_species_is_neyman():
    assert multi_species([[400, 100, 25]], [17.5]) == pytest.approx([40, 20, 10], rel=1e-5)


def test_francis_by_hand():
    # (AM)² is 900, 400, 0. Gains: 75 against 66.7, then 45 against 66.7, then 45 against 33.3.
    assert francis([10, 10, 50], [3, 2, 0], [3, 2, 3], 1).tolist() == [1, 0, 0]
    assert francis([10, 10, 50], [3, 2, 0], [3, 2, 3], 3).tolist() == [2, 1, 0]


def test_coverage_and_cv():
    assert degree_of_coverage(300, 2500) == 6
    assert aglen_cv(6) == pytest.approx(0.204, abs=5e-4)
    assert stratified_cv([10, 20], [5, 10], [6, 4], [4, 4]) == pytest.approx(50 / 250)


@pytest.mark.parametrize(
    "costs", [(14400, 30, 800, 0.5, 0.3), (6000, 45, 0, 10, 2), (3000, 10, 2000, 0.02, 1)]
)
def test_the_best_tow_length_is_the_numerical_optimum(costs):
    minutes, handling, travel, rate, k = costs

    def cv(a):
        tows = optimize.brentq(lambda r: (handling + a) * r + travel * math.sqrt(r) - minutes, 0, 1e6)
        return math.sqrt(1 / (tows * a * rate) + 1 / (tows * k))

    found = optimize.minimize_scalar(cv, bounds=(0.01, 1000), method="bounded")
    best = TowCosts(*costs).best()
    assert best.tow_minutes == pytest.approx(found.x, rel=1e-4)
    assert best.cv == pytest.approx(found.fun)
