"""The fish of a whole recording, in classes of target strength."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from acquisition.reading.intervals import read_intervals
from acquisition.reading.reader import Reader
from acquisition.reading.stored import CHUNK_ROWS, Rows
from dsp.arrays import Array
from echocount.export.tables.rows import decimals

_BELOW_LEVEL_1_DB = 3  # weaker fish are heard only near the axis, so their classes would be too low
_HISTOGRAM_COLUMNS = (
    *("channel", "frequency_hz", "layer", "ts_low_db", "ts_high_db"),
    *("length_low_cm", "length_high_cm", "density", "share"),
)
_WARNINGS = {
    "dense": (
        "some fish were too dense to count. The histogram holds only the single fish, and not those in "
        "schools and dense layers, which corrected_1 to corrected_4 include."
    ),
    "masked": "a layer or noise hid small fish in some of the water, so the weakest classes are too low.",
}


def histogram(reader: Reader) -> Iterator[pd.DataFrame]:
    """Fish per 1000 m³ in 1 dB classes, for each channel and layer. Intervals weigh as pings x thickness."""
    intervals, sizes = read_intervals(reader), reader.results.rows("sizes")
    yield pd.DataFrame(columns=_HISTOGRAM_COLUMNS)
    for flag, warning in _WARNINGS.items():
        if intervals["flags"].str.contains(flag).any():
            reader.warn(warning)
    scale, steps_db = reader.settings.scale, np.arange(sizes.dtype["fish"].shape[0] + 1)
    for names, rows in intervals.groupby(["channel", "frequency_hz", "layer"], sort=False):
        edges_db = sizes.read(len(sizes) - 1, 1)["first_db"][0] + steps_db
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


def _mean(sizes: Rows, rows: Array, effort: Array, edges_db: Array) -> Array:
    total, weight = np.zeros(len(edges_db) - 1), 0.0
    for start in range(0, len(rows), CHUNK_ROWS):
        chunk, weights = sizes.take(rows[start : start + CHUNK_ROWS]), effort[start : start + CHUNK_ROWS]
        for first_db in np.unique(chunk["first_db"]):
            used = (chunk["first_db"] == first_db) & np.isfinite(chunk["fish"][:, 0])
            # If the levels were changed during the cruise, classes are shared out among the last ones.
            below = np.r_[0, np.cumsum(weights[used] @ chunk["fish"][used])]
            total += np.diff(np.interp(edges_db, edges_db - edges_db[0] + first_db, below))
            weight += weights[used].sum()
    return total / (weight or np.nan)
