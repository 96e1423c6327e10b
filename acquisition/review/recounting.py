"""Find the steps that an edit touches, and bring them up to date.

Each function that does the work yields after every step, so that a new edit can cut it short. What it has
not reached is still waiting in the cache.
"""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acquisition.block import MESSAGE, Block, Catalog
from acquisition.counting.counter import Counter
from acquisition.counting.measurer import Measurement, Measurer
from acquisition.edits.document import (
    Definition,
    Document,
    Edit,
    LineEdit,
    RegionEdit,
    TransectEdit,
    make_edit,
)
from acquisition.edits.layout import Edits
from acquisition.edits.shapes import extent_ns
from acquisition.review.cache import ENTER, MEASURING, TALLY, Cache
from acquisition.review.keeper import Findings, restore, store_pings, store_state
from acquisition.review.packing import pack_measurement
from acquisition.review.steps import Steps
from dsp.arrays import Array
from dsp.records import PING


def note_changes(document: Document, edits: Edits, steps: Steps, cache: Cache) -> None:
    """Let the steps wait that differ between the cache's edits and these."""
    with cache.change() as db:
        before = dict(cache.select("SELECT id, line FROM edits"))
        for number in before.keys() | document.edits.keys():
            old, new = before.get(number), document.edits.get(number)
            if old == (new and new.line):
                continue
            for edit in filter(None, (old and make_edit(json.loads(old), "the cache"), new)):
                what = TALLY if isinstance(edit, TransectEdit) else MEASURING
                cache.let_wait(np.flatnonzero(_touched(edit, edits, steps.rows)), what)
            db.execute("DELETE FROM edits WHERE id = ?", (number,))
            if new:
                db.execute("INSERT INTO edits VALUES (?, ?)", (number, new.line))


def _touched(edit: Edit, edits: Edits, rows: Array) -> Array:
    """Whether each step's results may depend on an edit."""
    spans_ns = []
    if isinstance(edit, LineEdit) and edit.kind == "seabed":
        return _downstream(extent_ns(edit.shape), rows)
    if isinstance(edit, LineEdit | RegionEdit):
        spans_ns = [extent_ns(edit.shape)]
    elif isinstance(edit, TransectEdit):
        spans_ns = [edit.span_ns]
    elif isinstance(edit, Definition):
        key = edit.name.casefold()
        using = (
            region for region in edits.regions.all if any(name.casefold() == key for name, _ in region.mix)
        )
        spans_ns = list(map(extent_ns, using))
    touched = np.zeros(len(rows), bool)
    for first_ns, last_ns in spans_ns:
        touched |= (rows["from_ns"] <= last_ns) & (rows["to_ns"] >= first_ns)
    return touched


def _downstream(span_ns: tuple[int, int], rows: Array) -> Array:
    """A seabed enters the window, so it bears on every step that had one of its pings there."""
    touched, needed_before = np.zeros(len(rows), bool), np.r_[0, rows["needed"][:-1]]
    for step in np.flatnonzero((rows["taken_from_ns"] <= span_ns[1]) & (rows["taken_to_ns"] >= span_ns[0])):
        touched[step:] |= needed_before[step:] < rows["taken"][step]
    return touched & (rows["from_ns"] <= rows["to_ns"])


def measure_again(edits: Edits, steps: Steps, cache: Cache) -> Iterator[None]:
    """Measure the waiting steps, each with the pings before it that its results depend on."""
    measurer, reached = None, -1
    for step in cache.waiting(MEASURING).tolist():
        start = _lead_in(steps.rows, step)
        if measurer is None or reached < start:
            measurer, reached = _measurer_at(start, edits, steps), start
        for earlier in range(reached, step):
            measurer, _ = _take(earlier, measurer, edits, steps)
            yield
        measurer, measured = _take(step, measurer, edits, steps)
        assert measured
        # Positions, marks and losses do not depend on edits, and a late start would have missed some.
        old, reached = steps.measured(step), step + 1
        data = pack_measurement(replace(measured, fixes=old.fixes, events=old.events, losses=old.losses))
        with cache.change() as db:
            db.execute("REPLACE INTO measured VALUES (?, ?)", (step, data))
            db.execute("REPLACE INTO waiting VALUES (?, ?)", (step, TALLY))
        yield


def _lead_in(rows: Array, step: int) -> int:
    """The step from which an empty window gives this one's results exactly."""
    return min(int(rows["taken"].searchsorted(rows["needed"][step - 1])), step) if step else 0


def _measurer_at(step: int, edits: Edits, steps: Steps) -> Measurer:
    """An empty window that numbers the channels as the first count's did."""
    measurer = Measurer(steps.settings(step), edits, with_bands=True)
    if steps.rows["block"][step] != ENTER:
        catalog = Catalog(steps.measured(step).channels)
        measurer.take(Block(np.empty(0, PING), np.empty(0, MESSAGE), np.empty(0, np.uint8), catalog))
    return measurer


def _take(step: int, measurer: Measurer, edits: Edits, steps: Steps) -> tuple[Measurer, Measurement | None]:
    if steps.rows["block"][step] == ENTER:
        return measurer, None
    if steps.rows["fresh"][step]:
        measurer = _measurer_at(step, edits, steps)
    block = steps.block(step)
    return measurer, measurer.measure(block) if block else measurer.flush()


def tally_again(edits: Edits, steps: Steps, cache: Cache) -> Iterator[int]:
    """Add up the waiting steps, and those after them until the tally is as it was. Yields each one done."""
    while len(waiting := cache.waiting(TALLY)):
        query = "SELECT step, data FROM states WHERE step <= ? ORDER BY step DESC LIMIT 1"
        ((start, state),) = cache.select(query, int(waiting[0]))
        counter = Counter(steps.settings(start - 1), findings := Findings(), edits)
        restore(counter.tally, state)
        wanted = set(waiting.tolist())
        for step in range(start, len(steps)):
            measured = steps.give(step, counter)
            with cache.change() as db:
                was = cache.select("SELECT crc FROM states WHERE step = ?", step + 1)
                is_as_it_was = [(store_state(db, step + 1, counter),)] == was
                findings.store(db, step)
                if measured:
                    store_pings(db, measured)
                db.execute("DELETE FROM waiting WHERE step = ?", (step,))
                if step + 1 == len(steps):
                    counter.finish()
                    findings.store(db, step + 1)
                elif not is_as_it_was:
                    cache.let_wait([step + 1], TALLY)
            yield step
            if is_as_it_was and step >= waiting[0] and step + 1 not in wanted:
                break
