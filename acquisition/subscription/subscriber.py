"""What a client asks of the sounder, and what it does with the answers. It never sets a parameter."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable
from functools import partial

from acquisition.subscription import parameters as names
from acquisition.subscription.joining import ANGLE, MAX_SAMPLES, POWER, Joiner, Piece
from acquisition.subscription.messages import NOTIFICATIONS, Call, Part, read_update
from acquisition.subscription.parameters import Change, Parameters
from acquisition.subscription.parts import SampleParts, Sequence, Whole

DEFAULT_RANGE_M = 500
MAX_CHANNELS = 32

_NO_CHANNELS_S = 2.0  # between questions to a sounder that has none yet
_MAX_ID_BYTES = 127  # in a RAW3
_MAX_UNANSWERED_PINGS = 3  # that the sounder reports, while it sends no samples

_Fields = dict[str, str]


class Subscriber:
    """Asks for the channels, then their samples, then the parameters, so that the first pings are not missed.

    `outdated` is set when only a new session can bring the sounder's pings.
    """

    def __init__(self, own_port: int, range_m: int | None, losses: Counter[str]) -> None:
        self.outdated = False
        self.problem: str | None = None
        self._port, self._range_m, self._losses = own_port, range_m, losses
        self._channels: list[str] = []
        self._known = Parameters()
        self._joiner = Joiner(self._channels, self._known, losses)
        self._samples, self._updates = SampleParts(losses), Sequence(losses)
        self._calls: deque[tuple[Call, Callable[[_Fields, float], None]]] = deque()
        self._streams: dict[int, tuple[str, str]] = {}  # each subscription's channel and kind
        self._cookies: dict[int, str] = {}
        self._ranges_m: dict[str, int] = {}  # as asked for
        self._unclaimed: list[Whole] = []  # that came before the reply that names their subscription
        self._ask_channels_s, self._unanswered_pings = 0.0, 0

    @property
    def complaint(self) -> str | None:
        """What keeps some of the water from being counted."""
        problems = [*self._joiner.transcript.problems.values()] + [
            f"'{channel}' is cut off at {self._ranges_m[channel]} m, as it can send only {MAX_SAMPLES:,} "
            "samples of a ping. Follow its folder, or ask for less with ?range_m=."
            for channel in sorted(self._joiner.cut_short)
        ]
        if not self._calls and not all(map(self._wanted_m, self._channels)):
            problems.append(
                f"it states no range, so {DEFAULT_RANGE_M} m is asked for. Add ?range_m= to --source."
            )
        return " ".join(problems) or None

    def next_call(self, now_s: float) -> Call | None:
        """The request to make now, if any. `answer` takes its reply."""
        if not (self._calls or self._channels) and now_s >= self._ask_channels_s:
            self._ask_channels_s = now_s + _NO_CHANNELS_S
            self._read([names.CHANNELS])
        if not self._calls:
            self._ask_for_samples()
        return self._calls[0][0] if self._calls else None

    def answer(self, fields: _Fields, now_s: float) -> None:
        """Take the reply to the last request. It has no fields if the sounder refused."""
        self._calls.popleft()[1](fields, now_s)
        unclaimed, self._unclaimed = self._unclaimed, []
        for whole in unclaimed:
            self._deliver(whole, may_wait=False)

    def add(self, part: Part, now_s: float) -> None:
        """Take a part of a ping or of an update."""
        (self._updates if part.stream is NOTIFICATIONS else self._samples).add(part, now_s)

    def expect(self, number: int, now_s: float) -> None:
        """The sounder has sent all the updates before this number."""
        self._updates.expect(number, now_s)

    def nudge(self) -> None:
        """No pings come. Find out whether the channels have changed, or the subscriptions have lapsed."""
        self.outdated |= self._unanswered_pings >= _MAX_UNANSWERED_PINGS
        self._read([names.CHANNELS])

    def take(self, now_s: float) -> list[Piece]:
        """The pings that are ready."""
        self._gather(now_s)
        return self._joiner.take(now_s, self._samples.waiting or self._updates.waiting, self._reading)

    def flush(self) -> list[Piece]:
        """All the pings that wait."""
        self._gather(math.inf)
        return self._joiner.flush(self._reading)

    @property
    def _reading(self) -> bool:
        """Whether a parameter that bears on the pings is still to be read."""
        asked = (call.arguments.get("paramName", names.CHANNELS) for call, _ in self._calls)
        return any(name != names.CHANNELS for name in asked)

    def _gather(self, now_s: float) -> None:
        for whole in self._updates.take(now_s):
            self._deliver(whole)
        for whole in self._samples.take(now_s):
            if whole.payload is None:
                self._joiner.lose()
            else:
                self._deliver(whole)

    def _deliver(self, whole: Whole, may_wait: bool = True) -> None:
        claimed = True
        if whole.stream in self._streams and whole.payload is not None:
            self._unanswered_pings = 0
            self._joiner.add(*self._streams[whole.stream], whole.payload, whole.arrived_s)
        elif whole.stream is not NOTIFICATIONS:
            claimed = False
        elif (values := None if whole.payload is None else read_update(whole.payload)) is None:
            self._losses["bad_frames"] += whole.payload is not None
            self._joiner.doubt()
            self._read(self._settings())
        else:
            for cookie, ticks, value in values:
                self._update(self._cookies.get(cookie), value, ticks, whole.arrived_s)
        if not claimed and may_wait and self._calls and self._calls[0][0].method == "Subscribe":
            self._unclaimed.append(whole)

    def _update(self, name: str | None, value: bytes, ticks: int, arrived_s: float) -> None:
        if name == names.PING_TIME:
            self._unanswered_pings += 1
            self._joiner.report(int.from_bytes(value[:8], "little"))
        elif name == names.CHANNELS:
            self._read([name])
        elif name:
            self._known.change(name, Change(names.from_bytes(value), ticks, arrived_s))

    def _settings(self) -> list[str]:
        """The parameters that may not change again for a long time."""
        own = (names.of_channel(channel, name) for channel in self._channels for name in names.OF_CHANNEL)
        return [names.CHANNELS, *self._range_names(), *own, *names.WATER.values()]

    def _range_names(self) -> list[str]:
        return [names.COMMON_RANGE, names.OWN_RANGES, *map(names.own_range, self._channels)]

    def _read(self, wanted: Iterable[str]) -> None:
        # The first call may have been answered already, with a value from before the change.
        waiting = [call for call, _ in self._calls][1:]
        for name in wanted:
            call = Call("ParameterServer", "GetParameter", {"paramName": name, "time": 0})
            if call not in waiting:
                self._calls.append((call, partial(self._take_value, name)))

    def _take_value(self, name: str, fields: _Fields, now_s: float) -> None:
        if name == names.CHANNELS:
            self._take_channels(fields.get("value", ""))
        elif "value" in fields:
            value, time = names.from_text(fields["value"]), fields.get("time", "")
            ticks = int(time) if time.isdecimal() and len(time) < 20 else 0
            if value != self._known.latest.get(name):
                self._known.change(name, Change(value, ticks, now_s))

    def _take_channels(self, text: str) -> None:
        listed = [name for name in dict.fromkeys(map(str.strip, text.split(","))) if name]
        usable = all(name.isprintable() and len(name.encode()) <= _MAX_ID_BYTES for name in listed)
        if self._channels:
            self.outdated |= listed != self._channels
        elif not listed:
            self.problem = "it has no channels"
        elif len(listed) > MAX_CHANNELS or not usable:
            self.problem = f"it lists more than the limit of {MAX_CHANNELS} channels, or an impossible name"
        else:
            self._channels += listed
            self.problem = None
            steps = ("SampleInterval", "SoundVelocity")
            self._read([*self._range_names(), *(names.of_channel(c, name) for c in listed for name in steps)])

    def _ask_for_samples(self) -> None:
        """Subscribe to each channel, or change its range. The first time, follow the parameters too."""
        first = not self._ranges_m
        for channel in self._channels:
            if (range_m := self._fitting_m(channel)) == self._ranges_m.get(channel):
                continue
            self._ranges_m[channel] = range_m
            streams = {kind: stream for stream, (name, kind) in self._streams.items() if name == channel}
            for kind in (POWER, ANGLE):
                text = f"SampleData,ChannelID={channel},SampleDataType={kind},Range={range_m},RangeStart=0"
                if kind in streams:
                    call = Call("RemoteDataServer", "ChangeSubscription", {"subscriptionID": streams[kind]})
                else:
                    call = Call("RemoteDataServer", "Subscribe", {"requestedPort": self._port})
                call.arguments["dataRequest"] = text
                self._calls.append((call, partial(self._take_stream, channel, kind)))
        if first and self._channels:
            motion = [*names.MOTION, *(name for pair in names.POSITIONS for name in pair)]
            for name in [*self._settings(), *motion, names.PING_TIME]:
                call = Call("ParameterServer", "Subscribe", {"paramName": name, "requestedPort": self._port})
                self._calls.append((call, partial(self._take_cookie, name)))
            self._read([*self._settings(), *motion])

    def _take_stream(self, channel: str, kind: str, fields: _Fields, now_s: float) -> None:
        if math.isfinite(stream := names.from_text(fields.get("subscriptionID", ""))):
            self._streams[int(stream)] = channel, kind
        elif kind == POWER and not fields:
            self._joiner.transcript.problems[channel] = (
                f"it refuses to send {self._ranges_m[channel]} m of '{channel}'. Follow its folder instead."
            )

    def _take_cookie(self, name: str, fields: _Fields, now_s: float) -> None:
        if math.isfinite(cookie := names.from_text(fields.get("cookie", ""))):
            self._cookies[int(cookie)] = name

    def _wanted_m(self, channel: str) -> float:
        """The user's range, or else the one that the sounder records. 0 if there is neither."""
        values = self._known.latest
        own_m = values.get(names.own_range(channel), 0) if values.get(names.OWN_RANGES) else 0
        return self._range_m or max(own_m or values.get(names.COMMON_RANGE, 0), 0)

    def _fitting_m(self, channel: str) -> int:
        """As much of that range as a ping can hold."""
        interval_s, speed_m_s = (
            self._known.latest.get(names.of_channel(channel, name), 0)
            for name in ("SampleInterval", "SoundVelocity")
        )
        longest_m = MAX_SAMPLES * interval_s * speed_m_s / 2
        wanted_m = math.ceil(self._wanted_m(channel) or DEFAULT_RANGE_M)
        return min(wanted_m, int(longest_m)) if longest_m >= 1 else wanted_m
