"""JSON with arrays in it, which the page reads without parsing them."""

import json
import struct
from typing import Any

import numpy as np
from aiohttp import web

_ALIGN = 8  # a typed array must start at a multiple of its item's size


def packed(answer: dict[str, Any]) -> web.Response:
    """The length of some JSON, that JSON, and then the bytes of its arrays.

    In the JSON an array is `{"array": [type, offset, length]}`, with its offset counted from the JSON's end.
    """
    parts: list[bytes] = []

    def refer(array: Any) -> Any:
        if not isinstance(array, np.ndarray):
            return array.item()
        reference = {"array": [array.dtype.name, sum(map(len, parts)), array.size]}
        parts.extend((array.tobytes(), bytes(-array.nbytes % _ALIGN)))
        return reference

    text = json.dumps(answer, default=refer, allow_nan=False).encode()
    text += b" " * (-(len(text) + 4) % _ALIGN)
    body = b"".join([struct.pack("<I", len(text)), text, *parts])
    return web.Response(body=body, content_type="application/octet-stream")
