"""A pseudo-terminal, which a reader opens as a serial port. POSIX only."""

import fcntl
import os
import select
import struct
import termios
import time
import tty
from pathlib import Path
from threading import Event

from firmware_sim.link.network import SETTLE_S
from firmware_sim.link.target import POLL_S, Hangup, Target
from firmware_sim.packets import Packet
from hw_config.errors import InputError

_STALLED_S = 30.0


class Terminal(Target):
    """Unplugging destroys the device. It may come back under another name, to which `link` then points."""

    two_way = True

    def __init__(self, link: Path | None, stop: Event) -> None:
        super().__init__(stop)
        if link and link.exists() and not (link.is_symlink() and link.is_char_device()):
            raise InputError(f"{link}: exists, and is not a link to a device. Give --link a new name.")
        self._link, self._connected = link, False
        self._master: int | None = None
        self.plug()
        self.address = str(link or self._device)

    def connect(self) -> bool:
        if self._connected:
            return False
        while self._poll(0, 0) & select.POLLHUP:
            self.check_stop()
            time.sleep(POLL_S)
        # A reader that speaks has finished opening.
        self._poll(select.POLLIN, SETTLE_S)
        self._connected = True
        return True

    def write(self, packet: Packet) -> None:
        rest = memoryview(packet.data)
        while rest and self._master is not None:
            try:
                rest = rest[os.write(self._master, rest) :]
            except BlockingIOError:
                self.check_stop()
                if self._poll(select.POLLOUT, POLL_S) & select.POLLHUP:
                    raise self._hang_up() from None
            except OSError:
                raise self._hang_up() from None

    def read(self, wait_s: float) -> bytes:
        if self._master is None or not self._connected:
            return super().read(wait_s)
        events = self._poll(select.POLLIN, wait_s)
        if not events:
            return b""
        try:
            if received := os.read(self._master, 4096):
                return received
        except BlockingIOError:
            return b""
        except OSError:
            pass
        raise self._hang_up()

    def plug(self) -> None:
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self._device = os.ttyname(slave)
        # With our own end closed, a hang-up on the master means that there is no reader.
        os.close(slave)
        os.set_blocking(self._master, False)
        if self._link:
            self._link.parent.mkdir(parents=True, exist_ok=True)
            self._link.unlink(missing_ok=True)
            self._link.symlink_to(self._device)

    def unplug(self) -> None:
        if self._master is None:
            return
        if self._connected:
            self._drain()
        if self._link:
            self._link.unlink(missing_ok=True)
        os.close(self._master)
        self._master, self._connected = None, False

    def _drain(self) -> None:
        """Closing the master discards unread bytes, so wait while the reader is still taking them."""
        waiting, since = -1, time.monotonic()
        while not self._poll(0, POLL_S) & select.POLLHUP:
            if (now_waiting := self._unread()) != waiting:
                waiting, since = now_waiting, time.monotonic()
            if time.monotonic() - since > (_STALLED_S if waiting and not self.stop.is_set() else SETTLE_S):
                return

    def _unread(self) -> int:
        try:
            slave = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:  # The reader has it exclusively.
            return 0
        try:
            return int(struct.unpack("i", fcntl.ioctl(slave, termios.FIONREAD, bytes(4)))[0])
        finally:
            os.close(slave)

    def _poll(self, events: int, wait_s: float) -> int:
        if self._master is None:
            return select.POLLHUP
        poller = select.poll()
        poller.register(self._master, events)
        return sum(found for _, found in poller.poll(wait_s * 1000))

    def _hang_up(self) -> Hangup:
        self._connected = False
        return Hangup()
