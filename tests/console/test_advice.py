from itertools import product
from math import nan

import pytest

from echocount.pages.console.advice import Stratum, advise


def test_the_docstrings_check():
    # The gains are 300² / 6, 12, 20, 30, 42, 56 = 15000 ... 2143, 1607, against 100² / 6 = 1667.
    strata = [Stratum("a", 1, 2, 300, 60, 1), Stratum("b", 1, 2, 100, 20, 1)]
    assert advise(strata, 5)["extra"] == {"a": 5}
    six = advise(strata, 6)
    assert six["extra"] == {"a": 5, "b": 1}
    assert six["cv"] == pytest.approx((60**2 * 2 / 7 + 20**2 * 2 / 3) ** 0.5 / 400)


def test_no_other_use_of_the_same_time_is_better():
    strata = [Stratum("a", 1, 3, 500, 1, 4), Stratum("b", 1, 2, 300, 1, 1), Stratum("c", 1, 5, 400, 1, 2)]
    extra = [advise(strata, 20)["extra"].get(stratum.name, 0) for stratum in strata]

    def hours(more):
        return sum(stratum.hours * n for stratum, n in zip(strata, more, strict=True))

    def variance(more):
        return sum(
            stratum.total**2 / (stratum.transects + n) for stratum, n in zip(strata, more, strict=True)
        )

    assert 16 < hours(extra) <= 20
    assert variance(extra) == min(
        variance(more) for more in product(range(21), repeat=3) if hours(more) <= hours(extra)
    )


def test_strata_without_a_variance_come_first():
    strata = [
        Stratum("rich", 9, 2, 900, 90, 1),
        Stratum("once", 5, 1, 1, 1, 1),
        Stratum("never", 1, 0, nan, nan, 1),
    ]
    assert advise(strata, None)["next"] == "never"
    assert advise(strata, 4)["extra"] == {"never": 2, "once": 1, "rich": 1}
    assert advise(strata, 0.5)["extra"] == {}


def test_with_no_fish_area_decides():
    assert (
        advise([Stratum("small", 1, 2, 0, 0, 1), Stratum("large", 5, 2, -3, 1, 1)], None)["next"] == "large"
    )
