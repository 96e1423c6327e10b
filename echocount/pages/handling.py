"""What the pages' handlers share: reading a request, and doing slow work off the server's thread."""

import asyncio
import json
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from aiohttp import web

from hw_config.errors import InputError

T = TypeVar("T")

_MAX_WAITING = 32


class Worker:
    """A thread for one kind of slow work, with a short queue."""

    def __init__(self, name: str) -> None:
        self._thread, self._waiting = ThreadPoolExecutor(1, f"console-{name}"), 0

    async def do(self, work: Callable[..., T], *args: Any) -> T:
        """The result of `work(*args)`."""
        if self._waiting >= _MAX_WAITING:
            raise web.HTTPServiceUnavailable(text="The console is busy. Try again.")
        self._waiting += 1
        try:
            return await asyncio.wrap_future(self._thread.submit(work, *args))
        finally:
            self._waiting -= 1

    def close(self) -> None:
        """Drop what has not begun."""
        self._thread.shutdown(wait=False, cancel_futures=True)


def number(request: web.Request, name: str, least: float, most: float) -> float | None:
    """A number in the query, or None if it is not given."""
    if name not in request.query:
        return None
    try:
        value = float(request.query[name])
    except ValueError:
        value = math.nan
    if not least <= value <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}.")
    return value


async def posted(request: web.Request, what: str) -> Any:
    """The JSON in a request's body. `what` names it in a refusal, as "a mark"."""
    # No form on another site can send this type.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text=f"Send {what} as application/json.")
    try:
        return json.loads(await request.read())
    except (ValueError, RecursionError):
        raise InputError(f"{what} must be a JSON object.") from None
