"""Encode NMEA 0183 sentences. They are returned without a line ending."""

from datetime import datetime
from functools import reduce
from operator import xor

Position = tuple[float, float]
"""Latitude and longitude, in degrees."""


def sentence(body: str) -> str:
    """`body` between a dollar sign and its checksum."""
    return f"${body}*{reduce(xor, body.encode('latin-1'), 0):02X}"


def gga(time: datetime, position: Position | None, talker: str = "GP") -> str:
    """A fix, or with no position a void one."""
    quality = "1,09,0.9,12.0,M,0.0,M" if position else "0,00,,,M,,M"
    return sentence(f"{talker}GGA,{_clock(time)},{_place(position)},{quality},,")


def rmc(
    time: datetime, position: Position | None, knots: float, course_deg: float, talker: str = "GP"
) -> str:
    """A fix with its date, speed and course, or with no position a void one."""
    status, motion, mode = ("A", f"{knots:.2f},{course_deg:.1f}", "A") if position else ("V", ",", "N")
    date = f"{time.day:02}{time.month:02}{time.year % 100:02}"
    return sentence(f"{talker}RMC,{_clock(time)},{status},{_place(position)},{motion},{date},,,{mode}")


def vtg(knots: float | None, course_deg: float, talker: str = "GP") -> str:
    """Course and speed over the ground, or with no speed a void sentence."""
    if knots is None:
        return sentence(f"{talker}VTG,,T,,M,,N,,K,N")
    return sentence(f"{talker}VTG,{course_deg:.1f},T,,M,{knots:.2f},N,{knots * 1.852:.2f},K,A")


def _clock(time: datetime) -> str:
    return f"{time.hour:02}{time.minute:02}{time.second:02}.{time.microsecond // 10_000:02}"


def _place(position: Position | None) -> str:
    if position is None:
        return ",,,"
    return f"{_angle(position[0], 2, 'NS')},{_angle((position[1] + 180) % 360 - 180, 3, 'EW')}"


def _angle(degrees: float, digits: int, hemispheres: str) -> str:
    # Rounding before splitting keeps 59.999999 minutes from being written as 60.
    whole, rest = divmod(round(abs(degrees) * 6_000_000), 6_000_000)
    return f"{whole:0{digits}}{rest / 100_000:08.5f},{hemispheres[int(degrees < 0)]}"
