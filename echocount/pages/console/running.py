"""Run the console: its page, and the threads that follow the folder and `acquire`."""

import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from echocount.pages.console.feed import Feed
from echocount.pages.console.folder import Folder
from echocount.pages.console.routes import Routes
from echocount.pages.console.survey_so_far import SurveySoFar
from echocount.pages.guard import Guard
from echocount.pages.server import serve


def run_console(
    listener: socket.socket,
    guard: Guard,
    cruise: Path | None,
    endpoint: str | None,
    survey: SurveySoFar,
    hours_left: float | None,
    stop: threading.Event,
    ready: Callable[[], None],
) -> None:
    """Answer on `listener` until `stop` is set."""
    folder, ended = Folder(cruise), threading.Event()
    with ExitStack() as stack:
        feed = stack.enter_context(closing(Feed(folder, endpoint)))
        routes = stack.enter_context(closing(Routes(folder, feed, survey, guard, hours_left)))
        for run in (folder.run, feed.run):
            thread = threading.Thread(target=run, args=(ended,), name="console", daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(ended.set)
        serve(listener, guard, f"{__package__}.page", routes.table(), stop, ready)
