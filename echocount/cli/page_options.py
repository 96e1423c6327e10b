"""The flags of every command that serves a page."""

from pathlib import Path
from typing import Annotated

import typer

Port = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free port.")]
Host = Annotated[
    str, typer.Option(metavar="ADDRESS", help="Where to listen. 0.0.0.0 opens it to the ship's network.")
]
Token = Annotated[
    str | None,
    typer.Option(
        metavar="TEXT",
        envvar="ECHOCOUNT_TOKEN",
        help="What marks and edits need. On a network, one is made and printed.",
    ),
]
AllowHosts = Annotated[
    list[str] | None,
    typer.Option("--allow-host", metavar="NAME", help="Another name that the page goes by. Repeatable."),
]
Strata = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Areas or outlines, as for `estimate`. By default, the plan's."),
]
