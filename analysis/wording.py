"""Pieces of messages."""

from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    """`1 row`, `1,200 rows`."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def some(names: Sequence[str], most: int = 8) -> str:
    """A list for a message, cut short if it is long."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def percent(share: float) -> str:
    """`35%`, `1.2%`, `0.058%`."""
    return f"{share:.0%}" if share >= 0.095 else f"{100 * share:.2g}%"
