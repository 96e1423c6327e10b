"""The loop: read, log, measure, publish. It waits for nothing but the next bytes."""

import time
from collections.abc import Callable
from typing import Any

from acquisition.block import GPS, NMEA, RUN_END, Block, Catalog, event_block, message_block
from acquisition.cautions import LOOKS_UP
from acquisition.counting.measurer import Measurer
from acquisition.counting.rows import iso_time
from acquisition.counting.tally import Interval, Tally
from acquisition.decode import make_decoder
from acquisition.live.control import Control
from acquisition.live.cruise import Cruise
from acquisition.live.health import Health
from acquisition.live.publisher import ECHOGRAM_BINS, Publisher, school_fields
from acquisition.sources.choose import Source
from acquisition.sources.gps import GpsSource
from dsp.arrays import Array
from hw_config.settings import Settings
from hw_config.specs import parse_layer

Listener = Callable[[str, dict[str, Any]], None]

_CHORES_EVERY_S = 0.02
_STATUS_EVERY_S = 1.0
_DRAIN_S = 1.0


def warm_up(settings: Settings, publisher: Publisher | None = None) -> None:
    """Compile or load every kernel that the loop will call, so that no ping waits for one."""
    make_decoder(settings, live=True).feed(b"", 0)
    block, measurer = message_block(NMEA, 0, [b"$"], Catalog()), Measurer(settings)
    measurer.load_kernels()
    measured = measurer.measure(block)
    measurer.draw(block, ECHOGRAM_BINS)
    Tally(settings).load_kernels(measured)
    if publisher:
        publisher.pings(measured)


class Loop:
    """One run of `acquire`. `listener` hears all but `ping` and `echogram` messages, and must not block."""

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
        self._counter, self._health = cruise.counter, Health(cruise.folder, settings.recording)
        self._catalog = Catalog()
        self._schools: list[Array] = []  # that have ended, and are not yet published
        self._counter.on_school = self._schools.append
        self._alarms: dict[str, str] = {}
        self._started, self._nudged_s, self._sealer_restarts = iso_time(time.time_ns()), 0.0, 0

    def run(self, stopped: Callable[[], bool]) -> None:
        """Go on until `stopped` says so. Then take what has already come, and close the interval."""
        for warning in self._cruise.warnings:
            self._announce({"kind": "warning", "text": warning})
        chores_s = status_s = 0.0
        while not stopped():
            now_s = time.monotonic()
            if now_s >= chores_s:
                chores_s = now_s + _CHORES_EVERY_S
                self._do_chores()
                if now_s >= status_s:
                    status_s = (
                        max(status_s + _STATUS_EVERY_S, now_s + _STATUS_EVERY_S / 2)
                        if status_s
                        else now_s + _STATUS_EVERY_S
                    )
                    self._report()
            for block in self._source.read():
                self._take(block)
        until_s = time.monotonic() + _DRAIN_S
        while time.monotonic() < until_s and (blocks := self._source.read()):
            for block in blocks:
                self._take(block)
        for block in self._source.close():
            self._take(block)
        self._publish(self._counter.finish())
        self._report(running=False)

    def _take(self, block: Block) -> None:
        self._cruise.record(block)
        measurer = self._counter.measurer
        measurer.take(block)
        provisional = measurer.glance()
        if len(block.pings):
            self._publisher.pings(provisional)
            self._health.saw(provisional, time.perf_counter() - self._source.arrived_s)
            if self._publisher.wants_echogram:
                self._publisher.echograms(provisional, *measurer.draw(block, ECHOGRAM_BINS))
        self._catalog = block.catalog
        self._cruise.lookout.add(provisional)
        if (closed := self._counter.add(measurer.settle())) or self._schools:
            self._publish(closed)

    def _publish(self, closed: list[Interval]) -> None:
        self._cruise.flush()
        while self._schools:
            for fields in school_fields(self._schools.pop(0), self._counter.tally.channels):
                self._publisher.send(b"school", fields)
                self._listener("school", fields)
        for interval in closed:
            self._publisher.interval(interval)
            self._listener("interval", {"rows": interval.rows})

    def _announce(self, event: dict[str, Any]) -> dict[str, Any]:
        """Log an event among the pings, and publish it."""
        now_ns = time.time_ns()
        event = event | {"time": iso_time(now_ns)}
        self._take(event_block(event, now_ns, self._catalog))
        self._publisher.send(b"event", event)
        self._listener("event", event)
        return event

    def _alarm(self, name: str, message: str | None) -> None:
        """Raise an alarm, or with None clear it. Only a change is an event."""
        was_raised = name in self._alarms
        if message:
            self._alarms[name] = message
            if not was_raised:
                self._announce({"kind": "alarm", "alarm": name, "active": True, "text": message})
        elif was_raised:
            self._announce({"kind": "alarm", "alarm": name, "active": False, "text": self._alarms.pop(name)})

    def _do_chores(self) -> None:
        self._publisher.listen()
        for sender, mark in self._control.marks():
            if mark["kind"] == RUN_END and self._counter.tally.run is None:
                self._control.reply(sender, {"error": "no run has been started, so there is none to end."})
            else:
                self._control.reply(sender, self._announce(mark))
        if self._gps and self._gps.lines:
            lines = [self._gps.lines.popleft() for _ in range(len(self._gps.lines))]
            self._take(message_block(GPS, time.time_ns(), lines, self._catalog))
        self._watch_disk()
        self._cruise.tend()
        self._watch_link()

    def _watch_disk(self) -> None:
        failure, unlogged = self._cruise.failure, self._cruise.log.unlogged
        self._alarm(
            "disk", failure and f"THE DISK IS NOT TAKING THE LOG ({failure}). {unlogged} pings are unlogged."
        )

    def _watch_link(self) -> None:
        silent_s = self._health.silent_s()
        if self._source.problem:
            self._alarm("link", f"The sounder's link is down ({self._source.problem}). Trying again.")
        elif silent_s:
            self._alarm("link", f"The sounder has been silent for {silent_s:.0f} s.")
            if time.monotonic() > self._nudged_s + self._settings.recording.silence_s:
                self._nudged_s = time.monotonic()
                self._source.nudge()
        else:
            self._alarm("link", None)

    def _seabed_problem(self) -> str | None:
        """What it means for the count that no seabed has been seen for a while, if anything."""
        if not self._health.in_deep_water():
            return (
                "The seabed is lost, so nothing is being counted." if self._settings.seabed.required else None
            )
        if all(parse_layer(layer).from_seabed for layer in self._settings.output.layers):
            return "The seabed is beyond the range and every layer needs it, so nothing is being counted."
        return None

    def _report(self, running: bool = True) -> None:
        """Once a second: the slower alarms, and `status`."""
        self._cruise.flush()
        tally, log, health = self._cruise.lookout, self._cruise.log, self._health
        navigation, seabed = tally.navigation, health.seabed()
        free_bytes, hours = health.disk(log.total_bytes)
        # Once raised it needs a margin to clear, or it would flicker as segments are sealed.
        warn_hours = self._settings.recording.warn_hours * (1.2 if "disk_low" in self._alarms else 1.0)
        low = hours is not None and hours < warn_hours
        self._alarm(
            "disk_low", f"The disk has room for {hours:.1f} more hours of recording." if low else None
        )
        complaint = self._source.complaint or " ".join(w for w in tally.warnings if not w.endswith(LOOKS_UP))
        self._alarm("sounder", complaint and f"Check the sounder: {complaint}")
        gps_problem = (self._gps and self._gps.problem) or (
            "no good fix for 30 s" if navigation["gps"] == "lost" else None
        )
        self._alarm("gps", gps_problem and f"There is no position from the GPS ({gps_problem}).")
        self._alarm("seabed", self._seabed_problem() if seabed == "lost" else None)
        died, self._sealer_restarts = (
            log.keeper.sealer_restarts > self._sealer_restarts,
            log.keeper.sealer_restarts,
        )
        self._alarm(
            "sealer", "The process that compresses the log died, and was restarted." if died else None
        )
        status = {
            "time": iso_time(time.time_ns()),
            "started": self._started,
            "running": running,
            "link": "down"
            if self._source.problem
            else "silent"
            if health.silent_s()
            else "up"
            if health.heard
            else "waiting",
            "alarms": dict(self._alarms),
            "pings": sum(tally.pings),
            "losses": self._cruise.losses,
            "latency_ms": health.latency_ms(),
            "disk_free_bytes": free_bytes,
            "disk_hours": hours,
            "seabed": seabed,
            **navigation,
            "run": self._counter.tally.run and self._counter.tally.run._asdict(),
            "layers": self._settings.output.layers,
            "cruise": str(self._cruise.folder),
            "control": self._control.endpoint,
        }
        self._publisher.send(b"status", status)
        self._listener("status", status)
