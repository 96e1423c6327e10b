"""Send a stream to its target, at a pace."""

import math
import time
from collections.abc import Callable, Iterable
from itertools import chain

from firmware_sim.link.target import POLL_S, Hangup, Stopped, Target
from firmware_sim.packets import Kind, Packet

# However fast the run, a reader gets the time to notice that the link has gone.
_SHORTEST_OUTAGE_S = 0.3


class Player:
    """Plays packets at `speed` times real time. The run's clock stands still while there is no reader."""

    def __init__(
        self,
        target: Target,
        speed: float,
        configuration: Callable[[float], Packet],
        answer: Callable[[bytes], bytes] = lambda received: b"",
        gps: Target | None = None,
    ) -> None:
        self._target, self._gps, self._speed = target, gps, speed or math.inf
        self._configuration, self._answer = configuration, answer
        self._origin_s = 0.0
        self._plugged = True
        self.last_ping: Packet | None = None
        """The last ping that was sent, or that a fault withheld."""

    def play(self, packets: Iterable[Packet], ready: Callable[[str], None] | None) -> bool:
        """Play to the end, first giving `ready` each address. Returns False if stopped early."""
        packets = iter(packets)
        first = next(packets, Packet(0.0, Kind.IDLE))
        if first.kind is Kind.UNPLUG:
            self._play(first)
        for target in (self._target, self._gps):
            if ready and target:
                ready(target.address)
        self._restart_clock(0.0)
        try:
            for packet in chain([first], packets):
                self._wait_for(packet)
                self._play(packet)
                if packet.ping >= 0:
                    self.last_ping = packet
        except Stopped:
            return False
        return True

    def _play(self, packet: Packet) -> None:
        if packet.kind is Kind.UNPLUG and self._plugged:
            self._target.unplug()
            self._plugged = False
            self._restart_clock(packet.time_s)
        elif packet.kind is Kind.PLUG:
            if self._target.two_way and math.isinf(self._speed):
                time.sleep(_SHORTEST_OUTAGE_S)
            self._target.plug()
            self._plugged = True
        elif packet.kind is Kind.WAIT:
            self._target.connect()
            self._listen(POLL_S)
            self._restart_clock(packet.time_s)
        elif packet.kind is Kind.GPS and self._gps:
            self._send_fix(self._gps, packet)
        elif packet.data:
            self._send(packet)

    def _send(self, packet: Packet) -> None:
        while True:
            try:
                self._connect(packet)
                return self._target.write(packet)
            except Hangup:
                continue

    def _send_fix(self, gps: Target, packet: Packet) -> None:
        while True:
            try:
                gps.read(0)
                if gps.connect():
                    self._restart_clock(packet.time_s)
                return gps.write(packet)
            except Hangup:
                continue

    def _connect(self, packet: Packet) -> None:
        if self._target.connect():
            self._restart_clock(packet.time_s)
            if packet.kind is not Kind.CONFIGURATION:
                self._target.write(self._configuration(packet.time_s))

    def _wait_for(self, packet: Packet) -> None:
        due_s = self._origin_s + packet.time_s / self._speed
        while True:
            self._target.check_stop()
            left_s = due_s - time.monotonic()
            self._listen(min(max(left_s, 0), POLL_S))
            if left_s <= POLL_S and time.monotonic() >= due_s:
                return

    def _listen(self, wait_s: float) -> None:
        try:
            if (received := self._target.read(wait_s)) and (reply := self._answer(received)):
                self._target.write(Packet(0.0, Kind.OTHER, reply))
        except Hangup:
            pass  # The next thing to be sent waits for a new reader.

    def _restart_clock(self, time_s: float) -> None:
        self._origin_s = time.monotonic() - time_s / self._speed
