"""Latitudes and longitudes as a log book has them: 60°30.5'N, N 60 30 30, 4:12.0 W, 6030.5N."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.tables.cells import MISSING, BadCell

# With the Nordic Ø and V. O is left out: it is east in German and west in French.
_SIGNS = {
    "latitude": {"N": 1, "NORTH": 1, "S": -1, "SOUTH": -1},
    "longitude": {"E": 1, "EAST": 1, "Ø": 1, "W": -1, "WEST": -1, "V": -1},
}
_LIMITS_DEG = {"latitude": 90, "longitude": 360}
_NUMBER = r"\d+(?:[.,]\d+)?"
_MARK = r"""(?:[\s°º˚*:'′’´`"″”\ufffd-]|DEG|MIN|D(?=\s*\d)|M(?![A-Z]))"""
_ANGLE = re.compile(
    rf"(?P<before>[A-ZØ]*)\s*(?P<sign>[-+−]?)\s*(?P<degrees>{_NUMBER})"
    rf"(?:{_MARK}+(?P<minutes>{_NUMBER}))?(?:{_MARK}+(?P<seconds>{_NUMBER}))?{_MARK}*(?P<after>[A-ZØ]*)"
)
_PACKED_FROM = {"latitude": 3, "longitude": 4}  # digits before the point: more than degrees alone can have


def hemisphere_sign(word: str, axis: str) -> int | None:
    """1 for north or east, -1 for south or west, and None for a word that is neither on this axis."""
    return _SIGNS[axis].get(word.strip().upper())


def unpack_minutes(packed: NDArray[np.float64]) -> NDArray[np.float64]:
    """Degrees from NMEA's ddmm.mm, NaN where the minutes pass 60. 6030.0 is 60.5."""
    degrees, minutes = np.divmod(np.abs(packed), 100)
    return np.where(minutes < 60, np.sign(packed) * (degrees + minutes / 60), np.nan)


def parse_angles(cells: NDArray[Any], axis: str) -> NDArray[np.float64]:
    """Degrees north or east, NaN for the missing. `axis` is latitude or longitude."""
    angles = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if cell.casefold() in MISSING or re.fullmatch(r"-?9{3,}([.,][09]*)?|-99?", cell):
            continue
        angle = _angle(cell.upper(), axis)
        if angle is None or not abs(angle) <= _LIMITS_DEG[axis]:
            example = "60°30.5'N" if axis == "latitude" else "4°12.0'W"
            raise BadCell(index, f"is not a {axis}. Write it in decimal degrees, or like {example}")
        angles[index] = angle
    return angles


def _angle(cell: str, axis: str) -> float | None:
    found = _ANGLE.fullmatch(cell)
    if not found:
        return None
    word, negative = found["before"] + found["after"], found["sign"] in ("-", "−")
    sign = hemisphere_sign(word, axis) if word else -1 if negative else 1
    if sign is None or (negative and sign > 0):
        return None
    texts = [text.replace(",", ".") for text in found.group("degrees", "minutes", "seconds") if text]
    parts = [float(text) for text in texts]
    if len(parts) == 1 and len(texts[0].partition(".")[0]) >= _PACKED_FROM[axis]:
        return sign * float(unpack_minutes(np.array(parts[0])))
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return None
    return sign * sum(part / 60.0**place for place, part in enumerate(parts))
