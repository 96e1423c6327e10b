"""The probability that a stock is below a quantile of its own index (Helser and Hayes 1995)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from analysis.errors import DataError
from analysis.indices.smoothing import MAX_THETA, WalkFit, estimate_theta, fit_at, smoother
from analysis.indices.zeros import take_logs

MAX_SPAN_YEARS = 300
MAX_REPLICATES = 1_000_000
USUAL_THETA = 0.35
"""The middle of the range that Pennington (1985) found to suit many trawl surveys."""


@dataclass(frozen=True)
class Status:
    """Where a stock stands against its reference point. Arrays have a value for each of `years`."""

    conclusion: str
    probability: float
    """That all of `status_years` lie below the reference point."""
    status_years: list[int]
    probability_by_year: NDArray[np.float64]
    reference: float
    reference_log: float
    reference_interval_log: tuple[float, float]
    """The middle 95% of the bootstrap's reference points."""
    reference_years: tuple[int, int]
    quantile: float
    theta: float
    theta_se: float
    theta_interval: tuple[float, float] | None
    """The 95% likelihood interval; None when θ was fixed."""
    sigma2: float
    loglik: float
    years: NDArray[np.int64]
    index: NDArray[np.float64]
    smoothed_log: NDArray[np.float64]
    smoothed_log_se: NDArray[np.float64]
    curve: pd.DataFrame
    """For each `reference_log` v: the `probability` of lying below a reference point that is itself at most
    v (the paper's cumulative curve), and `probability_below_value`, that of lying below v."""
    replicates: int
    zeros: int
    constant: float
    """What was added to the index before taking logarithms."""
    unit: str
    warnings: list[str]

    def table(self) -> pd.DataFrame:
        """A row a year: the index, its smoothed value with a 95% interval, and the reference point."""
        margin = 1.959964 * self.smoothed_log_se
        levels = {"smoothed": 0 * margin, "smoothed_low": -margin, "smoothed_high": margin}
        return pd.DataFrame(
            {
                "year": self.years,
                "index": self.index,
                **{
                    name: np.maximum(np.exp(self.smoothed_log + shift) - self.constant, 0)
                    for name, shift in levels.items()
                },
                "reference": self.reference,
                "probability_below": self.probability_by_year.round(3),
            }
        )


def stock_status(
    years: ArrayLike,
    index: ArrayLike,
    status_years: Sequence[int] = (),
    *,
    theta: float | None = None,
    quantile: float = 0.25,
    reference_years: tuple[int, int] | None = None,
    zeros: str | float = "missing",
    replicates: int = 100_000,
    seed: int | None = None,
    unit: str = "",
) -> Status:
    """Smooth an index given for distinct years, and compare `status_years` (or the last) with a quantile."""
    _check_options(theta, quantile, replicates)
    all_years, values = _every_year(np.asarray(years, dtype=np.int64), np.asarray(index, dtype=float))
    logged = take_logs(values, zeros)
    surveyed = ~np.isnan(logged.log)
    _check_series(logged.log[surveyed], theta)
    first, last = int(all_years[0]), int(all_years[-1])
    judged = sorted(set(status_years)) or [last]
    span = reference_years or (first, last)
    for year in (*judged, *span):
        if not first <= year <= last:
            raise DataError(f"{year} is outside the series. Choose a year from {first} to {last}.")
    in_span = (all_years >= span[0]) & (all_years <= span[1])
    if np.sum(in_span & surveyed) < 2:
        raise DataError(f"the reference years {span[0]}-{span[1]} hold fewer than 2 surveys. Widen them.")

    theta_se, interval = np.nan, None
    if theta is None:
        theta, theta_se, interval = estimate_theta(logged.log)
    fit = fit_at(logged.log, theta)
    matrix, variance = smoother(surveyed, theta)
    smoothed = matrix @ logged.log[surveyed]
    reference_log = float(np.quantile(smoothed[in_span], quantile))

    def resample(model: WalkFit) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
        return _bootstrap(logged.log, model, in_span, np.isin(all_years, judged), quantile, replicates, seed)

    highest, references, by_year = resample(fit)
    probability = float(np.mean(highest < references))
    warnings = logged.warnings
    if interval and (interval[0] == 0 or interval[1] == MAX_THETA or interval[1] - interval[0] > 0.5):
        usual_highest, usual_references, _ = resample(fit_at(logged.log, USUAL_THETA))
        warnings.append(
            f"theta is poorly determined: {theta:.2f}, but anything from {interval[0]:.2f} to "
            f"{interval[1]:.2f} fits. With theta fixed at {USUAL_THETA}, which suits many surveys, "
            f"the probability is {percent(float(np.mean(usual_highest < usual_references)))}."
        )
    if (gap := int(np.diff(all_years[surveyed]).max())) > 10:
        warnings.append(f"two surveys are {gap} years apart. Check that no year is mistyped.")
    if unsurveyed := [year for year in judged if not surveyed[year - first]]:
        warnings.append(
            f"there is no usable index for {_listed(unsurveyed)}. The value comes from the neighbouring "
            "years, and the probability leaves out how the stock may have changed between them."
        )
    reference = max(float(np.exp(reference_log)) - logged.constant, 0.0)
    subject = f"in {'each of ' if len(judged) > 1 else ''}{_listed(judged)} was"
    conclusion = (
        f"The probability that the stock {subject} below its reference point is {percent(probability)}. "
        f"The reference point is {f'{_rounded(reference)} {unit}'.strip()}, the {100 * quantile:g}% "
        f"quantile of the smoothed index over {span[0]}-{span[1]}.{_caveat(theta)}"
    )
    low, high = np.quantile(references, [0.025, 0.975])
    return Status(
        conclusion=conclusion,
        probability=probability,
        status_years=judged,
        probability_by_year=by_year,
        reference=reference,
        reference_log=reference_log,
        reference_interval_log=(float(low), float(high)),
        reference_years=span,
        quantile=quantile,
        theta=theta,
        theta_se=theta_se,
        theta_interval=interval,
        sigma2=fit.sigma2,
        loglik=fit.loglik,
        years=all_years,
        index=values,
        smoothed_log=smoothed,
        smoothed_log_se=np.sqrt(fit.sigma2 * variance),
        curve=_curve(highest, references),
        replicates=replicates,
        zeros=logged.zeros,
        constant=logged.constant,
        unit=unit,
        warnings=warnings,
    )


def _bootstrap(
    log_index: NDArray[np.float64],
    fit: WalkFit,
    in_span: NDArray[np.bool_],
    judged: NDArray[np.bool_],
    quantile: float,
    replicates: int,
    seed: int | None,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Each replicate's highest judged year and its reference point, and each year's share below.

    Helser and Hayes's eq. 11 on the log scale: ln y* = smoothed + √θ·c*, with c* drawn from the centred
    residuals, so that the added noise has the survey's variance θσ².
    """
    rng = np.random.default_rng(seed)
    surveyed = ~np.isnan(log_index)
    matrix, _ = smoother(surveyed, fit.theta)
    fitted = (matrix @ log_index[surveyed])[surveyed]
    noise = np.sqrt(fit.theta) * (fit.residuals - fit.residuals.mean())
    highest, references, below = np.empty(replicates), np.empty(replicates), np.zeros(surveyed.size)
    for start in range(0, replicates, 10_000):
        part = slice(start, min(start + 10_000, replicates))
        smoothed = (fitted + rng.choice(noise, (part.stop - start, fitted.size))) @ matrix.T
        references[part] = np.quantile(smoothed[:, in_span], quantile, axis=1)
        highest[part] = smoothed[:, judged].max(axis=1)
        below += (smoothed < references[part, None]).sum(axis=0)
    return highest, references, below / replicates


def _curve(highest: NDArray[np.float64], references: NDArray[np.float64]) -> pd.DataFrame:
    # The margin shows the curve as a step when θ is 0 and every replicate is the same.
    values = np.linspace(references.min() - 0.01, references.max() + 0.01, 101)
    counts = {"probability": references[highest < references], "probability_below_value": highest}
    shares = {
        name: np.searchsorted(np.sort(counted), values, side="right") / highest.size
        for name, counted in counts.items()
    }
    return pd.DataFrame({"reference_log": values, **shares})


def _every_year(
    years: NDArray[np.int64], index: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    first, last = years.min(), years.max()
    if last - first >= MAX_SPAN_YEARS:
        raise DataError(
            f"the years run from {first} to {last}, over the limit of {MAX_SPAN_YEARS}. Check them."
        )
    values = np.full(last - first + 1, np.nan)
    values[years - first] = index
    return np.arange(first, last + 1), values


def _check_options(theta: float | None, quantile: float, replicates: int) -> None:
    if theta is not None and not 0 <= theta <= MAX_THETA:
        raise DataError(f"theta is {theta:g}. Give a value from 0 to {MAX_THETA}.")
    if not 0 < quantile < 1:
        raise DataError(
            f"the quantile is {quantile:g}. Give a fraction, such as 0.25 for the lower quartile."
        )
    if not 100 <= replicates <= MAX_REPLICATES:
        raise DataError(f"{replicates} replicates were asked for. Use 100 to {MAX_REPLICATES:,}.")


def _check_series(logs: NDArray[np.float64], theta: float | None) -> None:
    if logs.size < (5 if theta is None else 3):
        raise DataError(
            f"too few years have an index above zero: {logs.size}. It takes 5 to estimate theta, "
            f"or 3 with theta fixed (--theta {USUAL_THETA} suits many surveys)."
        )
    if np.ptp(logs) < 1e-12:
        raise DataError(
            "the index is the same in every year, so the model is not identified. Check the column."
        )


def _caveat(theta: float) -> str:
    if theta < 0.01:
        return " At this theta the survey has no error, so the probability overstates how sure we are."
    if theta >= MAX_THETA - 0.01:
        return " At this theta all change is survey error, so no year can be told from the reference point."
    return ""


def percent(probability: float) -> str:
    """A probability in words that never claim certainty."""
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"


def _rounded(value: float) -> str:
    short = f"{value:.4g}"
    return f"{float(short):,.0f}" if value >= 1000 else short


def _listed(years: Sequence[int]) -> str:
    *others, last = map(str, years)
    return f"{', '.join(others)} and {last}" if others else last
