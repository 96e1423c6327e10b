"""The process that talks to the sounder, as `python -m acquisition.subscription.listener`.

UDP waits for nobody, and a thread would get one datagram for each turn at the interpreter's lock. So this is
a process: it keeps up, and keeps the session alive, while the loop compiles or stalls.

It reads the source's name from stdin, and then a line for each nudge. It writes pickled reports to stdout,
and ends when stdin does.
"""

import pickle
import queue
import select
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO

from acquisition.subscription.address import Address, read_address
from acquisition.subscription.joining import Piece, Report
from acquisition.subscription.session import Session

_TICK_S = 0.05
_RETRY_S = 1.0
_BUFFER_BYTES = 8 << 20  # asked of the system, which may give less
_MAX_BURST = 256  # datagrams between ticks
_MAX_REPORTS = 4096  # that wait for the loop. Past these, pings are left to be lost and counted.


class Listener:
    """Runs one session after another until `stop` is set, and gives `report` all that comes of them."""

    def __init__(self, address: Address, report: Callable[[Report], None]) -> None:
        self.stop, self.nudge = threading.Event(), threading.Event()
        self._address, self._report = address, report
        self._state: tuple[str | None, str | None] = (None, None)
        self._interrupted = False

    def run(self) -> None:
        """Each session has a new port, so that nothing of the last one can be taken for its own."""
        while not self.stop.is_set():
            try:
                host = socket.gethostbyname(self._address.host)
                with _open_socket(host, self._address.port) as link:
                    self._talk(link, host)
            except OSError as error:
                self._state = f"{self._address.host}: {error.strerror or error}", None
                self._report(Report([], {}, *self._state))
                self.stop.wait(_RETRY_S)

    def _talk(self, link: socket.socket, host: str) -> None:
        session = Session(self._address, link.getsockname()[1], time.perf_counter())
        quiet_until_s = time.perf_counter() + _RETRY_S  # no alarm while the sounder may be about to answer
        after_break = self._interrupted
        try:
            while not (self.stop.is_set() or session.ended):
                _send(link, host, session)
                select.select([link], (), (), _TICK_S)
                _receive(link, host, session)
                if self.nudge.is_set():
                    self.nudge.clear()
                    session.subscriber.nudge()
                pieces = session.tick(time.perf_counter())
                if pieces and after_break:
                    pieces[0], after_break = pieces[0]._replace(after_loss=True), False
                    session.losses["reconnections"] += 1
                young = time.perf_counter() < quiet_until_s
                self._tell(session, pieces, self._state[0] if young and session.problem else session.problem)
        finally:
            _receive(link, host, session)
            self._tell(session, session.close(), self._state[0])
            with suppress(OSError):
                _send(link, host, session)
        if session.subscriber.outdated:
            self.stop.wait(_TICK_S)

    def _tell(self, session: Session, pieces: list[Piece], problem: str | None) -> None:
        state, losses = (problem, session.subscriber.complaint), dict(+session.losses)
        if pieces or losses or state != self._state:
            self._state, self._interrupted = state, self._interrupted or bool(pieces)
            session.losses.clear()
            self._report(Report(pieces, losses, *state))


def _open_socket(host: str, port: int) -> socket.socket:
    """A socket on the one interface that leads to the sounder."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host, port))  # sends nothing
        own_host = probe.getsockname()[0]
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    with suppress(OSError):
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    link.bind((own_host, 0))
    link.setblocking(False)
    return link


def _send(link: socket.socket, host: str, session: Session) -> None:
    while session.outbox:
        datagram, port = session.outbox.pop(0)
        with suppress(BlockingIOError, ConnectionError):  # as good as lost on the way
            link.sendto(datagram, (host, port))


def _receive(link: socket.socket, host: str, session: Session) -> None:
    for _ in range(_MAX_BURST):
        try:
            datagram, (sender, _) = link.recvfrom(1 << 16)
        except ConnectionError:
            continue  # Windows reports here that an earlier datagram found no listener
        except OSError:
            return
        if sender == host:
            session.hear(datagram, time.perf_counter())


def _obey(commands: BinaryIO, listener: Listener) -> None:
    with suppress(OSError):
        for _ in commands:
            listener.nudge.set()
    listener.stop.set()


def _pass_on(reports: "queue.Queue[Report | None]", out: BinaryIO) -> None:
    while report := reports.get():
        with suppress(OSError):  # the loop has died, which `_obey` will find
            out.write(pickle.dumps(report))
            out.flush()


def main() -> None:
    """Listen until stdin ends. Ctrl-C is left to the loop, which then takes the last pings."""
    for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    reports: queue.Queue[Report | None] = queue.Queue(_MAX_REPORTS)
    if not (source := sys.stdin.buffer.readline().decode().strip()):
        return
    listener = Listener(read_address(source), reports.put)
    threading.Thread(target=_obey, args=(sys.stdin.buffer, listener), daemon=True).start()
    writer = threading.Thread(target=_pass_on, args=(reports, sys.stdout.buffer))
    writer.start()
    try:
        listener.run()
    finally:
        reports.put(None)
        writer.join()


if __name__ == "__main__":
    main()
