"""Values at positions, from a table of intervals or tows."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.abundance.inputs.positions import plane_columns, positions
from analysis.abundance.inputs.sample import read_sample
from analysis.abundance.inputs.values import VALUE_NAMES, Choices, counted
from analysis.errors import DataError
from analysis.spatial.plane import Plane
from analysis.tables import Table, TableSource, read_table
from analysis.tables.missing import measurements

_MAX_LEVELS = 100


@dataclass(frozen=True)
class Samples:
    """`values` at `points`, which are in `unit` east and north. They come from `rows` of `table`.

    `plane` is the projection, if the table's `columns` of position were latitude and longitude.
    """

    name: str
    unit: str
    points: np.ndarray
    values: np.ndarray
    columns: tuple[str, str]
    plane: Plane | None
    table: Table
    rows: np.ndarray
    warnings: list[str]

    @property
    def origin(self) -> str:
        """The file, for messages."""
        return self.table.origin

    def positions(self, points: np.ndarray) -> pd.DataFrame:
        """Points in the table's own coordinates."""
        if self.plane is None:
            return pd.DataFrame(points, columns=list(self.columns))
        longitude, latitude = self.plane.unproject(points).T
        return pd.DataFrame({"latitude": latitude, "longitude": (longitude + 180) % 360 - 180}).round(7)

    def locate(self, source: TableSource) -> np.ndarray:
        """Another table's positions, on the same plane."""
        table = read_table(source)
        place = positions(table) if self.plane else [table.numbers(name) for name in self.columns]
        if place is None or not len(table):
            raise DataError(
                f"{table.origin} has no positions. It needs rows of {' and '.join(self.columns)}."
            )
        points = np.column_stack(place)
        points = self.plane.project(points) if self.plane else points
        if (unknown := ~np.isfinite(points).all(axis=1)).any():
            raise DataError(
                f"{table.place(int(unknown.argmax()))}: the position is empty or impossible. Mend it."
            )
        return points

    def keep(self, wanted: np.ndarray, why: str | None = None) -> "Samples":
        """Only some of the rows, with a warning that the others had no `why`."""
        lost = (
            [f"Left out: {counted(int((~wanted).sum()), 'row')} with no {why}."]
            if why and not wanted.all()
            else []
        )
        return replace(
            self,
            points=self.points[wanted],
            values=self.values[wanted],
            rows=self.rows[wanted],
            warnings=self.warnings + lost,
        )


def table_or_cruise(source: TableSource) -> Table:
    """A table, or the intervals of a cruise folder, with a note of each file that their count lacks."""
    if isinstance(source, pd.DataFrame | Table):
        return read_table(source)
    path = Path(source)
    if path.is_dir() and not (path := path / "intervals.csv").is_file():
        raise DataError(f"{source} has no intervals.csv. Make one with 'echocount replay'.")
    table = read_table(path if Path(source).is_dir() else source)
    if path.name == "intervals.csv":
        with suppress(OSError, ValueError, LookupError, TypeError):
            table.notes += map(str, json.loads(path.with_name("summary.json").read_bytes())["problems"])
    return table


def read_samples(source: TableSource, choices: Choices, log: bool) -> Samples:
    """The rows that `estimate` would use, less any that have no position."""
    table = table_or_cruise(source)
    if not choices.value and table.has("z") and not table.find_with_unit(*VALUE_NAMES):
        choices = replace(choices, value="z")
    sample = read_sample(table, None, replace(choices, weight="none"))
    table, rows = sample.table, sample.rows
    # How transects are marked bears on a sampling error, and there is none here.
    warnings = [text for text in sample.warnings if not text.startswith("No transects are marked")]
    if sample.divided or choices.where:
        warnings += [
            note for note in sample.notes if note.startswith(("Added up", "Chosen", "Taken as zero"))
        ]

    place, columns, unit = positions(table), ("latitude", "longitude"), "nmi"
    geographic = place is not None
    if place is None:
        found = plane_columns(table)
        if found is None:
            raise DataError(f"{table.origin} has no positions. Add latitude and longitude, or x_km and y_km.")
        columns, unit, place = found[:2], found[2], (table.numbers(found[0]), table.numbers(found[1]))
    name = f"ln(1 + {sample.value})" if log else sample.value
    if picked := [text for text in (sample.layer, sample.channel and f"channel {sample.channel}") if text]:
        name += f" ({', '.join(picked)})"
    samples = Samples(
        name, unit, np.column_stack(place)[rows], sample.values, columns, None, table, rows, warnings
    )

    samples = samples.keep((np.abs(samples.points) < 1e15).all(axis=1), "position")
    if len(samples.rows) < 3 or not np.ptp(samples.points, axis=0).any():
        raise DataError(
            f"{table.origin} has too few rows with a value and a position. It needs three, apart."
        )
    if log:
        if (negative := samples.values < 0).any():
            row = int(samples.rows[negative.argmax()])
            raise DataError(f"{table.place(row)}: {sample.value} is negative. Leave out --log, or mend it.")
        samples = replace(samples, values=np.log1p(samples.values))
    if geographic:
        try:
            plane = Plane(*samples.points.T)
        except DataError as error:
            raise DataError(f"{table.origin}: {error}") from None
        samples = replace(samples, plane=plane, points=plane.project(samples.points))
    return samples


def read_terms(
    samples: Samples, covariates: Sequence[str], factors: Sequence[str]
) -> tuple[Samples, dict[str, dict[str, np.ndarray]]]:
    """The rows that have every term, and each term's columns of X. A factor's first level is its baseline."""
    table = samples.table
    numbers = {table.require(name): measurements(table, name, signed=True) for name in covariates}
    texts = {table.require(name): table.text(name) for name in factors}
    for name in numbers.keys() & texts.keys():
        raise DataError(f"'{name}' is given as both a covariate and a factor. Choose one.")
    for name, column in numbers.items():
        samples = samples.keep(np.isfinite(column[samples.rows]), name)
    for name, column in texts.items():
        samples = samples.keep(column[samples.rows] != "", name)
    samples = replace(samples, warnings=list(dict.fromkeys([*table.notes, *samples.warnings])))
    terms = {name: {name: column[samples.rows]} for name, column in numbers.items()}
    for name, column in texts.items():
        levels = sorted(set(column[samples.rows]))
        if not 2 <= len(levels) <= _MAX_LEVELS:
            raise DataError(
                f"{table.origin}: a factor needs 2 to {_MAX_LEVELS} levels, and '{name}' has {len(levels)}. "
                "Leave it out, or make it a covariate."
            )
        terms[name] = {
            f"{name}={level}": (column[samples.rows] == level).astype(float) for level in levels[1:]
        }
    return samples, terms
