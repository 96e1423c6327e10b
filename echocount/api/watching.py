"""The ship's console. See docs/console.md."""

from collections.abc import Callable, Iterable
from pathlib import Path
from threading import Event
from typing import Any

from acquisition import DEFAULT_ENDPOINT
from echocount.core.options import Name, as_list
from echocount.pages.console import DEFAULT_PORT
from hw_config.errors import InputError

__all__ = ["serve_console"]


def serve_console(
    cruise: Name | None = None,
    *,
    endpoint: str | None = None,
    host: str = "127.0.0.1",
    port: int = DEFAULT_PORT,
    token: str | None = None,
    allow_hosts: Iterable[str] | None = None,
    strata: Any = None,
    plan: Name | None = None,
    hours_left: float | None = None,
    stop: Event | None = None,
    on_ready: Callable[[str], None] | None = None,
    on_token: Callable[[str], None] | None = None,
) -> None:
    """Serve the console's page until `stop` is set. It may run on any thread.

    `cruise` is a folder that is finished, being recorded, or about to be. Without one, the console shows the
    cruise that is published at `endpoint`. `strata` is as for `estimate`, and defaults to those in `plan`.
    `on_ready` is given the page's URL; port 0 takes any free port. Marks need `token`, if there is one.
    Where other computers can reach the console one is made if need be, and given to `on_token`.
    """
    from echocount.pages.console.routes import MAX_HOURS
    from echocount.pages.console.running import run_console
    from echocount.pages.console.survey_so_far import SurveySoFar
    from echocount.pages.guard import Guard, needed_token
    from echocount.pages.server import address_of, listen

    folder, names = None if cruise is None else Path(cruise).resolve(), as_list(allow_hosts)
    if folder and not folder.is_dir():
        fault = "is a file" if folder.exists() else "there is no such folder"
        raise InputError(f"{cruise}: {fault}. Give the folder that `acquire` or `replay` wrote.")
    if hours_left is not None and not 0 <= hours_left <= MAX_HOURS:
        raise InputError(f"{hours_left:g} hours left is impossible. Give 0 to {MAX_HOURS:,}.")
    made = needed_token(host, names, token)
    guard, survey = Guard(host, names, made or token), SurveySoFar(strata, Path(plan) if plan else None)
    with listen(host, port) as listener:

        def ready() -> None:
            if on_ready:
                on_ready(address_of(listener, host))
            if made and on_token:
                on_token(made)

        endpoint = endpoint or (None if folder else DEFAULT_ENDPOINT)
        run_console(listener, guard, folder, endpoint, survey, hours_left, stop or Event(), ready)
