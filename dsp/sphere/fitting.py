"""The level on the beam's axis, and the beam's shape, from a sphere's echoes."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import least_squares

from dsp.arrays import Array
from dsp.beam import lobe_loss_db
from dsp.sphere.finding import MIN_ECHOES
from hw_config.errors import InputError

MAX_RMS_DB = 1.0

# Radii are in half beam widths, so that 1 is the -3 dB edge.
_EDGE, _CENTRE, _OUTER = 1.1, 0.35, 0.5
_MAX_SAG_DB = 0.5
_MIN_CENTRED, _MIN_PER_QUADRANT = 6, 5
_QUADRANTS = {"fore starboard": (1, 1), "fore port": (1, -1), "aft starboard": (-1, 1), "aft port": (-1, -1)}


class Fit(NamedTuple):
    """`beam` is the two widths and then the two offsets, alongship first, if they were measured."""

    on_axis_db: float
    rms_db: float
    used: Array
    loss_db: Array
    beam: Array | None = None
    caution: str | None = None


def fit_split_beam(echoes: Array, widths_deg: tuple[float, float]) -> Fit:
    """Fit Simrad's LOBE model. Where the beam's edge is not covered, keep its stated shape."""
    stated = np.array([*widths_deg, 0.0, 0.0])
    beam, used = stated, _radius(echoes, stated) <= _EDGE
    bare = _bare_quadrants(echoes[used], stated)
    if not bare:
        # Twice, since which echoes are inside the beam depends on the fit.
        for _ in range(2):
            beam = _fit_lobe(echoes[used], beam)
            used = _radius(echoes, beam) <= _EDGE
    centred = _radius(echoes, beam) <= _CENTRE
    if centred.sum() < (MIN_ECHOES if bare else _MIN_CENTRED):
        raise InputError(
            f"the beam is too poorly covered: only {centred.sum()} of {len(echoes)} echoes are "
            f"within {_CENTRE * min(widths_deg) / 2:.1f}° of the axis. Hold it there for {MIN_ECHOES} pings "
            "or more, and then move it through all four quadrants."
        )
    loss_db = _loss_db(echoes, beam)
    if bare:
        caution = (
            f"the sphere was hardly in the outer beam {' or '.join(bare)}, so the widths and offsets were "
            "not measured, and the gain rests on the stated ones."
        )
        return _level(echoes["sp_db"], centred, loss_db)._replace(caution=caution)
    fit = _level(echoes["sp_db"], used, loss_db)._replace(beam=beam)
    if np.abs(np.log(beam[:2] / widths_deg)).max() > np.log(1.5):
        raise InputError(
            f"the echoes give a beam of {beam[0]:.1f}° by {beam[1]:.1f}°, far from the stated "
            f"{widths_deg[0]:.1f}° by {widths_deg[1]:.1f}°. Check the sectors and the angle sensitivity."
        )
    return fit


def fit_single_beam(echoes: Array) -> Fit:
    """With no angles, take the highest level that the sphere held to be that on the axis."""
    sp_db = echoes["sp_db"]
    # Echoes are chosen by their neighbours' level, which does not favour those that noise made strong.
    held_db = median_filter(sp_db, 9, mode="mirror")
    top_db, least_db = np.sort(held_db)[[-MIN_ECHOES // 2, -min(MIN_ECHOES, len(held_db))]]
    scatter_db = 1.48 * np.median(np.abs(sp_db - held_db)[held_db > top_db - 1])
    used = held_db >= min(top_db - max(0.1, 1.5 * scatter_db), least_db)
    if top_db - least_db > _MAX_SAG_DB:
        raise InputError(
            f"the sphere did not stay at its highest level. Move it to where its echo is "
            f"strongest, and keep it there for {MIN_ECHOES} pings or more."
        )
    caution = (
        "a single beam cannot tell where the sphere was. Its strongest echoes were taken to be on the axis."
    )
    return _level(sp_db, used, np.zeros(len(echoes)))._replace(caution=caution)


def _place(echoes: Array, beam: Array) -> tuple[Array, Array]:
    return 2 * (echoes["along_deg"] - beam[2]) / beam[0], 2 * (echoes["athwart_deg"] - beam[3]) / beam[1]


def _loss_db(echoes: Array, beam: Array) -> Array:
    return np.asarray(lobe_loss_db(*_place(echoes, beam)))  # type: ignore[arg-type]  # it takes arrays too


def _radius(echoes: Array, beam: Array) -> Array:
    return np.asarray(np.hypot(*_place(echoes, beam)))


def _bare_quadrants(echoes: Array, beam: Array) -> list[str]:
    """The quadrants with too few echoes far from the axis. A cross along the two axes covers all four."""
    x, y = _place(echoes[_radius(echoes, beam) >= _OUTER], beam)
    bare = [
        name
        for name, (fore, starboard) in _QUADRANTS.items()
        if np.sum((x * fore > -0.1) & (y * starboard > -0.1)) < _MIN_PER_QUADRANT
    ]
    # One line across the beam reaches every quadrant's border, and still gives only one width.
    sides = {"fore": x, "aft": -x, "to starboard": y, "to port": -y}
    return bare or [name for name, side in sides.items() if np.sum(side > 0.35) < _MIN_PER_QUADRANT]


def _fit_lobe(echoes: Array, beam: Array) -> Array:
    def misfit_db(values: Array) -> Array:
        return np.asarray(echoes["sp_db"] + _loss_db(echoes, values[1:]) - values[0])

    if len(echoes) < MIN_ECHOES:
        return beam
    start = np.r_[np.median(misfit_db(np.r_[0, beam])), beam]
    fitted = least_squares(misfit_db, start, loss="soft_l1", f_scale=0.3).x[1:]
    return np.r_[np.abs(fitted[:2]), fitted[2:]]


def _level(sp_db: Array, used: Array, loss_db: Array) -> Fit:
    """The linear mean of the compensated echoes, less those that a passing fish has spoiled."""
    ts_db = sp_db + loss_db
    off_db = np.abs(ts_db - np.median(ts_db[used]))
    used = used & (off_db <= max(4 * 1.48 * np.median(off_db[used]), 0.5))
    rms_db = float(ts_db[used].std())
    if rms_db > MAX_RMS_DB:
        raise InputError(
            f"the echoes scatter by {rms_db:.1f} dB, and a sphere's should by under {MAX_RMS_DB:g} dB. "
            "Give its --range-m, or record again away from fish and bubbles."
        )
    return Fit(float(10 * np.log10(np.mean(10 ** (ts_db[used] / 10)))), rms_db, used, loss_db)
