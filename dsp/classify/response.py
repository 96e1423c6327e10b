"""What the frequency response says of a school or a layer.

Sv₁₂₀ − Sv₃₈ is -4 to 0 dB for fish with swim bladders, and 2 to 16 dB for krill (CCAMLR SG-ASAM-17/04).
Larvae and other small animals with gas are also loudest at 38 kHz. So a response can show that a layer is
not fish, but not that it is large fish.
"""

import math
from typing import NamedTuple

from dsp.arrays import Array, Record, record
from dsp.jit import subkernel
from dsp.records import FIRST_SPECIES
from hw_config.classes import SAME_FREQUENCY

# What one channel hears of it. `sv_db` is only an upper bound if it is `faint`, and NaN if out of range.
# The rest is the same all along a ping: its noise before and after range gain, and its Sv less Sp at 1 m.
HEARD = record("frequency_hz sv_db", ("faint", "?"), "noise_db flat_noise_db scale_db")

NO_SPECIES = -1
UNTOLD, LIKE_FISH, NOT_FISH = range(3)

_COMPARED_HZ, _OCTAVES_38_TO_120 = 120e3, math.log2(120 / 38)
_LEAST_RATIO = 1.5  # channels that are closer in frequency differ by no more than their calibrations do
_KRILL_FLATTENS_HZ = 80e3  # from here up, krill rise no more than fish do
_STEEPEST_FALL_DB = 8.0  # from 38 to 120 kHz. A steeper fall is the resonance of something small.


class Pair(NamedTuple):
    """The two channels whose difference is judged, and how far apart they are against 38 and 120 kHz."""

    low: int
    high: int  # -1 if no two far enough apart reach the place
    span: float


@subkernel
def nearest_channel(heard: Array, frequency_hz: float, above_hz: float) -> int:
    """Of the channels above `above_hz` that reach the place, the nearest to a frequency; or -1."""
    best, least = -1, math.inf
    for k in range(len(heard)):
        ours_hz = heard[k]["frequency_hz"]
        if ours_hz > above_hz and not math.isnan(heard[k]["sv_db"]):
            ratio = max(ours_hz / frequency_hz, frequency_hz / ours_hz)
            if ratio < least:
                best, least = k, ratio
    return best


@subkernel
def _difference_db(heard: Record, reference: Record) -> tuple[float, float]:
    """The least and the most that one channel's Sv can exceed another's."""
    difference = heard["sv_db"] - reference["sv_db"]
    return -math.inf if heard["faint"] else difference, math.inf if reference["faint"] else difference


@subkernel
def choose_pair(heard: Array, reference_hz: float) -> Pair:
    """Of the channels that reach the place."""
    low = nearest_channel(heard, reference_hz, 0.0)
    high = -1 if low < 0 else nearest_channel(heard, _COMPARED_HZ, _LEAST_RATIO * heard[low]["frequency_hz"])
    octaves = math.log2(heard[high]["frequency_hz"] / heard[low]["frequency_hz"]) if high >= 0 else 0.0
    return Pair(low, high, max(octaves / _OCTAVES_38_TO_120, 1.0))


@subkernel
def judge_response(heard: Array, pair: Pair, max_rise_db: float) -> int:
    """LIKE_FISH, NOT_FISH, or UNTOLD if no two channels far enough apart can both hear it."""
    low, high, span = pair
    if high < 0:
        return UNTOLD
    least_db, most_db = _difference_db(heard[high], heard[low])
    if least_db > span * max_rise_db:
        return NOT_FISH
    fits = -span * _STEEPEST_FALL_DB <= least_db and most_db <= span * max_rise_db
    return LIKE_FISH if fits and heard[low]["frequency_hz"] < _KRILL_FLATTENS_HZ else UNTOLD


@subkernel
def _meets(species: Record, heard: Array, reference: int, depth_m: float) -> bool:
    if not (
        species["min_sv_db"] <= heard[reference]["sv_db"] <= species["max_sv_db"]
        and species["min_depth_m"] <= depth_m <= species["max_depth_m"]
    ):
        return False
    for condition in species["response"][: species["conditions"]]:
        k = nearest_channel(heard, condition[0], 0.0)
        if abs(heard[k]["frequency_hz"] / condition[0] - 1) > SAME_FREQUENCY:
            return False
        least_db, most_db = _difference_db(heard[k], heard[reference])
        if not (condition[1] <= max(least_db, -100.0) and min(most_db, 100.0) <= condition[2]):
            return False
    return True


@subkernel
def match_species(heard: Array, rules: Record, in_school: bool, depth_m: float) -> int:
    """The class of the first of the user's species that fits, or NO_SPECIES."""
    reference = nearest_channel(heard, rules["reference_hz"], 0.0) if rules["species_count"] else -1
    for k in range(rules["species_count"] if reference >= 0 else 0):
        species = rules["species"][k]
        applies = species["schools"] if in_school else species["layers"]
        if applies and _meets(species, heard, reference, depth_m):
            return FIRST_SPECIES + k
    return NO_SPECIES
