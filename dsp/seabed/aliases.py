"""Recognise a false seabed: the last ping's echo, at its true range less cT/2 (Blackwell et al. 2019)."""

import math
from typing import NamedTuple

from dsp.arrays import Array, Record
from dsp.jit import subkernel
from dsp.ping.calibrate import to_db
from dsp.seabed.matching import MAX_BOUNCES, candidates_of, slack_m
from dsp.window.rows import Window

# A slope spreads the seabed's echo, which may then be this much weaker than the settings' least.
SPREAD_BY_SLOPE_DB = 8.0

_HARDEST_DB = -3.0  # no seabed's scattering strength is more
_DEEPEST_M = 11_000.0
_STEEPEST_TAN = 1.0  # 45°. Ground that seems steeper is gentler ground that is much farther off.
_LIKELY_TAN = 0.6  # 30°
_SWEEP_BEAMS = 1.5  # an echo's body spans this many beam widths of a slope
_FAINTEST_FLAT_DB = -58.0  # with no ramp to go by, a fainter band could well be a thin layer
_FLAT_SKEW = 0.4  # a flat seabed's echo has half its energy in this much of its length
_SEDIMENT_SHARE = 0.02  # of the range: how long an echo from within the seabed goes on
_FLAT_TAIL_DB = 6.0  # and its side lobes leave the water after it this much louder than that before
_SLOPING_PULSES = 4  # an echo that is shorter may be a few fish
_MIN_MOVES, _MOVED_SHARE = 3, 0.6


class Lasting(NamedTuple):
    """A candidate's means over the pings around it that have it too."""

    pings: int
    margin_db: float
    sv_db: float
    length_m: float
    rise_m: float
    tail_db: float
    suggests_slope: bool  # its angles show a slope, if it is ground
    proves_slope: bool  # they prove it to be sloping ground
    brief: bool


@subkernel
def _true_range_m(row: Record, echo: Record) -> float:
    return float(echo["range_m"] + row["ping"]["sound_speed_m_s"] * row["interval_s"] / 2)


@subkernel
def could_be_an_alias(row: Record, echo: Record, leeway_db: float = 0.0) -> bool:
    """Whether even the hardest seabed, one ping farther off, could return so strong an echo."""
    true_m = _true_range_m(row, echo)
    if row["interval_s"] <= 0 or true_m > _DEEPEST_M or row["trace"]["clipping"] < math.inf:
        return False
    loss_db = 2 * to_db(true_m / echo["range_m"]) + 2 * row["trace"]["absorption_db_m"] * (
        true_m - echo["range_m"]
    )
    return bool(echo["sv_db"] + to_db(2 * echo["rise_m"]) + loss_db <= _HARDEST_DB + leeway_db)


@subkernel
def moves_with_the_interval(window: Window, near: Array, p: int, echo: Record) -> bool:
    """Whether an echo moves as an alias does: nearer by cΔT/2 in a ping whose interval is longer by ΔT."""
    row, moves, followed = window.rows[p], 0, 0
    slack = slack_m(echo["range_m"], 0.0)
    for q in near:
        shift_m = row["ping"]["sound_speed_m_s"] * (row["interval_s"] - window.rows[q]["interval_s"]) / 2
        top_m = echo["top_m"] + shift_m
        if window.rows[q]["interval_s"] > 0 and 2 * slack < abs(shift_m) < echo["range_m"]:
            found, there = candidates_of(window, q), False
            for j in range(len(found)):
                there |= abs(found[j]["top_m"] - top_m) <= slack and not found[j]["brief"]
            moves, followed = moves + 1, followed + there
    return followed >= max(_MIN_MOVES, _MOVED_SHARE * moves)


@subkernel
def is_sharp(lasting: Lasting, longest_m: float) -> bool:
    """Whether an echo begins sharply and dies away, as no layer does, within `longest_m`."""
    return bool(lasting.length_m <= longest_m and lasting.rise_m <= _FLAT_SKEW * lasting.length_m)


@subkernel
def is_false_seabed(row: Record, echo: Record, lasting: Lasting) -> bool:
    """Whether an echo that lasts is ground, but not a seabed under the ship that can be followed."""
    trace = row["trace"]
    if lasting.proves_slope and lasting.length_m >= _SLOPING_PULSES * trace["pulse_m"]:
        sweep_m = _SWEEP_BEAMS * trace["beam_rad"] * echo["range_m"]
        slope_tan = (lasting.length_m - trace["pulse_m"]) / sweep_m
        # A true slope's echo rises as slowly as it falls, since its side lobes come first.
        true_slope = slope_tan < _LIKELY_TAN and lasting.rise_m > _FLAT_SKEW * lasting.length_m
        if could_be_an_alias(row, echo) and not true_slope:
            return bool(slope_tan > _STEEPEST_TAN or lasting.margin_db < 0)
        return bool(lasting.margin_db < -SPREAD_BY_SLOPE_DB)
    spread_m = _true_range_m(row, echo) * (trace["beam_rad"] ** 2 / 2 + _SEDIMENT_SHARE)
    shaped = is_sharp(lasting, 3 * trace["pulse_m"] + spread_m)
    audible = lasting.sv_db >= _FAINTEST_FLAT_DB or (
        lasting.suggests_slope and lasting.length_m >= _SLOPING_PULSES * trace["pulse_m"]
    )
    return bool(
        shaped
        and audible
        and lasting.margin_db < 0
        and not lasting.brief
        and lasting.tail_db >= _FLAT_TAIL_DB
    )


@subkernel
def is_alias_of_multiple(row: Record, echo: Record) -> bool:
    """Whether an echo lies where the last ping's second, third or fourth echo of the seabed would."""
    trace = row["trace"]
    seabed_m, true_m = row["seabed_m"] - trace["transducer_m"], _true_range_m(row, echo)
    slack = slack_m(true_m, 0.0) + echo["end_m"] - echo["top_m"]
    for bounces in range(1, MAX_BOUNCES + 1):
        if -slack <= true_m - (bounces + 1) * seabed_m <= bounces * trace["transducer_m"] + slack:
            return True
    return False
