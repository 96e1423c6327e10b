"""The target ek80://HOST[:PORT]: a sounder on the network, which waits for a client as a socket does."""

import select
import socket
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from acquisition.subscription.address import SCHEME, read_address
from acquisition.wire import subscription as wire
from firmware_sim.faults import PART_FAULTS, Fault, Timetable
from firmware_sim.link.target import POLL_S, Stopped, Target
from firmware_sim.packets import Packet
from firmware_sim.subscription.recording import Event, Recording
from firmware_sim.subscription.sounder import CHANNELS, RANGE, Client, Datagrams, Sounder
from hw_config.errors import InputError

_ALIVE_EVERY_S = 1.0
_SETTLE_S = 1.0  # a client that has asked nothing for this long has all that it wants
_WINDOW = 32  # datagrams between the keep-alives that show that the client keeps up


class Server(Target):
    """Serves the pings in the datagrams that it is given. `spoil` is told of each that loses a part."""

    two_way = True

    def __init__(
        self,
        url: str,
        stop: threading.Event,
        faults: Iterable[Fault] = (),
        spoil: Callable[[Packet, bool], None] = lambda packet, is_last: None,
    ) -> None:
        super().__init__(stop)
        self.sounder, self._recording = Sounder(), Recording()
        self._timetable, self._spoil = Timetable(f for f in faults if f.kind in PART_FAULTS), spoil
        self._held: list[tuple[Event, Packet]] = []  # until the settings of every channel are known
        self._served: Client | None = None
        self._plugged, self._alive_s, self._unconfirmed = True, 0.0, 0
        host, port, *_ = read_address(url)
        self._door, self._commands = (socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(2))
        try:
            self._door.bind((host, port))
            self._commands.bind((host, 0))
        except OSError as error:
            self._door.close()
            self._commands.close()
            raise InputError(f"{url}: cannot listen: {error.strerror}. Port 0 takes any free port.") from None
        self.address = f"{SCHEME}://{host}:{self._door.getsockname()[1]}"

    def connect(self) -> bool:
        """Time runs on until each channel has pinged, since a client asks for their settings as it comes."""
        pinged = [event.channel for event, _ in self._held if event.channel]
        all_heard = bool(pinged) and (
            len(pinged) > len(set(pinged)) or len(pinged) == len(self._recording.channels)
        )
        if self._served is not None and self._served is self._reader():
            return False
        if not (all_heard or (self._served and not self._held)):
            return False
        self._begin()
        return True

    def write(self, packet: Packet) -> None:
        for event in self._recording.read(packet.data):
            if self._served and ",".join(self._recording.channels) != self.sounder.values[CHANNELS]:
                self._served = None
            if self._served:
                self._play(event, packet)
            else:
                self._held.append((event, packet))

    def read(self, wait_s: float) -> bytes:
        for link in select.select([self._door, self._commands], [], [], wait_s)[0]:
            with suppress(ConnectionError):  # Windows reports here that a client has gone
                datagram, sender = link.recvfrom(1 << 16)
                if self._plugged and link is self._commands:
                    self._send(self.sounder.hear(datagram, sender, time.monotonic()))
                elif self._plugged and datagram[:4] == b"RSI\0":
                    link.sendto(wire.server_info(self._commands.getsockname()[1], "emulator"), sender)
        if time.monotonic() >= self._alive_s:
            self._keep_alive()
        return b""

    def unplug(self) -> None:
        self._plugged, self.sounder.clients = False, {}

    def plug(self) -> None:
        self._plugged = True

    def close(self) -> None:
        with suppress(Stopped):
            if self._plugged and any(event.channel for event, _ in self._held):
                self._begin()
            self._confirm()
        self._door.close()
        self._commands.close()

    def _reader(self) -> Client | None:
        """The latest client to want samples."""
        return next((c for c in reversed(self.sounder.clients.values()) if c.subscriptions), None)

    def _begin(self) -> None:
        """State each channel's first settings, wait for a client, and play what was held."""
        held, self._held = self._held, []
        for event, _ in reversed(held):
            self._send(self.sounder.update(event))
        self._send(self.sounder.set_channels(self._recording.channels))
        self._served = self._await_reader()
        for event, packet in held:
            self._play(event, packet)

    def _await_reader(self) -> Client:
        since_s = time.monotonic()
        while not (reader := self._reader()) or time.monotonic() < max(reader.asked_s, since_s) + _SETTLE_S:
            self.check_stop()
            self.read(POLL_S)
        return reader

    def _play(self, event: Event, packet: Packet) -> None:
        faults = self._timetable.at(packet.time_s)[1] if event.channel else set()
        range_m, update = self.sounder.values[RANGE], self.sounder.update(event)
        self._send([] if "lost-update" in faults else update)
        if self.sounder.values[RANGE] != range_m:
            self._await_reader()
        parts = self.sounder.samples(event) if event.channel else []
        if "lost-part" in faults and parts:
            del parts[0]
            self._spoil(packet, False)
        if "swapped-parts" in faults:
            parts[:2] = parts[1::-1]
        self._unconfirmed += len(update)
        for part in parts:
            self._send([part])
            self._unconfirmed += 1
            if self._unconfirmed >= _WINDOW:
                self._confirm()

    def _confirm(self) -> None:
        """Wait until the client has read all so far, so that no pace overruns it. A sounder would not."""
        self._unconfirmed = 0
        if reader := self._reader():
            reader.answered = False
            self._send([(wire.alive(reader.number, reader.replies), reader.place)])
            while reader is self._reader() and not reader.answered:
                self.check_stop()
                self.read(POLL_S)

    def _keep_alive(self) -> None:
        self._alive_s = time.monotonic() + _ALIVE_EVERY_S
        self._send(self.sounder.keep_alive(time.monotonic()))

    def _send(self, datagrams: Datagrams) -> None:
        for datagram, place in datagrams:
            with suppress(ConnectionError):
                self._commands.sendto(datagram, place)
