"""Run the editor's page on an open review."""

import socket
import threading
from collections.abc import Callable
from contextlib import closing

from acquisition.review.pictures.views import Pictures
from acquisition.review.review import Review
from analysis.abundance.inputs.strata import Strata
from echocount.pages.charting import chart_of
from echocount.pages.guard import Guard
from echocount.pages.review.numbers import Numbers
from echocount.pages.review.routes import MAX_REQUEST_BYTES, Download, Routes
from echocount.pages.server import serve
from hw_config.errors import InputError


def run_editor(
    listener: socket.socket,
    guard: Guard,
    review: Review,
    strata: Strata | None,
    download: Download,
    progress: Callable[[float, float], None] | None,
    stop: threading.Event,
    ready: Callable[[], None],
) -> None:
    """Make the pictures' cache if need be, and then answer on `listener` until `stop` is set."""
    pictures = Pictures(review, progress)
    if not pictures.timelines:
        raise InputError(f"{review.out}: the recording has no pings to show. Give one that has.")
    chart = chart_of(strata, review.settings.plan)
    with closing(Routes(pictures, Numbers(review, strata), chart, download, guard)) as routes:
        serve(listener, guard, f"{__package__}.page", routes.table(), stop, ready, MAX_REQUEST_BYTES)
