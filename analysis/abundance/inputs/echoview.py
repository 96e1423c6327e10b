"""An Echoview integration export, turned from a row per cell into a row per interval."""

from pathlib import Path

import numpy as np
import pandas as pd

from analysis.abundance.inputs.rows import TRANSECT_NAMES, pick_channel, rows_named
from analysis.abundance.inputs.strata import STRATUM_NAMES
from analysis.abundance.inputs.values import Choices, positions, some, value_column
from analysis.errors import DataError
from analysis.tables import Table, read_table

_NO_DATA = -9e36  # Echoview writes -9.9e37
_FILE_NAMES = ("ev_filename", "process_id")


def is_echoview(table: Table) -> bool:
    """Whether rows are Echoview's cells."""
    marks = ("process_id", "layer_depth_min", "sv_mean", "prc_nasc", "lat_m", "vl_start")
    numbered = table.has("layer") and not any(":" in name for name in table.labels("layer")[1][:10])
    return (
        table.has("interval")
        and bool(table.find("nasc", "prc_nasc"))
        and (numbered or bool(table.find(*marks)))
    )


def sum_cells(table: Table, choices: Choices, notes: list[str], warnings: list[str]) -> tuple[Table, str]:
    """Add up each interval's layers and regions, which do not overlap. Returns the table and its value."""
    by_region = table.has("prc_nasc") and (table.has("region_id") or not table.has("nasc"))
    name = value_column(table, choices.value or ("prc_nasc" if by_region else "nasc"))
    values = table.numbers(name)
    values[values < _NO_DATA] = np.nan
    rows, _ = pick_channel(table, np.ones(len(table), bool), choices.channel, notes)
    if choices.layer:
        rows &= rows_named(table, table.require("layer"), choices.layer)
    if choices.region_class:
        # Another class's cell still shows that its interval was searched.
        values[~rows_named(table, table.require("region_class"), choices.region_class)] = 0
    elif table.has("region_class") and len(classes := table.labels("region_class")[1].tolist()) > 1:
        warnings.append(
            f"Region classes {some(classes)} were added together. To take one, give --region-class."
        )
    cells = _intervals(table, choices).assign(**{name: values})[rows]
    keys = [key for key in ("file", "stratum", "transect", "year", "interval") if key in cells]
    groups = cells.groupby(keys, sort=False, dropna=False)
    frame = groups.first().assign(**{name: groups[name].sum(min_count=1)}).reset_index()
    listing = Path(table.origin.replace("(cells)", "(intervals)"))
    if "(cells)" in table.origin and listing.is_file():
        every = _intervals(read_table(listing), choices)
        keys = [key for key in keys if key in every]
        extra = [column for column in frame if column not in every]
        frame = every.merge(frame[keys + extra], "left", keys, indicator=True)
        frame.loc[frame.pop("_merge") == "left_only", name] = 0.0
        notes.append(f"Intervals come from {listing.name}; one with no cell counts as zero.")
    elif by_region:
        warnings.append(
            "An export by regions leaves out the intervals that have none, and the mean is then too high. "
            "Export with empty cells included, or keep the (intervals).csv file beside the (cells).csv."
        )
    if "transect" not in frame and "file" in frame and frame["file"].nunique() > 1:
        frame["transect"] = frame["file"]
        notes.append("Each exported file is taken as one transect.")
    notes.append(f"Echoview export: {name} is summed over each interval's cells.")
    return Table(frame, table.origin), name


def _intervals(table: Table, choices: Choices) -> pd.DataFrame:
    frame = pd.DataFrame({"interval": table.text("interval")})
    for column, asked, names in (
        ("file", None, _FILE_NAMES),
        ("year", None, ("year",)),
        ("stratum", choices.stratum, STRATUM_NAMES),
        ("transect", choices.transect, TRANSECT_NAMES),
    ):
        if found := table.find(*([asked] if asked else names)):
            frame[column] = table.text(found)
        elif asked and "(intervals)" not in table.origin:
            raise DataError(
                f"{table.origin} has no column '{asked}'. Its columns are: {some(table.columns, 50)}."
            )
    if place := positions(table):
        frame["longitude"], frame["latitude"] = place
    if choices.weight and table.has(choices.weight):
        frame[choices.weight] = table.numbers(choices.weight)
    for start, end, per_nmi in (("vl_start", "vl_end", 1), ("dist_s", "dist_e", 1852)):
        if table.has(start) and table.has(end) and "distance_nmi" not in frame:
            steamed = (table.numbers(end) - table.numbers(start)) / per_nmi
            if (steamed > 0).any():
                frame["distance_nmi"] = np.where((steamed >= 0) & (steamed < 1e4), steamed, np.nan)
    if "distance_nmi" not in frame and table.has("distance_nmi"):
        frame["distance_nmi"] = table.numbers("distance_nmi")
    return frame
