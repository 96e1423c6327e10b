"""The sizes of the fish: one by one from their tracks, and as histograms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from acquisition.counting.results import read_results
from dsp.arrays import Array
from dsp.tracking.tracker import TARGET, Tracker
from echocount.export.cells import read_intervals
from echocount.export.source import CHUNK_ROWS, Source
from echocount.export.tables import channel_names, decimals, echoes_with_picks, utc

_BELOW_LEVEL_1_DB = 3  # weaker fish are heard only near the axis, so their classes would be too low
_HISTOGRAM_COLUMNS = (
    *("channel", "frequency_hz", "layer", "ts_low_db", "ts_high_db"),
    *("length_low_cm", "length_high_cm", "density", "share"),
)


def tracks(source: Source) -> Iterator[pd.DataFrame]:
    """A row for each fish, channel by channel. Echoes in a crowd are no single fish, and are left out."""
    done = 0
    for number in source.chosen or [0]:
        for found in _follow(source, number):
            yield _track_rows(source, number, found, done)
            done += len(found)


def _follow(source: Source, number: int) -> Iterator[Array]:
    tracker = Tracker(source.settings.sounder.beam_width_deg)
    for echoes, picks in echoes_with_picks(source):
        kept = (echoes["channel"] == number) & (echoes["dense"] == 0)
        targets = np.zeros(kept.sum(), TARGET)
        for name in TARGET.names or ():
            targets[name] = (echoes if name in (echoes.dtype.names or ()) else picks)[name][kept]
        yield tracker.add(targets)
    yield tracker.finish()


def _track_rows(source: Source, number: int, found: Array, done: int) -> pd.DataFrame:
    split, echoes = found["split"], found["echoes"]
    if not split.all():
        source.warn(
            "a single beam cannot tell where in it a fish is, so ts_db and length_cm are as received, "
            "and too low. --as histogram corrects for the beam."
        )
    with np.errstate(invalid="ignore"):
        ts_db = 10 * np.log10(np.where(split, found["ts_sum"] / found["sized"], found["sp_sum"] / echoes))
    depth_m, scale = found["depth_sum_m"] / echoes, source.settings.scale
    return pd.DataFrame(
        {
            "channel": channel_names(source, np.full(len(found), number)),
            "track": done + 1 + np.arange(len(found)),
            "first_ping": found["first_ping"],
            "last_ping": found["last_ping"],
            "start": utc(found["first_ns"]),
            "end": utc(found["last_ns"]),
            "latitude": decimals(found["latitude"], 6),
            "longitude": decimals(found["longitude"], 6),
            "range_m": decimals(found["range_sum_m"] / echoes, 3),
            "depth_m": decimals(depth_m, 3),
            "height_m": decimals(found["seabed_m"] - depth_m, 3),
            "echoes": echoes,
            "compensated": found["sized"],
            "ts_db": decimals(ts_db, 2),
            "max_sp_db": decimals(found["max_sp_db"], 2),
            "length_cm": decimals(scale.length_cm(ts_db), 1),
            "level": pd.Series(np.searchsorted(scale.edges_db, ts_db, "right"), dtype="Int64").mask(
                np.isnan(ts_db)
            ),
        }
    )


def histogram(source: Source) -> Iterator[pd.DataFrame]:
    """Fish per 1000 m³ in 1 dB classes, for each channel and layer. Intervals weigh as pings x thickness."""
    intervals, sizes = read_intervals(source), read_results(source.folder, "sizes")
    yield pd.DataFrame(columns=_HISTOGRAM_COLUMNS)
    if intervals["flags"].str.contains("dense").any():
        source.warn("some fish were too dense to count. The histogram holds only those that were counted.")
    scale, steps_db = source.settings.scale, np.arange(sizes.dtype["fish"].shape[0] + 1)
    for names, rows in intervals.groupby(["channel", "frequency_hz", "layer"], sort=False):
        edges_db = sizes["first_db"][-1] + steps_db
        effort = (rows["pings"] * rows["thickness_m"]).fillna(0).to_numpy()
        density = _mean(sizes, rows.index.to_numpy(), effort, edges_db)
        kept = edges_db[:-1] > scale.edges_db[0] - _BELOW_LEVEL_1_DB - 0.01
        low_db, density = edges_db[:-1][kept], density[kept]
        high_db = np.r_[low_db[1:], np.nan]  # the last class has no top
        values = (
            *names,
            *(decimals(ends_db, 2) for ends_db in (low_db, high_db)),
            *(decimals(scale.length_cm(ends_db), 1) for ends_db in (low_db, high_db)),
            decimals(density, 9) + 0.0,
            decimals(density / density.sum(), 6) + 0.0 if density.sum() > 0 else np.nan,
        )
        yield pd.DataFrame(dict(zip(_HISTOGRAM_COLUMNS, values, strict=True)))


def _mean(sizes: Array, rows: Array, effort: Array, edges_db: Array) -> Array:
    total, weight = np.zeros(len(edges_db) - 1), 0.0
    for start in range(0, len(rows), CHUNK_ROWS):
        chunk, weights = sizes[rows[start : start + CHUNK_ROWS]], effort[start : start + CHUNK_ROWS]
        for first_db in np.unique(chunk["first_db"]):
            used = (chunk["first_db"] == first_db) & np.isfinite(chunk["fish"][:, 0])
            # If the levels were changed during the cruise, classes are shared out among the last ones.
            below = np.r_[0, np.cumsum(weights[used] @ chunk["fish"][used])]
            total += np.diff(np.interp(edges_db, edges_db - edges_db[0] + first_db, below))
            weight += weights[used].sum()
    return total / (weight or np.nan)
