"""Checksums and parity, on bytes that are no HDF5."""

import errno
import random
import struct

import pytest

from acquisition.log.sealed.parity import PAGE, BeyondRepairError, CheckedFile, protect
from tests.log.made import flipped


def image_of(size):
    """Random bytes that state their size where an HDF5 superblock does."""
    data = random.Random(size).randbytes(size)
    return data[:40] + struct.pack("<Q", size) + data[48:]


def read_back(path, data, size):
    path.write_bytes(data)
    with CheckedFile(path) as file:
        image = bytes(file.read_at(0, size))
        file.check_the_rest()
        return image, file.damaged


@pytest.mark.parametrize("size", [100, PAGE, PAGE + 1, 9000])
def test_a_bit_anywhere_is_found_and_costs_nothing(tmp_path, size):
    image, rng = image_of(size), random.Random(1)
    data = protect(image)
    assert read_back(tmp_path / "a", data, size) == (image, False)
    index_at = data.index(b"ECPARITY")
    for at in {*range(0, len(data), 211), *range(index_at, index_at + 50), *range(len(data) - 50, len(data))}:
        assert read_back(tmp_path / "a", flipped(data, 8 * at + rng.randrange(8)), size) == (image, True), at


def test_a_stretch_of_two_percent_and_scattered_bits_are_mended(tmp_path):
    image, rng = image_of(500 * PAGE), random.Random(2)
    data = protect(image)
    assert len(data) < 1.025 * len(image)
    for start in (0, 77 * PAGE + 5, 490 * PAGE):
        burst = data[:start] + rng.randbytes(9 * PAGE) + data[start + 9 * PAGE :]
        pages = [page for page in rng.sample(range(500), 60) if not 0 <= page - start // PAGE < 10]
        harmed = flipped(burst, *(8 * PAGE * page + rng.randrange(8 * PAGE) for page in pages))
        assert read_back(tmp_path / "a", harmed, len(image)) == (image, True)


def test_more_than_parity_holds_is_refused_and_the_rest_is_read(tmp_path):
    image = image_of(500 * PAGE)
    data = bytearray(protect(image))
    data[100 * PAGE : 111 * PAGE] = bytes(11 * PAGE)  # pages 100 and 110 are of one group
    (tmp_path / "a").write_bytes(data)
    with CheckedFile(tmp_path / "a") as file:
        assert file.read_at(101 * PAGE, 9 * PAGE) == image[101 * PAGE : 110 * PAGE]
        for page in (100, 110):
            with pytest.raises(BeyondRepairError):
                file.read_at(page * PAGE + 7, 1)


@pytest.mark.parametrize("change", [-1, -5000, 1, 5000])
def test_a_file_of_another_length_is_damaged(tmp_path, change):
    image = image_of(9000)
    data = protect(image)
    assert read_back(tmp_path / "a", (data + bytes(5000))[: len(data) + change], 9000) == (image, True)


def test_a_sector_that_the_disk_refuses_is_mended(tmp_path):
    image = image_of(20 * PAGE)
    (tmp_path / "a").write_bytes(protect(image))

    class BadDisk:
        def __init__(self, file):
            self.file, self.seek, self.close = file, file.seek, file.close

        def readinto(self, view):
            if self.file.tell() <= 7 * PAGE < self.file.tell() + len(view):
                raise OSError(errno.EIO, "Input/output error")
            return self.file.readinto(view)

    with CheckedFile(tmp_path / "a") as file:
        file._file = BadDisk(file._file)
        assert (file.read_at(0, len(image)), file.damaged) == (image, True)
