"""HDF5's own shuffle and gzip filters, done chunk by chunk with a faster library and without h5py's lock."""

import struct
import zlib

import h5py
import numpy as np
from isal import isal_zlib

from dsp.arrays import Array, Bytes

_CHUNK_BYTES = 1 << 18
_WORTH_COMPRESSING = 0.9  # a plane that shrinks less is stored, and so read back at the speed of a copy


def _deflate(planes: Bytes) -> bytes:
    """One zlib stream, in which each byte plane is compressed or stored as suits it."""
    parts = [b"\x78\x01"]
    for plane in planes:
        packer = isal_zlib.compressobj(1, wbits=-15)
        packed = packer.compress(plane.data) + packer.flush(isal_zlib.Z_FULL_FLUSH)
        if len(packed) > _WORTH_COMPRESSING * len(plane):
            storer = zlib.compressobj(0, wbits=-15)
            packed = storer.compress(plane.data) + storer.flush(zlib.Z_FULL_FLUSH)
        parts.append(packed)
    return b"".join(
        (*parts, b"\x01\0\0\xff\xff", struct.pack(">I", isal_zlib.adler32(planes.reshape(-1).data)))
    )


def write_values(group: h5py.Group, name: str, values: Array) -> h5py.Dataset:
    """A compressed one-dimensional dataset that any HDF5 library reads."""
    if not len(values):
        return group.create_dataset(name, data=values)
    size = min(len(values), _CHUNK_BYTES // values.itemsize)
    dataset = group.create_dataset(
        name, values.shape, values.dtype, chunks=(size,), shuffle=True, compression="gzip"
    )
    for start in range(0, len(values), size):
        chunk = values[start : start + size].tobytes().ljust(size * values.itemsize, b"\0")
        planes = np.ascontiguousarray(np.frombuffer(chunk, np.uint8).reshape(size, -1).T)
        dataset.id.write_direct_chunk((start,), _deflate(planes))
    return dataset


class Values:
    """Reads runs of a one-dimensional dataset, in order."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset, self.itemsize, self.length = dataset, dataset.dtype.itemsize, len(dataset)
        ours = dataset.compression == "gzip" and dataset.shuffle and not dataset.fletcher32
        self._size = dataset.chunks[0] if ours else 0
        self._last = (-1, np.empty((0, 0), np.uint8))

    def read(self, start: int, out: Bytes) -> None:
        """Fill `out` with the bytes of the values from `start` on."""
        stop = start + len(out) // self.itemsize
        if not 0 <= start <= stop <= self.length:
            raise ValueError(f"{self._dataset.name} is shorter than its table says")
        if not self._size:
            out[:] = self._dataset[start:stop].view(np.uint8)
            return
        rows = out.reshape(-1, self.itemsize)
        for first in range(start - start % self._size, stop, self._size):
            low, high = max(start, first), min(stop, first + self._size)
            planes, target = (
                self._planes(first)[:, low - first : high - first],
                rows[low - start : high - start],
            )
            if self.itemsize == 2:
                words = target.view("<u2")[:, 0]
                words[:] = planes[1]
                words <<= 8
                words |= planes[0]
            else:
                for k, plane in enumerate(planes):
                    target[:, k] = plane

    def _planes(self, first: int) -> Bytes:
        if self._last[0] != first:
            _, packed = self._dataset.id.read_direct_chunk((first,))
            plain = isal_zlib.decompress(packed, bufsize=self._size * self.itemsize + 1)
            self._last = (first, np.frombuffer(plain, np.uint8).reshape(self.itemsize, self._size))
        return self._last[1]
