"""The backscatter by class, and the schools."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from acquisition.counting.rows import rounded_all
from acquisition.live.publisher import SCHOOL_DECIMALS
from acquisition.reading.intervals import read_intervals
from acquisition.reading.reader import Reader
from acquisition.reading.stored import Rows
from dsp.arrays import Array
from echocount.export.tables.rows import channel_names, decimals, utc
from hw_config.errors import InputError

_BEFORE_CLASS = [
    *("start", "end", "channel", "frequency_hz", "layer", "stratum", "transect", "latitude", "longitude"),
    *("distance_nmi", "effort_nmi", "seabed_m", "pings", "thickness_m"),
]
_INTERVAL_ROWS_AT_ONCE = 10_000
_NASC_DIGITS = 7  # one more than in intervals.csv, so that the classes add up to the figure there


def classes(reader: Reader) -> Iterator[pd.DataFrame]:
    """A row for each interval, channel, layer and class, zeros included. Unmeasured layers have none."""
    table = _table(reader, "classes")
    every, settings = read_intervals(reader), reader.settings
    intervals = every.dropna(subset="nasc")
    if len(every) and intervals.empty:
        reader.warn("no layer has a valid ping, so there are no classes. `echocount replay` says why.")
    is_fish = dict(zip(map(str.encode, settings.class_names), settings.class_is_fish, strict=True))
    # A cruise may have begun with other species than it ended with.
    for chunk in table.chunks():
        other = chunk[~np.isin(chunk["name"], list(is_fish))]
        is_fish |= dict(other[["name", "fish"]].tolist())
    numbers = np.concatenate([chunk["row"].copy() for chunk in table.chunks()])
    for first in range(0, max(len(intervals), 1), _INTERVAL_ROWS_AT_ONCE):
        rows = intervals.iloc[first : first + _INTERVAL_ROWS_AT_ONCE]
        wanted = rows.index.to_numpy()
        start, stop = np.searchsorted(numbers, [wanted[0], wanted[-1] + 1]) if len(rows) else (0, 0)
        yield _class_rows(rows, table.read(start, stop - start), is_fish)


def _class_rows(intervals: pd.DataFrame, found: Array, is_fish: dict[bytes, bool]) -> pd.DataFrame:
    found = found[np.isin(found["row"], intervals.index)]
    cells = (
        intervals.index.get_indexer(found["row"]),
        pd.Index(list(is_fish)).get_indexer(found["name"].tolist()),
    )
    nasc = np.zeros((len(intervals), len(is_fish)))
    fish = np.tile(np.array(list(is_fish.values()), int), (len(intervals), 1))
    nasc[cells], fish[cells] = rounded_all(found["nasc"], _NASC_DIGITS), found["fish"]
    rows = intervals.loc[intervals.index.repeat(len(is_fish))].reset_index(drop=True)
    names = np.tile(np.array([name.decode() for name in is_fish], object), len(intervals))
    return rows[_BEFORE_CLASS].assign(
        **{"class": names, "fish": fish.ravel(), "nasc": nasc.ravel(), "flags": rows["flags"]}
    )


def schools(reader: Reader) -> Iterator[pd.DataFrame]:
    """A row for each school that was measured in a chosen channel, in the order in which they ended."""
    table, chosen = _table(reader, "schools"), list(reader.chosen)
    frequencies_hz = np.array([round(channel.frequency_hz) for channel in reader.pings], int)
    done = elsewhere = unmeasured = 0
    for chunk in table.chunks():
        kept = np.isin(chunk["channel"], chosen)
        rows, numbers = chunk[kept], done + 1 + np.flatnonzero(kept)
        done, elsewhere = done + len(chunk), elsewhere + len(chunk) - len(rows)
        unmeasured += int(np.isnan(rows["length_m"]).sum())
        response_db = np.where(np.isfinite(rows["response_db"]), rows["response_db"], np.nan)
        yield pd.DataFrame(
            {
                "school": numbers,
                "start": utc(rows["start_ns"]),
                "end": utc(rows["end_ns"]),
                "channel": channel_names(reader, rows["channel"]),
                "frequency_hz": frequencies_hz[rows["channel"]],
                "class": np.array([name.decode() for name in rows["name"].tolist()], object),
                "fish": rows["fish"].astype(int),
                "pings": rows["pings"].astype(int),
            }
            | {name: decimals(rows[name], places) for name, places in SCHOOL_DECIMALS.items()}
            | dict(zip(_response_names(frequencies_hz), decimals(response_db.T, 2) + 0.0, strict=False))
        )
    if elsewhere:
        reader.warn(
            f"left out {elsewhere:,} of the {done:,} schools, which were measured in another channel. Each "
            "is listed once, with its response at every frequency. For all of them, leave out --channel."
        )
    if unmeasured:
        reader.warn(
            f"the ship's speed is unknown at {unmeasured:,} of the schools, so their lengths are empty and "
            "their Sv is too low. Replay with --speed-knots, and export the results."
        )


def _response_names(frequencies_hz: Array) -> list[str]:
    """A column's name for each channel. Those that share a frequency get their numbers too."""
    twins = [(frequencies_hz == hz).sum() > 1 for hz in frequencies_hz]
    return [
        f"response_{hz / 1e3:g}khz{f'_{number}' * twin}_db"
        for number, (hz, twin) in enumerate(zip(frequencies_hz.tolist(), map(bool, twins), strict=True), 1)
    ]


def _table(reader: Reader, name: str) -> Rows:
    """A table that results of format 1 lack. For those, the pings are counted again."""
    if not reader.results.has(name):
        try:
            reader.parts  # noqa: B018  # if they are gone, the stored results stay in use for all else
        except InputError as error:
            raise InputError(f"{error} Its results hold no {name}, so they must be counted again.") from None
        reader.count_in(list(reader.settings.output.layers))
        reader.warn(
            "the stored results hold no classes or schools, so the pings were counted again, and NASC may "
            "differ from that in the stored intervals.csv. Replay the recording to renew it."
        )
    return reader.results.rows(name)
