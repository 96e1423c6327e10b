"""intervals.csv as cells of distance and depth, which is how other tools hold echo integration."""

import numpy as np
import pandas as pd

from acquisition.reading.reader import Reader
from hw_config.specs import parse_layer


def separate_layers(reader: Reader, names: list[str]) -> list[str]:
    """The layers that can be added up, in order: the thickest, and then each that overlaps none so far."""
    layers, kept = {name: parse_layer(name) for name in names}, list[str]()
    for name in sorted(layers, key=lambda name: layers[name].near_m - layers[name].far_m):
        new = layers[name]
        if all(
            old.from_seabed == new.from_seabed and (old.far_m <= new.near_m or new.far_m <= old.near_m)
            for old in map(layers.__getitem__, kept)
        ):
            kept.append(name)
    if dropped := [name for name in layers if name not in kept]:
        reader.warn(
            f"left out {', '.join(dropped)}: this format's layers are added up, so they must not overlap. "
            "Choose others with --layer."
        )
    return sorted(kept, key=layers.__getitem__)


def in_layers(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The rows of these layers, with each layer's `number` from 1, `near_m`, `far_m` and `from_seabed`."""
    layers = pd.DataFrame(map(parse_layer, names), index=names, columns=["from_seabed", "near_m", "far_m"])
    return rows[rows["layer"].isin(names)].join(layers.assign(number=np.arange(len(names)) + 1), on="layer")


def positions_at(reader: Reader, times: pd.Series) -> pd.DataFrame:
    """The ship's `latitude` and `longitude` at each of these times of pings."""
    wanted = times.to_numpy("datetime64[us]").astype(np.int64)
    distinct, places = np.unique(wanted, return_inverse=True)
    index, found = pd.Index(distinct), np.full((len(distinct), 2), np.nan)
    for picks in reader.rows("picks", every_channel=True):
        at = index.get_indexer(picks["time_ns"] // 1000)
        found[at[at >= 0]] = np.c_[picks["latitude"], picks["longitude"]][at >= 0]
    return pd.DataFrame(found[places].round(6), times.index, ["latitude", "longitude"])
