"""A GPS receiver, with the faults that real ones have."""

import math
from collections.abc import Iterator, Sequence, Set
from datetime import datetime, timedelta
from itertools import count

import numpy as np
from numpy.random import Generator

from acquisition.wire import nmea
from firmware_sim.faults import Fault, Timetable
from firmware_sim.scene import Gps
from firmware_sim.sea.track import KNOT_M_S, Track

_BLOCK = 256
_JITTER_M = 3.0
_JUMP_M = 50_000.0
_SECOND_ANTENNA_M = 30.0


def fixes(
    gps: Gps, track: Track, faults: Sequence[Fault], rng: Generator
) -> Iterator[tuple[float, list[str]]]:
    """Each fix's time in the run and its sentences, without end."""
    timetable = Timetable(faults)
    for first in count(0, _BLOCK):
        times_s = np.arange(first, first + _BLOCK, dtype=np.float64) * gps.interval_s
        kinds = [timetable.at(time_s)[1] for time_s in times_s.tolist()]
        poses = track.poses(times_s)
        jitter_m = np.array([max(gps.jitter_m, _JITTER_M * ("gps-jitter" in k)) for k in kinds])
        east_m = poses.east_m + jitter_m * rng.standard_normal(_BLOCK)
        north_m = poses.north_m + jitter_m * rng.standard_normal(_BLOCK)
        # A receiver takes its speed from Doppler shift, which is far steadier than its position.
        knots = np.abs(poses.speed_m_s + 0.02 * jitter_m * rng.standard_normal(_BLOCK)) / KNOT_M_S
        east_m += [_JUMP_M * ("gps-jump" in k) for k in kinds]
        first_antenna = np.transpose(track.position(east_m, north_m)).tolist()
        second_antenna = np.transpose(
            track.position(poses.east_m, poses.north_m + _SECOND_ANTENNA_M)
        ).tolist()
        for n, time_s in enumerate(times_s.tolist()):
            time = track.ship.start_time + timedelta(seconds=time_s)
            motion = float(knots[n]), math.degrees(poses.course_rad[n]) % 360
            sentences = _sentences(time, tuple(first_antenna[n]), *motion, kinds[n], rng)
            if "gps-second-receiver" in kinds[n]:
                sentences.append(nmea.gga(time, tuple(second_antenna[n]), "IN"))
            yield time_s, sentences


def _sentences(
    time: datetime,
    position: nmea.Position | None,
    knots: float,
    course_deg: float,
    faults: Set[str],
    rng: Generator,
) -> list[str]:
    if "gps-rollover" in faults:
        time -= timedelta(weeks=1024)
    if "gps-zero" in faults:
        position = (0.0, 0.0)
    if "gps-void" in faults:
        position = None
    sentences = [
        nmea.gga(time, position),
        nmea.vtg(knots if position else None, course_deg),
        nmea.rmc(time, position, knots, course_deg),
    ]
    if "gps-garbled" in faults:
        sentences = [_garble(sentence, rng) for sentence in sentences]
    if "gps-no-checksum" in faults:
        sentences = [sentence.partition("*")[0] for sentence in sentences]
    return sentences


def _garble(sentence: str, rng: Generator) -> str:
    """Change a digit, lose the end, or start again in the middle with a checksum that fits the mess."""
    place = int(rng.choice([n for n, letter in enumerate(sentence[:-3]) if letter.isdigit()] or [7]))
    match rng.integers(3):
        case 0:
            return sentence[:place] + ("8" if sentence[place] == "3" else "3") + sentence[place + 1 :]
        case 1:
            return sentence[:place]
        case _:
            return nmea.sentence(sentence[1:place] + sentence[:-3])
