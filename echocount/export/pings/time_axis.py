"""One axis of time for the pings of all channels, as echopype needs."""

from typing import NamedTuple

import numpy as np

from acquisition.reading.reader import Reader
from dsp.arrays import Array

# Channels are in step if their pings of the same number are within this of each other, or one ping interval.
_IN_STEP_NS = 2 * 10**9


class TimeAxis(NamedTuple):
    """The axis's times, and for each channel the place on it of each of its pings, and their own times."""

    times_ns: Array
    places: list[Array]
    own_times_ns: list[Array]


def time_axis(reader: Reader, numbers: list[int]) -> TimeAxis:
    """Channels in step share each place, by ping number. Otherwise every time has a place of its own."""
    pieces: list[list[Array]] = [[] for _ in numbers]
    for picks in reader.rows("picks"):
        for own, number in zip(pieces, numbers, strict=True):
            own.append(picks["time_ns"][picks["channel"] == number])
    times = [np.concatenate(own) for own in pieces]
    longest = max(times, key=len)
    slack_ns = max(_IN_STEP_NS, np.median(np.diff(longest)) if len(longest) > 1 else 0)
    if any(np.abs(own - longest[: len(own)]).max(initial=0) > slack_ns for own in times):
        if all((np.diff(own) > 0).all() for own in times):
            every = np.unique(np.concatenate(times))
            return TimeAxis(every, [np.searchsorted(every, own) for own in times], times)
        reader.warn(
            "the channels are out of step and the clock repeats itself, so ping_time holds for only one "
            "of them. Use the variable time, or export each with --channel."
        )
    return TimeAxis(longest, [np.arange(len(own)) for own in times], times)
