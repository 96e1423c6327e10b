"""The tables of pings and echoes, made a chunk at a time."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from acquisition.counting.rows import csv_lines
from acquisition.reading.reader import Reader
from acquisition.reading.stored import ping_keys
from dsp.arrays import Array


def channel_names(reader: Reader, numbers: Array) -> Array:
    """The id of each numbered channel."""
    return np.array([channel.id for channel in reader.pings], object)[numbers]


def utc(times_ns: Array) -> pd.DatetimeIndex:
    """Nanoseconds since 1970 as times."""
    return pd.to_datetime(np.asarray(times_ns, np.int64), unit="ns", utc=True)


def decimals(values: Array, places: int) -> Array:
    """Rounded, as float64, so that they print briefly."""
    return np.asarray(values, float).round(places)


def _whose(reader: Reader, rows: Array) -> dict[str, Array]:
    return {
        "channel": channel_names(reader, rows["channel"]),
        "ping": rows["ping"],
        "time": utc(rows["time_ns"]),
    }


def seabed(reader: Reader) -> Iterator[pd.DataFrame]:
    """A row for each ping."""
    for picks in reader.rows("picks"):
        yield pd.DataFrame(_whose(reader, picks) | {"seabed_m": decimals(picks["seabed_m"], 3)})


def echoes_with_picks(reader: Reader) -> Iterator[tuple[Array, Array]]:
    """Chunks of echoes, and for each echo the pick of its ping. Both tables are in recorded order."""
    table, start = reader.results.rows("picks"), 0
    for echoes in reader.rows("echoes"):
        found, wanted, done = np.zeros(len(echoes), table.dtype), ping_keys(echoes), 0
        while done < len(echoes) and start < len(table):
            picks = table.read(start, 20_000)
            places = pd.Index(ping_keys(picks)).get_indexer(wanted[done:])
            count = int((places >= 0).sum())
            found[done : done + count] = picks[places[:count]]
            done += count
            start += len(picks) if done < len(echoes) else 0
        yield echoes, found


def echoes(reader: Reader) -> Iterator[pd.DataFrame]:
    """A row for each single echo that reaches a level."""
    for rows, picks in echoes_with_picks(reader):
        measures = {"range_m": 3, "depth_m": 3, "sp_db": 2, "ts_db": 2, "along_deg": 2, "athwart_deg": 2}
        yield pd.DataFrame(
            _whose(reader, rows)
            | {name: decimals(picks[name], 6) for name in ("latitude", "longitude")}
            | {name: decimals(rows[name], places) for name, places in measures.items()}
            | {
                "height_m": decimals(np.abs(picks["seabed_m"] - rows["depth_m"]), 3),
                "length_cm": decimals(reader.settings.scale.length_cm(rows["ts_db"]), 1),
                "level": rows["level"].astype(int),
                "size_level": pd.Series(rows["size_level"], dtype="Int64").mask(np.isnan(rows["ts_db"])),
                "pulse_lengths": decimals(rows["length"], 2),
                "dense": rows["dense"].astype(int),
            }
        )


def write_csv(frames: Iterable[pd.DataFrame], path: Path) -> int:
    """Write chunks as one CSV, spelt as intervals.csv is. Returns the number of rows."""
    count = 0
    with path.open("wb") as file:
        for frame in frames:
            if not file.tell():
                file.write(csv_lines([frame.columns]))
            file.write(csv_rows(frame))
            count += len(frame)
    return count


def csv_rows(frame: pd.DataFrame) -> bytes:
    """A table's rows, with no header."""
    return csv_lines(zip(*(_cells(column) for _, column in frame.items()), strict=True))


def _cells(column: pd.Series) -> list[object]:
    if pd.api.types.is_datetime64_any_dtype(column):
        return list(np.datetime_as_string(column.to_numpy("datetime64[us]"), timezone="UTC").tolist())
    return list(column.to_numpy(object, na_value=None).tolist())
