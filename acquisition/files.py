"""Writing files so that a crash or a full disk leaves nothing half done."""

import os
from contextlib import suppress
from pathlib import Path

_MAX_PENDING_BYTES = 16 << 20


def sync_folder(folder: Path) -> None:
    """Make a folder's new names outlast a power cut. Windows has no such call, and needs none."""
    if os.name == "posix":
        handle = os.open(folder, os.O_RDONLY)
        try:
            with suppress(OSError):  # some network file systems refuse it
                os.fsync(handle)
        finally:
            os.close(handle)


def publish(draft: Path, path: Path) -> None:
    """Put a finished file in its place, durably."""
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)


def write_whole(path: Path, data: bytes) -> None:
    """Replace a file, so that a reader finds the old one or the new."""
    draft = path.with_name(path.name + ".part")
    try:
        draft.write_bytes(data)
        publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)


class AppendFile:
    """A file of whole rows. What the disk refuses is kept, within a limit, for the next flush."""

    def __init__(self, path: Path, header: bytes, keep_bytes: int = 0) -> None:
        self.path, self.size = path, keep_bytes
        self._file = path.open("r+b" if keep_bytes else "wb", buffering=0)
        self._file.truncate(keep_bytes)
        self._pending = bytearray(b"" if keep_bytes else header)

    def append(self, rows: bytes) -> None:
        """Add rows, to be written at the next flush."""
        if len(self._pending) < _MAX_PENDING_BYTES:
            self._pending += rows

    def flush(self) -> None:
        """Write what is pending, or raise OSError with the file as it was."""
        if not self._pending:
            return
        try:
            self._file.seek(self.size)
            written = self._file.write(self._pending)
            while written < len(self._pending):
                written += self._file.write(self._pending[written:])
        except OSError:
            with suppress(OSError):
                self._file.truncate(self.size)
            raise
        self.size += len(self._pending)
        self._pending.clear()

    def sync(self) -> None:
        """Wait until what was flushed is on the disk."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Close without flushing."""
        self._file.close()
