"""How echo strength, fish length and the four levels relate."""

import math
from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, field_validator

from hw_config.errors import InputError
from hw_config.validation import Section

LEVELS = 4

# Foote (1987), at 38 kHz with a slope of 20.
INTERCEPTS_DB = {"gadoid": -67.4, "clupeoid": -71.9}

_Positive = Annotated[float, Field(gt=0)]
_Edges = tuple[_Positive, _Positive, _Positive, _Positive]


def read_fluctuation(value: object) -> float | str:
    """Rice's γ as a number, or `auto` or `none`."""
    text = str(value).strip().lower()
    if text in ("auto", "none"):
        return text
    with suppress(ValueError):
        if 0 <= float(text) <= 1e6:
            return float(text)
    raise InputError(f"a fluctuation of '{text[:20]}' is impossible. Give Rice's γ from 0, or none, or auto.")


class Sizing(Section):
    """The four size levels."""

    lengths_cm: _Edges = (15.0, 26.0, 41.0, 61.0)
    """The shortest fish of each level."""
    relation: Literal["gadoid", "clupeoid"] = "gadoid"
    """A preset for TS = 20 log L + b: b is -67.4 for gadoid and -71.9 for clupeoid."""
    slope: float = Field(default=20.0, ge=5, le=50)
    """m in TS = m log L + b, with L in cm."""
    intercept_db: float | None = Field(default=None, ge=-120, le=-30)
    """b, in place of the preset's."""
    peak_v: _Edges | None = None
    """The peak voltage of each level, for the ADC. With the lengths, it replaces the TS-length relation."""
    fluctuation: float | Literal["auto", "none"] = "auto"
    """Rice's γ for `estimate`, from 0 (Rayleigh); "none" for steady echoes; or "auto" to measure it."""

    @field_validator("fluctuation", mode="before")
    @classmethod
    def _gamma(cls, value: object) -> object:
        return read_fluctuation(value)

    @field_validator("lengths_cm", "peak_v")
    @classmethod
    def _rising(cls, edges: _Edges | None) -> _Edges | None:
        if edges and any(low >= high for low, high in pairwise(edges)):
            raise ValueError(f"{list(edges)} must rise from level 1 to level 4.")
        return edges


class SizeScale:
    """Converts between fish length and target strength. `offset_db` is the TS of a one-volt echo."""

    def __init__(self, sizing: Sizing, offset_db: float) -> None:
        log_cm = np.log10(sizing.lengths_cm)
        if sizing.peak_v:
            ts_db = 20 * np.log10(sizing.peak_v) + offset_db
            self.edges_db = ts_db
        else:
            ts_db = sizing.slope * log_cm + (sizing.intercept_db or INTERCEPTS_DB[sizing.relation])
            self.edges_db = ts_db.round(1)
        # Straight lines join the levels' edges, and go on outside them at the mean slope.
        reach = math.log10(1e6)
        rise_db = reach * (ts_db[-1] - ts_db[0]) / (log_cm[-1] - log_cm[0])
        self._log_cm = np.r_[log_cm[0] - reach, log_cm, log_cm[-1] + reach]
        self._ts_db = np.r_[ts_db[0] - rise_db, ts_db, ts_db[-1] + rise_db]

    def ts_db(self, length_cm: ArrayLike) -> NDArray[np.float64]:
        """Target strength of fish of these lengths. A 30 cm gadoid gives -37.86 dB."""
        return np.asarray(np.interp(np.log10(length_cm), self._log_cm, self._ts_db))

    def length_cm(self, ts_db: ArrayLike) -> NDArray[np.float64]:
        """Length of fish of these target strengths."""
        return 10 ** np.asarray(np.interp(np.asarray(ts_db, float), self._ts_db, self._log_cm))
