"""Measure parts ahead of the count on a Dask cluster. What it cannot do is done here, and said."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from isal import isal_zlib

from acquisition.counting.identity import code_digest
from acquisition.edits.layout import Edits
from acquisition.log.segment import SEALED
from acquisition.replay.ahead import Ahead, add_bridge, measure_ahead
from acquisition.replay.part import Part
from hw_config.errors import InputError

_PATIENCE_S = 10.0  # for the scheduler to answer, and for a lost worker to be replaced
_MOST_BYTES = 1 << 30  # of one part's results
# Files are compared by their sizes and by this many stretches. To read all here would undo the cluster's use.
_STRETCHES, _STRETCH_BYTES = 16, 1 << 16

_Proof = list[tuple[int, int] | None]


def _fingerprint(path: Path) -> tuple[int, int] | None:
    with suppress(OSError), path.open("rb", buffering=0) as file:
        size, crc = file.seek(0, 2), 0
        for k in range(_STRETCHES):
            file.seek(k * max(size - _STRETCH_BYTES, 0) // (_STRETCHES - 1))
            crc = isal_zlib.crc32(file.read(_STRETCH_BYTES), crc)
        return size, crc
    return None


def _proof(part: Part) -> _Proof:
    """A log's segment is named by its journal, and may be that or its sealed file."""
    return [_fingerprint(path) or _fingerprint(path.with_suffix(SEALED)) for path in part.paths]


def _work(code: str, parts: list[tuple[Part, _Proof]], edits: Edits | None) -> Ahead | str | None:
    """On a worker: measure the first of `parts` and the start of the second, or say why not."""
    if code != code_digest():
        return "a Dask worker has another version of echocount"
    (part, proof), *following = parts
    if _proof(part) != proof:
        return f"a Dask worker lacks a file, or has another of its name, in {part.paths[0].parent}"
    ahead = measure_ahead(part, edits, _MOST_BYTES)
    for part, proof in following:
        if ahead and _proof(part) == proof:
            add_bridge(ahead, part, edits)
    return ahead


@contextmanager
def connect(scheduler: str) -> Iterator[Any]:
    """A client of the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In the checkout, run: pip install ".[cluster]"') from None
    try:
        client = Client(scheduler, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield client


def _threads(client: Any) -> int:
    try:
        return int(sum(client.nthreads().values())) if client.status == "running" else 0
    except Exception:  # Dask has errors of its own for a scheduler that is gone
        return 0


def _is_answered(job: "Future[Any]", client: Any) -> bool:
    """Wait for a job for as long as the cluster has a worker."""
    staffed_s = time.monotonic()
    while not wait([job], 1.0).done:
        staffed_s = time.monotonic() if _threads(client) else staffed_s
        if time.monotonic() - staffed_s > _PATIENCE_S:
            return False
    return client.status == "running"


def on_cluster(
    parts: Sequence[Part], edits: Edits | None, client: Any, warnings: list[str]
) -> Iterator[Ahead | None]:
    """An entry for each part. They end early if the cluster has no worker left."""
    pool, jobs, lead = client.get_executor(pure=False), deque[Future[Any]](), 2 * max(_threads(client), 1)
    # A worker would look for a relative path in its own folder.
    proved = ((whole, _proof(whole)) for whole in (part.absolute() for part in parts))
    pair = [next(proved)] if parts else []
    for _ in parts:
        try:
            while pair and len(jobs) <= lead:
                pair += islice(proved, 1)
                jobs.append(pool.submit(_work, code_digest(), pair, edits))
                pair = pair[1:]
            if not _is_answered(job := jobs.popleft(), client):
                warnings.append("the Dask cluster has no worker left, so the rest was measured here.")
                return
            found = job.result()
        except Exception as error:  # whatever a worker raised, or Dask's word for one that died
            found = f"the Dask cluster failed ({type(error).__name__})"
        if isinstance(found, str) and (text := f"{found}, so some files were measured here.") not in warnings:
            warnings.append(text)
        yield None if isinstance(found, str) else found
