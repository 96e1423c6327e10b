"""Encode the datagrams of the Simrad EK80 family. Framing and NME0 are in `simrad`."""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acquisition.wire.simrad import Transducer, datagram, padded, power_and_angles

TRANSDUCER_OHM = 75.0

_RAW3 = struct.Struct("<128sh2xii")
_FIL1 = struct.Struct("<h2x128shh")
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"})


class Transceiver(NamedTuple):
    """A transceiver and its one channel. `kind` is WBT or GPT."""

    kind: str
    transducer: Transducer
    impedance_ohm: float = 5400.0
    sample_rate_hz: float = 1_500_000.0
    depth_m: float = 0.0


class Parameter(NamedTuple):
    """The settings of one ping of one channel. A tone has the same first and last frequency."""

    channel_id: str
    frequencies_hz: tuple[float, float]
    pulse_duration_s: float
    sample_interval_s: float
    power_w: float
    slope: float
    passive: bool = False


def configuration(time_ns: int, transceivers: Sequence[Transceiver]) -> bytes:
    """The XML0 that opens a file."""
    header = _element(
        "Header", ApplicationName="EK80", Version="21.15.2.0", FileFormatVersion="1.27", TimeBias=0
    )
    numbered = list(enumerate(transceivers, 1))
    units = _element("Transceivers", *(_transceiver(number, unit) for number, unit in numbered))
    mounts = _element("Transducers", *(_mount(number, unit) for number, unit in numbered))
    return _xml0(time_ns, _element("Configuration", header, units, mounts))


def environment(
    time_ns: int, sound_speed_m_s: float, temperature_c: float, salinity_psu: float, depth_m: float, ph: float
) -> bytes:
    """The water."""
    water = {"Depth": depth_m, "Acidity": ph, "Salinity": salinity_psu, "Temperature": temperature_c}
    return _xml0(time_ns, _element("Environment", SoundSpeed=sound_speed_m_s, WaterLevelDraft=0, **water))


def partial_environment(time_ns: int, attributes: Mapping[str, float]) -> bytes:
    """As much of the water as is known."""
    return _xml0(time_ns, _element("Environment", **attributes))


def parameter(time_ns: int, ping: Parameter, **more: str | float) -> bytes:
    """The XML0 that comes before each RAW3, with any `more` attributes."""
    first_hz, last_hz = ping.frequencies_hz
    band = (
        {"Frequency": first_hz}
        if first_hz == last_hz
        else {"FrequencyStart": first_hz, "FrequencyEnd": last_hz}
    )
    channel = _element(
        "Channel",
        ChannelID=ping.channel_id,
        ChannelMode=int(ping.passive),
        PulseForm=int(first_hz != last_hz),
        **band,
        PulseDuration=ping.pulse_duration_s,
        SampleInterval=ping.sample_interval_s,
        TransmitPower=ping.power_w,
        Slope=ping.slope,
        **more,
    )
    return _xml0(time_ns, _element("Parameter", channel))


def fil1(time_ns: int, channel_id: str, stage: int, coefficients: ArrayLike, decimation: int) -> bytes:
    """One of a wide-band channel's two receive filters."""
    taps = np.asarray(coefficients, "<c8")
    return datagram(
        b"FIL1", time_ns, _FIL1.pack(stage, channel_id.encode(), len(taps), decimation) + taps.tobytes()
    )


def raw3_power(
    time_ns: int, channel_id: str, power: NDArray[np.int16], angles: NDArray[np.int8] | None = None
) -> bytes:
    """A ping of power, and perhaps angles, in the EK60's steps."""
    fields = _RAW3.pack(channel_id.encode(), 1 if angles is None else 3, 0, len(power))
    return datagram(b"RAW3", time_ns, fields + power_and_angles(power, angles))


def raw3_complex(time_ns: int, channel_id: str, volts: NDArray[np.complex64]) -> bytes:
    """A ping of complex samples, [sample, sector]."""
    fields = _RAW3.pack(channel_id.encode(), 8 | volts.shape[1] << 8, 0, len(volts))
    return datagram(b"RAW3", time_ns, fields + np.asarray(volts, "<c8").tobytes())


def mru0(time_ns: int, heave_m: float, roll_deg: float, pitch_deg: float, heading_deg: float) -> bytes:
    """The ship's motion."""
    return datagram(b"MRU0", time_ns, struct.pack("<4f", heave_m, roll_deg, pitch_deg, heading_deg))


def _transceiver(number: int, unit: Transceiver) -> str:
    stated = unit.transducer
    pairs = {
        "BeamWidth": stated.widths_deg,
        "AngleSensitivity": stated.sensitivities,
        "AngleOffset": stated.offsets_deg,
    }
    transducer = _element(
        "Transducer",
        TransducerName=stated.channel_id.split()[-1],
        SerialNumber=number,
        Frequency=stated.frequency_hz,
        FrequencyMinimum=round(stated.frequency_hz * 0.6),
        FrequencyMaximum=round(stated.frequency_hz * 1.4),
        BeamType=int(stated.split_beam),
        EquivalentBeamAngle=stated.psi_db,
        Gain=stated.gains_db,
        SaCorrection=stated.sa_corrections_db,
        **{
            name + side: pair[n]
            for name, pair in pairs.items()
            for n, side in enumerate(("Alongship", "Athwartship"))
        },
    )
    channel = _element(
        "Channel",
        transducer,
        ChannelID=stated.channel_id,
        ChannelIdShort=stated.channel_id.split()[-1],
        PulseDuration=stated.pulse_durations_s,
        PulseDurationFM=stated.pulse_durations_s,
    )
    return _element(
        "Transceiver",
        _element("Channels", channel),
        TransceiverName=f"{unit.kind} {number}",
        TransceiverType=unit.kind,
        TransceiverNumber=number,
        SerialNumber=number,
        Impedance=unit.impedance_ohm,
        RxSampleFrequency=unit.sample_rate_hz,
    )


def _mount(number: int, unit: Transceiver) -> str:
    name = unit.transducer.channel_id.split()[-1]
    return _element(
        "Transducer",
        TransducerName=name,
        TransducerCustomName=name,
        TransducerSerialNumber=number,
        TransducerOrientation="Vertical",
        TransducerOffsetX=0,
        TransducerOffsetY=0,
        TransducerOffsetZ=unit.depth_m,
    )


def _element(tag: str, /, *children: str, **attributes: str | float | Sequence[float]) -> str:
    opening = tag + "".join(f' {name}="{_text(value)}"' for name, value in attributes.items())
    return "\r\n".join([f"<{opening}>", *children, f"</{tag}>"]) if children else f"<{opening} />"


def _text(value: str | float | Sequence[float]) -> str:
    if isinstance(value, str):
        return value.translate(_ESCAPES)
    return ";".join(map(_text, value)) if isinstance(value, Sequence) else f"{value:.12g}"


def _xml0(time_ns: int, root: str) -> bytes:
    return datagram(b"XML0", time_ns, padded(f'<?xml version="1.0" encoding="utf-8"?>\r\n{root}'.encode()))
