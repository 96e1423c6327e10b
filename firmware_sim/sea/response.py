"""Frequency response: how much stronger a target is at one frequency than at 38 kHz."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from hw_config.errors import suggest

REFERENCE_HZ = 38_000.0

# Round figures with the usual shape of each kind's response. They are not measurements.
PRESETS_DB: dict[str, dict[float, float]] = {
    "flat": {},
    "swimbladder": {18e3: 1.5, 70e3: -1.0, 120e3: -2.0, 200e3: -3.0},
    "mackerel": {18e3: 1.0, 70e3: 0.0, 120e3: 1.5, 200e3: 6.0},
    "krill": {18e3: -10.0, 70e3: 6.5, 120e3: 10.0, 200e3: 11.5},
    "larvae": {18e3: -6.0, 70e3: -4.0, 120e3: -6.5, 200e3: -8.0},
}

Points = tuple[tuple[float, float], ...]


def _as_points(value: Any) -> Any:
    if isinstance(value, str):
        if value not in PRESETS_DB:
            raise ValueError(f"'{value[:60]}' is not a known response. {suggest(value, PRESETS_DB)}")
        value = PRESETS_DB[value]
    return list(value.items()) if isinstance(value, Mapping) else value


def _one_level_each(points: Points) -> Points:
    if len(dict(points)) < len(points):
        raise ValueError("a frequency is given twice. Give each once.")
    if dict(points).get(REFERENCE_HZ):
        raise ValueError(
            "levels are relative to 38 kHz, so the one at 38000 must be 0. Subtract it from all."
        )
    return points


def _in_hertz(frequency_hz: float) -> float:
    if not 1000 <= frequency_hz <= 5e6:
        raise ValueError(f"{frequency_hz:g} Hz is no sounder's frequency. Give it in Hz, as in 120000.")
    return frequency_hz


Response = Annotated[
    tuple[tuple[Annotated[float, AfterValidator(_in_hertz)], Annotated[float, Field(ge=-60, le=60)]], ...],
    BeforeValidator(_as_points),
    AfterValidator(_one_level_each),
]
"""Pairs of frequency and dB. A preset becomes its pairs, so that the truth records what was sounded."""


def relative_power(response_db: Points, frequency_hz: float) -> float:
    """Backscatter over that at 38 kHz. Decibels are linear in log frequency, and level beyond the ends."""
    known_hz, levels_db = zip(*sorted((dict(response_db) | {REFERENCE_HZ: 0.0}).items()), strict=True)
    return 10 ** (float(np.interp(math.log(frequency_hz), np.log(known_hz), levels_db)) / 10)
