"""Put together the sounder, the log, the loop and the publisher, for `acquire` and for the self-test."""

from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event
from typing import Any

import zmq

from acquisition.count import Count
from acquisition.live.control import Control
from acquisition.live.cruise import Cruise, lock_cruise
from acquisition.live.loop import Listener, Loop
from acquisition.live.publisher import Publisher
from acquisition.sources.choose import check_source, open_source
from acquisition.sources.gps import GpsSource
from acquisition.sources.links import Address
from dsp.compiler import without_waiting
from hw_config.settings import Settings


def record_cruise(
    settings: Settings,
    source: str,
    folder: Path,
    publish: str,
    stop: Event,
    listener: Listener,
    gps: str | None = None,
    gps_baud: int = 4800,
    early_listener: Listener | None = None,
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
        may_be_folder = settings.sounder.format == "simrad" and "://" not in source
        cruise = stack.enter_context(closing(Cruise(folder, settings, may_be_folder)))
        with without_waiting():
            sounder = open_source(source, settings, cruise.place.configuration, cruise.place.followed or {})
        stack.callback(without_waiting()(sounder.close))
        receiver = stack.enter_context(closing(GpsSource(gps, gps_baud))) if gps else None
        listeners = _Listeners(listener, early_listener)
        return Loop(settings, sounder, receiver, cruise, publisher, control, listeners.hear).run(stop.is_set)


class _Listeners:
    """Sees to it that `ready` is the first that a listener hears. What comes sooner is for the early one."""

    def __init__(self, listener: Listener, early: Listener | None) -> None:
        self._listener, self._early, self._ready = listener, early, False
        self._held: list[tuple[str, dict[str, Any]]] = []

    def hear(self, topic: str, fields: dict[str, Any]) -> None:
        self._ready |= topic == "ready"
        if self._ready and topic != "stopping":
            messages, self._held = [(topic, fields), *self._held], []
            for message in messages:
                self._listener(*message)
        elif self._early:
            self._early(topic, fields)
        elif topic in ("interval", "school", "event"):
            self._held.append((topic, fields))
