"""intervals.csv as a DataFrame. This is the only part of the reader that loads pandas."""

import pandas as pd

from acquisition.counting.rows import COLUMNS
from acquisition.reading.reader import Reader
from hw_config.errors import InputError

_TEXTS = ("start", "end", "channel", "layer", "stratum", "transect", "flags")
_NUMBERS = (
    *("frequency_hz", "latitude", "longitude", "distance_nmi", "seabed_m", "pings"),
    *("nasc", "sv_db", "effort_nmi", "thickness_m"),
)


def read_intervals(reader: Reader, every_column: bool = False) -> pd.DataFrame:
    """The chosen channels' rows, indexed by their place in the file, with the columns that exports use.

    `interval` counts from 1, and `log_nmi` is the distance steamed before it.
    """
    path = reader.results.intervals_path
    try:
        rows = pd.read_csv(
            path,
            usecols=None if every_column else [*_TEXTS, *_NUMBERS],
            dtype=dict.fromkeys(_TEXTS, str) | dict.fromkeys(_NUMBERS, float),
            keep_default_na=False,
            na_values={name: [""] for name in COLUMNS if name not in _TEXTS},
        ).astype({"frequency_hz": int, "pings": int})
        for name in ("start", "end"):
            rows[name] = pd.to_datetime(rows[name], format="ISO8601", utc=True).dt.as_unit("us")
    except (ValueError, KeyError):
        raise InputError(f"{path}: has been changed since it was written. Replay the recording.") from None
    for name in ("channel", "stratum", "transect"):
        rows[name] = rows[name].str.replace(r"^'(?=[=+\-@\t\r])", "", regex=True)
    # With a clock that stands still, two intervals can start at once.
    repeat = rows.groupby(["start", "channel", "frequency_hz", "layer"]).cumcount()
    first = (rows["start"] != rows["start"].shift()) | (repeat != repeat.shift())
    rows["interval"] = first.cumsum()
    steamed_nmi = rows["distance_nmi"].fillna(0)
    rows["log_nmi"] = (steamed_nmi.where(first, 0).cumsum() - steamed_nmi).round(6) + 0.0
    return rows[rows["channel"].isin([channel.id for channel in reader.chosen.values()])]
