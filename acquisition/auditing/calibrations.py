"""The calibration and the water that each channel's pings were counted with, and where each came from."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.lib.recfunctions import repack_fields

from acquisition.block import Channel
from dsp.arrays import Array, Record
from dsp.ping.calibrate import is_sound, is_split
from dsp.ping.display import apply_overrides
from dsp.ping.given import make_override
from dsp.records import ACTIVE, ASSUMED_DEPTH, ASSUMED_GAIN, ASSUMED_PULSE, COMPLEX_HALF, UNCALIBRATED
from dsp.water import USUAL_DEPTH_M, USUAL_PH, USUAL_SALINITY_PSU, USUAL_TEMPERATURE_C
from hw_config.settings import Settings

RECORDED, ASSUMED, FROM_WATER = "the recording", "assumed", "worked out from the water"
SOUNDERS_SETTINGS = "the sounder's settings"
MAX_VALUES = 4  # of one term, beyond which only their range is kept

# Settings in rising priority, each with a name for what it adds to those before it.
Stages = Sequence[tuple[str, Settings]]

_EVERY = ("frequency_hz", "pulse_duration_s", "psi_db", "width_along_deg", "width_athwart_deg", "draft_m")
_SIMRAD = ("transmit_power_w", "effective_duration_s", "gain_db", "sa_correction_db")
_SPLIT = ("offset_along_deg", "offset_athwart_deg", "sensitivity_along", "sensitivity_athwart")
_SOUND = ("sound_speed_m_s", "absorption_db_m")
_WATER = {
    "temperature_c": USUAL_TEMPERATURE_C,
    "salinity_psu": USUAL_SALINITY_PSU,
    "ph": USUAL_PH,
    "water_depth_m": USUAL_DEPTH_M,
}
_ASSUMED_BITS = {"gain_db": ASSUMED_GAIN, "effective_duration_s": ASSUMED_PULSE, "draft_m": ASSUMED_DEPTH}
# Pings that agree in these are looked at as one.
_SETUP = [
    *_EVERY,
    *_SIMRAD,
    *_SPLIT,
    *_SOUND,
    *_WATER,
    "offset_db",
    "tilt_deg",
    "assumed",
    "encoding",
    "beam_type",
]
_DIGITS = 6  # all that a sounder's 32-bit numbers hold


@dataclass
class Use:
    """The pings that had a value, or a range of values, from one origin."""

    origin: str
    low: float
    high: float
    pings: int
    first_ns: int
    last_ns: int

    def add(self, other: "Use") -> None:
        """Cover the other's pings and values too."""
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.first_ns, self.last_ns = min(self.first_ns, other.first_ns), max(self.last_ns, other.last_ns)
        self.pings += other.pings


@dataclass
class ChannelCalibration:
    """`terms` has the uses of each field of PING that matters here. `beams` has `split`, `single` or both."""

    terms: dict[str, list[Use]] = field(default_factory=dict)
    beams: set[str] = field(default_factory=set)

    def add(self, channel: Channel, pings: Array, stages: Stages) -> None:
        """Take pings of this channel as they were recorded. Passive and damaged ones are passed over."""
        pings = pings[pings["mode"] == ACTIVE]
        setups = repack_fields(pings[_SETUP])
        _, firsts, which = np.unique(
            setups.view(f"V{setups.itemsize}"), return_index=True, return_inverse=True
        )
        first_ns, last_ns = pings["time_ns"][firsts], pings["time_ns"][firsts]
        np.minimum.at(first_ns, which, pings["time_ns"])
        np.maximum.at(last_ns, which, pings["time_ns"])
        recorded = pings[firsts]
        recorded["channel"] = 0
        overrides = [make_override(settings, *channel) for _, settings in stages]
        staged = [recorded, *(_changed(recorded, override) for override in overrides)]
        sound = np.array([is_sound(ping) for ping in staged[-1]], bool)
        staged = [pings[sound] for pings in staged]
        split = np.array([is_split(ping) for ping in staged[-1]], bool)
        self.beams |= {"split" if each else "single" for each in np.unique(split)}
        counts, first_ns, last_ns = np.bincount(which)[sound], first_ns[sound], last_ns[sound]
        names = [name for name, _ in stages]
        for term, values, origins in _terms(staged, names, overrides[-1][0], split):
            for origin in set(origins) - {None}:
                for rows in _alike(values, origins == origin):
                    low, high = (
                        float(f"{end:.{_DIGITS}g}") for end in (values[rows].min(), values[rows].max())
                    )
                    span_ns = int(first_ns[rows].min()), int(last_ns[rows].max())
                    self._note(term, Use(origin, low, high, int(counts[rows].sum()), *span_ns))

    def _note(self, term: str, new: Use) -> None:
        uses = self.terms.setdefault(term, [])
        alike = [use for use in uses if use.origin == new.origin]
        same = [use for use in alike if use.low == new.low]
        as_range = len(alike) - len(same) >= MAX_VALUES or any(use.low < use.high for use in (new, *alike))
        for use in alike if as_range else same:
            new.add(use)
            uses.remove(use)
        uses.append(new)
        uses.sort(key=lambda use: (use.first_ns, use.origin))


def _alike(values: Array, chosen: Array) -> list[Array]:
    """The chosen rows that have each value; or all of them together, if the values are many."""
    distinct = np.unique(values[chosen])
    return [chosen] if len(distinct) > MAX_VALUES else [chosen & (values == value) for value in distinct]


def _changed(recorded: Array, override: Array) -> Array:
    pings = recorded.copy()
    apply_overrides(pings, override)
    return pings


def _terms(
    staged: list[Array], names: list[str], override: Record, split: Array
) -> Iterator[tuple[str, Array, Array]]:
    """Each term, with the pings' values and origins. The origin is None where the term plays no part."""
    recorded, used = staged[0], staged[-1]
    simrad = used["encoding"] <= COMPLEX_HALF
    worked_out = {
        "sound_speed_m_s": (used["sound_speed_m_s"] != recorded["sound_speed_m_s"])
        & (used["sound_speed_m_s"] != override["device_speed_m_s"]),
        # An EK80 records the water, and leaves the absorption to whoever reads it.
        "absorption_db_m": (used["absorption_db_m"] != recorded["absorption_db_m"])
        | ~np.isnan(recorded["salinity_psu"]),
    }
    from_water = {term: rows & math.isnan(override[term]) for term, rows in worked_out.items()}
    matters = dict.fromkeys((*_EVERY, *_SOUND), np.ones(len(used), bool)) | {"offset_db": ~simrad}
    matters |= dict.fromkeys(_SIMRAD, simrad) | dict.fromkeys(_SPLIT, split)
    matters |= dict.fromkeys(_WATER, np.logical_or(*from_water.values()))
    matters["tilt_deg"] = used["tilt_deg"] != 0
    for term, rows in matters.items():
        values, origins = used[term], np.full(len(used), RECORDED, object)
        # Another sounder's frames hold little but samples, and its settings supply the rest.
        origins[~simrad] = SOUNDERS_SETTINGS
        for name, (before, after) in zip(names, pairwise(staged), strict=True):
            origins[after[term] != before[term]] = name
        if term in from_water:
            origins[from_water[term]] = FROM_WATER
        elif term in _WATER:
            origins[np.isnan(values)], values = ASSUMED, np.where(np.isnan(values), _WATER[term], values)
        elif term in _ASSUMED_BITS:
            origins[used["assumed"] & _ASSUMED_BITS[term] > 0] = ASSUMED
        elif term == "offset_db" and override["flags"] & UNCALIBRATED:
            origins[:] = ASSUMED
        origins[~rows] = None
        yield term, values, origins
