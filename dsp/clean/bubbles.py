"""Find pings that bubbles under the hull have weakened, after Ryan et al. (2015).

A ping is compared with those on both sides, in something that changes slowly: the tail of the seabed's echo,
or else the scattering layers. The seabed's peak will not do, as it fades by itself.
"""

import math

from dsp.arrays import Array, Record
from dsp.jit import inlined, subkernel
from dsp.ping.levels import BANDS, measure_bands
from dsp.ping.trace import sample_at_depth, sv_scale, total
from dsp.window.rows import (
    UNDER_SEABED,
    VOTE_REACH,
    WHOLE_PING,
    Window,
    quantile,
    samples_of,
    sort,
    sounds_alike,
    step,
)

# The tail starts this many pulse lengths under the seabed. It is this long, plus this share of the range,
# but ends before the second echo.
_TAIL_START_PULSES, _TAIL_M, _TAIL_SHARE, _BEFORE_SECOND_SHARE = 2, 8.0, 0.25, 0.7

_CLEAR_SHARE = 0.6  # a band serves if it is clear of the noise in this share of the pings
_MIN_PINGS, _MIN_SIDE_PINGS, _MIN_LAYER_BANDS = 8, 4, 3

# The least loss that is blamed on bubbles. Layers are patchy, and need more than the seabed does.
_SEABED_LOSS_DB, _LAYER_LOSS_DB = 3.0, 6.0
_SIGMAS = 3.2
_BESIDE_ONE = 0.6  # bubbles come in runs, so beside a weakened ping this share of the loss is enough
_SPECKLE_DB = 5.57  # the standard deviation of one independent sample
# Bubbles only ever weaken, so the level and its scatter are taken from the louder pings. These two quantiles
# of a normal distribution are one standard deviation apart.
_USUAL, _HIGH = 0.6, 0.9

_LOUD_PEAK_DB = 2.0  # above the mean of the pings around
_SHADOWING_SA = 1e-3  # a school with this Σ sv Δr (a NASC of 43,000) can itself weaken the seabed


@subkernel
def _band_samples(row: Record, kind: int) -> int:
    trace = row["trace"]
    if kind == WHOLE_PING:
        return int((trace["count"] - trace["clear"]) // BANDS)
    range_m = row["seabed_m"] - trace["transducer_m"]
    tail_m = min(_TAIL_M + _TAIL_SHARE * range_m, _BEFORE_SECOND_SHARE * range_m)
    return int(tail_m / BANDS / trace["step_m"] + 0.5) if range_m > 0 else 0


@subkernel
def _top_m(window: Window, q: int, otherwise_m: float) -> float:
    agreed = window.rows[q]["agreed"] if q >= 0 else -1
    return float(window.candidates[q, agreed]["top_m"]) if agreed >= 0 else otherwise_m


@subkernel
def measure_levels(window: Window, p: int) -> None:
    """Fill in a row's `levels_db`, once its seabed is placed."""
    row = window.rows[p]
    trace, ground_m = row["trace"], row["seabed_m"]
    if row["onset_m"] > 0:
        # A tail that starts late is quieter. On a slope the top of the echo wanders, so it goes by its neighbours' too.
        own_m = _top_m(window, p, ground_m)
        before_m = _top_m(window, step(window.links, p, p, -1, VOTE_REACH), own_m)
        after_m = _top_m(window, step(window.links, p, p, 1, VOTE_REACH), own_m)
        ground_m = min(own_m, max(before_m, after_m))
    tail = sample_at_depth(trace, ground_m) + _TAIL_START_PULSES * trace["width"] if ground_m > 0 else 0
    for kind, start in ((UNDER_SEABED, tail), (WHOLE_PING, trace["clear"])):
        size = _band_samples(row, kind)
        row["clear_bands"][kind] = measure_bands(
            trace, samples_of(window, row), start, size, row["levels_db"][kind]
        )


@subkernel
def _usable_bands(window: Window, near: Array, kind: int) -> tuple[int, int]:
    """A bit for each band that most of the pings hear above the noise, and how many there are."""
    bands = count = 0
    for band in range(BANDS):
        clear = 0
        for q in near:
            clear += window.rows[q]["clear_bands"][kind] >> band & 1
        if clear >= _CLEAR_SHARE * len(near):
            bands, count = bands | 1 << band, count + 1
    return bands, count


@subkernel
def _level_db(row: Record, kind: int, bands: int) -> float:
    sum_db, count = 0.0, 0
    for band in range(BANDS):
        if bands >> band & 1:
            sum_db, count = sum_db + row["levels_db"][kind, band], count + 1
    return sum_db / count


@inlined
def _gather(window: Window, rows: Array, row: Record, kind: int, bands: int, start: int) -> Array:
    """The sorted levels of those of `rows` that compare with `row`, in the work space from `start` on."""
    stop = start
    for q in rows:
        window.values[stop] = _level_db(window.rows[q], kind, bands)
        stop += sounds_alike(row, window.rows[q]) and not math.isnan(window.values[stop])
    sort(window.values[start:stop])
    return window.values[start:stop]


@subkernel
def _is_weaker(window: Window, near: Array, place: int, kind: int, bands: int, least_db: float) -> bool:
    """Whether a ping is weaker than those on each side. A change of ground or of layer is on one side only."""
    row = window.rows[near[place]]
    own_db, louder = _level_db(row, kind, bands), 0
    for q in near:
        louder += _level_db(window.rows[q], kind, bands) > own_db + _BESIDE_ONE * least_db
    if louder < max(_MIN_SIDE_PINGS, (1 - _USUAL) / 2 * len(near)):
        return False
    before = _gather(window, near[:place], row, kind, bands, 0)
    after = _gather(window, near[place + 1 :], row, kind, bands, len(before))
    both = window.values[: len(before) + len(after)]
    if len(both) < _MIN_PINGS:
        return False
    usual_db = math.inf
    for side in (before, after):
        usual_db = min(usual_db, quantile(side, _USUAL)) if len(side) >= _MIN_SIDE_PINGS else usual_db
    sort(both)
    least_db = max(least_db, _SIGMAS * (quantile(both, _HIGH) - quantile(both, _USUAL)))
    in_a_run = False
    for i in range(max(place - 1, 0), min(place + 2, len(near))):
        in_a_run |= usual_db - _level_db(window.rows[near[i]], kind, bands) > least_db
    return in_a_run and usual_db - own_db > _BESIDE_ONE * least_db


@subkernel
def _may_be_shadowed(window: Window, row: Record) -> bool:
    trace, sp = row["trace"], samples_of(window, row)
    stop = sample_at_depth(trace, row["seabed_m"]) - trace["width"] if row["seabed_m"] > 0 else len(sp)
    size, sa = 4 * trace["width"], 0.0
    for i in range(max(trace["clear"], stop // 4), stop, size):
        sa += total(sp[i : min(i + size, stop)]) * sv_scale(trace, i + size / 2) * trace["step_m"]
    return bool(row["covered"] or sa > _SHADOWING_SA)


@subkernel
def _has_strong_peak(window: Window, near: Array, row: Record, p: int) -> bool:
    """A beam that stands upright for a moment in a rolling ship also has a quiet tail, but a loud peak."""
    sum_db, count = 0.0, 0
    for q in near:
        if window.rows[q]["agreed"] >= 0:
            sum_db, count = sum_db + window.candidates[q, window.rows[q]["agreed"]]["sv_db"], count + 1
    return bool(
        row["agreed"] >= 0 and window.candidates[p, row["agreed"]]["sv_db"] > sum_db / count + _LOUD_PEAK_DB
    )


@subkernel
def is_weakened(window: Window, near: Array, place: int) -> bool:
    """Whether a ping has lost so much that it cannot be chance."""
    row = window.rows[near[place]]
    kind, least_db = UNDER_SEABED, _SEABED_LOSS_DB
    bands, count = _usable_bands(window, near, kind)
    if count == 0 or math.isnan(_level_db(row, kind, bands)):
        kind, least_db = WHOLE_PING, _LAYER_LOSS_DB
        bands, count = _usable_bands(window, near, kind)
        if count < _MIN_LAYER_BANDS:
            return False
    independent = max(count * _band_samples(row, kind) / row["trace"]["pulse"], 1.0)
    least_db = max(least_db, _SIGMAS * _SPECKLE_DB / math.sqrt(independent))
    if not _is_weaker(window, near, place, kind, bands, least_db):
        return False
    return not (_has_strong_peak(window, near, row, near[place]) or _may_be_shadowed(window, row))
