"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import os
import sys
from typing import Annotated

import typer

import echocount
from echocount.cli import (
    aboard,
    ashore,
    bench,
    calibrate,
    console,
    design,
    emulate,
    estimate,
    export,
    first_day,
    spatial,
    stock,
)

app = typer.Typer(
    help="Count fish from an echo sounder, and estimate abundance with honest error bars.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for module in (
    bench,
    emulate,
    first_day,
    aboard,
    console,
    calibrate,
    ashore,
    design,
    estimate,
    export,
    spatial,
    stock,
):
    app.add_typer(module.commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"echocount {echocount.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run a command. Bad input ends with its message and exit status 2."""
    from analysis.errors import DataError
    from hw_config.errors import InputError

    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may not have every character of a name.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="echocount")
    except (InputError, DataError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        print(f"Error: {place}{error.strerror or error}.", file=sys.stderr)
        sys.exit(2)
