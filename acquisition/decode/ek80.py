"""An EK80's set-up, from its XML and filter datagrams, and the calibration that follows from it."""

import math
import struct
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np

from acquisition.block import MAX_CHANNELS, Channel
from acquisition.decode.base import blank_ping
from acquisition.decode.ek80_calibration import calibration
from acquisition.decode.ek80_mounting import draft_m, find_mounting, is_towed, tilt_deg
from acquisition.decode.simrad_frames import TABLE_PULSES
from acquisition.decode.simrad_xml import number, numbers, xml_encoding
from dsp.arrays import Array, Record
from dsp.ping.geometry import UPWARD_DEG
from dsp.pulse import Pulse, transmit_pulse
from dsp.records import (
    ACTIVE,
    ASSUMED_DEPTH,
    ASSUMED_NAMES,
    ASSUMED_PULSE,
    ASSUMED_WATER,
    PASSIVE_MODE,
    POWER,
    POWER_STEP_DB,
)
from dsp.water import USUAL_DEPTH_M, USUAL_PH, USUAL_SALINITY_PSU, USUAL_TEMPERATURE_C, absorption_db_m
from hw_config.errors import InputError

_FILTER = struct.Struct("<h2x128shh")
_FILTER_STAGES, _MAX_FILTER_TAPS = 2, 4096
_MAX_PULSE_SAMPLES = 200_000  # before the filters: 0.13 s
_MAX_REPLICA_SAMPLES = 16_384  # after them
# A ping's field, and its attribute, usual value and limits.
_WATER = {
    "temperature_c": ("Temperature", USUAL_TEMPERATURE_C, -5.0, 50.0),
    "salinity_psu": ("Salinity", USUAL_SALINITY_PSU, 0.0, 300.0),
    "water_depth_m": ("Depth", USUAL_DEPTH_M, 0.0, 12e3),
    "ph": ("Acidity", USUAL_PH, 0.0, 14.0),
}
_WATER_ATTRIBUTES = (
    *(row[0] for row in _WATER.values()),
    "DropKeelOffset",
    "WaterLevelDraft",
    "TowedBodyDepth",
)
_TRANSDUCER_OHM = 75.0


def id_bytes(channel_id: str, configuration: bytes) -> bytes:
    """A channel's id as its RAW3 datagrams spell it."""
    encoding = "utf-8" if channel_id.encode() in configuration else xml_encoding(configuration)
    return channel_id.encode(encoding, "replace")[:128]


@dataclass
class _Channel:
    transceiver: Element
    channel: Element
    transducer: Element
    mounting: Element
    parameters: Element | None = None
    filters: dict[int, tuple[Array, int]] = field(default_factory=dict)
    last_pulse: tuple[tuple[float, ...], Pulse] | None = None


class Sounder:
    """The latest of everything that an EK80 has said about itself."""

    def __init__(self, configuration: Element) -> None:
        self._channels: dict[str, _Channel] = {}
        self._environment = Element("Environment")
        mountings = configuration.findall("Transducers/Transducer")
        for transceiver in configuration.iter("Transceiver"):
            for channel in transceiver.iter("Channel"):
                if (transducer := channel.find("Transducer")) is not None:
                    if len(self._channels) == MAX_CHANNELS:
                        raise InputError(
                            f"its configuration has more than the limit of {MAX_CHANNELS} channels."
                        )
                    parts = _Channel(transceiver, channel, transducer, find_mounting(transducer, mountings))
                    self._channels[channel.get("ChannelID", "")] = parts
        self.channels = [
            Channel(name, number(c.transducer, "Frequency")) for name, c in self._channels.items()
        ]

        self.towed = [is_towed(channel.mounting) for channel in self._channels.values()]

    def read_filter(self, payload: bytes) -> bool:
        """Take a FIL1. Returns whether it is the first for its channel and stage."""
        if len(payload) < _FILTER.size:
            raise InputError("a filter datagram (FIL1) is cut short.")
        stage, name, taps, decimation = _FILTER.unpack_from(payload)
        if not taps:
            return False  # written for a GPT, which has no filters
        if not (
            1 <= stage <= 4
            and 1 <= taps <= min(_MAX_FILTER_TAPS, (len(payload) - _FILTER.size) // 8)
            and decimation >= 1
        ):
            raise InputError("a filter datagram (FIL1) is damaged.")
        name = name.partition(b"\0")[0]
        channel = self._channels.get(name.decode(xml_encoding(name)))
        if channel is None:
            return False
        first = stage not in channel.filters
        channel.filters[stage] = (np.frombuffer(payload, "<c8", taps, _FILTER.size), decimation)
        channel.last_pulse = None
        return first

    def read_environment(self, root: Element) -> bool:
        """Take an Environment. Returns whether it is the first. A damaged one leaves the last in force.

        Newer software writes only what has changed, so the rest is kept.
        """
        for name in _WATER_ATTRIBUTES:
            numbers(root, name)
        if not 300 <= number(root, "SoundSpeed", default=1500.0) <= 2000:
            raise InputError("its Environment has an impossible SoundSpeed.")
        first = not self._environment.attrib
        self._environment.attrib.update({name: text for name, text in root.items() if text.strip()})
        return first

    def read_parameters(self, root: Element) -> list[int]:
        """Take a Parameter. Returns the positions of the channels that it is for."""
        found = {
            e.get("ChannelID", ""): e
            for e in root.iter("Channel")
            if e.get("ChannelID", "") in self._channels
        }
        for name, parameters in found.items():
            self._channels[name].parameters = parameters
        return [list(self._channels).index(name) for name in found]

    def fill_plain(self, index: int, setup: Record) -> None:
        """Give a channel's SETUP what a RAW0 does not state itself."""
        channel, water = self._channels[self.channels[index].id], self._environment
        pulses_s = numbers(channel.channel, "PulseDuration", "PulseLength") or [0.0]
        for k in range(TABLE_PULSES):
            setup["pulses_s"][k] = pulse_s = pulses_s[min(k, len(pulses_s) - 1)]
            values = calibration(channel.channel, channel.transducer, pulse_s, None)
            setup["gains_db"][k], setup["sa_corrections_db"][k] = (
                values["gain_db"],
                values["sa_correction_db"],
            )
        if channel.transceiver.get("TransceiverType", "").upper().startswith("WBT"):
            values["assumed"] += ASSUMED_PULSE
        values |= _water(water, self.channels[index].frequency_hz, 1500.0) | {
            "channel": setup["plain"]["channel"],
            "draft_m": draft_m(channel.mounting, water, Element("Channel")),
            "tilt_deg": tilt_deg(channel.mounting),
            "step_db": POWER_STEP_DB,
        }
        setup["plain"], setup["plain_ready"] = blank_ping(POWER, None, **values)[0], True

    def template(self, index: int) -> tuple[Array, Array | None]:
        """A channel's next ping, and its replica if the pulse is a chirp."""
        channel = self._channels[self.channels[index].id]
        sent, water = channel.parameters, self._environment
        assert sent is not None
        nominal_hz = self.channels[index].frequency_hz
        start_hz = end_hz = number(sent, "Frequency", "FrequencyStart", default=nominal_hz)
        if number(sent, "PulseForm", default=0):
            start_hz, end_hz = (
                number(sent, name, default=start_hz) for name in ("FrequencyStart", "FrequencyEnd")
            )
        centre_hz, chirp = (start_hz + end_hz) / 2, start_hz != end_hz
        pulse_s, interval_s = number(sent, "PulseDuration", "PulseLength"), number(sent, "SampleInterval")
        speed_m_s = number(water, "SoundSpeed", default=number(sent, "SoundVelocity", default=1500.0))
        receiver_ohm = number(channel.transceiver, "Impedance", default=0.0) or 1000.0
        if min(start_hz, end_hz, nominal_hz, pulse_s, interval_s, speed_m_s, receiver_ohm) < 1e-9:
            raise InputError(
                f"channel '{self.channels[index].id}' has an impossible frequency, pulse or sound speed."
            )
        ratio = centre_hz / nominal_hz if chirp else None
        values = calibration(channel.channel, channel.transducer, pulse_s, ratio) | {
            "mode": PASSIVE_MODE if number(sent, "ChannelMode", default=0) else ACTIVE,
            "frequency_hz": centre_hz,
            "pulse_duration_s": pulse_s,
            "sample_interval_s": interval_s,
            "gain_delay_s": 2 * interval_s,
            "transmit_power_w": number(sent, "TransmitPower"),
            **_water(water, centre_hz, speed_m_s),
            "draft_m": draft_m(channel.mounting, water, sent),
            "tilt_deg": tilt_deg(channel.mounting),
            "step_db": POWER_STEP_DB,
            # Watts for each squared volt of the sum over the sectors, before the division by their number.
            "level_db": 10 * math.log10((1 + _TRANSDUCER_OHM / receiver_ohm) ** 2 / (8 * _TRANSDUCER_OHM)),
        }
        # AbsorptionCoefficient, Unstated and Compressed are our own, from subscription/transcript.py.
        unstated = sent.get("Unstated", "").split()
        assumed = int(values.pop("assumed"))
        assumed |= sum(1 << bit for bit, name in enumerate(ASSUMED_NAMES) if name in unstated)
        if stated_db_m := number(sent, "AbsorptionCoefficient", default=0.0):
            values["absorption_db_m"] = stated_db_m
        elif math.isnan(values["temperature_c"] + values["salinity_psu"]):
            assumed |= ASSUMED_WATER
        if is_towed(channel.mounting) and not values["draft_m"] and values["tilt_deg"] < UPWARD_DEG:
            assumed |= ASSUMED_DEPTH
        replica = None
        if channel.transceiver.get("TransceiverType", "").upper() != "GPT":
            values["gain_delay_s"] = pulse_s / 2
            if channel.filters:
                pulse = _pulse(channel, start_hz, end_hz, pulse_s, number(sent, "Slope", default=0.0))
                values |= {"effective_duration_s": pulse.effective_s, "echo_duration_s": pulse.echo_s}
                replica = pulse.replica if chirp else None
            elif chirp and sent.get("Compressed"):
                values["effective_duration_s"] = values["echo_duration_s"] = 1 / abs(end_hz - start_hz)
            elif chirp:
                raise InputError(
                    f"channel '{self.channels[index].id}' sends a chirp, but its filters (FIL1) are missing."
                )
            assumed |= ASSUMED_PULSE if len(channel.filters) < _FILTER_STAGES else 0
        return blank_ping(POWER, None, assumed=assumed, **values), replica


def _water(water: Element, frequency_hz: float, speed_m_s: float) -> dict[str, float]:
    """The fields of a ping that follow from the Environment."""
    stated, used = {}, []
    for name, (attribute, usual, low, high) in _WATER.items():
        found = numbers(water, attribute)
        used.append(min(max(found[0], low), high) if found else usual)
        stated[name] = used[-1] if found else math.nan
    temperature_c, salinity_psu, depth_m, ph = used
    return stated | {
        "sound_speed_m_s": speed_m_s,
        "absorption_db_m": absorption_db_m(frequency_hz, temperature_c, salinity_psu, depth_m, ph, speed_m_s),
    }


def _pulse(channel: _Channel, start_hz: float, end_hz: float, pulse_s: float, slope: float) -> Pulse:
    key = (start_hz, end_hz, pulse_s, slope)
    if channel.last_pulse is None or channel.last_pulse[0] != key:
        rate_hz = number(channel.transceiver, "RxSampleFrequency", default=0.0) or 1.5e6
        if not (4 <= pulse_s * rate_hz <= _MAX_PULSE_SAMPLES and 0 <= slope <= 1):
            raise InputError(f"a pulse of {pulse_s:g} s with slope {slope:g} is past the limits.")
        with np.errstate(all="ignore"):
            pulse = transmit_pulse(
                *key, rate_hz, [channel.filters[stage] for stage in sorted(channel.filters)]
            )
        if not (np.isfinite(pulse.replica).all() and pulse.effective_s > 0):
            raise InputError("a channel's filters (FIL1) pass nothing of its pulse.")
        if start_hz != end_hz and len(pulse.replica) > _MAX_REPLICA_SAMPLES:
            raise InputError(f"a chirp is longer than the limit of {_MAX_REPLICA_SAMPLES} samples.")
        channel.last_pulse = key, pulse
    return channel.last_pulse[1]
