"""What the page can ask.

Nothing is queued for a page: it asks again when it is ready, so a stalled one costs nothing.
"""

import asyncio
import json
import struct
import time
from typing import Any

from aiohttp import web

from acquisition.live.control import check_mark, send_mark
from echocount.pages.console.feed import Feed, Trace
from echocount.pages.console.folder import Folder
from echocount.pages.console.history import MAX_PINGS, History, Place
from echocount.pages.console.logbook import Logbook
from echocount.pages.console.schools import find_schools
from echocount.pages.console.survey_so_far import SurveySoFar, revision
from echocount.pages.guard import Guard
from echocount.pages.handling import Worker, number, posted
from hw_config.sizing import Sizing
from hw_config.specs import parse_layer

MAX_HOURS = 10_000

_FRAME_S, _HOLD_S = 0.08, 0.5
_USUAL_HZ = 38_000
_CUT_SHORT = "Nothing is recording here. The last acquire was cut short, so its last interval is missing."


class Routes:
    """The handlers under /api."""

    def __init__(
        self, folder: Folder, feed: Feed, survey: SurveySoFar, guard: Guard, hours_left: float | None
    ) -> None:
        self._folder, self._feed, self._survey, self._guard = folder, feed, survey, guard
        self._history, self._logbook = History(), Logbook()
        self._ends_s = None if hours_left is None else time.time() + 3600 * hours_left
        self._workers = {name: Worker(name) for name in ("history", "survey", "logbook", "schools", "marks")}

    def table(self) -> list[web.RouteDef]:
        """For `add_routes`."""
        reads = (self.live, self.pings, self.survey, self.chart, self.events, self.schools)
        return [*(web.get(f"/api/{read.__name__}", read) for read in reads), web.post("/api/mark", self.mark)]

    def close(self) -> None:
        """End the workers."""
        for worker in self._workers.values():
            worker.close()

    async def live(self, request: web.Request) -> web.Response:
        """The state, and a channel's pings since the page last asked. It waits a moment for one."""
        feed, channel = self._feed, request.query.get("channel", "")
        after, until_s = int(number(request, "after", 0, 1e15) or 0), time.monotonic() + _HOLD_S
        await asyncio.sleep(_FRAME_S)
        while request.query.get("session") == str(feed.session):
            if feed.count(channel) != after or time.monotonic() > until_s:
                break
            await asyncio.sleep(_FRAME_S)
        state = self._state(channel)
        traces, count = feed.traces(channel, after if request.query.get("session") == state["session"] else 0)
        return _with_traces({"state": state, "count": count}, traces)

    async def pings(self, request: web.Request) -> web.Response:
        """Pings from the log: from `part` and `ping`, a `time` or the end, and backwards unless `forward`."""
        start: Place | float | None = number(request, "time", -1e15, 1e15)
        if (part := number(request, "part", 0, 1e9)) is not None:
            start = Place(int(part), int(number(request, "ping", 0, 1e12) or 0))
        count, query = int(number(request, "count", 1, MAX_PINGS) or MAX_PINGS), request.query
        args = (self._folder.facts, query.get("channel", ""), count, start, "forward" in query)
        return _with_traces(*await self._workers["history"].do(self._history.window, *args))

    async def survey(self, request: web.Request) -> web.Response:
        """Densities, sizes, track, estimate and advice."""
        choice = (request.query.get("channel", ""), request.query.get("layer", ""))
        args = (self._folder.facts, *choice, number(request, "hours", 0, MAX_HOURS))
        return web.json_response(await self._workers["survey"].do(self._survey.view, *args))

    async def chart(self, request: web.Request) -> web.Response:
        """The strata and the plan."""
        return web.json_response(await self._workers["survey"].do(self._survey.chart, self._folder.facts))

    async def events(self, request: web.Request) -> web.Response:
        """Marks and alarms, newest first."""
        feed = self._feed
        args = (self._folder.path, (feed.session, feed.event_gaps), feed.events())
        return web.json_response(await self._workers["logbook"].do(self._logbook.latest, *args))

    async def schools(self, request: web.Request) -> web.Response:
        """The latest schools, and those from the time `first` to `last`."""
        span_ms = (number(request, name, -1e15, 1e15) or 0.0 for name in ("first", "last"))
        args = (self._folder.facts, self._feed.schools(), *span_ms)
        return web.json_response(await self._workers["schools"].do(find_schools, *args))

    async def mark(self, request: web.Request) -> web.Response:
        """Start or end a run, or add a note."""
        if not self._guard.may_mark(request.headers):
            raise web.HTTPUnauthorized(text="Marks need the token that the console printed when it started.")
        mark = check_mark(await posted(request, "a mark"))
        return web.json_response(await self._workers["marks"].do(self._send, mark))

    def _send(self, mark: dict[str, str]) -> dict[str, Any]:
        return send_mark(self._feed.control_endpoint(), mark)

    def _state(self, channel: str) -> dict[str, Any]:
        feed, facts = self._feed, self._folder.facts
        session, mode, status, settings = feed.session, feed.mode, feed.status, facts.settings
        if mode == "idle":
            mode = "finished" if facts.span_ms or facts.intervals_stamp else "waiting"
        problem = facts.problem
        if mode == "silent" and not status and facts.is_old:
            mode, problem = "finished", problem or _CUT_SHORT
        channels = dict.fromkeys(feed.channels, 0.0) | facts.channels
        layers = status.get("layers", ()) if status else settings.output.layers if settings else ()
        return {
            "session": str(session),
            "mode": mode,
            "silent_s": feed.silent_s,
            "ping_age_s": feed.ping_age_s(channel),
            "status": status,
            "endpoint": feed.endpoint,
            "cruise": facts.path and facts.path.name,
            "problem": problem,
            "losses": status.get("losses", {}) if status else facts.losses,
            "missed_pings": feed.missed_pings,
            "channels": [
                {"id": name, "frequency_hz": hz} for name, hz in sorted(channels.items(), key=lambda c: c[1])
            ],
            "layers": [{"name": name, **parse_layer(name)._asdict()} for name in layers],
            # Those that `estimate` takes when it is not told.
            "usual_channel": min(channels, key=lambda name: abs(channels[name] - _USUAL_HZ), default=None),
            "usual_layer": max(layers, key=_thickness_m, default=None),
            "lengths_cm": (settings.sizing if settings else Sizing()).lengths_cm,
            "span": facts.span_ms,
            "hours_left": self._ends_s and max(self._ends_s - time.time(), 0) / 3600,
            "needs_token": self._guard.token is not None,
            "revisions": {
                "survey": revision(facts),
                "chart": f"{session}/{facts.summary_stamp}",
                "events": f"{session}/{feed.event_count}",
                "schools": f"{session}/{feed.school_count}/{facts.schools_stamp}/{facts.summary_stamp}",
            },
        }


def _thickness_m(name: str) -> float:
    layer = parse_layer(name)
    return layer.far_m - layer.near_m


def _with_traces(header: dict[str, Any], traces: list[Trace]) -> web.Response:
    """The length of some JSON, that JSON with its `pings`, and then each ping's samples."""
    header["bins"] = [len(samples) for _, samples in traces]
    text = b'%s,"pings":[%s]}' % (json.dumps(header).encode()[:-1], b",".join(fields for fields, _ in traces))
    body = b"".join([struct.pack("<I", len(text)), text, *(samples for _, samples in traces)])
    return web.Response(body=body, content_type="application/octet-stream")
