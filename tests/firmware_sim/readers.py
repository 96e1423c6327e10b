"""Plain readers of each format, written from its description, to judge the emulator's bytes."""

import math
import re
import struct
import zlib
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np

import echocount

STILL_WATER = {"noise": {"sp_db": -200, "ringing_m": 0}, "seabed": {"echoes": 0}, "gps": {"enabled": False}}


def record(profile, scene=None, **options):
    run = echocount.emulator(profile, scene, **options)
    return b"".join(frame.data for frame in run.frames()), run.truth


def sound(scene, pings, profile="ek60", **options):
    """The calibrated pings of a Simrad in still water with these tables changed, and the truth."""
    data, truth = record(profile, STILL_WATER | scene, pings=pings, **options)
    return simrad_pings(data), truth


def db(values):
    """The mean of decibel values, taken in linear units."""
    return 10 * np.log10(np.mean(10 ** (np.asarray(values, float) / 10)))


def adc_frames(data):
    """The frames whose two checksums hold."""
    frames = []
    for match in re.finditer(b"ECH1", data):
        start = match.start()
        if len(data) < start + 32 or zlib.crc32(data[start : start + 24]) != _u32(data, start + 24):
            continue
        kind, _, length, counter, clock_us, interval_ns = struct.unpack_from("<BBHIQI", data, start + 4)
        payload = data[start + 28 : start + 28 + length]
        if zlib.crc32(payload) == _u32(data, start + 28 + length):
            frames.append(
                SimpleNamespace(
                    kind=kind, counter=counter, clock_us=clock_us, interval_ns=interval_ns, payload=payload
                )
            )
    return frames


def adc_pings(data):
    return [frame for frame in adc_frames(data) if frame.kind == 0]


def adc_volts(data):
    return np.array([np.frombuffer(ping.payload, "<u2") for ping in adc_pings(data)]) / 8191 * 10


def sentences(data):
    return [frame.payload.decode().strip() for frame in adc_frames(data) if frame.kind == 1]


def datagrams(data):
    """Type, time in ns and payload. Any framing error fails the test."""
    start = 0
    while start < len(data):
        length, kind, ticks = struct.unpack_from("<i4sQ", data, start)
        assert _u32(data, start + 4 + length) == length
        yield kind, (ticks - 116444736000000000) * 100, data[start + 16 : start + 4 + length]
        start += length + 8


def simrad_pings(data):
    """Each ping of either family, calibrated."""
    pings, filters, parameters = [], {}, {}
    for kind, time_ns, payload in datagrams(data):
        if kind == b"CON0":
            con0 = payload
        elif kind == b"RAW0":
            pings.append(_ek60(con0, payload, time_ns))
        elif kind == b"FIL1":
            stage, name, _, decimation = struct.unpack_from("<h2x128shh", payload)
            filters[name.rstrip(b"\0").decode(), stage] = (
                np.frombuffer(payload, "<c8", offset=136),
                decimation,
            )
        elif kind == b"XML0":
            root = ElementTree.fromstring(payload.rstrip(b"\0"))
            if root.tag == "Configuration":
                configuration = root
            elif root.tag == "Environment":
                sound_speed = float(root.get("SoundSpeed"))
            else:
                parameters[root[0].get("ChannelID")] = root[0].attrib
        elif kind == b"RAW3":
            name = payload[:128].rstrip(b"\0").decode()
            unit = next(u for u in configuration.iter("Transceiver") if u[0][0].get("ChannelID") == name)
            stages = [filters[name, stage] for stage in (1, 2) if (name, stage) in filters]
            pings.append(_ek80(unit, parameters[name], stages, sound_speed, payload, time_ns))
    return pings


def _ek60(con0, payload, time_ns):
    channel, mode, draft, f, watts, tau, _, dt, c, alpha, heave = struct.unpack_from("<hh9f", payload)
    block = con0[516 + 320 * (channel - 1) :]
    psi, _, _, sensitivity = struct.unpack_from("<4f", block, 140)
    entry = np.argmin(np.abs(np.frombuffer(block, "<f4", 5, 192) - tau))
    gain, sa = (float(np.frombuffer(block, "<f4", 5, offset)[entry]) for offset in (220, 248))
    power, electrical = _steps(payload, 72, _u32(payload, 68), mode == 3)
    ping = _calibrate(power, electrical, sensitivity, f, watts, tau, tau, dt, c, alpha, gain, sa, psi)
    return SimpleNamespace(
        **ping,
        channel=channel,
        time_ns=time_ns,
        draft=draft,
        heave=heave,
        mode=payload[56],
        attitude=struct.unpack_from("<2f", payload, 40),
    )


# Francois and Garrison at 10 C, 35 psu, 50 m and pH 8, from an independent implementation.
ABSORPTION_DB_M = {18e3: 0.002747, 38e3: 0.010094, 70e3: 0.023497, 120e3: 0.038561, 200e3: 0.054113}


def _ek80(unit, parameter, stages, c, payload, time_ns):
    stated = unit[0][0][0].attrib
    tau, dt, watts, slope = (
        float(parameter[k]) for k in ("PulseDuration", "SampleInterval", "TransmitPower", "Slope")
    )
    f0, f1 = (float(parameter.get(k, parameter.get("Frequency"))) for k in ("FrequencyStart", "FrequencyEnd"))
    f, effective = (f0 + f1) / 2, tau
    if stages:
        rate = float(unit.get("RxSampleFrequency"))
        t = np.arange(math.floor(tau * rate)) / rate
        replica = np.cos(2 * np.pi * f0 * t + np.pi * (f1 - f0) * t**2 / tau)
        window = np.hanning(round(2 * slope * tau * rate))
        replica[: len(window) // 2] *= window[: len(window) // 2]
        replica[len(window) // 2 - len(window) :] *= window[len(window) // 2 :]
        for coefficients, decimation in stages:
            replica, rate = np.convolve(replica, coefficients)[::decimation], rate / decimation
        shape = np.abs(replica if f0 == f1 else np.correlate(replica, replica, "full")) ** 2
        effective = shape.sum() / shape.max() / rate
    datatype, count = struct.unpack_from("<h6xi", payload, 128)
    if datatype & 8:
        y = np.frombuffer(payload, "<c8", offset=140).reshape(count, -1).T.astype(complex)
        if f0 != f1:
            y = np.array([np.convolve(sector, replica[::-1].conj())[len(replica) - 1 :] for sector in y])
            y /= np.sum(np.abs(replica) ** 2)
        ohm = float(unit.get("Impedance"))
        power = 10 * np.log10(len(y) * np.abs(y.mean(0)) ** 2 / 8 * ((ohm + 75) / ohm) ** 2 / 75 + 1e-60)
        halves = [(y[2] + y[3], y[0] + y[1]), (y[0] + y[3], y[1] + y[2])] if len(y) == 4 else None
        electrical = halves and np.array([np.angle(a * b.conj()) for a, b in halves])
    else:
        power, electrical = _steps(payload, 140, count, datatype == 3)
    ratio = f / float(stated["Frequency"])
    gain, sa = (float(stated[key].split(";")[2]) for key in ("Gain", "SaCorrection"))
    gain, psi = gain + 20 * math.log10(ratio), float(stated["EquivalentBeamAngle"]) - 20 * math.log10(ratio)
    sensitivity = float(stated["AngleSensitivityAlongship"]) * ratio
    ping = _calibrate(
        power, electrical, sensitivity, f, watts, tau, effective, dt, c, ABSORPTION_DB_M[f], gain, sa, psi
    )
    return SimpleNamespace(
        **ping, channel=parameter["ChannelID"], time_ns=time_ns, mode=int(parameter["ChannelMode"])
    )


def _steps(payload, offset, count, has_angles):
    assert len(payload) == offset + count * (4 if has_angles else 2)
    power = np.frombuffer(payload, "<i2", count, offset) * (10 * math.log10(2) / 256)
    if not has_angles:
        return power, None
    return power, np.frombuffer(payload, "i1", offset=offset + 2 * count).reshape(-1, 2).T[::-1] * (
        np.pi / 128
    )


def _calibrate(power, electrical, sensitivity, f, watts, tau, effective, dt, c, alpha, gain, sa, psi):
    r = np.maximum(np.arange(len(power)) * c * dt / 2 - c * tau / 4, 1e-3)
    sp = (
        power
        + 40 * np.log10(r)
        + 2 * alpha * r
        - 10 * math.log10(watts * (c / f) ** 2 / (16 * np.pi**2))
        - 2 * gain
    )
    sv = sp - 20 * np.log10(r) - 10 * math.log10(c * effective / 2) - psi - 2 * sa
    angles = None if electrical is None else np.degrees(np.arcsin(electrical / sensitivity))
    return {
        "r": r,
        "sp": sp,
        "sv": sv,
        "angles": angles,
        "tau": tau,
        "dr": c * dt / 2,
        "psi": psi,
        "power": power,
    }


def _u32(data, offset):
    return int.from_bytes(data[offset : offset + 4], "little")
