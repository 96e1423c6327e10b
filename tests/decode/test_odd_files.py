"""Files that are empty, cut, big-endian or past a limit."""

import struct

import numpy as np
import pytest

import echocount
from acquisition.block import MAX_SAMPLES
from acquisition.decode import make_decoder
from acquisition.wire import adc, ek80, simrad
from tests.decode.streams import NOW_NS, STREAMS, contents, decode, packets, settings_of

_TRANSDUCER = simrad.Transducer("GPT 38", 38e3, True, -20.6, (7, 7), (22, 22), (0, 0), *[[1e-3] * 5] * 3)


def saved(tmp_path, data):
    path = tmp_path / "sea.raw"
    path.write_bytes(data)
    return path


def replayed(tmp_path, name, data):
    count = echocount.replay(saved(tmp_path, data), tmp_path / "out", STREAMS[name][0])
    return sum(channel["pings"] for channel in count.channels), count.losses.get("bad_frames", 0)


def xml0(text):
    return simrad.datagram(b"XML0", NOW_NS, simrad.padded(text.encode()))


@pytest.mark.parametrize("name", STREAMS)
def test_files_of_no_ping_one_ping_and_a_cut_one(tmp_path, name):
    assert replayed(tmp_path, name, b"") == (0, 0)
    assert replayed(tmp_path, name, b"".join(packets(name, 1))) == (1, 0)
    assert replayed(tmp_path, name, b"".join(packets(name, 3))[:-9]) == (2, 1)


@pytest.mark.parametrize("name", ["ek60", "ek80"])
def test_a_configuration_alone(tmp_path, name):
    assert replayed(tmp_path, name, packets(name)[0]) == (0, 0)
    assert list(echocount.read_pings(tmp_path / "sea.raw")) == []


def big_endian(stream, time_layout):
    """An EK60 stream with every number reversed."""
    while stream:
        length, kind = struct.unpack_from("<i4s", stream)
        layout = f"i4s{time_layout}"
        if kind == b"CON0":
            layout += "512si" + "128si15f5f8s5f8s5f52s" * ((length - 528) // 320)
        elif kind == b"RAW0":
            layout += f"hh13fh6sii{(length - 84) // 2}h"
        else:
            layout += f"{length - 12}s"
        yield struct.pack(f">{layout}i", *struct.unpack_from(f"<{layout}i", stream))
        stream = stream[length + 8 :]


@pytest.mark.parametrize("time_layout", ["II", "Q"])
def test_a_big_endian_ek60_file(tmp_path, time_layout):
    little = b"".join(packets("ek60"))
    big = b"".join(big_endian(little, time_layout))
    assert big != little
    expected = contents(decode("ek60", [little]))
    assert (
        contents(decode("ek60", [big[k : k + 7] for k in range(0, len(big), 7)], live=True))[0] == expected[0]
    )
    tables = []
    for data in (little, big):
        assert echocount.replay(saved(tmp_path, data), tmp_path / "out").losses == {}
        tables.append((tmp_path / "out/intervals.csv").read_text())
    assert tables[0] == tables[1]


_LAUGHS = '<!DOCTYPE a [<!ENTITY e0 "ha">' + "".join(
    f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(12)
)
_CHANNELS = [ek80.Transceiver("WBT", _TRANSDUCER._replace(channel_id=f"WBT {k}")) for k in range(33)]
PAST_A_LIMIT = {
    "entities": lambda: xml0(_LAUGHS + "]><Configuration>&e12;</Configuration>"),
    "nested deeper": lambda: xml0("<a>" * 500_000),
    "larger than the limit of 4 MB": lambda: xml0(f"<Configuration>{' ' * 5_000_000}</Configuration>"),
    "limit of 32 channels": lambda: ek80.configuration(NOW_NS, _CHANNELS),
    "33 channels; the limit is 32": lambda: simrad.con0(NOW_NS, [_TRANSDUCER] * 33),
    "no whole frame": lambda: struct.pack("<i", 2**31 - 1) + b"CON0" + bytes(1000),
}


@pytest.mark.parametrize("complaint", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused(tmp_path, complaint):
    with pytest.raises(echocount.InputError, match=f"sea.raw: .*{complaint}"):
        echocount.replay(saved(tmp_path, PAST_A_LIMIT[complaint]()), tmp_path / "out")


def test_a_ping_past_a_limit_is_left_out():
    header = simrad.PingHeader(0, 38e3, 1000, 1e-3, 2400, 2.56e-4, 1500, 0.01)
    start, *rest = packets("ek60")
    for samples, loss in ((MAX_SAMPLES, 0), (MAX_SAMPLES + 1, 1)):
        blocks = decode("ek60", [start, simrad.raw0(NOW_NS, 1, header, np.zeros(samples, np.int16)), *rest])
        assert sum(len(block.pings) for block in blocks) == 13 - loss
    frames = [adc.samples_frame([1], k, 10**15, 100_000, channel) for k, channel in enumerate((31, 32))]
    pings, _, losses = contents(decode("cecs1975", frames))
    assert (len(pings), losses) == (1, {"skipped_frames": 1})


@pytest.mark.parametrize(
    "damaged", ['<Environment SoundSpeed="15x0" />', '<Environment Salinity="3%" />', "<Parameter><Chan"]
)
def test_damaged_xml_costs_no_ping_and_its_alarm_ends(damaged):
    pieces, decoder = packets("ek80"), make_decoder(settings_of("ek80"), live=True)
    blocks = decoder.feed(b"".join(pieces[:12]) + xml0(damaged), NOW_NS)
    assert decoder.refusal
    pings, _, losses = contents(blocks + decoder.feed(b"".join(pieces[12:]), NOW_NS))
    assert (len(pings), losses, decoder.refusal) == (12, {"bad_frames": 1}, None)


def test_a_channel_of_no_frequency_matches_no_calibration(tmp_path):
    path = saved(tmp_path, simrad.con0(NOW_NS, [_TRANSDUCER._replace(frequency_hz=0)]) + packets("ek60")[4])
    config = {"calibration": {"frequency_hz": 38_000, "gain_db": 25}}
    assert echocount.replay(path, tmp_path / "out", config=config).channels[0]["pings"] == 1
    assert next(echocount.read_pings(path, config=config)).settings["gain_db"] != 25
