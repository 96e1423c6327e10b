"""From a table of intervals or tows to the sample that is estimated, with every choice stated."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from analysis.abundance.inputs import rows as choose
from analysis.abundance.inputs.echoview import is_echoview, sum_cells
from analysis.abundance.inputs.rows import TRANSECT_NAMES, Mask
from analysis.abundance.inputs.strata import STRATUM_NAMES, Strata
from analysis.abundance.inputs.values import (
    DISTANCE_NAMES,
    PER_VOLUME,
    Choices,
    counted,
    find_with_unit,
    is_ours,
    level_columns,
    positions,
    refuse_negative,
    value_column,
)
from analysis.abundance.variance.cluster import Codes, Floats
from analysis.errors import DataError
from analysis.tables import Table, name_key

# An unmarked track is cut into this many stretches in each stratum, to stand for transects.
STRETCHES = 10
WHOLE_SURVEY = "all"


@dataclass
class Sample:
    """The rows that count. Arrays have an entry for each of `rows`, which index `table`."""

    table: Table
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)
    rows: Codes = field(init=False)
    values: Floats = field(init=False)
    weight: Floats = field(init=False)
    stratum: Codes = field(init=False)
    """An index into `strata.names`."""
    transect: Codes = field(init=False)
    strata: Strata = field(init=False)
    """With NaN areas, if none were given."""
    levels: dict[int, str] = field(default_factory=dict)
    """The column of each size level that the value adds up."""
    value: str = ""
    unit: str | None = None
    weighted_by: str | None = None
    clusters: str = "transects"
    """Or tows, or stretches."""
    counts_fish: bool = False
    """The value is our own density, by default, so the total is a number of fish."""
    layer: str | None = None
    channel: str | None = None
    year: int | None = None

    def column(self, name: str) -> Floats:
        """Another column of these rows, NaN if the table has none."""
        return (
            self.table.numbers(name)[self.rows] if self.table.has(name) else np.full(len(self.rows), np.nan)
        )

    def thickness_m(self) -> Floats:
        """The thickness searched, or else the layer's nominal one."""
        searched = self.column("thickness_m")
        return np.where(np.isnan(searched), choose.layer_thickness_m(self.layer or ""), searched)

    def drop(self, keep: Mask, unwanted: Mask, reason: str) -> int:
        """Clear the `unwanted` rows from `keep`, and count them."""
        if count := int((keep & unwanted).sum()):
            self.left_out[reason] = count
            keep &= ~unwanted
        return count


def read_sample(table: Table, strata: Strata | None, choices: Choices) -> Sample:
    """Choose the rows, the value, the weights, the strata and the transects."""
    if not len(table):
        raise DataError(f"{table.origin} has no rows yet, so there is nothing to estimate.")
    sample = Sample(table, warnings=[*table.notes, *(strata.notes if strata else [])])
    _preload(table, choices)
    along_track = is_ours(table)
    if not along_track and is_echoview(table):
        table, value = sum_cells(table, choices, sample.notes, sample.warnings)
        choices = replace(choices, value=value, layer=None, channel=None, stratum=None, transect=None)
        sample.table, along_track = table, True
    elif choices.region_class:
        raise DataError(f"{table.origin} is not an Echoview export, so --region-class does not apply.")
    keep, sample.year = choose.pick_year(table, choices.year, sample.warnings)
    keep, sample.channel = choose.pick_channel(table, keep, choices.channel, sample.notes)
    keep, sample.layer = choose.pick_layer(table, keep, choices.layer, sample.notes)
    transect = _transects(sample, keep, choices)
    values = _values(sample, keep, choices)
    if transect is None:
        along_track |= sample.unit == "nasc" or (
            bool(find_with_unit(table, *DISTANCE_NAMES))
            and not re.match("cpue|catch|count", sample.value, re.I)
        )
        sample.clusters = "stretches" if along_track and not choices.tows else "tows"
    _drop_unusable(sample, keep, values, choices)
    weight = _weights(sample, keep, choices)
    stratum = _strata(sample, keep, strata, choices)
    sample.rows = rows = np.flatnonzero(keep)
    sample.values, sample.weight, sample.stratum = values[rows], weight[rows], stratum[rows]
    sample.transect = transect[rows] if transect is not None else _stand_ins(sample)
    return sample


def _preload(table: Table, choices: Choices) -> None:
    numbers = [choices.value, choices.per, choices.weight, "year", "thickness_m", *choose.FREQUENCY_NAMES]
    numbers += [table.find(*DISTANCE_NAMES), "dead_zone_fish_m2", *level_columns("corrected")]
    if not choices.value and not is_ours(table):
        numbers += [table.find("density", "nasc", "cpue")]
    text = [choices.stratum, choices.transect, *STRATUM_NAMES, *TRANSECT_NAMES, "channel", "layer", "flags"]
    table.preload(numbers, text)


def _transects(sample: Sample, keep: Mask, choices: Choices) -> Codes | None:
    table = sample.table
    column = table.require(choices.transect) if choices.transect else table.find(*TRANSECT_NAMES)
    if column is None or choices.tows:
        return None
    codes, labels = table.labels(column)
    unnamed = (labels == "")[codes]
    if unnamed[keep].all():
        return None
    if transits := sample.drop(keep, unnamed, "transit"):
        sample.notes.append(f"Left out as transits: {counted(transits, 'row')} with no transect.")
    if "NA" in labels:
        sample.warnings.append(f"'NA' in {column} was taken as a name. For a transit, leave the cell empty.")
    return codes


def _values(sample: Sample, keep: Mask, choices: Choices) -> Floats:
    table = sample.table
    family = name_key(choices.value or "")
    if is_ours(table) and family in ("", "corrected", "density") and not table.has(family):
        if not family:
            known = (name for name in level_columns("corrected") if table.has(name))
            family = (
                "corrected"
                if any(np.isfinite(table.numbers(name)[keep]).any() for name in known)
                else "density"
            )
            sample.counts_fish = not choices.per
        if family == "density":
            sample.warnings.append(
                "These densities are not corrected for the beam, which biases them by size."
            )
        sample.levels = dict(enumerate(level_columns(family), 1))
        table.preload(sample.levels.values())
        sample.value, sample.unit = f"{family}_1 to {family}_4", PER_VOLUME
        values = np.sum([table.numbers(name) for name in sample.levels.values()], axis=0)
    else:
        sample.value = value_column(table, choices.value)
        values, key = table.numbers(sample.value), name_key(sample.value)
        if is_ours(table) and (level := re.fullmatch("(?:corrected|density)([1-4])", key)):
            sample.levels, sample.unit = {int(level[1]): sample.value}, PER_VOLUME
        elif re.match("(prc)?nasc|sa$", key):
            sample.unit = "nasc"
        elif re.search(r"db$|^sv(mean)?$", key):
            sample.warnings.append(f"{sample.value} is in decibels, whose mean is not a density. Use NASC.")
    if choices.per:
        effort = table.numbers(choices.per)
        refuse_negative(table, choices.per, effort)
        values = values / np.where(effort > 0, effort, np.nan)
        sample.value, sample.unit, sample.levels = (
            f"{sample.value} per {table.require(choices.per)}",
            None,
            {},
        )
    elif name_key(sample.value) in ("count", "catch") and table.has("effort"):
        sample.notes.append(f"{sample.value} is per tow. To allow for effort, give --per effort.")
    sample.unit = choices.unit or sample.unit
    if (huge := keep & (np.abs(values) > 1e30)).any():
        row = int(huge.argmax())
        raise DataError(
            f"{table.place(row)}: {sample.value} is {values[row]:g}. If it means no data, empty the cell."
        )
    if not is_ours(table) and (negative := keep & (values < 0)).any():
        row = int(negative.argmax())
        sample.warnings.append(
            f"{sample.value} is negative in {counted(negative.sum(), 'row')}, and was used as it is "
            f"({table.place(row)}: {values[row]:g}). If that means no data, empty the cell."
        )
    return np.asarray(values)


def _drop_unusable(sample: Sample, keep: Mask, values: Floats, choices: Choices) -> None:
    if choices.exclude_flags:
        flags = choose.flagged(sample.table)
        for flag in choices.exclude_flags:
            count = sample.drop(keep, flags.get(flag.casefold(), np.zeros_like(keep)), f"flagged {flag}")
            sample.notes.append(f"Left out as asked: {counted(count, 'row')} flagged {flag}.")
    chosen = keep.copy()
    if missing := sample.drop(keep, np.isnan(values), "no value"):
        sample.warnings.append(
            f"Left out, not taken as zero: {counted(missing, 'row')} with no {sample.value}."
        )
    if not keep.any():
        cure = choose.why_empty(sample.table, chosen) or "Try another --value."
        raise DataError(f"{sample.table.origin} has no row left with a value of {sample.value}. {cure}")


def _weights(sample: Sample, keep: Mask, choices: Choices) -> Floats:
    table = sample.table
    if choices.weight:
        columns = [] if choices.weight == "none" else [table.require(choices.weight)]
    else:
        names = () if sample.clusters == "tows" else (*DISTANCE_NAMES, "pings")
        columns = [column for name in names if (column := find_with_unit(table, name))]
    for column in columns:
        weight = table.numbers(column)
        refuse_negative(table, column, np.where(keep, weight, 0))
        if (weight[keep] > 0).any():
            break
    else:
        if choices.weight and columns:
            raise DataError(f"{table.origin}: {columns[0]} is never above zero. Give another --weight.")
        if sample.clusters != "tows":
            sample.notes.append("Every interval has the same weight.")
        return np.ones(len(table))
    sample.weighted_by = column
    sample.notes.append(f"Rows are weighted by {column}.")
    if (unknown := keep & np.isnan(weight)).any():
        pings = np.nan_to_num(table.numbers("pings")) if table.has("pings") else np.zeros(len(table))
        size, how = (
            (pings, "from its pings") if (pings[keep] > 0).all() else (np.ones(len(table)), "as the mean")
        )
        known = keep & ~unknown
        weight[unknown] = size[unknown] * weight[known].sum() / size[known].sum()
        sample.warnings.append(f"{column} is empty in {counted(unknown.sum(), 'row')}; each was taken {how}.")
    if still := sample.drop(keep, weight == 0, "no effort"):
        sample.notes.append(f"Left out: {counted(still, 'row')} whose {column} is zero.")
    return weight


def _strata(sample: Sample, keep: Mask, strata: Strata | None, choices: Choices) -> Codes:
    table = sample.table
    column = table.require(choices.stratum) if choices.stratum else table.find(*STRATUM_NAMES)
    codes, labels = (
        table.labels(column) if column else (np.zeros(len(table), np.intp), np.array([""], object))
    )
    named = (np.bincount(codes[keep], minlength=len(labels)) > 0) & (labels != "")
    if strata is None:
        names = [label or ("(none)" if named.any() else WHOLE_SURVEY) for label in labels]
        sample.strata = Strata("", names, np.full(len(names), np.nan))
        return codes
    sample.strata = strata
    found = np.full(len(labels), -1)
    found[named] = strata.match(labels[named].tolist())
    place = positions(table) if strata.polygons and (found[codes[keep]] < 0).any() else None
    if place is not None and np.isnan(place[0][keep]).all():
        place = None
    if (unknown := named & (found < 0)).any() and (place is None or (found >= 0).any()):
        row = int((unknown[codes] & keep).argmax())
        raise strata.unknown(labels[codes[row]], table.place(row))
    stratum = found[codes]
    if place is not None:
        from analysis.geo import locate

        stratum = np.where(stratum < 0, locate(strata.polygons, *place), stratum)
        said = sample.warnings if unknown.any() else sample.notes
        said.append(f"Rows that name no stratum of {strata.origin} were placed by their position.")
    elif not named.any():
        if len(strata.names) > 1:
            if not is_ours(table):
                raise DataError(
                    f"{table.origin} names no strata. Give --stratum COLUMN, or the strata as GeoJSON."
                )
            sample.strata = Strata(
                strata.origin, [WHOLE_SURVEY], strata.areas.sum(keepdims=True), strata.unit
            )
            sample.warnings.append(
                f"No row names a stratum, so those of {strata.origin} were joined into one."
            )
        return np.zeros(len(table), np.intp)
    if outside := sample.drop(keep, stratum < 0, "no stratum"):
        sample.warnings.append(f"Left out: {counted(outside, 'row')} in no stratum.")
    if not keep.any():
        raise DataError(
            f"no row of {table.origin} lies in {strata.origin}. GeoJSON has longitude first: check it."
        )
    return np.asarray(stratum, np.intp)


def _stand_ins(sample: Sample) -> Codes:
    """Clusters for a table that marks no transects."""
    if sample.clusters == "tows":
        sample.notes.append(
            "Each row is taken as an independent tow. If rows lie along lines, give --transect."
        )
        return np.arange(len(sample.rows))
    sample.warnings.append(
        f"No transects are marked, so each stratum's track was cut into up to {STRETCHES} stretches "
        "to stand for them. The error is rough, and holds only if the track samples the area evenly."
    )
    position = pd.Series(sample.stratum).groupby(sample.stratum).cumcount().to_numpy()
    return np.asarray(position * STRETCHES // np.bincount(sample.stratum)[sample.stratum], np.intp)
