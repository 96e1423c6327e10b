"""intervals.csv as cells of distance and depth, which is how other tools hold echo integration."""

import numpy as np
import pandas as pd

from acquisition.reading.layers import layers_apart
from acquisition.reading.reader import Reader
from hw_config.specs import WATER, parse_layer

_NAMED = 6  # of the layers that are left out


def separate_layers(reader: Reader, names: list[str]) -> list[str]:
    """The layers that can be added up, in order. A warning names the others."""
    kept = layers_apart(names)
    if dropped := [name for name in names if name not in kept]:
        more = f" and {len(dropped) - _NAMED} more" * (len(dropped) > _NAMED)
        reader.warn(
            f"left out {', '.join(dropped[:_NAMED])}{more}: this format's layers are added up, so they must "
            "not overlap. Choose others with --layer."
        )
    return kept


def in_layers(reader: Reader, rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The rows of these layers, with each layer's `number` from 1, `near_m`, `far_m` and `from_seabed`."""
    layers = pd.DataFrame(map(parse_layer, names), index=names, columns=["from_seabed", "near_m", "far_m"])
    rows = rows[rows["layer"].isin(names)].join(layers.assign(number=np.arange(len(names)) + 1), on="layer")
    if WATER in names:  # which then is the only one
        rows["far_m"] = _water_depths_m(reader, rows)
    return rows


def _water_depths_m(reader: Reader, rows: pd.DataFrame) -> pd.Series:
    """Where `water` ends in each row: at its deepest seabed, or else at the deepest sample integrated."""
    depths_m = pd.Series(np.nan, rows.index)
    for number, channel in reader.chosen.items():
        own = rows[(rows["channel"] == channel.id) & (rows["frequency_hz"] == round(channel.frequency_hz))]
        starts_us, places = np.unique(
            own["start"].to_numpy("datetime64[us]").astype(int), return_inverse=True
        )
        deepest_m = np.full(len(starts_us) + 1, np.nan)  # the first is for pings before any of the rows
        for picks in reader.rows("picks"):
            picks = picks[picks["channel"] == number]
            at = np.searchsorted(starts_us, picks["time_ns"] // 1000, "right")
            np.fmax.at(deepest_m, at, np.fmax(picks["seabed_m"], picks["bottom_m"]))
        depths_m[own.index] = deepest_m[1 + places]
    # Where the clock was set back, a row may have been given another's pings.
    return np.fmax(depths_m, np.fmax(rows["seabed_m"], rows["thickness_m"])).round(2)


def positions_at(reader: Reader, times: pd.Series) -> pd.DataFrame:
    """The ship's `latitude` and `longitude` at each of these times of pings."""
    wanted = times.to_numpy("datetime64[us]").astype(np.int64)
    distinct, places = np.unique(wanted, return_inverse=True)
    index, found = pd.Index(distinct), np.full((len(distinct), 2), np.nan)
    for picks in reader.rows("picks", every_channel=True):
        at = index.get_indexer(picks["time_ns"] // 1000)
        found[at[at >= 0]] = np.c_[picks["latitude"], picks["longitude"]][at >= 0]
    return pd.DataFrame(found[places].round(6), times.index, ["latitude", "longitude"])
