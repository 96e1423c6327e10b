"""Measure parts ahead of the count, on other threads.

A worker starts its part with an empty window, so its first pings may differ from those of one long count.
It drops their results, until none still to come depends on a ping before the part. From there on its results
are the very ones that a single job gives.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass, field

from acquisition.block import Block
from acquisition.counting.measurer import Measurement, Measurer
from acquisition.edits.layout import Edits
from acquisition.replay.part import Opened, Part
from hw_config.errors import InputError

_MOST_BYTES = 128 << 20  # of results that one thread may hold. The rest of its part is left to the count.


@dataclass
class Ahead:
    """A part as a worker measured it: the results that follow its first `inexact` blocks.

    `measurer` has the window after the last of them. A worker may give a `bridge` instead: the results of the
    next part's inexact blocks.
    """

    inexact: int
    measurer: Measurer | None
    measurements: list[Measurement] = field(default_factory=list)
    is_whole: bool = True
    bridge: list[Measurement] = field(default_factory=list)


def measure_ahead(part: Part, edits: Edits | None, most_bytes: float = _MOST_BYTES) -> Ahead | None:
    """A worker's job. None if the part is too short, or has a fault that the count in order will report."""
    with suppress(InputError, OSError):
        if opened := part.open():
            measurer = Measurer(opened.settings, edits)
            ahead = Ahead(sum(1 for _ in _inexact(opened, measurer)), measurer)
            for block in opened.blocks:
                ahead.measurements.append(measurer.measure(block))
                if (most_bytes := most_bytes - ahead.measurements[-1].size_bytes) < 0:
                    ahead.is_whole = False
                    break
            return ahead if ahead.measurements else None
    return None


def add_bridge(ahead: Ahead, following: Part, edits: Edits | None) -> None:
    """Carry the window on into the next part if that can be done, so that it need not be sent back."""
    measurer, bridge = ahead.measurer, []
    with suppress(InputError, OSError):
        opened = following.open()
        if not (opened and measurer and ahead.is_whole and opened.settings.counts_like(measurer.settings)):
            return
        blocks = list(_inexact(opened, Measurer(opened.settings, edits)))
        if next(opened.blocks, None) is not None:
            bridge = [measurer.measure(block) for block in blocks]
            ahead.measurer, ahead.bridge = None, bridge


def _inexact(opened: Opened, measurer: Measurer) -> Iterator[Block]:
    """Give a new measurer blocks until it needs none before them."""
    for block in opened.blocks:
        measurer.measure(block)
        yield block
        if measurer.first_needed >= 0:
            return


def on_threads(
    parts: Sequence[Part], edits: Edits | None, pool: Executor, lead: int
) -> Iterator[Ahead | None]:
    """An entry for each part, of which up to `lead` are being measured. The first is left to the count."""
    jobs: deque[Future[Ahead | None] | None] = deque([None])
    least_bytes = 0
    for index, part in enumerate(parts):
        for later in parts[index + len(jobs) : index + lead + 1]:
            jobs.append(pool.submit(measure_ahead, later, edits) if later.size_bytes > least_bytes else None)
        job = jobs.popleft() if jobs else None
        ahead = job.result() if job else None
        # Inexact blocks are measured twice, so a part that is mostly those is better left to the count.
        if job and (not ahead or (ahead.is_whole and ahead.inexact > len(ahead.measurements))):
            least_bytes = max(least_bytes, part.size_bytes * 3 // 2)
        yield ahead
