"""A text log of NMEA sentences alone, put through the same filter as the fixes aboard."""

import re
from pathlib import Path

import numpy as np

from acquisition.block import GPS, Catalog, message_block
from acquisition.decode.nmea import read_fixes
from dsp.arrays import Array
from dsp.tally.navigation import KNOT_M_S, NAVIGATOR, follow
from hw_config.errors import InputError
from hw_config.settings import Navigation

_MAX_BYTES = 1 << 30


def is_gps_log(path: Path) -> bool:
    """Whether a file is text with positions in it."""
    with path.open("rb") as file:
        start = file.read(1 << 16)
    return b"ECH1" not in start and re.search(rb"\$(..(GGA|GNS|GGK|RMC|GLL)|PTNL,GGK),", start) is not None


def read_gps_log(path: Path) -> tuple[Array, float, dict[str, int]]:
    """The (latitude, longitude) of each good fix, the distance in metres, and the fixes refused."""
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(
            f"{path}: is larger than the limit of {_MAX_BYTES >> 30} GB for a GPS log. Split it."
        )
    fixes, void, _ = read_fixes(message_block(GPS, 0, [path.read_bytes()], Catalog()))
    # The lines have no arrival times. Take the receiver's, or else a second for each fix.
    steps_s = np.nan_to_num(np.diff(fixes["time_of_day_s"], prepend=np.nan) % 86400, nan=1.0)
    fixes["time_ns"] = np.cumsum(np.where(steps_s < 43200, steps_s, 0.0)) * 1e9
    nav, good = np.zeros(1, NAVIGATOR), np.zeros(len(fixes), bool)
    follow(nav, fixes, Navigation().max_speed_knots * KNOT_M_S, good)
    losses = {"void_fixes": void, "wild_fixes": int(nav["rejected"][0])}
    positions = np.column_stack([fixes["latitude"], fixes["longitude"]])[good]
    return positions, float(nav["distance_m"][0]), {name: count for name, count in losses.items() if count}
