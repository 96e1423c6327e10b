"""Files' checksums, and whether they are still the files that were counted."""

import hashlib
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from acquisition.reading.keeping import OPENING_BYTES

GONE = "is gone"

# A file may be stamped this much later than one written after it, by a coarse clock such as FAT's.
_STAMP_S = 2.0


@dataclass(frozen=True)
class File:
    """One input. `fault` says how it differs from the file that was counted, and `doubt` that it may."""

    role: str
    path: Path
    size_bytes: int | None = None
    sha256: str | None = None
    fault: str | None = None
    doubt: str | None = None


def file_now(role: str, path: Path) -> File:
    """A file as it is now. It is read in pieces, so its size does not matter."""
    try:
        with path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
            return File(role, path, file.tell(), sha256)
    except FileNotFoundError:
        return File(role, path, fault=GONE)
    except OSError as error:
        return File(role, path, fault=f"cannot be read ({error.strerror})")


def given_file(role: str, fingerprint: Mapping[str, str]) -> File:
    """A file of corrections, with the checksum that it had when it was applied."""
    now, sha256 = file_now(role, Path(fingerprint["path"])), str(fingerprint["sha256"])
    if now.sha256 == sha256:
        return now
    return File(role, now.path, None, sha256, now.fault or "has changed since the count")


def recording(path: Path, opening: tuple[int, int] | None, counted_s: float | None) -> File:
    """A recording as it is now, checked against its `opening` as the count noted that, at `counted_s`.

    A count works out no checksum of a whole recording, as that would take longer than counting it.
    """
    now = file_now("recording", path)
    if now.fault or opening is None:
        return now
    with path.open("rb") as file:
        crc, size_bytes = opening
        same_start = zlib.crc32(file.read(min(size_bytes, OPENING_BYTES))) == crc
    fault = doubt = None
    if not same_start:
        fault = "is not the file that was counted"
    elif now.size_bytes != size_bytes:
        fault = f"is not the file that was counted, which had {size_bytes:,} bytes"
    elif counted_s is not None and path.stat().st_mtime > counted_s + _STAMP_S:
        doubt = "was written after the count: it is a copy, or was changed"
    return File(now.role, path, now.size_bytes, now.sha256, fault, doubt)
