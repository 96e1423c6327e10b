"""What a user should be told about how a channel was mounted and calibrated."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from acquisition.block import Channel
from dsp.arrays import Record
from dsp.records import ASSUMED_NAMES
from hw_config.classes import SAME_FREQUENCY
from hw_config.settings import Settings

# The only caution that asks for nothing to be put right.
LOOKS_UP = (
    "the transducer looks up, so the surface is the boundary: seabed_m is the depth of its echo, and "
    "seabed: layers are measured down from that."
)

_ASSUMPTIONS = {
    "pulse": (
        "the recording lacks the transceiver's filters (FIL1), so the pulse's effective length is unknown "
        "and NASC may be as little as half the truth. Its rows are flagged uncalibrated. "
        "Give effective_duration_s under [[calibration]]."
    ),
    "gain": (
        "the recording states no transducer gain, or only part of its calibration, so the rest was supposed "
        "from the beam's width. Its rows are flagged uncalibrated. Give gain_db under [[calibration]], with "
        "psi_db and sa_correction_db for a subscription."
    ),
    "water": (
        "the recording states no temperature or no salinity, so absorption supposes 10 °C or 35 psu. "
        "Give temperature_c and salinity_psu under [water]."
    ),
    "depth": (
        "the transducer is towed or read by subscription, and no depth is stated for it, so depths are "
        "measured from the transducer. Give draft_m under [sounder]."
    ),
}

# A surface within this of its stated range, plus this share of the range, is put down to tide and waves.
_TIDE_M, _TIDE_SHARE = 2.0, 0.02

# Heave of the right sign leaves none of itself in the seabed, and of the wrong sign twice itself.
_WRONG_HEAVE = 1.4
_MIN_HEAVES, _MIN_HEAVE_SQUARES_M2 = 20, 0.5  # less is lost in the scatter of the picks

_FORMER_DB_PER_COUNT = 0.3


def cautions(checks: Record) -> list[str]:
    """Sentences about one channel, from its CHECKS."""
    assumed = [
        _ASSUMPTIONS[name] for name, pings in zip(ASSUMED_NAMES, checks["assumed"], strict=True) if pings
    ]
    return [*_mounting(checks), *assumed]


def _mounting(checks: Record) -> Iterator[str]:
    if checks["tilted"]:
        yield (
            f"the transducer looks sideways, {checks['tilt_sum_deg'] / checks['tilted']:.0f}° from straight "
            "down. Range is taken for depth, so depths, layers and NASC do not describe the water column. "
            'If the recording is wrong, set looking = "down" or "up" under [sounder].'
        )
    if checks["upward"]:
        yield LOOKS_UP
    if checks["upward"] and not checks["surfaces"]:
        yield (
            "no echo of the surface was found, so only the transducer's stated depth can give depths. "
            "If the recording states none, give draft_m under [sounder]."
        )
    elif checks["upward"]:
        off_m, depth_m = (checks[name] / checks["surfaces"] for name in ("surface_sum_m", "depth_sum_m"))
        if abs(off_m) > _TIDE_M + _TIDE_SHARE * depth_m:
            yield (
                f"the transducer is stated to be {depth_m:.0f} m deep, but the surface's echo comes from "
                f"{depth_m - off_m:.0f} m. Set draft_m = 0 under [sounder] to measure depths from that echo."
            )
    enough = checks["heaves"] >= _MIN_HEAVES and checks["heave_squares"] >= _MIN_HEAVE_SQUARES_M2
    if enough and checks["heave_products"] > _WRONG_HEAVE * checks["heave_squares"]:
        yield (
            "the recorded heave makes the seabed rougher, not flatter, so its sign is probably reversed. "
            'Set heave = "reversed" under [sounder].'
        )


def channel_warnings(accounts: Iterable[Mapping[str, Any]]) -> list[str]:
    """The cautions in these accounts, each once, with the channels that it is about."""
    whose: dict[str, list[str]] = {}
    for entry in accounts:
        for caution in entry.get("cautions", ()):
            whose.setdefault(caution, []).append(f"{entry['frequency_hz'] / 1e3:g}")
    return [f"at {', '.join(khz)} kHz {caution}" for caution, khz in whose.items()]


def outdated_settings(settings: Settings) -> list[str]:
    """A warning for a value that an earlier release wrote into logs and settings files, wrongly."""
    if settings.sounder.format != "open-echo" or settings.sounder.db_per_count != _FORMER_DB_PER_COUNT:
        return []
    return [
        f"db_per_count is {_FORMER_DB_PER_COUNT}, as release 0.1.0 supposed, but the stock Open Echo has "
        "0.66, so deep fish read too strong beside shallow ones. "
        "Set db_per_count = 0.66 under [sounder], and replay."
    ]


def unused_settings(settings: Settings, channels: Sequence[Channel]) -> list[str]:
    """A warning for each calibration and each species that needs a channel other than these."""
    if not channels:
        return []
    return [
        f"the calibration for '{entry.channel or entry.frequency_hz}' matches no channel, and is unused."
        for entry in settings.calibration
        if not any(entry.applies_to(*channel) for channel in channels)
    ] + [
        f"the species '{species.name}' needs a channel at {khz:g} kHz. There is none, so it is unused."
        for species in settings.species
        for khz, _, _ in species.response_db
        if all(abs(channel.frequency_hz / 1e3 / khz - 1) > SAME_FREQUENCY for channel in channels)
    ]
