"""Cheap changes to a frame, aimed at its lengths, counts and numbers."""

import math
import re
import struct
from random import Random

EXTREMES = (
    *(0, -1, 1, 2, 1e-9, 1e-7, 1e-3, 0.09, 99, 199, -199, 1999, 1e5, 1e7, 9e11, -9e11, 3e38),
    *(math.inf, math.nan),
)
_EDGES = [
    edge + step for edge in (0, 1 << 7, 1 << 8, 1 << 15, 1 << 16, 1 << 21, 1 << 31) for step in (-1, 0, 1)
]
_NUMBERS = [
    *((edge % 256**size).to_bytes(size, "little") for edge in _EDGES for size in (1, 2, 4)),
    *(struct.pack(layout, value) for value in EXTREMES for layout in ("<f", "<d")),
    *(b"\xff" * 8, b"\xff" * 7 + b"\x7f", bytes(7) + b"\x80"),
]
_WORDS = [
    *(str(value).encode() for value in EXTREMES),
    b"",
    b"9" * 30,
    b"1;2",
    b"1,5",
    b"-",
    b".",
    b"\xe9",
    b"&",
]
_SPELT = re.compile(rb'(?<=[";:,>])-?\d[\d.e-]*')
_CUT_AT = re.compile(rb' \w+="[^"]*"|<\w[^<>]*/>|,[^,]*')  # an attribute, an element or a field


def mutate(body: bytes, rng: Random, is_text: bool = False) -> bytes:
    """One to four changes."""
    draw = rng.random
    for _ in range((1, 1, 1, 2, 2, 4)[int(6 * draw())]):
        way, at = draw(), int(len(body) * draw())
        if is_text and way < 0.75:
            pattern, new = (_SPELT, _WORDS[int(len(_WORDS) * draw())]) if way < 0.6 else (_CUT_AT, b"")
            if found := pattern.search(body, at) or pattern.search(body):
                body = body[: found.start()] + (found[0] * 2 if way > 0.72 else new) + body[found.end() :]
            continue
        way = draw()
        if way < 0.45:
            new, at = _NUMBERS[int(len(_NUMBERS) * draw())], at & ~1
            body = body[:at] + new + body[at + len(new) :]
        elif way < 0.8 and body:
            byte = body[at] ^ 1 << int(8 * draw()) if way < 0.6 else (body[at] + int(9 * draw()) - 4) % 256
            body = body[:at] + bytes((byte,)) + body[at + 1 :]
        elif way < 0.9:  # a little too short, or far too short
            body = body[: -1 - int(12 * draw())] if way < 0.85 else body[:at]
        elif way < 0.95:
            body = body[:at] + body[at + 1 + int(8 * draw()) :]
        else:
            body = body[:at] + rng.randbytes(1 + int(16 * draw())) + body[at:]
    return body
