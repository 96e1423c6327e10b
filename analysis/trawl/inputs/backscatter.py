"""A sample's transects, and its NASC by category and depth."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.abundance.inputs.classes import class_column
from analysis.abundance.inputs.positions import positions
from analysis.abundance.inputs.rows import TRANSECT_NAMES, present
from analysis.abundance.inputs.sample import Sample
from analysis.abundance.inputs.values import Choices, is_ours
from analysis.abundance.variance.cluster import Codes, Floats, divide
from analysis.errors import DataError
from analysis.samples.keys import firsts, joint, key_of, varies
from analysis.samples.roles import Role, Roles
from analysis.tables import Table, name_key
from analysis.tables.missing import measurements
from analysis.trawl.inputs.categories import UNSORTED

_LAYER = re.compile(r"(surface|seabed):([\d.]+)-([\d.]+)")


@dataclass(frozen=True)
class Transects:
    """The sampling units, and which of them each of the sample's intervals is on."""

    of_interval: Codes
    stratum: Codes
    """An index into the sample's strata."""
    names: list[str]
    length: Floats
    """In the unit of the sample's weights."""
    place: tuple[Floats, Floats] | None
    """Each interval's longitude and latitude."""


def read_transects(sample: Sample, choices: Choices) -> Transects:
    """The transects, in the order of the table."""
    table, codes = sample.table, joint(sample.stratum, sample.transect)
    first = firsts(codes)
    aliases = (choices.transect or "", *TRANSECT_NAMES) if sample.clusters == "transects" else ("interval",)
    column = table.find(*aliases) if sample.clusters != "stretches" else None
    names = table.text(column)[sample.rows[first]] if column else (sample.transect[first] + 1).astype(str)
    place = positions(table)
    if place is not None:
        place = place[0][sample.rows], place[1][sample.rows]
    known = place is not None and not np.isnan(place[0]).all()
    return Transects(
        codes,
        sample.stratum[first],
        names.tolist(),
        np.bincount(codes, sample.weight).astype(float),
        place if known else None,
    )


def read_cells(sample: Sample, choices: Choices) -> pd.DataFrame:
    """A row for each part of an interval that has backscatter.

    The columns are `interval` (an index into the sample), `category`, `top_m`, `bottom_m` and `nasc`.
    """
    cells = _our_cells(sample, choices) if is_ours(sample.table) else _table_cells(sample)
    return cells[cells["nasc"].fillna(0) != 0].reset_index(drop=True)


def _table_cells(sample: Sample) -> pd.DataFrame:
    table, values, part_of = sample.cells or (sample.table, None, sample.part_of)
    values = measurements(table, sample.value) if values is None else values
    number = np.full(len(sample.table) + 1, -1)  # the last is for rows that are part of nothing
    number[sample.rows] = np.arange(len(sample.rows))
    interval, column = number[part_of], class_column(table)
    top_m, bottom_m = _depths(table, interval)
    category = table.text(column) if column and sample.classes else UNSORTED
    cells = {"interval": interval, "category": category, "top_m": top_m, "bottom_m": bottom_m, "nasc": values}
    return pd.DataFrame(cells)[interval >= 0]


def _depths(table: Table, interval: Codes) -> tuple[Floats, Floats]:
    roles = Roles.of(table, {})
    tops = roles.having(Role.TOP)
    # A bottom_depth is usually the seabed's.
    bottoms = sorted(roles.having(Role.BOTTOM), key=lambda name: name_key(name).startswith("bottomdepth"))
    if tops and bottoms:
        return _metres(table, tops[0]), _metres(table, bottoms[0])
    if table.has("layer") and any(_edges(name)[0] for name in table.labels("layer")[1]):
        return _layer_depths(table)
    for column in roles.having(Role.VAGUE):  # so is a bare `depth`, unless an interval has several
        key = name_key(column)
        if "depth" in key and (
            re.search("mean|mid", key) or varies(joint(interval), table.labels(column)[0])
        ):
            return _metres(table, column), _metres(table, column)
    return np.full(len(table), np.nan), np.full(len(table), np.nan)


def _metres(table: Table, column: str) -> Floats:
    try:
        return np.abs(measurements(table, column))
    except DataError:  # words, such as surface and seabed, which matter only with a depth term
        return np.full(len(table), np.nan)


def _edges(layer: str) -> tuple[str, float, float]:
    found = _LAYER.fullmatch(layer)
    if found:
        return found[1], float(found[2]), float(found[3])
    return ("surface", 0, np.inf) if layer == "water" else ("", np.nan, np.nan)


def _layer_depths(table: Table) -> tuple[Floats, Floats]:
    """The top and bottom of our own layers, such as `seabed:0-16`, in each row."""
    codes, labels = table.labels("layer") if table.has("layer") else (np.zeros(len(table), np.intp), [""])
    kind, near_m, far_m = (np.array(each)[codes] for each in zip(*map(_edges, labels), strict=True))
    seabed_m = table.numbers("seabed_m") if table.has("seabed_m") else np.full(len(table), np.nan)
    top_m = np.where(kind == "seabed", (seabed_m - far_m).clip(0), near_m)
    bottom_m = np.where(kind == "seabed", seabed_m - near_m, np.fmin(far_m, seabed_m))
    return top_m, np.where(np.isinf(bottom_m), np.nan, np.maximum(bottom_m, top_m))


def _our_cells(sample: Sample, choices: Choices) -> pd.DataFrame:
    """Thinner layers within the estimated one tell how deep its backscatter is. The rest is in its middle."""
    table, classes, count = sample.table, choices.class_nasc, len(sample.rows)
    inner, of_inner = _inner_rows(sample)
    top_m, bottom_m = (each[np.r_[inner, sample.rows]] for each in _layer_depths(table))
    places = pd.DataFrame(
        {"interval": np.r_[of_inner, np.arange(count)], "top_m": top_m, "bottom_m": bottom_m}
    )
    names, columns = (classes.names, classes.each) if classes else ([UNSORTED], [table.numbers(sample.value)])
    parts = []
    for category, values in zip(names, columns, strict=True):
        whole, within = values[sample.rows], np.nan_to_num(values[inner]).clip(0)
        found = np.bincount(of_inner, within, count)
        placed = np.minimum(found, whole.clip(0))
        within *= np.nan_to_num(divide(placed, found))[of_inner]
        parts.append(places.assign(category=category, nasc=np.r_[within, whole - placed]))
    return pd.concat(parts)


def _inner_rows(sample: Sample) -> tuple[Codes, Codes]:
    """The table's rows for thinner layers of the sample's intervals, and the interval of each."""
    table, named_by = sample.table, ["start", "end", "channel"]
    if not all(map(table.has, [*named_by, "layer"])):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    key, number = key_of(table, named_by, np.arange(len(table))), np.full(len(table), -1)
    number[key[sample.rows]] = np.arange(len(sample.rows))
    rows = np.flatnonzero(np.isin(table.text("layer"), _layers_within(sample)) & (number[key] >= 0))
    return rows, number[key[rows]]


def _layers_within(sample: Sample) -> list[str]:
    """The thinnest layers that lie in the estimated one, and do not overlap each other."""
    kind, near_m, far_m = _edges(sample.layer or "")
    layers = {name: _edges(name) for name in present(sample.table, "layer", np.ones(len(sample.table), bool))}
    kept: list[str] = []
    for name, (own, near, far) in sorted(layers.items(), key=lambda item: item[1][2] - item[1][1]):
        inside = sample.layer == "water" or (own == kind and near_m <= near and far <= far_m)
        apart = all(
            own == layers[old][0] and (far <= layers[old][1] or near >= layers[old][2]) for old in kept
        )
        if name != sample.layer and inside and apart:
            kept.append(name)
    return kept
