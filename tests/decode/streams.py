"""Short emulated streams of every format, and what a decoder makes of one."""

from collections import Counter
from functools import cache

import echocount
from acquisition.block import sample_bytes
from acquisition.decode import make_decoder

NOW_NS = 1_750_000_000 * 10**9
_SHALLOW = {"seabed": {"depth_m": 9}, "patch": {"density": 200, "layer": "seabed:0-5"}}
_SHORT = _SHALLOW | {"sounder": {"range_m": 14}}

# A name, its profile and its scene.
STREAMS = {
    "cecs1975": ("cecs1975", _SHORT),
    "ek60": ("ek60", _SHORT),
    "ek80": ("ek80", _SHORT | {"channel": [{"frequency_hz": 38000, "data": "power"}]}),
    "ek80-fm": ("ek80", _SHORT | {"channel": [{"frequency_hz": 38000, "data": "fm"}]}),
    "ping1d": ("ping1d", _SHALLOW),
    "s500": ("s500", _SHALLOW),
    "open-echo": ("open-echo", _SHALLOW),
}


@cache
def settings_of(name):
    return echocount.settings(STREAMS[name][0], interval="2s")


@cache
def packets(name, pings=12):
    """The stream in the pieces that the sounder sends."""
    run = echocount.emulator(*STREAMS[name], pings=pings, seed=1)
    return [data for _, data, _ in run.frames() if data]


def decode(name, chunks, live=False):
    decoder = make_decoder(settings_of(name), live)
    return [block for chunk in chunks for block in decoder.feed(chunk, NOW_NS)] + decoder.finish(NOW_NS)


def contents(blocks):
    """The pings, messages and losses, with nothing that depends on where the blocks were cut."""
    pings, messages, losses = [], [], Counter()
    for block in blocks:
        for message in block.messages:
            place = len(pings) + int(message["ping"])
            messages.append((place, int(message["kind"]), int(message["time_ns"]), block.text(message)))
        for ping, size in zip(block.pings, sample_bytes(block.pings), strict=True):
            fields = {name: repr(ping[name]) for name in ping.dtype.names if not name.endswith("_at")}
            angles = block.data[ping["angles_at"] :][: 2 * ping["count"] * (ping["angles_at"] >= 0)]
            samples = block.data[ping["samples_at"] :][:size]
            pings.append(fields | {"samples": samples.tobytes(), "angles": angles.tobytes()})
        losses.update(block.losses)
    return pings, messages, losses
