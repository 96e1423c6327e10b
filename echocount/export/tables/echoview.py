"""Integration by cells, as Echoview exports it."""

from collections.abc import Iterator

import pandas as pd

from acquisition.reading.intervals import read_intervals
from acquisition.reading.reader import Reader
from echocount.export.tables.cells import in_layers, positions_at, separate_layers

_NO_DATA, _NO_POSITION, _EMPTY_DB = -9.9e37, 999.0, -999.0
_YEAR_2000_S = 946_684_800


def _process_id(starts: pd.Series) -> int:
    """Seconds from 2000 to the first ping, so that exports can be joined and still be told apart."""
    return max(1, int(starts.min().timestamp()) - _YEAR_2000_S) if len(starts) else 1


def integration(reader: Reader) -> Iterator[pd.DataFrame]:
    """A row for each interval, channel and layer, with Echoview's names and its marks for the unknown."""
    rows = read_intervals(reader)
    rows = in_layers(reader, rows, separate_layers(reader, list(rows["layer"].unique())))
    off_seabed, measured = rows["from_seabed"].astype(bool), rows["nasc"].notna()
    upward, boundary_m = rows["channel"].isin(reader.upward_ids()), rows["seabed_m"]
    top_m = (boundary_m - rows["far_m"]).mask(upward, boundary_m + rows["near_m"])
    bottom_m = (boundary_m - rows["near_m"]).mask(upward, boundary_m + rows["far_m"])
    top_m = rows["near_m"].mask(off_seabed, top_m.clip(lower=0))
    bottom_m = rows["far_m"].mask(off_seabed, bottom_m.clip(lower=0))
    columns = {
        "Process_ID": _process_id(rows["start"]),
        "Interval": rows["interval"],
        "Layer": rows["number"],
        "Sv_mean": rows["sv_db"].fillna(_EMPTY_DB).where(measured, _NO_DATA),
        "NASC": rows["nasc"].fillna(_NO_DATA),
        "Thickness_mean": rows["thickness_m"].fillna(0),
        "Layer_depth_min": top_m.astype(float).round(3).fillna(_NO_DATA),
        "Layer_depth_max": bottom_m.astype(float).round(3).fillna(_NO_DATA),
        "Exclude_below_line_depth_mean": boundary_m.mask(upward).fillna(_NO_DATA),
        "VL_start": rows["log_nmi"],
        "VL_end": (rows["log_nmi"] + rows["distance_nmi"].fillna(0)).round(6),
    }
    middle = rows["start"] + (rows["end"] - rows["start"]) / 2
    for mark, times, places in (
        ("M", middle, rows),
        ("S", rows["start"], positions_at(reader, rows["start"])),
        ("E", rows["end"], positions_at(reader, rows["end"])),
    ):
        columns |= {
            f"Date_{mark}": times.dt.strftime("%Y%m%d"),
            f"Time_{mark}": times.dt.strftime("%H:%M:%S.%f").str[:-2],
            f"Lat_{mark}": places["latitude"].fillna(_NO_POSITION),
            f"Lon_{mark}": places["longitude"].fillna(_NO_POSITION),
        }
    columns |= {
        "Frequency": rows["frequency_hz"] / 1e3,
        "Channel": rows["channel"],
        "Layer_name": rows["layer"],
    }
    columns |= {name.capitalize(): rows[name] for name in ("stratum", "transect") if rows[name].ne("").any()}
    yield pd.DataFrame(columns | {"Effort_nmi": rows["effort_nmi"], "Flags": rows["flags"]})
