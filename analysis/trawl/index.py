"""A file of yearly numbers at age, which `assess` reads as its indices.csv."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.abundance.result import Estimate
from analysis.assessment.folder import Folder
from analysis.errors import DataError
from analysis.outputs import earlier_name
from analysis.samples.choosing import spelling_key
from analysis.tables import Table, read_table, write_table
from analysis.wording import percent

SURVEY = "acoustic"

_COLUMNS = ("survey", "age", "timing", "year", "value", "cv")
_TIME_NAMES = ("start", "time", "datetime", "start_time", "log_time", "date")


def is_index_at_age(path: Path) -> bool | None:
    """Whether a series is by age. None if there is none yet."""
    return read_table(path).has("age") if path.exists() and path.stat().st_size else None


def add_to_index(
    estimate: Estimate, path: Path, year: int | None, survey: str | None, ages: str | None, timing: str | None
) -> pd.DataFrame:
    """Add or replace a survey's rows for the year, and return the file's table. Other rows are kept."""
    assert estimate.trawl
    middle, survey = _middle_time(estimate), survey or SURVEY
    year = year or estimate.year or (middle.year if middle else None)
    if year is None:
        raise DataError(f"{path} needs to know the survey's year. Give --year.")
    old = _read_index(path) if is_index_at_age(path) is not None else pd.DataFrame(columns=_COLUMNS)
    ours = old["survey"].map(spelling_key) == spelling_key(survey)
    replaced = ours & (pd.to_numeric(old["year"]) == year)
    if timing is None:
        usual = next(iter(old.loc[ours, "timing"]), None)
        is_dated = middle is not None and usual not in ("jan1", "mean")
        timing = f"{min(middle.day_of_year / 366, 0.99):.2f}" if middle and is_dated else usual or "mean"
    elif not re.fullmatch(r"jan1|mean|[01](\.0)?|0?\.\d+", timing):
        raise DataError(f"--timing cannot be '{timing}'. Give jan1, mean, or a share of the year like 0.75.")
    new = _at_ages(estimate, ages or _ages_of_catch(path.parent))
    new = new.assign(survey=next(iter(old.loc[ours, "survey"]), survey), timing=timing, year=year)[
        list(_COLUMNS)
    ]
    if "index" in old:  # `assess` then knows a series by that column
        new["index"] = [
            next(iter(old.loc[ours & (old["age"] == str(age)), "index"]), f"{survey}_a{age}")
            for age in new["age"]
        ]
    before = old.loc[replaced, "value"].to_numpy(float)
    if len(before) and not (len(before) == len(new) and np.allclose(before, new["value"], rtol=1e-9, atol=0)):
        shutil.copy2(path, kept := earlier_name(path))  # its survey may no longer be at hand
        estimate.warnings.append(
            f"{path} had {survey} for {year}, now replaced. The old series is kept as {kept}."
        )
    table = pd.concat([old[~replaced].astype(object), new.astype(object)], ignore_index=True)
    order = np.lexsort((pd.to_numeric(table["year"]), pd.factorize(table["survey"])[0]))
    table = table.iloc[order].reset_index(drop=True).infer_objects()
    write_table(table, path)
    return table


def _at_ages(estimate: Estimate, span: str | None) -> pd.DataFrame:
    """`age`, `value` and `cv`. In a `span` like 1-8+, an age with no fish is 0, and + pools older ones."""
    assert estimate.trawl
    found = estimate.trawl.by_age.dropna(subset="age").astype({"age": int}).set_index("age")
    if found.empty:
        raise DataError(
            "no fish has an age, so there is no index at age. Give --series-of numbers or biomass."
        )
    bounds = re.fullmatch(
        r"(\d{1,3})\s*[-–]\s*(\d{1,3})\s*(\+?)", span or f"{found.index[0]}-{found.index[-1]}"
    )
    if not bounds or int(bounds[1]) > int(bounds[2]):
        raise DataError(f"--ages cannot be '{span}'. Write it like 1-8, or 1-8+ to pool the older fish.")
    youngest, oldest = int(bounds[1]), int(bounds[2])
    rows = found.reindex(range(youngest, oldest + 1))
    value, cv = rows["numbers"].fillna(0), rows["cv"].copy()
    if bounds[3] and (found.index > oldest).any():
        # An upper bound, since ages rise and fall largely together with the NASC.
        pooled = found[found.index >= oldest]
        value[oldest], cv[oldest] = (
            pooled["numbers"].sum(),
            np.average(pooled["cv"], weights=pooled["numbers"]),
        )
    if (left_out := 1 - value.sum() / estimate.trawl.numbers) > 1e-9:
        estimate.warnings.append(
            f"The index is of ages {youngest} to {oldest}{bounds[3]}, and leaves out {percent(left_out)} of "
            "the fish, which have another age or none."
        )
    return pd.DataFrame({"age": rows.index, "value": value.to_numpy(), "cv": cv.to_numpy()})


def _ages_of_catch(folder: Path) -> str | None:
    """`assess` refuses an index at an age that the catch lacks, so one in a stock's folder takes its ages."""
    try:
        tables = Folder(folder)
        ages = tables.catch_ages() if "catch_at_age" in tables.sources else []
    except DataError:  # `assess` will say what is wrong
        return None
    return f"{min(ages)}-{max(ages)}+" if ages else None


def _middle_time(estimate: Estimate) -> pd.Timestamp | None:
    table = estimate.sample.table
    try:
        times = pd.Series(table.times(table.require(*_TIME_NAMES))[estimate.sample.rows]).dropna()
    except DataError:  # most tables have no times, and the estimate needs none
        return None
    return times.median() if len(times) else None


def _read_index(path: Path) -> pd.DataFrame:
    table = read_table(path)
    if not all(map(table.has, ("age", "year", "value", "timing"))) or not table.find("survey", "index"):
        raise DataError(
            f"{path} is not an index at age, with the columns survey, age, timing, year and value. "
            "Name another file."
        )
    ours = {table.find(name): name for name in (*_COLUMNS, "index", "weight")}
    frame = pd.DataFrame(
        {ours.get(name, name): _column(table, name, ours.get(name)) for name in table.columns}
    )
    if (wrong := frame["year"] % 1 != 0).any():
        raise DataError(
            f"{table.place(int(wrong.argmax()))}: the year is empty or not whole. Write it like 2024."
        )
    return frame.astype({"year": int}).assign(survey=frame["survey" if "survey" in frame else "index"])


def _column(table: Table, name: str, ours: str | None) -> np.ndarray:
    return table.numbers(name) if ours in ("year", "value", "cv", "weight") else table.text(name)
