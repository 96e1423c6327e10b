"""Options and output that commands share."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from echocount.core.plain import plain

if TYPE_CHECKING:
    from collections.abc import Callable

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead.")]
Seed = Annotated[
    int | None, typer.Option(min=0, metavar="N", help="Seed for the random numbers, to repeat a result.")
]
Config = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE.toml", help="Settings that override the profile. Repeatable; the last wins."),
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE.png", help="Write a plot: .png, .svg or .pdf.")]
Replicates = Annotated[int, typer.Option(metavar="N", help="Bootstrap replicates.")]
ExampleFolder = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write them in.")]

# Which rows of a survey's table to take.
Layer = Annotated[
    str | None, typer.Option("--layer", metavar="LAYER", help="Such as seabed:0-4. By default, the thickest.")
]
Channel = Annotated[
    str | None, typer.Option(metavar="ID|KHZ", help="Such as 120kHz. By default, the nearest to 38 kHz.")
]
Year = Annotated[int | None, typer.Option("--year", metavar="YEAR", help="By default, the latest.")]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Take only this, as species=cod or stratum=Bank. Repeatable."),
]
Add = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="Add up a sample's rows that differ in this column. Repeatable."),
]
SampleColumns = Annotated[
    list[str] | None,
    typer.Option("--sample", metavar="COLUMN", help="A column that tells samples apart. Repeatable."),
]


def option(metavar: str, text: str, *names: str) -> Any:
    """An option that takes a value. One named as its metavar must give its flag in `names`."""
    return typer.Option(*names, metavar=metavar, help=text)


def split_where(texts: Sequence[str] | None) -> dict[str, list[str]]:
    """The values that --where gives each column."""
    where: dict[str, list[str]] = {}
    for column, value in split_pairs(texts, "--where", "species=cod"):
        where.setdefault(column, []).append(value)
    return where


def split_pairs(texts: Sequence[str] | None, flag: str, example: str) -> list[tuple[str, str]]:
    """The names and values of a repeatable NAME=VALUE option."""
    pairs = [text.partition("=") for text in texts or ()]
    for name, equals, _ in pairs:
        if not equals:
            raise unreadable(flag, name, example)
    return [(name.strip(), value.strip()) for name, _, value in pairs]


def unreadable(flag: str, text: str, example: str) -> Exception:
    """The error for an option's value that is not of its form."""
    return typer.BadParameter(f"'{text}' cannot be read. Write it like {example}.", param_hint=f"'{flag}'")


def read_speed(text: str | None) -> float | None:
    """`--speed` as a multiple of real time, with 0 for no pace."""
    if text is None:
        return None
    try:
        return 0.0 if text.lower() == "max" else float(text.lower().removesuffix("x"))
    except ValueError:
        raise unreadable("--speed", text, "1, 0.5, 20 or max") from None


def print_json(value: Any) -> None:
    """Print one JSON object on stdout."""
    print(json.dumps(plain(value), indent=2, default=str))


def warn(message: str) -> None:
    """Print a warning on stderr."""
    print(f"Warning: {message}", file=sys.stderr, flush=True)


def wants_text(result: Any, as_json: bool) -> bool:
    """Print a result's warnings, and its JSON if that is wanted. Returns whether its text is to follow."""
    for message in result.warnings:
        warn(message)
    if as_json:
        print_json(result)
    return not as_json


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
