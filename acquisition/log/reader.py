"""Read a segment, sealed or not, even as it is being written or sealed."""

from collections.abc import Iterator
from pathlib import Path

from acquisition.block import Block, pieces
from acquisition.log.journal import MAGIC, read_journal
from acquisition.log.segment import JOURNAL, SEALED, Context
from hw_config.errors import InputError


def open_segment(path: Path) -> tuple[Context | None, Iterator[Block]]:
    """A segment's context and blocks. The context is None for a journal that has nothing in it yet."""
    if path.suffix == JOURNAL and path.with_suffix(SEALED).exists():
        path = path.with_suffix(SEALED)
    try:
        with path.open("rb") as file:
            unsealed = path.suffix == JOURNAL or file.read(len(MAGIC)) == MAGIC
        if unsealed:
            context, block, damaged = read_journal(path)
            if context is None and damaged:
                raise InputError(f"{path}: its first record, which holds the settings, is damaged.")
            return context, pieces(block) if context else iter(())
    except FileNotFoundError:
        # It was sealed just now, or dropped for being empty.
        path = path.with_suffix(SEALED)
        if not path.exists():
            return None, iter(())
    from acquisition.log import sealed  # h5py is slow to load, and the loop has no other use for it

    return sealed.read_context(path), sealed.read_sealed(path)
