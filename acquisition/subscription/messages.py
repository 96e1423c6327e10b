"""The subscription's messages as a client sends and reads them, after Kongsberg's 463229/A.

Numbers are little-endian, and times are in ticks of 100 ns since 1601.
"""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import ParseError
from xml.sax.saxutils import escape

from defusedxml.ElementTree import fromstring

DISCOVER = b"RSI\0"
NOTIFICATIONS = None  # in place of a subscription's id, for the stream of changed parameters

_COMMAND_PORT_AT, _CONTROL_BYTES, _TEXT_AT, _LOGIN_BYTES = 264, 22, 30, 1024
_DATA = struct.Struct("<4xiiHHH")
_NOTIFICATION = struct.Struct("<HHii")
_RECORD, _VALUE = struct.Struct("<HH"), struct.Struct("<iQi")
_STILL_THERE, _UPDATE = 3, 6  # kinds of notification
_VALUES, _END = 11, 0xDEAD  # kinds of record in an update
_SPARE_BYTES = 4  # after each value


class Call(NamedTuple):
    """A method of one of the sounder's components, with its arguments."""

    component: str
    method: str
    arguments: dict[str, str | int]


class ServerInfo(NamedTuple):
    """The answer to DISCOVER."""

    command_port: int


class Admission(NamedTuple):
    """The answer to `log_in`. `client` is None if it was refused."""

    client: int | None
    result: str


class Alive(NamedTuple):
    """The sounder is still there. If its notifications say so, `number` is that of the next one."""

    number: int | None = None


class Resend(NamedTuple):
    """The sounder has missed the request with this number."""

    number: int


class ReplyPart(NamedTuple):
    """Part of the XML that answers a request."""

    part: int
    parts: int
    text: bytes


class Reply(NamedTuple):
    """The answer to a request: the text of each of its elements, or none if it failed."""

    request: int
    fields: dict[str, str]


class Part(NamedTuple):
    """Part of a ping's samples, or of an update of parameters. `number` rises with each part."""

    stream: int | None
    number: int
    part: int
    parts: int
    payload: bytes


Message = ServerInfo | Admission | Alive | Resend | ReplyPart | Part


def log_in(user: str, password: str) -> bytes:
    """Ask to be a client."""
    return b"CON\0" + f"Name:{user};Password:{password}".encode().ljust(_LOGIN_BYTES, b"\0")


def log_out(user: str, password: str) -> bytes:
    """End the session and its subscriptions."""
    return b"DIS\0" + log_in(user, password)[4:]


def alive(client: int, next_number: int) -> bytes:
    """A keep-alive."""
    return b"ALI\0ClientID:%d,SeqNo:%d\0" % (client, next_number)


def request(client: int, number: int, call: Call) -> bytes:
    """A request. None of ours needs a second part."""
    arguments = "".join(f"<{name}>{escape(str(value))}</{name}>" for name, value in call.arguments.items())
    text = (
        f"<request><clientInfo><cid>{client}</cid><rid>{number}</rid></clientInfo><type>invokeMethod</type>"
        f"<targetComponent>{call.component}</targetComponent>"
        f"<method><{call.method}>{arguments}</{call.method}></method></request>\0"
    )
    return b"REQ\0" + (b"%d,1,1" % number).ljust(_CONTROL_BYTES, b"\0") + text.encode()


def read(datagram: bytes) -> Message | None:
    """What the sounder has sent, or None if it is damaged or unknown."""
    try:
        return _read(datagram)
    except (ValueError, struct.error):
        return None


def _read(datagram: bytes) -> Message | None:
    tag = datagram[:4]
    if tag == b"PRD\0":
        number, stream, part, parts, size = _DATA.unpack_from(datagram)
        payload = datagram[_DATA.size : _DATA.size + size]
        whole = 1 <= part <= parts and len(payload) == size
        return Part(stream, number, part, parts, payload) if whole else None
    if tag == b"ALI\0":
        return Alive()
    if tag == b"SI2\0":
        (port,) = struct.unpack_from("<i", datagram, _COMMAND_PORT_AT)
        return ServerInfo(port) if 0 < port < 1 << 16 else None
    if tag == b"RTR\0":
        return Resend(_control(datagram[4:])[0])
    if datagram[:8] == b"RES\0CON\0":
        result = re.match(rb"ResultCode:(\w{1,40})", datagram[_TEXT_AT:])
        client = re.search(rb"ClientID:(-?\d{1,10})", datagram[_TEXT_AT:])
        if not result:
            return None
        return Admission(int(client[1]) if client and result[1] == b"S_OK" else None, result[1].decode())
    if datagram[:8] == b"RES\0REQ\0":
        _, part, parts = [*_control(datagram[8:]), 1, 1][:3]
        return ReplyPart(part, parts, datagram[_TEXT_AT:].partition(b"\0")[0]) if 1 <= part <= parts else None
    part, parts, number, kind = _NOTIFICATION.unpack_from(datagram)
    if kind == _UPDATE and 1 <= part <= parts:
        return Part(NOTIFICATIONS, number, part, parts, datagram[_NOTIFICATION.size :])
    return Alive(number) if kind == _STILL_THERE else None


def _control(field: bytes) -> list[int]:
    return [int(text) for text in field[:_CONTROL_BYTES].partition(b"\0")[0].split(b",")]


def read_reply(text: bytes) -> Reply | None:
    """A whole reply, or None if it is damaged."""
    try:
        decoded = text.decode()
    except UnicodeDecodeError:
        decoded = text.decode("latin-1")  # a transducer's name was typed in a Windows code page
    try:
        root = fromstring(decoded, forbid_dtd=True)
        fields = {element.tag: (element.text or "").strip() for element in root.iter()}
        return Reply(int(fields["rid"]), {} if int(fields.get("errorcode") or 0) else fields)
    except (ParseError, ValueError, KeyError):
        return None


def read_update(payload: bytes) -> list[tuple[int, int, bytes]] | None:
    """The cookie, time and bytes of each value in a whole update, or None if it is damaged."""
    try:
        return list(_values(payload))
    except (ValueError, struct.error):
        return None


def _values(payload: bytes) -> Iterator[tuple[int, int, bytes]]:
    start = 0
    while start < len(payload) and int.from_bytes(payload[start : start + 2], "little") != _END:
        kind, length = _RECORD.unpack_from(payload, start)
        if not _RECORD.size <= length <= len(payload) - start:
            raise ValueError("a record has a false length")
        record, start = payload[start + _RECORD.size : start + length], start + length
        at = 4
        for _ in range(struct.unpack_from("<i", record)[0] if kind == _VALUES else 0):
            cookie, ticks, size = _VALUE.unpack_from(record, at)
            at += _VALUE.size
            if not 0 <= size <= len(record) - at:
                raise ValueError("a value has a false length")
            yield cookie, ticks, record[at : at + size]
            at += size + _SPARE_BYTES
