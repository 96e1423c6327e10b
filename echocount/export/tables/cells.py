"""intervals.csv as cells of distance and depth, which is how other tools hold echo integration."""

import numpy as np
import pandas as pd

from acquisition.counting.results import INTERVALS
from acquisition.reading.reader import Source
from hw_config.errors import InputError
from hw_config.specs import parse_layer

_TEXTS = ("start", "end", "channel", "layer", "stratum", "transect", "flags")
_NUMBERS = (
    *("frequency_hz", "latitude", "longitude", "distance_nmi", "seabed_m", "pings"),
    *("nasc", "sv_db", "effort_nmi", "thickness_m"),
)


def read_intervals(source: Source) -> pd.DataFrame:
    """The chosen channels' rows, indexed by their place in the file.

    `interval` counts from 1, and `log_nmi` is the distance steamed before it.
    """
    path = source.folder / INTERVALS
    try:
        rows = pd.read_csv(
            path,
            usecols=[*_TEXTS, *_NUMBERS],
            dtype=dict.fromkeys(_TEXTS, str) | dict.fromkeys(_NUMBERS, float),
            keep_default_na=False,
            na_values={name: [""] for name in _NUMBERS},
        ).astype({"frequency_hz": int, "pings": int})
        for name in ("start", "end"):
            rows[name] = pd.to_datetime(rows[name], format="ISO8601", utc=True).dt.as_unit("us")
    except ValueError:
        raise InputError(f"{path}: has been changed since it was written. Replay the recording.") from None
    for name in ("channel", "stratum", "transect"):
        rows[name] = rows[name].str.replace(r"^'(?=[=+\-@\t\r])", "", regex=True)
    # With a clock that stands still, two intervals can start at once.
    repeat = rows.groupby(["start", "channel", "frequency_hz", "layer"]).cumcount()
    first = (rows["start"] != rows["start"].shift()) | (repeat != repeat.shift())
    rows["interval"] = first.cumsum()
    steamed_nmi = rows["distance_nmi"].fillna(0)
    rows["log_nmi"] = (steamed_nmi.where(first, 0).cumsum() - steamed_nmi).round(6) + 0.0
    return rows[rows["channel"].isin([channel.id for channel in source.chosen.values()])]


def separate_layers(source: Source, names: list[str]) -> list[str]:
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
        source.warn(
            f"left out {', '.join(dropped)}: this format's layers are added up, so they must not overlap. "
            "Choose others with --layer."
        )
    return sorted(kept, key=layers.__getitem__)


def in_layers(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The rows of these layers, with each layer's `number` from 1, `near_m`, `far_m` and `from_seabed`."""
    layers = pd.DataFrame(map(parse_layer, names), index=names, columns=["from_seabed", "near_m", "far_m"])
    return rows[rows["layer"].isin(names)].join(layers.assign(number=np.arange(len(names)) + 1), on="layer")


def positions_at(source: Source, times: pd.Series) -> pd.DataFrame:
    """The ship's `latitude` and `longitude` at each of these times of pings."""
    wanted = times.to_numpy("datetime64[us]").astype(np.int64)
    distinct, places = np.unique(wanted, return_inverse=True)
    index, found = pd.Index(distinct), np.full((len(distinct), 2), np.nan)
    for picks in source.rows("picks", every_channel=True):
        at = index.get_indexer(picks["time_ns"] // 1000)
        found[at[at >= 0]] = np.c_[picks["latitude"], picks["longitude"]][at >= 0]
    return pd.DataFrame(found[places].round(6), times.index, ["latitude", "longitude"])
