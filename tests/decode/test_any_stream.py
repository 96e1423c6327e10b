"""Properties of every decoder, on emulated streams that are cut up and damaged at random."""

import random
from functools import reduce
from itertools import pairwise
from operator import xor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acquisition.counting.measurer import Measurer
from acquisition.counting.tally import Tally
from acquisition.decode import make_decoder
from acquisition.wire import adc
from tests.decode.streams import NOW_NS, STREAMS, contents, decode, packets, settings_of

every_stream = pytest.mark.parametrize("name", STREAMS)
seeds = st.integers(0, 2**32)
briefly = settings(max_examples=25)


def chunked(data, rng):
    """Cuts anywhere, and a run of single bytes."""
    start = rng.randrange(len(data) + 1)
    cuts = [rng.randrange(len(data) + 1) for _ in range(rng.choice((1, 5, 60)))]
    return [data[a:b] for a, b in pairwise(sorted([0, *cuts, *range(start, start + 40), len(data)]))]


def spoil(data, rng):
    """Flip a bit, or overwrite, drop or add bytes: as often among the lengths as anywhere."""
    at, size = rng.randrange(rng.choice((min(len(data), 32), len(data)))), rng.randint(1, 40)
    return rng.choice(
        [
            data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :],
            data[:at] + rng.randbytes(size) + data[at + size :],
            data[:at] + b"\xff" * 4 + data[at + 4 :],
            data[:at] + data[at + size + 4 :],
            data[:at] + rng.randbytes(size) + data[at:],
            data[:at],
        ]
    )


def wrecked(name, rng):
    return b"".join(spoil(data, rng) if rng.random() < 0.2 else data for data in packets(name))


def samples_of(blocks):
    return [ping["samples"] for ping in contents(blocks)[0]]


@every_stream
def test_a_sound_stream_loses_nothing(name):
    pings, _, losses = contents(decode(name, packets(name)))
    assert (len(pings), losses) == (12, {})


@every_stream
@briefly
@given(seeds, st.booleans(), st.booleans())
def test_any_chunking_decodes_alike(name, seed, live, damaged):
    rng = random.Random(seed)
    data = wrecked(name, rng) if damaged else b"".join(packets(name))
    assert contents(decode(name, chunked(data, rng), live)) == contents(decode(name, [data], live))


@every_stream
@briefly
@given(seeds)
def test_damage_never_stops_the_count(name, seed):
    rng = random.Random(seed)
    measurer, tally = Measurer(settings_of(name)), Tally(settings_of(name))
    blocks = decode(name, chunked(wrecked(name, rng), rng), live=True)
    measured = [*map(measurer.measure, blocks), measurer.flush()]
    closed = [interval for each in measured for interval in tally.add(each)] + tally.close()
    assert sum(tally.pings) == sum(len(block.pings) for block in blocks)
    assert all(np.isfinite(row["volume_m3"]) for interval in closed for row in interval.rows)


@every_stream
@briefly
@given(seeds)
def test_damage_costs_only_the_damaged_frame(name, seed):
    rng, pieces = random.Random(seed), list(packets(name))
    sound = samples_of(decode(name, pieces))
    # Past the configuration, and the two frames by which Open Echo is first recognised.
    victim = rng.randrange(len(pieces) // 3, len(pieces) - 3)
    spared = [ping for ping in sound if ping not in pieces[victim]]
    pieces[victim] = spoil(pieces[victim], rng)
    found = samples_of(decode(name, chunked(b"".join(pieces), rng), live=True))
    assert len(spared) >= 11
    assert [ping for ping in found if ping in spared] == spared
    if name == "open-echo" and len(frame := pieces[victim]) == 1808 and not reduce(xor, frame[1:]):
        sound.append(frame[7:-1])  # an XOR is blind to a like change in two bytes
    if not name.startswith("ek"):  # Simrad datagrams have no checksum
        assert set(found) <= set(sound)


@pytest.mark.parametrize("name", ["cecs1975", "ek60", "ek80", "ping1d", "s500"])
@pytest.mark.parametrize("length", [20, 4000, 60_000, 50_000_000, 0x7FFFFFF0])
def test_a_false_length_does_not_hold_up_a_live_stream(name, length):
    pieces, decoder = list(packets(name)), make_decoder(settings_of(name), live=True)
    sound = samples_of(decode(name, pieces))
    victim = next(k for k, data in enumerate(pieces) if sound[5] in data)
    data = pieces[victim]
    if name == "cecs1975":  # with a header whose CRC vouches for the lie
        lie = (
            adc.header(0, 0, length & 0xFFFF, int.from_bytes(data[8:12], "little"), 10**15, 100_000)
            + data[28:]
        )
    elif name.startswith("ek"):
        at = data.index(b"RAW") - 4
        lie = data[:at] + length.to_bytes(4, "little") + data[at + 4 :]
    else:
        lie = data[:2] + (length & 0xFFFF).to_bytes(2, "little") + data[4:]
    decoder.feed(b"".join(pieces[:victim]) + lie, NOW_NS)
    for data in pieces[victim + 1 :]:
        assert samples_of(decoder.feed(data, NOW_NS)) == [ping for ping in sound if ping in data]


def test_a_recorded_adc_frame_may_hold_another():
    inner = adc.samples_frame([1, 2], 8, 10**15, 100_000)
    outer = adc.frame(adc.SAMPLES, inner + bytes(40), 7, 10**15, 100_000)
    assert samples_of(decode("cecs1975", [outer[:-20], outer[-20:]])) == [inner + bytes(40)]


@pytest.mark.parametrize("live", [False, True])
def test_a_flood_of_false_simrad_starts_is_crossed_in_one_pass(live):
    # Searching afresh from each would take 10¹¹ steps.
    start, *rest = packets("ek60")
    flood = (50_000_000).to_bytes(4, "little") + b"RAW0"
    pings, _, losses = contents(decode("ek60", [start + flood * 250_000 + b"".join(rest)], live))
    assert (len(pings), losses) == (12, {"bad_frames": 1, "skipped_bytes": 2_000_000})
