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


def scale_of(value: float) -> tuple[float, str]:
    """The divisor and word that make a large number short."""
    return next(((size, word) for size, word in _SCALES if abs(value) >= size), (1.0, ""))


def spoken(value: float) -> str:
    """As `number`, but 12.3 million."""
    size, word = scale_of(value)
    return f"{number(value / size)} {word}".strip()


def percent(share: float) -> str:
    """25%, or 2.5% for a small share."""
    return "–" if not math.isfinite(share) else f"{share:.1%}" if 0 < abs(share) < 0.1 else f"{share:.0%}"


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
