"""A file of yearly estimates, for the index and assessment commands."""

import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.abundance.result import Estimate
from analysis.abundance.variance.cluster import divide
from analysis.errors import DataError
from analysis.outputs import earlier_name
from analysis.tables import read_table, write_table
from analysis.wording import some

_NUMBERS = ("year", "index", "se", "cv")


def add_to_series(
    estimate: Estimate, path: Path, year: int | None = None, of: str | None = None
) -> pd.DataFrame:
    """Add or replace the year's row (or every year's, from a table of several), and return the series.

    The index is the total, or the mean where there are no areas. It may instead be `of` the numbers or the
    biomass. Other rows and columns are kept.
    """
    if of:
        estimate = _with_total_of(estimate, of)
    rows = estimate.years
    if year is not None or rows.empty:
        rows = pd.DataFrame(
            [{key: getattr(estimate, key) for key in ("year", "mean", "se", "cv", "total", "total_se")}]
        )
        if year is None and estimate.year is None:
            raise DataError(f"{path} needs to know the survey's year. Give --year.")
        rows["year"] = estimate.year if year is None else year
    index, se = ("mean", "se") if math.isnan(estimate.total) else ("total", "total_se")
    unit = estimate.total_unit or estimate.unit
    new = pd.DataFrame(
        {"year": rows["year"], "index": rows[index], "se": rows[se], "cv": rows["cv"], "unit": unit}
    )
    if (negative := new["index"] < 0).any():
        year, index = new.loc[negative.idxmax(), ["year", "index"]]
        raise DataError(
            f"the estimate for {year:g} is {index:g}, and a series cannot hold a negative one. "
            f"Look at the negative values of {estimate.value}."
        )
    replaced = []
    if path.exists() and path.stat().st_size:
        old = _read_series(path)
        both = old.merge(new, on="year", suffixes=("", "_new")).dropna(subset="index")
        both = both[~np.isclose(both["index"], both["index_new"], rtol=1e-9, atol=0)]
        replaced = [
            f"{index:g} for {year:g}" for year, index in zip(both["year"], both["index"], strict=True)
        ]
        old = old[~old["year"].isin(new["year"])]
        if others := set(old.get("unit", [])) - {"", unit}:
            raise DataError(
                f"{path} is in {others.pop()}, but this estimate is in {unit}. Start another series."
            )
        new = pd.concat([old, new]).sort_values("year", kind="stable")
    new = new.astype({"year": int}).reset_index(drop=True)
    if replaced:  # its survey may no longer be at hand
        shutil.copy2(path, kept := earlier_name(path))
        estimate.warnings.append(
            f"{path} had {some(replaced)}, now replaced. The old series is kept as {kept}."
        )
    write_table(new, path)
    return new


def _with_total_of(estimate: Estimate, of: str) -> Estimate:
    fish = estimate.abundance
    total = None if fish is None else fish.numbers if of == "numbers" else fish.biomass_t
    if total is None or math.isnan(total.estimate):
        raise DataError(f"this estimate has no {of}, so a series cannot hold it. Leave out --series-of.")
    return replace(
        estimate,
        total=total.estimate,
        total_se=total.se,
        cv=float(divide(total.se, total.estimate)),
        total_unit="fish" if of == "numbers" else "t",
        years=pd.DataFrame(),
    )


def _read_series(path: Path) -> pd.DataFrame:
    table = read_table(path)
    if not (table.has("year") and table.has("index")):
        raise DataError(f"{path} is not a series: it has no columns year and index. Name another file.")
    ours = {table.find(name): name for name in (*_NUMBERS, "unit")}
    columns = {ours.get(name, name): name for name in table.columns}
    frame = pd.DataFrame(
        {key: (table.numbers if key in _NUMBERS else table.text)(name) for key, name in columns.items()}
    )
    if (wrong := frame["year"] % 1 != 0).any():
        raise DataError(
            f"{table.place(int(wrong.argmax()))}: the year is empty or not whole. Write it like 2024."
        )
    return frame
