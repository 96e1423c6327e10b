"""Read a Simrad sounder's datagrams into what its subscription offers: parameters, and power and angles."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml.ElementTree import fromstring

from firmware_sim.scene import Water
from firmware_sim.sound.water import absorption_db_m
from firmware_sim.sound.wideband import Stage
from firmware_sim.subscription import sectors

Values = dict[str, float]

_TYPE = re.compile(rb"[A-Z]{3}[0-9]")
_CON0_CHANNEL, _CON0_CHANNELS_AT = struct.Struct("<128si9f24x5f8x5f8x5f52x"), 516
_RAW0, _RAW3, _FIL1 = struct.Struct("<hh13fh6xii"), struct.Struct("<128sh2xii"), struct.Struct("<h2x128shh")
_BEAM = (
    "EquivalentBeamAngle",
    *(
        name + axis
        for name in ("BeamWidth", "AngleSensitivity", "AngleOffset")
        for axis in ("Alongship", "Athwartship")
    ),
)
_WATER = {
    "Temperature": ("Temperature", "temperature_c"),
    "Salinity": ("Salinity", "salinity_psu"),
    "Acidity": ("Acidity", "ph"),
    "Depth": ("DepthForSVandAbsorptionCalculations", "depth_m"),
}
_MOTION = ("TransceiverMgr/Heave", "TransceiverMgr/Roll", "TransceiverMgr/Pitch", "OwnShip/Heading")
_POSITION = re.compile(rb"\$(..(?:GGA|RMC|GLL)),[^*]*?(\d+)(\d\d\.\d+),([NS]),(\d+)(\d\d\.\d+),([EW])")
_NO_POWER = struct.pack("<h", -20_000)  # -235 dB, before a recording's first sample
_DAMAGED = (ValueError, LookupError, struct.error, ParseError, ArithmeticError, StopIteration)


class Event(NamedTuple):
    """Parameters by their full names, at a time in ticks. If it is a ping, also its channel and samples."""

    ticks: int
    values: Values
    channel: str = ""
    power: bytes = b""
    angles: bytes | None = None


@dataclass
class _Channel:
    beam: Values
    calibrations: list[tuple[float, float, float]]  # pulse length, gain and Sa correction
    receiver_ohm: float = 0.0
    mounting: Element = field(default_factory=lambda: Element("Transducer"))
    sent: Element = field(default_factory=lambda: Element("Channel"))
    filters: dict[int, Stage] = field(default_factory=dict)


class Recording:
    """What the sounder has said so far. Like a sounder, it passes on nothing of a damaged datagram."""

    def __init__(self) -> None:
        self.channels: dict[str, _Channel] = {}
        self._water, self._receiver, self._states_mode = Element("Environment"), b"", True
        self._motion: Values = dict.fromkeys(_MOTION, 0.0)

    def read(self, data: bytes) -> Iterator[Event]:
        """The events in some whole datagrams."""
        at = 0
        while match := _TYPE.search(data, at + 4):
            at = match.start() - 4
            end = at + 8 + int.from_bytes(data[at : at + 4], "little")
            if end < at + 20 or data[end - 4 : end] != data[at : at + 4]:
                at += 1
                continue
            event = None
            with suppress(*_DAMAGED), np.errstate(all="ignore"):
                ticks = int.from_bytes(data[at + 8 : at + 16], "little")
                event = self._datagram(match[0], ticks, data[at + 16 : end - 4])
            if event:
                yield event
            at = end

    def _datagram(self, kind: bytes, ticks: int, body: bytes) -> Event | None:
        if kind == b"RAW0":
            return self._raw0(ticks, body)
        if kind == b"RAW3":
            return self._raw3(ticks, body)
        if kind == b"NME0":
            return self._fix(ticks, body)
        if kind == b"CON0":
            self._con0(body)
        elif kind == b"XML0":
            self._xml0(fromstring(_text(body)))
        elif kind == b"MRU0":
            self._motion = dict(zip(_MOTION, struct.unpack_from("<4f", body), strict=True))
        elif kind == b"FIL1":
            stage, name, taps, decimation = _FIL1.unpack_from(body)
            if taps:
                coefficients = np.frombuffer(body, np.complex64, taps, _FIL1.size)
                self.channels[_text(name)].filters[stage] = Stage(coefficients, decimation)
        return None

    def _con0(self, body: bytes) -> None:
        channels = {}
        for k in range(struct.unpack_from("<i", body, _CON0_CHANNELS_AT - 4)[0]):
            name, beam_type, _, gain_db, *values = _CON0_CHANNEL.unpack_from(
                body, _CON0_CHANNELS_AT + k * _CON0_CHANNEL.size
            )
            gains_db = [gain or gain_db for gain in values[12:17]]
            channels[_text(name)] = _Channel(
                dict(zip(_BEAM, values, strict=False)) | {"BeamType": int(beam_type == 1)},
                list(zip(values[7:12], gains_db, values[17:22], strict=True)),
            )
        self.channels, self._states_mode = channels, _text(body[256:384]) != "ES60"

    def _xml0(self, root: Element) -> None:
        if root.tag == "Environment":
            self._water.attrib |= {name: text for name, text in root.items() if text.strip()}
        elif root.tag == "Parameter":
            for sent in root.iter("Channel"):
                self.channels[sent.get("ChannelID", "")].sent = sent
        elif root.tag == "Configuration":
            self.channels = {
                channel.get("ChannelID", ""): _configured(unit, channel, transducer, root)
                for unit in root.iter("Transceiver")
                for channel in unit.iter("Channel")
                for transducer in channel.iter("Transducer")
            }

    def _fix(self, ticks: int, sentence: bytes) -> Event | None:
        """From the first kind of sentence that is heard, as a sounder is set to follow one."""
        match = _POSITION.match(sentence)
        if not match or match[1] != (self._receiver or match[1]):
            return None
        self._receiver = match[1]
        latitude, longitude = (
            (int(match[k]) + float(match[k + 1]) / 60) * (1 if match[k + 2] in b"NE" else -1) for k in (2, 5)
        )
        return Event(ticks, {"OwnShip/Latitude": latitude, "OwnShip/Longitude": longitude})

    def _raw0(self, ticks: int, body: bytes) -> Event:
        number, _, depth_m, hz, watts, pulse_s, _, interval_s, speed, absorption, *rest = _RAW0.unpack_from(
            body
        )
        heave_m, roll_deg, pitch_deg, temperature_c, heading_deg, mode, first, count = rest
        if temperature_c:  # zero where none was entered
            self._water.set("Temperature", repr(temperature_c))
        self._motion = dict(zip(_MOTION, (heave_m, roll_deg, pitch_deg, heading_deg), strict=True))
        settings = {
            "Frequency": hz,
            # As they were set, before the file rounded them to 32 bits: their ratio is then still whole.
            "PulseLength": float(f"{pulse_s:.7g}"),
            "SampleInterval": float(f"{interval_s:.7g}"),
            "TransmitPower": watts,
            "SoundVelocity": speed,
            "AbsorptionCoefficient": absorption,
            "TransducerDepth": depth_m,
            "ChannelMode": int(self._states_mode and mode in (1, 2)),
            "PulseForm": 0,
        }
        samples = _stored(body[_RAW0.size :], count)
        return self._ping(ticks, list(self.channels)[number - 1], settings, first, *samples)

    def _raw3(self, ticks: int, body: bytes) -> Event:
        name, kind, first, count = _RAW3.unpack_from(body)
        channel, water = self.channels[_text(name)], self._water
        sent, mounting = channel.sent, channel.mounting
        start_hz = end_hz = _numbers(sent, "Frequency", "FrequencyStart")[0]
        if form := int(_numbers(sent, "PulseForm")[0]):
            start_hz, end_hz = _numbers(sent, "FrequencyStart")[0], _numbers(sent, "FrequencyEnd")[0]
        speed = _numbers(water, "SoundSpeed")[0] or _numbers(sent, "SoundVelocity")[0] or 1500.0
        stated = {key: float(water.attrib[name]) for name, (_, key) in _WATER.items() if name in water.attrib}
        keel_m = _numbers(water, "DropKeelOffset")[0] * (mounting.get("TransducerMounting") == "DropKeel")
        depth_m = _numbers(mounting, "TransducerOffsetZ")[0] + keel_m - _numbers(water, "WaterLevelDraft")[0]
        settings = {
            "Frequency": channel.beam["Frequency"] if form else start_hz,
            "FrequencyStart": start_hz,
            "FrequencyEnd": end_hz,
            "PulseForm": form,
            "PulseLength": _numbers(sent, "PulseDuration", "PulseLength")[0],
            "SampleInterval": _numbers(sent, "SampleInterval")[0],
            "TransmitPower": _numbers(sent, "TransmitPower")[0],
            "SoundVelocity": speed,
            "AbsorptionCoefficient": absorption_db_m(
                (start_hz + end_hz) / 2, Water().model_copy(update=stated), speed
            ),
            "TransducerDepth": _numbers(sent, "TransducerDepth")[0] or max(depth_m, 0.0),
            "ChannelMode": int(_numbers(sent, "ChannelMode")[0]),
        }
        if not kind & 12:
            return self._ping(ticks, _text(name), settings, first, *_stored(body[_RAW3.size :], count))
        width = max(kind >> 8 & 7, 1)
        parts = np.frombuffer(body, "<f4" if kind & 8 else "<f2", 2 * width * count, _RAW3.size)
        volts = parts.astype(np.float32).view(np.complex64).reshape(count, width)
        if start_hz != end_hz:
            stages = [channel.filters[stage] for stage in sorted(channel.filters)]
            pulse = (start_hz, end_hz), settings["PulseLength"], _numbers(sent, "Slope")[0]
            volts = sectors.compress(volts, *pulse, stages)
        samples = sectors.power_and_angles(volts, channel.receiver_ohm, int(channel.beam["BeamType"]))
        return self._ping(ticks, _text(name), settings, first, *samples)

    def _ping(
        self, ticks: int, name: str, settings: Values, first: int, power: bytes, angles: bytes | None
    ) -> Event:
        channel = self.channels[name]
        if not 0 <= first < 1 << 20:
            raise ValueError("the first sample is impossible")
        _, gain_db, sa_db = min(channel.calibrations, key=lambda row: abs(row[0] - settings["PulseLength"]))
        own = channel.beam | settings | {"Gain": gain_db, "SaCorrection": sa_db}
        values = self._motion | {f"TransceiverMgr/{name}/{key}": value for key, value in own.items()}
        for attribute, (parameter, _) in _WATER.items():
            if attribute in self._water.attrib:
                values[f"OwnShip/EnvironmentData/{parameter}"] = float(self._water.attrib[attribute])
        return Event(ticks, values, name, _NO_POWER * first + power, angles and bytes(2 * first) + angles)


def _configured(unit: Element, channel: Element, transducer: Element, root: Element) -> _Channel:
    beam = {name: _numbers(transducer, name)[0] for name in (*_BEAM, "Frequency")}
    beam["BeamType"] = int(_numbers(transducer, "BeamType")[0])
    gains_db, corrections_db = _numbers(transducer, "Gain"), _numbers(transducer, "SaCorrection")
    table = [
        (pulse_s, gains_db[min(k, len(gains_db) - 1)], corrections_db[min(k, len(corrections_db) - 1)])
        for k, pulse_s in enumerate(_numbers(channel, "PulseDuration", "PulseLength"))
    ]
    mountings = (
        mounting
        for mounting in root.findall("Transducers/Transducer")
        if mounting.get("TransducerName") == transducer.get("TransducerName")
    )
    return _Channel(beam, table, _numbers(unit, "Impedance")[0] or 1000.0, next(mountings, transducer))


def _stored(samples: bytes, count: int) -> tuple[bytes, bytes | None]:
    if not 0 <= 2 * count <= len(samples):
        raise ValueError("there are too few samples")
    return samples[: 2 * count], samples[2 * count : 4 * count] if len(samples) >= 4 * count > 0 else None


def _text(padded: bytes) -> str:
    text = padded.partition(b"\0")[0]
    try:
        return text.decode().strip()
    except UnicodeDecodeError:
        return text.decode("latin-1").strip()


def _numbers(element: Element, *names: str) -> list[float]:
    """The list in the first of these attributes that is there, or else a zero."""
    text = next((element.attrib[name] for name in names if element.get(name)), "0")
    return [float(part.replace(",", ".")) for part in text.strip(" ;").split(";")]
