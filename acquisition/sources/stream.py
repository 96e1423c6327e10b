"""A sounder on a serial port or a socket."""

import time

from acquisition.block import Block
from acquisition.decode import make_decoder
from acquisition.sources.links import Address, Reconnecting, SerialLink
from acquisition.sources.ping_session import PingSession
from hw_config.settings import Settings


class StreamSource:
    """Decodes a link's bytes. `configuration` is the last logged, for a sounder that does not repeat it."""

    def __init__(self, name: str, settings: Settings, configuration: bytes = b"") -> None:
        self._sounder, self._decoder = settings.sounder, make_decoder(settings, live=True)
        if settings.sounder.format == "simrad":
            self._decoder.feed(configuration, 0)
        self._session: PingSession | None = None
        self._greeted = 0
        self._link = Reconnecting(Address(name, settings.sounder.baud))
        self.arrived_s = 0.0

    @property
    def problem(self) -> str | None:
        """Why the link is down."""
        return self._link.problem

    @property
    def complaint(self) -> str | None:
        """What is wrong with the sounder's settings."""
        return self._decoder.refusal or (self._session.complaint if self._session else None)

    def read(self) -> list[Block]:
        """The blocks that have come, or none after a short wait."""
        if self._greeted != self._link.openings:
            self._greeted = self._link.openings
            self._greet()
        if self._session and (command := self._session.next_command()):
            self._link.write(command)
        data = self._link.read()
        self.arrived_s = time.perf_counter()
        if data is None:
            return self._decoder.finish(_now_ns())
        blocks = self._decoder.feed(data, _now_ns()) if data else []
        if self._session:
            for block in blocks:
                self._session.hear(block)
        return blocks

    def nudge(self) -> None:
        """The link is silent: try to wake it."""
        if self._link.link:
            self._link.link.nudge()
            self._greet()

    def close(self) -> list[Block]:
        """Stop the sounder if we started it. Returns the last blocks."""
        if self._session:
            self._link.write(self._session.farewell)
        self._link.close()
        return self._decoder.finish(_now_ns())

    def _greet(self) -> None:
        """Start setting the sounder up, if it is one that takes commands."""
        if self._sounder.format in ("ping1d", "s500"):
            self._session = PingSession(self._sounder)
            if isinstance(self._link.link, SerialLink):
                self._link.link.send_break()


def _now_ns() -> int:
    return time.time_ns() // 1000 * 1000
