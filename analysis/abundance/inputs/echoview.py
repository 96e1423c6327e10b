"""An Echoview integration export, turned from a row per cell into a row per interval."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis.abundance.inputs.channels import pick_channel
from analysis.abundance.inputs.positions import positions
from analysis.abundance.inputs.rows import TRANSECT_NAMES, warn_of_overlap
from analysis.abundance.inputs.spans import echoview_seconds
from analysis.abundance.inputs.strata import STRATUM_NAMES
from analysis.abundance.inputs.transects import mark_transects
from analysis.abundance.inputs.values import DISTANCE_NAMES, Choices, value_column
from analysis.errors import DataError
from analysis.samples.choosing import as_list, choices_in, divides_samples, refuse_unchosen, rows_where
from analysis.samples.keys import Codes, Mask, distinct, joint, key_of, turns, varies
from analysis.samples.roles import DEPTHS, Role, Roles
from analysis.tables import Table, read_table
from analysis.tables.missing import is_missing_code
from analysis.wording import counted, some

_FILE_NAMES = ("ev_filename", "process_id")
_MARKS = (
    *("process_id", "ev_filename", "layer_depth_min", "sv_mean", "prc_nasc", "region_id", "region_class"),
    *("lat_m", "lat_s", "date_m", "date_s", "vl_start", "dist_s"),
)
_KEYS = ("file", "stratum", "transect", "year", "interval", "moment", "export")


def is_echoview(table: Table) -> bool:
    """Whether rows are Echoview's cells."""
    return table.has("interval") and bool(table.find("nasc", "prc_nasc")) and bool(table.find(*_MARKS))


class Cells(NamedTuple):
    """An export's own rows, their values, and the row of the table of intervals that each went to, or -1."""

    table: Table
    values: np.ndarray
    interval: Codes


def sum_cells(
    table: Table, choices: Choices, notes: list[str], warnings: list[str]
) -> tuple[Table, str, Cells]:
    """Add up each interval's layers and regions, which do not overlap. Also names the value's column."""
    by_region = table.has("prc_nasc") and (table.has("region_id") or not table.has("nasc"))
    name = value_column(table, choices.value or ("prc_nasc" if by_region else "nasc"))
    values = table.numbers(name)
    values[is_missing_code(values)] = np.nan
    cells = _intervals(table, choices)
    rows, chosen = _choose(table, cells, choices, notes, warnings)
    # A cell that was not chosen still shows that its interval was searched.
    values[~chosen] *= 0
    rows, cells = _part_exports(table, cells, rows, values, by_region, warnings)
    keys = [key for key in _KEYS if key in cells]
    groups = cells.assign(**{name: values})[rows].groupby(keys, sort=False, dropna=False)
    frame = groups.first().assign(**{name: groups[name].sum(min_count=1)}).reset_index()
    frame["group"] = frame.index
    if "moment" in frame:
        frame["export"] = _exports_by_time(frame)
    listing = Path(table.origin.replace("(cells)", "(intervals)"))
    if "(cells)" in table.origin and listing.is_file():
        every = read_table(listing)
        if choices.transects is not None:
            every = mark_transects(every, choices.transects, [])
        frame = _with_empty_intervals(frame, every, name, choices)
        notes.append(f"Intervals come from {listing.name}; one with no cell counts as zero.")
    elif by_region:
        warnings.append(
            "An export by regions leaves out the intervals that have none, and the mean is then too high. "
            "Export with empty cells included, or keep the (intervals).csv file beside the (cells).csv."
        )
    if "transect" not in frame and (exports := [key for key in ("file", "export") if key in frame]):
        export = joint(*(frame[key].to_numpy() for key in exports))
        if distinct(export) > 1:
            frame["transect"] = frame["file"] if exports == ["file"] else (export + 1).astype(str)
            notes.append("Each exported file is taken as one transect.")
    notes.append(f"Echoview export: {name} is summed over each interval's cells.")
    places, interval = frame["group"].dropna().drop_duplicates(), np.full(len(table), -1)
    interval[rows] = pd.Series(places.index, places).reindex(groups.ngroup(), fill_value=-1)
    frame = frame.drop(columns=["moment", "export", "group"], errors="ignore")
    return Table(frame, table.origin), name, Cells(table, values, interval)


def _choose(
    table: Table, cells: pd.DataFrame, choices: Choices, notes: list[str], warnings: list[str]
) -> tuple[Mask, Mask]:
    """The rows of the intervals to use, and the rows whose value counts."""
    where = {table.require(column): wanted for column, wanted in choices.where.items()}
    for column, wanted in (("layer", choices.layer), ("region_class", choices.region_class)):
        if wanted:
            by_name = column == "layer" and ":" in wanted and table.has("layer_name")
            where[table.require("layer_name" if by_name else column)] = wanted
    known = {"layer": Role.CHANNEL, "layer_name": Role.CHANNEL, "region_class": Role.SPECIES}
    roles = Roles.of(table, {table.require(name): role for name, role in known.items() if table.has(name)})
    every, interval = np.arange(len(table)), joint(*(cells[key].to_numpy() for key in _KEYS if key in cells))
    rows, chosen = np.ones(len(table), bool), np.ones(len(table), bool)
    for column, wanted in where.items():
        choice = f"{column} {' and '.join(as_list(wanted))}"
        is_channel = column == table.find("channel")
        if not is_channel and divides_samples(table, column, roles, every, interval):
            chosen &= rows_where(table, column, wanted)
            notes.append(f"Chosen: {choice}. An interval with no such cell is a zero.")
        else:
            rows &= rows_where(table, column, wanted)
            notes.append(f"Only rows with {choice} were used.")
    if not rows.any():
        raise DataError(f"{table.origin}: no row fits every --where. Choose less, or other values.")
    rows, _ = pick_channel(table, rows, choices.channel, notes, warnings)
    settled, classes = [*where, *map(table.require, choices.add)], table.find("region_class")
    alternatives = [name for name in roles.having(Role.SPECIES, Role.CATEGORY, Role.VIEW) if name != classes]
    refuse_unchosen(table, np.flatnonzero(rows & chosen), alternatives, roles, settled)
    if classes and classes not in settled and len(found := choices_in(table, classes, rows & chosen)) > 1:
        warnings.append(
            f"Region classes {some(found)} were added together. To take one, give --region-class."
        )
    return rows, chosen


def _part_exports(
    table: Table, cells: pd.DataFrame, rows: Mask, values: np.ndarray, by_region: bool, warnings: list[str]
) -> tuple[Mask, pd.DataFrame]:
    """Drop cells that are there twice, and tell apart joined exports whose intervals have like numbers."""
    kept, roles = np.flatnonzero(rows), Roles.of(table, {})
    dividing = [*filter(None, map(table.find, ("layer", "region_id", "region_name")))]
    dividing += roles.having(Role.SPECIES, Role.CATEGORY)
    part = key_of(
        table, dividing if table.has("layer") else dividing + roles.having(*DEPTHS, Role.VAGUE), kept
    )
    interval = joint(*(cells[key].to_numpy()[kept] for key in _KEYS if key in cells))
    moment = next((found for mark in "msd" if (found := echoview_seconds(table, mark)) is not None), None)
    place = [cells[key].to_numpy()[kept] for key in ("longitude", "latitude") if key in cells]
    if moment is not None and distinct(joint(moment[kept])) >= distinct(key_of(table, ["interval"], kept)):
        same = joint(moment[kept], *place, part, values[kept])  # the same pings, under whatever numbers
        if "file" in cells and varies(joint(moment[kept], *place, part), same) and not by_region:
            column = table.find(*_FILE_NAMES)
            warnings.append(
                f"{table.origin} has cells of one time and place with different values, and all were used. "
                f"If they are exports of different variables, choose one with --where {column}=VALUE."
            )
    else:
        same = key_of(table, roles.by_column, kept)
    if (copies := turns(same) > 0).any():
        warnings.append(
            f"{table.place(int(kept[copies.argmax()]))}: this cell is there twice, and counts once "
            f"({counted(int(copies.sum()), 'row')} left out in all)."
        )
        rows = rows.copy()
        rows[kept[copies]] = False
        kept, part, interval = kept[~copies], part[~copies], interval[~copies]
    if not by_region:
        warn_of_overlap(table, kept, joint(part), warnings)
    cell = joint(interval, part)
    if distinct(cell) == len(kept) or (by_region and not dividing[table.has("layer") :]):
        return rows, cells
    if moment is not None and not by_region and distinct(joint(cell, moment[kept])) == len(kept):
        return rows, cells.assign(moment=moment)
    warnings.append(
        f"{table.place(int(kept[(turns(cell) > 0).argmax()]))}: this interval and layer came before, "
        "so it was taken as the start of another export. "
        "If such rows are other variables, choose one with --where."
    )
    export = np.zeros(len(table), np.intp)
    export[kept] = _exports_by_order(cell)
    return rows, cells.assign(export=export)


def _exports_by_order(cell: Codes) -> list[int]:
    """A new export starts at a cell that the present one already has."""
    export, seen, exports = 0, set[int](), []
    for one in cell.tolist():
        if one in seen:
            export, seen = export + 1, set()
        seen.add(one)
        exports.append(export)
    return exports


def _exports_by_time(intervals: pd.DataFrame) -> pd.Series:
    """A new export starts where the intervals' numbers stop rising."""
    numbers = pd.to_numeric(intervals.sort_values("moment", kind="stable")["interval"], errors="coerce")
    return (numbers.diff() <= 0).cumsum()


def _with_empty_intervals(frame: pd.DataFrame, listing: Table, name: str, choices: Choices) -> pd.DataFrame:
    listed = np.ones(len(listing), bool)
    for column, wanted in choices.where.items():
        listed &= rows_where(listing, column, wanted) if listing.has(column) else True
    every = _intervals(listing, choices)[listed].drop_duplicates()
    keys = [key for key in _KEYS if key in every and key in frame]
    extra = [column for column in frame if column not in every]
    frame = every.merge(frame[keys + extra], "left", keys, indicator=True)
    frame.loc[frame.pop("_merge") == "left_only", name] = 0.0
    return frame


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
            table.require(asked)
    if place := positions(table):
        frame["longitude"], frame["latitude"] = place
    for effort in filter(None, (choices.weight, choices.per)):
        if table.has(effort):
            frame[effort] = table.numbers(effort)
    for start, end, per_nmi in (("vl_start", "vl_end", 1), ("dist_s", "dist_e", 1852)):
        if table.has(start) and table.has(end) and "distance_nmi" not in frame:
            steamed = (table.numbers(end) - table.numbers(start)) / per_nmi
            if (steamed > 0).any():
                frame["distance_nmi"] = np.where((steamed >= 0) & (steamed < 1e4), steamed, np.nan)
    if "distance_nmi" not in frame and (distance := table.find_with_unit(*DISTANCE_NAMES)):
        frame[distance] = table.numbers(distance)
    return frame
