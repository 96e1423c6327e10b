"""What a survey's trawl caught, whichever kind of file it was read from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

SAMPLE_KEY = ["haul", "species", "sample"]
"""The columns that name one sample of one species' catch."""

# The columns of each table. Text is str, and empty if unknown. Numbers are float, and NaN if unknown.
_TEXT = ("haul", "species", "sample", "station", "gear", "stratum", "sex", "maturity")
HAULS = ("haul", "station", "time", "latitude", "longitude", "gear", "tow_distance_nmi", "stratum")
SAMPLES = (*SAMPLE_KEY, "catch_weight_kg", "sample_weight_kg", "catch_number", "sample_number")
LENGTHS = (*SAMPLE_KEY, "length_cm", "length_step_cm", "number")
FISH = (*SAMPLE_KEY, "length_cm", "weight_g", "age", "sex", "maturity", "number")


@dataclass(frozen=True)
class Biotic:
    """Hauls, their samples, and the fish measured. Make one with `Biotic.of`."""

    origin: str
    """The file or folder, for messages."""
    hauls: pd.DataFrame = field(repr=False)
    """A row for each haul, empty ones too. `time` is UTC, and the position is that of the start."""
    samples: pd.DataFrame = field(repr=False)
    """A row for each sample, with what raises it to the catch."""
    lengths: pd.DataFrame = field(repr=False)
    """The `number` of fish measured in each length group of a sample. `length_cm` is the lower edge."""
    fish: pd.DataFrame = field(repr=False)
    """Fish recorded singly, or a `number` that are alike. They are among the `lengths`, and may be all."""
    notes: list[str] = field(default_factory=list)
    """What the reader had to assume or leave out. The user sees these as warnings."""
    species_names: dict[str, str] = field(default_factory=dict)
    """A common name for a species' code, where the file has one."""
    species_notes: list[tuple[str, str]] = field(default_factory=list)
    """A species, and a note like those above that matters only if that species is used."""

    @classmethod
    def of(
        cls,
        origin: str,
        *,
        hauls: pd.DataFrame | None = None,
        samples: pd.DataFrame | None = None,
        lengths: pd.DataFrame | None = None,
        fish: pd.DataFrame | None = None,
        notes: Iterable[str] = (),
        species_names: dict[str, str] | None = None,
    ) -> "Biotic":
        """From tables with any of the columns in `HAULS`, `SAMPLES`, `LENGTHS` and `FISH`.

        What is missing is filled in. A sample with no `lengths` gets them by counting its `fish`, which may
        have a `length_step_cm` for that. Samples and hauls that only another table names get a row.
        """
        measured = _shaped(fish, (*FISH, "length_step_cm")).dropna(subset="length_cm")
        measured = measured.fillna({"number": 1.0})
        groups = _shaped(lengths, LENGTHS).dropna(subset="length_cm")
        counted = set(sample_keys(groups))
        uncounted = measured[np.array([key not in counted for key in sample_keys(measured)], bool)]
        groups = pd.concat([groups, uncounted[list(LENGTHS)]])
        groups = groups.groupby(list(LENGTHS[:-1]), sort=False, dropna=False, as_index=False)["number"].sum()
        named = pd.concat([groups[SAMPLE_KEY], measured[SAMPLE_KEY]])
        every_sample = _with_rows(_shaped(samples, SAMPLES), named, SAMPLE_KEY)
        return cls(
            origin,
            _with_rows(_shaped(hauls, HAULS), every_sample, ["haul"]),
            every_sample,
            groups,
            measured[list(FISH)].reset_index(drop=True),
            list(notes),
            species_names or {},
        )

    @property
    def species(self) -> list[str]:
        """The species of which any fish was measured."""
        return list(self.lengths.loc[self.lengths["number"] > 0, "species"].unique())


def sample_keys(frame: pd.DataFrame) -> list[tuple[str, str, str]]:
    """The sample that each row is of."""
    return list(zip(*(frame[name].tolist() for name in SAMPLE_KEY), strict=True))


def _shaped(frame: pd.DataFrame | None, columns: Sequence[str]) -> pd.DataFrame:
    """Just these columns, each of its proper type."""
    frame = pd.DataFrame() if frame is None else frame
    shaped: dict[str, Any] = {}
    for name in columns:
        values = frame[name].to_numpy() if name in frame else np.full(len(frame), np.nan)
        if name in _TEXT:
            shaped[name] = pd.Series(np.where(pd.isna(values), "", values.astype(str)), dtype=object)
        elif name == "time":
            shaped[name] = pd.to_datetime(values, utc=True).tz_localize(None).as_unit("ns")
        else:
            shaped[name] = values.astype(float)
    return pd.DataFrame(shaped)


def _with_rows(frame: pd.DataFrame, named: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """`frame`, with one row for each key that it or `named` holds."""
    every = pd.concat([frame, _shaped(named[key].drop_duplicates(), list(frame.columns))])
    return every.drop_duplicates(key).reset_index(drop=True)
