"""ZeroMQ addresses as users give them."""

from typing import Any

import zmq

from acquisition import DEFAULT_ENDPOINT
from hw_config.errors import InputError

ANY_PORT = "tcp://127.0.0.1:*"


def _in_full(endpoint: str) -> str:
    """A bare port is on loopback, and a bare host and port are TCP."""
    if endpoint.isdigit():
        return f"tcp://127.0.0.1:{endpoint}"
    return (endpoint if "://" in endpoint else f"tcp://{endpoint}").replace("//localhost:", "//127.0.0.1:")


def bind(socket: "zmq.Socket[Any]", endpoint: str) -> str:
    """Listen at an endpoint. Returns it with the port that was chosen."""
    try:
        socket.bind(_in_full(endpoint))
    except zmq.ZMQError as error:
        socket.close(0)
        busy = error.errno == zmq.EADDRINUSE
        cure = (
            "Is another `acquire` running? Choose another with --publish."
            if busy
            else f"Write it like {DEFAULT_ENDPOINT}."
        )
        raise InputError(f"cannot publish at {endpoint}: {zmq.strerror(error.errno or 0)}. {cure}") from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def connect(socket: "zmq.Socket[Any]", endpoint: str) -> None:
    """Connect to an endpoint, now or whenever it comes up."""
    try:
        socket.connect(_in_full(endpoint))
    except zmq.ZMQError as error:
        socket.close(0)
        why = zmq.strerror(error.errno or 0)
        raise InputError(f"cannot connect to {endpoint}: {why}. Write it like {DEFAULT_ENDPOINT}.") from None
