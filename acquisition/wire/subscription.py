"""Encode what a Simrad sounder sends to a client of its UDP subscription. Times are ticks since 1601."""

import struct
from collections.abc import Iterable
from xml.sax.saxutils import escape

PART_BYTES = 1400
E_FAIL = -2147467259

_SERVER_INFO = struct.Struct("<4s64s64s128siii64s")
_DATA = struct.Struct("<4siiHHH")
_NOTIFICATION = struct.Struct("<HHii")


def server_info(command_port: int, host: str) -> bytes:
    """SI2, the answer to RSI."""
    return _SERVER_INFO.pack(b"SI2", b"EK80", b"EK80", b"Emulated", 1, command_port, 0, host.encode()[:63])


def admission(client: int | None) -> bytes:
    """The answer to CON. With no client number it is a refusal."""
    text = (
        "ResultCode:E_ACCESSDENIED,ResultInfo:Unknown user"
        if client is None
        else f"ResultCode:S_OK,Parameters:{{ClientID:{client},AccessLevel:1}}"
    )
    return b"RES\0CON\0" + _control(1, 1, 1) + text.encode() + b"\0"


def alive(client: int, next_number: int) -> bytes:
    """ALI."""
    return b"ALI\0ClientID:%d,SeqNo:%d\0" % (client, next_number)


def resend(number: int) -> bytes:
    """RTR, for a request that did not come."""
    return b"RTR\0" + _control(number, 1, 1)


def element(tag: str, value: object) -> str:
    """An XML element that holds a value."""
    return f"<{tag}>{escape(str(value))}</{tag}>"


def reply(number: int, client: int, request: int, method: str, result: str | None) -> list[bytes]:
    """The parts of the answer to a request. `result` is XML, or None for a failure."""
    text = (
        f"<response><clientInfo>{element('cid', client)}{element('rid', request)}</clientInfo>"
        f"<fault><detail>{element('errorcode', E_FAIL if result is None else 0)}</detail></fault>"
        f"<{method}Response>{result or ''}</{method}Response></response>"
    )
    parts = _cut(text.encode())
    return [b"RES\0REQ\0" + _control(number, k, len(parts)) + part + b"\0" for k, part in enumerate(parts, 1)]


def data(number: int, subscription: int, ticks: int, samples: bytes) -> list[bytes]:
    """The PRD parts of one array of samples, numbered from `number`."""
    parts = _cut(struct.pack("<Q", ticks) + samples)
    return [
        _DATA.pack(b"PRD", _signed(number + k), subscription, k + 1, len(parts), len(part)) + part
        for k, part in enumerate(parts)
    ]


def update(number: int, values: Iterable[tuple[int, int, bytes]]) -> list[bytes]:
    """The parts of a notification of (cookie, ticks, value), numbered from `number`."""
    entries = [
        struct.pack("<iQi", cookie, ticks, len(value)) + value + bytes(4) for cookie, ticks, value in values
    ]
    body = struct.pack("<i", len(entries)) + b"".join(entries)
    parts = _cut(struct.pack("<HH", 11, 4 + len(body)) + body + struct.pack("<HH", 0xDEAD, 4))
    return [
        _NOTIFICATION.pack(k + 1, len(parts), _signed(number + k), 6) + part for k, part in enumerate(parts)
    ]


def no_update(next_number: int) -> bytes:
    """The keep-alive of the notifications."""
    return _NOTIFICATION.pack(1, 1, _signed(next_number), 3)


def _control(number: int, part: int, parts: int) -> bytes:
    return (b"%d,%d,%d" % (number, part, parts)).ljust(22, b"\0")


def _cut(payload: bytes) -> list[bytes]:
    return [payload[at : at + PART_BYTES] for at in range(0, len(payload), PART_BYTES)]


def _signed(number: int) -> int:
    return (number + (1 << 31)) % (1 << 32) - (1 << 31)
