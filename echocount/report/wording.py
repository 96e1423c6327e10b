"""Numbers and settings as the report's reader wants them."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

FLAG_MEANINGS = {
    "attenuated": "bubbles weakened some pings, which by default were left out",
    "clipped": "the receiver was saturated",
    "clock": "the clock jumped",
    "damage": "damaged data were skipped",
    "dense": "fish were too close together to count singly",
    "excluded": "a region of bad data was left out",
    "gap": "pings are missing",
    "interference": "spikes or another sounder's pulses were removed",
    "masked": "a layer or noise hid the smallest fish in some of the water",
    "no_gps": "no position was received",
    "no_seabed": "the seabed was not found in some pings",
    "noisy": "noise may hide the smallest fish",
    "passive": "the transmitter was off in some pings",
    "suspect": "it may be far off, for the reason in its column suspect_reasons",
    "uncalibrated": "the sounder has no calibration",
    "unsized": "dense fish could not be sized",
}
# The fields of a ping that calibrate it, in the order shown: a name with its unit, and the factor to that.
TERMS = {
    "frequency_hz": ("Frequency, kHz", 1e-3),
    "transmit_power_w": ("Power, W", 1),
    "pulse_duration_s": ("Pulse, ms", 1e3),
    "effective_duration_s": ("Effective pulse, ms", 1e3),
    "gain_db": ("Gain, dB", 1),
    "offset_db": ("Offset to Sp, dB", 1),
    "sa_correction_db": ("Sa correction, dB", 1),
    "psi_db": ("Equivalent beam angle, dB", 1),
    "width_along_deg": ("Beam width along, °", 1),
    "width_athwart_deg": ("Beam width athwart, °", 1),
    "offset_along_deg": ("Beam offset along, °", 1),
    "offset_athwart_deg": ("Beam offset athwart, °", 1),
    "sensitivity_along": ("Angle sensitivity along", 1),
    "sensitivity_athwart": ("Angle sensitivity athwart", 1),
    "draft_m": ("Transducer's depth, m", 1),
    "tilt_deg": ("Tilt from straight down, °", 1),
    "sound_speed_m_s": ("Sound speed, m/s", 1),
    "absorption_db_m": ("Absorption, dB/km", 1e3),
    "temperature_c": ("Temperature, °C", 1),
    "salinity_psu": ("Salinity, psu", 1),
    "ph": ("pH", 1),
    "water_depth_m": ("At a depth of, m", 1),
}
# Columns of intervals.csv, each with what became of that NASC.
REMOVED = {
    "noise_nasc": "was subtracted as noise",
    "interference_nasc": "was removed as interference",
    "false_seabed_nasc": "was cut out as a false seabed",
    "motion_nasc": "was added for roll and pitch",
    "dead_zone_nasc": "more may lie in the dead zone",
}
# Reasons and notes in a channel's account, and kinds of edit, whose own names would not be understood.
_TALLIED = {
    "beyond_range": "seabed beyond the range",
    "side_lobes": "stopped above side lobes",
    "motion": "roll and pitch",
    "bad": "bad data",
    "empty": "empty water",
    "class": "given to a class",
    "define": "new class",
    "surface": "surface line",
}
_SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def number(value: Any, digits: int = 3) -> str:
    """Significant digits, with thousands marked, and a dash for the unknown: 12,300 or 0.0450."""
    if isinstance(value, int):
        return f"{value:,}"
    if value is None or not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0:
        return "0"
    places = digits - 1 - math.floor(math.log10(abs(rounded)))
    text = f"{rounded:.{digits - 1}e}" if not -12 < places < 9 else f"{rounded:,.{max(places, 0)}f}"
    return text.replace("-", "−")


def exact(value: float) -> str:
    """A setting's value, with no zeros after its last digit: 1493.89 or −20.7."""
    return f"{float(f'{value:.6g}') + 0.0:.10g}".replace("-", "−")


def tallied(counts: Mapping[str, int]) -> str:
    """Counts by kind, as `bubbles 9, seabed lost 1,200`."""
    return ", ".join(
        f"{_TALLIED.get(kind, kind.replace('_', ' '))}\N{NO-BREAK SPACE}{number(count)}"
        for kind, count in counts.items()
        if count
    )


def scale_of(value: float) -> tuple[float, str]:
    """The divisor and word that make a large number short."""
    return next(((size, word) for size, word in _SCALES if abs(value) >= size), (1.0, ""))


def spoken(value: float) -> str:
    """As `number`, but 12.3 million."""
    size, word = scale_of(value)
    return f"{number(value / size)} {word}".strip()


def percent(share: float | None) -> str:
    """25%, or 2.5% for a small share."""
    if share is None or not math.isfinite(share):
        return "–"
    if 0.995 <= share < 1:  # nearly all must not pass for all
        return f"{min(share, 0.999):.1%}"
    return f"{share:.1%}" if 0 < abs(share) < 0.1 else f"{share:.0%}"


def for_reader(message: str, paths: Iterable[str]) -> str:
    """A note or warning, without the sender's folders or the sentences about command options."""
    for path in paths:
        if folder := path[: len(path) - len(Path(path).name)].removeprefix("the replay of "):
            message = message.replace(folder + Path(path).name, Path(path).name)
    return " ".join(
        part for part in re.split(r"(?<=\.) (?=[A-Z])", message) if not re.search(" --[a-z]", part)
    )


def flatten(settings: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings as (dotted name, text), without those that are unset."""
    if isinstance(settings, Mapping):
        for key, value in settings.items():
            if key == "plan" and isinstance(value, list) and value:
                yield "plan", f"{len(value)} transects"
            else:
                yield from flatten(value, f"{prefix}.{key}" if prefix else str(key))
    elif isinstance(settings, list) and any(isinstance(item, Mapping) for item in settings):
        yield from flatten(dict(enumerate(settings, 1)), prefix)
    elif settings is not None and settings != []:
        yield prefix, ", ".join(map(_text, settings)) if isinstance(settings, list) else _text(settings)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
