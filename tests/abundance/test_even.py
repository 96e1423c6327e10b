"""The estimators for evenly spaced transects, and when they are offered."""

import json

import numpy as np
import pandas as pd
import pytest

import echocount
from analysis.abundance.variance.cluster import Design
from analysis.abundance.variance.spacing import find_lines
from analysis.abundance.variance.systematic import even_mean, neighbour_variance
from analysis.design.example import example_strata
from analysis.errors import DataError
from benchmarks.coverage import EVEN_SEAS, even_coverage, patches

EVEN = {"systematic", "neighbour-differences"}


def survey(offsets, lean=0.0, bearing_deg=0.0, longitude=4.0):
    """Transects of 50 intervals over patches, at these distances across in intervals."""
    grid = patches(1.0)(np.random.default_rng(3))
    line, along = np.divmod(np.arange(50 * len(offsets)), 50)
    across = np.array(offsets)[line] + lean * (along - 24.5) * (-1) ** line
    place = (across + 1j * along) * np.exp(-1j * np.radians(bearing_deg)) / 60
    return pd.DataFrame(
        {
            "transect": line,
            "latitude": 60 + place.imag,
            "longitude": (longitude + 2 * place.real + 180) % 360 - 180,
            "nasc": grid[(4 * across).astype(int), along],
        }
    )


def methods(table, strata=None):
    return echocount.estimate(table, strata, replicates=0).methods.set_index("method")


def test_by_hand():
    assert neighbour_variance(np.array([1.0, 3, 2, 6])) == pytest.approx((9 + 25 + 3 * 4 + 3 * 16) / 6)
    table = pd.DataFrame({"transect": list("CADB"), "x_km": [2, 0, 3, 1], "y_km": 0, "nasc": [2, 1, 6, 3]})
    result = echocount.estimate(table, method="neighbour-differences")
    assert result.se**2 == pytest.approx((47 / 3 + 25 / 12) / 16)
    assert not any("Neither" in said for said in result.warnings)


def test_the_variogram_gives_the_known_variance_of_a_gaussian_field():
    """The truth is the variance among all the possible surveys of each sea, which has no noise."""
    from scipy.ndimage import gaussian_filter

    rng, (line, along) = np.random.default_rng(0), np.divmod(np.arange(40 * 100), 100)
    design = Design.of(np.ones(len(line)), 0 * line, line, [1])
    lines, true, found = find_lines(10.0 * line, 1.0 * along, design), [], []
    for _ in range(150):
        sea = gaussian_filter(rng.standard_normal((400, 120)), 1.5, mode="wrap")[:, :100]
        true.append(sea.reshape(40, 10, 100).mean(axis=(0, 2)).var())
        found.append(even_mean(sea[::10].ravel(), design, lines, True).se ** 2)
    assert np.median(found) == pytest.approx(np.mean(true), rel=0.2)


@pytest.mark.parametrize(("bearing_deg", "longitude"), [(0, 4), (90, 4), (35, 179.5)])
def test_even_lines_are_found_whatever_their_course_and_the_order_of_rows(bearing_deg, longitude):
    table = survey(range(2, 100, 5), bearing_deg=bearing_deg, longitude=longitude)
    se = methods(table.sample(frac=1, random_state=0))["se"]
    assert se["systematic"] == pytest.approx(methods(survey(range(2, 100, 5)))["se"]["systematic"], rel=0.1)
    assert se["systematic"] < se["neighbour-differences"] < se["cluster"]


def test_the_default_stays_and_the_method_reaches_the_numbers():
    table, options = survey(range(2, 100, 5)), {"strata": {"all": 100}, "lengths": 20, "replicates": 0}
    usual, even = (echocount.estimate(table, method=name, **options) for name in ("cluster", "systematic"))
    assert usual.total == even.total
    assert f"With --method systematic, the CV is {even.cv:.1%}." in " ".join(usual.notes)
    assert even.abundance.numbers.se / even.abundance.numbers.estimate == pytest.approx(even.cv)
    assert even.strata["se_systematic"][0] == pytest.approx(even.se)


def test_zigzags_get_differences_alone():
    se = methods(survey(range(2, 100, 5), lean=0.1))["se"]
    assert se["systematic"] == se["neighbour-differences"] < se["cluster"]


@pytest.mark.parametrize("offsets", [[3, 9, 30, 34, 60, 90], [5, 15, 25, 45, 55, 65], [10, 20, 30]])
def test_other_designs_are_offered_nothing(offsets):
    assert not EVEN & set(methods(survey(offsets)).index)


def test_the_user_may_insist_but_is_warned():
    table = survey(range(2, 100, 10))[["transect", "nasc"]]
    assert not EVEN & set(methods(table).index)
    assert "Neither the positions nor a plan" in echocount.estimate(table, method="systematic").warnings[0]
    with pytest.raises(DataError, match="at least 4 transects"):
        echocount.estimate(table[:150], method="systematic")


@pytest.mark.parametrize(("design", "placed", "offered"), [("blocks", False, True), ("random", True, False)])
def test_a_plan_knows_its_design(tmp_path, design, placed, offered):
    (tmp_path / "plan.geojson").write_text(
        json.dumps(example_strata() | {"echocount_plan": 1, "design": design})
    )
    table = survey(range(2, 100, 10)).assign(stratum="Bank")
    table = table if placed else table.drop(columns=["latitude", "longitude"])
    assert EVEN.issubset(methods(table, tmp_path / "plan.geojson").index) == offered


@pytest.mark.parametrize("nasc", [0.0, 7.0, "one", "by transect"])
def test_seas_with_nothing_to_fit(nasc):
    table = survey(range(2, 100, 10))
    table["nasc"] = {"one": table.index == 77, "by transect": table["transect"] % 3}.get(nasc, nasc) * 1.0
    found = methods(table).loc["systematic"]
    assert found["mean_ci_low"] <= found["mean"] <= found["mean_ci_high"] < np.inf
    assert (found["se"] > 1e-9) == isinstance(nasc, str)


@pytest.mark.slow
@pytest.mark.parametrize("sea", ["Small patches", "200 schools", "Steep gradient", "Patches on a gradient"])
def test_coverage(sea):
    found = even_coverage(EVEN_SEAS[sea], [(1, 20)], surveys=600, seed=7).iloc[0]
    assert 92 <= found["systematic"] <= 98
    assert found["systematic width"] < 0.9
