"""Read a sealed segment's pings and messages, less any that damage has taken."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from acquisition.block import MAX_SAMPLES, MESSAGE, Block, Catalog, pieces, sample_bytes
from acquisition.log.sealed.chunks import Values
from acquisition.log.sealed.opening import as_hdf5, checked, has_lost_its_checksums, read_channels, read_table
from acquisition.log.sealed.parity import CheckedFile
from acquisition.log.segment import MENDED, RESTORE, DamageError
from dsp.arrays import Array, from_bytes
from dsp.records import ENCODINGS, PING

_DATASETS = ("pings", "messages", "angles", "headers", "message_bytes", "configuration")


def read_sealed(path: Path) -> Iterator[Block]:
    """A segment's blocks. If any byte of the file is damaged, a DamageError follows the last of them."""
    with checked(path) as file:
        with as_hdf5(file, path) as hdf:
            unprotected, salvage = has_lost_its_checksums(file, hdf), _Salvage(file, hdf)
        yield from salvage.blocks()
        file.check_the_rest()
        if lost := salvage.describe():
            raise DamageError(f"{path}: is damaged, and has lost {lost}. The rest was read. {RESTORE}")
        if unprotected:
            raise DamageError(
                f"{path}: has lost its checksums, so it was cut short or changed by another program. "
                f"It was read unchecked. {RESTORE}"
            )
        if file.damaged:
            raise DamageError(f"{path}: {MENDED}")


class _Salvage:
    """Reads what can be read, and keeps account of the rest."""

    def __init__(self, file: CheckedFile, hdf: h5py.File) -> None:
        names = (*_DATASETS, *(f"samples/{name}" for name in hdf["samples"]))
        self._datasets = {name: Values(hdf[name], file) for name in names}
        self._channels = read_channels(hdf)
        self._replicas = tuple(hdf[f"replicas/{k}"][:] for k in range(len(hdf.get("replicas", ()))))
        self._losses, self._cursor = dict(json.loads(hdf.attrs["losses"])), json.loads(hdf.attrs["followed"])
        self._lost: Counter[str] = Counter()
        self._lost_times_ns: list[int] = []
        self._unflagged: set[int] = set()  # the channels whose next ping is the first after a loss

    def blocks(self) -> Iterator[Block]:
        for piece in pieces(self._read_index()):
            yield self._load(piece)

    def describe(self) -> str:
        """What was lost, in words."""
        said = {name: f"{count:,} {name}{'s' * (count > 1)}" for name, count in self._lost.items() if count}
        if len(self._lost_times_ns) == self._lost["ping"] > 0:
            first, last = (np.datetime64(end(self._lost_times_ns) // 10**9, "s") for end in (min, max))
            said["ping"] += f" between {first} and {last} UTC"
        if "ping header" in said:
            said["ping header"] += " (which only `export --as raw` needs)"
        return ", ".join(said.values())

    def _read_index(self) -> Block:
        """All but the bytes."""
        values = self._datasets["configuration"]
        configuration = np.empty(values.length, np.uint8)
        values.read(0, configuration)
        if values.are_lost(np.zeros(1, int), np.array(values.length)).any():
            configuration, self._lost["set-up record"] = configuration[:0], 1
        catalog = Catalog(self._channels, self._replicas, configuration.tobytes())
        pings, lost_pings = read_table(self._datasets["pings"], PING)
        messages, lost_messages = read_table(self._datasets["messages"], MESSAGE)
        # Kernels do not check bounds, so nothing may point outside.
        sound = (pings["channel"] >= 0) & (pings["channel"] < len(catalog.channels)) & (pings["sectors"] > 0)
        sound &= (pings["count"] >= 0) & (pings["count"] <= MAX_SAMPLES) & (pings["header_bytes"] >= 0)
        sound &= pings["replica"] < len(catalog.replicas)
        in_order = (np.diff(messages["ping"][~lost_messages], prepend=0, append=len(pings)) >= 0).all()
        if not ((sound | lost_pings).all() and in_order and (messages["length"] >= 0).all()):
            raise ValueError("its tables point outside it")
        pings["channel"][lost_pings] = -1
        index = Block(pings, messages, np.empty(0, np.uint8), catalog, self._losses, self._cursor)
        index = self._without(index, lost_pings, lost_messages)
        self._unflagged.clear()  # the samples are read from the start again
        return index

    def _load(self, block: Block) -> Block:
        """Read the bytes that a piece of the index points at, and point it at them."""
        pings, messages = block.pings, block.messages
        no_samples, no_header, no_text = (np.zeros(len(rows), bool) for rows in (pings, pings, messages))
        codes, sizes = pings["encoding"], sample_bytes(pings)
        wanted = [
            (f"samples/{ENCODINGS[code].name}", pings["samples_at"], codes == code, sizes, no_samples)
            for code in np.unique(codes)
        ]
        wanted.append(("angles", pings["angles_at"], pings["angles_at"] >= 0, 2 * pings["count"], no_samples))
        wanted.append(("headers", pings["header_at"], ~no_header, pings["header_bytes"], no_header))
        wanted.append(("message_bytes", messages["at"], ~no_text, messages["length"], no_text))
        reads, total = [], 0
        for name, starts, chosen, sizes, lost in wanted:
            if chosen.any():
                values, runs = self._datasets[name], (starts[chosen], sizes[chosen])
                first = int(runs[0].min())
                offsets = (runs[0] - first) * values.itemsize
                size = int((offsets + runs[1]).max())
                if offsets.min() < 0 or size > values.length * values.itemsize:
                    raise ValueError(f"{name} is shorter than its table says")
                starts[chosen] = offsets + total
                reads.append((values, first, slice(total, total + size), runs, chosen, lost))
                total += size + -size % 8
        data = np.empty(total, np.uint8)
        for values, first, place, runs, chosen, lost in reads:
            values.read(first, data[place])
            lost[chosen] |= values.are_lost(*runs)
        pings["header_bytes"][no_header] = 0
        self._lost["ping header"] += int((no_header & ~no_samples).sum())
        self._lost_times_ns += pings["time_ns"][no_samples].tolist()
        return self._without(replace(block, data=data), no_samples, no_text)

    def _without(self, block: Block, lost_pings: Array, lost_messages: Array) -> Block:
        """The block less some rows, which it counts. The next ping of each channel says that it lost some."""
        if self._unflagged or lost_pings.any():
            for ping, lost in zip(block.pings, lost_pings, strict=True):
                if lost:
                    known = ping["channel"] >= 0
                    self._unflagged.update([int(ping["channel"])] if known else range(len(self._channels)))
                elif ping["channel"] in self._unflagged:
                    self._unflagged.remove(ping["channel"])
                    ping["after_loss"] = 1
        lost = +Counter(ping=int(lost_pings.sum()), message=int(lost_messages.sum()))
        if not lost:
            return block
        self._lost.update(lost)
        messages = from_bytes(block.messages[~lost_messages].tobytes(), MESSAGE)
        messages["ping"] = np.r_[0, np.cumsum(~lost_pings)][messages["ping"]]
        losses = Counter(block.losses) + Counter({f"damaged_log_{name}s": n for name, n in lost.items()})
        pings = from_bytes(block.pings[~lost_pings].tobytes(), PING)
        return replace(block, pings=pings, messages=messages, losses=dict(losses))
