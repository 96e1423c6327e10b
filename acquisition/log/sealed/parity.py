"""Checksums and parity over all of a file, kept after its end, where HDF5 does not look.

    the HDF5 image, in pages | index | a parity page for each group | the index again

The index has a CRC-32 of every page, parity pages included. Page i is in group i mod G, so a run of up to G
bad pages has one in each group, and each is the XOR of the rest of its group.
"""

import errno
import io
import math
import struct
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from isal.isal_zlib import crc32

PAGE = 4096  # a disk's sector
_PAGES_PER_GROUP = 50  # so parity adds 2%
_MIN_GROUPS = 2  # any 4 kB can be lost, even across two pages

_MAGIC = b"ECPARITY"
_HEAD = struct.Struct("<8sII")  # magic, pages, groups
_TAIL = struct.Struct("<II")  # the index's own size, and a CRC-32 of all of it before
_HDF5_END = struct.Struct("<40xQ")  # where the superblock says that the image ends


class BeyondRepairError(ValueError):
    """Some bytes are wrong, and the parity cannot put them right."""


class _Index(NamedTuple):
    pages: int
    groups: int
    crcs: list[int]

    def encode(self) -> bytes:
        size = _index_bytes(self.pages, self.groups)
        head = _HEAD.pack(_MAGIC, self.pages, self.groups)
        checked = head + struct.pack(f"<{len(self.crcs) + 1}I", *self.crcs, size)
        return checked + struct.pack("<I", crc32(checked))

    def place(self, page: int) -> int:
        """Where a page starts. Parity pages are numbered on from the image's."""
        return page * PAGE + (page >= self.pages) * _index_bytes(self.pages, self.groups)


def _index_bytes(pages: int, groups: int) -> int:
    return _HEAD.size + 4 * (pages + groups) + _TAIL.size


def _crcs(data: bytes | bytearray) -> list[int]:
    view = memoryview(data)
    return [crc32(view[at : at + PAGE]) for at in range(0, len(view), PAGE)]


def _xor(data: bytes | bytearray, first: int = 0, step: int = 1) -> bytes:
    """The XOR of every so many pages."""
    return bytes(np.bitwise_xor.reduce(np.frombuffer(data, np.uint64).reshape(-1, PAGE // 8)[first::step]))


def protect(image: bytes) -> bytes:
    """An HDF5 image with its checksums and parity."""
    image += bytes(-len(image) % PAGE)
    pages = len(image) // PAGE
    groups = max(math.ceil(pages / _PAGES_PER_GROUP), _MIN_GROUPS)
    parity = b"".join(_xor(image, group, groups) for group in range(groups))
    index = _Index(pages, groups, _crcs(image) + _crcs(parity)).encode()
    return b"".join((image, index, parity, index))


@cache
def _bits_by_change() -> dict[int, int]:
    """Each bit of a page changes the page's CRC in a way of its own, whatever the page holds."""
    plain = crc32(bytes(PAGE))
    return {crc32((1 << bit).to_bytes(PAGE, "little")) ^ plain: bit for bit in range(8 * PAGE)}


class CheckedFile(io.RawIOBase):
    """Reads a file's HDF5 image, giving only bytes that are as they were written. It never writes.

    libhdf5 trusts what it reads, and can crash or hang on one bad bit, so it reads through this.
    `damaged` is set once a fault has been met. A file that is not `protected` is read as it is.
    """

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.damaged = False
        self._file = path.open("rb", buffering=0)
        self._size, self._at = self._file.seek(0, io.SEEK_END), 0
        self._index = self._last_index() or self._first_index()
        self._checked = np.zeros(self._index.pages if self._index else 0, bool)
        self._mended: dict[int, dict[int, bytes]] = {}  # by group, then by page

    @property
    def protected(self) -> bool:
        """Whether the file has checksums."""
        return self._index is not None

    @property
    def image_bytes(self) -> int:
        """The size of the image, in whole pages if it is protected."""
        return self._index.pages * PAGE if self._index else self._size

    def read_at(self, at: int, size: int) -> memoryview:
        """Some bytes of the image, or those of them that it has."""
        size = min(size, self.image_bytes - at)
        if size <= 0 or not self._index:
            return memoryview(self._raw(at, size))
        first, stop = at // PAGE, math.ceil((at + size) / PAGE)
        data = self._raw(first * PAGE, (stop - first) * PAGE)
        self._checked[first:stop] = True
        if (crcs := _crcs(data)) != self._index.crcs[first:stop]:
            self.damaged = True
            for k, crc in enumerate(crcs):
                if crc != self._index.crcs[first + k]:
                    data[k * PAGE : (k + 1) * PAGE] = self._mend(self._index, first + k)
        return memoryview(data)[at % PAGE :][:size]

    def read_anyway(self, at: int, size: int) -> memoryview:
        """As `read_at`, but with pages beyond repair as they are. For bytes that have their own checksum."""
        with suppress(BeyondRepairError):
            return self.read_at(at, size)
        data = bytearray()
        for start in range(at - at % PAGE, min(at + size, self.image_bytes), PAGE):
            try:
                data += self.read_at(start, PAGE)
            except BeyondRepairError:
                data += self._raw(start, PAGE)
        return memoryview(data)[at % PAGE :][:size]

    def check_the_rest(self) -> None:
        """Check all that has not been read, so that `damaged` speaks for every byte of the file."""
        if index := self._index:
            unread = (*np.flatnonzero(~self._checked).tolist(), *range(index.pages, len(index.crcs)))
            self.damaged |= any(crc32(self._page(index, page)) != index.crcs[page] for page in unread)
            copy, second_at = index.encode(), index.place(len(index.crcs))
            self.damaged |= any(self._raw(at, len(copy)) != copy for at in (self.image_bytes, second_at))
            self.damaged |= self._size != second_at + len(copy)

    def readinto(self, buffer: Any) -> int:
        data = self.read_at(self._at, len(buffer))
        memoryview(buffer).cast("B")[: len(data)] = data
        self._at += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self.image_bytes)[whence]
        return self._at

    def close(self) -> None:
        if hasattr(self, "_file"):  # it is not, if it could not be opened
            self._file.close()
        super().close()

    def _raw(self, at: int, size: int) -> bytearray:
        """Zeros stand for what is past the end, or on a bad sector."""
        data = bytearray(max(size, 0))
        try:
            if 0 <= at < self._size:
                self._file.seek(at)
                view = memoryview(data)
                while view and (count := self._file.readinto(view)):
                    view = view[count:]
        except OSError as error:
            if error.errno != errno.EIO:
                raise
        return data

    def _page(self, index: _Index, page: int) -> bytearray:
        return self._raw(index.place(page), PAGE)

    def _index_at(self, at: int) -> _Index | None:
        magic, pages, groups = _HEAD.unpack(self._raw(at, _HEAD.size))
        if magic != _MAGIC or not groups or (pages + groups) * 4 > self._size:
            return None
        data = self._raw(at, _index_bytes(pages, groups))
        index = _Index(pages, groups, np.frombuffer(data, "<u4", pages + groups, _HEAD.size).tolist())
        # An index in any other place is that of another file, such as one that was added to this one.
        in_place = at in (pages * PAGE, index.place(pages + groups))
        return index if in_place and data[-4:] == struct.pack("<I", crc32(data[:-4])) else None

    def _last_index(self) -> _Index | None:
        size, _ = _TAIL.unpack(self._raw(self._size - _TAIL.size, _TAIL.size))
        return self._index_at(self._size - size)

    def _first_index(self) -> _Index | None:
        (end,) = _HDF5_END.unpack(self._raw(0, _HDF5_END.size))
        return self._index_at(end + -end % PAGE)

    def _mend(self, index: _Index, page: int) -> bytes:
        group = page % index.groups
        if group not in self._mended:
            members = (*range(group, index.pages, index.groups), index.pages + group)
            self._mended[group] = _mend_group({k: self._page(index, k) for k in members}, index.crcs)
        # It may have been read together with a bad sector, and be sound alone.
        found = self._mended[group].get(page) or bytes(self._page(index, page))
        if crc32(found) != index.crcs[page]:
            raise BeyondRepairError(f"byte {page * PAGE:,} and those after it are beyond repair")
        return found


def _mend_group(pages: dict[int, bytearray], crcs: list[int]) -> dict[int, bytes]:
    """A group's bad pages as they were written, or none of them.

    Parity gives back one page. Any others must have just one bad bit each, which their CRCs point to.
    """
    bad = [k for k, data in pages.items() if crc32(data) != crcs[k]]
    bits = {k: _bits_by_change().get(crc32(pages[k]) ^ crcs[k]) for k in bad} if len(bad) > 1 else {}
    if not bad:
        return {}
    worst = next((k for k in bad if bits.get(k) is None), bad[0])
    for k, bit in bits.items():
        if bit is not None:
            pages[k][bit // 8] ^= 1 << bit % 8
    pages[worst] = bytearray(_xor(b"".join(data for k, data in pages.items() if k != worst)))
    # This page was made from all the others, so its CRC vouches for them too.
    return {k: bytes(pages[k]) for k in bad} if crc32(pages[worst]) == crcs[worst] else {}


def is_protected(path: Path) -> bool:
    """Whether a file has our checksums, and so is a segment, whatever has become of its first bytes."""
    with CheckedFile(path) as file:
        return file.protected
