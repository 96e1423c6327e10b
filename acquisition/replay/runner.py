"""Count parts in order, measuring them ahead on other threads or machines if there are any.

A worker starts its part remembering nothing, so its first pings may come out differently from one long
count. Those are measured again here, with the true memory, until the two memories are the same bytes.
From there on the worker's results are the very ones that a single job gives.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field

from acquisition.block import Channel
from acquisition.counting.counter import Counter
from acquisition.counting.edits import Edits
from acquisition.counting.measurer import BLANK_MEMORY, Measurement, Measurer
from acquisition.replay.parts import Opened, Part
from hw_config.errors import InputError

Memory = dict[Channel, bytes]

_CHECKED_BLOCKS = 64  # memories that have not met by then are not waited for


@dataclass
class Ahead:
    """A part as a worker measured it: its blocks, the memory after the first of them and after the last."""

    measurements: list[Measurement] = field(default_factory=list)
    memories: list[Memory] = field(default_factory=list)
    last_memory: Memory = field(default_factory=dict)


def measure_ahead(part: Part, edits: Edits | None) -> Ahead | None:
    """A worker's job. None if the part has a fault, which the count in order will meet and report."""
    try:
        opened = part.open()
        if opened is None:
            return None
        ahead, measurer = Ahead(), Measurer(opened.settings, edits)
        for block in opened.blocks:
            ahead.measurements.append(measurer.measure(block))
            if len(ahead.memories) < _CHECKED_BLOCKS:
                ahead.memories.append(measurer.memory)
        ahead.last_memory = measurer.memory
    except (InputError, OSError):
        return None
    return ahead


def _agree(ours: Memory, theirs: Memory, channels: Memory) -> bool:
    return all(ours.get(channel, BLANK_MEMORY) == theirs.get(channel, BLANK_MEMORY) for channel in channels)


def _measurements(
    opened: Opened, measurer: Measurer, ahead: Ahead | None
) -> Iterator[tuple[Measurement, int]]:
    """A part's measurements, each with the bytes that were read for it here."""
    done = 0
    while True:
        if ahead and done <= len(ahead.memories):
            theirs = ahead.memories[done - 1] if done else {}
            if _agree(measurer.memory, theirs, ahead.last_memory):
                measurer.recall(ahead.last_memory)
                yield from ((measured, 0) for measured in ahead.measurements[done:])
                return
        block = next(opened.blocks, None)
        if block is None:
            return
        yield measurer.measure(block), len(block.data)
        done += 1


def count_parts(
    parts: Sequence[Part],
    counter_for: Callable[[Opened], Counter],
    edits: Edits | None = None,
    workers: Executor | None = None,
    lead: int = 0,
    progress: Callable[[float, float], None] | None = None,
) -> list[str]:
    """Count `parts` with the counter that `counter_for` gives. Returns what was wrong with any of them.

    With `workers`, up to `lead` parts are measured ahead. A part counts as far as it can be read.
    """
    problems: list[str] = []
    futures: deque[Future[Ahead | None]] = deque()
    done_bytes, total_bytes = 0, sum(part.size_bytes for part in parts)
    for index, part in enumerate(parts):
        while workers and len(futures) <= lead and index + len(futures) < len(parts):
            futures.append(workers.submit(measure_ahead, parts[index + len(futures)], edits))
        ahead = _result(futures.popleft()) if workers else None
        for step in _count_part(part, counter_for, ahead):
            if isinstance(step, str):
                problems.append(step)
            elif progress:
                progress(done_bytes + min(step, part.size_bytes), total_bytes)
        done_bytes += part.size_bytes
    return problems


def _result(future: "Future[Ahead | None]") -> Ahead | None:
    try:
        return future.result()
    except Exception:  # a cluster has its own errors for a lost worker; the part is then measured here
        return None


def _count_part(
    part: Part, counter_for: Callable[[Opened], Counter], ahead: Ahead | None
) -> Iterator[int | str]:
    """Yields the bytes read so far, and last the problem if there is one. A failure to write is raised."""
    try:
        opened = part.open()
    except (InputError, OSError) as error:
        yield _describe(part, error)
        return
    if opened is None:
        return
    counter = counter_for(opened)
    counter.enter(opened.settings, opened.run)
    steps, read_bytes = _measurements(opened, counter.measurer, ahead), 0
    while True:
        try:
            step = next(steps, None)
        except (InputError, OSError) as error:
            yield _describe(part, error)
            return
        if step is None:
            yield part.size_bytes
            return
        counter.add(step[0])
        counter.results.flush()
        read_bytes += step[1]
        yield read_bytes


def _describe(part: Part, error: InputError | OSError) -> str:
    return (
        str(error) if isinstance(error, InputError) else f"{part.paths[0]}: cannot be read: {error.strerror}."
    )
