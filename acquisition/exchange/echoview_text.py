"""What Echoview's text files share: numbered lines, numbers, and times to 0.1 ms."""

import math
import re
from collections.abc import Iterable
from datetime import date
from pathlib import Path

import numpy as np

from dsp.arrays import Array
from hw_config.errors import InputError
from hw_config.validation import read_text

VERSION = "13.0.378.44817"  # of the Echoview whose files we follow

_PUNCTUATION = str.maketrans("T", " ", "-:.")
_MAX_BYTES = 256 << 20
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_YEARS = range(1970, 2200)


def spelt_times(times_ns: Array) -> list[str]:
    """Each as CCYYMMDD HHMMSSssss."""
    times = np.datetime_as_string(times_ns.astype("datetime64[ns]")).tolist()
    return [time[:24].translate(_PUNCTUATION) for time in times]


def write_lines(path: Path, lines: Iterable[str]) -> None:
    """As Echoview does: UTF-8 with a mark, and Windows line ends."""
    with path.open("w", encoding="utf-8-sig", newline="\r\n") as file:
        file.writelines(f"{line}\n" for line in lines)


class Lines:
    """A file's lines, taken one at a time, with errors that name the place."""

    def __init__(self, path: Path, max_bytes: int = _MAX_BYTES) -> None:
        self.path, self.number = path, 0
        # One byte that is not UTF-8, in a note say, makes the byte-order mark read as three letters.
        text = read_text(path, max_bytes).removeprefix("ï»¿").replace("\ufeff", "")
        self._lines = text.rstrip().split("\n")

    @property
    def ended(self) -> bool:
        """Whether all have been taken."""
        return self.number >= len(self._lines)

    def take(self, what: str, blank: bool = False) -> str:
        """The next line, which holds `what`. Blank lines are passed over unless `blank`."""
        while not self.ended:
            self.number += 1
            if (line := self._lines[self.number - 1].strip()) or blank:
                return line
        raise InputError(f"{self.path}: ends before {what}. Export it again from Echoview.")

    def error(self, problem: str) -> InputError:
        """An error at the line last taken."""
        return InputError(f"{self.path}, line {self.number}: {problem}")

    def count(self, what: str) -> int:
        """A line that holds only a count."""
        if not re.fullmatch(r"[0-9]{1,9}", text := self.take(what)):
            raise self.error(f"'{text[:40]}' should be {what}. Export the file again from Echoview.")
        return int(text)

    def value(self, text: str) -> float:
        """A finite number, with a decimal point or comma."""
        try:
            value = float(text.replace(",", ".").replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"'{text[:40]}' is no number. Write it like 26.07.")
        return value

    def time_ns(self, day: str, clock: str) -> int:
        """CCYYMMDD and HHMMSSssss, as UTC."""
        try:
            if (
                len(day) != 8
                or len(clock) != 10
                or not (day + clock).isdecimal()
                or int(day[:4]) not in _YEARS
            ):
                raise ValueError
            days = date(int(day[:4]), int(day[4:6]), int(day[6:])).toordinal() - _EPOCH_DAY
            hours, minutes, ticks = int(clock[:2]), int(clock[2:4]), int(clock[4:])
            if hours > 23 or minutes > 59 or ticks >= 610_000:
                raise ValueError
        except ValueError:
            raise self.error(
                f"'{day[:20]} {clock[:20]}' is no time. Write it as CCYYMMDD HHMMSSssss."
            ) from None
        return ((days * 24 + hours) * 60 + minutes) * 60 * 10**9 + ticks * 100_000
