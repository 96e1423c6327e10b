"""Simrad files put together by hand, whose Sv is known exactly.

A layer of -66 dB, 8 m thick, has a NASC of 4π x 1852² x 8 x 10^-6.6 = 86.61.
"""

import math
import struct
from datetime import UTC, datetime

import numpy as np

import echocount
from acquisition.wire import ek80, nmea, simrad
from tests.processes import read_rows

NASC = 86.61
START_S = 1_780_000_000 // 3600 * 3600
SPEED_M_S, PULSE_S, POWER_W, GAIN_DB, PSI_DB, ABSORPTION_DB_M = 1500.0, 0.001024, 2000.0, 25.0, -20.6, 0.0101
STEP_M = SPEED_M_S * PULSE_S / 8
SHIP_M_S = 5.0
ID_38, ID_120 = "GPT 38 ES38B", "GPT 120 ES120"


def ns(second):
    return START_S * 10**9 + round(second * 1e9)


def power(hz=38e3, layer_m=(30, 38), sv_db=-66.0, boundary_m=60.0, fish_m=None):
    """Stored power for a layer, a boundary and perhaps a fish of -40 dB, each at a range."""
    ranges_m = STEP_M * np.arange(420)
    inside = np.clip((ranges_m - layer_m[0]) / STEP_M + 0.5, 0, 1) - np.clip(
        (ranges_m - layer_m[1]) / STEP_M + 0.5, 0, 1
    )
    sv = 1e-13 + inside * 10 ** (sv_db / 10)
    if boundary_m:
        sv += (ranges_m >= boundary_m) * 0.2 * np.exp(-1.5 * np.abs(ranges_m - boundary_m))
    if fish_m:
        volume_m3 = fish_m**2 * 4 * STEP_M * 10 ** (PSI_DB / 10)
        sv += 1e-4 / volume_m3 * np.exp(-(((ranges_m - fish_m - 2 * STEP_M) / (1.7 * STEP_M)) ** 2))
    r_m = np.maximum(ranges_m - 2 * STEP_M, STEP_M)
    sent = POWER_W * (SPEED_M_S / hz) ** 2 * SPEED_M_S * PULSE_S / (32 * math.pi**2)
    return simrad.power_steps(
        10 * np.log10(sv * sent / r_m**2) - 2 * ABSORPTION_DB_M * r_m + 2 * GAIN_DB + PSI_DB
    )


def position(sailed_s, latitude=55.0):
    """The ship goes north, where a degree is 111,324 m."""
    return latitude + sailed_s * SHIP_M_S / 111_324, 3.0


def fix(second, sailed_s=None, latitude=55.0):
    sailed_s = second if sailed_s is None else sailed_s
    time = datetime.fromtimestamp(START_S + sailed_s, UTC)
    return simrad.nme0(ns(second), nmea.gga(time, position(sailed_s, latitude)))


def transducer(name=ID_38, hz=38e3, gain_db=GAIN_DB):
    pulses_s = [PULSE_S * factor for factor in (0.25, 0.5, 1, 2, 4)]
    return simrad.Transducer(
        name, hz, False, PSI_DB, (7, 7), (0, 0), (0, 0), pulses_s, [gain_db] * 5, [0] * 5
    )


def raw0(second, hz=38e3, heave_m=0.0, temperature_c=0.0, **sea):
    settings = (0, hz, POWER_W, PULSE_S, 2425, PULSE_S / 4, SPEED_M_S, ABSORPTION_DB_M, heave_m)
    return simrad.raw0(
        ns(second), 1, simrad.PingHeader(*settings, temperature_c=temperature_c), power(hz, **sea)
    )


def ek60(start, stop, name=ID_38, hz=38e3, late_s=0, latitude=55.0, **sea):
    """A fix and a ping each second, by a clock that is `late_s` behind the GPS's."""
    pings = (fix(t, t + late_s, latitude) + raw0(t, hz, **sea) for t in range(start, stop))
    return simrad.con0(ns(start), [transducer(name, hz)]) + b"".join(pings)


def xml(second, text):
    return simrad.datagram(b"XML0", ns(second), simrad.padded(text.encode()))


def _rewritten(datagram, old, new):
    assert old.encode() in datagram
    time_ns = (struct.unpack_from("<Q", datagram, 8)[0] - simrad.UNIX_EPOCH_TICKS) * 100
    return simrad.datagram(b"XML0", time_ns, datagram[16:-4].replace(old.encode(), new.encode()))


def ek80_start(mounting="", water="", kind="GPT", depth_m=0.0):
    """A configuration with more attributes for its mounting, and sea water with more of its own."""
    configuration = ek80.configuration(ns(0), [ek80.Transceiver(kind, transducer(), depth_m=depth_m)])
    environment = ek80.environment(ns(0), SPEED_M_S, 10, 35, 50, 8)
    return _rewritten(configuration, 'TransducerOrientation="Vertical"', mounting) + _rewritten(
        environment, 'WaterLevelDraft="0"', water
    )


def ek80_pings(start, stop, parameters="", **sea):
    sent = ek80.Parameter(ID_38, (38e3, 38e3), PULSE_S, PULSE_S / 4, POWER_W, 0.1)
    return b"".join(
        _rewritten(ek80.parameter(ns(t), sent), "Slope=", f"{parameters} Slope=")
        + ek80.raw3_power(ns(t), ID_38, power(**sea))
        for t in range(start, stop)
    )


def mru1(second, heave_m=0.0, roll_deg=0.0, status=0):
    head = struct.pack("<4sHHIII", b"#KMB", 120, 1, START_S + second, 0, status)
    motion = struct.pack("<2d5f", *position(second), 0, roll_deg, 0, 0, heave_m)
    return simrad.datagram(b"MRU1", ns(second), (head + motion).ljust(120, b"\0"))


def put(path, *pieces):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(pieces))
    return path


def counted(paths, out, layers="surface:20-50", **options):
    """What a replay said, and its rows."""
    count = echocount.replay(paths, out, layers=layers, **{"interval": "1h"} | options)
    return " ".join(count.warnings + count.problems), read_rows(out)


def faults(row):
    """A row's flags, less those that only say that the solid layer cannot be counted fish by fish."""
    return ";".join(flag for flag in row["flags"].split(";") if flag not in ("dense", "unsized", "masked"))


def total(rows, column):
    return sum(float(row[column] or 0) for row in rows)
