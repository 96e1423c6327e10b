"""Abundance from a cruise or a table of intervals or tows. See docs/estimate.md."""

import os
from pathlib import Path

import pandas as pd

from analysis.abundance.result import Estimate
from analysis.abundance.series import add_to_series as _add_to_series
from analysis.abundance.tows import adaptive, tapas
from analysis.abundance.tows.skewed import delta_lognormal, negative_binomial
from analysis.errors import DataError
from analysis.outputs import refuse_overwrite
from analysis.tables import TableSource, read_table, write_table
from echocount.core.estimating import estimate

__all__ = [
    "DataError",
    "Estimate",
    "add_to_series",
    "delta_lognormal",
    "estimate",
    "estimate_adaptive",
    "estimate_tapas",
    "negative_binomial",
    "read_table",
    "write_report",
    "write_table",
]

PathLike = str | os.PathLike[str]


def estimate_adaptive(
    source: TableSource, units: int, criterion: float = 0.0, value: str | None = None
) -> adaptive.AdaptiveEstimate:
    """The Horvitz-Thompson and Hansen-Hurwitz estimates from an adaptive cluster sample.

    The area holds `units` equal squares, and the neighbours of any whose value is above `criterion` were
    sampled too. `source` has a row per unit visited: `initial`, the value, and either `row` and
    `column` or `network`.
    """
    return adaptive.estimate_adaptive(read_table(source), units, criterion, value)


def estimate_tapas(
    source: TableSource, track_nmi: float, area: float, value: str | None = None
) -> tapas.TapasEstimate:
    """The trawl-acoustic patch estimate, from a row per tow: its density, and `patch_nmi` if in a patch."""
    return tapas.estimate_tapas(read_table(source), track_nmi, area, value)


def add_to_series(
    result: Estimate,
    path: PathLike,
    year: int | None = None,
    *,
    of: str | None = None,
    survey: str | None = None,
    ages: str | None = None,
    timing: str | float | None = None,
) -> pd.DataFrame:
    """Add or replace the year's row in a CSV of year, index, se, cv and unit. Returns the whole series.

    The index may be `of` the "numbers" or the "biomass". With hauls it is by default of the "ages", as
    `assess_vpa` reads them: `survey` names the series, `ages` is a span like "1-8+", and `timing` is
    "jan1", "mean" or a share of the year.
    """
    target = Path(path)
    _protect_inputs(result, target)
    if target.suffix.lower() in (".xlsx", ".gz"):
        raise DataError(f"{target}: a series is written as plain CSV. Give it a name that ends in .csv.")
    if of not in (None, "ages", "numbers", "biomass"):
        raise DataError(f"a series cannot be of '{of}'. Choose from: ages, numbers, biomass.")
    if result.trawl:
        from analysis.trawl.index import add_to_index, is_index_at_age

        has_ages = result.trawl.by_age["age"].notna().any()
        at_age = is_index_at_age(target)
        of = of or ("ages" if at_age or (at_age is None and has_ages) else "numbers")
        if of == "ages":
            return add_to_index(result, target, year, survey, ages, None if timing is None else str(timing))
    if of == "ages" or survey or ages or timing is not None:
        raise DataError(
            "--survey, --ages and --timing describe an index at age, which needs --trawl with aged fish."
        )
    return _add_to_series(result, target, year, of)


def write_report(
    result: Estimate, path: PathLike, title: str | None = None, truth: float | None = None
) -> Path:
    """Write the estimate as one self-contained HTML page. `truth` is the true total of an emulated survey."""
    from echocount.report import render

    target = Path(path)
    _protect_inputs(result, target)
    if target.suffix.lower() not in (".html", ".htm"):
        raise DataError(f"{target}: the report is a web page. Give it a name that ends in .html.")
    page = render(result, title, truth)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(page, encoding="utf-8", errors="replace")
    return target


def _protect_inputs(result: Estimate, target: Path) -> None:
    hauls = result.trawl.files if result.trawl else []
    refuse_overwrite([target], [result.sample.table.origin, result.sample.strata.origin, *hauls])
