"""Measure a school from its pieces, and correct its size for the beam and the pulse (Diner 2001)."""

import math
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Array, record
from dsp.records import MAX_CHANNELS, TIP
from dsp.tally.densities import NASC_PER_SA
from hw_config.classes import MAX_NAME_BYTES
from hw_config.settings import Settings

# `length_m`, `height_m` and `sv_db` are corrected for the beam and the pulse, and the two of the `image` are
# not. `response_db` is each channel's Sv less that of `channel`. docs/export.md has the rest.
SCHOOL = record(
    *((name, "i8") for name in ("start_ns", "end_ns")),
    "latitude longitude",
    *((name, "f4") for name in ("depth_m", "top_m", "bottom_m", "above_seabed_m", "length_m", "height_m")),
    *((name, "f4") for name in ("image_length_m", "image_height_m", "beams", "sv_db", "nasc")),
    ("response_db", "f4", (MAX_CHANNELS,)),
    ("pings", "i4"),
    ("channel", "i2"),
    ("fish", "u1"),
    ("name", f"S{MAX_NAME_BYTES}"),
)

MIN_PINGS = 3
# A school ends where a ping's backscatter falls to this share of its usual ping's. That is sought outward
# from its body, so that a fish beside it does not lengthen it.
_END_SHARE, _BODY_SHARE = 0.1, 0.5
# Diner's attack angle, in beam widths, for that threshold. A two-way beam falls to it 0.77 widths past square
# ends, and about half as far past tapering ones. His own fit is for a fixed Sv, and takes off too much here.
_ATTACK_BEAMS = 0.6
_OUTLINE_SHARE = 0.4  # of the body's pings may reach beyond its top or bottom, as single fish join its echo
# A few fish make a mark up to this many beam widths long. One so short must be this many times its water.
_FEW_FISH_BEAMS, _SURE_CONTRAST = 2.5, 50.0


class Piece(NamedTuple):
    """A PIECE with its ping's place. `serial` counts the pings of all channels."""

    serial: int
    time_ns: int
    channel: int
    frequency_hz: float
    latitude: float
    longitude: float
    seabed_m: float
    speed_m_s: float
    top_m: float
    bottom_m: float
    sa: float
    least_sv: float
    ambient_sv: float
    range_m: float
    beam_rad: float
    pulse_m: float
    interval_s: float
    round_pings: int
    kind: int
    response: list[float]


def _best_channel(pieces: list[Piece], reference_hz: float) -> list[Piece]:
    """The pieces in the channel nearest the reference, of those that hear most of the school."""
    pings: dict[tuple[float, int], set[int]] = {}
    for piece in pieces:
        if piece.kind != TIP:
            away = abs(math.log(piece.frequency_hz / reference_hz))
            pings.setdefault((away, piece.channel), set()).add(piece.serial)
    most = max(map(len, pings.values()), default=0)
    fit = [key for key, heard in pings.items() if len(heard) >= max(2 * most / 3, MIN_PINGS)]
    return [piece for piece in pieces if piece.channel == min(fit)[1]] if fit else []


def _columns(pieces: list[Piece]) -> Any:
    """A Piece whose every field is an array."""
    return Piece._make(map(np.array, zip(*pieces, strict=True)))


def _quantile(values: Array, share: float) -> float:
    """As `np.quantile`, which takes ten times as long on so few."""
    return float(np.interp(share * (len(values) - 1), np.arange(len(values)), np.sort(values)))


def _known_mean(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else math.nan


def _end_s(times_s: Array, sa: Array, usual_sa: float, step_s: float) -> float:
    """The time at which a school's backscatter has faded, between two pings by its logarithm."""
    k, least_sa = int(np.flatnonzero(sa >= _BODY_SHARE * usual_sa)[-1]), _END_SHARE * usual_sa
    while k + 1 < len(sa) and sa[k + 1] >= least_sa and times_s[k + 1] - times_s[k] < 3.5 * step_s:
        k += 1
    next_sa = sa[k + 1] if k + 1 < len(sa) and times_s[k + 1] - times_s[k] < 1.5 * step_s else 0.0
    # Of a ping with no piece, all that is known is that it was faint.
    fall = math.log(sa[k] / max(next_sa, least_sa / 4))
    return float(times_s[k] + step_s * math.log(sa[k] / least_sa) / fall)


def _duration_s(every: Any, usual_sa: float, step_s: float) -> float:
    """From where the school's backscatter rises to where it fades, with its tips."""
    _, first, ping = np.unique(every.serial, return_index=True, return_inverse=True)
    times_s, sa = (every.time_ns[first] - every.time_ns[0]) / 1e9, np.bincount(ping, every.sa)
    return _end_s(times_s, sa, usual_sa, step_s) + _end_s(-times_s[::-1], sa[::-1], usual_sa, step_s)


def _edge_m(ping: Array, depths_m: Array, body: Array, sign: int) -> float:
    """The school's top, or with a `sign` of -1 its bottom, in the pings of its `body`."""
    edges = np.full(len(body), np.inf)
    np.minimum.at(edges, ping, sign * depths_m)
    return sign * _quantile(edges[body], _OUTLINE_SHARE)


def _response_db(full: Any) -> Array:
    """Each channel's Sv less that of the school's own, over the pieces that both reach."""
    heard, heights_m, channel = np.isfinite(full.response), full.bottom_m - full.top_m, full.channel[0]
    own = np.nan_to_num(full.response[:, channel]) * heights_m if channel < MAX_CHANNELS else full.sa
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(10 * np.log10(np.where(heard, full.response, 0).T @ heights_m / (heard.T @ own)))


def measure_school(pieces: list[Piece], settings: Settings) -> Array | None:
    """A SCHOOL row, or None if it is too small to list.

    The beam lengthens a school at range D by 2 D tan(B/2), for an attack angle B, and the pulse heightens it.
    """
    if not (pieces := _best_channel(pieces, 1e3 * settings.classes.reference_khz)):
        return None
    full, middle = _columns([piece for piece in pieces if piece.kind != TIP]), pieces[len(pieces) // 2]
    _, ping = np.unique(full.serial, return_inverse=True)
    by_ping, speed_m_s = np.bincount(ping, full.sa), _known_mean(full.speed_m_s)
    usual_sa, span_s = _quantile(by_ping, 0.5), np.ptp(full.time_ns) / 1e9
    step_s = span_s / max(np.ptp(full.serial) / middle.round_pings, 1)
    if speed_m_s * (span_s + step_s) < settings.schools.min_length_m:
        return None
    top_m = _edge_m(ping, full.top_m, by_ping >= usual_sa, 1)
    bottom_m = _edge_m(ping, full.bottom_m, by_ping >= usual_sa, -1)
    image_m = (speed_m_s * (span_s + step_s), bottom_m - top_m)
    if image_m[1] < settings.schools.min_height_m:
        return None

    sa, range_m = by_ping.sum(), np.average(full.range_m, weights=full.sa)
    sv, beam_m = sa / (full.bottom_m - full.top_m).sum(), 2 * range_m * math.tan(middle.beam_rad / 2)
    heard_m = speed_m_s * _duration_s(_columns(pieces), usual_sa, step_s)
    length_m = max(heard_m - 2 * range_m * math.tan(_ATTACK_BEAMS * middle.beam_rad / 2), speed_m_s * step_s)
    if len(by_ping) * speed_m_s * step_s < _FEW_FISH_BEAMS * beam_m and sv < _SURE_CONTRAST * max(
        full.ambient_sv.mean(), full.least_sv.mean() / 3
    ):
        return None
    height_m = max(image_m[1] - middle.pulse_m, image_m[1] / 2)
    # The beam and the pulse spread the echo over a larger picture, and add nothing to it.
    thinned = image_m[1] / height_m * (max(image_m[0] / length_m, 1.0) if length_m > 0 else 1.0)
    kind, seabed_m = np.bincount(full.kind, full.sa).argmax(), _known_mean(full.seabed_m)
    values = {
        "start_ns": full.time_ns.min(),
        "end_ns": full.time_ns.max(),
        "latitude": middle.latitude,
        "longitude": middle.longitude,
        "depth_m": np.average(full.top_m + full.bottom_m, weights=full.sa) / 2,
        "top_m": top_m,
        "bottom_m": bottom_m,
        "above_seabed_m": np.max([seabed_m - top_m - height_m, top_m - seabed_m, 0]),  # the second looks up
        "length_m": length_m,
        "height_m": height_m,
        "image_length_m": image_m[0],
        "image_height_m": image_m[1],
        "beams": length_m / beam_m,
        "sv_db": 10 * math.log10(sv * thinned),
        "nasc": NASC_PER_SA * sa / len(by_ping),
        "response_db": _response_db(full),
        "pings": len(by_ping),
        "channel": middle.channel,
        "fish": settings.class_is_fish[kind],
        "name": settings.class_names[kind].encode(),
    }
    school = np.zeros(1, SCHOOL)
    for name, value in values.items():
        school[name] = value
    return school
