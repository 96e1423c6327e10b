import json

import pandas as pd
import pytest
from pytest import approx

import echocount
from analysis.errors import DataError


def test_by_hand_with_a_zero_and_a_gap():
    pairs = pd.DataFrame({"Old": [2, 8, 4, 0, 9], "New": [1, 1, 4, 2, None]})
    power = echocount.fishing_power(pairs, "old", "new", seed=1)
    assert (power.ratio, power.pairs) == (14 / 8, 4)
    assert (power.block_ratio, power.block_pairs, power.zeros) == (approx(16 ** (1 / 3)), 3, 1)
    assert "do not show a difference" in power.conclusion
    filled = echocount.fishing_power(pairs, "old", "new", zeros=1, seed=1)
    assert filled.block_ratio == approx((3 / 2 * 9 / 2 * 1 / 3) ** (1 / 4))
    assert (filled.ci_low, filled.ci_high) == (power.ci_low, power.ci_high)


def test_a_vessel_that_caught_nothing_has_no_ratio():
    with pytest.raises(DataError, match="not identified"):
        echocount.fishing_power(pd.DataFrame({"catch_1": [1, 2, 3], "catch_2": [0, 0, 0]}))


def test_flathead_sole_as_in_r(reference):
    expected = json.loads((reference / "survey/expected.json").read_text())["fishing_power"]["flathead_sole"]
    power = echocount.fishing_power(reference / "survey" / expected["input"], seed=1)
    totals, block = expected["ratio_of_totals"], expected["block_anova_as_in_kimura_somerton"]
    assert [power.ratio, power.se, power.se_jackknife] == approx(
        [totals["estimate"], totals["se"], totals["se_jackknife"]]
    )
    assert power.se_bootstrap == approx(totals["se_bootstrap"], rel=0.05)
    assert [power.ci_low, power.ci_high] == approx(totals["ci_bootstrap"], rel=0.03)
    assert [power.block_ratio, power.block_ci_low, power.block_ci_high] == approx(
        [block["estimate"], *block["ci"]]
    )
