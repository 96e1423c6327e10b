"""Options and output that the `index` and `assess` commands share."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from echocount.cli.common import print_table, wants_text

Out = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the table.")]
ZEROS_HELP = "Before logarithms: missing, a constant to add, sixth (of the least value) or berry."
Zeros = Annotated[str, typer.Option(metavar="RULE", help=ZEROS_HELP)]


def check_outputs(inputs: Iterable[Any], tables: Iterable[Path | None], plot: Path | None) -> None:
    """Before the work starts, refuse an output that would replace an input or another output."""
    from analysis.errors import DataError

    taken = [Path(path) for path in inputs if path]
    for path in filter(None, [*tables, plot]):
        for other in taken:
            if path.resolve() == other.resolve() or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise DataError(
                    f"{path}: this command already reads or writes that file. Choose another name."
                )
        if path is not plot and path.suffix.lower() == ".xlsx":
            raise DataError(f"{path}: tables are written as CSV. End the name in .csv.")
        taken.append(path)
    if plot:
        from analysis.indices.plots import check_format

        check_format(plot)


def deliver(
    result: Any,
    as_json: bool,
    tables: Mapping[Path | None, Any],
    plot: Path | None,
    details: Sequence[str] = (),
) -> None:
    """Write the files, then print the warnings, and the result as JSON or as a table and a conclusion."""
    from analysis.tables import write_table
    from echocount.api.stock import plot_stock

    for path, table in tables.items():
        if path:
            write_table(table, path)
    if plot:
        plot_stock(result, plot)
    if not wants_text(result, as_json):
        return
    table = result.table().dropna(axis="columns", how="all")
    print_table(list(table.columns), table.itertuples(index=False))
    print("", *details, *([""] if details else []), result.conclusion, sep="\n")
