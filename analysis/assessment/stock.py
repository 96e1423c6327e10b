"""What an assessment knows of a stock. Matrices have a row a year and a column an age."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Stock:
    """Catches and biology, for consecutive years and ages."""

    years: NDArray[np.int64]
    ages: NDArray[np.int64]
    catch: NDArray[np.float64]
    """In numbers."""
    m: NDArray[np.float64]
    """Natural mortality, per year."""
    weight: NDArray[np.float64]
    """Of one fish on 1 January."""
    mature_weight: NDArray[np.float64]
    """Weight at spawning times the share that is mature."""

    def without_last(self, count: int) -> "Stock":
        """The stock as it was known `count` years earlier."""
        kept = slice(self.years.size - count)
        names = ("years", "catch", "m", "weight", "mature_weight")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def at_age_table(self, numbers: NDArray[np.float64], f: NDArray[np.float64]) -> pd.DataFrame:
        """`year`, `age`, `n` on 1 January, and `f`. Numbers may run a year past the last catch."""
        rates = np.full(numbers.shape, np.nan)
        rates[: len(f)] = f
        year, age = np.meshgrid(self.years[0] + np.arange(len(numbers)), self.ages, indexing="ij")
        return pd.DataFrame(
            {"year": year.ravel(), "age": age.ravel(), "n": numbers.ravel(), "f": rates.ravel()}
        )


def caught_share(f: NDArray[np.float64], m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Baranov's catch over starting numbers, F(1 − e^−Z)/Z. Check: F = M = ln 2 gives 3/8."""
    return f * -np.expm1(-f - m) / (f + m)
