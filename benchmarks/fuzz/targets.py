"""Give changed frames to each decoder, and check what it makes of them.

A session is a new decoder and a run of inputs, so its state is as odd as they make it. Each is a generator,
which yields for each input whether a ping, or a position, came of it.
"""

import struct
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import cycle
from random import Random

import numpy as np

from acquisition.block import GPS, MESSAGE, Block, Catalog
from acquisition.decode import Decoder, make_decoder
from acquisition.decode.attitude import NO_ATTITUDE, read_attitudes
from acquisition.decode.nmea import read_fixes
from benchmarks.fuzz.frames import OPEN_ECHO_SAMPLES, frame
from benchmarks.fuzz.mutation import mutate
from dsp.arrays import Array, Bytes
from dsp.jit import kernel, subkernel
from dsp.records import ENCODINGS, PING
from hw_config.loading import Overrides, load_settings
from hw_config.settings import Settings

Seeds = tuple[Sequence[bytes], Sequence[bytes]]

_NOW_NS = 1_750_000_000 * 10**9
_SETUP_SHARE = 0.02  # of a Simrad's inputs. Python reads those, and takes twenty times as long.
_UNFRAMED_SHARE = 0.15  # of inputs, whose lengths and checksums may be wrong too
_PRD_HEAD_BYTES = 18
_LONGEST_SESSION_S = 100  # one that has lost its subscriptions sends nothing more to change
_VALUE_BYTES = tuple(np.dtype(encoding.dtype).itemsize * encoding.values for encoding in ENCODINGS)


@subkernel
def _is_inside(at: int, size: int, data: Bytes) -> bool:
    return 0 <= at <= at + size <= len(data)


@kernel
def _points_inside(pings: Array, texts: Array, data: Bytes, channels: int, replicas: int) -> bool:
    """The kernels that count a block trust all of this, and check none of it."""
    sound = True
    for k in range(len(pings)):
        ping = pings[k]
        size = ping["count"] * _VALUE_BYTES[ping["encoding"]] * ping["sectors"]
        sound &= _is_inside(ping["samples_at"], size, data) and ping["sectors"] > 0
        sound &= _is_inside(ping["header_at"], ping["header_bytes"], data)
        sound &= ping["angles_at"] == -1 or _is_inside(ping["angles_at"], 2 * ping["count"], data)
        sound &= 0 <= ping["channel"] < channels and ping["replica"] < replicas
    for k in range(len(texts)):
        sound &= _is_inside(texts[k]["at"], texts[k]["length"], data) and 0 <= texts[k]["ping"] <= len(pings)
    return sound


def _has_pings(blocks: list[Block]) -> bool:
    """Check blocks, and read the positions and motion in them."""
    found = False
    for block in blocks:
        pings, texts, catalog = block.pings, block.messages, block.catalog
        if not _points_inside(pings, texts, block.data, len(catalog.channels), len(catalog.replicas)):
            raise IndexError("a ping or a message points outside its block")
        if len(texts):
            read_fixes(block)
            read_attitudes(pings, texts, block.data, np.array(NO_ATTITUDE), np.empty((len(pings), 2)))
        found |= len(pings) > 0
    return found


@cache
def _settings(profile: str) -> Settings:
    sounder = {"samples": OPEN_ECHO_SAMPLES} if profile == "open-echo" else {}
    return load_settings(profile, Overrides().add("fuzz", {"sounder": sounder}))


def _whole(decoder: Decoder, data: bytes) -> list[Block]:
    """The array ends where the input does, so that a read past it is past the array too."""
    return decoder.decode(np.frombuffer(bytearray(data), np.uint8), _NOW_NS, final=True)


def session_of(target: str, seeds: Seeds, rng: Random) -> Iterator[bool]:
    """A new session of a target."""
    if target == "subscription":
        return _subscription(seeds[0][0], rng)
    return _sentences(seeds[1], rng) if target == "nmea" else _stream(target, seeds, rng)


def _stream(target: str, seeds: Seeds, rng: Random) -> Iterator[bool]:
    """A sounder's stream. An input is one changed frame, whole or in two pieces."""
    (setup, running), decoder, draw = (
        seeds,
        make_decoder(_settings(target), live=rng.random() < 0.5),
        rng.random,
    )
    probe = b"".join(frame(target, body) for body in running[:1] if setup)
    _whole(decoder, b"".join(frame(target, body) for body in setup))
    while True:
        if setup and draw() < _SETUP_SHARE:
            # Those after it are sound, so that pings are made with what it has set.
            k = int(len(setup) * draw())
            changed = mutate(setup[k], rng, is_text=setup[k][:4] == b"XML0")
            later = setup[k + 1 :] if k == 0 else ()
            data = b"".join(frame(target, body) for body in (changed, *later)) + probe
        elif draw() < _UNFRAMED_SHARE:
            data = mutate(frame(target, running[int(len(running) * draw())]), rng)
        else:
            data = frame(target, mutate(running[int(len(running) * draw())], rng))
        if draw() < 0.8:
            yield _has_pings(_whole(decoder, data))
        else:
            cut = int(len(data) * draw())
            blocks = decoder.feed(data[:cut], _NOW_NS) + decoder.feed(data[cut:], _NOW_NS)
            yield _has_pings(blocks + (decoder.finish(_NOW_NS) if len(decoder.rest) else []))


def _sentences(running: Sequence[bytes], rng: Random) -> Iterator[bool]:
    """A GPS. An input is one changed sentence, with a checksum that is right, wrong or left out."""
    texts, no_pings, draw = np.zeros(1, MESSAGE), np.empty(0, PING), rng.random
    texts["kind"], texts["time_ns"], lengths, catalog = GPS, _NOW_NS, texts["length"], Catalog()
    while True:
        body, way = running[int(len(running) * draw())], draw()
        if way < _UNFRAMED_SHARE:
            data = mutate(frame("nmea", body), rng)
        else:
            data = frame("nmea", mutate(body, rng, is_text=True))[: -3 if way > 0.7 else None]
        lengths[0] = len(data)
        fixes = read_fixes(Block(no_pings, texts, np.frombuffer(bytearray(data), np.uint8), catalog))[0]
        for latitude, longitude in zip(fixes["latitude"].tolist(), fixes["longitude"].tolist(), strict=True):
            if not (abs(latitude) <= 90 and abs(longitude) <= 180):
                raise ValueError("a position is not on the Earth")
        yield len(fixes) > 0


def _subscription(recording: bytes, rng: Random) -> Iterator[bool]:
    """Simrad's UDP subscription, from the emulator. An input is one of its datagrams, changed on the way.

    The decoder reads the pings that come of them. Each ping takes several inputs, and is credited to one.
    """
    from tests.subscription.wiring import Wiring

    wiring, decoder = Wiring(recording), make_decoder(_settings("ek80"), live=True)
    # Every damaged reply or update starts a round of requests, so most sessions have few of those.
    draw, inputs, others_share = rng.random, 0, rng.choice((0.002, 0.02, 0.02, 0.3))

    def changed(datagram: bytes) -> bytes:
        nonlocal inputs
        is_samples = datagram[:4] == b"PRD\0"
        if draw() > (0.9 if is_samples else others_share):
            return datagram
        inputs += 1
        if is_samples and draw() > _SETUP_SHARE:  # with its number and length right
            kept = _PRD_HEAD_BYTES + 8 * (draw() < 0.9)  # and mostly its time too
            payload = datagram[_PRD_HEAD_BYTES:kept] + mutate(datagram[kept:], rng)
            return datagram[: _PRD_HEAD_BYTES - 2] + struct.pack("<H", len(payload)) + payload
        return mutate(datagram, rng, is_text=datagram[:4] == b"RES\0")

    wiring.network = lambda datagrams: map(changed, datagrams)
    session, sounder = wiring.wait(1).session, wiring.sounder
    for step, recorded in enumerate(cycle(wiring.events)):
        event = recorded._replace(ticks=wiring.events[0].ticks + step * 10**7)
        wiring.deliver(sounder.update(event))
        for _ in range(4 * bool(event.channel)):
            wiring.deliver(sounder.samples(event))
        wiring.wait(0.125)
        assert "" not in (session.problem, session.subscriber.complaint)
        pieces = wiring.pieces + (session.close() if session.ended else [])
        pings = sum(_has_pings(_whole(decoder, piece.data)) for piece in pieces)
        yield from (k < pings for k in range(inputs))
        wiring.pieces, inputs = [], 0
        if session.ended or wiring.now_s > _LONGEST_SESSION_S:
            return
