"""The `index` and `assess` groups of commands."""

import typer

from echocount.cli import assess, index

commands = typer.Typer()
commands.add_typer(index.commands, name="index")
commands.add_typer(assess.commands, name="assess")
