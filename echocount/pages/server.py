"""Serve a page and its data until told to stop."""

import asyncio
import errno
import logging
import socket
import threading
from collections.abc import Awaitable, Callable
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

from aiohttp import web

from echocount.pages.guard import HEADERS, Guard
from hw_config.errors import EchocountError, InputError

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

_MAX_REQUEST_BYTES = 32 << 10
_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}
# Not from `mimetypes`: some Windows registries call scripts plain text, and a browser then refuses them.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

_log = logging.getLogger("echocount.console")
# A port scanner's malformed request is answered with 400, and is no fault of ours to print.
_log.addFilter(lambda record: not (record.exc_info and "aiohttp.http_exc" in str(record.exc_info[0])))
# Nor is aiohttp's complaint when a request ends just as the server stops waiting for it.
_log.addFilter(lambda record: not (record.exc_info and record.exc_info[0] is asyncio.InvalidStateError))


def listen(host: str, port: int, page: str = "console") -> socket.socket:
    """A listening socket, or an error that says why not."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"port {port} is in use. Is a {page} running? Choose another with --port."
            ) from None
        raise InputError(
            f"cannot listen at {host}, port {port}: {error}. Give --host this computer's address."
        ) from None


def address_of(listener: socket.socket, host: str) -> str:
    """The URL at which this computer finds the page."""
    name = _EVERY_ADDRESS.get(host, host)
    return f"http://{f'[{name}]' if ':' in name else name}:{listener.getsockname()[1]}/"


def serve(
    listener: socket.socket,
    guard: Guard,
    package: str,
    routes: list[web.RouteDef],
    stop: threading.Event,
    ready: Callable[[], None],
    max_request_bytes: int = _MAX_REQUEST_BYTES,
) -> None:
    """Answer on `listener` with the routes, the shared files and those of `package`, until `stop`."""
    asyncio.run(_answer(_application(package, routes, guard, max_request_bytes), listener, stop, ready))


async def _answer(
    app: web.Application, listener: socket.socket, stop: threading.Event, ready: Callable[[], None]
) -> None:
    # Cancelling drops the queued work of a page that has moved on.
    runner = web.AppRunner(app, access_log=None, logger=_log, shutdown_timeout=1, handler_cancellation=True)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        await asyncio.to_thread(ready)
        while not stop.is_set():
            await asyncio.sleep(0.1)
    finally:
        await runner.cleanup()


def _files_in(folder: Traversable, path: str = "") -> dict[str, tuple[bytes, str]]:
    """The bytes and type of each file that a browser may have, by its path."""
    found: dict[str, tuple[bytes, str]] = {}
    for file in folder.iterdir():
        if file.is_dir():
            found |= _files_in(file, f"{path}{file.name}/")
        elif kind := _TYPES.get(Path(file.name).suffix):
            found[path + file.name] = file.read_bytes(), kind
    return found


def _application(
    package: str, routes: list[web.RouteDef], guard: Guard, max_request_bytes: int
) -> web.Application:
    page = _files_in(files(f"{__package__}.shared")) | _files_in(files(package))

    async def static(request: web.Request) -> web.Response:
        if not (found := page.get(request.match_info.get("name", "index.html"))):
            raise web.HTTPNotFound
        return web.Response(body=found[0], content_type=found[1], charset="utf-8")

    @web.middleware
    async def checked(request: web.Request, handler: Handler) -> web.StreamResponse:
        if refusal := guard.refusal(request.headers, front_page=request.path == "/"):
            raise web.HTTPForbidden(text=refusal)
        try:
            return await handler(request)
        except EchocountError as error:
            raise web.HTTPBadRequest(text=str(error)) from None

    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(HEADERS)

    app = web.Application(middlewares=[checked], client_max_size=max_request_bytes)
    app.on_response_prepare.append(add_headers)
    app.add_routes([*routes, web.get("/", static), web.get("/{name:.+}", static)])
    return app
