"""Where the ship's remaining time would help most."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from analysis.design.allocation import francis

_FOR_A_VARIANCE = 2
_MAX_TRANSECTS = 2000


class Stratum(NamedTuple):
    """A stratum so far. `total` and `total_se` are NaN before its first transect, which takes `hours`."""

    name: str
    area: float
    transects: int
    total: float
    total_se: float
    hours: float


def advise(strata: Sequence[Stratum], hours_left: float | None) -> dict[str, Any]:
    """The stratum for the `next` transect, the `extra` ones that fit the time, and the `cv` they should give.

    Strata are first brought to two transects, without which they have no variance of their own. The rest
    go by Francis's (1984) gain, total² / (n(n + 1)), for each hour that a transect takes. Check: totals of
    300 and 100 from two one-hour transects each, and five hours, give 5 and 0; six give 5 and 1.
    """
    areas, done, totals, errors, hours = np.array([stratum[1:] for stratum in strata], float).T
    done = done.astype(int)
    # An unvisited stratum is taken to be as dense as the others; with no fish anywhere, area is all we know.
    density = np.nansum(totals) / areas[done > 0].sum()
    totals = np.where(done > 0, totals, density * areas).clip(0)
    weights = (totals if totals.any() else areas) / np.sqrt(hours)
    short = sorted((n, -areas[h], h) for h in range(len(strata)) for n in range(done[h], _FOR_A_VARIANCE))
    owed = np.array([h for *_, h in short], int)

    def share(count: int) -> np.ndarray:
        first = np.bincount(owed[:count], minlength=len(strata))
        return first + francis(weights, 1.0, done + first, count - len(owed)) if count > len(owed) else first

    best = int(share(1).argmax())
    advice = {
        "next": strata[best].name,
        "has": done[best],
        "short": bool(short),
        "transect_hours": hours[best],
    }
    if hours_left is None:
        return advice
    extra = share(bisect_right(range(1, _MAX_TRANSECTS), hours_left + 1e-9, key=lambda n: share(n) @ hours))
    cv = math.nan
    if done.all() and (total := sum(stratum.total for stratum in strata)) > 0:
        cv = math.sqrt((errors**2 * done / (done + extra)).sum()) / total
    return advice | {"extra": {s.name: n for s, n in zip(strata, extra, strict=True) if n}, "cv": cv}
