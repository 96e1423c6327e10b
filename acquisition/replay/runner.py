"""Count parts in order, measuring them ahead on other threads or machines if there are any.

A worker starts its part with an empty window, so its first pings may differ from those of one long count.
Those are measured again here, until no result still to come depends on a ping before the part. From there on
the worker's results are the very ones that a single job gives, and its window carries on into the next part.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from itertools import islice

from acquisition.counting.counter import Counter
from acquisition.counting.measurer import Measurement, Measurer
from acquisition.edits.layout import Edits
from acquisition.replay.parts import Opened, Part
from hw_config.errors import InputError


@dataclass
class Ahead:
    """A part as a worker measured it: the results that follow its first `inexact` blocks, and its window."""

    measurer: Measurer
    inexact: int = 0
    measurements: list[Measurement] = field(default_factory=list)


def measure_ahead(part: Part, edits: Edits | None) -> Ahead | None:
    """A worker's job. None if the part is too short, or has a fault that the count in order will report."""
    try:
        opened = part.open()
        if opened is None:
            return None
        ahead, exact = Ahead(Measurer(opened.settings, edits)), False
        for block in opened.blocks:
            measured = ahead.measurer.measure(block)
            if exact:
                ahead.measurements.append(measured)
            else:
                ahead.inexact, exact = ahead.inexact + 1, _stands_alone(ahead.measurer)
    except (InputError, OSError):
        return None
    return ahead if ahead.measurements else None


def enter(counter: Counter, opened: Opened) -> None:
    """Let a counter go on to a part."""
    counter.enter(opened.settings, counter.tally.run if opened.continues else opened.run)


def _stands_alone(measurer: Measurer) -> bool:
    return measurer.first_needed >= 0


def _measurements(opened: Opened, counter: Counter, ahead: Ahead | None) -> Iterator[tuple[Measurement, int]]:
    """A part's measurements, each with the bytes that were read for it here."""
    for block in islice(opened.blocks, ahead.inexact if ahead else None):
        yield counter.measurer.measure(block), len(block.data)
    if ahead:
        counter.measurer = ahead.measurer
        yield from ((measured, 0) for measured in ahead.measurements)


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
        yield part.describe(error)
        return
    if opened is None:
        return
    counter = counter_for(opened)
    enter(counter, opened)
    steps, read_bytes = _measurements(opened, counter, ahead), 0
    while True:
        try:
            step = next(steps, None)
        except (InputError, OSError) as error:
            yield part.describe(error)
            return
        if step is None:
            yield part.size_bytes
            return
        counter.add(step[0])
        counter.results.flush()
        read_bytes += step[1]
        yield read_bytes
