"""Record and count aboard, mark runs, and listen to what is published."""

import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, Unpack

from acquisition import DEFAULT_ENDPOINT
from echocount.api.counting import Count, settings
from echocount.core.options import Name, Options
from hw_config.errors import InputError

if TYPE_CHECKING:
    from acquisition.live.subscriber import Message

__all__ = ["acquire", "correct_run", "end_run", "note", "start_run", "subscribe"]

_FIND_LOOP_S = 3.0


def acquire(
    profile: str | None,
    source: Name,
    out: Name,
    *,
    publish: str = DEFAULT_ENDPOINT,
    gps: str | None = None,
    gps_baud: int = 4800,
    stop: Event | None = None,
    listener: Callable[[str, dict[str, Any]], None] | None = None,
    early_listener: Callable[[str, dict[str, Any]], None] | None = None,
    **options: Unpack[Options],
) -> Count:
    """Log, count and publish the pings of `source` into the cruise folder `out`, until `stop` is set.

    `source` is a serial port, `socket://HOST:PORT`, a folder of growing .raw files, or `ek80://HOST[:PORT]`,
    which needs no profile. `gps` is a serial port, `tcp://HOST:PORT` or `udp://HOST:PORT`.

    `listener` is called from the loop, and so must not block, with `ready` and the endpoints, and then with
    each `interval`, `school`, `event` and `status`.

    Recording begins at once, and `ready` comes when the count has caught up with it. `early_listener` hears
    `recording`, with the endpoints, and all messages before `ready`; without one, `listener` gets the
    intervals, schools and events among them after `ready`. If the count is behind when `stop` is set, the
    link is closed, `early_listener` hears `stopping`, and the count is finished before this returns.
    """
    from acquisition.subscription.address import usual_profile
    from echocount.core.acquiring import record_cruise

    chosen, folder = settings(profile or usual_profile(str(source)), **options), Path(out).resolve()
    return record_cruise(
        chosen,
        str(source),
        folder,
        publish,
        stop or Event(),
        listener or (lambda topic, fields: None),
        gps,
        gps_baud,
        early_listener,
    )


def subscribe(
    endpoint: str = DEFAULT_ENDPOINT,
    topics: Iterable[str] = ("ping", "interval", "status", "event"),
    timeout_s: float | None = None,
) -> Iterator["Message"]:
    """Messages, each with `topic`, `fields`, `binary` and `missed`, until `timeout_s` of silence."""
    from acquisition.live.subscriber import Subscriber

    with Subscriber(endpoint, topics) as subscriber:
        heard_s = time.monotonic()
        while timeout_s is None or time.monotonic() < heard_s + timeout_s:
            if message := subscriber.receive(min(timeout_s or 0.25, 0.25)):
                yield message
                heard_s = time.monotonic()


def start_run(stratum: str, transect: str, *, text: str = "", at: Name = DEFAULT_ENDPOINT) -> dict[str, Any]:
    """Start a run, ending any other. `at` is the running loop's cruise folder, or where it publishes."""
    return _mark(at, {"kind": "run_start", "stratum": stratum, "transect": transect, "text": text})


def end_run(*, text: str = "", at: Name = DEFAULT_ENDPOINT) -> dict[str, Any]:
    """End the run in hand. Like the other marks, it returns the event as it was logged."""
    return _mark(at, {"kind": "run_end", "text": text})


def correct_run(
    stratum: str | None = None,
    transect: str | None = None,
    *,
    of: str = "",
    text: str = "",
    at: Name = DEFAULT_ENDPOINT,
) -> dict[str, Any]:
    """Give a run another stratum, transect or both, in all its rows. The correction is logged as a mark.

    It is of the latest run, unless `of` gives another's transect, or the time of its mark.
    """
    return _mark(at, {"kind": "correction", "stratum": stratum, "transect": transect, "of": of, "text": text})


def note(text: str, *, at: Name = DEFAULT_ENDPOINT) -> dict[str, Any]:
    """Add a note to the log."""
    return _mark(at, {"kind": "note", "text": text})


def _mark(at: Name, mark: dict[str, Any]) -> dict[str, Any]:
    from acquisition.live.control import check_mark, read_endpoints, send_mark

    check_mark(mark)
    if Path(at).is_dir():
        found = read_endpoints(Path(at))
    else:
        found = next((message.fields for message in subscribe(str(at), ["status"], _FIND_LOOP_S)), None)
    if not found or "control" not in found:
        raise InputError(
            f"no `acquire` is running at {at}, so the mark was not made. "
            "Give its cruise folder or endpoint with --at."
        )
    return send_mark(found["control"], mark)
