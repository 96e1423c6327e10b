"""The other end of the topics."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import zmq

from acquisition.live.endpoints import connect


class Message(NamedTuple):
    """A published message. `missed` is how many of its topic were lost just before it."""

    topic: str
    fields: dict[str, Any]
    binary: bytes | None
    missed: int


class Subscriber:
    """Connects now or when the loop comes up, and again after it restarts."""

    def __init__(self, endpoint: str, topics: Iterable[str]) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = self._context.socket(zmq.SUB)
        self._socket.linger = 0
        for topic in topics:
            self._socket.subscribe(topic)
        connect(self._socket, endpoint)
        self._next_seq: dict[str, int] = {}

    def receive(self, timeout_s: float) -> Message | None:
        """The next message, or None if none of ours comes in time."""
        if not self._socket.poll(round(1000 * timeout_s)):
            return None
        frames = self._socket.recv_multipart()
        try:
            topic, fields = frames[0].decode(), json.loads(frames[1])
            seq = int(fields["seq"])
        except (ValueError, IndexError, KeyError, TypeError, OverflowError, RecursionError):
            return None
        # A lower number is a loop that has restarted, and a late subscriber has missed all before its first.
        expected = self._next_seq.get(topic, 0)
        self._next_seq[topic] = seq + 1
        return Message(
            topic, fields, frames[2] if len(frames) > 2 else None, seq - expected if seq >= expected else seq
        )

    def close(self) -> None:
        """Disconnect."""
        # Under the garbage collector the context has already forgotten its socket, and would wait for ever.
        self._socket.close()
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
