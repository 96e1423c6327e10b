"""What the editor's page can ask. Times are ms since 1970, and a channel is its place in the review."""

import asyncio
import hashlib
import json
import secrets
import time
from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from aiohttp import web
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from acquisition.edits.document import Edit
from acquisition.review.pictures.probing import response, snap_line
from acquisition.review.pictures.views import Pictures
from dsp.records import LEFT_OUT_NAMES, NOTE_NAMES
from echocount.core.plain import plain
from echocount.pages.guard import Guard
from echocount.pages.handling import Worker, number, posted
from echocount.pages.review import scene
from echocount.pages.review.numbers import Numbers
from echocount.pages.review.packing import packed
from hw_config.errors import InputError
from hw_config.specs import parse_layer

# Takes "evl" or "evr" and a channel's id, and gives the file.
Download = Callable[[str, str], bytes]

MAX_REQUEST_BYTES = 8 << 20  # a long snapped line has a point for each ping

_HOLD_S, _GLANCE_S = 10.0, 0.02
_MAX_PIXELS = 12_000_000
_USUAL_HZ = 38_000
_LAST_MS = 7e12  # in the year 2191

_Ms = Annotated[float, Field(ge=0, le=_LAST_MS)]
_Depth = Annotated[float, Field(ge=-1e5, le=1e5)]
_Place = Annotated[float, Field(ge=-_LAST_MS, le=_LAST_MS)]
_Commas = BeforeValidator(lambda text: text.split(",") if isinstance(text, str) else text)
_Panel = Annotated[tuple[int, ...], BeforeValidator(lambda text: text.split("-")), Field(max_length=2)]


class _Of(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    channel: int


class _OnAxis(_Of):
    axis: Literal["ping", "time", "distance"]


class _Times(_OnAxis):
    ms: Annotated[list[_Ms], _Commas, Field(max_length=16)]


class _View(_OnAxis):
    start: _Place
    end: _Place
    columns: int = Field(ge=1, le=8000)
    rows: int = Field(ge=1, le=4400)
    depths: Annotated[tuple[_Depth, _Depth], _Commas] | None = None
    panels: Annotated[list[_Panel], _Commas, Field(max_length=16)]


class _Layer(_Of):
    layer: str
    of: str = "fish"
    first: _Ms = 0
    last: _Ms = _LAST_MS
    most: int = Field(600, ge=1, le=8000)


class _Line(_Of):
    points: list[tuple[_Ms, _Depth]] = Field(min_length=1)
    reach_m: float = Field(gt=0, le=1000)


class _Polygon(_Of):
    points: list[tuple[_Ms, _Depth]] = Field(min_length=3)
    only: list[str] = []


class _Change(BaseModel):
    folder: str | None = None
    put: list[dict[str, Any]] = []
    remove: list[int] = []


Asked = TypeVar("Asked", bound=BaseModel)


class Routes:
    """The handlers under /api. Each kind of slow work has a thread, so that a picture never delays a save."""

    def __init__(
        self, pictures: Pictures, numbers: Numbers, chart: dict[str, Any], download: Download, guard: Guard
    ) -> None:
        self._pictures, self._review, self._numbers = pictures, pictures.review, numbers
        self._chart, self._download, self._guard = chart, download, guard
        self._session = secrets.token_hex(4)
        self._folder = hashlib.sha256(bytes(self._review.out.resolve())).hexdigest()[:16]
        self._sent: dict[int, tuple[int, Edit]] = {}  # by id: an edit, and the revision it is from
        self._workers = {name: Worker(name) for name in ("pictures", "edits", "stretch", "survey")}

    def table(self) -> list[web.RouteDef]:
        """For `add_routes`."""
        reads = (self.opening, self.status, self.edits, self.course, self.locate, self.view)
        reads_more = (self.stretch, self.survey, self.download)
        posts = (self.change, self.undo, self.redo, self.snap, self.response)
        return [
            *(web.get(f"/api/{read.__name__}", read) for read in (*reads, *reads_more)),
            *(web.post(f"/api/{post.__name__}", post) for post in posts),
        ]

    def close(self) -> None:
        """End the workers."""
        for worker in self._workers.values():
            worker.close()

    async def opening(self, request: web.Request) -> web.Response:
        """What does not change while the editor runs."""
        review, timelines = self._review, self._pictures.timelines
        channels = [
            review.channels[channel]._asdict()
            | {
                "channel": channel,
                "extents": {axis: timeline.extent(axis) for axis in timeline.axes},
                "pings": len(timeline),
                "depths": self._pictures.pyramids[channel].depths_m,
            }
            for channel, timeline in sorted(
                timelines.items(), key=lambda each: review.channels[each[0]].frequency_hz
            )
        ]
        layers = [{"name": name, **parse_layer(name)._asdict()} for name in review.settings.output.layers]
        warnings = list(review.warnings)
        if any(timeline.was_set_back for timeline in timelines.values()):
            warnings.append("the sounder's clock was set back. An edit holds for every ping of its time.")
        answer = {
            "session": self._session,
            "folder": self._folder,
            "name": review.out.resolve().name,
            "channels": channels,
            "usual_channel": min(timelines, key=lambda c: abs(review.channels[c].frequency_hz - _USUAL_HZ)),
            "layers": layers,
            "usual_layer": max(layers, key=lambda layer: layer["far_m"] - layer["near_m"])["name"],
            "automatic": review.settings.class_names,
            "lengths_cm": review.settings.sizing.lengths_cm,
            "names": {"left_out": LEFT_OUT_NAMES, "notes": NOTE_NAMES},
            "sv": {"floor_db": scene.FLOOR_DB, "step_db": scene.STEP_DB},
            "chart": self._chart,
            "warnings": warnings,
            "needs_token": self._guard.token is not None,
        }
        return web.json_response(plain(answer))

    async def status(self, request: web.Request) -> web.Response:
        """How far the count has followed the edits. It waits a while for a `key` that is not `seen`."""
        until_s = time.monotonic() + _HOLD_S
        while True:
            status = plain(self._review.status) | {"session": self._session}
            key = str(hash(str(status | {"progress": round(status["progress"], 1)})))
            if key != request.query.get("seen") or time.monotonic() > until_s:
                return web.json_response(status | {"key": key})
            await asyncio.sleep(_GLANCE_S)

    async def edits(self, request: web.Request) -> web.Response:
        """The ids of all edits, the edits that changed after the revision `since`, and the classes."""
        since = number(request, "since", -1, 1e15)
        return await self._workers["edits"].do(self._edits_since, -1 if since is None else int(since))

    async def course(self, request: web.Request) -> web.Response:
        """The whole cruise's ruler and track."""
        asked = self._read(_OnAxis, request.query)
        return packed(
            await self._workers["pictures"].do(scene.course, self._pictures, asked.channel, asked.axis)
        )

    async def locate(self, request: web.Request) -> web.Response:
        """The places of some times on an axis."""
        asked = self._read(_Times, request.query)
        timeline = self._pictures.timelines[asked.channel]
        return web.json_response(timeline.place(asked.axis, timeline.clock_at(np.array(asked.ms))).tolist())

    async def view(self, request: web.Request) -> web.Response:
        """The pictures of a view, and what the count found there."""
        asked = self._read(_View, request.query)
        shown = [channel for panel in asked.panels for channel in panel]
        for channel in shown:
            self._read(_Of, {"channel": channel})
        if asked.end <= asked.start or (asked.depths and asked.depths[1] - asked.depths[0] < 1e-3):
            raise InputError(
                "the view is empty. Give the start before the end, and the top above the bottom."
            )
        if asked.columns * asked.rows * len(shown) > _MAX_PIXELS:
            raise InputError(f"the view has more than {_MAX_PIXELS:,} pixels. Show fewer channels.")
        wanted = scene.Request(**asked.model_dump(exclude={"depths"}), depths_m=asked.depths)
        return await self._workers["pictures"].do(lambda: packed(scene.scene(self._pictures, wanted)))

    async def stretch(self, request: web.Request) -> web.Response:
        """NASC by class, and the intervals, from the time `first` to `last`."""
        asked, numbers = self._read(_Layer, request.query), self._numbers
        args = (asked.channel, asked.layer, round(asked.first * 1000) * 1000, round(asked.last * 1000) * 1000)

        def work() -> dict[str, Any]:
            counted = self._review.status["counted"]
            return numbers.in_view(*args) | {
                "intervals": numbers.intervals(*args, asked.most),
                "counted": counted,
            }

        return await self._json("stretch", work)

    async def survey(self, request: web.Request) -> web.Response:
        """The estimate, the work list, the marks, and the intervals of the whole cruise."""
        asked, numbers = self._read(_Layer, request.query), self._numbers
        args = (asked.channel, asked.layer)

        def work() -> dict[str, Any]:
            return {
                "counted": self._review.status["counted"],
                "estimate": numbers.estimate(*args, asked.of),
                "work": numbers.work_list(*args, asked.of),
                "marks": numbers.marks(),
                "intervals": numbers.intervals(*args, 0, int(_LAST_MS * 1e6), asked.most),
            }

        return await self._json("survey", work)

    async def download(self, request: web.Request) -> web.Response:
        """A channel's seabed as .evl, or the regions as .evr."""
        channel, kind = self._review.channels[self._read(_Of, request.query).channel], request.query.get("as")
        if kind not in ("evl", "evr"):
            raise InputError("`as` must be evl or evr.")
        body = await self._workers["survey"].do(self._download, kind, channel.id)
        name = f"seabed-{channel.frequency_hz / 1000:g}kHz.evl" if kind == "evl" else "regions.evr"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return web.Response(body=body, content_type="application/octet-stream", headers=headers)

    async def change(self, request: web.Request) -> web.Response:
        """Put and remove edits, as one step. The answer comes once they are on the disk."""
        asked = self._read(_Change, await self._allowed(request))
        # A page keeps an edit that it could not save, and this port may since have gone to another cruise.
        if asked.folder not in (None, self._folder):
            raise web.HTTPConflict(text="The editor at this address has another folder open.")
        return await self._save(lambda: self._review.change(asked.put, asked.remove))

    async def undo(self, request: web.Request) -> web.Response:
        """Take the last step back."""
        await self._allowed(request)
        return await self._save(self._review.undo)

    async def redo(self, request: web.Request) -> web.Response:
        """Take it again."""
        await self._allowed(request)
        return await self._save(self._review.redo)

    async def snap(self, request: web.Request) -> web.Response:
        """A drawn line, moved to the edge of the echo."""
        asked = self._read(_Line, await posted(request, "a line"))
        times_ms, depths_m = np.array(sorted(asked.points)).T
        return await self._json(
            "pictures", snap_line, self._pictures, asked.channel, times_ms, depths_m, asked.reach_m
        )

    async def response(self, request: web.Request) -> web.Response:
        """The frequency response of a polygon."""
        asked = self._read(_Polygon, await posted(request, "a polygon"))
        only = [k for k, name in enumerate(self._review.settings.class_names) if name in asked.only]
        args = (self._pictures, asked.channel, np.array(asked.points), only)
        return await self._json("pictures", lambda: response(*args)._asdict())

    def _read(self, model: type[Asked], fields: Any) -> Asked:
        try:
            asked = model.model_validate(dict(fields) if hasattr(fields, "keys") else fields)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"{'.'.join(map(str, fault['loc'])) or 'the request'}: {fault['msg']}."
            ) from None
        if isinstance(asked, _Of) and asked.channel not in self._pictures.timelines:
            raise InputError(f"there is no channel {asked.channel}.")
        if isinstance(asked, _Layer) and asked.layer not in self._review.settings.output.layers:
            raise InputError(f"there is no layer '{asked.layer[:40]}'.")
        return asked

    async def _json(self, worker: str, work: Callable[..., Any], *args: Any) -> web.Response:
        return await self._workers[worker].do(lambda: web.json_response(plain(work(*args))))

    async def _allowed(self, request: web.Request) -> Any:
        if not self._guard.may_mark(request.headers):
            raise web.HTTPUnauthorized(text="Edits need the token that `review` printed when it started.")
        return await posted(request, "a change")

    async def _save(self, work: Callable[[], Any]) -> web.Response:
        try:
            # Shielded, since an edit that has been sent must be kept even if its page is closed.
            return await asyncio.shield(self._json("edits", lambda: {"done": work()}))
        except InputError as error:
            if isinstance(
                error.__context__, OSError
            ):  # the edit is sound, so the page keeps it and tries again
                raise web.HTTPInsufficientStorage(text=str(error)) from None
            raise

    def _edits_since(self, since: int) -> web.Response:
        revision, before = self._review.status["revision"], self._sent
        self._sent = {
            key: old if (old := before.get(key)) and old[1] is edit else (revision, edit)
            for key, edit in self._review.document.edits.items()
        }
        changed = ",".join(edit.line for changed, edit in self._sent.values() if changed > since)
        rest = {"revision": revision, "ids": list(self._sent), "classes": list(self._review.classes.items())}
        return web.json_response(text=f'{{"changed": [{changed}], {json.dumps(rest)[1:]}')
