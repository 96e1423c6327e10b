"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from echocount._version import __version__
from echocount.cli.aboard import acquire, console
from echocount.cli.abundance import estimate, spatial
from echocount.cli.ashore import export, replay, review, verify
from echocount.cli.bench import demo, emulate
from echocount.cli.preparing import calibrate, design, sounder
from echocount.cli.stock import assess, index
from echocount.cli.terminal import prepare_streams, show_waits

_TOPICS = {
    "On the bench": ("demo", "emulate"),
    "Before sailing": ("design", "ports", "config", "calibrate"),
    "Aboard": ("acquire", "watch", "console", "mark"),
    "After the cruise": ("verify", "info", "replay", "review", "export"),
    "Abundance": ("estimate", "estimate-adaptive", "estimate-tapas", "spatial"),
    "Stock status": ("index", "assess"),
}


class _ByTopic(TyperGroup):
    """Lists the commands in the order of a survey, each with its whole summary."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for topic, names in _TOPICS.items():
            with formatter.section(topic):
                formatter.write_dl(
                    [(name.ljust(width), self.commands[name].get_short_help_str(200)) for name in names]
                )


app = typer.Typer(
    cls=_ByTopic,
    help="Count fish from an echo sounder, and estimate abundance with honest error bars.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for module in (
    acquire,
    replay,
    review,
    calibrate,
    console,
    demo,
    design,
    emulate,
    estimate,
    export,
    sounder,
    spatial,
    verify,
):
    app.add_typer(module.commands)
app.add_typer(index.commands, name="index")
app.add_typer(assess.commands, name="assess")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"echocount {__version__}")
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
    from hw_config.errors import EchocountError

    prepare_streams()
    show_waits()
    try:
        app(prog_name="echocount")
    except EchocountError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        print(f"Error: {place}{error.strerror or error}.", file=sys.stderr)
        sys.exit(2)
