"""Write a subscription's pings and parameters as the datagrams that an EK80 would record."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime

import numpy as np

from acquisition.subscription import parameters as names
from acquisition.subscription.parameters import Parameters
from acquisition.wire import ek80, nmea, simrad

_USUAL_WIDTH_DEG = 7.0
_WIDTHS_PER_SR = 5800.0  # ψ is the product of a beam's two widths in degrees, over this
_LATEST_TICKS = simrad.UNIX_EPOCH_TICKS + 7_258_118_400 * 10**7  # the year 2200


def is_time(ticks: int) -> bool:
    """Whether a time stamp is possible."""
    return simrad.UNIX_EPOCH_TICKS <= ticks < _LATEST_TICKS


def channel_values(values: Mapping[str, float], channel: str) -> dict[str, float]:
    """Those of a channel's parameters that the sounder has stated, by their short names."""
    found = ((name, values.get(names.of_channel(channel, name))) for name in names.OF_CHANNEL)
    return {name: value for name, value in found if value is not None}


def beam_type(channel: str, stated: Mapping[str, float]) -> int:
    """Simrad's number for the kind of beam, or 0 where the angles cannot be used.

    A GPT's split beam has four quadrants. Any other may have three sectors, whose angles have another scale.
    """
    if not all(stated.get(f"AngleSensitivity{axis}", 0) > 0 for axis in names.AXES):
        return 0
    return int(stated.get("BeamType", _kind(channel) == "GPT"))


class Transcript:
    """Repeats the configuration, the water and the position only when they change."""

    def __init__(self, channels: Sequence[str]) -> None:
        self.problems: dict[str, str] = {}
        """Why a channel's pings cannot be counted."""
        self._channels = channels
        self._configured: list[ek80.Transceiver] = []
        self._stated: dict[str, dict[str, float]] = {}
        self._water: dict[str, float] = {}
        self._fix_ticks = self._motion_ticks = 0

    def ping(self, channel: str, ticks: int, power: bytes, angles: bytes | None, known: Parameters) -> bytes:
        """A ping's datagram, after those of whatever has changed."""
        time_ns, stated = _time_ns(ticks), channel_values(known.current, channel)
        datagrams = []
        if stated != self._stated.get(channel):
            self._stated = {name: channel_values(known.current, name) for name in self._channels}
            units = [_transceiver(name, own) for name, own in self._stated.items() if not _lacking(own)]
            if units != self._configured:
                self._configured, self._water = units, {}
                datagrams.append(ek80.configuration(time_ns, units))
        if lacking := _lacking(stated):
            self.problems[channel] = (
                f"it states no {', '.join(lacking)} for '{channel}', whose pings are logged but not counted. "
                "Follow its folder instead."
            )
        else:
            self.problems.pop(channel, None)
            datagrams += [*self._conditions(ticks, stated, known), _parameter(time_ns, channel, stated)]
        samples = np.frombuffer(power, "<i2"), None if angles is None else np.frombuffer(angles, "i1")
        return b"".join([*datagrams, ek80.raw3_power(time_ns, channel, *samples)])

    def _conditions(self, ticks: int, stated: Mapping[str, float], known: Parameters) -> Iterator[bytes]:
        values, time_ns = known.current, _time_ns(ticks)
        water = {attribute: values[name] for attribute, name in names.WATER.items() if name in values}
        water["SoundSpeed"] = stated["SoundVelocity"]
        if water != self._water:
            self._water = water
            yield ek80.partial_environment(time_ns, water)
        pair = next((pair for pair in names.POSITIONS if all(name in values for name in pair)), None)
        fix_ticks = max(known.since[name] for name in pair) if pair else 0
        if pair and fix_ticks != self._fix_ticks and is_time(fix_ticks):
            self._fix_ticks, (latitude, longitude) = fix_ticks, (values[name] for name in pair)
            position = (latitude, longitude) if abs(latitude) <= 90 else None
            time = datetime.fromtimestamp(_time_ns(fix_ticks) / 1e9, UTC)
            yield simrad.nme0(_time_ns(fix_ticks), nmea.gga(time, position))
        if ticks != self._motion_ticks and any(name in values for name in names.MOTION):
            self._motion_ticks = ticks
            yield ek80.mru0(time_ns, *(values.get(name, math.nan) for name in names.MOTION))


def _time_ns(ticks: int) -> int:
    return (ticks - simrad.UNIX_EPOCH_TICKS) * 100


def _kind(channel: str) -> str:
    return "GPT" if channel.upper().startswith("GPT") else "WBT"


def _lacking(stated: Mapping[str, float]) -> list[str]:
    """A passive channel may state no power."""
    needed = (name for name in names.ESSENTIAL if not (name == "TransmitPower" and stated.get("ChannelMode")))
    return [name for name in needed if not stated.get(name, 0) > 0]


def _transceiver(channel: str, stated: Mapping[str, float]) -> ek80.Transceiver:
    def pair(name: str) -> tuple[float, float]:
        return stated.get(name + names.AXES[0], 0.0), stated.get(name + names.AXES[1], 0.0)

    area_deg2 = math.prod(max(width or _USUAL_WIDTH_DEG, 0.1) for width in pair("BeamWidth"))
    transducer = simrad.Transducer(
        channel,
        stated["Frequency"],
        beam_type(channel, stated),
        stated.get("EquivalentBeamAngle") or 10 * math.log10(area_deg2 / _WIDTHS_PER_SR),
        pair("BeamWidth"),
        pair("AngleSensitivity"),
        pair("AngleOffset"),
        [stated["PulseLength"]],
        [stated.get("Gain", 0.0)],
        [stated.get("SaCorrection", 0.0)],
    )
    return ek80.Transceiver(_kind(channel), transducer)


def _parameter(time_ns: int, channel: str, stated: Mapping[str, float]) -> bytes:
    """With the attributes of our own that `decode/ek80.py` reads."""
    start_hz, end_hz = (
        stated.get(name, stated["Frequency"]) if stated.get("PulseForm") else stated["Frequency"]
        for name in ("FrequencyStart", "FrequencyEnd")
    )
    ping = ek80.Parameter(
        channel,
        (start_hz, end_hz),
        stated["PulseLength"],
        stated["SampleInterval"],
        stated.get("TransmitPower", 0.0),
        slope=0.0,
        passive=bool(stated.get("ChannelMode")),
    )
    more: dict[str, str | float] = {
        name: stated[name] for name in ("AbsorptionCoefficient", "TransducerDepth") if name in stated
    }
    unstated = {
        # A chirp's gain comes from a table across its band, which is not sent.
        "gain": start_hz != end_hz or not (stated.get("EquivalentBeamAngle") and "SaCorrection" in stated),
        "depth": "TransducerDepth" not in stated,
    }
    if any(unstated.values()):
        more["Unstated"] = " ".join(name for name, lacking in unstated.items() if lacking)
    if start_hz != end_hz:
        more["Compressed"] = 1
    return ek80.parameter(time_ns, ping, **more)
