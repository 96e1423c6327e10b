"""Logs made without the loop, and ways to damage them."""

import h5py
import numpy as np

import echocount
from acquisition.block import Catalog, event_block
from acquisition.decode import make_decoder
from acquisition.log.journal import encode_block, encode_catalog, encode_context
from acquisition.log.sealer import seal_up_to
from acquisition.log.segment import JOURNAL, Context, segment_path
from tests.decode.streams import NOW_NS, STREAMS, packets, settings_of

RESULTS = ("intervals.csv", "results/picks.bin", "results/echoes.bin", "results/sizes.bin")


def make_log(cruise, name="ek60", pings=90, segments=3, stream=None):
    """Seal one of the `STREAMS` into segments, with a note in each. Returns their files."""
    folder, decoder = cruise / "pings", make_decoder(settings_of(name))
    folder.mkdir(parents=True)
    blocks = [block for data in stream or packets(name, pings) for block in decoder.feed(data, NOW_NS)]
    before = np.cumsum([0, *(len(block.pings) for block in blocks)])
    owners = np.minimum(before * segments // before[-1], segments - 1)
    for k in range(segments):
        own = [block for block, owner in zip(blocks, owners, strict=False) if owner == k]
        note = {"kind": "note", "time": "2025-06-01T00:00:00.000000Z", "text": f"segment {k + 1}"}
        records = [
            encode_context(Context(settings_of(name).model_dump_json(), ("bank", "1"))),
            encode_catalog(own[-1].catalog),
            *map(encode_block, [*own, event_block(note, NOW_NS, Catalog())]),
        ]
        segment_path(folder, k + 1, JOURNAL).write_bytes(b"".join(records))
    assert seal_up_to(folder, segments) == []
    return sorted(folder.iterdir())


def long_stream(pings):
    """An EK60 whose pings are long enough for a segment to have many chunks."""
    scene = STREAMS["ek60"][1] | {"sounder": {"samples": 12_000}, "channel": [{"frequency_hz": 38_000}]}
    return [data for _, data, _ in echocount.emulator("ek60", scene, pings=pings, seed=1).frames() if data]


def flipped(data, *bits):
    changed = bytearray(data)
    for bit in bits:
        changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def chunks_of(path, dataset):
    """The start and the size in the file of each of a dataset's chunks."""
    with h5py.File(path) as file:
        found = file[dataset].id
        return [(c.byte_offset, c.size) for c in map(found.get_chunk_info, range(found.get_num_chunks()))]


def as_format_2(path):
    """Make a segment what it would have been before there were checksums."""
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
        del file.attrs["segment"], file.attrs["continued"]
    data = path.read_bytes()
    path.write_bytes(data.partition(b"ECPARITY")[0])


def replayed(source, out, **options):
    """All that a replay says, and its results."""
    count = echocount.replay(source, out, **options)
    return " ".join(count.problems + count.warnings), [(out / name).read_bytes() for name in RESULTS]
