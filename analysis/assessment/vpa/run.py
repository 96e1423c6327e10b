"""A calibrated VPA from start to finish, with its results and what to doubt in them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.assessment.stock import Stock
from analysis.assessment.vpa import diagnostics
from analysis.assessment.vpa.adapt import Adapt, Calibrated
from analysis.assessment.vpa.cohorts import MAX_F, Floats, Rules
from analysis.assessment.vpa.tuning import prepare_indices, suspect_zeros

# The range of Mohn's rho that Hurtado-Ferro et al. (2015) found unremarkable in long-lived stocks.
_USUAL_RHO = (-0.15, 0.20)


@dataclass(frozen=True)
class Vpa:
    """A stock's history. Arrays follow `years`; biomass is in the catch's unit times the weights' unit."""

    conclusion: str
    years: NDArray[np.int64]
    ssb: Floats
    ssb_se: Floats
    average_f: Floats
    recruits: Floats
    """Numbers at the youngest age."""
    rss: float
    n_residuals: int
    survivors: pd.DataFrame
    """`age`, `n`, `se` and `cv` on 1 January after the last catch."""
    catchability: pd.DataFrame
    """`index` and `q`."""
    at_age: pd.DataFrame
    """`year`, `age`, `n` and `f`."""
    residuals: pd.DataFrame
    """`index`, `year`, `value`, `weight`, `predicted`, and the unweighted log `residual`."""
    zeros: int
    """In the indices, not counting surveys that were not run."""
    suspect_zeros: pd.DataFrame
    """`index`, `year` and `predicted`, where a zero meets a prediction of plenty."""
    bootstrap: diagnostics.Bootstrap | None
    retrospective: diagnostics.Retrospective | None
    warnings: list[str]

    def table(self) -> pd.DataFrame:
        """A row a year, with the bootstrap's intervals if there are any."""
        names = ("ssb", "ssb_se", "average_f", "recruits")
        table = pd.DataFrame({"year": self.years, **{name: getattr(self, name) for name in names}})
        return table.merge(self.bootstrap.intervals, on="year") if self.bootstrap else table


def calibrate(
    stock: Stock,
    rules: Rules,
    indices: pd.DataFrame,
    start: Floats | None = None,
    *,
    may_hold: Collection[int] = (),
    zeros: str | float = "missing",
) -> tuple[Calibrated, list[str]]:
    """Fit the survivors, and say what was done with the indices."""
    if start is None:
        # A few years' usual catch is the right order of size, whatever the unit.
        start = 3 * np.maximum(stock.catch.mean(axis=0)[rules.estimated], stock.catch.mean())
    rows, warnings = prepare_indices(indices, stock, zeros)
    model = Adapt(stock, rules, rows, start, may_hold)
    return Calibrated(model, model.fit()), warnings


def report(
    fit: Calibrated,
    warnings: list[str],
    *,
    replicates: int = 0,
    peels: int = 0,
    seed: int | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Vpa:
    """Gather a fit's results, with a bootstrap and a retrospective analysis if they are asked for."""
    model, solution, summaries = fit.model, fit.solution, fit.summaries
    stock, estimated = model.stock, model.rules.estimated
    (n,), (f,) = model.population(solution.parameters[None])
    cv = np.full(estimated.size, np.nan)
    cv[model.free] = np.sqrt(np.diag(solution.covariance))
    survivors = pd.DataFrame(
        {"age": stock.ages[estimated], "n": n[-1, estimated], "se": cv * n[-1, estimated], "cv": cv}
    )
    rows, q = model.fitted_indices(solution.parameters)
    suspects, at_age = suspect_zeros(rows), stock.at_age_table(n, f)
    retro = diagnostics.retrospective(fit, peels) if peels else None
    boot = diagnostics.bootstrap(fit, replicates, seed, progress) if replicates else None
    ssb_se = solution.standard_errors(lambda trial: model.summaries(trial)["ssb"])
    return Vpa(
        conclusion=_conclusion(stock.years, summaries, ssb_se, boot, retro),
        years=stock.years,
        ssb=summaries["ssb"],
        ssb_se=ssb_se,
        average_f=summaries["average_f"],
        recruits=summaries["recruits"],
        rss=float(solution.residuals @ solution.residuals),
        n_residuals=solution.residuals.size,
        survivors=survivors,
        catchability=pd.DataFrame({"index": q.index, "q": q.to_numpy()}),
        at_age=at_age,
        residuals=rows[["index", "year", "value", "weight", "predicted", "residual"]],
        zeros=int(((rows["value"] == 0) & ~rows["not_run"]).sum()),
        suspect_zeros=suspects,
        bootstrap=boot,
        retrospective=retro,
        warnings=[*warnings, *_doubts(rows, survivors, suspects, at_age), *_diagnosis(boot, retro)],
    )


def _doubts(
    rows: pd.DataFrame, survivors: pd.DataFrame, suspects: pd.DataFrame, at_age: pd.DataFrame
) -> list[str]:
    def listed(cells: pd.DataFrame, form: str) -> str:
        shown = [form.format(**cell) for cell in cells.head(5).to_dict("records")]
        return ", ".join(shown) + (f" and {len(cells) - 5} more" if len(cells) > 5 else "")

    used = rows[rows["used"]]
    findings = [
        (
            used[~used["index"].duplicated(keep=False)],
            "{index!r}",
            "an index with one value tells nothing, and may be misspelt: {}.",
        ),
        (
            suspects,
            "{index} in {year} (predicted {predicted:.3g})",
            "an index is zero where the model predicts plenty: {}. Question the survey or the fit.",
        ),
        (
            rows[rows["log"].notna() & ~rows["used"]],
            "{index} in {year}",
            "left out, because the model has no numbers at that age to compare with: {}.",
        ),
        (
            survivors[survivors["cv"].isna()],
            "{age}",
            "no index sees the survivors at age {}. They keep their start value, which is only a guess.",
        ),
        (survivors[survivors["cv"] > 1], "age {age} (CV {cv:.0%})", "survivors are poorly determined at {}."),
        (
            at_age[at_age["f"] >= MAX_F - 1e-6],
            "age {age} in {year}",
            f"the catch takes nearly every fish (F of {MAX_F:g} or more) at {{}}. "
            "If the old ages are seldom caught, pool them in a younger plus group.",
        ),
    ]
    return [message.format(listed(cells, form)) for cells, form, message in findings if len(cells)]


def _diagnosis(boot: diagnostics.Bootstrap | None, retro: diagnostics.Retrospective | None) -> list[str]:
    doubts = []
    if boot and boot.failed:
        doubts.append(
            f"bootstrap replicates left out for not converging: {boot.failed} of {boot.replicates}."
        )
    if retro and retro.failed:
        doubts.append(f"left out of Mohn's rho for not converging: {', '.join(map(str, retro.failed))}.")
    if retro and not _USUAL_RHO[0] <= retro.mohn_rho["ssb"] <= _USUAL_RHO[1]:
        doubts.append(
            f"Mohn's rho of {retro.mohn_rho['ssb']:.2f} for spawning biomass is a retrospective pattern. "
            "The last years may be biased in the same way, which no interval here allows for."
        )
    return doubts


def describe_last_year(name: str, years: NDArray[np.int64], biomass: Floats, precision: str, f: float) -> str:
    """A sentence on the last year's biomass and fishing mortality."""
    amount = f"{biomass[-1]:,.0f}" if biomass[-1] >= 1000 else f"{biomass[-1]:.4g}"
    return (
        f"{name} in {years[-1]} was {amount} ({precision}), {biomass[-1] / biomass.mean():.0%} of its mean "
        f"over {years[0]}-{years[-1]}. Fishing mortality was {f:.2f}."
    )


def _conclusion(
    years: NDArray[np.int64],
    summaries: dict[str, Floats],
    ssb_se: Floats,
    boot: diagnostics.Bootstrap | None,
    retro: diagnostics.Retrospective | None,
) -> str:
    precision = f"CV {ssb_se[-1] / summaries['ssb'][-1]:.0%}"
    if boot:
        low, high = boot.intervals.iloc[-1][["ssb_low", "ssb_high"]]
        form = ",.0f" if low >= 1000 else ".4g"
        precision = f"95% interval {low:{form}} to {high:{form}}"
    text = describe_last_year(
        "Spawning biomass", years, summaries["ssb"], precision, summaries["average_f"][-1]
    )
    if retro:
        rho = retro.mohn_rho["ssb"]
        text += (
            f" Earlier assessments would have put their last year's biomass {abs(rho):.0%} "
            f"{'higher' if rho > 0 else 'lower'} than this one does, on average (Mohn's rho {rho:.2f})."
        )
    return text
