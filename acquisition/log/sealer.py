"""The sealing process: `python -m acquisition.log.sealer FOLDER`.

Each line of its input is a number: the segments up to it are closed, and may be sealed. After an empty line
it finishes them and ends. If its input ends without one, the loop has died, and it ends at once: the next
loop's sealer does the work, and must not queue behind orphans.
"""

import errno
import os
import queue
import shutil
import signal
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock
from isal.isal_zlib import crc32

from acquisition.block import Block, sample_bytes
from acquisition.files import publish
from acquisition.log.reader import recover_journal
from acquisition.log.sealed.reading import read_sealed
from acquisition.log.sealed.writing import write_sealed
from acquisition.log.segment import DAMAGED, JOURNAL, NO_SETTINGS, SEALED, Context, segment_path
from hw_config.errors import InputError

_RETRY_S = 5.0
_SPARE_BYTES = 1 << 20


def _digest(blocks: Iterable[Block]) -> tuple[int, int]:
    pings = messages = 0
    for block in blocks:
        view, rows = block.data.data, block.pings
        columns = (rows["samples_at"], sample_bytes(rows), rows["angles_at"], rows["count"], rows["time_ns"])
        for at, size, angles_at, count, time_ns in zip(*(column.tolist() for column in columns), strict=True):
            pings = crc32(view[at : at + size], crc32(b"%d" % time_ns, pings))
            pings = crc32(view[angles_at : angles_at + 2 * count], pings) if angles_at >= 0 else pings
        for at, length in block.messages[["at", "length"]].tolist():
            messages = crc32(view[at : at + length], messages)
    return pings, messages


def _is_begun(folder: Path, number: int) -> bool:
    """An empty journal does not count, since one that a full disk has refused is about to be removed."""
    for suffix in (JOURNAL, SEALED):
        with suppress(OSError):
            if segment_path(folder, number, suffix).stat().st_size:
                return True
    return False


def seal(journal: Path) -> None:
    """Write a journal's HDF5, read it back, put it in place, and only then drop the journal."""
    sealed = journal.with_suffix(SEALED)
    draft = journal.with_suffix(SEALED + ".part")
    # A draft that took the last of the disk would cost pings that the journal had room for.
    if not sealed.exists() and shutil.disk_usage(journal.parent).free < journal.stat().st_size + _SPARE_BYTES:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    context, block, damaged = recover_journal(journal)
    if context is None and not len(block.data):
        context = Context(NO_SETTINGS, None)  # a number left out would look like a missing segment
    if context and not sealed.exists():
        try:
            number = int(journal.stem)
            write_sealed(draft, context, block, number, _is_begun(journal.parent, number + 1))
            if _digest(read_sealed(draft)) != _digest([block]):
                raise InputError(f"{draft}: does not read back as it was written.")
            publish(draft, sealed)
        finally:
            draft.unlink(missing_ok=True)
    if damaged or context is None:
        journal.replace(journal.with_suffix(DAMAGED))
    else:
        journal.unlink()


def seal_up_to(folder: Path, last: int) -> list[str]:
    """Seal every journal up to a number. Returns what went wrong; those journals are left as they were."""
    problems = []
    try:
        with FileLock(folder.parent / ".sealer.lock"):
            for journal in sorted(folder.glob("[0-9]" * 8 + JOURNAL)):
                try:
                    if int(journal.stem) <= last:
                        seal(journal)
                except InputError as error:
                    problems.append(str(error))
                except Exception as error:  # whatever is wrong with one must not hold up the others
                    problems.append(getattr(error, "strerror", None) or f"{journal}: {error!r}")
    except OSError as error:
        problems.append(error.strerror or str(error))
    return problems


def main(folder: Path) -> None:
    """Seal as told."""
    # Ctrl-C reaches the whole process group, and the last segment is still to be sealed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    orders: queue.SimpleQueue[int | None] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            if not line.strip():
                return orders.put(None)
            orders.put(int(line))
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)
    last, problems = 0, list[str]()
    while True:
        try:
            order = orders.get(timeout=_RETRY_S if problems else None)
        except queue.Empty:
            order = last
        if order is None and not problems:
            return
        last, known = order or last, problems
        problems = seal_up_to(folder, last)
        for problem in set(problems) - set(known):
            with suppress(OSError):
                warning = f"Warning: the log could not be compressed, and stays a journal: {problem}"
                print(warning, file=sys.stderr)
        if order is None:
            return


if __name__ == "__main__":
    main(Path(sys.argv[1]))
