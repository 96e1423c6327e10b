"""The encoders, against published test vectors and the formats' stated offsets."""

import struct
import zlib
from datetime import datetime
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.wire import adc, ek80, nmea, open_echo, ping_protocol, simrad

TRANSDUCER = simrad.Transducer(
    'GPT  38 kHz <"é">',
    38e3,
    True,
    -20.5,
    (7, 7.5),
    (22, 23),
    (0.25, -0.5),
    [1, 2, 3, 4, 5],
    [21, 22, 23, 24, 25],
    [-1] * 5,
)


def test_adc_frame():
    frame = adc.samples_frame([1, 8191], counter=2**32 + 5, clock_us=7, interval_ns=100_000, channel=2)
    assert frame[:24].hex(" ", 4) == "45434831 00020400 05000000 07000000 00000000 a0860100"
    assert struct.unpack("<I4sI", frame[24:]) == (
        zlib.crc32(frame[:24]),
        b"\1\0\xff\x1f",
        zlib.crc32(b"\1\0\xff\x1f"),
    )


@pytest.mark.parametrize(
    ("message_id", "payload", "frame"),
    [
        (6, b"\5\0", "42 52 02 00 06 00 00 00 05 00 a1 00"),
        (5, b"\1\2\3\0", "42 52 04 00 05 00 00 00 01 02 03 00 a3 00"),
    ],
)
def test_the_vendor_s_ping_vectors(message_id, payload, frame):
    assert ping_protocol.message(message_id, payload) == bytes.fromhex(frame)


def test_the_ping_checksum_wraps():
    frame = ping_protocol.message(1308, b"\xff" * 12_000)
    assert int.from_bytes(frame[-2:], "little") == sum(frame[:-2]) % 65536


def test_open_echo_frame():
    assert (
        open_echo.frame([1, 2, 4], bottom_index=0x0108, temperature_c=-0.01).hex() == "aa0801ffff00000102040e"
    )


def test_nmea_matches_a_real_receiver_s_lost_fix():
    assert nmea.rmc(datetime(2020, 11, 1, 14, 46, 2), None, 0, 0) == "$GPRMC,144602.00,V,,,,,,,011120,,,N*7B"


@given(st.floats(-90, 90), st.floats(-180, 179.9999))
def test_nmea_positions_read_back(latitude, longitude):
    fields = nmea.gga(datetime(2020, 1, 1), (latitude, longitude)).split(",")
    for degrees, text, side in ((latitude, *fields[2:4]), (longitude, *fields[4:6])):
        assert float(text[-8:]) < 60
        assert (int(text[:-8]) + float(text[-8:]) / 60) * (1 if side in "NE" else -1) == pytest.approx(
            degrees, abs=1e-7
        )


def test_simrad_framing_and_small_datagrams():
    assert simrad.nme0(100, "$ABC\r\n") == struct.pack(
        "<i4sQ8si", 20, b"NME0", 116444736000000001, b"$ABC", 20
    )


def test_con0_offsets():
    payload = simrad.con0(0, [TRANSDUCER] * 2)[16:-4]
    assert (len(payload), payload[256:261], payload[512]) == (516 + 640, b"ER60\0", 2)
    block = payload[836:]
    assert block[:128].rstrip(b"\0").decode("latin-1") == TRANSDUCER.channel_id
    assert struct.unpack_from("<i9f", block, 128) == (1, 38e3, 23, -20.5, 7, 7.5, 22, 23, 0.25, -0.5)
    assert [struct.unpack_from("<5f", block, offset)[4] for offset in (192, 220, 248)] == [5, 25, -1]


def test_raw0_offsets():
    header = simrad.PingHeader(*range(1, 14), transmit_mode=simrad.TEST)
    power, angles = simrad.power_steps([-100, -999]), simrad.angle_steps([45, 180], [-90, 0])
    payload = simrad.raw0(0, 3, header, power, angles)[16:-4]
    assert struct.unpack_from("<hh13fh", payload) == (3, 3, *range(1, 14), 2)
    assert struct.unpack("<iihh4b", payload[64:]) == (0, 2, -8504, -32768, -64, 32, 0, 127)
    assert simrad.raw0(0, 1, header, power)[18] == 1


def test_ek80_datagrams():
    root = ElementTree.fromstring(
        ek80.configuration(0, [ek80.Transceiver("WBT", TRANSDUCER)])[16:-4].rstrip(b"\0")
    )
    channel = root.find("Transceivers/Transceiver/Channels/Channel")
    assert channel.get("ChannelID") == TRANSDUCER.channel_id
    assert (channel[0].get("Gain"), channel[0].get("BeamWidthAthwartship")) == ("21;22;23;24;25", "7.5")
    payload = ek80.raw3_complex(0, "a", np.array([[1 + 2j, 3, 4, 5]]))[16:-4]
    assert struct.unpack_from("<h2xii3f", payload, 128) == (0x0408, 0, 1, 1, 2, 3)
    assert struct.unpack("<h2xc127xhh2f", ek80.fil1(0, "a", 2, [1j], 6)[16:-4]) == (2, b"a", 1, 6, 0, 1)
