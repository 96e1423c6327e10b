"""The bootstrap of transects and hauls, and the whole error."""

import math

import numpy as np
import pandas as pd
import pytest

import echocount
from analysis.errors import DataError
from tests.trawl.small import estimate, lines, said

ALIKE = {"individuals": "haul length_cm weight_g\n1 20 80\n2 20 80"}
PER_DB = math.log(10) / 10


def sources(result):
    return result.trawl.variance.set_index("quantity").loc["numbers"]


def test_with_hauls_alike_the_error_is_that_of_the_transects():
    result = estimate(lines(1, 5, 2, 9, 0, 4), ALIKE, replicates=4000)
    assert result.trawl.cv == pytest.approx(result.cv, rel=0.04)
    assert (sources(result).cv_hauls, sources(result).transect_share) == pytest.approx((0, 1))
    assert result.trawl.ci_low < result.trawl.numbers < result.trawl.ci_high


def test_two_hauls_give_the_whole_variance_of_their_mean():
    result = estimate(lines(2, 2), {"individuals": "haul length_cm age\n1 20 1\n2 21 2"}, replicates=4000)
    small, large = 1 / 20.5**2, 1 / 21.5**2
    assert result.trawl.cv == pytest.approx((small - large) / (small + large), rel=0.01)
    assert sources(result).haul_share == pytest.approx(1)
    assert result.trawl.by_age["cv"].tolist() == pytest.approx([1, 1], rel=0.05)


def test_a_transect_whose_haul_is_not_drawn_keeps_its_nasc():
    tables = ALIKE | {"assignment": "transect haul\nT1 1\nT2 2\nT2 3", "hauls": "haul\n1\n2\n3"}
    assert sources(estimate(lines(1, 3), tables, replicates=200)).cv_hauls == pytest.approx(0)


def test_hauls_that_serve_every_stratum_do_not_average_out():
    tables = {"individuals": "haul length_cm\n1 20\n2 21"}
    one = estimate(lines(2, 2), tables, replicates=500)
    four = estimate(
        lines(*[2] * 8, stratum=list("ABCD") * 2), tables, dict.fromkeys("ABCD", 1), replicates=500
    )
    assert four.trawl.cv == pytest.approx(one.trawl.cv, rel=0.02)


def test_lone_transects_and_hauls():
    tables = {"individuals": "haul length_cm\n1 20"}
    result = estimate(lines(1, 2, 3, 4, stratum=list("AAAB")), tables, {"A": 1, "B": 3}, replicates=4000)
    assert result.trawl.cv == pytest.approx(result.cv, rel=0.05) and "Only one haul" in said(result)
    alone = estimate(lines(1), tables, replicates=100).trawl
    assert math.isnan(alone.cv) and math.isnan(alone.ci_high)


def test_a_seed_repeats_the_error_and_leaves_the_estimate():
    runs = [estimate(lines(1, 5, 2), ALIKE, replicates=100, seed=seed).trawl for seed in (1, 1, 2)]
    assert runs[0].cv == runs[1].cv != runs[2].cv and runs[0].numbers == runs[2].numbers


@pytest.mark.slow
def test_the_cv_at_age_is_the_scatter_of_repeated_surveys():
    """Hauls differ in their share of young fish, and transects in their NASC."""
    rng, found, limits = np.random.default_rng(5), [], []
    for _ in range(80):
        age = 1 + (rng.random((8, 30)) > rng.beta(3, 3, (8, 1))).ravel()
        fish = {
            "haul": np.repeat(np.arange(8), 30),
            "age": age,
            "length_cm": 6 * age + rng.integers(6, 14, 240),
        }
        result = estimate(lines(*rng.gamma(4, 1, 12)), {"individuals": pd.DataFrame(fish)}, replicates=200)
        found.append(result.trawl.by_age[["numbers", "cv"]].to_numpy())
        limits.append((result.trawl.ci_low, result.trawl.ci_high))
    numbers, cv = np.transpose(found, (2, 0, 1))
    assert np.sqrt((cv**2).mean(axis=0)) == pytest.approx(
        numbers.std(axis=0) / numbers.mean(axis=0), rel=0.15
    )
    # The mean NASC is 4. Half the fish are of 12 to 19 cm and half of 18 to 25, by their lower edges.
    truth = 4e6 / np.mean((np.r_[12:20, 18:26] + 0.5) ** 2)
    assert np.mean([low < truth < high for low, high in limits]) >= 0.9


def whole(result):
    return result.whole_error.set_index("quantity")


@pytest.mark.parametrize("hauls", [True, False])
def test_the_whole_error_is_what_random_errors_in_db_give(hauls):
    nasc, stated = lines(1, 5, 2, 9, 3, 4), {"calibration_sd_db": 0.3, "ts_sd_db": 1.0, "replicates": 500}
    result = (
        estimate(nasc, ALIKE, **stated) if hauls else echocount.estimate(nasc, {"A": 1}, lengths=20, **stated)
    )
    rng, numbers, total = np.random.default_rng(0), whole(result).loc["numbers"], whole(result).loc["total"]
    sampled = rng.gamma(numbers.cv_sampling**-2, 1, 200_000)
    drawn = sampled * 10 ** ((rng.normal(0, 0.3, len(sampled)) + rng.normal(0, 1, len(sampled))) / 10)
    assert numbers.cv == pytest.approx(drawn.std() / drawn.mean(), rel=0.01)
    assert (total.cv_ts, total.cv_calibration) == (0, numbers.cv_calibration)  # NASC needs no target strength
    fish = result.abundance.numbers
    assert numbers.ci_low < fish.ci_low and numbers.ci_high > fish.ci_high
    assert numbers.cv_sampling == pytest.approx(fish.se / fish.estimate)


def test_a_count_of_fish_hardly_feels_the_calibration_but_their_weight_does():
    densities = {f"corrected_{level}": [value, 2 * value] for level, value in enumerate((0.1, 0.9, 0, 0), 1)}
    cruise = pd.DataFrame({"transect": [1, 2], "layer": "seabed:0-10", **densities})
    found = whole(echocount.estimate(cruise, {"A": 1}, calibration_sd_db=0.1))["cv_calibration"]
    # A tenth of the fish are in the 4.8 dB from 15 to 26 cm. Weight goes as L³, and echoes as L².
    assert found.to_dict() == pytest.approx(
        {"total": 0.1 * 0.1 / 4.778, "biomass_t": 1.5 * 0.1 * PER_DB}, 1e-3
    )


def test_a_percentage_is_no_sd_in_db():
    assert echocount.estimate(lines(1, 2)).whole_error.empty
    with pytest.raises(DataError, match="0 to 6 dB"):
        echocount.estimate(lines(1, 2), ts_sd_db=20)
