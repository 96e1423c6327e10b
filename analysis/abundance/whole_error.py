"""The errors of calibration and of target strength, beside that of sampling.

Each is a standard deviation in dB. It is one error for the whole survey, so more transects do not lessen it.
"""

import math

import numpy as np
import pandas as pd

from analysis.abundance.biomass import Biology, Quantity
from analysis.abundance.result import Estimate
from analysis.abundance.variance.cluster import divide
from analysis.errors import DataError

MOST_SD_DB = 6.0

_LOG_PER_DB = math.log(10) / 10


def check_uncertainty(calibration_sd_db: float | None, ts_sd_db: float | None) -> None:
    """Refuse what is probably a percentage, or the target strength itself."""
    for flag, value in (("--calibration-sd-db", calibration_sd_db), ("--ts-sd-db", ts_sd_db)):
        if value is not None and not 0 <= value <= MOST_SD_DB:
            raise DataError(
                f"{flag} cannot be {value:g}. Give a standard deviation of 0 to {MOST_SD_DB:g} dB. "
                "10% is 0.43 dB."
            )


def whole_error(
    result: Estimate, biology: Biology, calibration_sd_db: float | None, ts_sd_db: float | None
) -> pd.DataFrame:
    """For the total or mean, the numbers and the biomass: each source's CV, and the CV and interval of all.

    An error of s dB in echo strength moves a quantity's logarithm by p · s · ln(10)/10, where p is the power
    of echo strength that the quantity goes with. Independent factors give 1 + CV² = Π (1 + CV_i²).
    Check: 1 dB at p = 1 is a CV of 0.233, and with a sampling CV of 0.2 the whole is 0.311.
    """
    rows = []
    for name, (quantity, *powers) in _quantities(result, biology).items():
        logs = [
            power * (sd_db or 0) * _LOG_PER_DB
            for power, sd_db in zip(powers, (calibration_sd_db, ts_sd_db), strict=True)
        ]
        value, reach = quantity.estimate, 1.96 * math.hypot(*logs)
        cvs = [float(divide(quantity.se, value)), *(math.sqrt(math.expm1(each**2)) for each in logs)]
        low, high = quantity.ci_low, quantity.ci_high
        if value > 0:
            low = value * math.exp(-math.hypot(math.log(value / low), reach)) if low > 0 else low
            high = value * math.exp(math.hypot(math.log(high / value), reach))
        rows.append((name, value, *cvs, math.sqrt(math.prod(1 + cv**2 for cv in cvs) - 1), low, high))
    columns = ["quantity", "estimate", "cv_sampling", "cv_calibration", "cv_ts", "cv", "ci_low", "ci_high"]
    return pd.DataFrame(rows, columns=columns)


def _quantities(result: Estimate, biology: Biology) -> dict[str, tuple[Quantity, float, float]]:
    """Each with the powers of the calibration and of the target strength that it goes with."""
    sample, fish = result.sample, result.abundance
    numbers = weight = 1.0
    if sample.levels or (fish and sample.unit == "nasc" and not result.trawl and biology.lengths is None):
        # Louder echoes do not make more fish, but longer ones, and lift a few more over the shortest length.
        numbers = _over_the_edge(result, biology)
        weight = 10 * biology.weight_at_length[1] / biology.ts_slope
    powers = (1.0, 0.0) if sample.unit == "nasc" else (numbers, numbers)
    found = {"mean": (Quantity(result.mean, result.se, result.mean_ci_low, result.mean_ci_high), *powers)}
    if result.total_unit:
        found = {"total": (Quantity(result.total, result.total_se, result.ci_low, result.ci_high), *powers)}
    if fish and result.total_unit != "fish":
        found["numbers"] = (fish.numbers, numbers, numbers)
    if fish:
        found["biomass_t"] = (fish.biomass_t, weight, weight)
    return {name: each for name, each in found.items() if not math.isnan(each[0].estimate)}


def _over_the_edge(result: Estimate, biology: Biology) -> float:
    """The power for a count: the share of the fish in its shortest class, over that class's width."""
    fish = result.abundance
    if fish is None or fish.levels.empty:
        return 1.0
    if fish.lengths.empty:
        edges_cm, level = (
            np.r_[biology.edges_cm, 2 * biology.edges_cm[-1]],
            max(fish.levels["level"].iloc[0], 1),
        )
        per_m2, (low_cm, high_cm) = fish.levels["fish_per_m2"], edges_cm[level - 1 : level + 1]
    else:
        classes = fish.lengths[fish.lengths["length_high_cm"] > fish.lengths["length_low_cm"]].iloc[:1]
        if classes.empty:
            return 0.0
        per_m2 = fish.lengths["fish_per_m2"].loc[classes.index[0] :]
        low_cm, high_cm = classes[["length_low_cm", "length_high_cm"]].iloc[0]
    width_db = biology.ts_slope * math.log10(high_cm / low_cm)
    share = np.nan_to_num(divide(max(per_m2.iloc[0], 0), fish.fish_per_m2.estimate))
    return float(share / (width_db * _LOG_PER_DB))
