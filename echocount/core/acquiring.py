"""Put together the sounder, the log, the loop and the publisher, for `acquire` and for the self-test."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event
from typing import Any

import zmq

from acquisition.count import Count
from acquisition.live.control import Control
from acquisition.live.cruise import Cruise, lock_cruise
from acquisition.live.loop import Loop, warm_up
from acquisition.live.publisher import Publisher
from acquisition.sources.choose import check_source, open_source
from acquisition.sources.gps import GpsSource
from acquisition.sources.links import Address
from hw_config.settings import Settings


def record_cruise(
    settings: Settings,
    source: str,
    folder: Path,
    publish: str,
    stop: Event,
    listener: Callable[[str, dict[str, Any]], None],
    gps: str | None = None,
    gps_baud: int = 4800,
) -> Count:
    """Record into `folder`, an absolute path, until `stop` is set. `echocount.acquire` has the details."""
    check_source(source, settings, folder)
    if gps:
        Address(gps, gps_baud)
    with ExitStack() as stack:
        stack.callback(lock_cruise(folder).release)
        context = stack.enter_context(zmq.Context())
        publisher = stack.enter_context(closing(Publisher(context, publish, settings.output.layers)))
        control = stack.enter_context(closing(Control(context)))
        warm_up(settings, publisher)
        cruise = stack.enter_context(closing(Cruise(folder, settings)))
        sounder = stack.enter_context(
            closing(open_source(source, settings, cruise.configuration, cruise.followed))
        )
        receiver = stack.enter_context(closing(GpsSource(gps, gps_baud))) if gps else None
        endpoints = {"publish": publisher.endpoint, "control": control.endpoint}
        cruise.advertise(endpoints)
        listener("ready", endpoints)
        Loop(settings, sounder, receiver, cruise, publisher, control, listener).run(stop.is_set)
    return Count(
        folder,
        cruise.counter.intervals,
        cruise.counter.summary()["channels"],
        cruise.losses,
        cruise.warnings,
        accounts=cruise.counter.tally.accounts,
    )
