"""How far to trust a VPA: the residual bootstrap and the retrospective analysis."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.assessment.fitting import solve_many
from analysis.assessment.vpa.adapt import Adapt, Calibrated
from analysis.assessment.vpa.cohorts import Floats
from analysis.errors import DataError

MAX_REPLICATES = 100_000
MIN_YEARS = 3


@dataclass(frozen=True)
class Bootstrap:
    """The spread of the results when the indices' residuals are drawn again."""

    replicates: int
    failed: int
    """Replicates that did not converge, and are left out."""
    survivors: pd.DataFrame
    """For each estimated `age`: `mean`, `se`, `cv` and relative `bias`."""
    intervals: pd.DataFrame
    """For each `year`, the middle 95% of `ssb`, `average_f` and `recruits`, as `_low` and `_high`."""


@dataclass(frozen=True)
class Retrospective:
    """The assessment as it would have stood in earlier years."""

    mohn_rho: dict[str, float]
    """For `ssb`, `average_f` and `recruits`: the mean relative error of each peel's last year."""
    peels: pd.DataFrame
    """`last_year`, `year`, `ssb`, `average_f` and `recruits`."""
    failed: list[int]
    """The last years of the peels that could not be fitted, which are left out."""


def resample_indices(fit: Calibrated, count: int, rng: np.random.Generator) -> Floats:
    """Log indices as [replicate, observation]: the fitted ones, plus residuals drawn within each index."""
    rows, _ = fit.model.fitted_indices(fit.solution.parameters)
    residuals, series = rows.loc[rows["used"], "residual"].to_numpy(), fit.model.series
    # Residuals are smaller than the errors, by the degrees of freedom that the survivors and each q took.
    spare = max(residuals.size - fit.solution.parameters.size - fit.model.names.size, 1)
    sizes = np.bincount(series)
    starts = np.cumsum(sizes) - sizes
    drawn = starts[series] + rng.integers(sizes[series], size=(count, series.size))
    pool = residuals[np.argsort(series, kind="stable")] * np.sqrt(residuals.size / spare)
    return fit.model.observed - residuals + pool[drawn]


def bootstrap(
    fit: Calibrated,
    replicates: int,
    seed: int | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Bootstrap:
    """Refit the VPA to resampled indices. The catches and natural mortality are taken as exact."""
    if not 20 <= replicates <= MAX_REPLICATES:
        raise DataError(f"{replicates} bootstrap replicates were asked for. Use 20 to {MAX_REPLICATES:,}.")
    model, best, rng = fit.model, fit.solution.parameters, np.random.default_rng(seed)
    batch = max(1, 400_000 // ((best.size + 1) * max(model.stock.catch.size, model.series.size)))
    solutions, summaries = [], []
    for done in range(0, replicates, batch):
        targets = model.weighted(resample_indices(fit, min(batch, replicates - done), rng))
        found = solve_many(model.pattern, targets, best)
        solutions.append(found[~np.isnan(found[:, 0])])
        summaries.append(model.summaries(solutions[-1]))
        if progress:
            progress(done + len(targets), replicates)
    survivors = np.exp(np.concatenate(solutions))
    if len(survivors) < 0.8 * replicates:
        raise DataError(
            f"the bootstrap did not converge in {replicates - len(survivors)} of {replicates} replicates, "
            "so the survivors are barely identified. Estimate fewer ages."
        )
    intervals = {"year": model.stock.years}
    for name in summaries[0]:
        ends = np.quantile(np.concatenate([part[name] for part in summaries]), [0.025, 0.975], axis=0)
        intervals[f"{name}_low"], intervals[f"{name}_high"] = ends
    mean, se = survivors.mean(axis=0), survivors.std(axis=0, ddof=1)
    ages = model.stock.ages[model.rules.estimated][model.free]
    spread = pd.DataFrame(
        {"age": ages, "mean": mean, "se": se, "cv": se / mean, "bias": mean / np.exp(best) - 1}
    )
    return Bootstrap(replicates, replicates - len(survivors), spread, pd.DataFrame(intervals))


def retrospective(fit: Calibrated, peels: int) -> Retrospective:
    """Refit without the last 1, 2, ... years of catches and of indices, and take Mohn's (1999) rho.

    Check: last-year estimates of 120 and 140, where the full fit now has 100 and 100, give a rho of 0.3.
    """
    model, full = fit.model, fit.summaries
    if not 1 <= peels <= model.stock.years.size - MIN_YEARS:
        most = model.stock.years.size - MIN_YEARS
        raise DataError(f"{peels} retrospective peels were asked for, but these years allow at most {most}.")
    numbers = model.population(fit.solution.parameters[None])[0][0]
    # A peel gets a survey from the year after its last catch only if the full assessment has one.
    latest = model.rows.loc[model.rows["used"]].groupby("timing")["year"].max()
    cutoff = np.maximum(model.rows["timing"].map(latest).fillna(0), model.stock.years[-1])
    held = model.stock.ages[model.rules.estimated][~model.free]
    tables, errors, failed = [], [], []
    for peel in range(1, peels + 1):
        stock = model.stock.without_last(peel)
        then = numbers[-1 - peel, model.rules.estimated]
        rows, start = model.rows[model.rows["year"] <= cutoff - peel], np.where(then > 0, then, model.start)
        try:
            earlier = Adapt(stock, model.rules, rows, start, held)
            summaries = Calibrated(earlier, earlier.fit()).summaries
        except DataError:
            failed.append(int(stock.years[-1]))
            continue
        tables.append(pd.DataFrame({"last_year": stock.years[-1], "year": stock.years, **summaries}))
        now = pd.Series({name: values[-1 - peel] for name, values in full.items()})
        errors.append(tables[-1].iloc[-1][list(full)] / now - 1)
    if not tables:
        raise DataError("no retrospective peel converged. Estimate fewer ages, or leave the analysis out.")
    return Retrospective(pd.DataFrame(errors).mean().to_dict(), pd.concat(tables, ignore_index=True), failed)
