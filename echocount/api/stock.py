"""From yearly surveys to stock status: indices, reference points and assessment. See docs/stock.md.

A table is a path or a DataFrame. Each result has a plain-language `conclusion`, a list of `warnings`,
and a `table()`. A fit that does not converge, or is not identified, raises DataError.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from analysis.assessment import example
from analysis.assessment.folder import Folder
from analysis.assessment.separable import CatchAtAge, fit_separable
from analysis.assessment.vpa import run as vpa
from analysis.assessment.vpa.run import Vpa
from analysis.errors import DataError
from analysis.indices import columns, observations
from analysis.indices.fishing_power import FishingPower, compare_vessels
from analysis.indices.standardize import COUNT_MODELS, StandardIndex, standardize
from analysis.indices.status import Status, stock_status
from analysis.indices.zeros import parse_rule
from analysis.samples import Request
from analysis.tables import Table, TableSource, name_key, read_table, write_table
from echocount.api._vpa_settings import FULL_F, VpaSettings, first_settings, rules_for
from hw_config.validation import read_toml, validate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "assess_catch_at_age",
    "assess_vpa",
    "fishing_power",
    "index_status",
    "plot_stock",
    "standardize_index",
    "write_example_stock",
]


def index_status(
    series: TableSource,
    year: int | Sequence[int] | None = None,
    *,
    value: str | None = None,
    theta: float | None = None,
    quantile: float = 0.25,
    reference_years: tuple[int, int] | None = None,
    zeros: str | float = "missing",
    replicates: int = 100_000,
    seed: int | None = None,
) -> Status:
    """The probability that the stock is below a quantile of its own smoothed index.

    `series` has the columns year and index (or `value`). `year` is the last by default; several are judged
    jointly. `theta` is estimated unless given. `zeros` is "missing", "sixth", "berry" or a constant to add.
    """
    table = read_table(series)
    years, index, unit = columns.read_series(table, value)
    with _about(table.origin):
        status = stock_status(
            years,
            index,
            [] if year is None else np.atleast_1d(year).tolist(),
            theta=theta,
            quantile=quantile,
            reference_years=reference_years,
            zeros=zeros,
            replicates=replicates,
            seed=seed,
            unit=unit,
        )
    return replace(status, warnings=[*table.notes, *status.warnings])


def standardize_index(
    tables: "TableSource | Sequence[TableSource]",
    value: str | None = None,
    *,
    model: str = "lognormal",
    factors: Sequence[str] = (),
    covariates: Sequence[str] = (),
    smooths: Sequence[str] = (),
    effort: str | None = "auto",
    strata: "TableSource | None" = None,
    weight: str | None = None,
    where: Mapping[str, Any] | None = None,
    add: Sequence[str] = (),
    sample: Sequence[str] = (),
    zeros: str | float = "missing",
) -> StandardIndex:
    """A yearly index from a model of `value` by year and other terms. Several tables are several surveys.

    `model` is lognormal, poisson, quasi-poisson, negative-binomial, delta-lognormal or delta-gamma.
    A smooth is a column, or "column:20,60,150" for fixed knots. `effort` names a column; "auto" takes one
    named effort when a count model is fitted to whole counts. `strata` gives each stratum's area, `weight`
    names a column of weights in the fit, and `where` chooses rows, as in {"age": 3}. It, `add` and `sample`
    say what a sample is, as in `estimate`.
    """
    sources = tables if isinstance(tables, list | tuple) else [tables]
    read = [read_table(source) for source in sources]
    if not read:
        raise DataError("no table was given. Give at least one.")
    _name_apart(read)
    notes: list[str] = []
    model = "-".join(model.lower().replace("_", " ").split())
    value = value or read[0].require(*observations.VALUE_NAMES)
    factors, covariates, smooths, add, sample = (
        [one] if isinstance(one, str) else one for one in (factors, covariates, smooths, add, sample)
    )
    if effort == "auto":
        effort = _find_effort(read, value, model, [*factors, *covariates, *smooths], notes)
    areas = None if strata is None else observations.area_table(strata)
    if areas is not None:
        by_area = next((name for name in factors if areas.has(name)), "stratum")
        factors = [*factors, by_area] if by_area not in factors else factors
    rows = observations.gather(
        read,
        observations.Columns(value, factors, covariates, smooths, effort, weight),
        Request(where or {}, add, sample),
    )
    weighting = None
    if areas is not None:
        by_area = next(name for name in rows.terms.factors if name_key(name) == name_key(by_area))
        area_of, unsampled = observations.read_areas(areas, by_area, rows.terms.factors[by_area])
        weighting, notes = (by_area, area_of), [*notes, *areas.notes, *unsampled]
    with _about(", ".join(table.origin for table in read)):
        result = standardize(
            rows.values,
            rows.terms,
            model,
            effort=rows.effort,
            weights=rows.weights,
            areas=weighting,
            zeros=zeros,
        )
    if len(read) > 1:  # A plain mean over surveys would mix their units.
        result = replace(result, observed_mean=np.full(result.years.size, np.nan))
    return replace(
        result,
        warnings=[
            *(note for table in read for note in table.notes),
            *notes,
            *rows.warnings,
            *result.warnings,
        ],
    )


def fishing_power(
    pairs: TableSource,
    first: str = "catch_1",
    second: str = "catch_2",
    *,
    zeros: str | float = "missing",
    replicates: int = 10_000,
    seed: int | None = None,
) -> FishingPower:
    """The catch in column `first` relative to that in `second`, from a table with a row a pair of tows."""
    table = read_table(pairs)
    vessels = table.require(first), table.require(second)
    one, two = (columns.read_amounts(table, name) for name in vessels)
    with _about(table.origin):
        if vessels[0] == vessels[1]:
            raise DataError(f"both vessels are the column '{first}'. Name two columns.")
        result = compare_vessels(one, two, vessels=vessels, zeros=zeros, replicates=replicates, seed=seed)
    return replace(result, warnings=[*table.notes, *result.warnings])


def assess_vpa(
    folder: "str | Path | Mapping[str, TableSource]",
    settings: str | Path | Mapping[str, Any] | None = None,
    *,
    replicates: int = 0,
    retrospective: int = 0,
    zeros: str | float | None = None,
    seed: int | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Vpa:
    """An ADAPT VPA, with bootstrap `replicates` and `retrospective` peels if they are not 0.

    `folder` holds, or maps the names of, catch_at_age, natural_mortality, weights, maturity and indices.
    It may instead hold Lowestoft files. `settings` is a TOML file or its keys, by default the folder's
    vpa.toml. `zeros` overrides its zero_index.
    """
    tables = Folder(folder)
    if settings is None:
        settings = _own_settings(tables)
    origin = "the settings" if isinstance(settings, Mapping) else str(settings)
    chosen = validate(
        VpaSettings, settings if isinstance(settings, Mapping) else read_toml(Path(settings)), origin
    )
    with _about(f"{origin}: zero_index"):
        stated_rule = parse_rule(chosen.zero_index)
    stock = tables.stock(chosen.first_year, chosen.last_year, sorted(chosen.ages or []))
    rules, indices = rules_for(chosen, stock, origin), tables.indices(stock)
    for rate in "mf":
        if tables.lowestoft and f"fraction_{rate}_before_spawning" not in chosen.model_fields_set:
            shares: Any = {f"{rate}_before_spawning": tables.lowestoft.before_spawning(rate, stock)}
            rules = replace(rules, **{key: share for key, share in shares.items() if share is not None})
    if chosen.full_f != FULL_F:
        tables.notes.append(f"{origin}: full_f only describes the rule, which is always the {FULL_F}.")
    with _about(tables.origin):
        fit, warnings = vpa.calibrate(
            stock,
            rules,
            indices,
            None if chosen.start_values is None else np.array(chosen.start_values),
            may_hold=chosen.estimated_ages_without_any_data,
            zeros=stated_rule if zeros is None else zeros,
        )
        return vpa.report(
            fit,
            tables.warnings + warnings,
            replicates=replicates,
            peels=retrospective,
            seed=seed,
            progress=progress,
        )


def assess_catch_at_age(
    folder: "str | Path | Mapping[str, TableSource]",
    surveys: "TableSource | Sequence[TableSource]" = (),
    *,
    q: float | None = None,
    survey_weight: float = 1.0,
    full_age: int | None = None,
    plus_group: bool = False,
    zeros: str | float = "missing",
) -> CatchAtAge:
    """The separable catch-at-age model, tuned to surveys of fishable biomass (tables of year and index).

    `folder` is as for `assess_vpa`; its survey_biomass is used if no survey is given. `q` fixes the first
    survey's catchability. `survey_weight` is the variance of a log catch over that of a log survey.
    Selectivity is 1 from `full_age` on. With `plus_group`, the last age holds all older fish too.
    """
    tables = Folder(folder)
    stock = tables.stock(for_vpa=False)
    read = [read_table(source) for source in (surveys if isinstance(surveys, list | tuple) else [surveys])]
    read = read or tables.survey_biomass(stock)
    _name_apart(read)
    biomass = {}
    for table in read:
        years, index, _ = columns.read_series(table)
        tables.notes += table.notes
        biomass[table.origin] = pd.Series(index, years).reindex(stock.years).to_numpy()
        if outside := np.setdiff1d(years, stock.years).tolist():
            tables.notes.append(
                f"{table.origin}: years with no catch left out: {', '.join(map(str, outside))}."
            )
    with _about(tables.origin):
        fit = fit_separable(
            stock,
            biomass,
            q=q,
            survey_weight=survey_weight,
            full_age=full_age,
            plus_group=plus_group,
            zeros=zeros,
        )
    return replace(fit, warnings=[*tables.warnings, *fit.warnings])


def plot_stock(
    result: Status | StandardIndex | FishingPower | Vpa | CatchAtAge, path: str | Path | None = None
) -> "Figure":
    """Draw the result of any function here, and write it to `path` (.png, .svg or .pdf) if one is given."""
    from analysis.assessment.plots import catch_at_age_figure, vpa_figure
    from analysis.indices import plots

    draw: dict[type, Callable[[Any], Figure]] = {
        Status: plots.status_figure,
        StandardIndex: plots.index_figure,
        FishingPower: plots.fishing_power_figure,
        Vpa: vpa_figure,
        CatchAtAge: catch_at_age_figure,
    }
    figure = draw[type(result)](result)
    if path is not None:
        plots.save(figure, Path(path))
    return figure


def write_example_stock(folder: str | Path, seed: int | None = None) -> list[Path]:
    """Write a simulated stock's surveys, catches, VPA settings and truth. No file is replaced."""
    tables = example.simulate_stock(seed)
    tables |= example.simulate_surveys(tables["truth"]["biomass"].to_numpy(), seed)
    paths = [*(Path(folder, f"{name}.csv") for name in tables), Path(folder, "vpa.toml")]
    if taken := [path for path in paths if path.exists()]:
        raise DataError(f"{taken[0]} already exists. Choose a new folder.")
    for table, path in zip(tables.values(), paths, strict=False):
        write_table(table.round(4), path)
    paths[-1].write_text(example.VPA_SETTINGS, encoding="utf-8")
    return paths


def _own_settings(tables: Folder) -> Path | dict[str, Any]:
    """The folder's vpa.toml. Lowestoft files need none for a first look."""
    source = Path(tables.origin)
    path = (source.parent if source.is_file() else source) / "vpa.toml"
    if path.exists() or not tables.lowestoft:
        return path
    stock = tables.stock()
    settings = first_settings(stock, tables.indices(stock))
    listed = "; ".join(f"{key} = {value}" for key, value in settings.items())
    tables.notes.append(
        f"there is no {path}, so these settings were guessed: {listed}. Check them, and write it."
    )
    return settings


@contextmanager
def _about(origin: str) -> Iterator[None]:
    """Name the file in errors from code that sees only arrays."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{origin}: {error}") from None


def _name_apart(tables: Sequence[Table]) -> None:
    """Surveys are known by their table's name, which DataFrames lack."""
    origins = [table.origin for table in tables]
    for number, table in enumerate(tables, 1):
        if origins.count(table.origin) > 1:
            if Path(table.origin).exists():
                raise DataError(f"{table.origin} is given twice. Give each survey once.")
            table.origin = f"table {number}"


def _find_effort(
    tables: Sequence[Table], value: str, model: str, terms: Sequence[str], notes: list[str]
) -> str | None:
    """The column named effort, if the values are plainly counts and not already rates."""
    taken = {name_key(name.partition(":")[0]) for name in (value, *terms)}
    if "effort" in taken or not all(table.has("effort") for table in tables):
        return None
    counts = all(np.nansum(table.numbers(value) % 1) == 0 for table in tables)
    if counts and model in COUNT_MODELS:
        notes.append(
            "the column 'effort' is the offset, so the index is per unit of effort (see --no-effort)."
        )
        return "effort"
    notes.append(f"the column 'effort' is not used. If {value} is not yet a rate, add --effort effort.")
    return None
