"""Follow a split beam's fish from one ping to the next. How its TS changes shows how much it fluctuates."""

import math

from dsp.arrays import Array, Record, record
from dsp.jit import subkernel

_MAX_ECHOES = 32  # of a ping. With more, a fish could not be told from its neighbours.
_SIGHTING = record("depth_m athwart_m ts_db")
# A channel's last two pings' sized echoes, which take turns in being the newer.
SIGHTINGS = record(("seen", _SIGHTING, (2, _MAX_ECHOES)), ("count", "i8", (2,)))

# A fish is this near to where it was. Roll moves it athwartships by an angle.
_DEPTH_GATE_M, _ATHWART_GATE_M, _ATHWART_GATE_PER_M = 0.25, 0.5, math.tan(math.radians(2.0))


@subkernel
def pair_echoes(echoes: Array, ping: int, sightings: Record) -> None:
    """Give each echo the TS that its fish had in the ping before, if just one echo there fits."""
    new, old = ping & 1, 1 - (ping & 1)
    sightings["count"][new] = 0
    for echo in echoes:
        if echo["weight"] == 0 or echo["dense"] or math.isnan(echo["ts_db"]):
            continue
        ahead, aside = math.radians(echo["along_deg"]), math.radians(echo["athwart_deg"])
        depth_m = echo["depth_m"] - echo["range_m"] * (ahead * ahead + aside * aside) / 2
        athwart_m, fits = echo["range_m"] * aside, 0
        for k in range(sightings["count"][old]):
            before = sightings["seen"][old, k]
            if (
                abs(before["depth_m"] - depth_m) <= _DEPTH_GATE_M
                and abs(before["athwart_m"] - athwart_m)
                <= _ATHWART_GATE_M + _ATHWART_GATE_PER_M * echo["range_m"]
            ):
                fits, echo["before_db"] = fits + 1, before["ts_db"] if fits == 0 else math.nan
        if sightings["count"][new] < _MAX_ECHOES:
            now = sightings["seen"][new, sightings["count"][new]]
            now["depth_m"], now["athwart_m"], now["ts_db"] = depth_m, athwart_m, echo["ts_db"]
            sightings["count"][new] += 1
