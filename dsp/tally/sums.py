"""An interval's running sums, and how a ping is added to them."""

import math
from typing import NamedTuple

from dsp.arrays import Array, Record, record
from dsp.jit import subkernel
from dsp.ping.checks import CHECKS, add_checks
from dsp.records import DENSE, DOUBT_NAMES, FLAG_NAMES, LEFT_OUT_NAMES, NOTE_NAMES
from dsp.tally.inversion import BIN_DB, BINS
from hw_config.sizing import LEVELS

_FLAGS, _DOUBTS, _REASONS, _NOTES = map(len, (FLAG_NAMES, DOUBT_NAMES, LEFT_OUT_NAMES, NOTE_NAMES))

# One channel in the open interval: its pings by why they were left out, and the ship's speed at them.
_OPEN = record(
    ("seen", "i8"),
    ("left_out", "i8", (_REASONS,)),
    "seabed_sum seabeds speeds speed_sum speed_squares",
    ("under_way", "?"),
)
# One channel since the start: its pings by why they were left out and by what was done to them, the odometer
# at its last one, and the Σ sv Δr of all its water and of that in no layer.
CHANNEL = record(
    ("pings", "i8"),
    ("left_out", "i8", (_REASONS,)),
    ("noted", "i8", (_NOTES,)),
    ("in_layers", "i8"),
    "odometer_m water_sa outside_sa",
    ("open", _OPEN),
    ("checks", CHECKS),
)

# Sums of CELL over pings. `fish` is per m².
TOTALS = record(
    "pings volume_m3 counted_m integrated_m sa dense_m dense_sa occupied_m echo_sum dead_zone_m dead_zone_sa",
    "noise_removed_sa pulses_removed_sa false_removed_sa motion_sa",
    ("counts", "f8", (LEVELS,)),
    ("fish", "f8", (LEVELS,)),
    ("received", "f8", (BINS,)),
    ("compensated", "f8", (BINS,)),
)
# Totals are kept twice: with every ping alike, and with each weighted by the ship's speed.
BY_PING, BY_DISTANCE = range(2)

# One channel and layer of an interval. `flagged` and `doubted` count pings, and `doubted_sa` their echo.
LAYER_SUMS = record(
    ("totals", TOTALS, (2,)),
    "effort_m loudest_sa",
    ("flagged", "i8", (_FLAGS,)),
    ("doubted", "i8", (_DOUBTS,)),
    ("doubted_sa", "f8", (_DOUBTS,)),
)

# Fish of each level, then their summed backscatter, then two counts of echoes. Older ones count for less,
# and those in a crowd for so little that they matter only where there are no others.
BACKSCATTER, CLEAR_ECHOES, CROWDED_ECHOES, NEARBY = range(LEVELS, LEVELS + 4)
_CROWDED_TRUST = 0.01
# How many echoes "nearby" reaches back. A single beam needs more, as each says less about size.
_NEARBY_SPLIT, _NEARBY_SINGLE = 500, 10_000

_UNEVEN = 0.2  # speeds whose standard deviation is under this share of their mean are taken as steady


class Sizing(NamedTuple):
    """What turns an echo's strength into fish. `inversion` has a row for each bin, and a spare one."""

    first_db: float
    inversion: Array
    split: bool


def weighting(channel: Record) -> int:
    """Which totals give an interval's means, from its channel's `open`."""
    if not (channel["under_way"] and channel["speed_sum"] > 0):
        return BY_PING
    spread = channel["speed_squares"] * channel["speeds"] / channel["speed_sum"] ** 2 - 1
    return BY_DISTANCE if spread > _UNEVEN**2 else BY_PING


@subkernel
def add_pick(pick: Record, cells: Array, speed_m_s: float, channel: Record) -> None:
    """Add a ping to its channel's sums. Its speed is NaN if that is not known."""
    interval = channel["open"]
    channel["pings"] += 1
    add_checks(pick, channel["checks"])
    channel["left_out"][pick["left_out"]] += 1
    channel["water_sa"] += pick["water_sa"]
    channel["outside_sa"] += pick["outside_sa"]
    for bit in range(_NOTES):
        channel["noted"][bit] += pick["notes"] >> bit & 1
    for k in range(len(cells)):
        if cells[k]["integrated_m"] > 0:
            channel["in_layers"] += 1
            break
    interval["seen"] += 1
    interval["left_out"][pick["left_out"]] += 1
    if not math.isnan(pick["seabed_m"]):
        interval["seabed_sum"] += pick["seabed_m"]
        interval["seabeds"] += 1
    if not math.isnan(speed_m_s):
        interval["speeds"] += 1
        interval["speed_sum"] += speed_m_s
        interval["speed_squares"] += speed_m_s * speed_m_s


@subkernel
def _add_weighted(cell: Record, weight: float, totals: Record) -> None:
    totals["pings"] += weight
    totals["volume_m3"] += weight * cell["volume_m3"]
    totals["counted_m"] += weight * cell["counted_m"]
    totals["integrated_m"] += weight * cell["integrated_m"]
    totals["sa"] += weight * cell["sa"]
    totals["dense_m"] += weight * cell["dense_m"]
    totals["dense_sa"] += weight * cell["dense_sa"]
    totals["occupied_m"] += weight * cell["occupied_m"]
    totals["echo_sum"] += weight * cell["echo_sum"]
    totals["dead_zone_m"] += weight * cell["dead_zone_m"]
    totals["dead_zone_sa"] += weight * cell["dead_zone_sa"]
    totals["noise_removed_sa"] += weight * cell["noise_removed_sa"]
    totals["pulses_removed_sa"] += weight * cell["pulses_removed_sa"]
    totals["false_removed_sa"] += weight * cell["false_removed_sa"]
    totals["motion_sa"] += weight * cell["motion_sa"]
    for level in range(LEVELS):
        totals["counts"][level] += weight * cell["counts"][level]


@subkernel
def add_cell(cell: Record, pick: Record, step_m: float, speed_m_s: float, sums: Record) -> None:
    """Add one layer of a ping, which has taken the ship `step_m` farther."""
    # Each layer says itself whether it is dense.
    flags = int(pick["flags"]) & ~DENSE | int(cell["flags"])
    for bit in range(_FLAGS if flags else 0):
        sums["flagged"][bit] += flags >> bit & 1
    for bit in range(_DOUBTS if cell["doubts"] else 0):
        sums["doubted"][bit] += cell["doubts"] >> bit & 1
        sums["doubted_sa"][bit] += cell["sa"] * (cell["doubts"] >> bit & 1)
    if cell["integrated_m"] > 0:
        sums["effort_m"] += step_m
        sums["loudest_sa"] = max(sums["loudest_sa"], cell["sa"])
        _add_weighted(cell, 1.0, sums["totals"][BY_PING])
        if speed_m_s > 0:
            _add_weighted(cell, speed_m_s, sums["totals"][BY_DISTANCE])


@subkernel
def _remember(nearby: Array, meaning: Array, echo: Record, reach: int) -> None:
    trust = _CROWDED_TRUST if echo["dense"] else 1.0
    for k in range(NEARBY):
        nearby[k] *= 1 - trust / reach
    for k in range(len(meaning)):
        nearby[k] += trust * meaning[k] * echo["overlap"]
    nearby[CROWDED_ECHOES if echo["dense"] else CLEAR_ECHOES] += 1


@subkernel
def add_echo(
    echo: Record, sizing: Sizing, cells: Array, speed_m_s: float, sums: Array, nearby: Array
) -> None:
    """Add an echo's fish to its layers, and to the sizes nearby. The last of those is the channel's."""
    strength_db = echo["ts_db"] if sizing.split else echo["sp_db"]
    index = int(min(max((strength_db - sizing.first_db) / BIN_DB, 0.0), BINS - 1))
    meaning, reach = sizing.inversion[index], _NEARBY_SINGLE
    if sizing.split:
        meaning, reach = sizing.inversion[BINS], _NEARBY_SPLIT
        for level in range(LEVELS):
            meaning[level] = echo["size_level"] == level + 1
        meaning[LEVELS] = 10 ** (strength_db / 10)
    _remember(nearby[len(cells)], meaning, echo, reach)
    for k in range(len(cells)):
        if cells[k]["near_m"] <= echo["range_m"] < cells[k]["far_m"]:
            _remember(nearby[k], meaning, echo, reach)
            for way in range(2 if speed_m_s > 0 else 1):
                totals, fish = (
                    sums[k]["totals"][way],
                    echo["weight"] * (speed_m_s if way == BY_DISTANCE else 1.0),
                )
                (totals["compensated"] if sizing.split else totals["received"])[index] += fish
                for level in range(LEVELS):
                    totals["fish"][level] += fish * meaning[level]
