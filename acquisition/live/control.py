"""Marks: how `mark` and the console reach a running loop. The socket is always on loopback."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import zmq

from acquisition.block import NOTE, RUN_END, RUN_START
from acquisition.live.endpoints import ANY_PORT, bind, connect
from acquisition.runs import CORRECTION
from hw_config.errors import InputError

RUNNING = "acquire.json"  # in the cruise folder: the endpoints of the loop that records it
MAX_NAME_CHARACTERS, MAX_NOTE_CHARACTERS = 100, 2000

_MAX_MESSAGE_BYTES = 32 << 10
_PER_TURN = 8
_REPLY_MS = 5000


def check_mark(mark: Any) -> dict[str, str]:
    """A mark with only its own fields, or an error that says what is wrong with it."""
    if not isinstance(mark, dict) or mark.get("kind") not in (RUN_START, RUN_END, NOTE, CORRECTION):
        raise InputError(f"a mark's kind must be {RUN_START}, {RUN_END}, {NOTE} or {CORRECTION}.")
    names = ["stratum", "transect"] if mark["kind"] in (RUN_START, CORRECTION) else []
    limits = dict.fromkeys(names, MAX_NAME_CHARACTERS)
    if mark["kind"] == CORRECTION:
        # It gives only the names that change, and may say which run it is `of`.
        limits = {name: limit for name, limit in limits.items() if mark.get(name) is not None}
        if not limits:
            raise InputError("a correction needs the right name of the stratum, the transect or both.")
        limits["of"] = 2 * MAX_NAME_CHARACTERS + 1
    checked = {"kind": mark["kind"]}
    for name, limit in (limits | {"text": MAX_NOTE_CHARACTERS}).items():
        text = mark.get(name) or ""
        if not isinstance(text, str) or len(text) > limit:
            raise InputError(f"a mark's {name} must be text of at most {limit} characters.")
        # Control characters would break a row of intervals.csv, or drive the terminal of whoever watches.
        checked[name] = "".join(letter if letter.isprintable() else " " for letter in text).strip()
    if checked["kind"] == NOTE and not checked["text"]:
        raise InputError("a note needs some text.")
    if checked.get("transect") == "":
        raise InputError("a run needs the name of its transect.")
    return checked


class Control:
    """The loop's end."""

    def __init__(self, context: "zmq.Context[Any]") -> None:
        self._socket = context.socket(zmq.ROUTER)
        self._socket.maxmsgsize, self._socket.rcvhwm, self._socket.linger = _MAX_MESSAGE_BYTES, 64, 200
        self.endpoint = bind(self._socket, ANY_PORT)

    def marks(self) -> Iterator[tuple[list[bytes], dict[str, str]]]:
        """Each waiting mark, with the address to `reply` to. Bad ones are answered here."""
        for _ in range(_PER_TURN):
            if not self._socket.get(zmq.EVENTS) & zmq.POLLIN:
                return
            *sender, body = self._socket.recv_multipart()
            try:
                mark = check_mark(json.loads(body))
            except (ValueError, RecursionError) as error:
                self.reply(sender, {"error": str(error)})
            else:
                yield sender, mark

    def reply(self, sender: list[bytes], fields: dict[str, Any]) -> None:
        """Answer a mark."""
        with suppress(zmq.ZMQError):
            self._socket.send_multipart([*sender, json.dumps(fields).encode()], zmq.NOBLOCK)

    def close(self) -> None:
        """Stop listening."""
        self._socket.close()


def read_endpoints(cruise: Path) -> dict[str, str] | None:
    """The `publish` and `control` endpoints of the loop that is, or last was, recording a cruise."""
    try:
        return dict(json.loads((cruise / RUNNING).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def send_mark(endpoint: str, mark: dict[str, Any]) -> dict[str, Any]:
    """Give a mark to the loop at a control endpoint. Returns the event as it was logged."""
    body = json.dumps(check_mark(mark)).encode()
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.linger = 0
        connect(socket, endpoint)
        socket.send(body)
        if not socket.poll(_REPLY_MS):
            raise InputError("`acquire` did not answer, so the mark was not made. Is it running?")
        reply = json.loads(socket.recv())
    if "error" in reply:
        raise InputError(reply["error"])
    return dict(reply)
