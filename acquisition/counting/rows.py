"""The rows of intervals.csv."""

import csv
import io
import math
import time
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from dsp.arrays import Array
from hw_config.sizing import LEVELS

Row = dict[str, Any]


def by_level(name: str) -> list[str]:
    """`name_1` to `name_4`."""
    return [f"{name}_{level}" for level in range(1, LEVELS + 1)]


# Users' scripts depend on these. New columns go at the end.
COLUMNS = (
    *("start", "end", "channel", "frequency_hz", "layer"),
    *("stratum", "transect", "latitude", "longitude", "distance_nmi", "seabed_m"),
    *("pings", "volume_m3", *by_level("count"), *by_level("density"), *by_level("corrected")),
    *("nasc", "sv_db", "flags"),
    *("effort_nmi", "thickness_m", "nv", "dead_zone_m", "dead_zone_nasc", "dead_zone_fish_m2"),
    *(
        "suspect_reasons",
        "pings_left_out",
        "noise_nasc",
        "interference_nasc",
        "false_seabed_nasc",
        "motion_nasc",
    ),
    *("fish_nasc", "unknown_nasc"),
)


@lru_cache(maxsize=8)
def _iso_second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))


def iso_time(time_ns: int) -> str:
    """ISO 8601 UTC, to the microsecond."""
    seconds, nanoseconds = divmod(time_ns, 10**9)
    return f"{_iso_second(seconds)}.{nanoseconds // 1000:06d}Z"


def rounded(value: float, digits: int = 9) -> float | None:
    """`value` to so many significant digits, or None if it is unknown."""
    return float(f"{value:.{digits}g}") if math.isfinite(value) else None


def rounded_all(values: Array, digits: int) -> list[float | None]:
    """The same for each of many."""
    return [rounded(value, digits) if value else 0.0 for value in values.tolist()]


def csv_lines(rows: Iterable[Iterable[Any]]) -> bytes:
    """Rows as UTF-8 CSV. None is an empty cell, and text that a spreadsheet would run gets an apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [
            f"'{cell}"
            if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
            else cell
            for cell in row
        ]
        for row in rows
    )
    return text.getvalue().encode(errors="replace")
