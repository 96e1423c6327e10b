"""Targets on the network: a TCP port that waits for its reader, and UDP for a GPS."""

import contextlib
import os
import select
import socket
import time
from threading import Event
from urllib.parse import urlsplit

from firmware_sim.link.target import POLL_S, Hangup, Target
from firmware_sim.packets import Packet
from hw_config.errors import InputError

# pyserial throws away whatever arrives while it is still opening the port.
SETTLE_S = 0.3
_LINGER_S = 1.0


def _endpoint(url: str) -> tuple[str, int]:
    try:
        parts = urlsplit(url)
        if parts.port is not None:
            return parts.hostname or "127.0.0.1", parts.port
    except ValueError:
        pass
    raise InputError(f"target '{url}' has no valid port. Write it like {url.split(':')[0]}://127.0.0.1:5000.")


class Listener(Target):
    """A TCP port that serves one reader at a time. While it is unplugged, connections are refused."""

    two_way = True

    def __init__(self, url: str, stop: Event) -> None:
        super().__init__(stop)
        self._host, self._port = _endpoint(url)
        self._client: socket.socket | None = None
        try:
            self._bind()
            self.plug()
        except OSError as error:
            self._server.close()
            raise InputError(f"{url}: cannot listen: {error.strerror}. Port 0 takes any free port.") from None
        self.address = f"socket://{f'[{self._host}]' if ':' in self._host else self._host}:{self._port}"

    def connect(self) -> bool:
        if self._client:
            return False
        while not select.select([self._server], [], [], POLL_S)[0]:
            self.check_stop()
        self._client = self._server.accept()[0]
        self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.setblocking(False)
        # A reader that speaks has finished opening.
        select.select([self._client], [], [], SETTLE_S)
        return True

    def write(self, packet: Packet) -> None:
        rest = memoryview(packet.data)
        while rest and self._client:
            try:
                rest = rest[self._client.send(rest) :]
            except BlockingIOError:
                self.check_stop()
                select.select([], [self._client], [], POLL_S)
            except OSError:
                raise self._hang_up() from None

    def read(self, wait_s: float) -> bytes:
        if not self._client:
            return super().read(wait_s)
        if select.select([self._client], [], [], wait_s)[0]:
            with contextlib.suppress(OSError):
                if received := self._client.recv(4096):
                    return received
            raise self._hang_up()
        return b""

    def unplug(self) -> None:
        self.close()
        self._bind()

    def plug(self) -> None:
        self._server.listen()

    def close(self) -> None:
        self._server.close()
        if not self._client:
            return
        # Closing with input unread would reset the connection, and lose what is still on its way.
        with contextlib.suppress(OSError, Hangup):
            self.read(SETTLE_S)
            self._client.shutdown(socket.SHUT_WR)
            deadline = time.monotonic() + _LINGER_S
            while time.monotonic() < deadline:
                self.read(POLL_S)
        self._hang_up()

    def _bind(self) -> None:
        self._server = socket.socket(socket.AF_INET6 if ":" in self._host else socket.AF_INET)
        if os.name == "posix":  # On Windows this would let two emulators share a port.
            self._server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._server.bind((self._host, self._port))
        self._port = self._server.getsockname()[1]

    def _hang_up(self) -> Hangup:
        if self._client:
            self._client.close()
        self._client = None
        return Hangup()


class Datagrams(Target):
    """UDP, a packet to a datagram. It does not wait for a reader."""

    def __init__(self, url: str, stop: Event) -> None:
        super().__init__(stop)
        self.address, self._to = url, _endpoint(url)
        self._socket = socket.socket(
            socket.AF_INET6 if ":" in self._to[0] else socket.AF_INET, socket.SOCK_DGRAM
        )

    def write(self, packet: Packet) -> None:
        self._socket.sendto(packet.data, self._to)

    def close(self) -> None:
        self._socket.close()
