"""`ports` and `config`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from echocount.cli.common import Config, Json, print_json, print_table
from echocount.cli.counting_options import Profile

commands = typer.Typer()


@commands.command()
def ports(as_json: Json = False) -> None:
    """List the serial ports, for --source and --gps."""
    from echocount.api.calibration import serial_ports

    found = serial_ports()
    if as_json:
        print_json({"ports": found})
    elif found:
        print_table(list(vars(found[0])), [list(vars(port).values()) for port in found])
    else:
        print("There are no serial ports. Is the device plugged in, and its USB driver installed?")


@commands.command("config")
def write_config(
    profile: Profile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="A new file to write. By default it is printed.")
    ] = None,
    config: Config = None,
) -> None:
    """Write a profile's settings, to edit for --config."""
    from echocount.api.calibration import config_text
    from hw_config.errors import InputError

    text = config_text(profile, config=config)
    if out is None:
        sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the console is
        return
    if out.exists():
        raise InputError(f"{out}: is there already, and may hold your changes. Choose another --out.")
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, encoding="utf-8")
    print(f"Wrote {out}. Edit it, and use it with --config {out}")
