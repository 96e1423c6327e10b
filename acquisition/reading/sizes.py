"""The size histograms beside an intervals.csv, found by their rows' own numbers."""

from functools import cached_property

import numpy as np

from acquisition.reading.stored import Stored
from dsp.arrays import Array
from dsp.records import LIMITS_DB
from dsp.tally.inversion import BELOW_LEVEL_1_DB, SIZE_CLASSES
from dsp.tally.sums import FAIR_LIMIT

_MAX_PAIRS = 50_000  # more add nothing to a measure of fluctuation


def row_keys(volume_m3: Array, nasc: Array) -> list[str]:
    """They outlast sorting, deleted rows, and the digits that a spreadsheet drops."""
    return [
        f"{volume:.4e} {value:.5e}" for volume, value in zip(volume_m3.tolist(), nasc.tolist(), strict=True)
    ]


class StoredSizes:
    """Strengths are in dB against level 1. Results of format 1 have no sizes that can be found."""

    classes_db: Array = np.arange(SIZE_CLASSES + 1) - BELOW_LEVEL_1_DB
    limits_db, borrowed_limit_db = np.array(LIMITS_DB, float), LIMITS_DB[FAIR_LIMIT]

    def __init__(self, stored: Stored) -> None:
        self._stored, self._sizes = stored, stored.rows("sizes")
        self.scale = stored.settings.scale
        self.level_1_db = float(self.scale.edges_db[0])

    @cached_property
    def _places(self) -> dict[str, int]:
        places: dict[str, int] = {}
        first = 0
        for chunk in self._sizes.chunks() if "nasc" in (self._sizes.dtype.names or ()) else ():
            # Rows counted with other levels have other classes.
            alike = np.flatnonzero(np.isclose(chunk["first_db"], self.level_1_db - BELOW_LEVEL_1_DB))
            keys = row_keys(chunk["volume_m3"][alike], chunk["nasc"][alike])
            places.update(zip(keys, (first + alike).tolist(), strict=True))
            first += len(chunk)
        return places

    def find(self, volume_m3: Array, nasc: Array) -> tuple[Array, Array]:
        """Which of these rows of intervals.csv have sizes, and those sizes."""
        places = np.array([self._places.get(key, -1) for key in row_keys(volume_m3, nasc)], int)
        wanted, order = np.unique(places[places >= 0], return_inverse=True)
        return places >= 0, self._sizes.take(wanted)[order] if len(wanted) else self._sizes.read(0, 0)

    def pairs(self, channel_ids: set[str]) -> tuple[Array, Array]:
        """Fish's strengths in two pings running, from all along the cruise, and the limit of each pair."""
        numbers = [k for k, channel in enumerate(self._stored.pings) if channel.id in channel_ids]
        table = self._stored.rows("pairs")
        stride = 1 + len(table) // (_MAX_PAIRS * max(len(self._stored.pings), 1))
        pairs = np.concatenate(
            [chunk[np.isin(chunk["channel"], numbers)][::stride] for chunk in table.chunks()]
        )
        return pairs["ts_db"] - self.level_1_db, pairs["limit_db"]
