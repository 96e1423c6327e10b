"""An EK80's set-up, from its XML and filter datagrams, and the calibration that follows from it."""

import math
import struct
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np

from acquisition.block import MAX_CHANNELS, Channel
from acquisition.decode.base import blank_ping
from acquisition.decode.simrad_xml import number, numbers, xml_encoding
from dsp.arrays import Array
from dsp.beam import lobe_loss_db
from dsp.pulse import Pulse, transmit_pulse
from dsp.records import ACTIVE, PASSIVE_MODE, POWER, POWER_STEP_DB
from dsp.water import absorption_db_m
from hw_config.errors import InputError

_FILTER = struct.Struct("<h2x128shh")
_MAX_FILTER_TAPS = 4096
_MAX_PULSE_SAMPLES = 200_000  # before the filters: 0.13 s
_MAX_REPLICA_SAMPLES = 16_384  # after them
_WATER_ATTRIBUTES = ("Temperature", "Salinity", "Depth", "Acidity", "DropKeelOffset", "WaterLevelDraft")
_TRANSDUCER_OHM = 75.0
_SPLIT_BEAM_TYPES = (1, 17, 49, 65, 81)
_BEAM_ATTRIBUTES = {
    "width_along_deg": "BeamWidthAlongship",
    "width_athwart_deg": "BeamWidthAthwartship",
    "offset_along_deg": "AngleOffsetAlongship",
    "offset_athwart_deg": "AngleOffsetAthwartship",
}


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
        self._environment: Element | None = None
        mountings = configuration.findall("Transducers/Transducer")
        for transceiver in configuration.iter("Transceiver"):
            for channel in transceiver.iter("Channel"):
                if (transducer := channel.find("Transducer")) is not None:
                    if len(self._channels) == MAX_CHANNELS:
                        raise InputError(
                            f"its configuration has more than the limit of {MAX_CHANNELS} channels."
                        )
                    parts = _Channel(transceiver, channel, transducer, _mounting(transducer, mountings))
                    self._channels[channel.get("ChannelID", "")] = parts
        self.channels = [
            Channel(name, number(c.transducer, "Frequency")) for name, c in self._channels.items()
        ]

    def read_filter(self, payload: bytes) -> bool:
        """Take a FIL1. Returns whether it is the first for its channel and stage."""
        if len(payload) < _FILTER.size:
            raise InputError("a filter datagram (FIL1) is cut short.")
        stage, name, taps, decimation = _FILTER.unpack_from(payload)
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
        """Take an Environment. Returns whether it is the first. A damaged one leaves the last in force."""
        for name in _WATER_ATTRIBUTES:
            numbers(root, name)
        if not 300 <= number(root, "SoundSpeed", default=1500.0) <= 2000:
            raise InputError("its Environment has an impossible SoundSpeed.")
        first, self._environment = self._environment is None, root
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

    def template(self, index: int) -> tuple[Array, Array | None]:
        """A channel's next ping, and its replica if the pulse is a chirp."""
        channel = self._channels[self.channels[index].id]
        sent, transducer = channel.parameters, channel.transducer
        assert sent is not None
        water = Element("Environment") if self._environment is None else self._environment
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
        beam_type = number(transducer, "BeamType", default=0)
        values = _calibration(channel, pulse_s, centre_hz / nominal_hz if chirp else None) | {
            "beam_type": beam_type if beam_type in _SPLIT_BEAM_TYPES else 0,
            "mode": PASSIVE_MODE if number(sent, "ChannelMode", default=0) else ACTIVE,
            "frequency_hz": centre_hz,
            "pulse_duration_s": pulse_s,
            "sample_interval_s": interval_s,
            "gain_delay_s": 2 * interval_s,
            "transmit_power_w": number(sent, "TransmitPower"),
            "sound_speed_m_s": speed_m_s,
            "absorption_db_m": _absorption_db_m(water, centre_hz, speed_m_s),
            "draft_m": _draft_m(channel.mounting, water),
            "step_db": POWER_STEP_DB,
            # Watts for each squared volt of the sum over the sectors, before the division by their number.
            "level_db": 10 * math.log10((1 + _TRANSDUCER_OHM / receiver_ohm) ** 2 / (8 * _TRANSDUCER_OHM)),
        }
        replica = None
        if channel.transceiver.get("TransceiverType", "").upper() != "GPT":
            values["gain_delay_s"] = pulse_s / 2
            if channel.filters:
                pulse = _pulse(channel, start_hz, end_hz, pulse_s, number(sent, "Slope", default=0.0))
                values |= {"effective_duration_s": pulse.effective_s, "echo_duration_s": pulse.echo_s}
                replica = pulse.replica if chirp else None
            elif chirp:
                raise InputError(
                    f"channel '{self.channels[index].id}' sends a chirp, but its filters (FIL1) are missing."
                )
        return blank_ping(POWER, None, **values), replica


def _mounting(transducer: Element, mountings: list[Element]) -> Element:
    named = [m for m in mountings if m.get("TransducerName") == transducer.get("TransducerName")]
    exact = [m for m in named if m.get("TransducerSerialNumber") == transducer.get("SerialNumber")]
    return next(iter(exact + named), transducer)


def _draft_m(mounting: Element, water: Element) -> float:
    keel_m = (
        number(water, "DropKeelOffset", default=0.0)
        if mounting.get("TransducerMounting") == "DropKeel"
        else 0.0
    )
    depth_m = number(mounting, "TransducerOffsetZ", default=0.0) + keel_m
    return max(depth_m - number(water, "WaterLevelDraft", default=0.0), 0.0)


def _absorption_db_m(water: Element, frequency_hz: float, speed_m_s: float) -> float:
    def within(name: str, default: float, low: float, high: float) -> float:
        return min(max(number(water, name, default=default), low), high)

    temperature_c, salinity_psu = (
        within("Temperature", 10.0, -5.0, 50.0),
        within("Salinity", 35.0, 0.0, 300.0),
    )
    depth_m, ph = within("Depth", 50.0, 0.0, 12e3), within("Acidity", 8.0, 0.0, 14.0)
    return absorption_db_m(frequency_hz, temperature_c, salinity_psu, depth_m, ph, speed_m_s)


def _calibration(channel: _Channel, pulse_s: float, centre_ratio: float | None) -> dict[str, float]:
    """Gain and beam. For a chirp, at its centre frequency, which is `centre_ratio` times the nominal."""
    transducer = channel.transducer
    names = ("PulseDuration", "PulseLength")
    durations = numbers(channel.channel, *(("PulseDurationFM", *names) if centre_ratio else names)) or [
        pulse_s
    ]
    nearest = int(np.argmin(np.abs(np.array(durations) - pulse_s)))
    gains, corrections = numbers(transducer, "Gain"), numbers(transducer, "SaCorrection") or [0.0]
    if not gains:
        raise InputError(f"transducer '{transducer.get('TransducerName')}' has no Gain.")
    psi_db = number(transducer, "EquivalentBeamAngle")
    values = {
        "gain_db": gains[min(nearest, len(gains) - 1)],
        "sa_correction_db": corrections[min(nearest, len(corrections) - 1)],
        "psi_db": psi_db,
        "sensitivity_along": number(transducer, "AngleSensitivityAlongship", default=0.0),
        "sensitivity_athwart": number(transducer, "AngleSensitivityAthwartship", default=0.0),
    } | {key: number(transducer, name, default=0.0) for key, name in _BEAM_ATTRIBUTES.items()}
    for key in ("width_along_deg", "width_athwart_deg"):
        # A piston's width follows from ψ, where a single beam states none.
        values[key] = values[key] or 7 * 10 ** ((min(psi_db, 5.0) + 20.8) / 20)
    if centre_ratio is None:
        return values
    values["psi_db"] -= 20 * math.log10(centre_ratio)
    values["sa_correction_db"] = 0.0
    values["sensitivity_along"] *= centre_ratio
    values["sensitivity_athwart"] *= centre_ratio
    table = sorted(transducer.iter("FrequencyPar"), key=lambda row: number(row, "Frequency"))
    if not table:
        values["gain_db"] += 20 * math.log10(centre_ratio)
        values["width_along_deg"] /= centre_ratio
        values["width_athwart_deg"] /= centre_ratio
        return values
    ratios = [number(row, "Frequency") / number(transducer, "Frequency") for row in table]
    for key, name in ({"gain_db": "Gain"} | _BEAM_ATTRIBUTES).items():
        measured = float(
            np.interp(centre_ratio, ratios, [number(row, name, default=values[key]) for row in table])
        )
        values[key] = measured if measured or key.startswith("offset") else values[key]
    x, y = (
        2 * values[f"offset_{axis}_deg"] / max(values[f"width_{axis}_deg"], 0.1)
        for axis in ("along", "athwart")
    )
    values["gain_db"] -= lobe_loss_db(x, y) / 2
    return values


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
