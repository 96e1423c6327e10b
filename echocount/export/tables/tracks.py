"""The fish one by one, each followed from ping to ping and sized from its track."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from acquisition.reading.reader import Reader
from dsp.arrays import Array
from dsp.tracking.tracker import TARGET, Tracker
from echocount.export.tables.rows import channel_names, decimals, echoes_with_picks, utc


def tracks(reader: Reader) -> Iterator[pd.DataFrame]:
    """A row for each fish, channel by channel. Echoes in a crowd are no single fish, and are left out."""
    done = 0
    for number in reader.chosen or [0]:
        for found in _follow(reader, number):
            yield _track_rows(reader, number, found, done)
            done += len(found)


def _follow(reader: Reader, number: int) -> Iterator[Array]:
    tracker = Tracker(reader.settings.sounder.beam_width_deg)
    for echoes, picks in echoes_with_picks(reader):
        kept = (echoes["channel"] == number) & (echoes["dense"] == 0)
        targets = np.zeros(kept.sum(), TARGET)
        for name in TARGET.names or ():
            targets[name] = (echoes if name in (echoes.dtype.names or ()) else picks)[name][kept]
        yield tracker.add(targets)
    yield tracker.finish()


def _track_rows(reader: Reader, number: int, found: Array, done: int) -> pd.DataFrame:
    split, echoes = found["split"], found["echoes"]
    if not split.all():
        reader.warn(
            "a single beam cannot tell where in it a fish is, so ts_db and length_cm are as received, "
            "and too low. --as histogram corrects for the beam."
        )
    with np.errstate(invalid="ignore"):
        ts_db = 10 * np.log10(np.where(split, found["ts_sum"] / found["sized"], found["sp_sum"] / echoes))
    depth_m, scale = found["depth_sum_m"] / echoes, reader.settings.scale
    return pd.DataFrame(
        {
            "channel": channel_names(reader, np.full(len(found), number)),
            "track": done + 1 + np.arange(len(found)),
            "first_ping": found["first_ping"],
            "last_ping": found["last_ping"],
            "start": utc(found["first_ns"]),
            "end": utc(found["last_ns"]),
            "latitude": decimals(found["latitude"], 6),
            "longitude": decimals(found["longitude"], 6),
            "range_m": decimals(found["range_sum_m"] / echoes, 3),
            "depth_m": decimals(depth_m, 3),
            "height_m": decimals(np.abs(found["seabed_m"] - depth_m), 3),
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
