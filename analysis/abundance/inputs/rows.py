"""Choosing one channel, layer and year, since rows of different ones must never be added together."""

import re

import numpy as np
from numpy.typing import NDArray

from analysis.abundance.inputs.values import is_ours, some
from analysis.errors import DataError
from analysis.tables import Table, name_key

Mask = NDArray[np.bool_]

TRANSECT_NAMES = (
    "transect",
    "transect_id",
    "transect_name",
    "transect_num",
    "transect_no",
    "transect_number",
    "psu",
)
FREQUENCY_NAMES = ("frequency_hz", "frequency_khz", "frequency")

_USUAL_KHZ = 38.0
_LAYER = re.compile(r"\s*[a-z]+\s*:\s*(\d*\.?\d+)\s*-\s*(\d*\.?\d+)\s*", re.I)


def present(table: Table, column: str, rows: Mask) -> list[str]:
    """The distinct texts of a column in these rows."""
    codes, labels = table.labels(column)
    return list(labels[np.bincount(codes[rows], minlength=len(labels)) > 0])


def rows_named(table: Table, column: str, wanted: str) -> Mask:
    """The rows whose `column` is `wanted`, ignoring case and spacing if none is exactly so."""
    codes, labels = table.labels(column)
    fits = labels == wanted
    if not fits.any():
        fits = np.array([name_key(label) == name_key(wanted) for label in labels], bool)
    if not fits.any():
        raise DataError(f"{table.origin} has no {column} '{wanted}'. Choose from: {some(list(labels), 20)}.")
    return np.asarray(fits[codes])


def layer_thickness_m(layer: str) -> float:
    """16 for `seabed:0-16`; NaN for a name of another form."""
    edges = _LAYER.fullmatch(layer)
    return abs(float(edges[2]) - float(edges[1])) if edges else np.nan


def pick_layer(table: Table, rows: Mask, wanted: str | None, notes: list[str]) -> tuple[Mask, str | None]:
    """Narrow the rows to one layer: the thickest, unless one is wanted."""
    if not wanted and not table.has("layer"):
        return rows, None
    layers = present(table, table.require("layer"), rows)
    if not wanted and len(layers) > 1:
        thickness = np.array([layer_thickness_m(layer) for layer in layers])
        if np.isnan(thickness).any():
            raise DataError(
                f"{table.origin} has several layers. Give --layer, with one of: {some(layers, 20)}."
            )
        wanted = layers[thickness.argmax()]
        notes.append(f"Layer {wanted} is the thickest of {some(layers)}. For another, give --layer.")
    if wanted:
        rows = rows & rows_named(table, "layer", wanted)
    return rows, next(iter(present(table, "layer", rows)), None)


def pick_channel(table: Table, rows: Mask, wanted: str | None, notes: list[str]) -> tuple[Mask, str | None]:
    """Narrow the rows to one channel: that nearest 38 kHz, unless a name or a frequency is wanted."""
    column = table.find("channel", *FREQUENCY_NAMES)
    if column is None:
        if wanted:
            table.require("channel")
        return rows, None
    channels = present(table, column, rows)
    if not wanted and len(channels) < 2:
        return rows, next(iter(channels), None)
    codes, labels = table.labels(column)
    khz = np.full(len(labels), np.nan)
    if frequency := table.find(*FREQUENCY_NAMES):
        khz[codes] = table.numbers(frequency)
        khz = np.where(khz >= 5000, khz / 1000, khz)
    by_name = dict(zip(labels, khz, strict=True))
    if not wanted:
        if not frequency and not is_ours(table):  # they may as well be depth channels
            raise DataError(
                f"{table.origin} has several channels. Give --channel, with one of: {some(channels)}."
            )
        wanted = min(channels, key=lambda name: np.nan_to_num(abs(by_name[name] - _USUAL_KHZ), nan=np.inf))
        why = "the first" if np.isnan(by_name[wanted]) else f"the nearest to {_USUAL_KHZ:g} kHz"
        notes.append(f"Channel {wanted} is {why} of {len(channels)}. For another, give --channel.")
    elif wanted not in channels:
        number = re.fullmatch(r"(\d+\.?\d*)\s*(k?hz)?", wanted.strip(), re.I)
        asked = float(number[1]) if number else np.nan
        asked = asked / 1000 if asked >= 5000 else asked
        fits = [name for name in channels if abs(by_name[name] - asked) < 0.5]
        fits = fits or [name for name in channels if not number and wanted.casefold() in name.casefold()]
        if len(fits) != 1:
            fault = "several channels that fit" if fits else "no channel"
            raise DataError(f"{table.origin} has {fault} '{wanted}'. Choose from: {some(channels, 20)}.")
        wanted = fits[0]
    return rows & (labels == wanted)[codes], wanted


def years_in(table: Table) -> list[int]:
    """The years of a table that has a `year` column, in order."""
    if not table.has("year"):
        return []
    years = table.numbers("year")
    wrong = years % 1 != 0
    if wrong.any():
        raise DataError(
            f"{table.place(int(wrong.argmax()))}: the year is empty or not whole. Write it like 2024."
        )
    return [int(year) for year in np.unique(years)]


def pick_year(table: Table, wanted: int | None, warnings: list[str]) -> tuple[Mask, int | None]:
    """The rows of one year: the latest, unless one is wanted."""
    years = years_in(table)
    if not years:
        return np.ones(len(table), bool), wanted
    if wanted is None and len(years) > 1:
        warnings.append(
            f"{table.origin} holds {len(years)} years; this is {years[-1]}. For another, give --year."
        )
    wanted = years[-1] if wanted is None else wanted
    if wanted not in years:
        raise DataError(
            f"{table.origin} has no year {wanted}. Choose from: {some(list(map(str, years)), 60)}."
        )
    return table.numbers("year") == wanted, wanted


def flagged(table: Table) -> dict[str, Mask]:
    """The rows that carry each flag."""
    if not table.has("flags"):
        return {}
    codes, labels = table.labels("flags")
    words = [{word.strip().casefold() for word in label.split(";")} - {""} for label in labels]
    return {
        flag: np.array([flag in row for row in words])[codes] for flag in sorted(set().union(*words))[:64]
    }


def why_empty(table: Table, rows: Mask) -> str | None:
    """The cause and the cure, if these are our own intervals and no ping was counted in any of them."""
    if not (is_ours(table) and table.has("pings") and rows.any()) or (table.numbers("pings")[rows] > 0).any():
        return None
    flags = {flag for flag, has in flagged(table).items() if has[rows].mean() > 0.5}
    if "passive" in flags:
        return "No ping was counted, as the sounder was passive. Choose another --channel."
    if "no_seabed" in flags:
        return (
            "No ping was counted, as no seabed was found. "
            "If it is beyond the range, replay with a layer from the "
            "surface, such as --layer surface:10-200. If it is in range, draw it and replay with --seabed."
        )
    if "excluded" in flags:
        return (
            "No ping was counted, as all of the layer is in regions of bad data. Replay with fewer --regions."
        )
    return "No ping was counted, as the layer holds none of the water recorded. Replay with another --layer."
