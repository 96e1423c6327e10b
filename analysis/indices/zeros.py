"""What to do with zeros before taking logarithms (Terceiro and Legault 2007)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import DataError

BERRY_CONSTANTS = (0.0001, 0.001, 0.01, 0.1, 1.0, 10.0, 100.0)

_BIASES = {
    "constant": "a small constant exaggerates changes in the stock, and a large one flattens them",
    "sixth": "in Legault's simulation this rule exaggerated changes in the stock by 26%",
    "berry": "Berry's g makes the logarithms look normal, but does not keep them proportional to the stock",
}


@dataclass(frozen=True)
class Logged:
    """Logarithms of a series, with an account of its zeros."""

    log: NDArray[np.float64]
    """ln(value + constant); NaN where the value is missing, or is a zero left out."""
    zeros: int
    rule: str
    """missing, constant, sixth or berry."""
    constant: float

    @property
    def warnings(self) -> list[str]:
        """What was done to the zeros, and the bias that it brings."""
        counted = "1 zero" if self.zeros == 1 else f"{self.zeros} zeros"
        if self.constant:
            return [f"{self.constant:.4g} was added to every value, for {counted}. {bias_of(self.rule)}"]
        if self.zeros:
            return [f"{counted} left out as missing. Zeros mean few fish, so low years may read too high."]
        return []


def bias_of(rule: str) -> str:
    """A sentence on the bias of a rule that adds a constant."""
    return f"This biases the result: {_BIASES[rule]}."


def berry_g(values: ArrayLike, constant: float, *, adjusted: bool = True) -> float:
    """Berry's (1987) g: |skewness| + |excess kurtosis| of ln(value + constant).

    `adjusted` takes the small-sample moments that spreadsheets and SAS give.
    Check: logarithms of 0, 0, 1, 1 have no skew and a plain excess kurtosis of −2, so g is 2.
    """
    from scipy import stats

    log = np.log(np.asarray(values, dtype=float) + constant)
    return float(abs(stats.skew(log, bias=not adjusted)) + abs(stats.kurtosis(log, bias=not adjusted)))


def parse_rule(zeros: str | float) -> str | float:
    """A rule's name, or the positive constant that was asked for."""
    word = str(zeros).strip().lower()
    if word in ("missing", "sixth", "berry"):
        return word
    try:
        constant = float(word)
    except ValueError:
        constant = math.nan
    if not 0 < constant < math.inf:
        raise DataError(
            f"'{zeros}' is not a rule for zeros. Use missing, sixth, berry, or a positive constant to add."
        )
    return constant


def take_logs(values: ArrayLike, zeros: str | float = "missing") -> Logged:
    """Logarithms of values that are zero or more, or NaN.

    `zeros` is "missing", a constant to add to every value, "sixth" (add a sixth of the smallest positive
    value) or "berry" (add the power of ten with the least g). Those two add nothing if there is no zero.
    """
    rule = parse_rule(zeros)
    series = np.asarray(values, dtype=float)
    known = series[~np.isnan(series)]
    count = int(np.sum(known == 0))
    if not isinstance(rule, str):
        constant = rule
        rule = "constant"
    elif rule == "missing" or count in (0, known.size):
        constant = 0.0
    elif rule == "sixth":
        constant = float(known[known > 0].min()) / 6
    elif known.size < 4:
        raise DataError("berry's g needs at least 4 values. Use another rule for zeros.")
    else:
        constant = min(BERRY_CONSTANTS, key=lambda candidate: berry_g(known, candidate))
    shifted = series + constant
    return Logged(np.log(np.where(shifted > 0, shifted, np.nan)), count, rule, constant)
