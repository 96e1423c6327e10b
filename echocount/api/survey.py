"""Abundance from a cruise or a table of intervals or tows. See docs/estimate.md."""

import json
import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.abundance.biomass import Biology
from analysis.abundance.estimation import estimate_survey
from analysis.abundance.inputs.strata import M2_PER, read_strata
from analysis.abundance.inputs.values import Choices
from analysis.abundance.result import Estimate
from analysis.abundance.series import add_to_series as _add_to_series
from analysis.abundance.tows import adaptive, tapas
from analysis.abundance.tows.skewed import delta_lognormal, negative_binomial
from analysis.abundance.variance.bootstrap import REPLICATES
from analysis.errors import DataError
from analysis.outputs import refuse_overwrite
from analysis.tables import Table, TableSource, read_table, read_text, write_table
from hw_config.sizing import INTERCEPTS_DB, Sizing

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


def estimate(
    source: TableSource,
    strata: Any = None,
    *,
    method: str = "cluster",
    area_unit: str | None = None,
    lengths: "TableSource | float | None" = None,
    length_weight: tuple[float, float] | None = None,
    ts_intercept_db: float | None = None,
    ts_slope: float | None = None,
    replicates: int = REPLICATES,
    seed: int | None = None,
    quick: bool = False,
    **choices: Any,
) -> Estimate:
    """The stratified mean and total, with transects as clusters, and what follows from them.

    `source` is a table, a DataFrame, a cruise or results folder, or raw logs, which are replayed first.
    `strata` is a table of areas, GeoJSON, or a mapping of name to area; without it there is no total.
    `lengths` is a table of measured fish, or one length in cm. `quick` leaves out the other estimators,
    layers and years, for a display that asks every few seconds.

    `choices` are the command's options of the same names: `value`, `per`, `weight`, `unit`, `stratum`,
    `transect`, `tows`, `layer`, `channel`, `year`, `region_class` and `exclude_flags` (a tuple).
    """
    areas = None if strata is None else read_strata(strata, area_unit)
    per_area = (choices.get("unit") or "").removeprefix("fish/")
    if areas and area_unit is None and per_area in M2_PER:  # so that the total is a number of fish
        areas = areas.in_unit(per_area)
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    table, summary = _open(path, choices.get("layer")) if path else (read_table(source), {})
    if isinstance(lengths, int | float):
        lengths = Table(pd.DataFrame({"length_cm": [lengths]}), "--length-cm")
    sizing = _sizing(summary, table)
    if ts_intercept_db is None:
        ts_intercept_db = sizing.intercept_db or INTERCEPTS_DB[sizing.relation]
    slope = sizing.slope if ts_slope is None else ts_slope
    measured = None if lengths is None else read_table(lengths)
    biology = Biology(sizing.lengths_cm, slope, ts_intercept_db, length_weight, measured)
    result = estimate_survey(
        table,
        areas,
        Choices(**choices),
        biology,
        method=method,
        replicates=replicates,
        seed=seed,
        quick=quick,
    )
    return replace(result, source=path, summary=summary)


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


def add_to_series(result: Estimate, path: PathLike, year: int | None = None) -> pd.DataFrame:
    """Add or replace the year's row in a CSV of year, index, se, cv and unit. Returns the whole series."""
    _protect_inputs(result, Path(path))
    return _add_to_series(result, Path(path), year)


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
    refuse_overwrite([target], [result.sample.table.origin, result.sample.strata.origin])


def _open(path: Path, layer: str | None = None) -> tuple[Table, dict[str, Any]]:
    """The intervals at a path, and their summary. Raw logs are counted in `layer`, if one is given."""
    if path.is_dir() and (path / "intervals.csv").exists():
        path = path / "intervals.csv"
    elif path.is_dir() or _is_recording(path):
        from echocount.api.counting import replay

        with tempfile.TemporaryDirectory(prefix="echocount-") as scratch:
            replay([path], Path(scratch) / "results", layers=[layer] if layer else None)
            table, summary = _open(Path(scratch) / "results" / "intervals.csv")
        table.origin = f"the replay of {path}"
        return table, summary
    table, beside = read_table(path), path.with_name("summary.json")
    if path.name != "intervals.csv" or not beside.exists():
        return table, {}
    try:
        summary = json.loads(read_text(beside))
        if isinstance(summary, dict):
            table.notes += [f"Not all was counted. {problem}" for problem in summary.get("problems") or ()]
            return table, summary
    except (ValueError, TypeError):
        pass
    table.notes.append(f"{beside} is damaged, so the usual size levels are assumed.")
    return table, {}


def _is_recording(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(8)
    by_content = head.startswith(b"\x89HDF") or head[4:] in (b"CON0", b"XML0")
    return by_content or path.suffix.lower() in (".raw", ".h5")


def _sizing(summary: dict[str, Any], table: Table) -> Sizing:
    try:
        return Sizing.model_validate(summary.get("settings", {}).get("sizing", {}))
    except (ValueError, AttributeError):
        table.notes.append("The size levels in summary.json cannot be read, so the usual ones are assumed.")
        return Sizing.model_validate({})
