"""The echoes' fluctuation is measured, and taken out of the sizes."""

import math

import numpy as np
import pandas as pd
import pytest

import echocount
from analysis.abundance.sizes.rice import STEADY, class_chances, measure_gamma
from analysis.abundance.sizes.unfolding import Unfolding
from analysis.abundance.variance.widening import Allowance
from benchmarks import accuracy

HEARD = (np.arange(48) >= 6) * 1.0


def echoes_db(random, true_db, gamma):
    scatter = random.normal(size=(*true_db.shape, 2)) * math.sqrt(0.5 / (1 + gamma))
    return true_db + 10 * np.log10(
        (math.sqrt(gamma / (1 + gamma)) + scatter[..., 0]) ** 2 + scatter[..., 1] ** 2
    )


def test_a_rayleigh_echo_is_exponential():
    chances = class_chances(0, np.zeros(1), np.array([-np.inf, -10, 0, np.inf]))[0]
    assert chances == pytest.approx([1 - math.exp(-0.1), math.exp(-0.1) - math.exp(-1), math.exp(-1)])


@pytest.mark.parametrize("gamma", [0, 3, 11])
def test_gamma_is_measured_although_the_fades_are_lost(gamma):
    random = np.random.default_rng(gamma)
    true_db = np.repeat(random.normal(4, 2, (6000, 1)), 2, axis=1)
    found = measure_gamma(echoes_db(random, true_db, gamma), 0.0)
    assert found.least <= found.gamma <= gamma <= found.most <= 1.6 * gamma + 1.2


def test_steady_fish_are_seen_to_be_and_a_few_pairs_say_nothing():
    pairs_db = np.repeat(np.random.default_rng(1).normal(8, 3, (500, 1)), 2, axis=1)
    assert measure_gamma(pairs_db, 0.0).gamma == STEADY
    assert measure_gamma(pairs_db[:50], 0.0) is None


@pytest.mark.parametrize("gamma", [0, 2])
@pytest.mark.parametrize("single_beam", [False, True])
def test_two_cohorts_are_unfolded_with_the_echoes_that_faded_away(gamma, single_beam):
    random = np.random.default_rng(2)
    true_db = np.r_[random.normal(15, 1, 60_000), random.normal(24, 1, 20_000)]
    histogram = np.histogram(echoes_db(random, true_db, gamma), np.arange(49))[0] * HEARD
    unfolding = Unfolding(gamma, HEARD, single_beam)
    fish = histogram @ unfolding.meanings(unfolding.fit(histogram))
    assert histogram.sum() < 0.97 * len(true_db)
    assert [fish[:20].sum(), fish[20:].sum()] == pytest.approx([60_000, 20_000], rel=0.05)


def test_an_allowance_adds_in_quadrature():
    assert Allowance(0.04, 0.12).widen(100, 0, 97, 105) == pytest.approx((16 / 3.92, 95, 113))


@pytest.mark.parametrize("number", [1, 2, 3, 5])
@pytest.mark.slow
def test_numbers_and_biomass_are_true(number):
    found = accuracy.run(accuracy.SEAS[number], pings=10_000)
    assert (found.numbers, found.biomass, found.fish_nasc) == pytest.approx((1, 1, 1), abs=0.13)
    assert found.covered and found.raw_biomass > 1.1 * found.biomass


@pytest.fixture(scope="module")
def counted(tmp_path_factory):
    """Rayleigh fish of 30 cm, in a split beam and in a single one."""
    folder = tmp_path_factory.mktemp("rayleigh")
    for profile, density in (("ek60", 1.0), ("cecs1975", 0.4)):
        scene = {"patch": {"layer": "seabed:0-30", "density": density, "lengths_cm": [[28, 32]], "gamma": 0}}
        echocount.emulate(profile, folder / f"{profile}.raw", scene, pings=4000)
        echocount.replay(
            folder / f"{profile}.raw", folder / profile, profile, layers="seabed:4-24", interval="1min"
        )
    return folder


def test_a_split_beam_measures_it_and_weighs_the_whole_distribution(counted, tmp_path):
    result = echocount.estimate(counted / "ek60", {"all": 1.0})
    fish, steady = result.abundance, echocount.estimate(counted / "ek60", fluctuation="none")
    assert (result.fluctuation.source, result.fluctuation.gamma < 0.5) == ("measured", True)
    assert result.mean == pytest.approx(1.0, rel=0.1) and steady.mean < 0.85
    # Spread evenly from 26 to 41 cm, they would weigh 395 g.
    assert 1e6 * fish.biomass_t.estimate / fish.numbers.estimate == pytest.approx(271, rel=0.12)
    assert fish.lengths[["numbers", "biomass_t"]].sum().tolist() == pytest.approx(
        [result.total, fish.biomass_t.estimate], rel=1e-4
    )
    assert "The length distribution" in echocount.write_report(result, tmp_path / "r.html").read_text("utf-8")


def test_a_single_beam_says_what_it_assumed_and_widens_its_interval(counted, cli):
    assumed, told = (echocount.estimate(counted / "cecs1975", fluctuation=gamma) for gamma in (None, 0))
    assert "assumed to be fluctuating, with a Rice γ of 2" in " ".join(assumed.warnings)
    assert "assumed" not in " ".join(told.warnings) and told.mean == pytest.approx(0.4, rel=0.12)
    assert assumed.mean_ci_low < 0.4 < assumed.mean_ci_high and assumed.cv > 1.2 * told.cv
    assert "impossible" in cli("estimate", counted / "cecs1975", "--fluctuation", "-1", status=2).stderr


def test_an_edited_table_keeps_its_sizes_and_a_lone_copy_says_that_it_has_none(counted, tmp_path):
    whole, rows = echocount.estimate(counted / "ek60"), pd.read_csv(counted / "ek60" / "intervals.csv")
    rows[::-1].to_csv(counted / "ek60" / "sorted.csv", sep=";", decimal=",", index=False)
    assert echocount.estimate(counted / "ek60" / "sorted.csv").mean == pytest.approx(whole.mean)
    assert "fluctuation was not allowed for" in " ".join(echocount.estimate(rows).warnings)
    with pytest.raises(echocount.DataError, match="no size histograms"):
        echocount.estimate(rows, fluctuation=0)


def test_withheld_densities_are_never_replaced_by_the_1975_counts(tmp_path):
    scene = {"patch": {"layer": "seabed:0-30", "density": 25, "lengths_cm": [33]}}
    echocount.emulate("ek60", tmp_path / "a.raw", scene, pings=150)
    echocount.replay(tmp_path / "a.raw", tmp_path / "out", layers=["seabed:5-25", "seabed:5-6"])
    with pytest.raises(echocount.DataError, match=r"too dense to count.*--value fish_nasc"):
        echocount.estimate(tmp_path / "out")
    assert echocount.estimate(tmp_path / "out", value="fish_nasc").abundance is None
    fish = echocount.estimate(tmp_path / "out", value="fish_nasc", lengths=33).abundance
    assert fish.fish_per_m2.estimate == pytest.approx(0.5, rel=0.1)


@pytest.mark.slow
def test_fish_that_hide_no_fluctuation_keep_their_narrow_levels():
    scene = {"patch": accuracy.fish(gamma=2, lengths_cm=[[20, 26], [26, 34]], shares=[1, 1])}
    found = accuracy.run(accuracy.Sea("", "split", scene), pings=10_000)
    assert found.estimate.fluctuation.gamma == found.estimate.fluctuation.in_tracks
    assert found.levels == pytest.approx([1, 1], abs=0.25)


def test_another_sounders_file_is_named(tmp_path):
    (tmp_path / "a.dt4").write_bytes(bytes(64))
    with pytest.raises(echocount.InputError, match="BioSonics"):
        echocount.estimate(tmp_path / "a.dt4")


def test_with_no_fish_there_is_no_warning_about_their_fluctuation(tmp_path):
    echocount.emulate("ek60", tmp_path / "a.raw", {"patch": []}, pings=100)
    result = echocount.estimate(tmp_path / "a.raw", quick=True)
    assert result.mean == 0 and "Rayleigh" not in " ".join(result.warnings)
