"""What other EK80 versions and ships write, made by editing an emulated file."""

import re
import struct

import numpy as np
import pytest

import echocount

CHANNELS = [
    {"data": "complex"},
    {"data": "gpt", "frequency_hz": 18_000},
    {"data": "fm", "frequency_hz": 70_000},
    {"data": "power", "frequency_hz": 120_000},
]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("ek80") / "sea.raw"
    fish = {"ts_db": -35, "range_m": 15, "along_deg": 1.5, "athwart_deg": -1}
    scene = {"channel": CHANNELS, "seabed": {"depth_m": 25}, "sounder": {"sequential": True}, "fish": fish}
    echocount.emulate("ek80", path, scene, pings=6)
    return path


@pytest.fixture
def edited(original, tmp_path):
    """A copy in which `edit(name, payload)` has replaced each datagram with a list of them."""

    def write(edit, name="edited.raw"):
        data, at, out = original.read_bytes(), 0, b""
        while at < len(data):
            end = at + 4 + struct.unpack_from("<i", data, at)[0]
            for kind, payload in edit(data[at + 4 : at + 8], data[at + 16 : end]):
                length = struct.pack("<i", 12 + len(payload))
                out += length + kind + data[at + 8 : at + 16] + payload + length
            at = end + 4
        assert out != data
        (tmp_path / name).write_bytes(out)
        return tmp_path / name

    return write


def without(pattern):
    return lambda kind, payload: [(kind, re.sub(pattern, b"", payload) if kind == b"XML0" else payload)]


def assert_same_sv(path, original, tolerance_db=1e-6):
    pairs = list(zip(echocount.read_pings(path), echocount.read_pings(original), strict=True))
    assert len(pairs) == 24
    for ours, theirs in pairs:
        heard = echocount.sv_db(theirs) > -60
        assert heard.any()
        np.testing.assert_allclose(
            echocount.sv_db(ours)[heard], echocount.sv_db(theirs)[heard], atol=tolerance_db
        )


@pytest.mark.parametrize(
    "name",
    [
        *("RxSampleFrequency", "PulseDurationFM", "ChannelIdShort", "WaterLevelDraft", "Acidity", "Salinity"),
        *("Temperature", "Depth", "AngleOffset\\w+", "BeamWidth\\w+", "ChannelMode", "\\w*SerialNumber"),
    ],
)
def test_a_missing_optional_attribute(edited, original, name):
    assert_same_sv(edited(without(rf' {name}="[^"]*"'.encode())), original)


def test_a_missing_mounting(edited, original):
    assert_same_sv(edited(without(rb"(?s)<Transducers>.*</Transducers>")), original)


def test_a_missing_impedance_is_1000_ohm(edited, original):
    ours, theirs = (next(echocount.read_pings(p)) for p in (edited(without(rb' Impedance="\d+"')), original))
    change_db = 20 * np.log10((1075 / 1000) / (5475 / 5400))
    assert np.nanmedian(echocount.sv_db(ours) - echocount.sv_db(theirs)) == pytest.approx(change_db, abs=1e-4)


def test_a_channel_with_no_gain_is_lost_and_not_guessed(edited, tmp_path):
    count = echocount.replay(edited(without(rb'(?s) Gain="[^"]*"(?!.* Gain=)')), tmp_path / "out")
    assert [channel["pings"] for channel in count.channels] == [6, 6, 6, 0]
    assert count.losses["unconfigured_pings"] == 6


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_names_that_are_not_ascii(edited, original, encoding):
    path = edited(lambda kind, payload: [(kind, payload.replace(b"ES38", "Sø38".encode(encoding)[:4]))])
    assert next(echocount.read_pings(path)).channel_id.split()[-1].startswith("Sø3")
    assert_same_sv(path, original)


def test_a_windows_name_beside_utf8_channel_ids(edited, original):
    def edit(kind, payload):
        return [(kind, payload.replace(b"ES38", "Sø3".encode()).replace(b'Name="EK80"', b'Name="Troms\xf8"'))]

    assert_same_sv(edited(edit), original)


def test_unknown_datagrams_are_skipped_and_counted_in_a_file_of_any_name(edited, original, tmp_path):
    extra = [(b"RAW4", bytes(301)), (b"ZZZ9", b""), (b"XML0", b"<Sensor Type='x'/>")]
    path = edited(lambda kind, payload: [(kind, payload), *(extra if kind == b"RAW3" else [])], "sea.dat")
    assert_same_sv(path, original)
    assert echocount.replay(path, tmp_path / "out").losses == {"skipped_frames": 48}


def resampled(change, flags):
    def edit(kind, payload):
        if kind == b"RAW3" and payload[128] & 8:
            samples = change(np.frombuffer(payload, "<c8", offset=140).reshape(-1, 4))
            payload = payload[:128] + struct.pack("<h", flags) + payload[130:140] + samples.tobytes()
        return [(kind, payload)]

    return edit


def test_half_precision_samples(edited, original):
    path = edited(resampled(lambda volts: volts.view("<f4").astype("<f2"), 0x404))
    assert_same_sv(path, original, 0.05)
    ping = next(echocount.read_pings(path))
    assert echocount.angles_deg(ping)[np.argmin(abs(echocount.range_m(ping) - 15.38))] == pytest.approx(
        [1.5, -1], abs=0.05
    )
