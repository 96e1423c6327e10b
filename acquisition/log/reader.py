"""Read a segment, sealed or not, even as it is being written or sealed."""

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from pathlib import Path

from acquisition.block import EVENT, Block, pieces
from acquisition.log.journal import MAGIC, Journal, read_journal
from acquisition.log.segment import JOURNAL, NO_SETTINGS, SEALED, Context, segment_path
from acquisition.runs import run_after
from hw_config.errors import InputError


def open_segment(path: Path) -> tuple[Context | None, Iterator[Block]]:
    """A segment's context and blocks. The context is None for a journal that has nothing in it yet."""
    if path.suffix == JOURNAL and path.with_suffix(SEALED).exists():
        path = path.with_suffix(SEALED)
    try:
        with path.open("rb") as file:
            unsealed = path.suffix == JOURNAL or file.read(len(MAGIC)) == MAGIC
        if unsealed:
            context, block, damaged = recover_journal(path)
            if context is None and damaged:
                raise InputError(f"{path}: its first record, which holds the settings, is damaged.")
            return context, pieces(block) if context else iter(())
    except FileNotFoundError:
        # It was sealed just now, or dropped for being empty.
        path = path.with_suffix(SEALED)
        if not path.exists():
            return None, iter(())
    # h5py is slow to load, and the loop has no other use for it.
    from acquisition.log.sealed.opening import read_context
    from acquisition.log.sealed.reading import read_sealed

    context = read_context(path)
    return None if context.settings == NO_SETTINGS else context, read_sealed(path)


def recover_journal(path: Path) -> Journal:
    """A journal. One that has lost its first record carries on from the segment before, if there is one."""
    journal = read_journal(path)
    if journal.context or not journal.damaged or not path.stem.isdecimal() or not int(path.stem):
        return journal
    context, marks = None, []
    with suppress(InputError):  # that one may be damaged too, and still give its settings
        context, blocks = open_segment(segment_path(path.parent, int(path.stem) - 1, JOURNAL))
        for block in blocks:
            marks += [json.loads(block.text(m)) for m in block.messages[block.messages["kind"] == EVENT]]
    if context:
        context = Context(context.settings, reduce(run_after, marks, context.run))
    return journal._replace(context=context)
