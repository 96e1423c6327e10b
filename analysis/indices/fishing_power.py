"""Relative fishing power from paired tows (Kimura and Somerton 2006, after Pelletier 1998)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from analysis.errors import DataError
from analysis.indices.status import MAX_REPLICATES
from analysis.indices.zeros import take_logs


@dataclass(frozen=True)
class FishingPower:
    """The first vessel's catch over the second's. Intervals are 95%."""

    conclusion: str
    ratio: float
    """The ratio of total catches."""
    se: float
    """From the ratio estimator's formula."""
    se_jackknife: float
    se_bootstrap: float
    ci_low: float
    ci_high: float
    """Percentiles of the bootstrap over pairs."""
    block_ratio: float
    """The randomised block estimate: the geometric mean of the pairs' ratios."""
    block_ci_low: float
    block_ci_high: float
    pairs: int
    block_pairs: int
    zeros: int
    vessels: tuple[str, str]
    catches: NDArray[np.float64]
    """A row a pair, a column a vessel."""
    warnings: list[str]

    def table(self) -> pd.DataFrame:
        """A row for each of the two estimates."""
        return pd.DataFrame(
            [
                ("ratio of totals", self.ratio, self.ci_low, self.ci_high, self.pairs),
                (
                    "randomised block",
                    self.block_ratio,
                    self.block_ci_low,
                    self.block_ci_high,
                    self.block_pairs,
                ),
            ],
            columns=["method", "ratio", "ci_low", "ci_high", "pairs"],
        )


def compare_vessels(
    first: ArrayLike,
    second: ArrayLike,
    *,
    vessels: tuple[str, str] = ("vessel 1", "vessel 2"),
    zeros: str | float = "missing",
    replicates: int = 10_000,
    seed: int | None = None,
) -> FishingPower:
    """Compare two vessels' catches in the same pairs of tows. `zeros` affects only the block estimate.

    With two vessels the block analysis of log catches is the paired t interval.
    Check: catches of 2, 8, 4 against 1, 1, 4 give 14/6 by totals, and ∛16 by blocks.
    """
    if not 100 <= replicates <= MAX_REPLICATES:
        raise DataError(f"{replicates} replicates were asked for. Use 100 to {MAX_REPLICATES:,}.")
    catches = np.column_stack([first, second]).astype(float)
    whole = ~np.isnan(catches).any(axis=1)
    warnings = [] if whole.all() else [f"pairs left out because a catch is missing: {np.sum(~whole)}."]
    catches = catches[whole]
    if (catches > 0).sum(axis=0).min() < 3:
        raise DataError("fishing power is not identified: each vessel needs a catch in at least 3 pairs.")
    pairs, (one, two) = len(catches), catches.T
    ratio = float(one.sum() / two.sum())
    leave_one_out = (one.sum() - one) / (two.sum() - two)

    rng = np.random.default_rng(seed)
    block = max(1, 2_000_000 // pairs)
    draws = (
        rng.integers(pairs, size=(min(block, replicates - at), pairs)) for at in range(0, replicates, block)
    )
    totals = np.concatenate([catches[drawn].sum(axis=1) for drawn in draws])
    defined = totals[:, 1] > 0
    if defined.mean() < 0.99:
        warnings.append(f"{vessels[1]} caught nothing in {1 - defined.mean():.0%} of replicates, left out.")
    resampled = totals[defined, 0] / totals[defined, 1]
    low, high = (float(end) for end in np.quantile(resampled, [0.025, 0.975]))
    if pairs < 10:
        warnings.append(f"with only {pairs} pairs, the bootstrap's interval is likely to be too narrow.")

    logged = take_logs(catches, zeros)
    differences = logged.log[:, 0] - logged.log[:, 1]
    differences = differences[~np.isnan(differences)]
    centre = margin = np.nan
    if differences.size >= 2:
        centre = differences.mean()
        margin = stats.t.ppf(0.975, differences.size - 1) * stats.sem(differences)
    if logged.constant:
        warnings += [f"in the block estimate, {warning}" for warning in logged.warnings]
    elif logged.zeros:
        warnings.append(f"pairs left out of the block estimate for a zero: {pairs - differences.size}.")

    advice = (
        "The pairs do not show a difference, and a correction may add more error than it removes."
        if low <= 1 <= high
        else f"Multiply {vessels[1]} by {ratio:.3g} to put it on the scale of {vessels[0]}."
    )
    return FishingPower(
        conclusion=f"{vessels[0]} is {ratio:.3g} times {vessels[1]} "
        f"(95% interval {low:.3g} to {high:.3g}, from {pairs} pairs). {advice}",
        ratio=ratio,
        se=float(stats.sem(one - ratio * two) / two.mean()),
        se_jackknife=float(np.sqrt((pairs - 1) * leave_one_out.var())),
        se_bootstrap=float(resampled.std(ddof=1)),
        ci_low=low,
        ci_high=high,
        block_ratio=float(np.exp(centre)),
        block_ci_low=float(np.exp(centre - margin)),
        block_ci_high=float(np.exp(centre + margin)),
        pairs=pairs,
        block_pairs=differences.size,
        zeros=logged.zeros,
        vessels=vessels,
        catches=catches,
        warnings=warnings,
    )
