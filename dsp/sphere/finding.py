"""Find the sphere. Nothing here depends on the seabed or on a threshold, since the gain is not yet known."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from dsp.arrays import Array, Bytes, record
from dsp.ping.display import calibrate, fill_angles
from dsp.pulse import TARGET_HALF_M
from dsp.records import COMPLEX, COMPLEX_HALF, ENCODINGS, LINEAR_BYTE, VOLTS

# A lone point echo. `energy_db` is its energy over that of a square pulse with the same peak and the stated
# effective duration. The angles are NaN for a single beam.
POINT = record(("ping", "i8"), "range_m sp_db energy_db along_deg athwart_deg", ("clipped", "?"))

MIN_ECHOES = 30

_CLEAR = 10**1.5  # the water on either side of an echo is this much weaker
_MIN_COUNTS = 8  # of a linear converter. Below it, rounding is over half a decibel.
_MAX_PER_PING = 12
_MIN_RUN, _MAX_FLICKER_DB = 15, 2.5
_SWING = 0.06  # of its range: how far the sphere rises and falls as it is moved


class Track(NamedTuple):
    """The echoes of one target that stays at about one range, one for each ping that has it."""

    echoes: Array
    range_m: float
    level_db: float
    """The Sp of its strongest echoes."""


def point_echoes(ping: Array, data: Bytes, replicas: Array, near_m: float, far_m: float) -> Array:
    """The POINT rows, strongest first, of a one-row array of pings."""
    row = ping[0]
    sp = np.nan_to_num(10 ** (calibrate(ping, data, replicas)[0] / 10))
    pulse = max(row["echo_duration_s"] / row["sample_interval_s"], 1.0)
    if not 8 * pulse + 8 < len(sp):
        return np.zeros(0, POINT)
    step_m, compressed = row["sound_speed_m_s"] * row["sample_interval_s"] / 2, row["replica"] >= 0
    half, flank = math.ceil(1.25 * pulse), max(round(pulse), 2)
    if compressed:
        half = max(half, int(TARGET_HALF_M / step_m))  # a chirp resolves the sphere's own ringing
    gain_range_m = (np.arange(len(sp)) + row["first_sample"]) * step_m
    gain_range_m -= row["gain_delay_s"] * row["sound_speed_m_s"] / 2
    # An echo's middle lies half a pulse behind its target, unless it has been compressed.
    delay_s = row["gain_delay_s"] - (0.0 if compressed else row["pulse_duration_s"] / 2)
    shift_m = delay_s * row["sound_speed_m_s"] / 2

    peaks = np.flatnonzero((sp == maximum_filter1d(sp, 2 * half + 1)) & (sp > np.roll(sp, 1)))
    peaks = peaks[(peaks >= half + flank) & (peaks < len(sp) - half - flank)]
    beside = half + 1 + np.arange(flank)
    before, after = (sp[peaks[:, None] + side * beside].mean(axis=1) for side in (-1, 1))
    wanted = (gain_range_m[peaks] + shift_m >= near_m) & (gain_range_m[peaks] + shift_m <= far_m)
    peaks = peaks[
        wanted & (sp[peaks] > _CLEAR * np.maximum(before, after)) & (gain_range_m[peaks - half] > 0)
    ]

    found = []
    for peak in peaks[np.argsort(-sp[peaks])][:_MAX_PER_PING]:
        span = slice(peak - half, peak + half + 1)
        counts = _counts(row, data, peak)
        if counts < _MIN_COUNTS and row["encoding"] in (VOLTS, LINEAR_BYTE):
            continue
        # Range gain rises across an echo, so take it out, and put back that of the target's own range.
        power = sp[span] if row["encoding"] == VOLTS else sp[span] / _gain(row, gain_range_m[span])
        core = power >= power.max() / 4
        if core.sum() > 1.8 * pulse + 1 or core.sum() < 0.5 * pulse - 1:
            continue
        range_m = max(np.average(gain_range_m[span][core], weights=power[core]) + shift_m, step_m)
        strength = power.max() * (1.0 if row["encoding"] == VOLTS else _gain(row, range_m))
        energy = power.sum() * row["sample_interval_s"] / (power.max() * row["effective_duration_s"])
        if compressed:
            # Its highest sample varies with its delay. Its energy is the mean over the band, as in counting.
            strength, energy = strength * energy, 1.0
        angles = np.average(_angles(ping, data, replicas, span)[core], axis=0, weights=power[core])
        clipped = 0 < 0.985 * row["full_scale"] <= counts
        found.append((0, range_m, *(10 * np.log10([strength, energy])), *angles, clipped))
    return np.array(found, POINT)


def _gain(row: np.void, range_m: Array) -> Array:
    return np.asarray(range_m**4 * 10 ** np.minimum(row["absorption_db_m"] * range_m / 5, 30))


def _counts(row: np.void, data: Bytes, sample: int) -> float:
    """A converter's own reading. Infinite for complex samples, which have no full scale."""
    if row["encoding"] in (COMPLEX, COMPLEX_HALF):
        return math.inf
    return float(np.frombuffer(data, ENCODINGS[row["encoding"]].dtype, sample + 1, row["samples_at"])[-1])


def _angles(ping: Array, data: Bytes, replicas: Array, span: slice) -> Array:
    """The angles of a few samples alone: a whole broadband ping's are slow to work out."""
    part, angles = ping.copy(), np.full((span.stop - span.start, 2), np.nan)
    encoding = ENCODINGS[part["encoding"][0]]
    part["samples_at"] += (
        span.start * np.dtype(encoding.dtype).itemsize * encoding.values * int(part["sectors"][0])
    )
    part["angles_at"] += 2 * span.start * (part["angles_at"] >= 0)
    part["count"] -= span.start
    fill_angles(part, data, replicas, angles)
    return angles


def _hangs_there(echoes: Array, pulse_m: float) -> bool:
    """Fish come and go, and the seabed flickers. A sphere stays for many pings, and changes smoothly."""
    follows = (np.diff(echoes["ping"]) <= 2) & (np.abs(np.diff(echoes["range_m"])) < max(pulse_m / 4, 0.05))
    runs = np.diff(np.flatnonzero(np.r_[True, ~follows, True]))
    staying = runs[runs >= _MIN_RUN].sum()
    return bool(staying >= MIN_ECHOES and np.median(np.abs(np.diff(echoes["sp_db"], 2))) < _MAX_FLICKER_DB)


def find_tracks(echoes: Array, pulse_m: float) -> list[Track]:
    """The targets that hang in the beam, most often seen first. `echoes` go by ping, then strength."""
    tracks = []
    while len(echoes) >= MIN_ECHOES:
        ranges_m = np.sort(echoes["range_m"])
        reach_m = pulse_m / 2 + _SWING * ranges_m / 4
        crowd = np.searchsorted(ranges_m, ranges_m + reach_m) - np.searchsorted(ranges_m, ranges_m - reach_m)
        if crowd.max() < MIN_ECHOES / 3:
            break
        centre_m = ranges_m[crowd.argmax()]
        inside = np.abs(echoes["range_m"] - centre_m) <= pulse_m + _SWING * centre_m
        own, echoes = echoes[inside], echoes[~inside]
        own = own[np.unique(own["ping"], return_index=True)[1]]
        if _hangs_there(own, pulse_m):
            tracks.append(Track(own, float(np.median(own["range_m"])), float(np.quantile(own["sp_db"], 0.9))))
    return tracks
