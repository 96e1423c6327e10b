"""The survey indices that a VPA is calibrated to: which of them count, and what their zeros say."""

import numpy as np
import pandas as pd

from analysis.assessment.stock import Stock
from analysis.indices.zeros import bias_of, take_logs


def prepare_indices(
    indices: pd.DataFrame, stock: Stock, zeros: str | float
) -> tuple[pd.DataFrame, list[str]]:
    """The rows that fall within the assessment, with `log`, `constant` and `not_run` columns, and warnings.

    `indices` has the columns index, survey, age, timing, year, value and weight.
    """
    after = stock.years[-1] + 1
    rows = indices[indices["year"].between(stock.years[0], after) & indices["value"].notna()]
    warnings = []
    # Numbers later in the year after the last catch would need that year's F.
    late = (rows["year"] == after) & (rows["timing"] != "jan1")
    if unused := int((late & (rows["value"] > 0)).sum()):
        warnings.append(f"index values from after 1 January {after}, which has no catch, left out: {unused}.")
    rows = rows[~late].reset_index(drop=True)
    # Assessment files write zeros for a survey that did not sail. No constant should turn those into data.
    cruise = rows.groupby(["survey", "year"])["value"]
    rows["not_run"] = (cruise.transform("max") == 0) & (cruise.transform("size") >= 3)
    rows["log"], rows["constant"] = np.nan, 0.0
    rule = "missing"
    for _, series in rows[~rows["not_run"]].groupby("index"):
        if (series["value"] > 0).any():
            logged = take_logs(series["value"], zeros)
            rows.loc[series.index, "log"], rows.loc[series.index, "constant"] = logged.log, logged.constant
            rule = logged.rule
    if rows["not_run"].any():
        skipped = rows.loc[rows["not_run"], ["survey", "year"]].drop_duplicates()
        listed = ", ".join(f"{survey} {year}" for survey, year in skipped.to_numpy()[:8])
        more = ", ..." if len(skipped) > 8 else ""
        warnings.append(f"every age is zero, so the survey is taken as not run, in: {listed}{more}.")
    count = int(((rows["value"] == 0) & ~rows["not_run"]).sum())
    if changed := rows.loc[rows["constant"] > 0, "index"].nunique():
        warnings.append(
            f"a constant was added to {changed} of the indices, for {count} zeros. {bias_of(rule)}"
        )
    elif count:
        warnings.append(f"zeros in the indices left out as missing: {count}.")
    return rows, warnings


def suspect_zeros(rows: pd.DataFrame) -> pd.DataFrame:
    """Zeros where the model predicts plenty, which Legault (2006) says should put the fit in question.

    Plenty is more than the median of the index's positive values, or more than two residual standard
    deviations above the least of them: the survey should then have seen something.
    """
    positive = rows["value"].where(rows["value"] > 0).groupby(rows["index"])
    spread = rows["residual"].groupby(rows["index"]).transform("std")
    plenty = np.fmin(positive.transform("median"), positive.transform("min") * np.exp(2 * spread))
    suspect = (rows["value"] == 0) & ~rows["not_run"] & (rows["predicted"] > plenty)
    return rows.loc[suspect, ["index", "year", "predicted"]].reset_index(drop=True)
