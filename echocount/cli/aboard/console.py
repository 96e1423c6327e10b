"""`console`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from acquisition import DEFAULT_ENDPOINT
from echocount.cli.aboard.acquire import stop_on_signals
from echocount.cli.page_options import AllowHosts, Host, Port, Strata, Token
from echocount.pages.console import DEFAULT_PORT

commands = typer.Typer()


@commands.command()
def console(
    cruise: Annotated[
        Path | None,
        typer.Argument(
            metavar="CRUISE", help="A cruise folder, live or finished. By default, the one being recorded."
        ),
    ] = None,
    port: Port = DEFAULT_PORT,
    endpoint: Annotated[
        str | None,
        typer.Option(
            "--endpoint", metavar="ENDPOINT", help=f"Where `acquire` publishes, if not {DEFAULT_ENDPOINT}."
        ),
    ] = None,
    host: Host = "127.0.0.1",
    token: Token = None,
    allow_hosts: AllowHosts = None,
    strata: Strata = None,
    plan: Annotated[Path | None, typer.Option(metavar="FILE", help="The plan that `design` wrote.")] = None,
    hours_left: Annotated[
        float | None, typer.Option(metavar="HOURS", help="Ship time left, to share among the strata.")
    ] = None,
) -> None:
    """Show the echogram, estimate and alarms in a browser.

    The first line printed is the page's address. It runs until Ctrl-C.
    """
    stop = stop_on_signals()
    from echocount.api.watching import serve_console

    def ready(url: str) -> None:
        print(url, flush=True)
        if sys.stdout.isatty():
            print("Open that in a browser. Stop with Ctrl-C.", file=sys.stderr, flush=True)

    serve_console(
        cruise,
        endpoint=endpoint,
        host=host,
        port=port,
        token=token,
        allow_hosts=allow_hosts,
        strata=strata,
        plan=plan,
        hours_left=hours_left,
        stop=stop,
        on_ready=ready,
        on_token=lambda made: print(f"Token for marks: {made}", flush=True),
    )
    os._exit(0)  # it writes nothing, and Python would wait for a worker that may be compiling
