"""Check the files of a log, one by one.

A segment with no checksums can crash or hang libhdf5, so those are checked in a process of their own:
`python -m acquisition.log.checking`, which reads paths as JSON, and prints a line for each.
"""

import json
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from acquisition.files import write_whole
from acquisition.log.journal import read_journal
from acquisition.log.sealed.opening import count_pings, read_context, read_label
from acquisition.log.sealed.parity import BeyondRepairError, CheckedFile, protect
from acquisition.log.sealed.reading import read_sealed
from acquisition.log.segment import DAMAGED, MENDED, NO_SETTINGS, RESTORE, segment_number
from hw_config.errors import InputError
from hw_config.settings import Settings
from hw_config.validation import validate

_READ_BYTES = 4 << 20
# A reading that takes longer than this, and than the slowest disk would, has hung.
_PATIENCE_S, _SLOWEST_BYTES_S = 20.0, 1e6


class Check(NamedTuple):
    """What was found of one file. It is `repairable` if its parity gives all of it back."""

    pings: int = 0
    problem: str | None = None
    repairable: bool = False
    version: int | None = None
    unlogged_pings: int = 0


def check_journal(path: Path) -> Check:
    """A journal, which may be growing."""
    _, block, damaged = read_journal(path)
    problem = f"{path}: is damaged. Its sound records, with {len(block.pings):,} pings, can be read."
    return Check(
        len(block.pings), problem if damaged else None, False, None, block.losses.get("unlogged_pings", 0)
    )


def check_protected(path: Path) -> Check:
    """A segment that has checksums. Its samples are unpacked only if those show damage."""
    repairable = True
    with CheckedFile(path) as file:
        try:
            for at in range(0, file.image_bytes, _READ_BYTES):
                file.read_at(at, _READ_BYTES)
        except BeyondRepairError:
            repairable = False
        file.check_the_rest()
    if repairable:
        found = _check_label(path, count_pings(path))
        problem = f"{path}: is damaged, but its parity holds all that was lost. Run again with --repair."
        return found._replace(problem=problem, repairable=True) if file.damaged else found
    found = _check_by_reading(path)
    return (
        found
        if found.problem and MENDED not in found.problem
        else found._replace(
            problem=f"{path}: is damaged beyond repair, though all of its pings can be read. {RESTORE}"
        )
    )


def repair(path: Path) -> None:
    """Write a repairable segment again, just as it was sealed."""
    with CheckedFile(path) as file:
        image = bytes(file.read_at(0, file.image_bytes))
    write_whole(path, protect(image))


def _check_label(path: Path, pings: int) -> Check:
    label, problem = read_label(path), None
    if records := label.losses.get("damaged_log_records"):
        problem = (
            f"{path}: its journal was damaged before it was sealed, and lost {records:,} or more records. "
            f"The journal was kept as {path.with_suffix(DAMAGED).name}."
        )
    elif label.number is not None and segment_number(path) not in (None, label.number):
        problem = f"{path}: was recorded as segment {label.number}. Give it back its own name."
    return Check(pings, problem, False, label.version, label.losses.get("unlogged_pings", 0))


def _check_by_reading(path: Path) -> Check:
    pings = 0
    try:
        if (settings := read_context(path).settings) != NO_SETTINGS:
            validate(Settings, json.loads(settings), path)
        for block in read_sealed(path):
            pings += len(block.pings)
        return _check_label(path, pings)
    except InputError as error:
        return Check(pings, str(error))
    except OSError as error:
        return unreadable(path, error)


def unreadable(path: Path, error: OSError) -> Check:
    """The outcome for a file that the system would not give."""
    return Check(problem=f"{path}: cannot be read: {error.strerror}.")


def check_unprotected(paths: Sequence[Path]) -> Iterator[Check]:
    """Segments with no checksums of ours, as far as reading all of each can check it."""
    done = 0
    while done < len(paths):
        # -P keeps a user's own modules in the current folder from hiding ours.
        command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as child:
            assert child.stdin and child.stdout
            with suppress(OSError), child.stdin:
                child.stdin.write(json.dumps(list(map(str, paths[done:]))).encode())
            if not child.stdout.readline():
                raise OSError("the process that checks older segments did not start")
            while done < len(paths) and (line := _answer(child, paths[done])):
                done += 1
                yield Check(*json.loads(line))
        if done < len(paths):
            yield Check(problem=f"{paths[done]}: is damaged, so that HDF5 crashes or hangs on it. {RESTORE}")
            done += 1


def _answer(child: "subprocess.Popen[bytes]", path: Path) -> bytes:
    """The child's line for a file, or nothing if it has crashed or had to be killed."""
    assert child.stdout
    size_bytes = 0
    with suppress(OSError):  # reading it will say why
        size_bytes = path.stat().st_size
    timer = threading.Timer(_PATIENCE_S + size_bytes / _SLOWEST_BYTES_S, child.kill)
    timer.start()
    try:
        return child.stdout.readline()
    finally:
        timer.cancel()


def _main() -> None:
    names = json.load(sys.stdin)
    print("ready", flush=True)
    for path in map(Path, names):
        print(json.dumps(_check_by_reading(path)), flush=True)


if __name__ == "__main__":
    _main()
