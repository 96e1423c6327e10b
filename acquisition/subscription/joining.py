"""Join each ping's power, its angles and the sounder's parameters, which all come apart."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from acquisition.subscription.parameters import Parameters
from acquisition.subscription.transcript import Transcript, beam_type, channel_values, is_time

POWER, ANGLE = "Power", "Angle"
MAX_SAMPLES = 30_000  # in a ping of the subscription

_WAIT_S = 2.0  # for a ping's other half or its parameters. A keep-alive shows a lost update within 1 s.
_DOUBT_S = 30.0  # for the parameters to be read, at the start or after a lost update
_TIME_BYTES = 8


class Piece(NamedTuple):
    """Simrad datagrams that end with a ping, whether anything was lost just before it, and when it came."""

    data: bytes
    after_loss: bool
    arrived_s: float


class Report(NamedTuple):
    """Pings, the losses since the last report, why the link is down, and what is wrong with the sounder."""

    pieces: list[Piece]
    losses: dict[str, int]
    problem: str | None
    complaint: str | None


@dataclass
class _Ping:
    arrived_s: float
    after_loss: bool = False
    arrays: dict[str, bytes] = field(default_factory=dict)


class Joiner:
    """Holds a ping until all of it has come and the sounder has reported its parameters for that time."""

    def __init__(self, channels: Sequence[str], known: Parameters, losses: Counter[str]) -> None:
        self.transcript = Transcript(channels)
        self.cut_short: set[str] = set()
        """The channels whose last ping had nearly as many samples as can be sent."""
        self._channels, self._known, self._losses = channels, known, losses
        self._pings: dict[tuple[int, int], _Ping] = {}  # by time and channel
        self._reported_ticks = 0
        self._after_loss = False  # for the next ping to come in
        self._dropped = False  # for the next to go out

    def add(self, channel: str, kind: str, payload: bytes, arrived_s: float) -> None:
        """Take the power or the angles of a ping."""
        ticks = int.from_bytes(payload[:_TIME_BYTES], "little")
        if len(payload) < _TIME_BYTES or len(payload) % 2 or not is_time(ticks):
            self._losses["bad_frames"] += 1
            self.lose()
            return
        ping = self._pings.setdefault((ticks, self._channels.index(channel)), _Ping(arrived_s))
        ping.arrays[kind] = payload[_TIME_BYTES:]
        ping.after_loss, self._after_loss = ping.after_loss or self._after_loss, False

    def report(self, ticks: int) -> None:
        """The sounder has sent its parameters for the ping at this time."""
        self._reported_ticks = ticks

    def lose(self) -> None:
        """Something was lost, which casts doubt on the next ping."""
        self._after_loss = True

    def doubt(self) -> None:
        """An update was lost, so the pings that wait may have had other settings than they will be given."""
        for ping in self._pings.values():
            ping.after_loss = True
        self.lose()

    def take(self, now_s: float, parts_due: bool, parameters_due: bool) -> list[Piece]:
        """The pings that are ready, in order of time. The flags say what else is known to be on its way."""
        pieces = []
        for key in sorted(self._pings):
            (ticks, number), ping = key, self._pings[key]
            channel = self._channels[number]
            ready = not parts_due and self._is_whole(channel, ping) and ticks <= self._reported_ticks
            if now_s < ping.arrived_s + (_DOUBT_S if parameters_due else 0 if ready else _WAIT_S):
                break
            del self._pings[key]
            ping.after_loss |= parameters_due
            if piece := self._finish(channel, ticks, ping):
                pieces.append(piece)
        return pieces

    def flush(self, parameters_due: bool) -> list[Piece]:
        """All the pings that wait."""
        return self.take(math.inf, False, parameters_due)

    def _is_split(self, channel: str) -> bool:
        return beam_type(channel, channel_values(self._known.latest, channel)) != 0

    def _is_whole(self, channel: str, ping: _Ping) -> bool:
        return POWER in ping.arrays and (ANGLE in ping.arrays or not self._is_split(channel))

    def _finish(self, channel: str, ticks: int, ping: _Ping) -> Piece | None:
        power, angles, split = ping.arrays.get(POWER), ping.arrays.get(ANGLE), self._is_split(channel)
        if power is None:
            if split or ping.after_loss:  # a single beam's empty angles may come after its power has gone on
                self._losses["lost_frames"] += 1
                self._dropped = True
            return None
        if angles is not None and not (split and len(angles) == len(power)):
            angles = None
        # A range is in whole metres, so the longest that fits is a little short of the limit.
        near_limit = len(power) // 2 > 0.99 * MAX_SAMPLES
        self.cut_short = self.cut_short | {channel} if near_limit else self.cut_short - {channel}
        self._known.advance(ticks, ping.arrived_s)
        data = self.transcript.ping(channel, ticks, power, angles, self._known)
        after_loss, self._dropped = ping.after_loss or self._dropped, False
        return Piece(data, after_loss, ping.arrived_s)
