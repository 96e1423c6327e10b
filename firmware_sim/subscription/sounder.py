"""The sounder's side of the protocol: its clients, their subscriptions and its parameters. It does no I/O."""

import math
import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from xml.etree.ElementTree import ParseError

from defusedxml.ElementTree import fromstring

from acquisition.wire import subscription as wire
from firmware_sim.subscription.recording import Event

Place = tuple[str, int]
Datagrams = list[tuple[bytes, Place]]

CHANNELS, RANGE, PING_TIME = (
    "TransceiverMgr/Channels",
    "SounderStorageManager/SampleRange",
    "TransceiverMgr/PingTime",
)
TIMEOUT_S = 10  # a client that is silent for this long is forgotten

_ACCOUNT = b"Name:Simrad;Password:"
_MAX_SAMPLES = 30_000
_MAX_CLIENTS, _MAX_SUBSCRIPTIONS = 16, 1024
_RANGE_STEP_M = 500  # the stated range is the longest ping's, rounded up to this
_AT_FIRST = {"RemoteCommandDispatcher/ClientTimeoutLimit": TIMEOUT_S, RANGE: _RANGE_STEP_M, PING_TIME: 0} | {
    f"{owner}/{name}": 0.0 for owner in ("OwnShip", "TransceiverMgr") for name in ("Latitude", "Longitude")
}
_REQUEST = re.compile(
    r"SampleData(?=.*,ChannelID=([^,]+))(?=.*,SampleDataType=(Power|Angle|PowerAngle)(?:,|$))"
    r"(?=(?:.*,Range=(\d{1,5}))?)(?=(?:.*,RangeStart=(\d{1,5}))?)"
)


@dataclass
class Client:
    """`subscriptions` has each one's channel, kind, range and start of range."""

    number: int
    place: Place
    heard_s: float
    asked_s: float
    answered: bool = False
    replies: int = 1
    next_request: int = 1
    next_data: int = 1
    next_update: int = 1
    data_port: int = 0
    update_port: int = 0
    subscriptions: dict[int, tuple[str, str, int, int]] = field(default_factory=dict)
    cookies: dict[int, str] = field(default_factory=dict)


class Sounder:
    """Each method returns the datagrams to send. Parameters cannot be set: `refused` names each attempt."""

    def __init__(self) -> None:
        self.clients: dict[Place, Client] = {}
        self.values: dict[str, float | str] = {CHANNELS: ""} | _AT_FIRST
        self.refused: list[str] = []
        self._since: dict[str, int] = {}
        self._ids = count(1)

    def hear(self, datagram: bytes, sender: Place, now_s: float) -> Datagrams:
        """Answer what has come to the command port."""
        tag, client = datagram[:4], self.clients.get(sender)
        if tag == b"CON\0":
            if datagram[4:].partition(b"\0")[0] != _ACCOUNT or len(self.clients) == _MAX_CLIENTS:
                return [(wire.admission(None), sender)]
            client = self.clients.setdefault(sender, Client(next(self._ids), sender, now_s, now_s))
            return [(wire.admission(client.number), sender)]
        if client is None:
            return []
        client.heard_s, client.answered = now_s, True
        if tag == b"DIS\0":
            del self.clients[sender]
        elif tag == b"REQ\0":
            client.asked_s = now_s
            try:
                return [(answer, sender) for answer in self._answer(client, datagram)]
            except (ValueError, LookupError, ParseError):
                return []
        return []

    def keep_alive(self, now_s: float) -> Datagrams:
        """Forget the clients that are silent, and greet the others."""
        self.clients = {place: c for place, c in self.clients.items() if now_s < c.heard_s + TIMEOUT_S}
        return [(wire.alive(c.number, c.replies), c.place) for c in self.clients.values()] + [
            (wire.no_update(c.next_update), (c.place[0], c.update_port))
            for c in self.clients.values()
            if c.cookies
        ]

    def set_channels(self, channels: Iterable[str]) -> Datagrams:
        """A configuration has come."""
        return self._notify(0, {CHANNELS: ",".join(channels)})

    def update(self, event: Event) -> Datagrams:
        """The notifications of an event's parameters."""
        if not event.channel:
            return self._notify(event.ticks, dict(event.values), repeat=True)
        values: dict[str, float | str] = dict(event.values)
        values |= {
            f"TransceiverMgr/{name}": self.values[f"OwnShip/{name}"] for name in ("Latitude", "Longitude")
        }
        if (range_m := len(event.power) / 2 * self._step_m(event)) < 1e5:
            values[RANGE] = max(int(self.values[RANGE]), _RANGE_STEP_M * math.ceil(range_m / _RANGE_STEP_M))
        return self._notify(event.ticks, values | {PING_TIME: event.ticks})

    def samples(self, ping: Event) -> Datagrams:
        """A ping's parts, for each subscription to its channel."""
        datagrams, step_m = [], self._step_m(ping)
        for client in self.clients.values():
            for number, (channel, kind, range_m, start_m) in client.subscriptions.items():
                if channel != ping.channel or not step_m > 0:
                    continue
                first = round(start_m / step_m)
                wanted = slice(2 * first, 2 * (first + min(math.ceil(range_m / step_m), _MAX_SAMPLES)))
                power, angles = ping.power[wanted], (ping.angles or b"")[wanted]
                both = struct.pack("<ii", len(power) // 2, len(angles) // 2) + power + angles
                payload = {"Power": power, "Angle": angles, "PowerAngle": both}[kind]
                parts = wire.data(client.next_data, number, ping.ticks, payload)
                client.next_data += len(parts)
                datagrams += [(part, (client.place[0], client.data_port)) for part in parts]
        return datagrams

    def _step_m(self, ping: Event) -> float:
        own = f"TransceiverMgr/{ping.channel}/"
        return ping.values[own + "SoundVelocity"] * ping.values[own + "SampleInterval"] / 2

    def _notify(self, ticks: int, values: dict[str, float | str], repeat: bool = False) -> Datagrams:
        """Of the values that have changed, unless all are to be repeated."""
        changed = {name: value for name, value in values.items() if repeat or self.values.get(name) != value}
        self.values |= changed
        self._since |= dict.fromkeys(changed, ticks)
        datagrams = []
        for client in self.clients.values():
            entries = [
                (cookie, ticks, _packed(name, changed[name]))
                for cookie, name in client.cookies.items()
                if name in changed
            ]
            parts = wire.update(client.next_update, entries) if entries else []
            client.next_update += len(parts)
            datagrams += [(part, (client.place[0], client.update_port)) for part in parts]
        return datagrams

    def _answer(self, client: Client, datagram: bytes) -> list[bytes]:
        number = int(datagram[4:26].partition(b",")[0])
        missed = [wire.resend(client.next_request)] if number > client.next_request else []
        client.next_request = max(client.next_request, number + 1)
        root = fromstring(datagram[26:].partition(b"\0")[0])
        method = root.findall("method/*")[0]
        arguments = {argument.tag: argument.text or "" for argument in method}
        serve = self._data if root.findtext("targetComponent") == "RemoteDataServer" else self._parameters
        result = serve(client, method.tag, arguments)
        client.replies += 1
        request = int(root.findtext("clientInfo/rid", ""))
        return missed + wire.reply(client.replies - 1, client.number, request, method.tag, result)

    def _data(self, client: Client, method: str, arguments: dict[str, str]) -> str | None:
        number = next(self._ids) if method == "Subscribe" else int(arguments["subscriptionID"])
        if method == "Unsubscribe":
            return "" if client.subscriptions.pop(number, None) else None
        asked = _REQUEST.match(arguments["dataRequest"])
        if not asked or asked[1] not in str(self.values[CHANNELS]).split(","):
            return None
        if method == "Subscribe" and len(client.subscriptions) < _MAX_SUBSCRIPTIONS:
            client.data_port = client.data_port or _port(arguments)
        elif method != "ChangeSubscription" or number not in client.subscriptions:
            return None
        client.subscriptions[number] = asked[1], asked[2], int(asked[3] or 100), int(asked[4] or 0)
        return wire.element("subscriptionID", number)

    def _parameters(self, client: Client, method: str, arguments: dict[str, str]) -> str | None:
        name = arguments["paramName"]
        if method == "SetParameter":
            self.refused.append(name)
        elif method == "CloseSubscription":
            return "" if client.cookies.pop(int(arguments["cookie"]), None) else None
        elif method == "GetParameter" and name in self.values:
            value, time = (
                wire.element("value", self.values[name]),
                wire.element("time", self._since.get(name, 0)),
            )
            return f"<paramValue>{value}{time}</paramValue>"
        elif method == "Subscribe" and name in self.values and len(client.cookies) < _MAX_SUBSCRIPTIONS:
            client.update_port = client.update_port or _port(arguments)
            client.cookies[cookie := next(self._ids)] = name
            return wire.element("cookie", cookie)
        return None


def _port(arguments: dict[str, str]) -> int:
    if not 0 < (port := int(arguments["requestedPort"])) < 1 << 16:
        raise ValueError("there is no such port")
    return port


def _packed(name: str, value: float | str) -> bytes:
    if isinstance(value, str):
        return value.encode() + b"\0"
    return struct.pack("<Q" if name == PING_TIME else "<i" if isinstance(value, int) else "<d", value)
