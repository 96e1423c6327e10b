"""A ping's results as a row of whole numbers, which Python reads far faster than it does records."""

import math

from dsp.arrays import Array
from dsp.jit import kernel
from hw_config.sizing import LEVELS

BRIEF_PING = 4  # channel, time in ns, seabed in mm (0 for none), flags
BRIEF_LAYER = 1 + LEVELS  # volume in cm³, then the counts


@kernel
def brief(picks: Array, cells: Array, out: Array) -> None:
    """Fill a row of `out` for each ping."""
    for p in range(len(picks)):
        pick, row = picks[p], out[p]
        row[0], row[1], row[3] = pick["channel"], pick["time_ns"], pick["flags"]
        row[2] = 0 if math.isnan(pick["seabed_m"]) else round(1000 * pick["seabed_m"])
        for k in range(cells.shape[1]):
            at = BRIEF_PING + BRIEF_LAYER * k
            row[3] |= cells[p, k]["flags"]
            row[at] = round(min(1e6 * cells[p, k]["volume_m3"], 1e18))
            for level in range(LEVELS):
                row[at + 1 + level] = int(cells[p, k]["counts"][level])
