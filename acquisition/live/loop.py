"""The loop: read, log, measure, publish. It waits for nothing but the next bytes."""

import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from acquisition.block import GPS, RUN_END, Block, message_block
from acquisition.count import Count
from acquisition.counting.rows import iso_time
from acquisition.live.alarms import Alarms
from acquisition.live.collector import Collector
from acquisition.live.control import Control
from acquisition.live.cruise import Cruise
from acquisition.live.health import Health
from acquisition.live.publisher import Publisher
from acquisition.live.results.catching_up import warm_up
from acquisition.live.results.follower import Follower, Listener
from acquisition.runs import CORRECTION, correction
from acquisition.sources.choose import Source
from acquisition.sources.gps import GpsSource
from dsp.compiler import without_waiting
from hw_config.errors import InputError
from hw_config.settings import Settings

__all__ = ["Listener", "Loop", "warm_up"]

_CHORES_EVERY_S = 0.02
_STATUS_EVERY_S = 1.0
_DRAIN_S = 1.0
_NOWHERE = {"gps": "none", "latitude": None, "longitude": None, "distance_nmi": 0.0}


class Loop:
    """One run of `acquire`. `listener` hears all but `ping` and `echogram` messages, and must not block.

    It also hears `recording` at the start, `ready` when the count has caught up, and `stopping` if the count
    is still behind when the link is closed. Each has the endpoints.
    """

    def __init__(
        self,
        settings: Settings,
        source: Source,
        gps: GpsSource | None,
        cruise: Cruise,
        publisher: Publisher,
        control: Control,
        listener: Listener,
    ) -> None:
        self._settings, self._source, self._gps, self._cruise = settings, source, gps, cruise
        self._publisher, self._control, self._listener = publisher, control, listener
        self._endpoints = {"publish": publisher.endpoint, "control": control.endpoint}
        self._health = Health(cruise.folder, settings.recording)
        self._alarms = Alarms(settings, self._health, cruise.log, self._announce)
        self._started, self._status_s = iso_time(time.time_ns()), 0.0
        self._problems: list[str] = []
        self._ready, self._listening = False, True
        self._collector = Collector()
        self._follower = Follower(cruise, settings, publisher, self._health, listener)

    def run(self, stopped: Callable[[], bool]) -> Count:
        """Go on until `stopped` says so. Then take what has come, count it, and close the interval."""
        with closing(self._collector), closing(self._follower) as follower:
            self._cruise.advertise(self._endpoints)
            self._listener("recording", self._endpoints)
            chores_s = 0.0
            while not stopped():
                if (now_s := time.monotonic()) >= chores_s:
                    chores_s = now_s + _CHORES_EVERY_S
                    self._do_chores()
                self._take_from(self._source.read)
            self._close_link()
            self._wait_for_count()
            follower.finish()
            self._report(running=False)
        assert follower.live
        counter = follower.live.ledger.counter
        return Count(
            self._cruise.folder,
            counter.intervals,
            counter.summary()["channels"],
            follower.losses(),
            self._problems,
            [f"{problem} Run `acquire` again, or replay the cruise." for problem in follower.problems],
            counter.tally.accounts,
        )

    def _take_from(self, read: Callable[[], list[Block]]) -> bool:
        """Log and count what the source has. Returns whether it had anything."""
        if self._ready:
            blocks = read()
        else:
            with without_waiting():
                blocks = read()
        for block in blocks:
            self._take(block)
        return bool(blocks)

    def _take(self, block: Block) -> None:
        self._cruise.record(block)
        self._follower.take(block, self._source.arrived_s)

    def _close_link(self) -> None:
        until_s = time.monotonic() + _DRAIN_S
        while time.monotonic() < until_s and self._take_from(self._source.read):
            pass
        self._take_from(self._source.close)
        self._take_fixes()
        self._listening = False
        if self._cruise.log.failure:
            self._follower.start_segment()  # a last chance to log what was missed

    def _wait_for_count(self) -> None:
        self._follower.flush()
        if not self._follower.caught_up:
            self._listener("stopping", self._endpoints)
        while not (self._follower.caught_up and self._ready):
            self._follower.advance(_CHORES_EVERY_S)
            self._follower.raise_failure()
            self._do_chores()

    def _announce(self, event: dict[str, Any]) -> dict[str, Any]:
        """Log an event among the pings, and publish it."""
        now_ns = time.time_ns()
        event = event | {"time": iso_time(now_ns)}
        self._follower.take(self._cruise.record_event(event, now_ns), 0.0)
        self._publisher.send(b"event", event)
        self._listener("event", event)
        return event

    def _mark(self, mark: dict[str, str]) -> dict[str, Any]:
        if mark["kind"] == RUN_END and self._cruise.place.run is None:
            raise InputError("no run has been started, so there is none to end.")
        if mark["kind"] != CORRECTION:
            return self._announce(mark)
        event = self._announce(correction(self._cruise.place.runs, mark))
        self._follower.start_segment()  # for its checkpoint, as the last one may not fit the renamed rows
        return event

    def _do_chores(self) -> None:
        self._alarms.watch_time(catching_up=not self._ready)
        self._publisher.listen()
        for sender, mark in self._control.marks():
            try:
                self._control.reply(sender, self._mark(mark))
            except InputError as error:
                self._control.reply(sender, {"error": str(error)})
        self._alarms.watch_disk()
        if self._listening:
            self._take_fixes()
            self._alarms.watch_link(self._source)
        self._follower.advance()
        if self._cruise.log.wants_segment():
            self._follower.start_segment()
        now_s = time.monotonic()
        if not self._ready and self._follower.caught_up:
            self._ready, self._status_s = True, 0.0
            self._collector.loaded()
            self._follower.flush()
            self._listener("ready", self._endpoints)
        if now_s >= self._status_s:
            on_time = now_s < self._status_s + _STATUS_EVERY_S / 2
            self._status_s = (self._status_s if on_time else now_s) + _STATUS_EVERY_S
            self._follower.flush()
            self._report()

    def _take_fixes(self) -> None:
        if self._gps and self._gps.lines:
            lines = [self._gps.lines.popleft() for _ in range(len(self._gps.lines))]
            self._take(message_block(GPS, time.time_ns(), lines, self._cruise.catalog))

    def _report(self, running: bool = True) -> None:
        """Once a second: warnings, the slower alarms, and `status`."""
        follower, alarms, health, run = self._follower, self._alarms, self._health, self._cruise.place.run
        while follower.news.warnings:
            self._problems.append(follower.news.warnings.popleft())
            self._announce({"kind": "warning", "text": self._problems[-1]})
        self._problems += alarms.watch_results(follower)
        lookout = follower.live.lookout if follower.live else None
        navigation: dict[str, Any] = lookout.navigation if lookout else _NOWHERE
        seabed = health.seabed() if lookout else "searching"
        free_bytes, hours = health.disk(self._cruise.log.total_bytes)
        alarms.watch_room(hours)
        alarms.watch_sounder(self._source, lookout.warnings if lookout else [], seabed)
        alarms.watch_gps(self._gps, navigation["gps"])
        status = {
            "time": iso_time(time.time_ns()),
            "started": self._started,
            "running": running,
            "link": "down" if self._source.problem else health.link(),
            "alarms": dict(alarms.standing),
            "pings": sum(lookout.pings) if lookout else 0,
            "losses": follower.losses(),
            "latency_ms": health.latency_ms(),
            "disk_free_bytes": free_bytes,
            "disk_hours": hours,
            "seabed": seabed,
            **navigation,
            "run": run and {"stratum": run[0], "transect": run[1]},
            "layers": self._settings.output.layers,
            "cruise": str(self._cruise.folder),
            "control": self._control.endpoint,
            "catching_up": follower.progress,
        }
        self._publisher.send(b"status", status)
        self._listener("status", status)
