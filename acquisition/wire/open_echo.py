"""Encode the frame of Open Echo (TUSS4470): a sync byte, three fields, 8-bit samples and an XOR."""

import struct

import numpy as np
from numpy.typing import ArrayLike

SYNC = b"\xaa"


def frame(
    samples: ArrayLike, bottom_index: int = 0, temperature_c: float = 0.0, drive_v: float = 0.0
) -> bytes:
    """One ping. The frame does not state its length, so the reader must know the number of samples."""
    body = struct.pack("<HhH", bottom_index, round(temperature_c * 100), round(drive_v * 100))
    body += np.asarray(samples, np.uint8).tobytes()
    return SYNC + body + bytes([np.bitwise_xor.reduce(np.frombuffer(body, np.uint8))])
