"""Options and output that commands share."""

import dataclasses
import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from collections.abc import Callable

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Seed for the random numbers, to repeat a result.")]
Config = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE.toml", help="Settings that override the profile. Repeatable; the last wins."),
]


def plain(value: Any) -> Any:
    """`value` as JSON's own types, with None for NaN and infinity. A DataFrame becomes a list of rows."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if hasattr(value, "columns"):
        return plain(value.to_dict("records"))
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def print_json(value: Any) -> None:
    """Print one JSON object on stdout."""
    print(json.dumps(plain(value), indent=2, default=str))


def warn(message: str) -> None:
    """Print a warning on stderr."""
    print(f"Warning: {message}", file=sys.stderr, flush=True)


def figure(value: Any, digits: int = 4) -> str:
    """A number as a reader wants it: a few significant digits, thousands marked, a dash for the unknown."""
    value = plain(value)
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}"
    return str(value)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print aligned columns: the first to the left, the others to the right."""
    cells = [list(header), *([figure(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *others in cells:
        print("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip())


@contextmanager
def progress(task: str) -> Iterator["Callable[[float, float], None]"]:
    """Show a bar on stderr, if that is a terminal. Yields a function that takes (done, total)."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bars:
        bar = bars.add_task(task, total=None)
        yield lambda done, total: bars.update(bar, completed=done, total=total)
