"""Serial ports and sockets, behind one small interface. Any OSError means that the link is down."""

import select
import socket
import time
from contextlib import suppress
from typing import Protocol
from urllib.parse import urlsplit

import serial

from hw_config.errors import InputError

WAIT_S = 0.05  # the longest that a read waits for a first byte
_READ_BYTES = 1 << 18
_CONNECT_S = 0.5
_SPARE_AGE_S = 60.0


class Link(Protocol):
    """An open connection."""

    def read(self) -> bytes | None:
        """What has come, or nothing after a short wait. None means that a new stream starts here."""

    def write(self, data: bytes) -> None:
        """Send to the device."""

    def nudge(self) -> None:
        """Try whatever may wake a silent link."""

    def close(self) -> None:
        """Let go of it."""


def _keep_alive(connection: socket.socket) -> None:
    """Have the system notice a peer that has vanished. Older Windows refuses some of this."""
    with suppress(OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, seconds in (("TCP_KEEPIDLE", 5), ("TCP_KEEPINTVL", 2)):
        with suppress(OSError, AttributeError):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), seconds)


class SerialLink:
    """A serial port, or any pyserial URL."""

    def __init__(self, name: str, baud: int) -> None:
        remote = name.lower().startswith("rfc2217://")
        limits = {"timeout": WAIT_S, "write_timeout": None if remote else 0.2}  # pyserial refuses one there
        try:
            self._port = serial.serial_for_url(name, baud, **limits, exclusive=True)
        except OSError:
            raise
        except Exception as error:  # termios has an error of its own, and a refused baud rate is a ValueError
            raise OSError(f"cannot be set to {baud} baud: {error}") from None
        if remote and (connection := getattr(self._port, "_socket", None)):
            _keep_alive(connection)
        if hasattr(self._port, "set_buffer_size"):
            self._port.set_buffer_size(rx_size=1 << 20)  # Windows keeps only 4 kB by default

    def read(self) -> bytes:
        data: bytes = self._port.read(self._port.in_waiting or 1)
        # What has been read is kept even if the port goes just now. The next read reports that.
        with suppress(OSError):
            if len(data) == 1 and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def nudge(self) -> None:
        pass

    def send_break(self) -> None:
        """Start a Ping device's baud detection. Not every port can."""
        with suppress(OSError, ValueError):  # the second is a terminal server's refusal
            self._port.break_condition = True
            time.sleep(0.002)
            self._port.break_condition = False

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()


class TcpLink:
    """A TCP client. pyserial's own throws away the first bytes, and reads one at a time."""

    def __init__(self, address: tuple[str, int]) -> None:
        self._address = address
        self._sockets = [self._connect()]
        self._spare_s = 0.0

    def _connect(self) -> socket.socket:
        connection = socket.create_connection(self._address, _CONNECT_S)
        if connection.getsockname() == connection.getpeername():
            connection.close()
            raise ConnectionRefusedError("nothing listens there")  # on loopback, a socket can meet itself
        _keep_alive(connection)
        connection.setblocking(False)
        return connection

    def read(self) -> bytes | None:
        ready, _, _ = select.select(self._sockets, (), (), WAIT_S)
        if not ready:
            return b""
        if len(self._sockets) > 1:
            return self._settle(ready[0])
        data: bytes = ready[0].recv(_READ_BYTES)
        if not data:
            raise ConnectionError("the other end closed the connection")
        return data

    def _settle(self, ready: socket.socket) -> bytes | None:
        """Keep the connection that has data, or drop the one that has ended."""
        first, alive = self._sockets[0], False
        with suppress(OSError):
            alive = bool(ready.recv(1, socket.MSG_PEEK))
        self._sockets.pop((ready is first) == alive).close()
        return b"" if self._sockets[0] is first else None

    def write(self, data: bytes) -> None:
        for connection in self._sockets:  # either may be the one that reaches the device
            with suppress(OSError):
                connection.sendall(data)

    def nudge(self) -> None:
        """Silence may be a dead connection or a paused sounder: open a second, and take whichever speaks."""
        if len(self._sockets) == 1 or time.monotonic() > self._spare_s + _SPARE_AGE_S:
            with suppress(OSError):
                spare, self._spare_s = self._connect(), time.monotonic()
                if len(self._sockets) > 1:
                    self._sockets.pop().close()
                self._sockets.append(spare)

    def close(self) -> None:
        for connection in self._sockets:
            connection.close()


class UdpLink:
    """Datagrams sent to us. Each ends a line."""

    def __init__(self, address: tuple[str, int]) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # plotters share the broadcast
            self._socket.bind(address)
        except OSError:
            self._socket.close()
            raise

    def read(self) -> bytes:
        ready, _, _ = select.select([self._socket], (), (), WAIT_S)
        return self._socket.recv(1 << 16) + b"\n" if ready else b""

    def write(self, data: bytes) -> None:
        raise OSError("a UDP source only listens")

    def nudge(self) -> None:
        pass

    def close(self) -> None:
        self._socket.close()


class Address:
    """A link's name, checked, and the way to open it."""

    def __init__(self, name: str, baud: int) -> None:
        self.name, self._baud = name, baud
        self.scheme = name.partition("://")[0].lower() if "://" in name else ""
        if self.scheme in ("socket", "tcp", "udp"):
            try:
                parts = urlsplit(name)
                self._place = (parts.hostname or "127.0.0.1", parts.port or 0)
            except ValueError:
                self._place = ("", 0)
            if not self._place[1]:
                raise InputError(f"'{name}' has no valid port. Write it like {self.scheme}://127.0.0.1:4001.")
            try:
                self._place[0].encode("idna")
            except UnicodeError:
                raise InputError(
                    f"'{name}' has no valid host. Write it like {self.scheme}://127.0.0.1:4001."
                ) from None
        elif self.scheme:
            try:
                serial.serial_for_url(name, do_not_open=True)
            except (ValueError, OSError):
                raise InputError(
                    f"'{name}' is no known kind of source. Use a serial port, socket://HOST:PORT or ek80://HOST."
                ) from None

    def open(self) -> Link:
        """Connect, or raise OSError."""
        if self.scheme == "udp":
            return UdpLink(self._place)
        return TcpLink(self._place) if self.scheme in ("socket", "tcp") else SerialLink(self.name, self._baud)


class Reconnecting:
    """A link that is opened again for ever, `openings` times so far. `problem` says why it is down."""

    _RETRY_S = 0.2

    def __init__(self, address: Address) -> None:
        self.address, self.openings = address, 0
        self.link: Link | None = None
        self.problem: str | None = None
        self._retry_s = 0.0
        self._open()

    def read(self) -> bytes | None:
        """As `Link.read`, with None also when the link breaks."""
        if self.link is None:
            if time.monotonic() < self._retry_s:
                time.sleep(WAIT_S)
            else:
                self._open()
            return b""
        try:
            return self.link.read()
        except OSError as error:
            self._drop(error)
            return None

    def write(self, data: bytes) -> None:
        """Send if the link is up. A break shows in the next read."""
        with suppress(OSError):
            if self.link:
                self.link.write(data)

    def close(self) -> None:
        """Let go of the link."""
        if self.link:
            self.link.close()
        self.link = None

    def _open(self) -> None:
        try:
            self.link, self.problem = self.address.open(), None
            self.openings += 1
        except OSError as error:
            self._drop(error)

    def _drop(self, error: OSError) -> None:
        self.close()
        self.problem, self._retry_s = error.strerror or str(error), time.monotonic() + self._RETRY_S
